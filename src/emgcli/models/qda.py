"""Quadratic discriminant analysis."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from emgcli.models.base import Decision, Params, best_score, mahalanobis
from emgcli.models.shapes import Arrays, Shapes
from emgcli.stream.types import Floats, Ints


@dataclass
class _RidgeCovariance:
    """What `reg_param` does, but also for a class with fewer rows than columns."""

    share: float

    def fit(self, rows: Floats) -> "_RidgeCovariance":
        covariance = np.atleast_2d(np.cov(rows, rowvar=False, bias=True))
        self.covariance_ = (1 - self.share) * covariance + self.share * np.eye(len(covariance))
        return self


def estimator(params: Params, rows: Floats) -> Any:
    from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis

    share = params.get("reg_param", 0.1)
    if "solver" in params or "shrinkage" in params or not isinstance(share, int | float):
        return QuadraticDiscriminantAnalysis(solver="eigen")
    return QuadraticDiscriminantAnalysis(solver="eigen", covariance_estimator=_RidgeCovariance(share))


def export(fitted: Any, rows: Floats, targets: Ints) -> Arrays:
    scalings = np.array(fitted.scalings_)
    return {
        "means": fitted.means_,
        "whiteners": np.array(fitted.rotations_) / np.sqrt(scalings)[:, None, :],
        "offsets": np.log(fitted.priors_) - np.log(scalings).sum(axis=1) / 2,
    }


def decide(arrays: Arrays, rows: Floats) -> Decision:
    return best_score(arrays["offsets"] - mahalanobis(rows - arrays["means"][:, None], arrays["whiteners"]) / 2)


def check(shapes: Shapes) -> None:
    shapes.floats("means", "k", "d")
    shapes.floats("whiteners", "k", "d", "d")
    shapes.floats("offsets", "k")
