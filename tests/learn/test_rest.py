"""Rest is decided once, in training. Its name changes nothing else."""

import json
from pathlib import Path

import numpy as np
import pytest

import emgcli
from emgcli.views.web.state import PageState

from support import emg, load, refused

HELD = "record --sim --fast --gestures fist,in,open --reps 3 --hold 2 --rest 1.5 --other 10"
BRIEF = "record --sim --fast --discrete --gestures in,out,snap --reps 5 --hold 2 --rest 1 --other 0"
NUMBERED = {"fist": "2", "in": "0", "open": "1"}
BRIEF_NUMBERED = {"in": "1", "out": "2", "snap": "0"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rest")
    for name, record in (("held", HELD), ("brief", BRIEF)):
        emg(f"{record} -o {folder}/{name}.npz")
        emg(f"{record} --seed 1 -o {folder}/{name}-test.npz")
    return folder


def renamed(path, names):
    pairs = ",".join(f"{old}={new}" for old, new in names.items())
    return f"convert {path} --relabel {pairs}" if names else f"convert {path}"


def outcome(folder, kind, names, train_flags, predict_flags):
    """The predictions, and their scores, under the original names."""
    emg(f"{renamed(folder / f'{kind}.npz', names)} | train {train_flags} -o model.npz")
    made = emg(f"{renamed(folder / f'{kind}-test.npz', names)} | predict model.npz {predict_flags}")
    back = {new: old for old, new in names.items()}
    rows = [(back.get(row["predicted"], row["predicted"]), row["confidence"], row.get("awake")) for row in made.rows]
    report = emg("evaluate --json", made.stdout).json
    report["per_class"] = {back.get(name, name): scores for name, scores in report["per_class"].items()}
    classes = [back.get(name, name) for name in report.pop("classes")]
    report["confusion"] = {
        label: dict(zip(classes, counts, strict=True))
        for label, counts in zip(classes, report["confusion"], strict=True)
    }
    if "balanced_accuracy" in report:  # a sum in the order of the names
        report["balanced_accuracy"] = round(report["balanced_accuracy"], 12)
    return rows, report


@pytest.mark.parametrize(
    ("names", "flags"),
    [
        ({"rest": "relax"}, ""),
        ({"rest": "pause"}, "--rest pause"),
        (NUMBERED, ""),
        (NUMBERED | {"rest": "9"}, "--rest 9"),
    ],
)
def test_renaming_held_gestures_changes_only_the_names(folder, names, flags):
    expected = outcome(folder, "held", {}, "", "--steady --wake fist")
    assert outcome(folder, "held", names, flags, f"--steady --wake {names.get('fist', 'fist')}") == expected
    assert expected[1]["cues"] == 9


@pytest.mark.parametrize(
    ("names", "flags"), [(BRIEF_NUMBERED, ""), ({"rest": "0"}, ""), (BRIEF_NUMBERED | {"rest": "9"}, "--rest 9")]
)
def test_renaming_brief_gestures_changes_only_the_names(folder, names, flags):
    expected = outcome(folder, "brief", {}, "--discrete", "")
    assert outcome(folder, "brief", names, f"--discrete {flags}", "") == expected
    assert expected[1]["hits"] == expected[1]["cues"] == 15


def test_clips_of_the_gestures_0_1_and_2_keep_gesture_0(folder):
    emg(f"{renamed(folder / 'brief.npz', BRIEF_NUMBERED)} --keep-labels 0,1,2 -o clips.npz")
    assert "0 is taken as a gesture" in emg("train --discrete clips.npz -o model.npz").stderr
    assert emgcli.load_model("model.npz").classes == ("rest", "0", "1", "2")
    assert emg("crossval --discrete clips.npz | evaluate --json").json["per_class"]["0"]["cues"] == 5


def test_rest_under_two_names_is_one_for_brief_gestures(folder):
    emg(f"{renamed(folder / 'brief-test.npz', {'rest': 'idle'})} -o idle.npz")
    model = emgcli.train(emgcli.read(folder / "brief.npz", "idle.npz"), discrete=True)
    assert model.gestures == ["in", "out", "snap"]


def test_a_doubt_is_said_and_the_flag_settles_it(folder):
    emg(f"{renamed(folder / 'held.npz', {'rest': '0'})} --keep-labels 0,fist,in -o zero.npz")
    assert "0 is taken as rest" in emg("train zero.npz").stderr
    made = emg("train zero.npz --rest '' -o model.npz")
    assert "taken as" not in made.stderr and '--rest ""' in made.stderr
    assert emgcli.load_model("model.npz").gestures == ["0", "fist", "in"]
    assert emg("predict model.npz zero.npz | evaluate --json").json["false_activation_rate"] is None
    words = emg(f"{renamed(folder / 'held.npz', {'fist': 'idle'})} | train").stderr
    assert "rest is taken as rest, and idle as a gesture" in words
    assert (
        "give --rest pause"
        in emg(f"{renamed(folder / 'held.npz', {'rest': 'pause'})} --keep-labels pause,in | train").stderr
    )


def test_the_flag_is_checked(folder):
    refused(f"train {folder}/held.npz --rest pause", "no such label", "fist, in, open, rest")
    refused(f"crossval --discrete {folder}/brief.npz --rest other_movement", "no such label")
    refused(f"train {folder}/held.npz --rest ''", "--relabel rest=NAME", status=2)
    refused("record --sim --fast --duration 3 --target force | train --rest a", "for a classifier", status=2)
    with pytest.raises(emgcli.EmgError, match="one label for rest"):
        emgcli.train(emgcli.read(folder / "held.npz"), rest=["rest", "in"])


def test_only_a_rest_that_the_names_do_not_show_needs_a_column_and_version_4(folder):
    emg(f"train {folder}/held.npz -o plain.npz")
    assert load("plain.npz")["meta"]["version"] == 3
    assert "rest_label" not in emg(f"predict plain.npz {folder}/held-test.npz").rows[0]
    emg(f"{renamed(folder / 'held.npz', {'rest': 'pause'})} -o pause.npz")
    emg("train pause.npz --rest pause -o model.npz")
    emg("calibrate model.npz pause.npz -o calibrated.npz")
    for path in ("model.npz", "calibrated.npz"):
        assert [load(path)["meta"][key] for key in ("version", "rest")] == [4, "pause"]
    by_command = emg("crossval pause.npz --rest pause")
    assert {row["rest_label"] for row in by_command.rows} == {"pause"}
    in_python = emgcli.crossval(emgcli.read("pause.npz"), rest="pause")
    assert emgcli.evaluate(in_python) == emg("evaluate --json", by_command.stdout).json
    assert "the label rest counts as a gesture" in emg(f"predict model.npz {folder}/held-test.npz | evaluate").stderr


def test_a_stored_rest_must_be_a_class(model):
    arrays = load(model)
    np.savez("damaged.npz", **arrays | {"meta": json.dumps(arrays["meta"] | {"rest": "pause"})})
    refused("info damaged.npz", "'rest' is missing or does not fit")


def test_rest_can_be_added_by_calibration(folder):
    emg(f"convert {folder}/held.npz --keep-labels fist,in,open | train -o model.npz")
    emg(f"calibrate --add model.npz {folder}/held-test.npz -o more.npz")
    assert [emgcli.load_model(path).rest.label for path in ("model.npz", "more.npz")] == ["", "rest"]


PAUSES = b"recording,start,end,predicted,confidence,event,rest_label\nr,0,1,pause,1.0000,0,pause\n"


def test_send_knows_the_models_rest():
    rows = b"recording,start,end,predicted,confidence,rest_label\nr,0,1,0,1,pause\nr,1,2,pause,1,pause\n"
    assert "has a command" not in emg("send --stdout --latch --map 0=A", rows).stderr
    assert "pause has a command" in emg("send --stdout --latch --map 0=A,pause=B", rows).stderr


def test_events_are_read_as_events_whatever_rest_is_named():
    result = emg("evaluate --json", PAUSES)
    assert result.json["false_events"] == 0 and "warning" not in result.stderr


def test_the_live_page_knows_the_models_rest():
    Path("pauses.csv").write_bytes(PAUSES + b"r,1,2,0,1.0000,1,pause\n")
    stream = emgcli.read("pauses.csv")
    state = PageState(stream.header)
    list(state.following(stream.blocks))
    assert state.frame(0)["rest"] == ["pause"]


def test_segments_by_label_say_where_their_default_may_not_fit(folder):
    def said(names, flags=""):
        return emg(f"{renamed(folder / 'held.npz', names)} | segment --method labels {flags}").stderr

    assert "if 0 is a gesture, give --rest rest" in said(NUMBERED)
    assert "relax got segments" in said({"rest": "relax"})
    assert not said(NUMBERED, "--rest rest") + said({"rest": "0"}) + said({})


def test_files_that_disagree_on_rest_are_not_scored_together():
    heading = "recording,start,end,predicted,confidence,label"
    Path("a.csv").write_text(f"{heading}\na,0,1,0,1,0\n")
    Path("b.csv").write_text(f"{heading},rest_label\nb,0,1,0,1,0,rest\n")
    refused("evaluate a.csv b.csv", "0 is rest in some", "--rest")
    assert emg("evaluate a.csv b.csv --rest 0 --json").json["n"] == 2
