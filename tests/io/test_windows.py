"""The commands under Windows' rules, as far as Linux can be made to keep them. No real Windows is involved."""

import ctypes
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import serial

from emgcli.__main__ import expanded
from emgcli.io import console
from emgcli.io.destination import Destination

from emulators import Board, Listener, lines_of, windows
from support import ENV, emg, load, pipeline, refused, save_signal, shell, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the rules are imposed through /proc")
EMG = f"{sys.executable} {windows.__file__}"


@pytest.fixture
def rules(monkeypatch):
    def patch(owner, name, value):
        monkeypatch.setattr(owner, name, value, raising=False)

    windows.impose(patch)
    monkeypatch.setattr("emgcli.io.destination._OPEN_FOR_WRITING", os.O_WRONLY | os.O_CREAT | os.O_BINARY)


def test_the_rules_bite(rules):
    with open("held", "w"), pytest.raises(PermissionError):
        os.unlink("held")


def test_a_recording_is_finished_in_a_file_and_on_stdout():
    os.mkdir("temporary")
    line = f"TMPDIR=temporary {EMG} record --sim --fast --duration 3"
    assert "warning" not in shell(f"{line} -o named.npz && {line} > redirected.npz").stderr
    expected = emg("record --sim --fast --duration 3").stdout
    assert Path("named.npz").read_bytes() == Path("redirected.npz").read_bytes() == expected
    assert not os.listdir("temporary")


def test_a_live_pipe_replaces_an_old_file():
    Path("out.npz").write_text("old")
    shell(f"emg record --sim --fast --duration 1 | {EMG} convert -o out.npz")
    assert len(load("out.npz")["data"]) == 200 and os.listdir() == ["out.npz"]


def test_a_file_is_its_own_output_or_open_elsewhere(raw, rules):
    shutil.copy(raw, "own.npz")
    emg("filter --hp 10 own.npz -o own.npz")
    assert Path("own.npz").read_bytes() == emg(f"filter --hp 10 {raw}").stdout
    with open("sheet.csv", "w"):
        refused(f"convert {raw} -o sheet.csv", "open in a program")
    assert sorted(os.listdir()) == ["own.npz", "sheet.csv"]


def test_monitor_passes_on_every_byte():
    content = Path(save_signal("in.npz", np.random.default_rng(0).normal(size=5000))).read_bytes()
    assert b"\x1a" in content and shell(f"{EMG} monitor in.npz").stdout == content


def test_a_failure_upstream_is_marked_in_a_csv_pipe(raw):
    Path("cut.npz").write_bytes(Path(raw).read_bytes()[:-5000])
    assert shell(f"{EMG} convert --csv cut.npz", status=1).stdout.endswith(b"\n\x1c")


def test_a_closed_pipe_is_quiet():
    result = shell(f"set -o pipefail; {EMG} record --sim --fast --csv | {EMG} monitor | head -n 2")
    assert len(result.rows) == 1 and result.stderr == ""


def test_a_port_is_read_and_its_faults_are_told_apart(rules):
    samples = np.random.default_rng(0).integers(100, 999, (1000, 2))
    with Board(lines_of(samples), 1000) as board:
        assert np.array_equal(emg(f"record --serial {board.path} --fs 1000 --duration 0.2").npz["data"], samples[:200])
        with serial.Serial(board.path, exclusive=True):
            refused(f"record --serial {board.path}", "is busy", "serial monitor")
    refused("record --serial COM9", "COM9: no such port")


def test_ctrl_break_ends_a_recording_whole():
    with pipeline(f"{EMG} record --sim -o out.npz") as running:
        wait_until(lambda: os.path.exists("out.npz"))
        running.signal(windows.SIGBREAK)
        assert running.wait() == [0]
    assert "incomplete" not in load("out.npz")["meta"]


def test_an_old_console_gets_neither_codes_nor_utf8():
    line = f"{EMG} record --sim --gestures a --reps 1 --hold 0.3 --rest 0.2 | {EMG} monitor && {EMG} convert in.npz"
    save_signal("in.npz", [1, 2], labels=["é", "é"])
    with Listener() as screen:
        terminal = {"stdout": screen.slave, "stderr": screen.slave, "env": ENV | {"TERM": "xterm"}}
        subprocess.run(["bash", "-c", line], check=True, **terminal)
    shown = screen.heard.decode("cp437")
    assert "ch8" in shown and ",é\n" in shown and "cue 1/1: a" in shown
    assert shown.replace("é", "").isascii() and "\x1b" not in shown


@pytest.mark.parametrize(("accepts", "term"), [(1, "unset"), (0, "dumb")])
def test_a_console_is_asked_for_codes(accepts, term, monkeypatch):
    modes = []
    kernel = SimpleNamespace(GetConsoleMode=lambda *_: 1, SetConsoleMode=lambda _, mode: modes.append(mode) or accepts)
    monkeypatch.setenv("TERM", "unset")
    with monkeypatch.context() as patch:
        patch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
        patch.setitem(sys.modules, "msvcrt", SimpleNamespace(get_osfhandle=int))
        patch.setattr(os, "isatty", lambda descriptor: descriptor == 2)
        patch.setattr(sys, "platform", "win32")
        console.prepare()
    assert modes == [4] and os.environ["TERM"] == term


def test_nul_is_no_terminal(monkeypatch):
    """To `isatty` it is one, but it has no console mode."""
    with monkeypatch.context() as patch:
        kernel = SimpleNamespace(GetConsoleMode=lambda *_: 0)
        patch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
        patch.setitem(sys.modules, "msvcrt", SimpleNamespace(get_osfhandle=int))
        patch.setattr(os, "isatty", lambda _descriptor: True)
        patch.setattr(sys, "platform", "win32")
        taken_for_one = Destination(None).is_terminal or console.can_redraw(2)
    assert not taken_for_one


def test_wildcards_are_expanded_as_a_shell_would():
    for name in ("b[1].npz", "a.npz"):
        Path(name).touch()
    assert expanded(["train", "*.npz", "b[1].np?", "none*"]) == ["train", "a.npz", "b[1].npz", "b[1].npz", "none*"]


def test_an_npz_that_powershell_turned_into_text(raw, model):
    for name, source in (("signal.npz", raw), ("model.npz", model)):
        Path(name).write_bytes(b"\xff\xfe" + Path(source).read_bytes().decode("cp437").encode("utf-16-le"))
    for line in ("info signal.npz", f"predict model.npz {raw}"):
        refused(line, "PowerShell", "-o FILE", "cmd /c")
