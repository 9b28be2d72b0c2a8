"""Real processes: pipes, failures upstream, and Ctrl-C on batch jobs."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from support import DATA, emg, load, needs_data, pipeline, shell, wait_until


def test_pipes_give_the_bytes_that_files_give(raw):
    shell(
        f"emg record --replay {raw} --fast | emg filter --hp 10 | emg segment | tee caught.npz | emg features > a.npz"
    )
    steps = f"record --replay {raw} --fast | filter --hp 10 | segment"
    assert Path("a.npz").read_bytes() == emg(f"{steps} | features").stdout
    assert emg("convert caught.npz").stdout == emg(steps).stdout


@needs_data
def test_a_real_recording_end_to_end():
    source = DATA / "myo-readings" / "12378-1" / "7.txt"
    emg(f"convert --fs 200 --label-column 9 {source} -o raw.npz")
    shell("emg record --replay raw.npz --fast | emg filter --hp 10 | emg segment > trial.npz")
    trial = np.load("trial.npz")
    assert trial["data"].shape == (len(np.loadtxt(source, delimiter=",")), 8)
    assert trial["fs"] == 200 and trial["segments"].shape == (6, 2)


def test_live_predictions_come_while_it_runs_and_equal_offline_ones(model):
    with pipeline(f"emg record --sim | tee -i raw.npz | emg predict {model} --vote 3") as live:
        lines = [live.stdout.readline() for _ in range(10)]
        live.signal()
        lines += live.stdout.readlines()
        assert live.wait() == [0, 0, 0]
    assert b"".join(lines) == emg(f"predict {model} --vote 3 raw.npz").stdout


def test_ctrl_c_on_a_live_pipeline_lets_the_learning_finish():
    record = "emg record --sim --gestures a,b --reps 99 --hold 0.4 --rest 0.1 | tee -i raw.npz"
    with pipeline(f"{record} | emg features | emg select --method ttest | emg train | emg info") as live:
        wait_until(lambda: Path("raw.npz").exists() and Path("raw.npz").stat().st_size > 150_000)
        live.signal()
        assert b"classifier  rda" in live.stdout.read() and live.wait() == [0] * 6


@pytest.mark.parametrize("first", ["head -c 300000 {raw}", "emg convert {raw} | head -c 300000"])
def test_input_that_breaks_off_fails_every_stage_and_keeps_the_signal(raw, first):
    script = f"{first.format(raw=raw)} | emg segment | emg convert > out.npz; echo ${{PIPESTATUS[@]: -2}}"
    result = shell(script)
    assert result.text == "1 1\n" and "stopped before its end mark" in result.stderr
    kept = load("out.npz")
    assert len(kept["data"]) > 3000 and kept["meta"]["incomplete"] and len(kept["segments"]) >= 4
    np.testing.assert_array_equal(kept["data"], load(raw)["data"][: len(kept["data"])])
    assert "ended early" in emg("info out.npz").stderr


def test_a_broken_stream_never_replaces_a_file(raw):
    Path("out.npz").write_text("old")
    shell(f"head -c 300000 {raw} | emg segment -o out.npz", status=1)
    assert Path("out.npz").read_text() == "old" and len(load("out.partial.npz")["data"]) > 3000


@pytest.mark.parametrize("rest", ["emg features | emg train -o out", "emg predict {model} | emg evaluate -o out"])
def test_nothing_is_learnt_or_scored_from_part_of_the_input(raw, model, rest):
    shell(f"head -c 700000 {raw} | {rest.format(model=model)}", status=1)
    assert not Path("out").exists()


def test_a_failure_at_the_start_fails_the_pipeline(raw):
    assert "Nyquist" in shell(f"emg filter --hp 500 {raw} | emg segment | emg features > out.npz", status=1).stderr


@pytest.mark.parametrize(
    "line", ["emg convert --csv {raw}", "emg record --sim --fast | emg features --csv", "emg features {raw}"]
)
def test_a_closed_pipe_ends_quietly(raw, line):
    result = shell(f"set -o pipefail; {line.format(raw=raw)} | head -c 100")
    assert len(result.stdout) == 100 and "error" not in result.stderr.lower()


def handles_signals(process):
    """Python itself catches SIGINT from its start, but only emg catches SIGTERM."""
    caught = re.search(r"SigCgt:\s*(\w+)", Path(f"/proc/{process.pid}/status").read_text())[1]
    return int(caught, 16) >> (signal.SIGTERM - 1) & 1


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc to see that the job has begun")
@pytest.mark.parametrize("rest", ["-o out.npz", "| emg train -o out.npz", "--csv | emg convert -o out.npz"])
def test_ctrl_c_stops_a_batch_job_and_leaves_no_result(raw, rest):
    hours_of_work = f"emg features -f sampen --window 5s --step 1samples {raw} {raw}"
    with pipeline(f"{hours_of_work} {rest}") as job:
        wait_until(lambda: all(map(handles_signals, job.processes)))
        job.signal()
        assert set(job.wait()) == {130}
    assert os.listdir() == []


def test_ctrl_c_on_text_that_outran_the_clock_is_a_batch_job():
    with pipeline("emg segment --fs 200 -o out.npz", stdin=subprocess.PIPE) as job:
        job.stdin.write(b"1,2\n3,-4\n" * 200_000)
        job.stdin.flush()
        wait_until(Path("out.npz").exists)
        job.signal()
        job.stdin.close()
        assert job.wait() == [130]
    assert os.listdir() == []


def test_a_killed_segmenter_has_held_no_samples_back():
    """These 4 s are on disk although the detector settles its opening only after 15 s."""
    samples = np.random.default_rng(0).integers(-9, 10, 800)

    def recovered():
        result = emg("convert --skip-bad out.npz", status=None)
        return result.npz["data"][:, 0].tolist() if result.status == 0 else []

    with pipeline("emg segment --fs 200", stdin=subprocess.PIPE, stdout="out.npz") as live:
        live.stdin.write("".join(f"{sample}\n" for sample in samples).encode())
        live.stdin.flush()
        wait_until(lambda: len(recovered()) == len(samples))
        live.signal(signal.SIGKILL)
        assert live.wait() == [-signal.SIGKILL]
    assert recovered() == samples.tolist()
