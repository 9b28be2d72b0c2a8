import warnings
from dataclasses import replace

import numpy as np
import pytest
from sklearn import metrics
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.multioutput import MultiOutputRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

import emgcli
from emgcli.errors import EmgError
from emgcli.io.inputs import read_model_file, read_stream
from emgcli.learn.kinds import predict
from emgcli.learn.loading import model_from
from emgcli.learn.prediction import PredictOptions
from emgcli.learn.table import FeatureTable
from emgcli.validate.splits import Split

from support import DATA, collect, emg, load, needs_data, random_cuts, refused, signal_of

RECORD = "record --sim --fast --gestures fist --reps 8 --hold 2 --rest 1 --target force"


@pytest.fixture(scope="module")
def grip(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grip")
    emg(f"{RECORD} -o {folder}/raw.npz")
    emg(f"train {folder}/raw.npz -o {folder}/model.npz")
    return folder / "raw.npz", folder / "model.npz"


def as_csv(rows, targets):
    heading = ["recording,start,end,a_1,b_1,c_1", *(f"target_t{n}" for n in range(targets.shape[1]))]
    lines = [f"r,{n},{n + 1}," + ",".join(map(repr, row)) for n, row in enumerate(np.hstack([rows, targets]).tolist())]
    return "\n".join([",".join(heading), *lines, ""]).encode()


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize(
    ("flags", "reference"),
    [
        ("ridge --param alpha=3", Ridge(3)),
        ("svr", MultiOutputRegressor(SVR(C=3, gamma=0.1 / 3))),
        ("svr --param kernel=poly --param gamma=scale", MultiOutputRegressor(SVR(C=3, kernel="poly"))),
        ("rf --param n_estimators=9", RandomForestRegressor(9, min_samples_leaf=5, random_state=0)),
        ("mlp --param max_iter=30", MLPRegressor(max_iter=30, random_state=0)),
    ],
)
def test_numpy_predicts_as_scikit_learn_does(flags, reference, count):
    random = np.random.default_rng(0)
    rows, unseen = random.normal(size=(150, 3)) * [1, 100, 0.01], random.normal(size=(60, 3)) * [0.5, 50, 0.005]
    targets = np.column_stack([50 + 9 * np.sin(rows[:, 0]) + rows[:, 1] / 20, rows[:, 2] ** 2])[:, :count]
    emg(f"train -c {flags} -o model.npz", as_csv(rows, targets))
    of_rows, of_targets = StandardScaler().fit(rows), StandardScaler().fit(targets)
    with warnings.catch_warnings(action="ignore"):
        reference.fit(of_rows.transform(rows), of_targets.transform(targets))
    expected = of_targets.inverse_transform(reference.predict(of_rows.transform(unseen)).reshape(-1, count))
    found = model_from(read_model_file("model.npz")).estimate(unseen)
    np.testing.assert_allclose(found, expected.clip(targets.min(axis=0), targets.max(axis=0)), rtol=1e-7)


def test_a_window_takes_its_last_samples_target_and_a_segment_the_mean_of_those():
    def rows(*steps, **settings):
        signal = emgcli.from_array(np.ones(40), 10, labels=np.repeat(["a", "b"], 20), targets={"n": np.arange(40)})
        for step in steps:
            signal = step(signal)
        return emgcli.to_arrays(emgcli.extract_features(signal, "mav", window="1s", step="0.5s", **settings))

    assert rows()["targets"][:, 0].tolist() == [9, 14, 19, 24, 29, 34, 39]
    assert rows(lambda signal: emgcli.segment_signal(signal, "labels"))["targets"][:, 0].tolist() == [14, 34]


def test_the_columns_the_scores_and_the_range(grip):
    raw, model = grip
    result = emg(f"{RECORD} --seed 1 | predict {model}")
    assert result.text.startswith("recording,start,end,predicted_force,force,label\n")
    predicted, truth = (np.array([float(row[key]) for row in result.rows]) for key in ("predicted_force", "force"))
    report = emg("evaluate --json", result.stdout).json
    expected = [
        f(truth, predicted) for f in (metrics.r2_score, metrics.mean_absolute_error, metrics.root_mean_squared_error)
    ]
    assert [report[key] for key in ("r2", "mae", "rmse")] == pytest.approx(expected) and report["r2"] > 0.5
    assert report["targets"]["force"]["r2"] == report["r2"]
    assert "R²" in emg("evaluate", result.stdout).text
    assert [row["label"] for row in emg("evaluate --by label --csv", result.stdout).rows] == ["rest", "fist"]

    loaded, top = model_from(read_model_file(str(model))), load(raw)["targets"].max()
    assert 0.9 * top < collect(predict(loaded, signal_of(load(raw)["data"] * 50), PredictOptions())).data.max() <= top
    assert emg(f"record --sim --fast --duration 1 | predict {model}").text.startswith(
        "recording,start,end,predicted_force,label"
    )
    assert emg(f"info --json {model}").json["targets"]["force"]["low"] == 0
    assert "regressor  svr" in emg(f"info {model}").text and "force 0 to" in emg(f"info {raw}").text
    assert emg(f"plot {model}").stdout.startswith(b"\x89PNG")


def test_smoothing_is_causal_part_of_the_recipe_and_blind_to_blocks(grip):
    raw, model = grip
    emg(f"train {raw} --smooth 0 -o rough.npz")
    smooth, rough, data = *(model_from(read_model_file(str(path))) for path in (model, "rough.npz")), load(raw)["data"]
    cuts = random_cuts(np.random.default_rng(0), 1000)
    whole, start = (
        collect(predict(smooth, signal, PredictOptions())).data
        for signal in (signal_of(data), signal_of(data[:1000], cuts=cuts))
    )
    np.testing.assert_array_equal(whole[: len(start)], start)
    each = collect(predict(rough, signal_of(data), PredictOptions())).data
    np.testing.assert_allclose(whole[1:], each[1:] + np.exp(-0.5) * (whole[:-1] - each[1:]), atol=1e-3)


@pytest.mark.parametrize("split", ["kfold:4", "holdout:0.2", "last:0.3"])
def test_it_is_split_into_blocks_that_share_no_sample(grip, split):
    emg(f"features -f mav {grip[0]} -o rows.npz")
    table = FeatureTable.read(read_stream(["rows.npz"], ["features"]))
    for fold in Split.parse(split).folds(table, regress=True):
        assert np.ptp(fold.test) + 1 == len(fold.test)
        assert np.abs(table.times[fold.train, :1] - table.times[fold.test, 0]).min() > 0.25 - 1e-9
    report = emg(f"crossval -c ridge,svr --split {split} rows.npz | evaluate --json").json
    assert [group["mae"] < 20 for group in report["groups"]] == [True, True]


def test_a_missing_target_leaves_its_rows_out_with_a_count(grip):
    recording = load(grip[0])
    force = recording["targets"][:, 0].copy()
    force[1000:1200] = np.nan
    emgcli.write(emgcli.from_array(recording["data"], 200, targets={"force": force}), "holes.npz")
    assert "left out 20 rows with a missing target" in emg("train holes.npz -o model.npz").stderr
    assert "left out 20 rows without a target" in emg("predict model.npz holes.npz | evaluate").stderr


def test_labels_are_learnt_on_request(grip):
    assert "classes" in emg(f"train -c rda {grip[0]}").npz and "-c rda" in emg(f"train {grip[0]}").stderr


def test_bad_input(grip, raw):
    refused(f"predict {grip[1]} {raw} --steady", "--steady is for a classifier", status=2)
    refused(f"calibrate {grip[1]} {grip[0]}", "train it again")
    refused(f"predict {grip[1]} {raw} | evaluate", "no targets")
    refused(f"crossval --split odd-even {grip[0]}", "stretches of time", status=2)
    refused(f"features {grip[0]} {raw}", "the targets (none)", "the targets force")
    refused("train", "never changes", stdin=as_csv(np.eye(3), np.ones((3, 1))))


@pytest.mark.parametrize("flags", ["svr", "ridge", "rf --param n_estimators=2", "mlp --param max_iter=2"])
def test_a_model_with_any_array_missing_or_misshapen_is_refused(flags):
    random = np.random.default_rng(0)
    emg(f"train -c {flags} -o model.npz", as_csv(random.normal(size=(30, 3)), random.normal(size=(30, 2))))
    file = read_model_file("model.npz")
    for key, array in file.arrays.items():
        others = {other: value for other, value in file.arrays.items() if other != key}
        for damage in ({}, {key: np.stack([array, array])}):
            with pytest.raises(EmgError):
                model_from(replace(file, arrays=others | damage))


@needs_data
def test_a_real_force_as_labels_is_refused_and_as_a_target_is_learnt():
    path = DATA / "force" / "v7.csv"
    refused(f"convert --fs 200 --label-column force {path} | features | train", "--target-column")
    emg(f"convert --fs 200 --target-column force --to 31s {path} | train -o model.npz")
    later = f"convert --fs 200 --target-column force --from 31s {path}"
    assert emg(f"{later} | predict model.npz | evaluate --json").json["r2"] > 0.95
