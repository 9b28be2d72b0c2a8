"""What only a Windows Python can show, with the installed `emg.exe`. `make windows-test` runs these under Wine."""

import ctypes
import os
import re
import runpy
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from emgcli.stream.quoting import command_line

from support import ENV, ROOT, UNDER_WINE, WINDOWS, emg, load, pipeline, wait_until

pytestmark = pytest.mark.skipif(not WINDOWS, reason="needs Windows; run `make windows-test`")
PREDICTIONS = b"recording,start,end,predicted,confidence\n"


def prompt(line, status=0):
    """Run a line in Command Prompt; give its stdout and stderr."""
    done = subprocess.run(line, shell=True, stdin=subprocess.DEVNULL, capture_output=True, env=ENV, timeout=600)
    stdout, stderr = done.stdout.decode(), done.stderr.decode(errors="replace")
    assert done.returncode == status and ("error:" in stderr) == (status != 0), f"{line}\n{stderr}"
    assert "Traceback" not in stderr, stderr
    return stdout, stderr


def test_the_examples_of_the_readme_in_command_prompt():
    section = (ROOT / "README.md").read_text().partition("## Where to start")[2].partition("\n## ")[0]
    lines = "".join(re.findall(r"^```sh\n(.*?)^```", section, re.MULTILINE | re.DOTALL)).splitlines()
    assert len(lines) > 10
    for line in lines:
        # Only the wait is cut short.
        stdout, _ = prompt(line.replace("--duration 30", "--duration 1"))
        if written := re.search(r"(?:>|-o) (\S+)$", line):
            assert os.path.getsize(written[1]) > 100, line
        elif "evaluate" in line:
            # The same line, without Command Prompt's pipes and files.
            assert stdout == emg(line.replace("emg ", "")).text
    assert Path("raw.npz").read_bytes() == emg("record --sim --fast --gestures fist,open,in,out").stdout


def test_ctrl_c_ends_a_live_pipe_with_a_whole_file():
    with pipeline("emg record --sim | emg filter --hp 10", stdout="out.npz") as running:
        wait_until(lambda: os.path.getsize("out.npz") > 20_000, 180)
        running.signal()
        assert running.wait() == [0, 0], running.stderr
    saved = load("out.npz")
    expected = emg(f"record --sim --fast --duration {len(saved['data'])}samples | filter --hp 10").npz
    assert "incomplete" not in saved["meta"] and np.allclose(saved["data"], expected["data"])


def test_ctrl_c_ends_live_control_with_the_stop_command(model):
    line = f"emg record --sim | emg predict {model} | emg send --stdout --map rest=R,fist=F,open=B,in=I --stop S"
    with pipeline(line) as running:
        assert running.stdout.read(1)
        wait_until(lambda: running.stdout.read(1) in b"RFBI")
        running.signal()
        assert running.stdout.read().split()[-1].endswith(b"S")
        assert running.wait() == [0, 0, 0], running.stderr


def keys_down():
    """By their virtual-key codes."""
    names = {0x01: "click", 0x10: "shift", 0x11: "ctrl", 0x25: "left"} | {code: chr(code) for code in range(0x30, 0x5B)}
    return {name for code, name in names.items() if ctypes.windll.user32.GetAsyncKeyState(code) & 0x8000}


def pointer_x():
    point = (ctypes.c_long * 2)()
    ctypes.windll.user32.GetCursorPos(point)
    return point[0]


def predict_until(running, label, condition):
    def has_effect():
        now = time.monotonic()
        running.stdin.write(f"a,{now:.3f},{now + 0.25:.3f},{label},1\n".encode())
        running.stdin.flush()
        return condition()

    wait_until(has_effect, 180)


@pytest.mark.skipif(not UNDER_WINE, reason="would type on your desktop")
def test_keys_and_the_mouse():
    """In one test, since all processes share the keyboard."""
    held = {"w": {"W"}, "1": {"1"}, "!": {"shift", "1"}, "ctrl+z": {"ctrl", "Z"}, "left": {"left"}}
    mapping = ",".join(f"g{number}={chord}" for number, chord in enumerate(held))
    with pipeline(f"emg send --keys --map {mapping}", stdin=subprocess.PIPE) as running:
        running.stdin.write(PREDICTIONS)
        for number, keys in enumerate(held.values()):
            predict_until(running, f"g{number}", lambda keys=keys: keys_down() == keys)
        running.stdin.close()
        assert running.wait() == [0], running.stderr
    assert keys_down() == set()

    ctypes.windll.user32.SetCursorPos(100, 100)
    with pipeline("emg send --mouse --map a=right+click", stdin=subprocess.PIPE) as running:
        running.stdin.write(PREDICTIONS)
        predict_until(running, "a", lambda: keys_down() == {"click"} and pointer_x() > 150)
    # It has been killed, which leaves this to the guard.
    wait_until(lambda: keys_down() == set())


def test_nul_is_no_terminal():
    prompt("emg record --sim --fast --duration 1 -o in.npz")
    prompt("emg monitor in.npz > out.npz 2> NUL")
    assert Path("out.npz").read_bytes() == Path("in.npz").read_bytes()


@pytest.mark.parametrize(
    "line",
    [
        "emg train x.npz -o X.NPZ",
        r'emg train x.npz -o "%CD%\x.npz"',
        "emg train -o x.npz < x.npz",
        "emg features x.npz >> x.npz",
    ],
)
def test_no_output_replaces_an_input_under_another_spelling(line, raw):
    shutil.copy(raw, "x.npz")
    assert "is an input" in prompt(line, status=2)[1]
    assert Path("x.npz").read_bytes() == Path(raw).read_bytes()


def test_the_live_page_is_served():
    runpy.run_path(str(ROOT / "tests/fetch_page.py"))


def test_quotes_in_command_prompt():
    Path("p.csv").write_bytes(PREDICTIONS + b"a,0,0.25,fist,1\n")
    stdout, stderr = prompt(r'emg send --stdout --map fist=F --stop "halt now\n" p.csv')
    assert set(stdout.splitlines()) == {"halt now"} and "quotes" not in stderr
    assert r'so write "S\n"' in prompt(r"emg send --stdout --map fist=F --stop 'S\n' p.csv")[1]


def test_a_printed_command_can_be_pasted_into_command_prompt():
    words = ["", "a b", r"C:\my data\a.npz", "folder\\", "it's", 'say "no"', "a&b|c>d^e", "{x}", "$5", r"\\host\a"]
    Path("echo.py").write_text("import sys; print(sys.argv[1:])")
    assert prompt(f'"{sys.executable}" echo.py {command_line(words)}')[0].strip() == str(words)


def test_wildcards_and_a_pattern_with_backslashes():
    for subject in ("s1", "s2"):
        os.makedirs(f"data/{subject}")
        emg(f"record --sim --fast --duration 1 -o data/{subject}/fist.npz")
    prompt(r'emg convert data\*\*.npz --pattern "data\{subject}\{label}.npz" -o all.csv')
    assert {(row["subject"], row["label"]) for row in emg("convert --csv all.csv").rows} == {
        ("s1", "fist"),
        ("s2", "fist"),
    }
