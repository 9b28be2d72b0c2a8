"""XDF, from files that are written here by the format's specification."""

import struct
from pathlib import Path

import numpy as np
import pytest

from support import emg, refused

pytest.importorskip("pyxdf")

RANDOM = np.random.default_rng(0)
SAMPLES = RANDOM.normal(size=(3000, 2)).astype("<f4")
# The amplifier's clock is 500 s behind the recorder's, and runs 0.1% fast.
STAMPS = 100 + np.arange(3000) / 500.5


def chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def stream(number, name, kind, fs, rows, stamps, offset=0.0, channels=()):
    def encoded(row):
        return bytes([1, len(row)]) + row.encode() if isinstance(row, str) else np.asarray(row, "<f4").tobytes()

    described = "".join(f"<channel><label>{label}</label><unit>{unit}</unit></channel>" for label, unit in channels)
    form, count = ("string", 1) if isinstance(rows[0], str) else ("float32", len(rows[0]))
    header = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{count}</channel_count>"
        f"<nominal_srate>{fs}</nominal_srate><channel_format>{form}</channel_format>"
        f"<desc><channels>{described}</channels></desc></info>"
    )
    key = struct.pack("<I", number)
    samples = [struct.pack("<Bd", 8, stamp) + encoded(row) for stamp, row in zip(stamps, rows, strict=True)]
    parts = [samples[start : start + 100] for start in range(0, len(samples), 100)]
    offsets = (chunk(4, key + struct.pack("<2d", stamps[0] + seconds, offset)) for seconds in (0, 5, 10))
    data = (chunk(3, key + struct.pack("<BI", 4, len(part)) + b"".join(part)) for part in parts)
    return chunk(2, key + header.encode()) + b"".join([*offsets, *data])


def save(*streams):
    Path("a.xdf").write_bytes(b"XDF:" + chunk(1, b"<info><version>1.0</version></info>") + b"".join(streams))


def amplifier(kept=slice(None), late=0.0, name="Amp", fs=500):
    channels = [("biceps", "microvolts"), ("triceps", "microvolts")]
    return stream(1, name, "EMG", fs, SAMPLES[kept], (STAMPS + late)[kept], 500, channels)


CUES = stream(2, "Cues", "Markers", 0, ["fist", "rest"], 500 + STAMPS[[1000, 2500]])
MOTION = stream(3, "IMU", "Mocap", 50, SAMPLES[:300], 600 + np.arange(300) / 50)


def test_the_emg_stream_with_its_markers_as_events_or_labels():
    save(CUES, MOTION, amplifier())
    result = emg("convert a.xdf -o a.npz")
    assert "not IMU" in result.stderr and '--label-column "Cues"' in result.stderr and "warning" not in result.stderr
    found = emg("convert a.xdf --label-column cues").npz
    assert (found["data"] == SAMPLES).all() and found["fs"] == 500 and found["meta"]["units"] == "uV"
    assert found["columns"].tolist() == ["biceps", "triceps"]
    assert found["labels"].tolist() == [-1] * 1000 + [0] * 1500 + [1] * 500
    (segment,) = emg("segment a.npz --method events --event fist --until rest --list").rows
    assert (float(segment["start"]), float(segment["end"])) == (2, 5)
    assert emg("convert a.xdf --variable imu").npz["data"].shape == (300, 2)


def test_lost_samples_are_a_gap_and_jitter_is_none():
    late = RANDOM.normal(0, 0.001, 300).repeat(10)
    save(amplifier(np.r_[:1500, 1600:3000], late), CUES)
    found = emg("convert a.xdf --label-column Cues").npz
    (gap,) = found["meta"]["gaps"]
    assert gap["sample"] == 1500 and gap["missing"] == pytest.approx(100, abs=2)
    assert found["labels"].tolist().index(1) == pytest.approx(2400, abs=1)
    assert len(emg("convert a.xdf --fill-gaps").npz["data"]) == pytest.approx(3000, abs=2)


@pytest.mark.parametrize("jitter", [0, 0.001])
@pytest.mark.parametrize("seconds", [0.05, 0.4, 2.5, 90])
def test_a_clock_that_steps_back_leaves_the_markers_on_their_samples(seconds, jitter):
    late = np.random.default_rng(1).normal(0, jitter, 300).repeat(10) - seconds * (np.arange(3000) >= 1500)
    rows = [100, 1450, 1600, 2900]
    stepped = 500 + STAMPS[rows] - seconds * (np.array(rows) >= 1500)
    save(amplifier(late=late), stream(2, "Cues", "Markers", 0, list("abcd"), stepped))
    result = emg("convert a.xdf --label-column Cues")
    assert "steps back 1 time" in result.stderr and not result.npz["meta"]["gaps"]
    assert [result.npz["labels"].tolist().index(code) for code in range(4)] == pytest.approx(rows, abs=1)


def test_one_late_chunk_is_no_step_back():
    save(amplifier(late=0.3 * (np.arange(3000) // 10 == 150)), CUES)
    assert "steps back" not in emg("convert a.xdf").stderr


def test_streams_keep_their_different_starts():
    save(amplifier(), stream(4, "Late", "EMG", 500, SAMPLES[200:], 500 + STAMPS[200:]))
    emg("convert a.xdf --variable Amp --scale 1 --unit uV -o early.npz")
    assert "Late starts 0.3996 s after Amp" in emg("convert a.xdf --variable Late --unit uV -o late.npz").stderr
    advice = emg("convert early.npz late.npz --join-channels").stderr.partition("cut early.npz with `emg ")[2]
    emg(f"{advice.partition('`')[0]} early.npz -o cut.npz")
    joined = emg("convert cut.npz late.npz --join-channels")
    assert (joined.npz["data"] == np.tile(SAMPLES[200:], 2)).all() and "apart" not in joined.stderr


def test_a_rate_that_is_missing_or_wrong():
    save(amplifier(fs=0))
    assert emg("convert a.xdf").npz["fs"] == pytest.approx(500.5)
    save(amplifier(fs=1000))
    result = emg("convert a.xdf")
    assert "gives 500.5 Hz, but 1000 Hz" in result.stderr and not result.npz["meta"]["gaps"]


def test_a_choice_that_is_open_is_refused():
    save(amplifier(), stream(4, "Amp", "EMG", 500, SAMPLES[:9], STAMPS[:9]))
    refused("convert a.xdf", "Amp#1 (EMG), Amp#2 (EMG)", "--variable")
    assert len(emg("convert a.xdf --variable Amp#2").npz["data"]) == 9
    save(CUES)
    refused("convert a.xdf", "no samples")


def test_damage():
    save(amplifier()[:-3])
    refused("convert a.xdf", "cut off", "--skip-bad")
    assert (emg("convert a.xdf --skip-bad").npz["data"] == SAMPLES[:2900]).all()
    save(amplifier().replace(b"\x04\x64\0\0\0\x08", b"\x04\xff\xff\xff\xff\x08", 1))
    refused("convert a.xdf", "a.xdf")
