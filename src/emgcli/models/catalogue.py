"""The tables of classifiers and regressors. Help and the man page follow from them."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from emgcli.errors import UsageError, unknown_name
from emgcli.models import forest, knn, lda, mlp, naive_bayes, qda, rda, scikit, svm
from emgcli.models.base import Estimator, Method, Params
from emgcli.models.regressors import SVR_ROWS, Forest, Perceptron, Ridge, SupportVectors

CLASSIFIERS = {
    "rda": Estimator(
        "regularised discriminant analysis, robust to electrode shift; "
        + ", ".join(f"{k}={v:g}" for k, v in rda.DEFAULTS.items()),
        rda.fit,
        rda.decide,
        rda.check,
        partial(list, rda.DEFAULTS),
        suggested=rda.suggested,
        for_transitions=dict,
        moved=rda.moved,
        when_calibrated={"ridge": 0.5, "slip": 0.0},
        c="rda",
    ),
    "lda": scikit.standardised(lda, "linear discriminant analysis; solver=lsqr, shrinkage=auto", c="layers"),
    "qda": scikit.standardised(qda, "quadratic discriminant analysis; reg_param=0.1", c="qda"),
    "nb": scikit.standardised(naive_bayes, "Gaussian naive Bayes", c="naive_bayes"),
    "knn": scikit.standardised(knn, "nearest neighbours; n_neighbors=5"),
    "svm": scikit.standardised(svm, "support vector machine; kernel=rbf, C=10"),
    "rf": scikit.standardised(forest, "random forest; n_estimators=100", c="forest"),
    "mlp": scikit.standardised(mlp, "multilayer perceptron; hidden_layer_sizes=100, max_iter=500", c="layers"),
}
REGRESSORS = {
    "svr": scikit.standardised(
        SupportVectors(),
        "support vector regression; C=3, gamma=0.1 / columns",
        each_target=True,
        most_rows=SVR_ROWS,
        c="svr",
    ),
    "ridge": scikit.standardised(Ridge(), "ridge regression; alpha=1", c="layers"),
    "rf": scikit.standardised(Forest(), "random forest; n_estimators=100, min_samples_leaf=5", c="forest"),
    "mlp": scikit.standardised(Perceptron(), "multilayer perceptron; hidden_layer_sizes=100, max_iter=500", c="layers"),
}
DEFAULT_CLASSIFIER, DEFAULT_REGRESSOR = "rda", "svr"


def listing() -> list[tuple[str, str]]:
    regressors = [(f"{name} (targets)", regressor.summary) for name, regressor in REGRESSORS.items()]
    return [(name, classifier.summary) for name, classifier in CLASSIFIERS.items()] + regressors


def check_name(name: str) -> str:
    if name not in CLASSIFIERS | REGRESSORS:
        raise unknown_name("classifier", name, list(CLASSIFIERS | REGRESSORS))
    return name


def methods_for(chosen: Sequence[Any], params: Params, seed: int, *, regress: bool = False) -> list[Method]:
    """From names, or scikit-learn's objects; none is the default. Each gets those of `params` that it takes."""
    table = REGRESSORS if regress else CLASSIFIERS
    if len(chosen) == 1 and not isinstance(chosen[0], str):
        from emgcli.models.custom import method_of

        return [method_of(chosen[0], table, regress, params, seed)]
    names = list(chosen) or [DEFAULT_REGRESSOR if regress else DEFAULT_CLASSIFIER]
    for name in names:
        if check_name(name) not in table:
            wanted = "labels, and the input has only targets" if regress else "targets (`emg convert --target-column`)"
            raise UsageError(f"{name} learns {wanted}; choose from {', '.join(table)}")
    taken = {name: table[name].parameters() if params else [] for name in names}
    known = sorted({key for keys in taken.values() for key in keys})
    for key in params:
        if key not in known:
            raise UsageError(f"{' or '.join(names)} has no parameter '{key}'; choose from {', '.join(known)}")
    return [
        Method(name, table[name], {key: value for key, value in params.items() if key in own}, seed)
        for name, own in taken.items()
    ]
