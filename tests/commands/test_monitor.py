import os
import re
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from emgcli.stream.types import Block, Header, Recording, SegmentLog
from emgcli.views.live import frame
from emgcli.views.live_state import LiveState

from emulators import Listener
from support import ENV, assert_golden, emg, refused, shell, signal_of, wait_until

TERMINAL = ENV | {"TERM": "xterm", "PYTHONUTF8": "1"}


def state_of(header, blocks):
    state = LiveState(header)
    for block in blocks:
        state.add(block)
    return state.snapshot()


def drawn(state, width=60, height=20, **settings):
    return "".join(line.plain.rstrip() + "\n" for line in frame(state, width, height, **settings))


def square_wave(*amplitudes):
    return np.repeat(amplitudes, 100) * np.tile([1, -1], 50 * len(amplitudes))


def predictions(*rows):
    times = np.arange(len(rows))[:, None] * 0.05 + [0, 0.25, np.nan]
    labels, confidences = map(np.array, zip(*rows, strict=True))
    block = Block(Recording("live"), confidences[:, None], times=times, predicted=labels)
    return state_of(Header("predictions", ("confidence",), None), [block])


def test_golden_signal_whose_levels_ignore_the_offset():
    envelope = np.repeat([50.0, 50, 50, 80], 100)
    data = np.c_[square_wave(1, 1, 40, 20), 512 + square_wave(2, 2, 2, 10), np.zeros(400), envelope]
    stream = signal_of(data, labels=["fist"] * 400, cuts=[1, 7, 150, 399])
    state = state_of(stream.header, stream.blocks)
    assert state.levels[-1].tolist() == [20, 10, 0, 30]
    assert_golden("monitor-signal.txt", drawn(state))
    assert drawn(state, unicode=False).isascii()


def test_golden_predictions():
    state = predictions(*[("rest", 0.99)] * 5, ("", 0.4), *[("fist", 0.6)] * 3, ("fist", 0.87))
    assert re.search(r"fist +confidence +87%", drawn(state))
    assert_golden("monitor-predictions.txt", drawn(state))


def test_the_active_segment_from_blocks_or_from_the_log():
    header = Header("signal", ("ch1",), 200.0, segmented=True)
    block = Block(Recording("r"), np.ones((3, 1)), segments=np.array([1, 0, 2]))
    assert "segment 2 active" in drawn(state_of(header, [block]))
    for edges, text in [([0, 1, 2], "segment 2 active"), ([0, 1], "1 segment so far")]:
        logged = replace(block, segments=None, recording=Recording("r", segment_log=SegmentLog(edges)))
        assert text in drawn(state_of(header, [logged]))


@pytest.mark.parametrize(("width", "height"), [(1, 1), (20, 5), (79, 21), (300, 200)])
def test_it_fits_any_terminal(width, height):
    stream = signal_of(1e300 * np.random.default_rng(0).normal(size=(50, 100)))
    lines = frame(state_of(stream.header, stream.blocks), width, height)
    assert len(lines) <= max(height, 2) and max(line.cell_len for line in lines) <= width
    assert width < 20 or lines[-1].plain == f"and {102 - len(lines)} more"


def test_at_the_end_of_a_pipe_it_only_draws_and_labels_stay_text():
    command = "emg record --sim --duration 1.5 --label $'[red]\\e[2J' 2>/dev/null | emg monitor"
    with Listener() as screen:
        subprocess.run(["bash", "-c", command], stdout=screen.slave, env=TERMINAL, check=True)
    shown = screen.heard.decode()
    assert "[red]\\x1b[2J" in shown and "\x1b[2J" not in shown
    assert "1.5 s" in shown and "ch8" in shown and "PK" not in shown


@pytest.mark.parametrize("source", ["record --sim --fast --duration 99", "record --sim --fast --duration 9 --csv"])
def test_in_mid_pipe_the_bytes_are_unchanged(source):
    command = f"set -o pipefail; emg {source} | tee before | emg monitor | cat > after"
    with Listener() as screen:
        subprocess.run(["bash", "-c", command], stderr=screen.slave, env=TERMINAL, check=True)
    assert Path("after").read_bytes() == Path("before").read_bytes() and b"ch8" in screen.heard


def test_a_terminal_that_hangs_holds_up_nothing():
    master, slave = os.openpty()
    os.set_blocking(slave, False)
    with pytest.raises(BlockingIOError):
        while True:
            os.write(slave, b"x")
    os.set_blocking(slave, True)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(["emg", "monitor"], stderr=slave, env=TERMINAL, **pipes) as process:
        for piece in [b"recording,start,end,predicted,confidence\n", *[b"a,0,0.25,fi", b"st,0.9\n"] * 50]:
            process.stdin.write(piece)
            assert process.stdout.read(100) == piece
        process.stdin.close()
        wait_until(lambda: process.poll() == 0)
    os.close(master)
    os.close(slave)


def test_what_it_cannot_read_still_goes_through_and_fails_it(raw):
    for data in (bytes(range(256)) * 2000, Path(raw).read_bytes()[:50_000]):
        result = shell("emg monitor", data, status=1)
        assert result.stdout == data and "error" in result.stderr


def test_files_are_copied_joined_or_saved(raw):
    assert shell(f"emg monitor {raw}").stdout == Path(raw).read_bytes()
    assert len(emg(f"monitor {raw} {raw}").npz["meta"]["recordings"]) == 2
    emg(f"monitor {raw} -o copy.npz")
    assert Path("copy.npz").read_bytes() == Path(raw).read_bytes()
    refused("monitor missing.npz", "missing.npz")


def test_a_closed_pipe_is_quiet():
    assert shell("set -o pipefail; emg record --sim --fast --csv | emg monitor | head -n 2").stderr == ""
