"""The table of classifiers: how each is fitted, how it decides, and how its stored arrays are checked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emgcli.errors import UsageError, unknown_name
from emgcli.features.columns import Column
from emgcli.learn import estimators, inference, layout, rda
from emgcli.learn.estimators import Params
from emgcli.learn.inference import Arrays, Decision
from emgcli.learn.layout import Layout
from emgcli.stream.types import Floats, Ints


@dataclass(frozen=True)
class Classifier:
    summary: str
    # Takes rows, their classes from 0, the columns, the user's parameters and a seed.
    fit: Callable[[Floats, Ints, Sequence[Column], Params, int], Arrays]
    decide: Callable[[Arrays, Floats], Decision]
    check: Callable[[Layout], None]
    parameters: Callable[[], list[str]]
    # Defaults that change once rows of the new sitting are at hand.
    when_calibrated: Params = field(default_factory=dict)


def _scikit(
    summary: str,
    estimator: Callable[[Params, int], Any],
    export: Callable[[Any, Floats, Ints], Arrays],
    decide: Callable[[Arrays, Floats], Decision],
    check: Callable[[Layout], None],
) -> Classifier:
    """One of scikit-learn's estimators behind its StandardScaler."""

    def fit(rows: Floats, targets: Ints, _columns: Sequence[Column], params: Params, seed: int) -> Arrays:
        from sklearn.preprocessing import StandardScaler

        scaler = StandardScaler().fit(rows)
        scaled = (rows - scaler.mean_) / scaler.scale_
        fitted = estimators.fit_estimator(
            estimator(params, len(rows)), estimator.__name__, params, seed, scaled, targets
        )
        with np.errstate(all="ignore"):
            return {"centre": scaler.mean_, "scale": scaler.scale_} | export(fitted, scaled, targets)

    def check_with_scaler(arrays: Layout) -> None:
        arrays.floats("centre", "d")
        arrays.require("scale", (arrays.floats("scale", "d") > 0).all())
        check(arrays)

    return Classifier(
        summary,
        fit,
        lambda arrays, rows: decide(arrays, (rows - arrays["centre"]) / arrays["scale"]),
        check_with_scaler,
        lambda: sorted(estimator({}, 1).get_params(deep=False).keys() - {"verbose"}),  # that would print to stdout
    )


CLASSIFIERS = {
    "rda": Classifier(
        "regularised discriminant analysis, made for a band that shifts; "
        + ", ".join(f"{k}={v:g}" for k, v in rda.DEFAULTS.items()),
        rda.fit,
        rda.decide,
        rda.check,
        lambda: list(rda.DEFAULTS),
        when_calibrated={"ridge": 0.5, "slip": 0.0},
    ),
    "lda": _scikit(
        "linear discriminant analysis; solver=lsqr, shrinkage=auto",
        estimators.lda,
        estimators.lda_arrays,
        inference.linear,
        layout.linear,
    ),
    "qda": _scikit(
        "quadratic discriminant analysis; reg_param=0.1",
        estimators.qda,
        estimators.qda_arrays,
        inference.quadratic,
        layout.quadratic,
    ),
    "nb": _scikit(
        "Gaussian naive Bayes", estimators.nb, estimators.nb_arrays, inference.naive_bayes, layout.naive_bayes
    ),
    "knn": _scikit(
        "nearest neighbours; n_neighbors=5",
        estimators.knn,
        estimators.knn_arrays,
        inference.neighbours,
        layout.neighbours,
    ),
    "svm": _scikit(
        "support vector machine; kernel=rbf, C=10",
        estimators.svm,
        estimators.svm_arrays,
        inference.support_vectors,
        layout.support_vectors,
    ),
    "rf": _scikit(
        "random forest; n_estimators=100", estimators.rf, estimators.rf_arrays, inference.forest, layout.forest
    ),
    "mlp": _scikit(
        "multilayer perceptron; hidden_layer_sizes=100, max_iter=500",
        estimators.mlp,
        estimators.mlp_arrays,
        inference.perceptron,
        layout.perceptron,
    ),
}
DEFAULT_CLASSIFIER = "rda"


def listing() -> list[tuple[str, str]]:
    return [(name, classifier.summary) for name, classifier in CLASSIFIERS.items()]


def params_by_classifier(names: Sequence[str], params: Params) -> dict[str, Params]:
    """Give each classifier those of the user's parameters that it takes."""
    for name in names:
        if name not in CLASSIFIERS:
            raise unknown_name("classifier", name, list(CLASSIFIERS))
    taken = {name: CLASSIFIERS[name].parameters() if params else [] for name in names}
    known = sorted({key for keys in taken.values() for key in keys})
    for key in params:
        if key not in known:
            raise UsageError(f"{' or '.join(names)} has no parameter '{key}'; choose from {', '.join(known)}")
    return {name: {key: value for key, value in params.items() if key in taken[name]} for name in names}
