"""`record` with the simulator and a replayed file, and what all sources share."""

import os
import subprocess
import time
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from emgcli.io.inputs import read_stream
from emgcli.io.outputs import write_stream
from emgcli.sources.cues import CuePlan
from emgcli.sources.simulator import Simulation, simulate
from emgcli.stream.history import has_brief_cues
from emgcli.stream.types import Block, Gap, Header, Recording, Stream, concatenate

from emulators import Listener
from support import DATA, ENV, assert_golden, emg, load, needs_data, refused, save_signal, shell


def labels_of(npz):
    return npz["classes"][npz["labels"]].tolist()


def test_golden_simulation():
    result = emg("record --sim --fast --seed 2 --channels 3 --gestures a,b --reps 1 --hold .1 --rest .02 --csv")
    assert_golden("record-sim.csv", result.text + result.stderr)


def test_the_simulator_is_seeded_and_its_bursts_are_where_it_says():
    line = "record --sim --fast --gestures fist,open --reps 3 --hold 1 --rest 1 --reaction 0.2 --seed"
    one, same, other = (emg(f"{line} {seed}") for seed in (1, 1, 2))
    assert one.stdout == same.stdout and not np.array_equal(one.npz["data"], other.npz["data"])
    data, bursts = one.npz["data"], one.npz["meta"]["recordings"][0]["notes"]["bursts"]
    assert len(bursts) == 6
    for number, (start, end) in enumerate(bursts):
        assert 20 <= start - (200 + 400 * number) <= 60
        assert data[start:end].std() > 5 * data[start - 100 : start].std()


def test_hum_is_at_its_frequency():
    data = emg("record --sim --fast --label rest --hum 50 --duration 2").npz["data"]
    assert np.fft.rfftfreq(400, 1 / 200)[np.abs(np.fft.rfft(data[:, 0])).argmax()] == 50


def levels(npz, label):
    return npz["data"][np.array(labels_of(npz)) == label].std(axis=0)


def test_electrode_shift_moves_the_channels_round_the_ring():
    line = "record --sim --fast --gestures fist --reps 4"
    worn = emg(line).npz
    shifted = emg(f"{line} --rotate -2 --flip").npz
    assert np.array_equal(shifted["data"], np.roll(worn["data"][:, ::-1], -2, axis=1))
    assert shifted["meta"]["history"][0] == worn["meta"]["history"][0] | {"rotate": -2, "flip": True}
    for flip in ("", "--flip"):
        one, near_one, near_two, two = (
            np.log(levels(emg(f"{line} {flip} --rotate {turn}").npz, "fist")) for turn in (1, 1.1, 1.9, 2)
        )
        assert max(np.abs(near_one - one).max(), np.abs(near_two - two).max()) < 0.25 * np.abs(two - one).max()


def test_imperfect_transitions_briefly_look_like_another_gesture(model):
    def wrong_rows(flag):
        line = f"record --sim --fast --seed 5 --gestures fist,open,in --reps 2 --hold 2 --rest 2 {flag}"
        rows = emg(f"{line} | predict {model}").rows
        cues = [(divmod(float(row["end"]) - 2, 4), row["predicted"]) for row in rows if float(row["end"]) > 2]
        return [since for (cue, since), name in cues if name not in ("rest", ["fist", "open", "in"][int(cue) % 3])]

    wrong = wrong_rows("--transitions")
    starting, letting_go = [each for each in wrong if each < 0.7], [each for each in wrong if 2 < each < 2.7]
    assert min(len(starting), len(letting_go)) >= 18 > len(wrong_rows(""))
    assert len(starting) + len(letting_go) == len(wrong)


def test_the_target_is_the_effort_behind_the_amplitude():
    stream = simulate(Simulation(fs=1000, target="force"), CuePlan(("fist",), 8, 2000, 1000, 1000))
    whole = concatenate(list(islice(stream.blocks, 25)))
    force = whole.targets[:, 0].reshape(-1, 250).mean(axis=1)
    assert stream.header.target_names == ("force",) and not force[:4].any() and force.max() <= 100
    held = force > 20
    assert np.ptp(force[held]) > 40
    assert np.corrcoef(force[held], whole.data.reshape(100, -1).std(axis=1)[held])[0, 1] > 0.95


def test_targets_are_saved_and_replayed():
    line = "record --sim --fast --gestures fist --reps 2 --target force"
    emg(f"{line} -o first.npz")
    first, replayed = load("first.npz"), emg("record --replay first.npz --fast --duration 4").npz
    assert first["target_names"].tolist() == replayed["target_names"].tolist() == ["force"]
    assert np.array_equal(replayed["targets"], first["targets"][:800]) and replayed["targets"].max() > 20
    assert np.array_equal(emg(f"{line} --csv | convert").npz["targets"], first["targets"])


def test_cues_label_the_samples_and_the_history_has_the_parameters():
    flags = "--fs 100 --gestures fist,open --reps 2 --hold 1 --rest 500ms --lead 7samples --name one --tag day=2"
    npz = emg(f"record --sim --fast --subject s1 {flags}").npz
    assert labels_of(npz) == ["rest"] * 7 + (["fist"] * 100 + ["rest"] * 50 + ["open"] * 100 + ["rest"] * 50) * 2
    (recording,) = npz["meta"]["recordings"]
    assert (recording["name"], recording["tags"]) == ("one", {"day": "2", "subject": "s1"})
    assert npz["meta"]["history"] == [
        {"step": "record", "source": "sim", "seed": 0, "channels": 8, "subject": "s1", "fs": 100}
        | {"gestures": ["fist", "open"], "reps": 2, "hold": 1, "rest": 0.5, "lead": 0.07}
    ]


def test_brief_gestures_lie_within_their_cues_and_some_differ_only_in_order():
    emg("record --sim --fast --discrete --gestures in,out,snap -o brief.npz")
    found, header = load("brief.npz"), read_stream(["brief.npz"], ["signal"]).header
    step = found["meta"]["history"][0]
    assert [step[key] for key in ("reps", "hold", "rest", "other")] == [10, 2, 2, 120] and has_brief_cues(header)
    bursts = np.array(found["meta"]["recordings"][0]["notes"]["bursts"])
    lags, lengths = bursts[:, 0] / 200 - 2 - 4 * np.arange(30), np.diff(bursts)[:, 0] / 200
    assert 0.25 <= lags.min() < lags.max() - 0.2 <= 0.5 and 0.3 <= lengths.min() < lengths.max() - 0.1 <= 0.7
    halves = np.array([[np.log(half.std(0)) for half in np.array_split(found["data"][a:b], 2)] for a, b in bursts])
    inward, outward, snap = (halves[first::3].mean(0) for first in range(3))
    assert 2 * abs(inward - outward[::-1]).mean() < min(abs(inward - outward).mean(), abs(inward - snap).mean())


def test_the_flags_of_brief_cues():
    result = emg("record --sim --discrete --gestures snap --reps 1 --hold 0.2 --rest 0.1 --other 0")
    assert "cue 1/1: snap once, quickly" in result.stderr and result.npz["classes"].tolist() == ["rest", "snap"]
    emg("record --sim --fast --gestures snap --reps 1 -o held.npz")
    assert not has_brief_cues(read_stream(["held.npz"], ["signal"]).header)
    refused("record --replay held.npz --discrete", "name the gestures", status=2)
    refused("record --sim --discrete --transitions", "held gestures", status=2)


def test_without_gestures_the_simulator_cycles_its_own():
    labels = labels_of(emg("record --sim --fast --duration 200").npz)
    assert labels[600::1200] == (["fist", "open", "in", "out"] * 9)[:33]
    assert len(emg("record --sim --fast --reps 1").npz["data"]) == 27 * 200


def test_pacing_takes_the_time_and_changes_no_byte(raw):
    for source in ("--sim --gestures a --hold 0.1 --rest 0.1", f"--replay {raw}"):
        began = time.monotonic()
        paced = emg(f"record {source} --duration 0.4")
        assert time.monotonic() - began >= 0.4 and "(measured" in paced.stderr
        assert paced.stdout == emg(f"record {source} --duration 0.4 --fast").stdout


def test_a_log_gets_a_line_per_cue():
    lines = emg("record --sim --gestures fist,open --reps 1 --hold 0.3 --rest 0 --lead 0.3").stderr.splitlines()
    assert lines[0].endswith("cues: fist, open, 1 time each; hold 0.3 s, rest 0 s; 0.9 s in all")
    assert [line.removeprefix("emg record: ").split(" for ")[0] for line in lines[1:-1]] == [
        "rest",
        "cue 1/2: fist",
        "cue 2/2: open",
    ]


def test_a_terminal_gets_a_countdown_and_labels_as_plain_text():
    command = ["emg", "record", "--sim", "--gestures", "[red]\x1b[2J", "--reps", "1", "--hold", ".5", "--rest", ".3"]
    with Listener() as screen:
        subprocess.run([*command, "-o", "a.npz"], stderr=screen.slave, env=ENV | {"TERM": "xterm"}, check=True)
    shown = screen.heard.decode()
    assert "\x1b[2J" not in shown and "next: [red]\\x1b[2J" in shown and "cue 1/1, 0:01 left" in shown
    assert "220 samples" in shown.rpartition("\x1b[K")[2]


def test_replay_keeps_recordings_labels_and_gaps():
    first, second = Recording("a", {"day": "1"}, [Gap(3, 2, "lost packet")]), Recording("b", {}, [Gap(8, 1, "late")])
    data = np.arange(40.0).reshape(20, 2)
    blocks = [Block(first, data[:10], np.full(10, "x")), Block(second, data[10:], np.full(10, "y"))]
    write_stream(Stream(Header("signal", ("p", "q"), 100.0, labelled=True), iter(blocks)), "two.npz")
    result = emg("record --replay two.npz --fast --duration 15samples --name again")
    assert np.array_equal(result.npz["data"], data[:15]) and labels_of(result.npz) == ["x"] * 10 + ["y"] * 5
    assert [each["name"] for each in result.npz["meta"]["recordings"]] == ["again", "again#2"]
    assert [gap["sample"] for gap in result.npz["meta"]["gaps"]] == [3]
    assert "at least 2 samples lost in 1 gap" in result.stderr
    assert set(labels_of(emg("record --replay two.npz --fast --label z").npz)) == {"z"}


def test_replay_reads_a_plain_table_with_its_rate():
    Path("plain.csv").write_text("1,2\n3,4\n5,6\n")
    assert emg("record --replay plain.csv --fs 10 --fast").npz["data"].tolist() == [[1, 2], [3, 4], [5, 6]]
    refused("record --replay missing.npz", "missing.npz")


@needs_data
def test_a_real_recording_through_real_pipes():
    path = DATA / "myo-readings" / "10000-1" / "7.txt"
    emg(f"convert --fs 200 --columns 1-8 --label-column 9 {path} -o raw.npz")
    shell("set -o pipefail; emg record --replay raw.npz --fast | emg filter --hp 10 | emg segment > trial.npz")
    trial = load("trial.npz")
    assert trial["data"].shape == load("raw.npz")["data"].shape and trial["fs"] == 200 and len(trial["segments"]) >= 4


def test_the_last_line_names_dead_and_clipped_channels():
    noise = np.random.default_rng(0).normal(size=(1000, 4))
    envelope = np.maximum(100 * noise[:, 3], 0)
    data = np.c_[512 + 20 * noise[:, 0], np.full(1000, 512), (512 + 400 * noise[:, 2]).clip(0, 1023), envelope]
    result = emg(f"record --fast --replay {save_signal('board.npz', data.round())}")
    assert (
        result.stderr == "emg record: 1000 samples (5.0 s) at 200 Hz (not paced); no losses; dead: ch2; clipped: ch3\n"
    )


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [
        ("", "choose one source"),
        ("--sim --myo", "choose one source"),
        ("--myo --fast", "--fast goes with --sim or --replay"),
        ("--serial x --seed 0", "--seed goes with --sim"),
        ("--sim --baud 9600", "--baud goes with --serial"),
        ("--replay x --imu y", "--imu goes with --myo"),
        ("--myo --fs 1000", "200 Hz"),
        ("--myo --reps 3", "--gestures"),
        ("--myo --address 01:02:03:04:05:06 --address 01:02:03:04:05:07", "--address is given twice"),
        ("--myo --ble --port x", "one of them"),
        ("--sim --ble", "--ble goes with --myo"),
        ("--myo --columns 1", "--columns goes with --serial, --lsl or --brainflow"),
        ("--serial x --start '\\q'", "unknown escape"),
        ("--myo --imu -", "file name"),
        ("--myo --imu a.npz -o ./a.npz", "named twice"),
        ("--myo -o a.mat", "emg convert"),
        ("--myo --imu a.EDF", "emg convert"),
        ("--myo --csv -o a.npz", "name it .csv"),
        ("--myo --imu a.xlsx", "a spreadsheet"),
        ("--myo --timeout 5samples", "seconds"),
        ("--sim --label a --gestures b", "one of them"),
        ("--sim --gestures ,", "label"),
        ("--sim --target ch1", "a short name of its own"),
        ("--sim --rotate nan", "finite"),
        ("--sim --duration 0", "more than zero"),
        ("--sim --duration 1ms", "less than one sample"),
        ("--sim --gestures a --hold 1ms", "less than one sample"),
    ],
)
def test_wrong_usage(flags, phrase):
    refused(f"record {flags}", phrase, status=2)
    assert not os.listdir()


def test_a_wrong_address():
    pytest.importorskip("pyomyo")
    refused("record --myo --address 12:34", "not an address", status=2)
    assert not os.listdir()


def test_an_existing_file_is_refused_before_the_device_is_touched():
    Path("old.npz").write_text("precious")
    for flags in ("-o old.npz", "--imu old.npz"):
        refused(f"record --myo --port ./missing {flags}", "old.npz exists", "--force")
    refused("record --serial ./missing -o old.npz --force", "no such port")
    refused("record --serial ./missing -o nowhere/new.npz", "folder")
    assert Path("old.npz").read_text() == "precious"
    emg("record --sim --fast --duration 1 -o old.npz --force")
    assert len(load("old.npz")["data"]) == 200 and os.listdir() == ["old.npz"]
