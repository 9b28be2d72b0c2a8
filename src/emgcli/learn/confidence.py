"""Temperature scaling: any classifier's scores as probabilities.

A class gets the weight exp(-gap ** power / temperature), where its gap is how far its score lies below the
best. Power and temperature are those that best predict rows that were held out of training.
"""

from collections.abc import Callable

import numpy as np

from emgcli.errors import EmgError
from emgcli.stream.types import Bools, Floats, Ints

_FOLDS = 3
_POWERS = (1.0, 0.5, 0.25)
_TEMPERATURES = np.geomspace(0.02, 200, 61)
_UNFITTED = (1.0, 1.0)


def probabilities(scores: Floats, power: float, temperature: float) -> Floats:
    gaps = scores.max(axis=1, keepdims=True) - scores
    weights = np.exp(-(gaps if power == 1 else gaps**power) / temperature)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def fit_temperature(targets: Ints, held_out_scores: Callable[[Bools], Floats]) -> tuple[float, float]:
    """`held_out_scores` scores the rows marked with a classifier fitted to the others."""
    sizes = np.bincount(targets)
    if sizes.min() < _FOLDS:
        return _UNFITTED
    # Thirds in time, so that few windows overlap the ones trained on.
    folds = np.empty(len(targets), int)
    for target, size in enumerate(sizes):
        folds[targets == target] = np.arange(size) * _FOLDS // size
    scores = np.empty((len(targets), len(sizes)))
    try:
        for fold in range(_FOLDS):
            scores[folds == fold] = held_out_scores(folds == fold)
    except EmgError:  # two thirds of the rows can be too few where all were enough
        return _UNFITTED
    # No error among n rows shows no more than an error rate below about 1 / n.
    doubt = max(0.01, 1 / (len(targets) + 2))
    truth = ((1 - doubt) * np.eye(len(sizes))[targets] + doubt / len(sizes)) / sizes[targets, None]

    def loss(setting: tuple[float, float]) -> float:
        return float(-(truth * np.log(probabilities(scores, *setting) + 1e-300)).sum())

    return min(((power, temperature) for power in _POWERS for temperature in _TEMPERATURES.tolist()), key=loss)
