"""Ridge regression."""

from typing import Any

import numpy as np

from emgcli.models.base import Params
from emgcli.models.shapes import Arrays, Shapes
from emgcli.stream.types import Array, Floats


def estimator(params: Params, rows: Floats) -> Any:
    from sklearn.linear_model import Ridge

    return Ridge()


def export(fitted: Any, rows: Floats, targets: Array) -> Arrays:
    count = targets.shape[1]
    return {"weights": fitted.coef_.reshape(count, -1).T, "offsets": np.broadcast_to(fitted.intercept_, count)}


def decide(arrays: Arrays, rows: Floats) -> Floats:
    return np.asarray(rows @ arrays["weights"] + arrays["offsets"])


def check(shapes: Shapes) -> None:
    shapes.floats("weights", "d", "k")
    shapes.floats("offsets", "k")
