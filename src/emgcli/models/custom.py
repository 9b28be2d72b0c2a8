"""A scikit-learn estimator that a Python caller brings."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emgcli.errors import UsageError
from emgcli.models import scikit
from emgcli.models.base import Estimator, Method, Params, best_share
from emgcli.models.shapes import Arrays, Shapes
from emgcli.stream.types import Array, Floats


def method_of(estimator: Any, known: dict[str, Estimator], regress: bool, params: Params, seed: int) -> Method:
    """One of the `known` if it is such, and so can be stored; else one that only lives in this program."""
    from sklearn.base import is_classifier, is_regressor
    from sklearn.pipeline import Pipeline
    from sklearn.preprocessing import StandardScaler

    if isinstance(estimator, type):
        raise UsageError(f"give an estimator, not its class: {estimator.__name__}()")
    name = type(estimator).__name__
    if not (hasattr(estimator, "__sklearn_tags__") and (is_regressor if regress else is_classifier)(estimator)):
        raise UsageError(f"this input needs a scikit-learn {'regressor' if regress else 'classifier'}, not {name}")
    if isinstance(estimator, Pipeline) and len(estimator) == 2 and repr(estimator[0]) == repr(StandardScaler()):
        estimator = estimator[1]  # emg standardises anyway
    settings = {key: value for key, value in estimator.get_params(deep=False).items() if key != "verbose"} | params
    if settings.get("random_state", 0) is None:
        del settings["random_state"]
    for key, each in known.items():
        if each.scikit_class and each.scikit_class() is type(estimator) and _can_store(settings):
            return Method(key, each, json.loads(json.dumps(settings)), seed)
    wrapped = scikit.standardised(_Custom(estimator, regress), name, each_target=regress)
    return Method(name, replace(wrapped, storable=False), params, seed)


def _can_store(params: Params) -> bool:
    try:
        json.dumps(params, allow_nan=False)
    except (TypeError, ValueError):
        return False
    # JSON would turn the keys of class weights into text.
    plain = not any(isinstance(value, dict) for value in params.values())
    return plain and params.get("metric", "minkowski") in ("minkowski", "euclidean", "manhattan")


@dataclass(frozen=True)
class _Custom:
    unfitted: Any
    regress: bool

    def estimator(self, params: Params, rows: Floats) -> Any:
        from sklearn.base import clone

        return clone(self.unfitted)

    def export(self, fitted: Any, rows: Floats, targets: Array) -> Arrays:
        holder = np.empty((), object)
        holder[()] = fitted
        return {"estimator": holder}

    def decide(self, arrays: Arrays, rows: Floats) -> Any:
        fitted = arrays["estimator"].item()
        predicted = fitted.predict(rows)
        if self.regress:
            return predicted
        if hasattr(fitted, "predict_proba"):
            return best_share(fitted.predict_proba(rows))[0], predicted
        if not hasattr(fitted, "decision_function"):
            return best_share(np.eye(len(fitted.classes_))[predicted])
        margins = fitted.decision_function(rows)
        scores = np.column_stack([-margins, margins]) if margins.ndim == 1 else margins
        return scores, predicted

    def check(self, shapes: Shapes) -> None:
        """There is nothing stored to check."""
