"""Rest within the cues, as in a file for each gesture."""

from pathlib import Path

import numpy as np
import pytest

import emgcli

from support import DATA, emg, needs_data, refused

# Each gesture's amplitude on four channels, where rest is 1.
PATTERNS = {"rest": [1, 1, 1, 1], "fist": [9, 8, 3, 2], "open": [2, 3, 9, 8], "in": [8, 2, 2, 9]}
PADDED, HELD = [(1.5, 0), (2, 1), (1.5, 0)], [(5, 1)]


def trial(gesture, course=PADDED, seed=0):
    """`course` has the seconds of each part, and its share of the gesture's rise above rest."""
    rise = np.array(PATTERNS[gesture]) - 1
    amplitudes = np.concatenate([np.tile(1 + share * rise, (round(200 * seconds), 1)) for seconds, share in course])
    return amplitudes * np.random.default_rng([seed, *gesture.encode()]).normal(size=amplitudes.shape)


def session(courses, *, names=None, repetitions=3, change=lambda samples: samples):
    """A recording for each repetition of each gesture, with one label throughout."""
    streams = []
    for gesture, course in courses.items():
        for seed in range(repetitions):
            samples, label = change(trial(gesture, course, seed)), (names or {}).get(gesture, gesture)
            streams.append(
                emgcli.from_array(samples, 200, labels=np.full(len(samples), label), name=f"{gesture}{seed}")
            )
    return emgcli.join(*streams)


def saved(stream, path="session.npz"):
    emgcli.write(stream, path)
    return path


def seconds_by_label(stream, **flags):
    """For each recording, the seconds that each label has in the rows that `crossval` tests."""
    rows = emgcli.to_arrays(emgcli.crossval(stream, "nb", split="kfold:3", **flags))
    seconds = {}
    for recording, label in zip(rows["recording"].tolist(), rows["label"].tolist(), strict=True):
        own = seconds.setdefault(recording, {})
        own[label] = round(own.get(label, 0) + 0.05, 2)
    return seconds


ALL = dict.fromkeys(PATTERNS, PADDED)
GESTURES = dict.fromkeys(["fist", "open", "in"], PADDED)
# The windows of a recording of 5 s.
WHOLE = 4.8


def commands(model, gesture):
    emgcli.write(emgcli.from_array(trial(gesture, seed=9), 200), "new.npz")
    rows = emg(f"predict {model} new.npz --steady").rows
    return [(float(row["end"]), row["predicted"]) for row in rows if row["predicted"] in GESTURES]


@pytest.mark.parametrize("steps", ["", "features -f mav,wl {} |", "features --window 100ms --step 100ms --csv {} |"])
def test_the_command_comes_with_the_movement(steps):
    path = saved(session(ALL))
    said = emg(f"{steps.format(path)} train {'' if steps else path} -o model.npz").stderr
    assert "relabelled the quiet start or end of 9 of 9 cues" in said and "--no-trim" in said
    assert "--discrete" not in said and "record these gestures again" not in said
    if "csv" not in steps:
        times, names = zip(*commands("model.npz", "open"), strict=True)
        assert set(names) == {"open"} and 1.5 < min(times) < 2.2 and 3.4 < max(times) < 4


def test_no_trim_keeps_the_labels():
    path = saved(session(ALL))
    said = emg(f"train {path} --no-trim -o model.npz").stderr
    assert "relabelled" not in said and "--no-trim\n" in said
    assert emgcli.load_model("model.npz").header.history[-1].stored()["rows"] == dict.fromkeys(PATTERNS, 288)
    assert seconds_by_label(session(ALL), trim=False)["fist0"] == {"fist": WHOLE}


def test_a_score_says_what_was_trimmed():
    path = saved(session(ALL))
    assert "9 of 9 cues scored as rest" in emg(f"train {path} -o model.npz").stderr
    stored = emgcli.load_model("model.npz").header.history[-1].stored()["trimmed"]
    assert stored["cues"] == 9 and stored["seconds"] == pytest.approx(9 * 2.8, abs=1)
    assert "9 of 9 cues" in emg(f"crossval {path} -o rows.csv").stderr
    report = emg("evaluate rows.csv --json").json
    assert report["n"] == 12 * 96 and report["balanced_accuracy"] > 0.93
    assert report["trimmed"]["seconds"] == pytest.approx(stored["seconds"]) and report["trimmed"]["recordings"] == 9


@pytest.mark.parametrize(
    ("courses", "names", "rest"),
    [
        (ALL, {}, "rest"),
        (ALL, {"rest": "0", "fist": "1"}, "0"),
        (ALL, {"rest": "m", "fist": "a", "open": "z"}, "m"),
        (GESTURES, {}, "rest"),
        (GESTURES, {"fist": "0", "open": "1", "in": "2"}, "rest"),
        ({"fist": PADDED}, {}, "rest"),
        # The quietest class is a gesture.
        (GESTURES | {"in": [(5, 0.3)]}, {}, "rest"),
    ],
)
def test_the_movement_is_found_whatever_rest_is_called(courses, names, rest):
    seconds = seconds_by_label(session(courses, names=names))["fist1"]
    assert seconds == pytest.approx({rest: 2.8, names.get("fist", "fist"): 2}, abs=0.16)
    assert emgcli.train(session(courses, names=names)).rest.label == rest


def test_rest_can_be_named():
    weak = GESTURES | {"in": [(5, 0.02)]}
    assert "which has the label in" in emg(f"train {saved(session(weak))} -o model.npz").stderr
    assert "as a new class, rest" in emg("train session.npz --rest '' -o model.npz").stderr
    assert seconds_by_label(session(weak), rest="")["in0"] == {"in": WHOLE}
    refused("train session.npz --rest pause", "no such label")


def test_gains_and_the_order_of_channels_change_nothing():
    changed = session(ALL, change=lambda samples: samples[:, [2, 0, 3, 1]] * [1e-6, 3, 500, 1])
    assert seconds_by_label(changed) == seconds_by_label(session(ALL))


def test_a_flat_channel_changes_little():
    seconds = seconds_by_label(session(ALL, change=lambda samples: samples * [1, 1, 0, 1]))["open0"]
    assert seconds == pytest.approx({"rest": 2.8, "open": 2}, abs=0.16)


@pytest.mark.parametrize("others", [PADDED, HELD], ids=["among padded files", "among held ones"])
@pytest.mark.parametrize(
    "course",
    [HELD, [(5, 0.05)], [(0.7, 1), (4.3, 0.15)], [(2, 0.5), (3, 1)]],
    ids=["held", "weak", "a strong start and a weak hold", "in two steps"],
)
def test_a_cue_with_no_quiet_part_loses_nothing(course, others):
    assert seconds_by_label(session(dict.fromkeys(PATTERNS, others) | {"in": course}))["in0"] == {"in": WHOLE}


def test_the_weak_hold_of_an_only_gesture_loses_nothing():
    assert seconds_by_label(session({"rest": PADDED, "in": [(0.7, 1), (4.3, 0.15)]}))["in0"] == {"in": WHOLE}


def test_a_ramp_of_force_loses_nothing():
    ramp = [(0.1, share) for share in (9 ** np.linspace(0, 1, 50) - 1) / 8]
    assert seconds_by_label(session(dict.fromkeys(PATTERNS, ramp)))["in0"] == {"in": WHOLE}


@pytest.mark.parametrize(
    ("course", "moving"),
    [
        ([(2, 0), (3, 1)], 2.9),
        ([(3, 1), (2, 0)], 2.9),
        ([(1, 0), (3, 0.15), (1, 0)], 3),
        ([(1, 0), (0.7, 1), (3, 0.3), (1, 0)], 3.7),
        # The last windows of each repetition reach into the rest.
        ([(1, 0), (2, 1), (2, 0), (2, 0.6), (1, 0)], 3.8),
        ([(1, 0), (1.5, 1), (0.5, 0), (1.5, 1), (1, 0)], 3.5),
    ],
    ids=["only before", "only after", "weak", "a weak hold", "two repetitions", "a short dip"],
)
@pytest.mark.parametrize("alone", [False, True])
def test_all_of_the_movement_is_kept(course, moving, alone):
    courses = dict.fromkeys(PATTERNS, HELD if alone else course) | {"in": course}
    assert seconds_by_label(session(courses))["in0"]["in"] == pytest.approx(moving, abs=0.25)


def test_half_a_second_of_rest_on_both_sides_is_found():
    seconds = seconds_by_label(session({name: [(0.5, 0), (2, 1), (0.5, 0)] for name in PATTERNS}))["in0"]
    assert seconds == pytest.approx({"rest": 0.8, "in": 2}, abs=0.16)


def test_cues_of_one_recording():
    parts = [(name, [(2, 0)] if name == "rest" else PADDED) for name in ["rest", "fist", "rest", "open"] * 3]
    samples = [trial(name, course, seed) for seed, (name, course) in enumerate(parts)]
    labels = np.repeat([name for name, _ in parts], [len(each) for each in samples])
    for names in (labels, np.char.add("class ", labels)):
        seconds = seconds_by_label(emgcli.from_array(np.concatenate(samples), 200, labels=names, name="all"))["all"]
        assert sorted(seconds.values()) == pytest.approx([6, 6, 29.8], abs=0.5)


def test_a_late_reaction_is_skipped_and_not_trimmed():
    emg("record --sim --fast --gestures fist,open --reps 3 --hold 3 --rest 3 --reaction 900ms -o slow.npz")
    said = emg("train slow.npz --trim -o model.npz").stderr
    assert "reaction time" in said and "--trim changes no label" in said


def test_a_trimmed_cue_is_held_out_whole():
    rows = emgcli.to_arrays(emgcli.crossval(session(ALL), "nb", split="odd-even"))
    assert set(np.unique(rows["recording"], return_counts=True)[1]) == {96}


def test_one_file_for_each_gesture_gives_no_score():
    said = emg(f"train {saved(session(GESTURES, repetitions=1))} -o model.npz").stderr
    assert "no held-out score" in said and {name for _, name in commands("model.npz", "in")} == {"in"}


def calibrated_rows(model, stream, **flags):
    return emgcli.calibrate(model, stream, **flags).header.history[-1].stored()["rows"]


def test_calibrate_trims_too():
    model = emgcli.train(session(ALL))
    today = {"fist": PADDED, "open": PADDED}
    rows = calibrated_rows(model, session(today, repetitions=1))
    assert rows == pytest.approx({"fist": 40, "open": 40, "rest": 112}, abs=4)
    assert calibrated_rows(model, session(today, repetitions=1), trim=False) == {"fist": 96, "open": 96}


def test_calibrate_adds_no_rest_to_a_model_without_it():
    emgcli.save_model(emgcli.train(session(dict.fromkeys(["fist", "open"], HELD))), "model.npz")
    said = emg(f"calibrate model.npz {saved(session(GESTURES, repetitions=1))} --add -o today.npz").stderr
    assert "left out the quiet start or end of 3 of 3 cues" in said
    assert emgcli.load_model("today.npz").classes == ("fist", "open", "in")


def test_predict_says_that_it_does_not_trim():
    emg(f"train {saved(session(ALL))} -o model.npz")
    assert "trained on trimmed cues" in emg("predict model.npz session.npz").stderr
    emg("train session.npz --no-trim -o model.npz")
    assert "trimmed" not in emg("predict model.npz session.npz").stderr


def test_a_list_of_classifiers_is_compared():
    report = emgcli.evaluate(emgcli.crossval(session(ALL), ["lda", "nb"], split="kfold:3"))
    assert [group["group"]["classifier"] for group in report["groups"]] == ["lda", "nb"]


def test_what_is_not_trimmed():
    path = saved(session(ALL))
    said = emg(f"segment --method labels {path} | features --per window | train --trim -o model.npz").stderr
    assert "segments already" in said
    refused("record --sim --fast --duration 5 --target force | train --trim", "--trim is for a classifier", status=2)


def test_brief_gestures_are_still_sent_to_their_flag():
    brief = {name: [(1.2, 0), (0.4, 1), (1.2, 0)] for name in GESTURES}
    assert "give --discrete" in emg(f"train {saved(session(brief))} -o model.npz").stderr


@needs_data
def test_real_trials():
    data = np.load(DATA / "trials" / "3.npz")["data"]
    for motion, number in np.ndindex(8, 3):
        np.save(f"{motion}_{number}.npy", data[motion, number])
    files = " ".join(path.name for path in sorted(Path().glob("*.npy")))
    emg(f"convert --fs 200 --pattern '{{label}}_{{number}}.npy' {files} -o trials.npz")
    scores = [emg(f"crossval trials.npz --split kfold:3 {flag} | evaluate --json").json for flag in ("", "--no-trim")]
    assert scores[0]["n"] == scores[1]["n"]
    assert scores[0]["balanced_accuracy"] > 0.9 > scores[1]["balanced_accuracy"]


@needs_data
@pytest.mark.parametrize("name", ["intensity/1", "shift/1"])
def test_real_ramps_and_onsets_are_left_alone(name):
    assert "changes no label" in emg(f"features -f mav {DATA}/sensors/{name}-train.npz | train --trim -c nb").stderr


@pytest.mark.parametrize("flag", ["--trim", "--no-trim"])
def test_steady_warns_of_a_model_that_learnt_rest_as_gestures(flag):
    emg(f"train {saved(session(ALL))} {flag} -o model.npz")
    warned = "as quiet as rest" in emg("predict model.npz session.npz --steady").stderr
    assert warned == (flag == "--no-trim")
