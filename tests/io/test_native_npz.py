"""The NPZ and CSV formats themselves."""

import io
import json
import zipfile
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from emgcli.errors import BrokenStreamError
from emgcli.io.codec import zipio
from emgcli.io.codec.source import ByteSource
from emgcli.io.inputs import read_stream
from emgcli.io.native.piped import PipedWriter, read_piped
from emgcli.io.outputs import write_stream
from emgcli.stream.stages import whole_recordings
from emgcli.stream.types import Block, Gap, Header, Recording, Stream

from support import emg, load, random_cuts, refused, save_signal, shell, signal_of

LABELS = ["", "rest", "fist", "3", "-1", "=cmd", "'=x", 'a,"b"', "握拳", "two words"]


def random_stream(seed, kind="signal", cut_seed=0):
    random, cutter = np.random.default_rng(seed), np.random.default_rng(cut_seed)
    width, fs = int(random.integers(1, 6)), float(random.choice([200, 333, 1259.259, 17.5]))
    blocks = []
    for number in range(random.integers(1, 4)):
        rows = int(random.integers(2, 900))
        recording = Recording(f"r{number}", {"subject": str(random.choice(LABELS[1:]))}, [Gap(1, 2, "lost")], {"n": 1})
        data = random.normal(size=(rows, width)) * 10.0 ** random.integers(-9, 9)
        whole = Block(recording, np.rint(data) + 0.0 if seed % 2 else data)
        whole.labels = np.repeat(random.choice(LABELS, rows), random.integers(1, 90, rows))[:rows]
        passed = np.searchsorted(np.unique(random.integers(0, rows, 7)), np.arange(rows), "right")
        whole.segments = np.where(passed % 2, passed // 2 + 1, 0)
        if kind == "features":
            whole.times = np.column_stack([np.arange(rows) / 8, np.arange(2, rows + 2) / 8, np.zeros(rows)])
        blocks += [whole[a:b] for a, b in pairwise([0, *random_cuts(cutter, rows), rows])]
    names = tuple(f"mav_c{n}" if kind == "features" else f"c{n}" for n in range(width))
    header = Header(kind, names, fs, labelled=True, segmented=True, tag_names=("subject",), several=number > 0)
    return Stream(header, iter(blocks))


def piped_bytes(stream):
    pieces = []
    writer = PipedWriter(pieces.append, stream.header)
    for block in stream.blocks:
        writer.write(block)
    writer.close()
    return b"".join(pieces)


@pytest.mark.parametrize("form", ["finished.npz", "piped.npz", "text.csv"])
@pytest.mark.parametrize("kind", ["signal", "features"])
@pytest.mark.parametrize("seed", range(8))
def test_what_is_written_reads_back(form, kind, seed):
    if form == "piped.npz":
        Path(form).write_bytes(piped_bytes(random_stream(seed, kind)))
    else:
        write_stream(random_stream(seed, kind), form)
    made, read = random_stream(seed, kind), read_stream([form], [kind])
    assert read.header.columns == made.header.columns
    assert read.header.fs == (None if (form, kind) == ("text.csv", "features") else made.header.fs)
    for ours, theirs in zip(list(whole_recordings(made.blocks)), list(whole_recordings(read.blocks)), strict=True):
        assert (theirs.recording.name, theirs.recording.tags) == (ours.recording.name, ours.recording.tags)
        for part in ("data", "labels", "segments"):
            np.testing.assert_array_equal(getattr(theirs, part), getattr(ours, part))
        if kind == "features":
            np.testing.assert_array_equal(theirs.times[:, :2], ours.times[:, :2])
        if form != "text.csv":
            assert (theirs.recording.gaps, theirs.recording.notes) == (ours.recording.gaps, ours.recording.notes)


@pytest.mark.parametrize("seed", range(6))
def test_a_finished_file_has_the_same_bytes_however_it_came(seed):
    write_stream(random_stream(seed), "direct.npz")
    live = random_stream(seed, cut_seed=1)
    write_stream(replace(live, header=replace(live.header, live=True)), "live.npz")
    through_a_pipe = emg("convert", piped_bytes(random_stream(seed, cut_seed=2))).stdout
    assert Path("direct.npz").read_bytes() == Path("live.npz").read_bytes() == through_a_pipe


def test_numpy_finds_the_promised_keys():
    path = save_signal("in.npz", np.arange(10).reshape(5, 2), 250, ["10", "10", "", "2", "rest"], tags={"day": "1"})
    file = emg(f"segment --method labels {path}").npz
    assert sorted(file) == ["classes", "columns", "data", "fs", "labels", "meta", "segments"]
    assert (file["fs"], file["columns"].tolist(), file["data"].shape) == (250, ["ch1", "ch2"], (5, 2))
    assert (file["classes"].tolist(), file["labels"].tolist()) == (["2", "10", "rest"], [1, 1, -1, 0, 2])
    assert file["segments"].tolist() == [[0, 2], [3, 4]]
    assert (file["meta"]["version"], file["meta"]["kind"]) == (1, "signal")
    assert file["meta"]["recordings"] == [{"name": "test", "start": 0, "end": 5, "tags": {"day": "1"}, "notes": {}}]


def test_the_piped_form_is_a_valid_npz_and_is_read_as_it_comes():
    content = piped_bytes(random_stream(3, cut_seed=1))
    assert zipfile.ZipFile(io.BytesIO(content)).testzip() is None
    first = np.load(io.BytesIO(content))["data_00000001"]
    start = content[: content.index(first.tobytes()) + first.nbytes]
    blocks = read_piped(ByteSource(io.BytesIO(start), "start", is_pipe=True)).blocks
    np.testing.assert_array_equal(next(blocks).data, first)
    with pytest.raises(BrokenStreamError):
        next(blocks)


def test_a_block_that_is_cut_off_gives_its_whole_rows_and_nothing_else():
    labels = np.repeat(["a", "b", "c"], 100)
    content = piped_bytes(signal_of(np.arange(300) + 0.5, labels=labels))
    cut = content[: content.index(np.float64(150.5).tobytes()) + 3]
    for given in (cut, cut + piped_bytes(signal_of([7]))[:900]):
        kept = emg("convert --skip-bad", given).npz
        assert kept["data"][:, 0].tolist() == (np.arange(150) + 0.5).tolist()
        assert kept["classes"][kept["labels"]].tolist() == labels[:150].tolist()


def test_more_members_than_a_plain_zip_can_count():
    pieces = []
    writer = zipio.ZipWriter(pieces.append)
    writer.add(*((f"{number}", b"x") for number in range(66_000)))
    writer.close()
    content = b"".join(pieces)
    assert zipfile.ZipFile(io.BytesIO(content)).read("65999") == b"x"
    source = ByteSource(io.BytesIO(content + b"next"), "many")
    assert sum(member.close() is None for member in zipio.members(source)) == 66_000 and source.read(9) == b"next"


def test_a_member_beyond_four_gigabytes_is_found():
    with open("sparse.zip", "wb") as file:
        writer = zipio.ZipWriter(file.write)
        writer._offset = file.seek(5 << 30)
        writer.add(("far", b"content"))
        writer.close()
    assert zipfile.ZipFile("sparse.zip").read("far") == b"content"
    Path("sparse.zip").unlink()


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_a_file_saved_again_by_numpy_still_reads(raw, save):
    arrays = dict(np.load(raw))
    save("doubled.npz", **dict(sorted(arrays.items())) | {"data": np.asfortranarray(arrays["data"] * 2)})
    again = shell("cat doubled.npz | emg convert > out.npz") and load("out.npz")
    np.testing.assert_array_equal(again["data"], arrays["data"] * 2)
    np.testing.assert_array_equal(again["labels"], arrays["labels"])
    save("shorter.npz", **arrays | {"data": arrays["data"][:9]})
    refused("convert shorter.npz", "save them without meta")


def test_a_newer_format_version_is_refused(raw):
    arrays = load(raw)
    np.savez("newer.npz", **arrays | {"meta": json.dumps(arrays["meta"] | {"version": 5})})
    refused("info newer.npz", "version 5", "upgrade")


def test_inputs_that_differ_are_not_joined(raw):
    emg(f"filter --hp 10 {raw} -o filtered.npz")
    refused(f"features {raw} filtered.npz", "filtered.npz has had `emg filter --hp 10`", "no processing")
    refused(f"features {raw} {save_signal('two.npz', np.ones((99, 2)))}", "2 columns", "8 columns")
    refused(f"features {raw} {save_signal('fast.npz', np.ones((99, 8)), 1000)}", "1000 Hz", "--resample")
    assert "is taken as 200 Hz" in emg(f"features {raw} {save_signal('near.npz', np.ones((99, 8)), 201)}").stderr


def test_labels_and_tags_of_a_later_input_get_their_columns():
    save_signal("a.npz", [1, 2], name="a")
    save_signal("b.npz", [3], labels=["x"], name="b", tags={"day": "2"})
    expected = "time,ch1,label,recording,day\n0.0,1,,a,\n0.005,2,,a,\n0.0,3,x,b,2\n"
    assert emg("convert --csv a.npz b.npz").text == shell("cat a.npz b.npz | emg convert --csv").text == expected
    assert emg("convert --csv", Path("a.npz").read_bytes() + Path("b.npz").read_bytes()).text == expected
