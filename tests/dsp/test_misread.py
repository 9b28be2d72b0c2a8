"""The look at what was read, and a batch that says each thing once."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

import emgcli
from emgcli.dsp.misread import inspected
from emgcli.io.codec.source import ByteSource
from emgcli.io.table.options import ImportOptions

from support import DATA, emg, needs_data, random_cuts, signal_of

RANDOM = np.random.default_rng(0)
TIME = np.arange(4000) / 1000
BURSTS = (1 + 20 * (np.sin(2 * np.pi * TIME) > 0.5))[:, None]
EMG = lfilter([1], [1, -0.6], RANDOM.normal(size=(4000, 4)), axis=0) * BURSTS * [1, 3, 2, 5]
ANGLE = np.round(40 + 30 * np.cos(3 * TIME), 1)


def said(data, flags=""):
    np.save("a.npy", data)
    return emg(f"convert a.npy --fs 1000 {flags}").stderr


def test_an_angle_beside_the_muscles():
    assert "ch5 changes far more slowly" in (text := said(np.c_[EMG, ANGLE])) and "--columns" in text
    assert "more slowly" in emg("features a.npy --fs 1000").stderr
    with pytest.warns(emgcli.EmgWarning, match="more slowly"):
        emgcli.to_arrays(emgcli.read("a.npy", fs=1000))
    assert not said(np.c_[EMG, ANGLE], "--columns 1-5") and not said(np.c_[EMG, ANGLE], "--target-column 5")


@pytest.mark.parametrize(
    "last",
    [EMG[:, 0] + 30 * ANGLE, 99 * np.sin(2 * np.pi * 50 * TIME), np.full(4000, 0.5)],
    ids=["drift", "hum", "dead"],
)
def test_a_poor_channel_is_still_emg(last):
    assert not said(np.c_[EMG, last])


def test_columns_that_repeat_in_groups():
    assert "--samples-per-row 5" in said(EMG.reshape(-1, 20))
    assert not said(EMG.reshape(-1, 20), "--samples-per-row 5")
    assert "--samples-per-row 8" in said(RANDOM.integers(-99, 99, (24, 64)))


def test_a_grid_of_electrodes_does_not_repeat():
    along_fibres = RANDOM.normal(size=(500, 1, 8)) + 0.3 * RANDOM.normal(size=(500, 8, 8))
    assert "warning" not in said((along_fibres * np.arange(1, 9)).reshape(500, 64))


def without_a_byte(gain):
    content = np.rint(EMG * gain).astype("<i2").tobytes()
    return content[:16001] + content[16002:-7]


@pytest.mark.parametrize("gain", [0.5, 30])
def test_noise_after_a_lost_byte(gain, warned):
    Path("a.dat").write_bytes(without_a_byte(gain))
    assert "--to 1920samples" in (text := emg("convert a.dat --raw int16:4 --fs 1000").stderr) or "1984samples" in text
    source = ByteSource.open("a.dat")
    source.close()
    source.foreign, data = True, np.frombuffer(without_a_byte(gain), "<i2").reshape(-1, 4)
    list(inspected(signal_of(data, 1000, cuts=random_cuts(RANDOM, 3999), name="a"), source, ImportOptions()).blocks)
    assert [str(each.message) in text for each in warned] == [True]


def test_swapped_bytes():
    Path("a.dat").write_bytes(np.rint(EMG).astype(">i2").tobytes())
    assert "bytes swapped" in emg("convert a.dat --raw int16:4 --fs 1000").stderr
    assert not emg("convert a.dat --raw int16be:4 --fs 1000").stderr


def test_coarse_numbers_are_no_noise():
    assert not said((EMG * np.where(TIME < 1, 0.1, 1)[:, None]).astype(np.float16))
    assert not said(np.rint(np.rint(EMG / 4) * 234.1))


def test_a_contraction_up_to_the_end_is_no_noise():
    assert not said(RANDOM.normal(size=(4000, 4)) * np.where(TIME < 2, 1, 256)[:, None] // 1)


@needs_data
def test_a_wfdb_record_that_lost_a_byte():
    text = emg(f"convert {DATA}/reports2/wfdb-lost-byte.hea --skip-bad").stderr
    assert "checksums cannot be confirmed" in text and "turns to noise" in text


def test_a_batch_says_each_thing_once():
    names = ["a.csv", "b c.csv", "d.csv"]
    for name in names:
        np.savetxt(name, np.c_[EMG, ANGLE, TIME // 1][:900], "%g", ",", header="a,b,c,d,knee,class", comments="")
    for _ in range(2):
        text = emg("convert a.csv 'b c.csv' d.csv --fs 1000").stderr
        assert text.count("taken as the label") == text.count("--columns") == 1
        assert text.endswith("holds for b c.csv, d.csv\n")


def test_a_batch_sums_up_messages_that_differ_only_in_their_numbers():
    for number in range(40):
        times = np.arange(200) / 1000 + (number + 10) / 1000 * (np.arange(200) >= 50 + number)
        np.savetxt(f"{number}.csv", np.c_[times, EMG[:200]], "%g", ",", header="time,a,b,c,d", comments="")
    lines = emg(f"convert {' '.join(f'{number}.csv' for number in range(40))}").stderr.splitlines()
    assert len(lines) == 3 and lines[-1].endswith("and 31 more, with 0.011 to 0.05 s and row 50 to 89")
    assert "1.csv: 1 gap in the time, of 0.012 s after row 51" in emg("convert 0.csv 1.csv").stderr
    Path("bad.csv").write_text("no numbers")
    assert "1.csv: 1 gap" in emg("convert 0.csv 1.csv bad.csv", status=1).stderr


@pytest.mark.parametrize("width", [1, 4, 300])
def test_a_trigger_among_the_muscles(width):
    pulses = 5.0 * ((np.arange(4000) + 500) % 1000 < width)
    data = np.c_[EMG[:, :2], pulses + RANDOM.normal(0, 0.002, 4000), EMG[:, 2:]]
    text = said(data)
    assert "ch3 looks like a trigger" in text and "--event-column" in text and text.count("warning") == 1
    assert "warning" not in said(data, "--event-column 3") + said(data, "--columns 1-5")


def test_a_trigger_is_known_by_its_name_before_its_first_pulse():
    np.savetxt("a.csv", EMG[:500], "%g", ",", header="FDI,Stim,APB,ADM", comments="")
    assert "Stim looks like a trigger" in emg("convert a.csv --fs 1000").stderr


def test_a_response_or_a_quiet_channel_is_no_trigger():
    response = RANDOM.normal(0, 0.002, 4000)
    response[1000:1020] += np.clip(9 * np.sin(np.arange(20) * np.pi / 10), -5, 5)
    flicker = np.arange(4000) % 500 == 7
    assert "trigger" not in said(np.c_[EMG[:, :2], response, flicker, EMG[:, 2:]])


def test_eight_bits_stretched_to_sixteen_are_not_called_swapped():
    counts = np.rint(np.random.default_rng(0).normal(0, 4, (4000, 2)))
    np.trunc(counts * 32767 / 128).astype("<i2").tofile("a.dat")
    assert not emg("convert a.dat --raw int16:2 --fs 1000").stderr


@needs_data
@pytest.mark.parametrize("scale", [1, 0.3])
def test_the_advised_samples_per_row_are_those_of_a_real_myo(scale):
    samples = np.loadtxt(f"{DATA}/myo-readings/10000-1/1.txt", delimiter=",")[:11000, :8]
    assert "--samples-per-row 8" in said(scale * samples.reshape(-1, 64))
