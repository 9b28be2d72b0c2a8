"""A name means one thing: in either Unicode spelling, as a tag beside a column, and as a flag that comes twice."""

import json
from pathlib import Path

import click
import numpy as np
import pytest

import emgcli
from emgcli import cli
from emgcli.commands.typed import warn_of_repeats

from support import emg, load, save_signal

# As it is typed, and as macOS spells it in a file name.
ONE, TWO = "ferm\xe9", "ferme\u0301"
NOISE = np.random.default_rng(0).normal(size=(400, 2))


def test_a_flag_that_comes_twice_warns_and_the_last_counts(raw):
    once, twice = emg(f"filter --hp 20 {raw}"), emg(f"filter --hp 10 --hp=20 {raw}")
    assert twice.stdout == once.stdout
    assert twice.stderr == "emg filter: warning: --hp is given twice; only the last one counts\n"
    assert "--output is given twice" in emg(f"filter --hp 20 {raw} -o a.npz --output b.npz").stderr
    assert not emg(f"filter --notch 50 --notch 60 {raw}").stderr


@pytest.mark.parametrize("name", cli.COMMANDS)
def test_every_flag_is_repeatable_or_warns(name, warned):
    command = cli.emg.get_command(click.Context(cli.emg), name)
    assert type(command).parse_args is not click.Command.parse_args
    for option in command.params:
        if isinstance(option, click.Option):
            warned.clear()
            warn_of_repeats(click.Context(command), [option.opts[0], *([] if option.is_flag else ["1"])] * 2)
            assert len(warned) == (not option.multiple), option.name


def respelt(path, new_path, renames):
    """A file as a release wrote it, which kept any spelling."""
    with np.load(path) as stored:
        arrays = dict(stored)
    for key, array in arrays.items():
        if array.dtype.kind == "U":
            texts = array.ravel().tolist()
            for old, new in renames.items():
                texts = [text.replace(old, json.dumps(new)[1:-1] if key == "meta" else new) for text in texts]
            arrays[key] = np.array(texts).reshape(array.shape)
    np.savez(new_path, **arrays)
    return new_path


def test_two_spellings_in_files_are_one_label_tag_channel_and_event():
    stream = emgcli.from_array(
        NOISE, 200, labels=["NAME"] * 400, channels=["NAME", "b"], tags={"NAME-tag": "NAME"}, events={"NAME": [1]}
    )
    emgcli.write(stream, "plain.npz")
    both = " ".join(respelt("plain.npz", f"{at}.npz", {"NAME": name}) for at, name in enumerate((ONE, TWO)))
    info = emg(f"info --json {both}").json
    assert (info["labels"], info["events"], info["columns"]) == ({ONE: 800}, {ONE: 2}, [ONE, "b"])
    assert [each["tags"] for each in info["recordings"]] == [{f"{ONE}-tag": ONE}] * 2


@pytest.mark.parametrize("stored", [ONE, TWO])
@pytest.mark.parametrize("typed", [ONE, TWO])
def test_flags_and_arguments_find_a_name_in_either_spelling(stored, typed):
    rows = "".join(f"{x},{y},{stored if at < 200 else 'rest'}\n" for at, (x, y) in enumerate(NOISE))
    Path(f"{stored}.csv").write_text(f"{stored},b,label\n{rows}")
    Path("events.csv").write_text(f"time,event,recording\n0.5,{typed},{typed}\n")
    flags = f"--fs 200 --columns {typed} --keep-labels {typed} --event-file events.csv --pattern {{subject}}"
    options = {"columns": typed, "keep_labels": [typed], "event_file": "events.csv", "pattern": "{subject}"}
    emgcli.write(emgcli.read(f"{stored}.csv", fs=200, **options), "python.npz")
    assert emg(f"convert {stored}.csv {flags}").stdout == Path("python.npz").read_bytes()
    info = emg("info --json python.npz").json
    assert (info["labels"], info["events"], info["columns"]) == ({ONE: 200}, {ONE: 1}, [ONE])
    assert info["recordings"][0]["tags"] == {"subject": ONE}


def test_labels_from_an_array_a_label_file_and_a_path_have_one_spelling():
    assert set(next(emgcli.from_array(NOISE, 200, labels=[ONE, TWO] * 200).blocks).labels) == {ONE}
    Path("cues.csv").write_text(f"0,{ONE}\n1,{TWO}\n")
    path = save_signal(f"{TWO}.npz", NOISE)
    for flag in ("--label-file cues.csv", "--pattern {label}", f"--label {TWO}"):
        assert {row["label"] for row in emg(f"convert {path} {flag} --csv").rows} == {ONE}


def test_a_stored_model_in_the_other_spelling_gives_the_same_answers(raw, model):
    renames = {"fist": TWO, "ch1": f"{TWO}1"}
    old_model, old_raw = respelt(model, "model.npz", renames), respelt(raw, "raw.npz", renames)
    new_raw = respelt(raw, "new.npz", {"fist": ONE, "ch1": f"{ONE}1"})
    expected = emg(f"predict {model} {raw} --wake fist").text.replace("fist", ONE)
    assert emg(f"predict {old_model} {old_raw} --wake {TWO}").text == expected
    assert emg(f"predict {old_model} {new_raw} --wake {ONE}").text == expected


def test_what_was_stored_with_both_spellings_still_opens_whole(raw, model):
    renames = {"fist": ONE, "open": TWO}
    both = respelt(model, "model.npz", renames)
    expected = [renames.get(row["predicted"], row["predicted"]) for row in emg(f"predict {model} {raw}").rows]
    assert [row["predicted"] for row in emg(f"predict {both} {raw}").rows] == expected
    copy = emg(f"convert {respelt(raw, 'raw.npz', {'ch1': ONE, 'ch2': TWO})}").npz
    assert copy["columns"][:2].tolist() == [ONE, TWO]
    np.testing.assert_array_equal(copy["data"], load(raw)["data"])


@pytest.mark.parametrize(
    ("tag", "line"),
    [
        ("strength", "predict {model} --strength"),
        ("awake", "predict {model} --wake fist"),
        ("settled", "predict {model} --adapt"),
        ("rms_ch1", "features -f rms --csv"),
    ],
)
def test_a_tag_does_not_double_a_column_and_reads_back(raw, model, tag, line):
    result = emg(f"convert {raw} --to 8s --tag {tag}=high | {line.format(model=model)}")
    heading = result.text.splitlines()[0].split(",")
    assert len(set(heading)) == len(heading) and f"the tag {tag} is in the column tag_{tag}" in result.stderr
    assert result.rows[0][f"tag_{tag}"] == "high" and float(result.rows[0][tag]) >= 0
    for text in (result.text, result.text.replace(f"tag_{tag}", tag)):  # the second is as a release wrote it
        info = emg("info --json", text.encode()).json
        assert info["recordings"][0]["tags"][tag] == "high" and tag in info["columns"]


def test_a_tag_keeps_its_name_where_no_column_has_it(raw, model):
    result = emg(f"convert {raw} --to 2s --tag strength=high | predict {model}")
    assert result.rows[0]["strength"] == "high" and "tag" not in result.stderr
