"""Support vector regression, one machine per target."""

from typing import Any

import numpy as np

from emgcli.models import svm
from emgcli.models.base import Params
from emgcli.models.shapes import Arrays, Shapes
from emgcli.stream.types import Array, Floats

# Fitting takes time as the square of the rows, and windows overlap, so more are thinned out.
MOST_ROWS = 4000


def estimator(params: Params, rows: Floats) -> Any:
    from sklearn.svm import SVR

    svm.check_kernel_name(params)
    # A wide kernel: a narrow one falls back to the mean as soon as the pattern drifts.
    return SVR(C=3, gamma=0.1 / rows.shape[1])


def export(fitted: Any, rows: Floats, targets: Array) -> Arrays:
    machines = fitted.estimators_
    duals = np.zeros((len(rows), len(machines)))
    for target, machine in enumerate(machines):
        duals[machine.support_, target] = machine.dual_coef_[0]
    used = duals.any(axis=1) | (np.arange(len(rows)) == 0)  # a constant target needs no vector
    own = {"duals": duals[used], "intercepts": np.array([machine.intercept_[0] for machine in machines])}
    return svm.export_kernel(machines[0], rows[used], rows) | own


def decide(arrays: Arrays, rows: Floats) -> Floats:
    return np.asarray(svm.kernel(arrays, rows) @ arrays["duals"] + arrays["intercepts"])


def check(shapes: Shapes) -> None:
    svm.check_kernel(shapes)
    shapes.floats("duals", "n", "k")
    shapes.floats("intercepts", "k")
