import warnings
from dataclasses import replace

import numpy as np
import pytest
import sklearn
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from emgcli.errors import EmgError
from emgcli.io.inputs import read_model_file
from emgcli.learn.confidence import probabilities
from emgcli.learn.fitting import fit_model, fit_with_confidence
from emgcli.learn.loading import model_from
from emgcli.learn.table import FeatureTable
from emgcli.models.catalogue import CLASSIFIERS, methods_for
from emgcli.stream.types import Block, Header, Recording, Stream

from support import assert_golden, emg, load, refused, save_signal, shell


def overlapping_classes(classes, rows=240, seed=0):
    random = np.random.default_rng(seed)
    targets = np.arange(rows) % classes
    centres = np.random.default_rng(9).normal(size=(classes, 5))
    return (centres[targets] + random.normal(size=(rows, 5)) * (1 + targets[:, None] / 4)) * [
        1,
        10,
        100,
        1,
        0.01,
    ], targets


def fitted(name, params, rows, targets, with_confidence=True):
    header = Header("features", tuple(f"x{number}" for number in range(rows.shape[1])), None)
    classes, (method,) = list("abcdefgh"[: targets.max() + 1]), methods_for([name], params, 7)
    with warnings.catch_warnings(action="ignore"):
        if with_confidence:
            times = np.arange(len(rows))[:, None] + [0.0, 1, 0]
            block = Block(Recording("rows"), rows, np.array(classes)[targets], times=times)
            model, _ = fit_with_confidence(FeatureTable.read(Stream(header, iter([block]))), method)
        else:
            model = fit_model(header, classes, rows, targets, method)
    return model_from(model.to_file())


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize(
    ("name", "params", "reference"),
    [
        ("lda", {}, LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")),
        ("lda", {"solver": "svd"}, LinearDiscriminantAnalysis()),
        pytest.param(
            "qda",
            {},
            QuadraticDiscriminantAnalysis(reg_param=0.1),
            marks=pytest.mark.skipif(sklearn.__version__.startswith("1.8."), reason="its svd solver divides by n - 1"),
        ),
        ("qda", {"reg_param": 0}, QuadraticDiscriminantAnalysis(solver="eigen")),
        ("qda", {"solver": "svd", "reg_param": 0.3}, QuadraticDiscriminantAnalysis(reg_param=0.3)),
        ("nb", {}, GaussianNB()),
        ("knn", {}, KNeighborsClassifier()),
        ("knn", {"n_neighbors": 4, "weights": "distance", "p": 1}, KNeighborsClassifier(4, weights="distance", p=1)),
        ("svm", {}, SVC(C=10)),
        ("svm", {"kernel": "linear", "C": 0.5}, SVC(kernel="linear", C=0.5)),
        ("svm", {"kernel": "poly", "coef0": 1, "gamma": 0.1}, SVC(kernel="poly", C=10, coef0=1, gamma=0.1)),
        ("svm", {"kernel": "sigmoid", "gamma": "auto"}, SVC(kernel="sigmoid", C=10, gamma="auto")),
        ("rf", {"n_estimators": 20}, RandomForestClassifier(20, random_state=7)),
        ("rf", {"n_estimators": 9, "max_depth": 3}, RandomForestClassifier(9, max_depth=3, random_state=7)),
        ("mlp", {"max_iter": 40}, MLPClassifier(max_iter=40, random_state=7)),
        (
            "mlp",
            {"max_iter": 40, "hidden_layer_sizes": [9, 7], "activation": "logistic"},
            MLPClassifier((9, 7), "logistic", max_iter=40, random_state=7),
        ),
    ],
)
def test_numpy_predicts_as_scikit_learn_does(name, params, reference, classes):
    (rows, targets), (unseen, _) = overlapping_classes(classes), overlapping_classes(classes, seed=1)
    with warnings.catch_warnings(action="ignore"):
        pipeline = make_pipeline(StandardScaler(), reference).fit(rows, targets)
    scores, winners = fitted(name, params, rows, targets, with_confidence=False).scores(unseen)
    np.testing.assert_array_equal(winners, pipeline.predict(unseen))
    if name in ("lda", "qda", "nb", "mlp"):
        np.testing.assert_allclose(probabilities(scores, 1, 1), pipeline.predict_proba(unseen), atol=1e-9)


def test_rda_without_its_regularisation_is_scikit_learns_qda():
    (rows, targets), (unseen, _) = overlapping_classes(4), overlapping_classes(4, seed=1)
    unseen = unseen.clip(rows.min(axis=0), rows.max(axis=0))
    plain = {"ridge": 1e-6, "pool": 0, "slip": 0, "dof": 1e12}
    scores, _ = fitted("rda", plain, rows, targets, with_confidence=False).scores(unseen)
    reference = make_pipeline(StandardScaler(), QuadraticDiscriminantAnalysis(solver="eigen"))
    expected = reference.fit(rows, targets).predict_proba(unseen)
    np.testing.assert_allclose(probabilities(scores, 1, 1), expected, atol=1e-4)


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_confidence_is_about_the_chance_of_being_right(name):
    params = {"mlp": {"max_iter": 60}, "rf": {"n_estimators": 30}}.get(name, {})
    unseen, truth = overlapping_classes(4, 4000, seed=1)
    likelihoods, winners = fitted(name, params, *overlapping_classes(4, 900)).classify(unseen)
    confidence, right = likelihoods[np.arange(4000), winners], winners == truth
    for third in np.array_split(np.argsort(confidence), 3):
        assert abs(confidence[third].mean() - right[third].mean()) < 0.1


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_a_few_segments_are_enough(raw, name):
    emg(f"segment {raw} | features | train -c {name} -o model.npz")
    line = "record --sim --fast --seed 5 --gestures in,fist,open --reps 1 | predict model.npz"
    assert [row["predicted"] for row in emg(line).rows] == ["in", "fist", "open"]


def changed(raw, name, change):
    recording = load(raw)
    return save_signal(name, change(recording["data"]), labels=recording["classes"][recording["labels"]])


def with_a_dropout(data):
    data[1000:1200] = 0
    return data


def test_defaults_do_not_depend_on_the_unit(raw):
    def predictions(unit):
        path = changed(raw, "in.npz", lambda data: with_a_dropout(data) * unit)
        emg(f"features {path} | train -o model.npz")
        return emg(f"predict model.npz {path}").text

    assert predictions(1) == predictions(2.0**-20)


@pytest.mark.parametrize("dead_in_training", [True, False])
def test_defaults_survive_a_dead_channel(raw, dead_in_training):
    dead = changed(raw, "dead.npz", lambda data: np.where(np.arange(8) == 2, 512, data))
    emg(f"filter --hp 10 {dead if dead_in_training else raw} | features | train -o model.npz")
    assert emg(f"predict model.npz {dead} | evaluate --skip 300ms --json").json["accuracy"] > 0.97


@pytest.mark.parametrize(("channels", "least"), [(1, 0.7), (64, 0.97)])
def test_defaults_from_one_channel_to_many(channels, least):
    record = f"record --sim --fast --gestures fist,open --reps 3 --hold 1 --rest 1 --channels {channels}"
    emg(f"{record} | features | train -o model.npz")
    assert emg(f"{record} --seed 1 | predict model.npz | evaluate --skip 300ms --json").json["accuracy"] > least


def test_skip_leaves_out_the_reaction_time():
    path = save_signal("in.npz", np.arange(80.0), 10, np.repeat(list("abab"), 20))
    line = f"features -f mav --window 5samples --step 5samples {path} | train"
    assert emg(line).npz["meta"]["history"][-1]["rows"] == {"a": 8, "b": 8}
    assert emg(f"{line} --skip 1s").npz["meta"]["history"][-1]["rows"] == {"a": 4, "b": 4}
    assert emg(f"{line} --skip 11samples").npz["meta"]["history"][-1]["rows"] == {"a": 2, "b": 2}
    refused(f"{line} --skip 2", "leaves no rows")


def test_the_seed_fixes_the_bytes(raw):
    emg(f"segment {raw} | features -o few.npz")
    one, same, other = (emg(f"train -c rf --param n_estimators=5 --seed {seed} few.npz").stdout for seed in (1, 1, 2))
    assert one == same != other


def test_a_model_as_csv_reads_back(features, model, raw):
    emg(f"train {features} -o model.csv")
    assert emg(f"predict model.csv {raw}").text == emg(f"predict {model} {raw}").text


def test_a_terminal_gets_a_description(features):
    assert "not saved" in shell(f"script -qec 'emg train {features}' /dev/null").text


def test_bad_input(raw, features):
    refused("record --sim --fast --label fist --duration 2 | features | train", "only one class (fist)")
    refused(f"features {save_signal('plain.npz', np.arange(99))} | train", "no labels")
    refused(f"features {save_signal('flat.npz', np.zeros(200), labels=np.repeat(['a', 'b'], 100))} | train", "constant")
    refused(f"train -c svn {features}", "did you mean svm", status=2)
    refused(f"train -c svm,lda {features}", "one classifier", status=2)
    refused(f"train -c svm --param c=1 {features}", "no parameter 'c'", status=2)
    refused(f"train -c svm --param C=-1 {features}", "'C' parameter", status=2)
    refused(f"train -c svm --param verbose=1 {features}", "no parameter 'verbose'", status=2)
    refused(f"train {features} -o model.mat", "name it .npz", status=2)
    refused(f"train --param pool=2 {features}", "from 0 to 1", status=2)
    refused(f"train -c knn --param n_neighbors=5000 {features}", "training rows")


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_a_model_with_any_array_missing_or_misshapen_is_refused(name):
    params = {"mlp": {"max_iter": 2}, "rf": {"n_estimators": 2}}.get(name, {})
    file = fitted(name, params, *overlapping_classes(3, 30), with_confidence=False).to_file()
    for key, array in file.arrays.items():
        others = {other: value for other, value in file.arrays.items() if other != key}
        damages = [{}, {key: np.stack([array, array])}]
        damages += [{key: np.full_like(array, np.inf)}] if array.dtype.kind == "f" else []
        damages += [{key: np.full_like(array, -5)}] if array.dtype.kind == "i" else []
        for damage in damages:
            with pytest.raises(EmgError):
                model_from(replace(file, arrays=others | damage))


def test_a_forest_with_a_cycle_is_refused(features):
    emg(f"train -c rf --param n_estimators=2 {features} -o forest.npz")
    arrays = dict(read_model_file("forest.npz").arrays)
    arrays["fit_children"] = np.minimum(arrays["fit_children"], 0)
    np.savez("loop.npz", **arrays)
    refused(f"predict loop.npz {features}", "damaged", "children")


def test_golden(features):
    model = emg(f"train {features}").npz
    assert_golden(
        "train.txt",
        "".join(f"{key} {np.round(model[key].ravel()[:6], 5).tolist()}\n" for key in model if key.startswith("fit_")),
        1e-4,
    )


def test_confidence_is_fitted_on_whole_cues():
    """Two repetitions, each with a pattern of its own that says nothing about its label."""

    def noise(name, seed):
        random = np.random.default_rng(seed)
        data = random.normal(size=(8000, 8)) * np.exp(random.normal(size=(8, 8))).repeat(1000, axis=0)
        return save_signal(name, data, labels=np.tile(np.repeat(list("abcd"), 1000), 2))

    emg(f"features {noise('train.npz', 0)} | train -o model.npz")
    assert np.mean([float(row["confidence"]) for row in emg(f"predict model.npz {noise('test.npz', 1)}").rows]) < 0.35


def test_a_quantity_is_not_taken_for_classes():
    data = np.random.default_rng(0).normal(size=(4000, 2))
    ramp = save_signal("ramp.npz", data, labels=np.linspace(0, 80, 4000).round(2))
    refused(f"features {ramp} | train", "keep changing", "--target-column")
    refused(f"crossval {ramp}", "keep changing")
    assert (
        "each becomes a class"
        in emg(f"train {save_signal('loads.npz', data, labels=np.arange(4000) // 200 / 2)}").stderr
    )
    assert "becomes a class" not in emg(f"train {save_signal('many.npz', data, labels=np.arange(4000) // 200)}").stderr


@pytest.mark.parametrize("command", ["train", "crossval", "select --keep 1"])
def test_scikit_learns_warnings_are_said_once(raw, command):
    said = emg(f"segment {raw} | features | {command} -c mlp --param max_iter=2").stderr
    assert said.count("hasn't converged") == 1 and "raise --param max_iter" in said
