"""A support vector machine, one class against one."""

from itertools import pairwise
from typing import Any

import numpy as np

from emgcli.errors import UsageError
from emgcli.models.base import Decision, Params
from emgcli.models.shapes import Arrays, Shapes
from emgcli.stream.types import Floats, Ints

_KERNELS = ("linear", "poly", "rbf", "sigmoid")


def estimator(params: Params, rows: Floats) -> Any:
    from sklearn.svm import SVC

    check_kernel_name(params)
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
    machine = {"class_vectors": fitted.n_support_, "duals": duals, "intercepts": intercepts - intercepts.T}
    return export_kernel(fitted, vectors, rows) | machine


def export_kernel(fitted: Any, vectors: Floats, rows: Floats) -> Arrays:
    named = {"scale": 1 / (rows.shape[1] * (rows.var() or 1)), "auto": 1 / rows.shape[1]}
    return {
        "vectors": vectors,
        "half_norms": np.square(vectors).sum(axis=1) / 2,
        "kernel": np.array(fitted.kernel),
        "kernel_settings": np.array([named.get(fitted.gamma, fitted.gamma), fitted.coef0, fitted.degree], float),
    }


def kernel(arrays: Arrays, rows: Floats) -> Floats:
    """Rows x support vectors."""
    vectors, name = arrays["vectors"], arrays["kernel"].item()
    gamma, coef0, degree = arrays["kernel_settings"].tolist()
    values = rows @ vectors.T
    if name == "rbf":
        values = np.exp(2 * gamma * (values - arrays["half_norms"] - np.square(rows).sum(axis=1)[:, None] / 2))
    elif name == "poly":
        values = (gamma * values + coef0) ** int(degree)
    elif name == "sigmoid":
        values = np.tanh(gamma * values + coef0)
    return np.asarray(values)


def decide(arrays: Arrays, rows: Floats) -> Decision:
    kernel_values = kernel(arrays, rows)
    # margins[row, i, j] is how far class i is preferred to class j.
    count = len(arrays["intercepts"])
    members = [slice(*edge) for edge in pairwise([0, *arrays["class_vectors"].cumsum()])]
    halves = np.stack([kernel_values[:, each] @ arrays["duals"][each] for each in members], axis=1)
    margins = halves - halves.swapaxes(1, 2) + arrays["intercepts"]
    upper = np.triu(np.ones((count, count), bool), 1)
    votes = ((margins > 0) | ((margins == 0) & upper.T)).sum(axis=2)
    margins[:, range(count), range(count)] = np.inf
    return margins.min(axis=2), votes.argmax(axis=1)


def check(shapes: Shapes) -> None:
    check_kernel(shapes)
    shapes.require("class_vectors", shapes.ints("class_vectors", "k").sum() == shapes.sizes["n"])
    shapes.floats("duals", "n", "k")
    shapes.floats("intercepts", "k", "k")


def check_kernel(shapes: Shapes) -> None:
    shapes.floats("vectors", "n", "d")
    shapes.floats("half_norms", "n")
    shapes.choice("kernel", _KERNELS)
    shapes.require("kernel_settings", 0 <= shapes.floats("kernel_settings", 3)[2] <= 1000)


def check_kernel_name(params: Params) -> None:
    if params.get("kernel", "rbf") not in _KERNELS:
        raise UsageError(f"a support vector machine takes the kernels {', '.join(_KERNELS)}")
