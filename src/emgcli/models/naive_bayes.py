"""Gaussian naive Bayes."""

from typing import Any

import numpy as np

from emgcli.models.base import Decision, Params, best_score
from emgcli.models.shapes import Arrays, Shapes
from emgcli.stream.types import Floats, Ints


def estimator(params: Params, rows: Floats) -> Any:
    from sklearn.naive_bayes import GaussianNB

    return GaussianNB()


def export(fitted: Any, rows: Floats, targets: Ints) -> Arrays:
    offsets = np.log(fitted.class_prior_) - np.log(fitted.var_).sum(axis=1) / 2
    return {"means": fitted.theta_, "precisions": 1 / fitted.var_, "offsets": offsets}


def decide(arrays: Arrays, rows: Floats) -> Decision:
    distances = np.square(rows[:, None] - arrays["means"]) * arrays["precisions"]
    return best_score(arrays["offsets"] - distances.sum(axis=2) / 2)


def check(shapes: Shapes) -> None:
    shapes.floats("means", "k", "d")
    shapes.require("precisions", (shapes.floats("precisions", "k", "d") > 0).all())
    shapes.floats("offsets", "k")
