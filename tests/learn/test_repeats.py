"""A model that meets its training data again, and an input that holds data twice."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import emgcli

from support import DATA, emg, load, needs_data, refused, save_signal

RECORD = "record --sim --fast --gestures fist,open --reps 3 --hold 2 --rest 2"
SEEN = "was trained on, so a score"


@pytest.mark.parametrize(
    "line",
    [
        "convert {raw}",
        "convert --csv {raw}",
        "convert --from 20s --to 30s {raw}",
        "convert --from 4005samples --to 35s --label other {raw}",
        "convert {features}",
        "convert --csv {features}",
    ],
)
def test_predict_knows_its_training_data_in_any_form(line, raw, features, model):
    assert emg(f"{line.format(raw=raw, features=features)} | predict {model}").stderr.count(SEEN) == 1


def test_the_check_changes_no_prediction_and_survives_adapting(raw, model):
    arrays = dict(np.load(model))
    assert arrays.pop("fingerprint").nbytes < 30_000
    np.savez("without.npz", **arrays)
    checked, plain = (emg(f"predict {each} {raw} --adapt --steady") for each in (model, "without.npz"))
    assert checked.stdout == plain.stdout and SEEN in checked.stderr and SEEN not in plain.stderr
    np.savez("damaged.npz", **arrays, fingerprint=np.ones((2, 2)))
    refused(f"predict damaged.npz {raw}", "'fingerprint'")


@pytest.mark.parametrize(
    ("recorded", "steps"),
    [
        ("", "convert"),
        ("--target force", "convert"),
        ("--channels 1", "features -f mav,rms"),
        ("--channels 2", "features -f zc --window 50ms"),
        ("", "segment | features"),
    ],
)
def test_another_session_of_the_same_cues_is_new(recorded, steps):
    for seed in (1, 2):
        emg(f"{RECORD} {recorded} --seed {seed} -o {seed}.npz")
    emg(f"convert 1.npz | {steps} | train -o model.npz")
    assert SEEN in emg("predict model.npz 1.npz").stderr
    assert SEEN not in emg("predict model.npz 2.npz").stderr
    assert "repeats" not in emg(f"convert 1.npz 2.npz | {steps} | train").stderr


@pytest.mark.parametrize("features", ["mav,wl", "logrms"])
def test_flat_stretches_are_no_repeats(features):
    active = np.tile(np.repeat([0, 1], 3000), 2)
    for seed in (1, 2):
        data = 512 + np.random.default_rng(seed).normal(size=(len(active), 4)) * active[:, None]
        save_signal(f"{seed}.npz", data, labels=np.array(["rest", "go"])[active])
    assert "repeats" not in emg(f"features -f {features} 1.npz | train -o model.npz").stderr
    assert SEEN not in emg("predict model.npz 2.npz").stderr and SEEN in emg("predict model.npz 1.npz").stderr


def test_a_calibrated_model_knows_both_recordings(raw, model):
    for seed in (2, 3):
        emg(f"{RECORD} --seed {seed} -o {seed}.npz")
    emg(f"calibrate {model} 2.npz -o today.npz")
    assert [SEEN in emg(f"predict today.npz {each}").stderr for each in (raw, "2.npz", "3.npz")] == [True, True, False]


def test_python_is_warned_too(raw):
    model = emgcli.train(emgcli.read(raw))
    with pytest.warns(emgcli.EmgWarning, match=SEEN):
        emgcli.evaluate(emgcli.predict(model, emgcli.read(raw)))


@pytest.mark.parametrize("command", ["crossval -c knn", "train", "select --method split --split holdout:0.3 --csv"])
def test_a_copy_is_left_out(command, features):
    shutil.copy(features, "copy.npz")
    twice = emg(f"{command} {features} copy.npz")
    assert twice.stdout == emg(f"{command} {features}").stdout and "sim#2 repeats sim; the rep" in twice.stderr


def test_other_repeats_are_named(raw):
    emg(f"convert --from 2003samples --to 30s {raw} -o part.npz")
    assert "sim#2 repeats a part of sim" in emg(f"train {raw} part.npz").stderr
    emg(f"convert --tag subject=other {raw} -o other.npz")
    assert "sim#2 repeats sim, with other labels or tags" in emg(f"train {raw} other.npz").stderr
    whole = load(raw)
    save_signal("twice.npz", np.tile(whole["data"], (2, 1)), labels=np.tile(whole["classes"][whole["labels"]], 2))
    assert "repeats a part of itself" in emg("train twice.npz").stderr


@needs_data
def test_the_halves_of_a_real_recording_are_told_apart():
    read = f"convert --fs 200 --label-column 9 {Path(DATA, 'myo-readings', '12378-1', '7.txt')}"
    emg(f"{read} --to 30s | train -o model.npz")
    assert SEEN not in emg(f"{read} --from 30s | predict model.npz").stderr
    assert SEEN in emg(f"{read} --from 2005samples --to 20s | predict model.npz").stderr
