"""Linear discriminant analysis."""

from typing import Any

from emgcli.models.base import Decision, Params, best_score
from emgcli.models.scikit import with_first_class
from emgcli.models.shapes import Arrays, Shapes
from emgcli.stream.types import Floats, Ints


def estimator(params: Params, rows: Floats) -> Any:
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    defaults = {} if params.get("solver") == "svd" else {"solver": "lsqr", "shrinkage": "auto"}
    return LinearDiscriminantAnalysis(**defaults)


def export(fitted: Any, rows: Floats, targets: Ints) -> Arrays:
    weights, offsets = with_first_class(fitted.coef_.T, fitted.intercept_)
    return {"weights": weights, "offsets": offsets}


def decide(arrays: Arrays, rows: Floats) -> Decision:
    return best_score(rows @ arrays["weights"] + arrays["offsets"])


def check(shapes: Shapes) -> None:
    shapes.floats("weights", "d", "k")
    shapes.floats("offsets", "k")
