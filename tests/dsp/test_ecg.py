"""`emg filter --ecg`, on made-up hearts of many kinds, and on real ones."""

import numpy as np
import pytest
from scipy import signal as scipy_signal

import emgcli

from support import DATA, collect, emg, needs_data, refused, save_signal, shell, signal_of

SECONDS = 40
# The height, the time and the width of each wave.
NORMAL = (0.12, -0.17, 0.025), (-0.15, -0.025, 0.008), (1, 0, 0.008), (-0.3, 0.025, 0.009), (0.3, 0.23, 0.045)
ECTOPIC = (-1.4, 0, 0.025), (0.5, 0.06, 0.02), (0.5, 0.25, 0.06)


def muscle(fs=1000, seed=0):
    """Bursts with an SD of 1, and rest with 0.05."""
    noise = np.random.default_rng(seed).normal(size=SECONDS * fs)
    noise = scipy_signal.sosfilt(scipy_signal.butter(2, [30, min(200, 0.45 * fs)], "band", fs=fs, output="sos"), noise)
    return noise / noise.std() * np.where(np.arange(len(noise)) / fs % 5 > 2.5, 1, 0.05)


def heart(fs=1000, rates=(72, 72), ectopic_every=0):
    """With the number of beats. Their size follows the breath."""
    time, samples, random = np.arange(SECONDS * fs) / fs, np.zeros(SECONDS * fs), np.random.default_rng(1)
    beat, count = 0.5, 0
    while beat < SECONDS - 0.3:
        interval, count = 60 / np.interp(beat, [0, SECONDS], rates), count + 1
        is_ectopic = ectopic_every and count % ectopic_every == 0
        at, size = beat - (0.25 * interval if is_ectopic else 0), 6 + 0.6 * np.sin(1.5 * beat)
        for height, delay, width in ECTOPIC if is_ectopic else NORMAL:
            samples += size * height * np.exp(-0.5 * np.square((time - at - delay) / width))
        beat += interval * random.normal(1, 0.04)
    return samples, count


def cleaned(data, fs=1000):
    block = collect(emgcli.filter_signal(signal_of(data, fs), ecg=True))
    return block.data, list(block.recording.notes["heartbeats_removed"].values())


def high_passed(samples, fs=1000):
    return scipy_signal.sosfiltfilt(scipy_signal.butter(4, 10, "high", fs=fs, output="sos"), samples)


def envelope_error(found, true, fs=1000):
    one, other = (np.sqrt(np.convolve(high_passed(x, fs) ** 2, np.ones(fs // 4), "valid")) for x in (found, true))
    return np.abs(one - other).mean() / other.mean()


@pytest.mark.parametrize(
    ("fs", "rates", "gain", "ectopic_every"),
    [
        (1000, (72, 72), 1, 0),
        (200, (72, 72), -1, 0),
        (2048, (45, 45), 1, 0),
        (4000, (150, 150), -0.5, 0),
        (1000, (80, 115), 2, 0),
        (1000, (72, 72), 1, 6),
    ],
)
def test_every_beat_is_removed(fs, rates, gain, ectopic_every):
    true, (ecg, beats) = muscle(fs), heart(fs, rates, ectopic_every)
    found, counts = cleaned(true + gain * ecg + 512, fs)
    # A burst may hide an ectopic beat, which no rhythm foretells.
    assert counts[0] == pytest.approx(beats, abs=1 if ectopic_every else 0)
    assert envelope_error(found[:, 0], true, fs) < 0.02 < 0.2 < envelope_error(true + gain * ecg, true, fs)


def test_beats_that_change_their_shape_are_removed_too():
    true, (ecg, beats) = muscle(), heart()
    other = np.gradient(ecg) * -3
    found, counts = cleaned(true + np.where(np.arange(len(ecg)) < 22_000, ecg, other))
    assert counts[0] == pytest.approx(beats, abs=1) and envelope_error(found[:, 0], true) < 0.03


def test_strong_hum_is_left_whole_for_the_notch():
    hum = 2 * np.sin(2 * np.pi * 50.02 * np.arange(SECONDS * 1000) / 1000)
    found = cleaned(muscle() + heart()[0] + hum)[0][:, 0]
    assert envelope_error(found - hum, muscle()) < 0.03


def test_beats_as_regular_as_a_stimulator_get_a_note():
    save_signal("paced.npz", muscle() + np.tile(heart()[0][:1000], SECONDS), 1000)
    save_signal("heart.npz", muscle() + heart()[0], 1000)
    assert ["stimulator" in emg(f"filter --ecg {name}.npz").stderr for name in ("paced", "heart")] == [True, False]


def test_slow_waves_that_are_not_the_hearts_stay():
    true = muscle() + 0.2 * np.sin(2 * np.pi * 3.3 * np.arange(SECONDS * 1000) / 1000)
    ecg = heart()[0]
    assert (cleaned(true + ecg)[0][:, 0] - true).std() < 0.15 * ecg.std()


def test_each_channel_is_judged_by_itself_whatever_the_unit():
    ecg, beats = heart()
    data = np.column_stack([muscle() + ecg, muscle(seed=1), np.zeros(len(ecg)), 1e-6 * (muscle() + ecg), ecg])
    result = emg(f"filter --ecg {save_signal('in.npz', data, 1000)}")
    found = result.npz["data"]
    assert f"{beats} from ch1, {beats} from ch4, {beats} from ch5; none was found in ch2, ch3" in result.stderr
    assert np.array_equal(found[:, 1:3], data[:, 1:3]) and np.allclose(found[:, 0], 1e6 * found[:, 3], atol=1e-6)
    assert found[:, 4].std() < 0.1 * ecg.std()
    assert result.npz["meta"]["version"] == 4 and "ecg:" not in emg("info", result.stdout).text.split("ch5")[-2]


@pytest.mark.parametrize("samples", [1, 300, 2500, 5000])
def test_a_short_recording_comes_to_no_harm(samples):
    true, ecg = muscle()[:samples], heart()[0][:samples]
    assert np.abs(cleaned(true + ecg)[0][:, 0] - true).sum() <= np.abs(ecg).sum() + 1e-9


def test_the_mvc_loses_its_heartbeat_too():
    save_signal("clean.npz", muscle(), 1000)
    save_signal("mvc.npz", muscle() + 3 * heart()[0], 1000)
    result = emg("filter --ecg --hp 10 --rms 250ms clean.npz | normalize --mvc mvc.npz")
    assert result.npz["data"].max() == pytest.approx(100, abs=2)


def test_a_model_repeats_it_on_a_file_but_not_live_or_on_a_board():
    labels = np.where(np.arange(SECONDS * 1000) % 5000 > 2500, "lift", "rest")
    save_signal("in.npz", muscle() + heart()[0], 1000, labels)
    emg("filter --ecg --hp 10 in.npz | features -f rms -o rows.npz")
    emg("train rows.npz -c lda -o model.npz")
    assert emg("predict model.npz in.npz").stdout == emg("predict model.npz rows.npz").stdout
    refused("export model.npz", "--ecg", "whole recording")
    for command in ("filter --ecg", "predict model.npz"):
        result = shell(f"emg record --replay in.npz --fast | emg {command}", status=1)
        assert "this input is live" in result.stderr and not result.stdout


def test_the_wrong_order_is_told():
    save_signal("in.npz", muscle() + heart()[0], 1000)
    refused("filter --envelope 6 in.npz | filter --ecg", "needs raw EMG")
    refused("convert --resample 50 in.npz | filter --ecg", "100 Hz or more")
    assert "put --ecg first" in emg("filter --hp 100 in.npz | filter --ecg").stderr
    assert "warning" not in emg("filter --hp 10 in.npz | filter --ecg | segment --per-channel --list").stderr


def test_what_a_high_pass_leaves_gets_a_warning_where_it_does_harm():
    save_signal("in.npz", muscle() + 2 * heart()[0], 1000)
    assert "only weakens; add --ecg" in emg("filter --hp 30 in.npz -o weaker.npz").stderr
    for line in ("features -f rms weaker.npz", "filter --rms 100ms weaker.npz", "filter --hp 30 --rms 100ms in.npz"):
        assert "--ecg" in emg(line).stderr.partition("(ECG)")[2]
    emg("filter --hp 60 in.npz -o faint.npz")
    assert not emg("features -f rms faint.npz").stderr
    assert "passes for bursts" in emg("convert --resample 500 faint.npz | segment --per-channel --list").stderr


@needs_data
def test_a_real_heart():
    true = emgcli.to_arrays(emgcli.read(DATA / "lab/fatigue.h5"))["data"][:, 0]
    ecg = scipy_signal.resample_poly(np.load(DATA / "lab/ecg.npz")["data"][:, 0], 25, 9)[: len(true)]
    ecg = ecg * high_passed(true).std() / high_passed(ecg).std()
    for size, most in ((0.5, 0.02), (1, 0.04), (2, 0.08)):
        assert envelope_error(cleaned(true + size * ecg)[0][:, 0], true) < most


@needs_data
def test_the_contractions_under_a_real_heartbeat():
    cured = emg(f"filter --ecg {DATA}/lab/heartbeat.npz | segment --per-channel --list")
    assert 27 <= len(cured.rows) <= 30 and "warning" not in cured.stderr
    assert "--ecg" in emg(f"filter --hp 60 {DATA}/lab/heartbeat.npz | segment --per-channel --list").stderr


@needs_data
@pytest.mark.parametrize("name", ["treadmill.csv", "stride.c3d", "walking.anc", "fatigue.h5"])
def test_real_strides_and_contractions_stay_as_they_are(name):
    path = DATA / "lab" / name
    assert np.array_equal(emg(f"filter --ecg {path}").npz["data"], emg(f"convert {path}").npz["data"])
