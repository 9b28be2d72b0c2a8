"""Only a deliberate gesture gives a command or teaches the adapter: one that begins from rest, with a large rise."""

from functools import cache
from itertools import groupby

import numpy as np
import pytest

import emgcli

from support import emg, random_cuts, save_signal, signal_of

RECORD = "record --sim --fast --hold 2 --rest 1.5 --gestures fist,open,in"
FLAGS = [{"steady": True}, {"steady": True, "adapt": True}]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("deliberate") / "model.npz"
    emg(f"{RECORD} --reps 4 | train -o {path}")
    return path


@cache
def held(name, seconds, seed=1):
    return emg(f"record --sim --fast --label {name} --duration {seconds} --seed {seed}").npz["data"]


def given(model, *parts, cuts=(), **flags):
    signal = signal_of(np.vstack(parts), cuts=cuts)
    return emgcli.to_arrays(emgcli.predict(emgcli.load_model(model), signal, **flags))["predicted"].tolist()


def commands(model, *parts, **flags):
    return [name for name, _ in groupby(given(model, *parts, **flags)) if name != "rest"]


def busy():
    """Activity that never relaxes, and that passes through the very pattern of a fist."""
    return held("rest", 2), held("g", 7), held("fist", 1.5), held("g", 3, seed=2)


@pytest.mark.parametrize("flags", FLAGS)
def test_a_gesture_within_other_activity_gives_no_command_until_the_muscles_have_relaxed(model, flags):
    assert commands(model, *busy(), held("rest", 1), held("open", 2), **flags) == ["open"]


def test_low_caution_needs_no_rest(model):
    assert "fist" in commands(model, *busy(), steady=True, caution="low")


@pytest.mark.parametrize("flags", FLAGS)
def test_a_gesture_may_follow_another_directly(model, flags):
    names = ["fist", "open", "in", "fist", "in", "open"]
    assert commands(model, held("rest", 2), *(held(name, 3) for name in names), **flags) == names


def test_gestures_that_follow_each_other_directly_teach_the_rotation(model):
    names = ["fist", "open", "in"] * 4
    parts = (np.roll(part, 2, axis=1) for part in (held("rest", 2), *(held(name, 4) for name in names)))
    assert commands(model, *parts, steady=True, adapt=True)[-6:] == names[-6:]


@pytest.mark.parametrize("flags", FLAGS)
@pytest.mark.parametrize("seconds", [3, 8])
def test_a_slow_gesture_gives_its_command(model, flags, seconds):
    effort = np.linspace(0, 1, 200 * seconds)[:, None]
    ramp = np.rint(effort * held("open", seconds) + np.sqrt(1 - effort**2) * held("rest", seconds))
    assert commands(model, held("rest", 2, seed=2), ramp, held("open", 2, seed=2), **flags) == ["open"]


@pytest.mark.parametrize("gain", [1e-3, 50])
def test_neither_the_gain_nor_the_blocks_change_a_command(model, gain):
    parts = *busy(), held("rest", 1), held("open", 2), held("in", 2)
    emg(f"{RECORD} --reps 4 | convert --scale {gain} | convert --csv | train --fs 200 -o scaled.npz")
    cuts = random_cuts(np.random.default_rng(0), sum(map(len, parts)))
    scaled = given("scaled.npz", *(gain * part for part in parts), cuts=cuts, steady=True)
    assert scaled == given(model, *parts, steady=True)


def test_activity_that_did_not_begin_from_rest_teaches_no_rotation(model):
    """It is the taught gestures on a turned band, so it would be learnt if anything were."""
    turned = [np.roll(held(name, 3), 3, axis=1) for name in ["fist", "open", "in"] * 4]
    activity = save_signal("activity.npz", np.vstack([held("rest", 2), held("g", 12), *turned]))
    result = emg(f"predict {model} {activity} --adapt --steady")
    assert "adapted:" not in result.stderr
    assert {(row["predicted"], row["settled"]) for row in result.rows} == {("rest", "0")}


def test_other_movement_turns_with_the_band():
    emg(f"{RECORD} --reps 3 --other 30s | train -o model.npz")
    gestures = emg(f"{RECORD} --reps 2 --seed 1 --rotate 3").npz["data"]
    other = np.roll(held("other_movement", 30, seed=3), 3, axis=1)
    predicted = given("model.npz", gestures, other, adapt=True, ring=True)
    assert np.mean(np.array(predicted[-590:]) == "rest") > 0.8
