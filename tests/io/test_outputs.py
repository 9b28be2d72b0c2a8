"""An output holds what its name promises, and a terminal gets no control codes."""

import csv
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

from emgcli import cli
from emgcli.errors import UsageError
from emgcli.io.destination import write_text
from emgcli.io.suffixes import check_known_suffix

from emulators import Listener
from support import ENV, emg, load, refused, save_signal

SIGNAL = np.random.default_rng(0).normal(size=(300, 2))
LABELS = ["rest"] * 100 + ['a "hard", tight\tfist'] * 200


@pytest.mark.parametrize(("name", "delimiter"), [("out.txt", ","), ("out.TSV", "\t")])
@pytest.mark.parametrize("command", ["convert", "record --fast --replay"])
def test_text_names_get_text_that_reads_back(command, name, delimiter):
    save_signal("in.npz", SIGNAL, 256.0, LABELS, tags={"subject": "s1"})
    emg(f"{command} in.npz -o {name}")
    with open(name, newline="") as file:
        rows = list(csv.reader(file, delimiter=delimiter))
    assert rows[0][:4] == ["time", "ch1", "ch2", "label"] and rows[-1][3] == LABELS[-1] and len(rows) == 301
    again = emg(f"convert {name}").npz
    assert np.array_equal(again["data"], SIGNAL) and again["fs"] == 256
    assert again["classes"][again["labels"]].tolist() == LABELS
    assert again["meta"]["recordings"][0]["tags"] == {"subject": "s1"}


def test_a_model_as_text_reads_back(features, model):
    emg(f"convert {model} -o model.txt")
    assert Path("model.txt").read_text().startswith("array,")
    assert emg(f"predict model.txt {features}").text == emg(f"predict {model} {features}").text


def test_results_and_reports_as_tsv(raw, features, model):
    for line in (f"predict {model} {raw}", f"convert --csv {features}", f"segment --list {raw}"):
        emg(f"{line} -o out.tsv")
        assert Path("out.tsv").read_text() == emg(line).text.replace(",", "\t")
    emg(f"predict {model} {raw} -o predictions.tsv")
    emg("evaluate --csv predictions.tsv -o scores.tsv")
    assert Path("scores.tsv").read_text() == emg(f"predict {model} {raw} | evaluate --csv").text.replace(",", "\t")


@pytest.mark.parametrize("suffix", [".xlsx", ".WAV", ".h", ".npy", ".json", ".png", ".csv.gz", ".pkl"])
def test_a_stream_or_a_model_is_refused_a_name_that_promises_something_else(suffix, raw, model):
    for line in (f"convert {raw}", f"convert {model}", "record --serial ./missing"):
        refused(f"{line} -o out{suffix}", f"out{suffix} names", "name it .npz", status=2)
    assert not os.listdir()


@pytest.mark.parametrize(
    "line",
    [
        "info {raw} -o out.npz",
        "info {raw} -o out.csv",
        "info {raw} --json -o out.tsv",
        "features --list -o out.json",
        "segment --list {raw} -o out.wav",
        "predict {model} {raw} | evaluate -o out.xlsx",
        "predict {model} {raw} -o out.json",
        "convert --csv {raw} -o out.edf",
        "convert --csv {model} -o out.npz",
        "convert {model} -o out.tsv",
    ],
)
def test_text_is_refused_such_a_name_too(line, raw, model):
    refused(line.format(raw=raw, model=model), "name it .", status=2)
    assert not os.listdir()


@pytest.mark.parametrize("name", ["out", "out.dat", "s1.day2", "out.zip"])
def test_a_name_that_promises_nothing_gets_the_usual(name, raw, model):
    for path in (raw, model):
        emg(f"convert {path} -o {name}")
        assert Path(name).read_bytes() == emg(f"convert {path}").stdout
    assert load(name)["meta"]["kind"] == "model"


def test_a_suffix_that_no_command_writes_can_be_refused_before_the_work():
    for name in (None, "-", "out", "a.npz", "a.tsv", "a.edf", "a.json", "a.svg"):
        check_known_suffix(name)
    with pytest.raises(UsageError, match="source code"):
        check_known_suffix("model.h")


def on_a_terminal(line):
    saved = os.dup(1)
    with Listener() as screen:
        os.dup2(screen.slave, 1)
        try:
            status = cli.run(line.format(terminal=screen.path).split())
        finally:
            os.dup2(saved, 1)
            os.close(saved)
    assert status == 0
    return screen.heard.decode()


@pytest.mark.parametrize(
    "line",
    [
        "convert --to 150samples in.npz",
        "convert --to 150samples in.npz -o {terminal}",
        "segment --method labels --list in.npz",
        "evaluate --csv predictions.csv",
    ],
)
def test_a_label_cannot_drive_the_terminal(line):
    save_signal("in.npz", SIGNAL, labels=["rest"] * 100 + ["é\x1b[2J\x9b"] * 200)
    emg("features -f mav --window 50ms in.npz | train -c lda -o model.npz")
    emg("predict model.npz in.npz -o predictions.csv")
    shown = on_a_terminal(line)
    assert "é\\x1b[2J\\x9b" in shown and "\x1b" not in shown and "\x9b" not in shown


def test_a_report_on_stderr_is_guarded_too():
    script = f"from {write_text.__module__} import write_text; write_text('/dev/stderr', 'a,b\\n\\x1b[2J,1\\n')"
    with Listener() as screen:
        subprocess.run(["python", "-c", script], stderr=screen.slave, env=ENV, check=True)
    assert screen.heard == b"a,b\n\\x1b[2J,1\n"
