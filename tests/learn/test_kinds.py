"""What every kind of model does alike."""

import pickle

import joblib
import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.tree import DecisionTreeRegressor

import emgcli
from emgcli.learn.groups import held_out_folds
from emgcli.learn.table import FeatureTable
from emgcli.models.catalogue import CLASSIFIERS, REGRESSORS

from support import emg, refused

RECORDINGS = {
    "held": "--gestures fist,open --reps 2 --hold 1.5 --rest 1 --channels 3",
    "discrete": "--discrete --gestures snap,tap --reps 3 --other 0 --channels 3",
    "regression": "--target force --duration 6 --channels 3",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kinds")
    for kind, flags in RECORDINGS.items():
        emg(f"record --sim --fast {flags} -o {folder}/{kind}.npz")
    return folder


def trained(folder, kind, *estimator):
    return emgcli.train(emgcli.read(folder / f"{kind}.npz"), *estimator, discrete=kind == "discrete")


def predicted(model, path, **flags):
    return emgcli.to_arrays(emgcli.predict(model, emgcli.read(path), **flags))


@pytest.mark.parametrize(
    ("kind", "estimator"),
    [
        *(("held", [name]) for name in [*CLASSIFIERS, LogisticRegression()]),
        *(("regression", [name]) for name in [*REGRESSORS, DecisionTreeRegressor()]),
        ("discrete", []),
    ],
    ids=str,
)
def test_a_model_pickles_before_and_after_it_has_predicted(folder, kind, estimator):
    model, path = trained(folder, kind, *estimator), folder / f"{kind}.npz"
    before = pickle.dumps(model)
    expected = predicted(model, path)
    for copy in (pickle.loads(before), pickle.loads(pickle.dumps(model))):
        np.testing.assert_equal(predicted(copy, path), expected)


def test_a_model_that_has_adapted_goes_through_joblibs_file(folder):
    model, path = trained(folder, "held"), folder / "held.npz"
    expected = predicted(model, path, adapt=True, steady=True)
    joblib.dump(model, "model.joblib")
    copy = joblib.load("model.joblib")
    np.testing.assert_equal(predicted(copy, path, adapt=True, steady=True), expected)
    emgcli.save_model(model, "model.npz")
    emgcli.save_model(copy, "copy.npz")
    np.testing.assert_equal(dict(np.load("copy.npz")), dict(np.load("model.npz")))


def test_a_model_has_a_short_repr(folder):
    def shown(kind):
        features = emgcli.extract_features(emgcli.read(folder / f"{kind}.npz"), "logrms", window="150ms")
        return repr(emgcli.train(features, discrete=kind == "discrete"))

    assert shown("held") == "<emg model: rda from 3 features to fist, open, rest>"
    assert shown("discrete") == "<emg model: discrete from 3 features to rest, snap, tap>"
    assert shown("regression") == "<emg model: svr from 3 features to force>"


def test_what_a_kind_cannot_do_is_refused(folder):
    for kind in ("discrete", "regression"):
        emgcli.save_model(trained(folder, kind), "model.npz")
        refused(f"predict model.npz {folder}/{kind}.npz --adapt --save-model new.npz", f"a {kind} model", status=2)
    refused(f"calibrate model.npz {folder}/regression.npz", "a regression cannot be calibrated")


@pytest.mark.parametrize(("reach", "training"), [(0.0, [0, 1, 2, 7, 8, 9]), (0.2, [0, 1, 2, 9])])
def test_held_out_folds_share_no_sample(reach, training):
    """Ten windows of 0.2 s, one every 0.1 s. The tested ones cover 0.4 s to 0.7 s."""
    signal = emgcli.from_array(np.random.default_rng(0).normal(size=(110, 1)), 100)
    table = FeatureTable.read(emgcli.extract_features(signal, "mav", window="200ms", step="100ms"))
    ((train, test),) = held_out_folds(table, np.where(np.isin(np.arange(10), [4, 5]), 0, -1), reach)
    assert (np.flatnonzero(train).tolist(), np.flatnonzero(test).tolist()) == (training, [4, 5])
