"""emg reads its own CSV as it wrote it, or the writer says what will not survive. Tables are written as streams are."""

import csv
from pathlib import Path

import numpy as np
import pytest

import emgcli
from emgcli.io.outputs import write_stream
from emgcli.stream.timeline import Gap
from emgcli.stream.types import Stream

from support import collect, emg, pipeline, refused, save_signal, shell, signal_of, wait_until

NOISE = np.random.default_rng(0).normal(size=(400, 3))


@pytest.mark.parametrize(
    ("label", "back"),
    [
        ("1.0", "1"),
        ("nan", None),
        ("2,00", "2"),
        ("1.5", "1.5"),
        ("=a, 'b'", "=a, 'b'"),
        (" Ä ", " Ä "),
        ("007", "007"),
    ],
)
def test_a_label_survives_or_gets_a_warning(label, back):
    save_signal("x.npz", NOISE, labels=[label] * 400)
    warned = "does not survive CSV" in emg("convert x.npz -o x.csv").stderr
    assert emg("convert x.csv").npz["classes"].tolist() == ([back] if back else [])
    assert warned == (back != label)


@pytest.mark.parametrize(
    "name", ["trigger", "class", "target_x", "marker", "Index", "left arm", "a,b", "TS", "accel x"]
)
def test_a_channel_survives_or_gets_a_warning(name):
    save_signal("x.npz", NOISE, columns=["TA", "SO", name])
    warned = f"will not read the column {name} back" in emg("convert x.npz -o x.csv").stderr
    assert warned == (name not in emg("convert x.csv").npz["columns"])
    assert warned or name != "trigger"


@pytest.mark.parametrize("line", ["convert x.npz -o x.csv", "features x.npz --csv", "convert x.npz -o x.edf"])
def test_gaps_do_not_vanish_in_silence(line):
    signal = signal_of(NOISE)
    block = collect(signal)
    block.recording.timeline.add([Gap(400, 30, "lost")])
    write_stream(Stream(signal.header, iter([block])), "x.npz")
    assert emg(line).stderr.count("test has gaps") == 1


def test_windows_and_history_do_not_vanish_in_silence():
    emgcli.write(emgcli.from_array(NOISE, 200, events={"tap": [0.5, 1]}), "x.npz")
    assert "windows around an event" in emg("segment x.npz --method events --event tap --around 0s,50ms --csv").stderr
    assert "CSV keeps no history (filter)" in emg("filter x.npz --hp 10 --csv").stderr
    save_signal("plain.npz", NOISE, labels=["a"] * 400)
    assert not emg("convert plain.npz --csv").stderr


def test_numbers_in_columns_say_which_channels_they_picked():
    save_signal("x.npz", NOISE)
    emg("convert x.npz -o x.csv")
    assert "--columns 2,3 picks ch1, ch2" in emg("convert x.csv --columns 2,3").stderr
    assert not emg("convert x.csv --columns ch2,ch3").stderr


TABLES = ["features -f mav --long", "average --each --points 3", "average --points 3", "segment --list --method labels"]


@pytest.fixture
def cut_off():
    """A live signal with three whole segments, which ends with no end mark."""
    save_signal("x.npz", np.abs(NOISE) + 5, labels=np.repeat(["rest", "a"] * 4, 50)[::-1])
    data = shell("emg record --replay x.npz --fast | emg segment --method labels | cat").stdout
    return data[: data.rindex(b"PK\x03\x04")]


@pytest.mark.usefixtures("warm_start")
@pytest.mark.parametrize("command", TABLES)
@pytest.mark.parametrize("output", ["-o out.csv", "> out.csv"])
def test_a_table_keeps_the_rows_of_a_live_source_that_dies(cut_off, command, output):
    expected = emg(f"segment --method labels x.npz | {command}").text
    assert "is kept in" in shell(f"emg {command} {output}", cut_off, status=1).stderr
    assert Path("out.csv").read_text() == expected and expected.count("\n") > 3


@pytest.mark.usefixtures("warm_start")
def test_it_does_not_replace_an_older_table(cut_off):
    Path("out.csv").write_text("old")
    shell(f"emg {TABLES[0]} -o out.csv", cut_off, status=1)
    assert Path("out.csv").read_text() == "old" and Path("out.partial.csv").read_text().startswith("recording,")


def test_a_killed_command_leaves_its_rows():
    with pipeline("emg record --sim | emg features -f mav --long -o out.csv") as running:
        wait_until(lambda: Path("out.csv").exists() and Path("out.csv").read_text().count("\n") > 20)
        for process in reversed(running.processes):
            process.kill()
        running.wait()
    assert all(row["mav"] for row in csv.DictReader(Path("out.csv").read_text().splitlines()))


def test_a_table_that_fails_at_once_leaves_nothing():
    emgcli.write(emgcli.from_array(NOISE, 200, events={"tap": [0.5, 1]}), "x.npz")
    refused("segment x.npz --list --method events --event tapp -o out.csv", "no event 'tapp'")
    assert not Path("out.csv").exists()
