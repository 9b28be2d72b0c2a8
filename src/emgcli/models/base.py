"""What a classifier is made of, and the arithmetic that several share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emgcli.features.columns import FeatureColumn
from emgcli.models.shapes import Arrays, Shapes
from emgcli.stream.types import Floats, Ints

Params = dict[str, Any]
# A score per row and class, higher for likelier; and the class that wins, which need not have the best score.
Decision = tuple[Floats, Ints]

# Keeps the logarithm finite for a class that got no vote.
_LEAST_SHARE = 0.02


@dataclass(frozen=True)
class Classifier:
    summary: str
    # Takes rows, their classes from 0, the columns, the user's parameters and a seed.
    fit: Callable[[Floats, Ints, Sequence[FeatureColumn], Params, int], Arrays]
    # Uses NumPy alone.
    decide: Callable[[Arrays, Floats], Decision]
    check: Callable[[Shapes], None]
    parameters: Callable[[], list[str]]
    # Defaults that change once rows of the new session are at hand.
    when_calibrated: Params = field(default_factory=dict)


@dataclass(frozen=True)
class Method:
    """A classifier as the user chose it."""

    name: str
    classifier: Classifier
    params: Params
    seed: int


def mahalanobis(deviations: Floats, whiteners: Floats) -> Floats:
    """From classes x rows x columns of deviations, each row's squared distance from each class."""
    whitened = deviations @ whiteners
    return np.asarray(np.einsum("knd,knd->nk", whitened, whitened))


def best_score(scores: Floats) -> Decision:
    return scores, scores.argmax(axis=1)


def best_share(shares: Floats) -> Decision:
    return np.log(shares + _LEAST_SHARE), shares.argmax(axis=1)
