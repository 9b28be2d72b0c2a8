"""A support vector machine, one class against one."""

from typing import Any

import numpy as np

from emgcli.errors import UsageError
from emgcli.models.base import Decision, Params
from emgcli.models.shapes import Arrays, Shapes
from emgcli.stream.types import Floats, Ints

_KERNELS = ("linear", "poly", "rbf", "sigmoid")


def estimator(params: Params, rows: int) -> Any:
    from sklearn.svm import SVC

    if params.get("kernel", "rbf") not in _KERNELS:
        raise UsageError(f"svm takes the kernels {', '.join(_KERNELS)}")
    return SVC(C=10)


def export(fitted: Any, rows: Floats, targets: Ints) -> Arrays:
    count, vectors = len(fitted.classes_), fitted.support_vectors_
    # scikit-learn turns the signs round when there are two classes.
    sign = -1 if count == 2 else 1
    owners = np.repeat(np.arange(count), fitted.n_support_)
    duals = np.zeros((len(vectors), count))
    for owner in range(count):
        rivals = [rival for rival in range(count) if rival != owner]
        duals[np.ix_(owners == owner, rivals)] = np.abs(fitted.dual_coef_[:, owners == owner]).T
    intercepts = np.zeros((count, count))
    intercepts[np.triu_indices(count, 1)] = sign * fitted.intercept_
    named = {"scale": 1 / (rows.shape[1] * (rows.var() or 1)), "auto": 1 / rows.shape[1]}
    return {
        "vectors": vectors,
        "half_norms": np.square(vectors).sum(axis=1) / 2,
        "class_vectors": fitted.n_support_,
        "duals": duals,
        "intercepts": intercepts - intercepts.T,
        "kernel": np.array(fitted.kernel),
        "kernel_settings": np.array([named.get(fitted.gamma, fitted.gamma), fitted.coef0, fitted.degree], float),
    }


def decide(arrays: Arrays, rows: Floats) -> Decision:
    vectors, kernel = arrays["vectors"], arrays["kernel"].item()
    gamma, coef0, degree = arrays["kernel_settings"].tolist()
    kernel_values = rows @ vectors.T
    if kernel == "rbf":
        kernel_values = np.exp(
            2 * gamma * (kernel_values - arrays["half_norms"] - np.square(rows).sum(axis=1)[:, None] / 2)
        )
    elif kernel == "poly":
        kernel_values = (gamma * kernel_values + coef0) ** int(degree)
    elif kernel == "sigmoid":
        kernel_values = np.tanh(gamma * kernel_values + coef0)
    # margins[row, i, j] is how far class i is preferred to class j.
    count = len(arrays["intercepts"])
    edges = np.concatenate([[0], arrays["class_vectors"].cumsum()])
    halves = [
        kernel_values[:, edges[i] : edges[i + 1]] @ arrays["duals"][edges[i] : edges[i + 1]] for i in range(count)
    ]
    own = np.stack(halves, axis=1)
    margins = own - own.swapaxes(1, 2) + arrays["intercepts"]
    upper = np.triu(np.ones((count, count), bool), 1)
    votes = ((margins > 0) | ((margins == 0) & upper.T)).sum(axis=2)
    margins[:, range(count), range(count)] = np.inf
    return margins.min(axis=2), votes.argmax(axis=1)


def check(shapes: Shapes) -> None:
    vectors = shapes.floats("vectors", "n", "d")
    shapes.floats("half_norms", "n")
    shapes.require("class_vectors", shapes.ints("class_vectors", "k").sum() == len(vectors))
    shapes.floats("duals", "n", "k")
    shapes.floats("intercepts", "k", "k")
    shapes.choice("kernel", _KERNELS)
    shapes.require("kernel_settings", 0 <= shapes.floats("kernel_settings", 3)[2] <= 1000)
