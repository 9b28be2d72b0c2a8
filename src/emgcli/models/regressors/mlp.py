"""A multilayer perceptron with linear outputs."""

from typing import Any

from emgcli.models import mlp
from emgcli.models.base import Params
from emgcli.models.shapes import Arrays
from emgcli.stream.types import Array, Floats

decide, check = mlp.outputs, mlp.check


def estimator(params: Params, rows: Floats) -> Any:
    from sklearn.neural_network import MLPRegressor

    return MLPRegressor(max_iter=500)


def export(fitted: Any, rows: Floats, targets: Array) -> Arrays:
    return mlp.export_layers(fitted, list(zip(fitted.coefs_, fitted.intercepts_, strict=True)))
