"""Spike2's 32-bit files, written here byte by byte, and a real one."""

import gzip
import importlib.util
import struct
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from support import DATA, emg, needs_data, refused

pytest.importorskip("neo")

COUNTS = np.random.default_rng(0).integers(-3000, 3000, (600, 2))
# A count is 5 V / 32,768, times the channel's scale.
MILLIVOLTS = COUNTS * 2 * 5 / 32768 + 0.25
SWEEP_STARTS = (100_000, 500_000)


def padded(text, size):
    return (bytes([len(text)]) + text.encode()).ljust(size, b"\0")


def waveform(title, samples, ticks=100, starts=SWEEP_STARTS, unit="mV"):
    """Two blocks to a sweep."""
    blocks = []
    for start, sweep in zip(starts, np.array_split(samples, len(starts)), strict=True):
        for part in np.array_split(sweep, 2):
            stored = part.astype("<f4" if part.dtype.kind == "f" else "<i2").tobytes()
            blocks.append((start, start + (len(part) - 1) * ticks, len(part), stored))
            start += len(part) * ticks
    details = struct.pack("<2f", 2, 0.25) + padded(unit, 6) + struct.pack("<H", 1)
    return title, 9 if samples.dtype.kind == "f" else 1, ticks, 0, details, blocks


def marks(title, kind, ticks, codes=None, details=b""):
    codes = codes or [b""] * len(ticks)
    stored = b"".join(struct.pack("<i", tick) + code for tick, code in zip(ticks, codes, strict=True))
    return title, kind, 1, max(len(codes[0]) - 4, 0), details, [(ticks[0], ticks[-1], len(ticks), stored)]


def smr(channels):
    """Version 6, with ticks of 10 us. `channels` are by their numbers from 0."""
    header = struct.pack("<h10s8s3hi5hid", 6, b"(C) CED 87", b"", 10, 1, 1, 5120, 32, 4480, 0, 0, 0, 0, 1e-6)
    table, data = b"", b""
    for number in range(32):
        title, kind, ticks, extra, details, blocks = channels.get(number, ("", 0, 0, 0, b"", []))
        places = (5120 + len(data) + np.cumsum([0, *(20 + len(block[3]) for block in blocks)])).tolist()[:-1]
        links = [-1, *places, -1]
        for at, (start, end, count, stored) in enumerate(blocks):
            data += struct.pack("<4i2h", links[at], links[at + 2], start, end, number + 1, count) + stored
        entry = struct.pack("<h3i6h72x", 0, -1, links[1], links[-2], len(blocks), extra, 0, 0, 512, 246)
        entry += struct.pack("<2ih10sfBx", 0, ticks, number, padded(title, 10), 0, kind) + details
        table += entry.ljust(140, b"\0")
    return (header.ljust(512, b"\0") + table).ljust(5120, b"\0") + data


MUSCLES = {0: waveform("FDI", COUNTS[:, 0]), 2: waveform("APB", COUNTS[:, 1], starts=(100_050, 500_050))}
TRIGGER = {1: marks("TMS", 3, [110_000, 300_000, 520_000])}
EVERY_KIND = MUSCLES | TRIGGER
EVERY_KIND |= {
    3: waveform("Force", np.arange(12.0), ticks=5000, unit="N"),
    4: marks("Gate", 4, [101_000, 102_000], details=b"\1\0"),
    5: marks("Notes", 8, [103_000], [b"\1\0\0\0go\0junk\0"]),
    6: marks("DigMark", 5, [104_000], [b"\x41\7\0\0"]),
    30: marks("Keyboard", 5, [105_000], [b"a\0\0\0"]),
}


def events(result):
    recordings = emg("info --json", result.stdout).json["recordings"]
    return [[(event["time"], event["name"]) for event in each.get("events", [])] for each in recordings]


def test_sweeps_are_recordings_with_their_triggers():
    Path("a.smr").write_bytes(smr(MUSCLES | TRIGGER))
    result = emg("convert a.smr")
    found, recordings = result.npz, result.npz["meta"]["recordings"]
    assert_allclose(found["data"], MILLIVOLTS, atol=1e-6)
    assert (found["fs"], found["columns"].tolist(), found["meta"]["units"]) == (1000, ["FDI", "APB"], "mV")
    assert [(each["name"], each["start_time"]) for each in recordings] == [("a#1", 1), ("a#2", 5)]
    assert events(result) == [[(0.1, "TMS")], [(0.2, "TMS")]]
    assert "1 of its 3 events lie outside" in result.stderr and "warning" not in result.stderr
    assert_array_equal(emg("convert", gzip.compress(Path("a.smr").read_bytes())).npz["data"], found["data"])


def test_every_kind_of_event_and_a_slow_channel():
    result = emg("convert", smr(EVERY_KIND))
    assert [name for _, name in events(result)[0]] == ["Gate on", "Gate off", "go", "DigMark 65", "Keyboard a", "TMS"]
    assert result.npz["columns"].tolist() == ["FDI", "APB"] and "left out Force" in result.stderr
    slow = emg("convert --columns Force", smr(EVERY_KIND)).npz
    assert slow["fs"] == 20 and slow["data"].ravel().tolist() == list(range(12))
    targets = emg("convert --target-column Force", smr(EVERY_KIND)).npz["targets"]
    assert_array_equal(targets.ravel(), np.arange(12).repeat(50))


def test_a_continuous_file_whose_channels_end_a_sample_apart():
    channels = {0: waveform("EMG", COUNTS[:, 0], starts=[0]), 1: waveform("EMG", COUNTS[:-1, 1], starts=[50])}
    result = emg("convert", smr(channels))
    assert_allclose(result.npz["data"], MILLIVOLTS[:-1], atol=1e-6)
    assert len(result.npz["meta"]["recordings"]) == 1 and not result.stderr


def test_channels_that_do_not_belong_together():
    late = {2: waveform("APB", COUNTS[:, 1], starts=(120_000, 500_000))}
    assert "start up to 0.2 s apart" in emg("convert", smr(MUSCLES | late)).stderr
    refused("convert", "pause at different", stdin=smr(MUSCLES | {0: waveform("FDI", COUNTS[:, 0], starts=[0])}))
    refused("convert", "pause at different", stdin=smr(MUSCLES | {2: waveform("APB", COUNTS[:, 1], starts=[0])}))
    refused("convert", "no waveform channels", stdin=smr(TRIGGER))


def test_damage():
    content = smr(MUSCLES)
    for end in (-2, -700, 600):
        refused("convert", "Spike2 file is damaged or cut off", stdin=content[:end])
    # The first block is its own successor, 32,000 times over.
    circle = bytearray(content)
    circle[5124:5128], circle[526:528] = struct.pack("<i", 5120), struct.pack("<h", 32000)
    refused("convert", "damaged", stdin=bytes(circle))
    # The header counts too few blocks, as when the program was stopped hard.
    short = bytearray(content)
    short[526:528] = struct.pack("<h", 3)
    refused("convert", "goes on past its last block", stdin=bytes(short))


def test_what_is_not_read_is_named(monkeypatch):
    Path("a.smrx").write_bytes(b"S64" + bytes(600))
    refused("convert a.smrx", "64-bit Spike2", "32-bit .smr")
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    refused("convert", "needs neo", "emgcli[lab]", stdin=smr(MUSCLES))


@needs_data
def test_a_real_file_against_neos_own_objects():
    from neo.io import Spike2IO

    path = str(DATA / "lab" / "spike2.smr")
    sweeps = Spike2IO(path).read_block().segments
    result = emg(f"convert {path}")
    assert_allclose(result.npz["data"], np.vstack([each.analogsignals[0].magnitude for each in sweeps]), atol=1e-6)
    assert result.npz["data"].shape == (81760, 8) and result.npz["fs"] == 5000
    theirs = [float(each.events[0].times[0] - each.t_start) for each in sweeps]
    assert [time for ((time, _),) in events(result)] == pytest.approx(theirs, abs=1e-6)
