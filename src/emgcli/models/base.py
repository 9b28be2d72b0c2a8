"""What a classifier or regressor is made of, and the arithmetic that several share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emgcli.features.columns import FeatureColumn
from emgcli.models.shapes import Arrays, Shapes
from emgcli.stream.types import Array, Floats, Ints

Params = dict[str, Any]
# A score per row and class, higher for likelier; and the class that wins, which need not have the best score.
Decision = tuple[Floats, Ints]

# Keeps the logarithm finite for a class that got no vote.
LEAST_SHARE = 0.02


@dataclass(frozen=True)
class Circumstances:
    """What an estimator may suit its defaults to."""

    rows_per_class: float
    # The sensor is fast enough for most of the EMG band.
    full_band: bool
    # emg chose the features, and they include bands of the spectrum; or it did, and each class is only one cue.
    spectral: bool
    one_repetition: bool


def _no_params(_: object) -> Params:
    return {}


@dataclass(frozen=True)
class Estimator:
    """A model holds one, so none of its functions may be a lambda or a closure, which cannot be pickled."""

    summary: str
    # Takes rows, their classes from 0 or their targets, the columns, the user's parameters and a seed.
    fit: Callable[[Floats, Array, Sequence[FeatureColumn], Params, int], Arrays]
    # Uses NumPy alone. A classifier gives a `Decision`, and a regressor rows x targets.
    decide: Callable[[Arrays, Floats], Any]
    check: Callable[[Shapes], None]
    parameters: Callable[[], list[str]]
    suggested: Callable[[Circumstances], Params] = _no_params
    # Those of its parameters that the `rda` of the transitions takes over.
    for_transitions: Callable[[Params], Params] = _no_params
    # Takes the fitted arrays, a new order of the columns and each class's offset. Without it, a model is fitted anew.
    moved: Callable[[Arrays, Ints, Floats], Arrays] | None = None
    # Defaults that change once rows of the new session are at hand.
    when_calibrated: Params = field(default_factory=dict)
    # The class of scikit-learn's that it stands for.
    scikit_class: Callable[[], type] | None = None
    # False for one of the caller's own, whose "arrays" hold the fitted object.
    storable: bool = True
    # For `emg export`: its C, in firmware/estimators.py. Without one it is refused.
    c: str = ""


@dataclass(frozen=True)
class Method:
    """An estimator as the user chose it."""

    name: str
    estimator: Estimator
    params: Params
    seed: int


def whitening(covariances: Floats) -> tuple[Floats, Floats]:
    """For each covariance, the whitener that `mahalanobis` takes, and the log of its density's scale."""
    roots = np.linalg.cholesky(covariances)
    return np.asarray(np.linalg.inv(roots).swapaxes(1, 2)), -np.log(np.einsum("kii->ki", roots)).sum(axis=1)


def mahalanobis(deviations: Floats, whiteners: Floats) -> Floats:
    """From classes x rows x columns of deviations, each row's squared distance from each class."""
    whitened = deviations @ whiteners
    return np.asarray(np.einsum("knd,knd->nk", whitened, whitened))


def best_score(scores: Floats) -> Decision:
    return scores, scores.argmax(axis=1)


def best_share(shares: Floats) -> Decision:
    return np.log(shares + LEAST_SHARE), shares.argmax(axis=1)
