from dataclasses import replace

import numpy as np
import pytest

from emgcli.learn.control.steady import CAUTIONS, NONE, START, Debouncer

from support import ROOT, emg, load, refused, save_signal

RECORD = "record --sim --fast --gestures fist,open,in,out --hold 3 --rest 2 --transitions --reaction 300ms"


def commands(windows, sure=1.0, distance=0.0, slack=1.0):
    """A letter for each window of 50 ms, and a dot for rest or no command. "?" is a movement like no gesture."""
    debouncer = Debouncer(0, 0.05, np.full(4, START), replace(CAUTIONS["normal"], stop=0.25))
    given = []
    for letter in windows:
        winner = NONE if letter == "?" else ".abc".index(letter)
        given.append(debouncer.push(winner, winner, 2 * sure - 1, distance, True, letter != ".", slack))
    return "".join("." if each == NONE else ".abc"[each] for each in given)


@pytest.mark.parametrize(
    ("windows", "expected"),
    [
        ("..bbaaaaaaaa....", "......aaaaaaa..."),  # a false start gives nothing, and rest stops it in two
        ("aaaaabbbaaaa.aaa", "..aaaaaaaaaaaaaa"),  # no flicker
        ("a" * 15 + "..bbbbbbbbb....", ".." + "a" * 14 + "." * 14),  # the hand's way back
        ("a" * 15 + "b" * 16, ".." + "a" * 17 + ".........bbb"),  # a change that is meant
        ("aaaaa...aaaa", "..aaaa....aa"),  # the same command may come again at once
        ("a" * 15 + "." * 22 + "bbbb", ".." + "a" * 14 + "." * 23 + "bb"),
        ("aaaabbbbbbbb", "..aaaaaabbbb"),  # a wrong start does not hold up the right command
    ],
)
def test_the_rules(windows, expected):
    assert commands(windows) == expected


@pytest.mark.parametrize(
    ("before", "distance", "slack", "starts"),
    [
        ("." * 60, 0.95, 2, True),
        # The unrest is (1 - e^-1) e^(-1/2) = 0.38, so the distance must be within 1 / (1 + 4 x 0.23) = 0.52.
        ("?" * 60 + "." * 30, 0.54, 2, False),
        ("?" * 60 + "." * 30, 0.5, 2, True),
        ("?" * 200 + "." * 10, 0.49, 2, True),  # it takes away no more than the slack
        ("?" * 200 + "." * 10, 0.95, 1, True),
        ("?" * 60 + "." * 90, 0.95, 2, True),  # rest calms it
        ("b" * 60 + "." * 25, 0.95, 2, True),  # a command is no unrest
        ("." * 10 + "?" * 60, 0.95, 2, True),  # nor is a gesture's own slow onset
    ],
)
def test_movement_that_gave_no_command_takes_the_slack_away(before, distance, slack, starts):
    assert commands(before + "a" * 10, distance=distance, slack=slack).endswith("a") == starts


def test_doubt_slows_a_command_or_stops_it():
    assert commands("a" * 10, 0.7).index("a") == 7 and "a" not in commands("a" * 99, 0.5)


@pytest.fixture(scope="module")
def sessions(tmp_path_factory):
    folder = tmp_path_factory.mktemp("steady")
    emg(f"{RECORD} --reps 3 -o {folder}/train.npz")
    emg(f"{RECORD} --reps 2 --seed 1 -o {folder}/test.npz")
    return folder / "train.npz", folder / "test.npz"


@pytest.mark.parametrize(
    "name", ["rda", "lda", "qda", "nb", "knn", "svm", "rf --param n_estimators=30", "mlp --param max_iter=30"]
)
def test_every_classifier_gives_clean_commands(sessions, name):
    emg(f"train {sessions[0]} -c {name} -o model.npz")
    voted, steady = (
        emg(f"predict model.npz {sessions[1]} {flag} | evaluate --json").json for flag in ("--vote 5", "--steady")
    )
    assert voted["n"] == steady["n"] and steady["cues"] == 8
    assert voted["clean_cues"] < 0.7 and steady["clean_cues"] == 1 and steady["delay"] < 1.5


def test_learnt_transitions_do_better_than_waiting(sessions):
    emg(f"train {sessions[0]} -o model.npz")
    # Rejection holds back false starts too, and would hide the difference.
    arrays = {key: array for key, array in np.load("model.npz").items() if not key.startswith("regions_")}
    np.savez("model.npz", **arrays)
    np.savez("plain.npz", **{key: array for key, array in arrays.items() if not key.startswith("transitions_")})
    learnt, waited = (
        emg(f"predict {name}.npz {sessions[1]} --steady | evaluate --json").json for name in ("model", "plain")
    )
    assert learnt["wrong_commands_per_minute"] < waited["wrong_commands_per_minute"]


@pytest.mark.parametrize("name", ["rda", "svm", "knn", "segments"])
def test_first_release_models_take_every_flag(name):
    folder = ROOT / "tests" / "format-v1"
    report = emg(f"predict {folder}/model-{name}.npz {folder}/raw.npz --steady --adapt | evaluate --json").json
    assert report["accuracy"] > 0.75 and not report["wrong_commands_per_minute"]


@pytest.mark.parametrize(("rest", "idle"), [("relax", {"relax"}), ("2", {"2", ""})])
def test_no_command_is_rest_only_where_that_is_surely_rest(sessions, rest, idle):
    emg(f"convert --relabel rest={rest},fist=0 {sessions[0]} | train -o model.npz")
    given = {row["predicted"] for row in emg(f"predict model.npz {sessions[1]} --steady").rows}
    assert given == {"0", "open", "in", "out"} | idle


def test_strength_follows_the_effort(raw, model):
    def median_strength(gain):
        recording = load(raw)
        labels = recording["classes"][recording["labels"]]
        harder = recording["data"] * np.where(labels == "rest", 1, gain)[:, None]
        result = emg(f"predict {model} {save_signal('in.npz', harder, labels=labels)} --strength")
        assert result.text.startswith("recording,start,end,predicted,confidence,strength,label\n")
        assert {row["strength"] for row in result.rows if row["predicted"] == "rest"} == {"0.0000"}
        return np.median([float(row["strength"]) for row in result.rows if row["predicted"] == "fist"])

    assert [median_strength(gain) for gain in (0.6, 1, 1.5)] == pytest.approx([0.55, 1, 1.57], abs=0.06)
    emg(f"features -f zc,ar {raw} | train -o shapeless.npz")
    refused(f"predict shapeless.npz {raw} --strength", "measures amplitude")
