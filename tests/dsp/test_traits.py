"""An offset, a heartbeat or the wrong form of signal: `info` names it, and each command that it spoils warns."""

import numpy as np
import pytest

import emgcli
from emgcli.dsp.traits import Traits
from emgcli.features.catalogue import FEATURES
from emgcli.features.extract import extract_features

from support import DATA, collect, emg, needs_data, random_cuts, save_signal, signal_of

SECONDS = np.arange(24_000) / 1000
NOISE = np.random.default_rng(0).normal(size=len(SECONDS))
RAW = NOISE * np.where(SECONDS % 8 > 5.5, 20, 1)
ENVELOPE = 100 + np.convolve(np.abs(RAW), np.hanning(200) / 10, "same")
# The height, the time and the width of the waves P, Q, R, S and T.
WAVES = (0.12, -0.18, 0.025), (-0.15, -0.025, 0.008), (1, 0, 0.01), (-0.3, 0.028, 0.009), (0.3, 0.25, 0.045)


def heartbeat(per_minute=72, seconds=SECONDS):
    beats = np.cumsum(np.random.default_rng(1).normal(1, 0.03, int(seconds[-1] * per_minute / 60))) * 60 / per_minute
    return sum(
        size * np.exp(-0.5 * ((seconds - beat - at) / width) ** 2) for beat in beats for size, at, width in WAVES
    )


SIGNALS = {"raw": RAW, "offset": RAW + 30, "ecg": RAW + 40 * heartbeat(), "envelope": ENVELOPE}


def stderr_of(line, name):
    """The second of three channels has the trait."""
    path = save_signal("in.npz", np.column_stack([RAW, SIGNALS[name], -RAW]), 1000)
    return emg(line.replace("IN", path)).stderr


@pytest.mark.parametrize(
    ("line", "spoilt_by"),
    [
        ("filter --envelope 6 --zero-phase IN | normalize --peak", {"offset", "ecg"}),
        ("filter --hp 20 --rms 100ms IN", {"ecg"}),
        ("filter --hp 30 --rms 100ms IN", set()),
        ("normalize --mean IN", {"offset", "ecg"}),
        ("features -f rms IN", {"offset", "ecg"}),
        ("features -f wl,var IN", {"ecg"}),
        ("features -f mdf IN", {"ecg", "envelope"}),
        ("segment IN", set()),
        ("segment --method tepe IN", {"ecg"}),
        ("segment --method amplitude --threshold 6 IN", {"offset", "ecg"}),
        ("segment --per-channel --list IN", {"ecg"}),
    ],
)
def test_one_channel_is_enough_for_a_warning_and_only_harm_gets_one(line, spoilt_by):
    phrases = {"offset": "an offset in ch2,", "ecg": "(ECG) in ch2,", "envelope": "an envelope in ch2,"}
    for name in SIGNALS:
        lines = stderr_of(line, name).splitlines()
        assert [phrases.get(name, "?") in each for each in lines] == [True] * (name in spoilt_by), (name, lines)


def test_info_names_the_same():
    info = emg(f"info --json {save_signal('in.npz', np.column_stack(list(SIGNALS.values())), 1000)}").json
    assert [list(each["problems"]) for each in info["quality"]] == [[], ["offset"], ["ecg"], ["envelope"]]


def test_the_ways_out_of_a_heartbeat_give_the_right_values():
    clean, spoilt = (save_signal(f"{name}.npz", SIGNALS[name], 1000) for name in ("raw", "ecg"))
    assert len(emg(f"segment --per-channel --list {spoilt}").rows) > 15
    assert len(emg(f"segment --list {spoilt}").rows) == 3
    for cure in ("--ecg", "--hp 60"):
        cured = emg(f"filter {cure} {spoilt} | segment --per-channel --list")
        assert len(cured.rows) == 3 and "warning" not in cured.stderr
    true, found = (emg(f"filter --hp 30 {path} | segment | features -f mdf") for path in (clean, spoilt))
    np.testing.assert_allclose(found.npz["data"], true.npz["data"], rtol=0.02)
    assert not found.stderr


@pytest.mark.parametrize(("per_minute", "fs"), [(45, 1000), (72, 200), (72, 2048), (160, 1000)])
def test_the_heart_rate(per_minute, fs):
    seconds = np.arange(20 * fs) / fs
    data = np.random.default_rng(0).normal(size=len(seconds)) - 10 * heartbeat(per_minute, seconds)
    assert Traits(data[:, None], fs).ecg == pytest.approx([per_minute], rel=0.03)


@pytest.mark.parametrize("active", [0.2, 0.6, 0.85])
def test_an_envelope_is_known_with_much_rest_or_little(active):
    level = np.convolve(np.abs(NOISE) * (active > SECONDS % 4 / 4), np.hanning(200) / 100, "same")
    assert Traits((300 + 250 * level + NOISE)[:, None], 1000).envelope.all()


@pytest.mark.parametrize("length", [0.05, 0.1, 0.3])
def test_regular_bursts_are_no_heartbeat(length):
    noise = np.random.default_rng(0).normal(size=(len(SECONDS), 16))
    assert not Traits(noise * np.where(length > SECONDS % 0.9, 30, 1)[:, None], 1000).ecg.any()


@pytest.mark.parametrize("flags", ["--rectify", "--rms 50ms", "--envelope 6"])
def test_a_rectified_signal_has_no_median_frequency_and_no_fault(flags):
    path = save_signal("in.npz", RAW + 3 * np.sin(2 * np.pi * 25 * SECONDS), 1000)
    for made in (f"filter {flags} {path}", f"filter {flags} {path} --csv"):
        assert "only raw EMG gives a meaningful mdf;" in emg(f"{made} | features -f rms,mdf").stderr
        assert "warning" not in emg(f"{made} | features -f rms").stderr
    for made in (f"filter {flags} {path}", f"filter --hp 30 {flags} {path} --csv"):
        assert "  ok" in emg(f"{made} | info").text.splitlines()[-1]


@pytest.mark.parametrize("name", [name for name in FEATURES if not FEATURES[name].timing])
def test_a_feature_knows_whether_an_offset_changes_it(name):
    data = NOISE[:1000].reshape(-1, 2)
    plain, moved = (
        next(extract_features(signal_of(data + level, 1000), name, advise=False).blocks) for level in (0, 5)
    )
    assert np.allclose(plain.data, moved.data) != FEATURES[name].needs_zero_mean


def test_python_warns_once_whatever_the_blocks_and_a_model_replays_in_silence(warned):
    labels = np.where(SECONDS % 8 > 5.5, "fist", "rest")
    cuts = random_cuts(np.random.default_rng(0), len(SECONDS))
    model = emgcli.train(emgcli.extract_features(signal_of(SIGNALS["offset"], 1000, labels, cuts=cuts), "rms"))
    assert len(warned) == 1 and "offset" in str(warned[0])
    collect(emgcli.predict(model, signal_of(30 - RAW, 1000)))
    assert len(warned) == 1


@needs_data
def test_real_offsets_and_the_values_without_them():
    walking = f"--envelope 6 --zero-phase {DATA}/lab/walking.anc | normalize --peak"
    assert "GMAX" in emg(f"filter {walking}").stderr.partition("has an offset")[2]
    right = emg(f"filter --hp 20 {walking}")
    assert right.npz["data"][:, 8].mean() == pytest.approx(37, abs=1) and "warning" not in right.stderr
    assert "counts in rms" in emg(f"features -f rms {DATA}/lab/fatigue.h5").stderr


@needs_data
def test_a_real_heartbeat_is_found_and_real_steps_are_none():
    import bioread

    ecg = bioread.read_file(str(DATA / "lab/biopac.acq")).channels[0].data
    muscle = emg(f"filter --hp 10 {DATA}/lab/fatigue.h5").npz["data"][: len(ecg), 0]
    assert Traits((muscle + 1000 * ecg)[:, None], 1000).ecg == pytest.approx([66], abs=6)
    for name in ("treadmill.csv", "stride.c3d", "walking.anc", "fatigue.h5"):
        assert "ecg" not in emg(f"info {DATA}/lab/{name}").text
