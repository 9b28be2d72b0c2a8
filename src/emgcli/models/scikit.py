"""Fitting with scikit-learn, and keeping what was learnt as plain arrays."""

import contextlib
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError, EmgWarning, UsageError
from emgcli.features.columns import FeatureColumn
from emgcli.models.base import Estimator, Params
from emgcli.models.shapes import Arrays, Shapes
from emgcli.stream.types import Array, Floats


class Parts(Protocol):
    """What a module gives for one of scikit-learn's estimators. Its rows are standardised."""

    def estimator(self, params: Params, rows: Floats) -> Any:
        """Unfitted, with emg's defaults."""

    def export(self, fitted: Any, rows: Floats, targets: Array) -> Arrays: ...

    def decide(self, arrays: Arrays, rows: Floats) -> Any:
        """Equal to the fitted estimator's `predict`."""

    def check(self, shapes: Shapes) -> None: ...


def standardised(
    parts: Parts, summary: str, *, each_target: bool = False, most_rows: int | None = None, c: str = ""
) -> Estimator:
    """The estimator behind a StandardScaler. With `each_target`, a copy of it is fitted to each."""
    own = _Standardised(parts, each_target, most_rows)
    return Estimator(summary, own.fit, own.decide, own.check, own.parameters, scikit_class=own.scikit_class, c=c)


class _Standardised:
    def __init__(self, parts: Parts, each_target: bool, most_rows: int | None) -> None:
        # A module cannot be pickled, so its functions are kept.
        self._estimator, self._export = parts.estimator, parts.export
        self._decide, self._check = parts.decide, parts.check
        self._each_target, self._most_rows = each_target, most_rows

    def fit(self, rows: Floats, targets: Array, _columns: Sequence[FeatureColumn], params: Params, seed: int) -> Arrays:
        from sklearn.preprocessing import StandardScaler

        scaler = StandardScaler().fit(rows)
        stride = math.ceil(len(rows) / (self._most_rows or len(rows)))
        scaled, targets = (rows[::stride] - scaler.mean_) / scaler.scale_, targets[::stride]
        fitted = _fitted(self._estimator(params, scaled), params, seed, scaled, targets, self._each_target)
        with np.errstate(all="ignore"):
            return {"centre": scaler.mean_, "scale": scaler.scale_} | self._export(fitted, scaled, targets)

    def decide(self, arrays: Arrays, rows: Floats) -> Any:
        return self._decide(arrays, (rows - arrays["centre"]) / arrays["scale"])

    def check(self, shapes: Shapes) -> None:
        shapes.floats("centre", "d")
        shapes.require("scale", (shapes.floats("scale", "d") > 0).all())
        self._check(shapes)

    def parameters(self) -> list[str]:
        return sorted(self._unfitted().get_params(deep=False).keys() - {"verbose"})  # that would print to stdout

    def scikit_class(self) -> type:
        return type(self._unfitted())

    def _unfitted(self) -> Any:
        return self._estimator({}, np.zeros((1, 1)))


def with_first_class(weights: Floats, offsets: Floats) -> tuple[Floats, Floats]:
    """With two classes, scikit-learn keeps only the second's score."""
    if len(offsets) > 1:
        return weights, offsets
    return np.pad(weights, ((0, 0), (1, 0))), np.pad(offsets, (1, 0))


def _fitted(estimator: Any, params: Params, seed: int, rows: Floats, targets: Array, each_target: bool) -> Any:
    """Set the user's parameters and fit, with scikit-learn's complaints as emg's errors."""
    if estimator.get_params().get("random_state", 0) is None:
        estimator.set_params(random_state=seed)
    try:
        estimator.set_params(**params)
        if each_target:
            from sklearn.multioutput import MultiOutputRegressor

            return MultiOutputRegressor(estimator).fit(rows, targets)
        return estimator.fit(rows, targets[:, 0] if targets.shape[1:] == (1,) else targets)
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
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    finally:  # emg's own are passed on as they are, since they may explain an error
        for text in dict.fromkeys(str(each.message) for each in caught if each.category is EmgWarning):
            messages.warn(text)
    last_of_kind = {
        each.category: " ".join(str(each.message).split())
        for each in caught
        if not issubclass(each.category, EmgWarning | DeprecationWarning | PendingDeprecationWarning | ResourceWarning)
    }
    for category, text in last_of_kind.items():
        way_out = "; raise --param max_iter" if category.__name__ == "ConvergenceWarning" else ""
        messages.warn(f"scikit-learn: {text.rstrip('.')}{way_out}")
