"""The regressors, each as `scikit.Parts`. They take standardised rows and targets, and give rows x targets."""

from typing import Any

import numpy as np

from emgcli.models import forest, lda, mlp, svm
from emgcli.models.base import Params
from emgcli.models.shapes import Arrays, Shapes
from emgcli.stream.types import Array, Floats

# Fitting an SVR takes time as the square of the rows, and windows overlap, so more than these are thinned out.
SVR_ROWS = 4000


class Ridge:
    check = staticmethod(lda.check)

    def estimator(self, params: Params, rows: Floats) -> Any:
        from sklearn import linear_model

        return linear_model.Ridge()

    def export(self, fitted: Any, rows: Floats, targets: Array) -> Arrays:
        count = targets.shape[1]
        return {"weights": fitted.coef_.reshape(count, -1).T, "offsets": np.broadcast_to(fitted.intercept_, count)}

    def decide(self, arrays: Arrays, rows: Floats) -> Floats:
        return np.asarray(rows @ arrays["weights"] + arrays["offsets"])


class SupportVectors:
    """One machine per target."""

    def estimator(self, params: Params, rows: Floats) -> Any:
        from sklearn.svm import SVR

        svm.check_kernel_name(params)
        # A wide kernel: a narrow one falls back to the mean as soon as the pattern drifts.
        return SVR(C=3, gamma=0.1 / rows.shape[1])

    def export(self, fitted: Any, rows: Floats, targets: Array) -> Arrays:
        machines = fitted.estimators_
        duals = np.zeros((len(rows), len(machines)))
        for target, machine in enumerate(machines):
            duals[machine.support_, target] = machine.dual_coef_[0]
        used = duals.any(axis=1) | (np.arange(len(rows)) == 0)  # a constant target needs no vector
        intercepts = np.array([machine.intercept_[0] for machine in machines])
        return svm.export_kernel(machines[0], rows[used], rows) | {"duals": duals[used], "intercepts": intercepts}

    def decide(self, arrays: Arrays, rows: Floats) -> Floats:
        return np.asarray(svm.kernel(arrays, rows) @ arrays["duals"] + arrays["intercepts"])

    def check(self, shapes: Shapes) -> None:
        svm.check_kernel(shapes)
        shapes.floats("duals", "n", "k")
        shapes.floats("intercepts", "k")


class Forest:
    export = staticmethod(forest.export)
    decide = staticmethod(forest.mean_of_leaves)
    check = staticmethod(forest.check_trees)

    def estimator(self, params: Params, rows: Floats) -> Any:
        from sklearn.ensemble import RandomForestRegressor

        return RandomForestRegressor(min_samples_leaf=5)


class Perceptron:
    """Multilayer, with linear outputs."""

    decide = staticmethod(mlp.outputs)
    check = staticmethod(mlp.check)

    def estimator(self, params: Params, rows: Floats) -> Any:
        from sklearn.neural_network import MLPRegressor

        return MLPRegressor(max_iter=500)

    def export(self, fitted: Any, rows: Floats, targets: Array) -> Arrays:
        return mlp.export_layers(fitted, list(zip(fitted.coefs_, fitted.intercepts_, strict=True)))
