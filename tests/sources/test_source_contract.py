"""What every source promises, through its real driver."""

import contextlib
import os
import signal
import struct
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytest

from emgcli.sources import lsl
from emgcli.sources.catalogue import SOURCES
from emgcli.sources.serial import opening
from emgcli.sources.serial.protocols import PROTOCOLS
from emgcli.sources.source import Patience

from emulators import Board, Cyton, Dongle, frames_of, lines_of
from emulators.bluez import BlueZ
from emulators.outlet import Outlet
from support import DATA, emg, load, needs_data, pipeline, save_signal, shell, wait_until

SAMPLES = np.random.default_rng(0).integers(1, 100, (40_000, 8))
# A driver that prints: from Python, straight to the descriptor, and into C's buffer, which is emptied at exit.
NOISY_EMG = """
import ctypes, os
from emgcli.sources import source
from emgcli.sources.serial import opening
def noisy(*arguments, quiet=source.Source.__init__, **parameters):
    print("chatter"), os.write(1, b"chatter"), ctypes.CDLL(None).printf(b"chatter")
    quiet(*arguments, **parameters)
source.Source.__init__, opening.BOOT_SECONDS = noisy, 0
from emgcli.__main__ import main
main()
"""


@dataclass
class Case:
    # Takes samples, and gives a device that plays them faster than their rate.
    device: Callable
    flags: Callable = lambda device: device.flags
    fs: float = 200
    scale: float = 1
    # How its link is lost, and what is then said.
    cut: str = "unplug"
    lost: str = "was disconnected"
    # Whether it can be told to stop, so that the last sample is known.
    stops: bool = False
    needs: str = "numpy"


def board(protocol=None, **settings):
    def device(samples):
        if protocol:
            return Board(frames_of(samples, protocol), 4000, **settings)
        return Board(lines_of(samples), 4000, opening=(0.1, b"\n"))

    chosen = f"--protocol {protocol}" if protocol else ""
    return Case(device, lambda device: f"--serial {device.path} --baud 1000000 --fs 200 {chosen}")


HARDWARE = {
    "myo": Case(
        lambda samples: Dongle(samples, speed=20), cut="drop_link", lost="was lost (0x0208", stops=True, needs="pyomyo"
    ),
    "myo ble": Case(lambda samples: BlueZ(samples, speed=20), cut="drop_link", lost="was lost", stops=True),
    "serial": board(),
    "serial olimex": board("olimex"),
    "serial chords": board("chords", start=b"START\n", stop=b"STOP\n"),
    "serial spikerbox": board("spikerbox"),
    # These two libraries keep trying, so a lost link shows as a stall.
    "lsl": Case(lambda samples: Outlet(samples, 200, speed=20), lost="stalled"),
    "brainflow": Case(
        lambda samples: Cyton(samples, 4000),
        lambda device: f"--brainflow cyton --port {device.path}",
        fs=250,
        scale=Cyton.MICROVOLTS,
        lost="stalled",
        needs="brainflow",
    ),
}
EVERY = [*HARDWARE, "sim", "replay"]


@pytest.fixture(autouse=True)
def quick_start(monkeypatch):
    monkeypatch.setattr(opening, "BOOT_SECONDS", 0)
    monkeypatch.setattr(lsl, "_SEARCH_SECONDS", 0)


@contextlib.contextmanager
def source(name, rows):
    """Its flags, its emulator if it has one, and the samples that it gives."""
    if name == "sim":
        yield "--sim --fast --label x", None, emg(f"record --sim --fast --label x --duration {rows}samples").npz["data"]
    elif name == "replay":
        yield f"--replay {save_signal('played.npz', SAMPLES[:rows])} --fast", None, SAMPLES[:rows]
    else:
        case = HARDWARE[name]
        pytest.importorskip(case.needs)
        with case.device(SAMPLES[:rows]) as device:
            yield case.flags(device), device, SAMPLES[:rows] * case.scale


def assert_same(data, expected):
    np.testing.assert_allclose(data, expected, rtol=1e-12)


def test_no_source_is_left_out():
    assert {name.split()[0] for name in EVERY} == set(SOURCES)
    assert all(f"serial {protocol}" in EVERY for protocol in PROTOCOLS)


@pytest.mark.parametrize("name", EVERY)
def test_guided_cues_label_exactly_the_samples_that_were_sent(name):
    with source(name, 4000) as (flags, device, expected):
        cues = "--gestures a,b --reps 1 --lead 100samples --hold 100samples --rest 50samples"
        result = emg(f"record {flags.removesuffix(' --label x')} {cues}")
    npz = result.npz
    labels = npz["classes"][npz["labels"]].tolist()
    assert labels == ["rest"] * (len(labels) - 300) + ["a"] * 100 + ["rest"] * 50 + ["b"] * 100 + ["rest"] * 50
    assert len(labels) >= 400 and npz["fs"] == (HARDWARE[name].fs if device else 200)
    if name != "sim":  # whose muscles follow the cues
        assert_same(npz["data"], expected[: len(labels)])
    assert npz["meta"]["history"][-1]["source"] == name.split()[0] and "no losses" in result.stderr
    assert getattr(device, "left_as_found", True)


@pytest.mark.parametrize("name", EVERY)
def test_ctrl_c_behind_a_slow_consumer_loses_nothing_and_stdout_is_only_data(name):
    fcntl, termios = pytest.importorskip("fcntl"), pytest.importorskip("termios")

    def waiting_bytes():
        return struct.unpack("i", fcntl.ioctl(running.stdout, termios.FIONREAD, bytes(4)))[0]

    with open("noisy.py", "w") as script:
        script.write(NOISY_EMG)
    with (
        source(name, len(SAMPLES)) as (flags, device, expected),
        pipeline(f"{sys.executable} noisy.py record {flags}") as running,
    ):
        # A pipe holds 64 kB, or 1000 samples.
        wait_until(lambda: waiting_bytes() > 30_000 and (not device or device.sent >= 2000))
        at_least = 1500 if device else 1
        running.signal(signal.SIGINT)
        piped = running.stdout.read()
        assert running.wait() == [0] and "no losses" in running.stderr and running.stderr.count("chatter") == 3
    data = emg("convert", piped).npz["data"]
    assert b"chatter" not in piped and len(data) >= at_least
    assert_same(data, expected[: device.sent if device and HARDWARE[name].stops else len(data)])
    assert getattr(device, "left_as_found", True)


@pytest.mark.parametrize("name", HARDWARE)
@pytest.mark.parametrize("fault", ["stall", "lost link"])
def test_a_fault_keeps_the_data_and_gives_its_reason(name, fault):
    case, ended = HARDWARE[name], threading.Event()
    phrase = "the link stalled" if fault == "stall" else case.lost

    def cut():
        # What a pulled cable still holds is gone, so everything must have been read.
        while not ended.wait(0.15):
            if device.done and os.path.exists("out.npz") and not getattr(device, "unread_bytes", int)():
                ended.wait(0.15)
                return getattr(device, case.cut)()

    with source(name, 1100) as (flags, device, expected), pytest.MonkeyPatch.context() as patch:
        # Only the patience with a running device is cut short.
        patch.setattr("emgcli.sources.settings.Patience", lambda: Patience(60, 0.6 if "stalled" in phrase else 60))
        cutter = threading.Thread(target=cut if fault == "lost link" else None)
        cutter.start()
        try:
            result = emg(f"record {flags} -o out.npz", status=1)
        finally:
            ended.set()
            cutter.join()
    kept = load("out.npz")
    assert_same(kept["data"], expected)
    assert phrase in result.stderr and phrase in kept["meta"]["incomplete"] and "1100 samples" in result.stderr


@needs_data
@pytest.mark.parametrize("name", ["myo ble", "lsl"])
def test_a_real_recording_gives_the_offline_predictions(name):
    def columns(result):
        return [[row[key] for key in ("start", "end", "predicted", "confidence")] for row in result.rows]

    person = DATA / "myo-readings" / "12378-1"
    emg(f"convert --fs 200 --label-column 9 --to 30s {person}/1.txt {person}/7.txt -o train.npz")
    emg("filter --hp 10 train.npz | features | train -o model.npz")
    emg(f"convert --fs 200 --label-column 9 --from 30s --to 45s {person}/7.txt -o test.npz")
    offline = emg("predict model.npz test.npz")
    with HARDWARE[name].device(load("test.npz")["data"]) as device:
        live = shell(f"set -o pipefail; emg record {device.flags} --duration 15 | emg predict model.npz")
    assert columns(live) == columns(offline) and {"0", "7"} <= {row["predicted"] for row in live.rows}
