"""Clipping, hum, held samples and dropouts: each command that they spoil warns, and sound signals get no alarm."""

from dataclasses import replace

import numpy as np
import pytest

import emgcli
from emgcli.dsp.traits import Traits
from emgcli.features.catalogue import FEATURES

from support import DATA, collect, emg, needs_data, random_cuts, save_signal, signal_of

SECONDS = np.arange(16_000) / 1000
NOISE = np.random.default_rng(0).normal(size=len(SECONDS))
RAW = NOISE * np.where(SECONDS % 4 > 2, 20, 1)


def hum(hz=50, seconds=SECONDS):
    return np.sqrt(2) * np.sin(2 * np.pi * hz * seconds)


def clipped(data, share):
    limit = np.quantile(np.abs(data), 1 - share)
    return np.clip(data, -limit, limit)


# Each with what `info` calls it, and what a command says.
FAULTS = {
    "clipped": (clipped(RAW, 0.07), "clipped", "clipped in ch2 (7.0% of samples)"),
    "grazed": (clipped(RAW, 0.01), "clipped", "clipped in ch2 (1.0% of samples)"),
    "hum": (RAW + 15 * hum(), "hum", "50 Hz hum in ch2,"),
    "faint hum": (RAW + hum(60), "hum", "60 Hz hum in ch2,"),
    "held": (np.repeat(RAW[::2], 2), "held", "held samples in ch2,"),
    "dropout": (RAW * (np.abs(SECONDS - 9) > 1.5), "dead", "flat for a while in ch2,"),
    "faint": (NOISE / 1000, "dead", "almost no signal in ch2,"),
}


def saved(middle, name="in.npz"):
    data, labels = np.column_stack([RAW, middle, -RAW]), np.where(SECONDS % 4 > 2, "fist", "rest")
    emgcli.write(emgcli.from_array(data, 1000, labels=labels, events={"tap": [2.5, 6.5]}), name)
    return name


def warnings_of(line):
    return [each for each in emg(line).stderr.splitlines() if "warning:" in each]


@pytest.mark.parametrize(
    ("line", "spoilt_by"),
    [
        ("filter --hp 20 IN", {"clipped", "held", "dropout"}),
        ("filter --hp 20 --envelope 6 IN | normalize --peak", {"clipped", "grazed", "hum", "dropout", "faint"}),
        ("filter --hp 20 --notch 50 --rms 100ms IN", {"clipped", "grazed", "dropout"}),
        ("normalize --mean IN", {"clipped", "grazed", "hum", "dropout", "faint"}),
        ("features -f rms IN", {"clipped", "grazed", "hum", "dropout"}),
        ("features -f mdf IN", set(FAULTS)),
        ("filter --hp 20 IN | features -f mdf", set(FAULTS) - {"grazed"}),
        ("segment --method labels IN | features -f mdf", set(FAULTS) - {"faint hum"}),
        ("features IN", set()),
        ("convert --resample 500 IN", {"clipped"}),
        ("segment IN", {"hum"}),
        ("segment --method events --event tap --around 0,1s IN | average", {"clipped", "grazed"}),
    ],
)
def test_only_harm_gets_a_warning_and_only_one(line, spoilt_by):
    assert not warnings_of(line.replace("IN", saved(RAW)))
    for name, (data, _, phrase) in FAULTS.items():
        said = warnings_of(line.replace("IN", saved(data)))
        assert [phrase in each for each in said] == [True] * (name in spoilt_by), (name, said)


def test_info_names_the_same():
    for data, problem, _ in FAULTS.values():
        quality = emg(f"info --json {saved(data)}").json["quality"]
        assert [list(each["problems"]) for each in quality] == [[], [problem], []]


@pytest.mark.parametrize("hz", [50, 60])
def test_hum_pins_the_median_frequency_until_it_is_notched(hz):
    path = save_signal("in.npz", NOISE + 1.5 * hum(hz), 1000)
    spoilt = emg(f"features -f mdf --window 1s {path}")
    assert (spoilt.npz["data"] == hz).all() and f"`emg filter --notch {hz}`" in spoilt.stderr
    cured = emg(f"filter --notch {hz} {path} | features -f mdf --window 1s")
    assert cured.npz["data"].mean() == pytest.approx(250, abs=10) and not cured.stderr
    assert f"{hz} Hz hum" in emg(f"filter --notch {110 - hz} {path} | features -f mdf").stderr


@pytest.mark.parametrize("name", [name for name, each in FEATURES.items() if each.needs_raw] + ["fftmean", "fftmax"])
def test_every_spectral_feature_warns_of_hum(name):
    path = save_signal("in.npz", (NOISE + hum())[:4000], 1000)
    assert f"50 Hz hum in ch1, which changes {name} " in emg(f"features -f {name} --step 250ms {path}").stderr


def test_a_clipped_maximum_is_named():
    trial, sound = saved(RAW / 2), saved(RAW, "sound.npz")
    mvc = save_signal("mvc.npz", np.column_stack([RAW, FAULTS["clipped"][0], RAW]), 1000, name="mvc")
    (warning,) = warnings_of(f"filter --hp 20 --envelope 6 {trial} | normalize --mvc {mvc}")
    assert "mvc is clipped in ch2 (7.0% of samples), which makes the maximum too low" in warning
    assert not warnings_of(f"filter --hp 20 --envelope 6 {trial} | normalize --mvc {sound}")


def test_a_fault_late_in_a_recording_is_told_alike_by_every_route(warned):
    seconds = np.arange(200 * 150) / 200
    data = np.random.default_rng(0).normal(size=(len(seconds), 3))
    data[:, 0] += hum(60, seconds) * (seconds > 60)
    data[-4000:, 1] = clipped(5 * data[-4000:, 1], 0.1)
    data[seconds >= 60, 2] = 0
    said = []
    for cuts, live in (((), False), (random_cuts(np.random.default_rng(1), len(data)), True)):
        signal = signal_of(data, cuts=cuts)
        collect(emgcli.extract_features(replace(signal, header=replace(signal.header, live=live)), "mdf", step="1s"))
        said.append([f"emg features: warning: {each.message}" for each in warned])
        warned.clear()
    assert said[0] == said[1] == warnings_of(f"features -f mdf --step 1s {save_signal('in.npz', data)}")
    assert all(phrase in "".join(said[0]) for phrase in ("hum in ch1,", "clipped in ch2 ", "while in ch3,"))


def test_a_faint_sensor_that_often_repeats_has_no_dropout():
    assert not warnings_of(f"filter --hp 10 {save_signal('in.npz', np.rint(0.45 * NOISE[:12_000]).reshape(-1, 30))}")


def dead_channels(path):
    return [each["channel"] for each in emg(f"info --json {path}").json["quality"] if "dead" in each["problems"]]


@pytest.mark.parametrize("others", [np.sin(SECONDS), np.maximum(np.sin(6 * SECONDS), 0), NOISE[::-1]])
def test_muscles_are_not_dead_beside_larger_sensors_but_a_dead_one_is(others):
    data = np.column_stack([NOISE / 1000, *[RAW] * 4, *[1e5 * others] * 8])
    assert dead_channels(save_signal("in.npz", data, 1000)) == ["ch1"]


@needs_data
def test_real_muscles_are_not_dead_beside_force_plates():
    emg(f"convert {DATA}/lab/stride.c3d --columns 1- -o all.npz")
    assert not dead_channels("all.npz")
    emg("filter --hp 20 --envelope 6 all.npz -o envelopes.npz")
    # TA is smaller still, but it has bursts.
    assert dead_channels("envelopes.npz") == ["HAMMED"]
    walking = emg(f"convert {DATA}/lab/walking.anc --columns 4-").npz["data"]
    assert not dead_channels(save_signal("in.npz", walking * np.repeat([1000, 1], [16, 10]), 2000))


@pytest.mark.parametrize("length", [0.03, 0.1])
def test_brief_bursts_of_a_slow_sensor_are_no_heartbeat(length):
    seconds = np.arange(200 * 60) / 200
    noise = np.random.default_rng(0).normal(size=(len(seconds), 32))
    strides = 0.03 + np.exp(-8 * ((seconds % 1.1 - 0.5) / length) ** 2)
    assert not Traits(noise * strides[:, None], 200).ecg.any()


@needs_data
def test_real_strides_at_a_low_rate_are_no_heartbeat_but_a_real_one_is():
    assert "ecg" not in emg(f"convert {DATA}/lab/treadmill.csv --resample 200 | info").text
    assert "a heartbeat, 79 a minute" in emg(f"info {DATA}/lab/heartbeat.npz").text


def test_rest_is_not_far_from_a_model_of_gestures_but_another_unit_is(raw):
    emg(f"convert {raw} --keep-labels fist,open,in | train -o model.npz")
    rest = emg("record --sim --fast --seed 1 --duration 10").npz["data"]
    said = emg(f"predict model.npz {save_signal('rest.npz', rest)}").stderr
    assert "warning" not in said and "the model has no class for rest" in said
    assert "far outside" in emg(f"predict model.npz {save_signal('volts.npz', rest / 1000)}").stderr


@needs_data
def test_a_real_file_of_rest_is_not_far_from_its_own_model():
    rest, *gestures = (f"{DATA}/myo-readings/45612-1/{number}.txt" for number in (0, 1, 2, 7))
    read = "convert --fs 200 --label-column 9"
    emg(f"{read} {rest} {' '.join(gestures)} | segment --method labels | features | train -o model.npz")
    assert "far outside" not in emg(f"{read} {rest} | predict model.npz").stderr
