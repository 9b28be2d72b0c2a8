"""Fitting with scikit-learn, and keeping what was learnt as plain arrays."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError, UsageError
from emgcli.features.columns import FeatureColumn
from emgcli.models.base import Classifier, Decision, Params
from emgcli.models.shapes import Arrays, Shapes
from emgcli.stream.types import Floats, Ints


class Parts(Protocol):
    """What a module gives for one of scikit-learn's estimators. Its rows are standardised."""

    def estimator(self, params: Params, rows: int) -> Any:
        """Unfitted, with emg's defaults."""

    def export(self, fitted: Any, rows: Floats, targets: Ints) -> Arrays: ...

    def decide(self, arrays: Arrays, rows: Floats) -> Decision:
        """The winner is scikit-learn's."""

    def check(self, shapes: Shapes) -> None: ...


def classifier(parts: Parts, summary: str) -> Classifier:
    """The estimator behind a StandardScaler."""

    def fit(rows: Floats, targets: Ints, _columns: Sequence[FeatureColumn], params: Params, seed: int) -> Arrays:
        from sklearn.preprocessing import StandardScaler

        scaler = StandardScaler().fit(rows)
        scaled = (rows - scaler.mean_) / scaler.scale_
        fitted = fit_estimator(parts.estimator(params, len(rows)), params, seed, scaled, targets)
        with np.errstate(all="ignore"):
            return {"centre": scaler.mean_, "scale": scaler.scale_} | parts.export(fitted, scaled, targets)

    def decide(arrays: Arrays, rows: Floats) -> Decision:
        return parts.decide(arrays, (rows - arrays["centre"]) / arrays["scale"])

    def check(shapes: Shapes) -> None:
        shapes.floats("centre", "d")
        shapes.require("scale", (shapes.floats("scale", "d") > 0).all())
        parts.check(shapes)

    def parameters() -> list[str]:
        return sorted(parts.estimator({}, 1).get_params(deep=False).keys() - {"verbose"})  # it prints to stdout

    return Classifier(summary, fit, decide, check, parameters)


def with_first_class(weights: Floats, offsets: Floats) -> tuple[Floats, Floats]:
    """With two classes, scikit-learn keeps only the second's score."""
    if len(offsets) > 1:
        return weights, offsets
    return np.pad(weights, ((0, 0), (1, 0))), np.pad(offsets, (1, 0))


def fit_estimator(estimator: Any, params: Params, seed: int, rows: Floats, targets: Ints) -> Any:
    """Set the user's parameters and fit, with scikit-learn's complaints as emg's errors."""
    if "random_state" in estimator.get_params():
        estimator.set_params(random_state=seed)
    try:
        return estimator.set_params(**params).fit(rows, targets)
    except (ValueError, TypeError, NotImplementedError) as error:
        reason = " ".join(str(error).split())
        if type(error).__name__ == "InvalidParameterError":
            raise UsageError(f"--param: {reason}") from error
        way_out = "check --param" if params else "give it more rows per class"
        name = type(estimator).__name__
        raise EmgError(f"{name} cannot be fitted: {reason.rstrip('.')}; {way_out}, or try another -c") from error


@contextlib.contextmanager
def warnings_relayed() -> Iterator[None]:
    """Say each kind of warning that fitting raises once, as emg's own. Those meant for programmers are left out."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    last_of_kind = {
        each.category: " ".join(str(each.message).split())
        for each in caught
        if not issubclass(each.category, DeprecationWarning | PendingDeprecationWarning | ResourceWarning)
    }
    for category, text in last_of_kind.items():
        way_out = "; raise --param max_iter" if category.__name__ == "ConvergenceWarning" else ""
        messages.warn(f"scikit-learn: {text.rstrip('.')}{way_out}")
