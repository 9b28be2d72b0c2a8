"""What `train` advises, and which recipe it takes for a board."""

import numpy as np
import pytest

import emgcli

from support import DATA, emg, needs_data


def envelope_of(name):
    path = DATA / "myoware" / name
    emg(f"convert {path}.csv --label-file {path}.labels.csv -o all.npz")


@needs_data
@pytest.mark.parametrize("name", ["cup", "ball"])
def test_a_board_gets_one_command_for_a_grasp(name):
    envelope_of(name)
    said = emg("convert --to 60s all.npz | train --board uno -o model.npz").stderr
    assert "kept the usual recipe" in said and "warning" not in said and "--discrete" not in said
    assert "it fits" in emg("export model.npz --board uno --steady").stderr
    report = emg("convert --from 60s all.npz | predict model.npz --steady | evaluate --json").json
    assert report["repeated_commands"] <= 1 and report["clean_cues"] > 0.85


def test_a_board_gets_the_smaller_recipe_if_that_is_as_good():
    emg("record --sim --fast --channels 1 --fs 333 --gestures close --reps 3 --hold 2 --rest 2 -o raw.npz")
    emg("filter --rectify raw.npz -o envelope.npz")
    said = emg("train --board uno envelope.npz -o model.npz").stderr
    assert "logdiff" in said and "100% of its cues are clean, and 100% of this one's" in said


def test_a_grip_that_hardly_lifts_an_envelope_is_not_called_brief():
    """The level peaks as the hand closes, and then stays just above a large offset."""
    grip = np.concatenate([np.zeros(600), np.full(150, 20), np.full(450, 5)])
    level = 100 + np.tile(grip, 6) + np.random.default_rng(0).normal(size=7200)
    labels = np.where(np.tile(grip, 6) > 0, "grip", "rest")
    emgcli.write(emgcli.from_array(level[:, None], 300, labels=labels), "grips.npz")
    said = emg("train grips.npz -o model.npz").stderr
    assert "an envelope" in said and "--discrete" not in said


@pytest.mark.parametrize("steps", ["", "features -f mav |"])
def test_a_target_that_cannot_be_predicted(steps):
    random = np.random.default_rng(0)
    force, angle = (np.repeat(random.uniform(1, 5, 40), 200) for _ in range(2))
    samples = force[:, None] * random.normal(size=(8000, 4))
    for targets, poor in (({"force": force}, False), ({"force": force, "angle": angle}, True)):
        emgcli.write(emgcli.from_array(samples, 200, targets=targets), "signal.npz")
        said = emg(f"convert signal.npz | {steps} train -c ridge -o model.npz").stderr
        assert ("warning: the model hardly predicts angle (held-out R²" in said) == poor and "force (held" not in said
