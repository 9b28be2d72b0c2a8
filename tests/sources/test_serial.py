"""`record --serial`, with the real pyserial, against an emulated board."""

import os
import signal
import socket
import threading
import time

import numpy as np
import pytest

from emgcli.sources.serial.lines import LineSplitter, channels_of, pattern_of, shape_of
from emgcli.sources.timing import PauseWatch, RateMeter

from emulators import Board, lines_of
from support import emg, load, pipeline, refused, wait_until

SAMPLES = 512 + np.random.default_rng(1).integers(-40, 40, (8000, 4))
LINES = lines_of(SAMPLES)


def recorded(board, flags, status=0):
    with board:
        return emg(f"record --serial {board.path} {flags}", status=status)


def test_the_reference_board_from_reset_to_a_measured_rate():
    opening = [b"00,1\r\n", *lines_of(SAMPLES[-5:]), b"51", 1.5, b"\xf8\0MyoWare logger v1.2\r\n", b"98,500\r\n"]
    flags = "--baud 38400 --gestures thumb --reps 1 --lead 0.5 --hold 0.3 --rest 0.1"
    result = recorded(Board(LINES, 333, opening=opening, burst=0.12), flags)
    data, fs, meta = result.npz["data"], result.npz["fs"], result.npz["meta"]
    assert fs == pytest.approx(333, rel=0.02)
    assert np.array_equal(data, SAMPLES[: len(data)]) and meta["gaps"] == []
    # The samples that measured the rate are kept, and no cue was shown during them.
    labels = result.npz["classes"][result.npz["labels"]].tolist()
    assert labels.index("thumb") > 990 and "the opening rest is" in result.stderr
    assert labels.count("thumb") == round(0.3 * fs)
    assert meta["device"] == {"name": "serial", "ring": False} and "warning" not in result.stderr


@pytest.mark.parametrize(
    ("dialect", "columns"),
    [
        ({"separator": "\t", "ending": "\n"}, ["ch1", "ch2"]),
        ({"separator": " ", "ending": " \r\n"}, ["ch1", "ch2"]),
        ({"separator": ", ", "ending": ",\r"}, ["ch1", "ch2"]),
        ({"separator": " ", "names": "ab"}, ["a", "b"]),
        ({"separator": ",", "names": ["Sensor 1", "Sensor 2"]}, ["Sensor 1", "Sensor 2"]),
    ],
)
def test_dialects(dialect, columns):
    samples = (SAMPLES[:200, :2] - 512) / 4
    result = recorded(Board(lines_of(samples, **dialect), 1000), "--fs 1000 --duration 100samples")
    assert result.npz["columns"].tolist() == columns and np.array_equal(result.npz["data"], samples[:100])


@pytest.mark.parametrize("channels", [1, 64])
def test_any_number_of_channels(channels):
    samples = np.random.default_rng(2).integers(100, 999, (100, channels))
    assert np.array_equal(recorded(Board(lines_of(samples), 1000), "--fs 1000 --duration 0.1").npz["data"], samples)


@pytest.mark.parametrize(
    "opening",
    [[0.2, b"2,498,500,511\r\n"], [0.2, b"3\r\n2\r\n1\r\n"], [*LINES[-6:], 0.5, b"ready\r\n"], [0.2, b"A,B,C,D\r\n"]],
    ids=["half a line of the right shape", "countdown", "stale lines before a banner", "column names"],
)
def test_what_comes_before_the_samples_is_dropped(opening):
    result = recorded(Board(LINES, 1000, opening=opening), "--fs 1000 --duration 0.1")
    assert np.array_equal(result.npz["data"], SAMPLES[:100]) and "no losses" in result.stderr


def test_bad_lines_are_skipped_counted_and_marked():
    bad = [b"1,2,3\r\n", b"1,2,3,4,5\r\n", b"1,nan,3,4\r\n", b"\xff\xfe\r\n", b"1,,3,4\r\n", b"1,2,3,1e999\r\n"]
    lines = [*LINES[:20], *bad, *LINES[20:150], b"9" * 200_000, b",1,2,3\r\n", *LINES[150:]]
    result = recorded(Board(lines, 1000), "--fs 1000 --duration 0.2")
    assert np.array_equal(result.npz["data"], SAMPLES[:200])
    assert [(gap["sample"], gap["missing"]) for gap in result.npz["meta"]["gaps"]] == [(20, 6), (150, 1)]
    assert "7 bad lines skipped" in result.stderr


def test_garbage_suggests_another_baud_rate():
    noise = [np.random.default_rng(seed).bytes(17) for seed in range(3000)]
    with Board(noise, 1000) as board:
        refused(f"record --serial {board.path} --timeout 1", "115200 baud", "another --baud")
    result = recorded(Board(LINES[:80] + [b"\xe0x\n"] * 3000, 1000), "--fs 1000 --timeout 1", status=1)
    assert np.array_equal(result.npz["data"], SAMPLES[:80])
    assert "most lines from" in result.stderr and "only bad lines for 1 s; try another --baud" in result.stderr


def test_a_silent_board_and_a_wrong_url():
    with Board([], 100) as board:
        refused(f"record --serial {board.path} --timeout 0.3", "no data from", "sketch")
    refused("record --serial loop:// --timeout 0.3", "no data from loop://")
    refused("record --serial socket://127.0.0.1", "port number", status=2)
    refused("record --serial bogus://x", "bogus", status=2)


def test_a_rate_that_the_baud_rate_cannot_carry_is_explained():
    lines = lines_of(SAMPLES[:400] + 1000, ending="\n")
    result = recorded(Board(lines, 192), "--baud 38400 --fs 333 --duration 300samples")
    warning = next(line for line in result.stderr.splitlines() if "warning" in line)
    assert "not 333 Hz; 20-byte lines at 38400 baud allow 192 a second" in warning
    assert result.npz["fs"] == 333
    assert result.npz["meta"]["recordings"][0]["notes"]["measured_fs"] == pytest.approx(192, rel=0.05)


def test_eight_channels_at_two_kilohertz_arrive_whole():
    samples = np.random.default_rng(3).integers(0, 1000, (2000, 8))
    result = recorded(Board(lines_of(samples), 2000, burst=0.001), "--baud 1000000 --fs 2000 --duration 1")
    assert np.array_equal(result.npz["data"], samples) and "no losses" in result.stderr


def test_a_url_and_its_other_end_hanging_up():
    def serve():
        with server.accept()[0] as connection:
            time.sleep(0.5)
            connection.sendall(b"".join(LINES[:300]))

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        result = emg(f"record --serial socket://127.0.0.1:{server.getsockname()[1]} --fs 333", status=1)
    assert np.array_equal(result.npz["data"], SAMPLES[:300]) and "was disconnected" in result.stderr


@pytest.mark.parametrize("rate", ["--fs 500", ""], ids=["running", "while measuring"])
def test_a_stall_keeps_the_data(rate):
    result = recorded(Board([*LINES[:250], b"512,4"], 500), f"{rate} --timeout 1", status=1)
    assert np.array_equal(result.npz["data"], SAMPLES[:250]) and "the link stalled" in result.stderr
    assert ("rough guess" in result.stderr) == (not rate)


def test_a_pulled_cable_keeps_the_data():
    with Board(LINES[:200], 500) as board, pipeline(f"emg record --serial {board.path} --fs 500 -o a.npz") as running:
        wait_until(lambda: board.done and os.path.exists("a.npz") and not time.sleep(0.1) and not board.unread_bytes())
        board.unplug()
        assert running.wait() == [1] and "check the cable" in running.stderr
    assert np.array_equal(load("a.npz")["data"], SAMPLES[:200])


def test_ctrl_c_while_measuring_keeps_the_samples():
    with Board(LINES[:150], 333) as board, pipeline(f"emg record --serial {board.path} -o a.npz") as running:
        wait_until(lambda: board.done)
        running.signal(signal.SIGINT)
        assert running.wait() == [0]
    assert np.array_equal(load("a.npz")["data"], SAMPLES[:150])


def test_the_offset_of_a_ten_bit_board_makes_no_false_burst():
    with Board(LINES, 2000) as board:
        filtered = emg(f"record --serial {board.path} --fs 333 --duration 1 | filter --hp 10").npz["data"]
    assert np.abs(filtered).max() < 100


def test_lines_are_whole_wherever_the_reads_end():
    text, random = b"".join(LINES[:50]), np.random.default_rng(4)
    for _ in range(20):
        splitter, cuts = LineSplitter(), [0, *sorted(random.integers(0, len(text), 60)), len(text)]
        lines = [line for at in range(len(cuts) - 1) for line in splitter.split(text[cuts[at] : cuts[at + 1]])]
        assert lines == [line.strip() for line in LINES[:50]]


def test_plotter_names_must_match_and_be_usable():
    assert pattern_of(shape_of(b"a:1 b:2")).fullmatch(b"b:1 a:2") is None
    assert channels_of(shape_of(b"time:1,x:2")) == channels_of(shape_of(b"x:1,x:2")) == ("ch1", "ch2")


def test_the_rate_is_blind_to_bursts_and_to_a_backlog_at_the_start():
    meter = RateMeter()
    for piece in range(1, 5):
        meter.add(250 * piece, 0.001 * piece)
    for burst in range(1, 16):
        for read in range(3):
            meter.add(1000 + 60 * burst - 20 * (2 - read), 0.2 * burst + 0.0001 * read)
    assert meter.rate == pytest.approx(300, rel=0.001)


@pytest.mark.parametrize(("delivered_late", "lost"), [(100, []), (0, [(100, 1.0)])])
def test_a_pause_is_a_loss_only_if_the_samples_never_come(delivered_late, lost):
    watch = PauseWatch(100)
    arrivals = [(count, count / 100) for count in range(1, 101)]
    arrivals += [(count + delivered_late, 1 + count / 100) for count in range(101, 400)]
    pauses = [pause for total, now in arrivals if (pause := watch.add(total, now))]
    assert [(pause.sample, round(pause.behind, 3)) for pause in pauses] == lost and watch.finish() is None
