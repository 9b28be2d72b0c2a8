import json
from collections import Counter

import numpy as np
import pytest

from emgcli.io.inputs import read_model_file
from emgcli.learn.kinds import predict
from emgcli.learn.loading import model_from
from emgcli.learn.prediction import PredictOptions
from emgcli.models.catalogue import CLASSIFIERS

from support import assert_golden, collect, emg, load, random_cuts, refused, save_signal, signal_of


def test_columns(model):
    lines = emg(f"record --sim --fast --duration 1 --tag day=2 | predict {model}").text.splitlines()
    assert lines[0] == "recording,start,end,predicted,confidence,label,day"
    assert lines[2].startswith("sim,0.05,0.3,rest,0.9") and lines[2].endswith(",rest,2")
    assert emg(f"predict {model} {save_signal('plain.npz', np.ones((50, 8)))}").text.startswith(
        "recording,start,end,predicted,confidence\n"
    )


def test_any_point_of_the_recipe_gives_the_same_predictions(raw):
    steps = [
        "filter --hp 10",
        "filter --notch 50 --smooth 2samples",
        "segment --hangover 300ms",
        "features -f htd --window 100ms",
        "select --method ttest --keep 2",
    ]
    emg(f"convert {raw} | {' | '.join(steps)} | train -o model.npz")
    outputs = {emg(" | ".join([f"convert {raw}", *steps[:done], "predict model.npz"])).text for done in range(6)}
    assert len(outputs) == 1 and len(outputs.pop().splitlines()) == 16


def test_csv_is_taken_as_raw_or_matched_by_its_columns(raw, features, model):
    def verdicts(line):
        return [(row["start"], row["predicted"], row["confidence"]) for row in emg(f"{line} | predict {model}").rows]

    assert verdicts(f"convert {raw}") == verdicts(f"convert --csv {raw}") == verdicts(f"convert --csv {features}")


def test_steps_that_need_labels_are_not_replayed(raw):
    emg(f"segment --method labels {raw} | features | train -o model.npz")
    by_window = emg(f"predict model.npz {raw}")
    assert len(by_window.rows) == 1236 and "within a burst are classified" in by_window.stderr
    assert emg(f"segment {raw} | predict model.npz | evaluate --json").json["confusion"] == (5 * np.eye(3)).tolist()


def test_numbered_channels_stand_for_named_ones(raw, model):
    named = save_signal("named.npz", load(raw)["data"], columns=[f"emg_{n}" for n in range(8)])
    expected = [row["predicted"] for row in emg(f"predict {model} {raw}").rows]
    for line in (f"convert {named}", f"filter --hp 10 {named} | features"):
        assert [row["predicted"] for row in emg(f"{line} | predict {model}").rows] == expected


@pytest.mark.parametrize(
    ("before", "phrases"),
    [
        ("filter --hp 20", ["--hp 20", "--hp 10"]),
        ("filter --hp 10 | filter --rectify", ["rectify"]),
        ("filter --hp 10 | segment", ["segment --method adaptive"]),
        ("features", ["without the model's `emg filter --hp 10"]),
        ("filter --hp 10 | features --window 100ms", ["--window 20samples", "--window 50samples"]),
        ("filter --hp 10 | features -f htd", ["-f mav", "-f logmav"]),
        ("filter --hp 10 | features -f htd --csv", ["needs the columns logmav_ch1"]),
        ("convert --columns 1-4", ["8 channels", "4 channels"]),
        ("convert --resample 100", ["200 Hz", "100 Hz"]),
    ],
)
def test_a_mismatch_is_refused_by_name(raw, model, before, phrases):
    refused(f"convert {raw} | {before} | predict {model}", *phrases)


def test_other_bad_input(raw, features, model):
    refused(f"predict {raw} {raw}", "holds a signal, but this needs a model")
    refused(f"predict missing.npz {raw}", "missing.npz", "No such file")
    refused("predict -", "both come from stdin", status=2)
    refused(f"predict {model} {raw} -o out.npz", "name it .csv", status=2)
    emg(f"convert --csv {features} | train -o blind.npz")
    refused(f"predict blind.npz {raw}", "trained on CSV")


@pytest.mark.parametrize(
    ("step", "key", "value"),
    [
        (1, "hp", "ten"),
        (1, "shell", "x"),
        (2, "on", "x"),
        (2, "hangover", [1]),
        (3, "hop", "0samples"),
        (3, "features", 3),
    ],
)
def test_a_damaged_recipe_is_refused(raw, step, key, value):
    emg(f"filter --hp 10 {raw} | segment | features | train -o model.npz")
    arrays = load("model.npz")
    arrays["meta"]["history"][step][key] = value
    np.savez("bad.npz", **arrays | {"meta": json.dumps(arrays["meta"])})
    refused(f"predict bad.npz {raw}", "recipe is damaged")


def test_vote_gives_the_majority_of_the_last_rows_of_the_same_recording(raw, model):
    single, voted = ([row["predicted"] for row in emg(f"predict {model} {raw} {raw} --vote {n}").rows] for n in (1, 5))
    assert voted[:1236] == voted[1236:] != single[:1236]
    for row in range(1236):
        votes = Counter(single[max(row - 4, 0) : row + 1])
        assert votes[voted[row]] == max(votes.values())


def test_reject_blanks_exactly_the_rows_below(raw, model):
    plain, strict = emg(f"predict {model} {raw}").rows, emg(f"predict {model} {raw} --reject 0.9").rows
    assert [row["predicted"] for row in strict] == [r["predicted"] * (float(r["confidence"]) >= 0.9) for r in plain]
    assert 0 < sum(not row["predicted"] for row in strict) < len(strict) / 4


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_blocks_never_change_a_prediction(raw, name):
    params = {"mlp": "--param max_iter=20", "rf": "--param n_estimators=10"}.get(name, "")
    # Counts make many neighbours equally near, which rounding must not decide between.
    chosen = "zc" if name == "knn" else "default"
    emg(f"convert --to 20s {raw} | features -f {chosen} | train -c {name} {params} -o m.npz")
    model, data = model_from(read_model_file("m.npz")), load(raw)["data"][4000:6000]
    whole, cut = (
        collect(predict(model, signal_of(data, cuts=cuts), PredictOptions(vote=3))) for cuts in ((), range(0, 2000, 2))
    )
    uneven = collect(
        predict(model, signal_of(data, cuts=random_cuts(np.random.default_rng(0), 2000)), PredictOptions(vote=3))
    )
    for other in (cut, uneven):
        np.testing.assert_array_equal(whole.predicted, other.predicted)
        np.testing.assert_array_equal(whole.data, other.data)


def test_golden(model):
    line = f"record --sim --fast --seed 2 --gestures open --reps 1 --hold 0.5 --rest 0.4 | predict {model} --vote 3"
    assert_golden("predict.csv", emg(line).text, 1e-3)
