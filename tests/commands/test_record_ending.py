"""How a live pipeline ends: signals, a stage that dies, a closed pipe and a full disk."""

import os
import re
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

from support import ENV, WINDOWS, emg, load, needs_unix, pipeline, shell, wait_until


def simulated(rows):
    return emg(f"record --sim --fast --duration {rows}samples").npz["data"]


def reported(stderr):
    return int(re.search(r"emg record: (\d+) samples", stderr)[1])


def growing(path):
    wait_until(lambda: os.path.exists(path) and os.path.getsize(path) > 3000)


def assert_starts_the_simulation(data, at_least=1):
    assert len(data) >= at_least and np.array_equal(data, simulated(len(data)))


@pytest.fixture(autouse=True)
def own_temporary_folder(tmp_path_factory, monkeypatch):
    monkeypatch.setitem(ENV, "TMPDIR", str(tmp_path_factory.mktemp("temporary")))


@pytest.mark.parametrize(
    ("line", "stdout", "name"),
    [
        ("emg record --sim", "out", "SIGINT"),
        ("emg record --sim | emg convert -o out", os.devnull, "SIGTERM"),
        ("emg record --sim --csv | emg monitor | emg convert", "out", "SIGINT"),
        ("emg record --sim | emg monitor", "out", "SIGHUP"),
    ],
)
def test_a_signal_leaves_a_complete_file(line, stdout, name):
    number = getattr(signal, name)
    with pipeline(line, stdout=stdout) as running:
        growing("out")
        running.signal(number)
        assert set(running.wait()) == {0}, running.stderr
        rows = reported(running.stderr)
    assert np.array_equal(load("out")["data"], simulated(rows)) and "incomplete" not in load("out")["meta"]
    assert os.listdir() == ["out"]


def test_predictions_come_while_it_runs_and_end_whole(model):
    with pipeline(f"emg record --sim | emg predict {model}") as running:
        lines = [running.stdout.readline() for _ in range(4)]
        running.signal()
        lines += running.stdout.readlines()
        assert running.wait() == [0, 0]
        seconds = reported(running.stderr) / 200
    assert lines[0].startswith(b"recording,start,end,predicted,confidence") and lines[-1].endswith(b"\n")
    assert 0 <= seconds - float(lines[-1].split(b",")[2]) < 0.1


@needs_unix
def test_a_second_ctrl_c_stops_at_once_and_the_file_is_recoverable():
    with pipeline("emg record --sim | emg convert -o out.npz") as running:
        growing("out.npz")
        last = running.processes[1]
        wait_until(lambda: last.send_signal(signal.SIGINT) or time.sleep(0.3) or last.poll() is not None)
        assert running.wait() == [0, 130] and "emg convert --skip-bad" in running.stderr
    assert_starts_the_simulation(emg("convert --skip-bad out.npz").npz["data"])


def test_a_killed_source_fails_the_pipeline_and_spares_the_old_file():
    Path("out.npz").write_text("precious")
    with pipeline("emg record --sim | emg convert -o out.npz") as running:
        growing("out.partial.npz")
        running.processes[0].kill()
        assert running.wait() == [1 if WINDOWS else -9, 1] and "kept in out.partial.npz" in running.stderr
    assert Path("out.npz").read_text() == "precious"
    assert_starts_the_simulation(load("out.partial.npz")["data"])


def test_a_hangup_with_the_terminal_gone_still_saves():
    master, slave = os.openpty()
    command = ["emg", "record", "--sim", "--gestures", "fist,open,in,out", "-o", "out.npz"]
    with subprocess.Popen(command, stderr=slave, env=ENV | {"TERM": "xterm"}) as process:
        os.close(slave)
        growing("out.npz")
        os.close(master)
        process.send_signal(signal.SIGHUP)
        assert process.wait(60) == 0
    assert_starts_the_simulation(load("out.npz")["data"])


def test_a_closed_pipe_is_quiet():
    result = shell("set -o pipefail; emg record --sim --fast | emg convert --csv | head -n 2")
    assert len(result.rows) == 1 and result.stderr == ""


def test_appending_keeps_what_was_there():
    shell("for seconds in 1 2; do emg record --sim --fast --duration $seconds >> both.npz; done")
    assert np.array_equal(emg("convert both.npz").npz["data"], np.r_[simulated(200), simulated(400)])


@pytest.mark.parametrize("output", ["-o out", "> out", "--csv -o out", "--csv >> out"])
def test_a_file_size_limit_keeps_what_fits(output):
    result = shell(f"ulimit -f 100; emg record --sim --fast {output}", status=1)
    assert "disk is full" in result.stderr and "is kept in" in result.stderr
    assert_starts_the_simulation(emg("convert --skip-bad out").npz["data"], at_least=1400)
    if "csv" in output:
        assert Path("out").read_text().endswith("\n")


def test_a_device_that_takes_nothing():
    for output in ("-o /dev/full", "> /dev/full", "--csv > /dev/full"):
        assert "disk is full" in shell(f"emg record --sim {output}", status=1).stderr


def on_a_small_disk(script, status):
    """Run with the folder `disk` holding 100 kB, in a mount namespace that ends with the script."""
    os.mkdir("disk")
    enter = "unshare --map-root-user --mount bash -c 'mount -t tmpfs -o size=100k none disk"
    if shell(f"{enter}'", status=None).status:
        pytest.skip("cannot mount a small file system here")
    return shell(f"{enter}; {script}; status=$?; cp -a disk/. .; exit $status'", status=status)


@pytest.mark.parametrize("output", ["-o disk/out", "> disk/out", "--csv > disk/out"])
def test_a_full_disk_loses_no_sample_that_was_reported(output):
    result = on_a_small_disk(f"emg record --sim --fast {output}", 1)
    rescue = re.search(r"kept in (\S+), and its start", result.stderr)[1]
    assert np.array_equal(emg(f"convert {rescue}").npz["data"], simulated(reported(result.stderr)))
    assert_starts_the_simulation(emg("convert --skip-bad out").npz["data"], at_least=1400)
    assert sorted(os.listdir()) == ["disk", "out"]


def test_a_disk_with_no_room_for_the_rewrite_keeps_the_piped_layout():
    result = on_a_small_disk("emg record --sim --fast --duration 5 -o disk/out.npz", 0)
    assert "piped layout" in result.stderr
    assert np.array_equal(emg("convert out.npz").npz["data"], simulated(1000))
