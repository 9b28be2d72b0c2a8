from pathlib import Path

import numpy as np
import pytest
from sklearn import metrics

import emgcli
from emgcli.io.inputs import read_stream
from emgcli.stream.types import Stream
from emgcli.validate.metrics import evaluate

from support import assert_golden, emg, refused


def predictions(labels, predicted, window=1.0, step=1.0, **tags):
    lines = [",".join(["recording,start,end,predicted,confidence,label", *tags])]
    for n, (label, guess) in enumerate(zip(labels, predicted, strict=True)):
        lines.append(
            ",".join([f"r,{n * step},{n * step + window},{guess},0.9,{label}", *(each[n] for each in tags.values())])
        )
    return "\n".join([*lines, ""]).encode()


@pytest.mark.filterwarnings("ignore:y_pred contains classes")
def test_scores_equal_scikit_learns():
    random = np.random.default_rng(0)
    labels = random.choice(["a", "b", "c", "d"], 300, p=[0.6, 0.2, 0.15, 0.05])
    predicted = np.where((random.random(300) < 0.6) & (labels != "d"), labels, random.choice(["a", "b", "e"], 300))
    report = emg("evaluate --json", predictions(labels, predicted)).json
    assert (report["n"], report["classes"]) == (300, list("abcde"))
    assert report["confusion"] == metrics.confusion_matrix(labels, predicted).tolist()
    assert report["accuracy"] == pytest.approx(metrics.accuracy_score(labels, predicted))
    assert report["balanced_accuracy"] == pytest.approx(metrics.balanced_accuracy_score(labels, predicted))
    ours = [[each[key] for each in report["per_class"].values()] for key in ("precision", "recall", "f1", "n")]
    np.testing.assert_allclose(ours, metrics.precision_recall_fscore_support(labels, predicted, zero_division=0))


def test_control_scores_worked_by_hand():
    rows = predictions(["rest"] * 4 + ["go"] * 3, ["rest", "go", "", "rest", "go", "go", ""], 0.5, 0.5)
    report = emg("evaluate --json", rows).json
    assert report["accuracy"] == 4 / 7 and report["accepted_accuracy"] == 4 / 5
    assert report["rejection_rate"] == 2 / 7 and report["false_activation_rate"] == 1 / 4
    assert report["changes_per_minute"] == 5 * 60 / 3
    assert emg("evaluate --json --rest idle", rows).json["false_activation_rate"] is None
    assert emg("evaluate --json", predictions("ab", "ab", 1, 5)).json["changes_per_minute"] is None


def test_skip(features, model):
    report = emg("evaluate --json --skip 2", predictions("aaabbbbb", "bbaaabbb")).json
    assert (report["n"], report["accuracy"]) == (4, 1)
    # CSV does not say when a label changed, yet the same rows are left as `train` keeps.
    kept = emg(f"train --skip 1.01s {features}").npz["meta"]["history"][-1]["rows"]
    assert emg(f"predict {model} {features} | evaluate --skip 1.01s --json").json["n"] == sum(kept.values())


@pytest.mark.parametrize("size", [1, 7])
def test_blocks_never_change_the_scores(features, model, size):
    emg(f"predict {model} {features} {features} --reject 0.9 -o predictions.csv")
    whole, cut = (read_stream(["predictions.csv"], ["predictions"]) for _ in range(2))
    pieces = (block[at : at + size] for block in cut.blocks for at in range(0, len(block), size))
    settings = {"by": ["recording", "label"], "skip": "300ms"}
    assert evaluate(Stream(cut.header, pieces), **settings) == evaluate(whole, **settings)


def test_groups():
    rows = predictions("aabbab", "abbbaa", subject="ppqqpq", classifier="xxxxyy")
    by_subject = emg("evaluate --json --by subject", rows).json
    assert [(g["group"], g["n"], g["accuracy"]) for g in by_subject["groups"]] == [
        ({"subject": "p"}, 3, 2 / 3),
        ({"subject": "q"}, 3, 2 / 3),
    ]
    assert [(row["classifier"], row["accuracy"]) for row in emg("evaluate --csv", rows).rows] == [
        ("x", "0.75"),
        ("y", "0.5"),
    ]
    assert [g["n"] for g in emg("evaluate --json --by label,classifier", rows).json["groups"]] == [2, 2, 1, 1]
    assert "groups" not in emg("evaluate --json --by ''", rows).json


def test_unlabelled_rows_are_left_out_and_counted():
    result = emg("evaluate --json", predictions(["a", "", "b"], "abb"))
    assert result.json["n"] == 2 and "1 row without a label" in result.stderr


def test_labels_stay_text():
    rows = predictions(["[red]", "'=cmd", "\x1b[2J"], ["[red]", "'=cmd", "[red]"])
    text = emg("evaluate", rows).text
    assert "[red]" in text and "\n=cmd" in text and "\x1b" not in text
    assert "'=cmd" in [row["label"] for row in emg("evaluate --by label --csv", rows).rows]


def test_bad_input(raw):
    refused("evaluate", "no targets", stdin=b"recording,start,end,predicted_force\nr,0,1,5\n")
    refused("evaluate --by day", "no column 'day'", stdin=predictions("ab", "ab"))
    refused("evaluate --skip 9", "leaves no rows", stdin=predictions("ab", "ab"))
    refused("evaluate --skip 9samples", "in seconds", stdin=predictions("ab", "ab"), status=2)
    refused(f"evaluate {raw}", "emg predict")


def test_golden():
    labels, predicted = ["rest", "rest", "go", "go"] * 2, ["rest", "go", "go", "", "rest", "rest", "go", "go"]
    rows = predictions(labels, predicted, day="11221122", who="ppppqqqq")
    assert_golden("evaluate.txt", emg("evaluate", rows).text + "\n" + emg("evaluate --by who,day", rows).text)


def test_files_are_kept_apart_only_if_they_share_recordings_names():
    Path("a.csv").write_bytes(predictions("aabb", "aabb", subject="ppqq"))
    Path("b.csv").write_bytes(predictions("aabb", "abaa", subject="ppqq"))
    Path("c.csv").write_bytes(predictions("aabb", "abaa", subject="rrss"))
    report = emg("evaluate a.csv b.csv --json").json
    assert [(each["group"], each["accuracy"]) for each in report["groups"]] == [
        ({"file": "a.csv"}, 1),
        ({"file": "b.csv"}, 0.25),
    ]
    means = emg("evaluate a.csv b.csv --by subject --json").json["means"]
    assert [(each["mean"]["accuracy"], each["sd"]["accuracy"]) for each in means] == [
        (1, 0),
        (0.25, pytest.approx(0.125**0.5)),
    ]
    joined = Path("a.csv").read_bytes() + Path("b.csv").read_bytes()
    assert [each["accuracy"] for each in emg("evaluate --json", joined).json["groups"]] == [1, 0.25]
    assert "groups" not in emg("evaluate a.csv c.csv --json").json
    assert "groups" not in emg("evaluate a.csv b.csv --by '' --json").json


def test_namesakes_get_both_scores_unless_one_is_asked_for():
    def accuracies(flags):
        return [(row.get("file"), row["accuracy"]) for row in emg(f"evaluate a.csv b.csv --csv {flags}").rows]

    Path("a.csv").write_bytes(predictions("aabb", "aabb", classifier="xxyy"))
    Path("b.csv").write_bytes(predictions("abbb", "abaa", classifier="xxyy"))
    each_file = [("a.csv", "1"), ("a.csv", "1"), ("b.csv", "1"), ("b.csv", "0")]
    assert accuracies("") == [*each_file, ("(pooled)", "1"), ("(pooled)", "0.5")]
    assert accuracies("--by file,classifier") == each_file
    assert accuracies("--by ''") == [(None, "0.75")]
    result = emg("evaluate a.csv b.csv --json")
    assert result.json["accuracy"] == 0.75 and 'give --by file,classifier or --by ""' in result.stderr
    assert [each["accuracy"] for each in result.json["pooled"]["groups"]] == [1, 0.5]
    assert "(pooled)" in emg("evaluate a.csv b.csv").text


def test_a_regression_is_pooled_over_files_with_other_offsets():
    truth = np.array([[1.0, 2, 4], [1001, 1003, 1002]])
    guess = truth + np.array([[0.5, 0, -1], [20, -30, 0]])
    for name, own, other in zip("ab", truth, guess, strict=True):
        rows = [f"r,{n},{n + 1},{other[n]},{own[n]}" for n in range(3)]
        Path(f"{name}.csv").write_text("\n".join(["recording,start,end,predicted_x,x", *rows, ""]))
    expected = [*map(metrics.r2_score, truth, guess), metrics.r2_score(truth.ravel(), guess.ravel())]
    assert [float(row["r2"]) for row in emg("evaluate a.csv b.csv --csv").rows] == pytest.approx(expected)


def test_skip_warns_where_it_cannot_know_when_a_cue_began(features):
    emg(f"crossval -c nb --split holdout:0.05 --skip 500ms {features} -o some.csv")
    emg(f"crossval -c nb --skip 500ms {features} -o all.csv")
    assert "counts from the first row" in emg("evaluate some.csv --skip 500ms").stderr
    assert not emg("evaluate some.csv").stderr and not emg("evaluate all.csv --skip 500ms").stderr


def test_the_report_says_what_crossval_trimmed():
    """Six files of 5 s, each with 2 s of a gesture in its middle."""
    random, gains = np.random.default_rng(0), {"fist": [10, 3], "open": [3, 10]}
    trials = []
    for number, name in enumerate([*gains] * 3):
        data = random.normal(size=(1000, 2))
        data[300:700] *= gains[name]
        trials.append(emgcli.from_array(data, 200, labels=[name] * 1000, name=f"trial{number}"))
    emgcli.write(emgcli.join(*trials), "trials.npz")
    made = emg("crossval -c lda,nb --split kfold:3 trials.npz")
    report = emg("evaluate --json", made.stdout).json
    assert report["trimmed"] == {"seconds": pytest.approx(6 * 2.8, abs=1), "recordings": 6}
    assert f"Trimmed: {report['trimmed']['seconds']:.1f} s" in emg("evaluate", made.stdout).text
    assert "trimmed" not in emg("crossval --no-trim --split kfold:3 trials.npz | evaluate --json").json
    refused("crossval --discrete --no-trim trials.npz", "leave out --no-trim", status=2)


def test_a_tag_keeps_a_column_of_its_own(features):
    made = emg(f"convert --tag classifier=mine --tag n=3 {features} | crossval -c lda,nb")
    assert (made.rows[0]["classifier"], made.rows[0]["tag_classifier"]) == ("lda", "mine")
    row = emg("evaluate --by classifier,n --csv", made.stdout).rows[0]
    assert (row["tag_n"], int(row["n"])) == ("3", len(made.rows) // 2)


def test_rows_that_lack_the_start_of_every_gesture_give_no_rate_of_wrong_commands(features):
    assert emg(f"crossval --skip 1s {features} | evaluate --json").json["wrong_commands_per_minute"] is None
    assert emg(f"crossval {features} | evaluate --json").json["wrong_commands_per_minute"] is not None


def test_each_classifier_gets_its_own_mean():
    rows = predictions("abababab", "ababbaaa", classifier="xxxxyyyy", subject="ppqqppqq")
    lines = [line.split() for line in emg("evaluate --by classifier,subject", rows).text.splitlines()]
    assert [line[:3] for line in lines[5:9]] == [
        ["x", "mean", "100.00%"],
        ["x", "SD", "0.00%"],
        ["y", "mean", "25.00%"],
        ["y", "SD", "35.36%"],
    ]
    assert "pools every classifier" in emg("evaluate --by subject", rows).stderr


def test_commands_worked_by_hand():
    """Windows of 1 s every 0.5 s, so each cue begins 0.25 s after the first of its windows does."""
    labels = "0000aaaaaaaa00000000bbbbbbbb0000aaaaaaaa0000"
    given_ = "00000aaaaaaaa000000000bbbbbbba0000000a000000"
    report = emg("evaluate --json --skip 1", predictions(labels, given_, 1, 0.5)).json
    # The second lets go with a wrong command, and the third is too brief.
    assert (report["cues"], report["clean_cues"], report["delay"]) == (3, 1 / 3, 1.75)
    assert report["wrong_commands_per_minute"] == pytest.approx(60 / 21.5)
    straight_on = emg("evaluate --json", predictions("00aaaaaabbbbbb00", "000aaaaaabbbbbb0", 1, 0.5)).json
    assert (straight_on["clean_cues"], straight_on["wrong_commands_per_minute"]) == (1, 0)
    at_rest = emg("evaluate --json", predictions("0" * 13, "00aa00b000000", 1, 0.5)).json
    assert (at_rest["clean_cues"], at_rest["wrong_commands_per_minute"]) == (None, 20)


SESSION = "record --sim --fast --gestures fist,open,in --reps 4 --reaction 300ms"


def test_predictions_that_do_not_state_their_rest_go_by_the_names():
    rows = predictions(["0", "relax", "a"], ["0", "relax", "a"])
    assert "0 and relax are all treated as rest" in emg("evaluate", rows).stderr


def test_windows_with_room_between_them_follow_on():
    emg(f"{SESSION} | train --window 100ms --step 150ms -o model.npz")
    assert "transitions_start" in np.load("model.npz")
    report = emg(f"{SESSION} --seed 1 | predict model.npz --steady | evaluate --json").json
    assert (report["cues"], report["clean_cues"]) == (12, 1) and 0.3 < report["delay"] < 1
    assert report["changes_per_minute"] == pytest.approx(24 / 75 * 60, rel=0.01)


def test_two_sessions_and_two_methods_are_reported_alike():
    """Guided sessions have the same labels at the same times, so nothing in the files tells the two cases apart."""
    for name in ("rda", "lda"):
        emg(f"{SESSION} | features | train -c {name} -o {name}.npz")
    alone = {}
    for name, seed in (("rda", 1), ("rda", 2), ("lda", 1)):
        emg(f"{SESSION} --seed {seed} | predict {name}.npz -o {name}{seed}.csv")
        alone[f"{name}{seed}.csv"] = emg(f"evaluate {name}{seed}.csv --json").json["accuracy"]
    for files in (["rda1.csv", "rda2.csv"], ["rda1.csv", "lda1.csv"]):
        rows = emg(f"evaluate {' '.join(files)} --csv").rows
        expected = {name: alone[name] for name in files} | {"(pooled)": np.mean([alone[name] for name in files])}
        assert {row["file"]: float(row["accuracy"]) for row in rows} == pytest.approx(expected)
