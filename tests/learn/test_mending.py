"""Finding and dropping a botched cue, and adding a gesture after the band has turned."""

import numpy as np
import pytest

from support import emg, load, refused, save_signal

RECORD = "record --sim --fast --hold 2 --rest 2"


def labels_of(recording):
    return np.append(recording["classes"], "")[recording["labels"]]


def botched(raw, played, name="test"):
    """Cue 5 says open."""
    data = load(raw)["data"]
    data[3600:4000] = emg(f"record --sim --fast --label {played} --duration 2 --seed 9").npz["data"]
    return save_signal("botched.npz", data, labels=labels_of(load(raw)), name=name)


@pytest.mark.parametrize("played", ["fist", "rest"])
def test_train_names_a_botched_cue_and_the_command_that_drops_it(raw, played):
    said = emg(f"train {botched(raw, played)}").stderr
    assert f"cue 5 (open, at 18 s) looks like {played}" in said
    (command,) = (line for line in said.splitlines() if "--drop-cue" in line)
    assert command == "  emg convert botched.npz --drop-cue 5 -o mended.npz"
    assert "cue 5 of test: open, at 18.0 s" in emg(command.removeprefix("  emg ")).stderr
    before, after = load("botched.npz"), load("mended.npz")
    np.testing.assert_array_equal(before["data"], after["data"])
    assert np.flatnonzero(labels_of(before) != labels_of(after)).tolist() == list(range(3600, 4000))
    assert set(labels_of(after)[3600:4000]) == {""} and "warning" not in emg("train mended.npz").stderr


def test_a_cue_is_found_among_several_recordings_and_in_features(raw):
    emg(f"{RECORD} --gestures fist,open,in --reps 2 --seed 4 -o first.npz")
    assert "--drop-cue later:5 " in emg(f"train first.npz {botched(raw, 'fist', 'later')}").stderr
    assert "warning" not in emg("convert first.npz botched.npz --drop-cue later:5 | train").stderr
    assert "--drop-cue 5 | emg train" in emg("features botched.npz | train").stderr
    assert "warning" not in emg("features botched.npz | convert --drop-cue 5 | train").stderr


def test_a_cue_too_short_for_a_window_still_counts(raw):
    recording = load(botched(raw, "fist"))
    labels = labels_of(recording)
    labels[100:105] = "in"
    assert "--drop-cue 6 " in emg(f"train {save_signal('glitch.npz', recording['data'], labels=labels)}").stderr


def test_a_cue_that_is_not_there_is_refused(raw):
    refused(f"convert {raw} --drop-cue 3,16 -o out.npz", "only 15 cues")
    refused(f"convert {raw} --drop-cue 0", "numbers from 1", status=2)
    refused(f"convert {raw} --drop-cue day:1 -o out.npz", "no recording is named day")
    refused(f"convert {raw} {raw} --drop-cue 1 -o out.npz", "several recordings", "sim#2:1")


@pytest.mark.parametrize("classifier", ["rda", "lda"])
@pytest.mark.parametrize("shift", ["", "--rotate 2"])
def test_calibrate_adds_a_gesture_beside_two_known_ones(raw, classifier, shift):
    emg(f"train {raw} -c {classifier} -o old.npz")
    added = emg(
        f"{RECORD} --gestures fist,open,pinch --reps 3 --seed 2 --reaction 300ms {shift} "
        "| calibrate old.npz --add -o new.npz"
    )
    assert "added pinch" in added.stderr and ("by 2 electrodes" in added.stderr) == bool(shift)
    played = f"{RECORD} --gestures fist,open,in,pinch --reps 3 --seed 3 {shift} | predict new.npz --steady"
    assert emg(f"{played} | evaluate --json").json["clean_cues"] == 1


def test_adding_needs_a_new_gesture_and_two_known_ones(raw, model):
    refused(f"{RECORD} --gestures fist,pinch --reps 1 | calibrate {model} --add", "two known gestures", "pinch")
    refused(f"calibrate {model} {raw} --add", "no new label")
    refused(f"calibrate {model} {save_signal('bare.npz', load(raw)['data'])} --add", "needs labels")
    assert "--add learns" in emg(f"{RECORD} --gestures fist,pinch --reps 1 | calibrate {model}").stderr


@pytest.mark.parametrize(
    ("later", "phrase"),
    [
        ("--gestures pinch --rotate 2", "shares no gesture"),
        ("--gestures fist,pinch --rotate 2", "by 2 electrodes"),
        ("--gestures fist,open --flip", "flipped"),
        ("--gestures fist,open,pinch", None),
        ("--gestures fist,open --rotate 2 --subject other", None),
    ],
)
def test_train_warns_of_sessions_that_may_disagree(raw, later, phrase):
    emg(f"{RECORD} --reps 3 --seed 2 {later} -o later.npz")
    said = emg(f"train {raw} later.npz").stderr
    assert phrase in said and "calibrate --add" in said if phrase else "calibrate --add" not in said
