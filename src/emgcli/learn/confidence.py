"""Temperature scaling: any classifier's scores as probabilities.

A class gets the weight exp(-gap ** power / temperature), where its gap is how far its score lies below the
best. Power and temperature are those that best predict rows that were held out of training.
"""

import numpy as np

from emgcli.stream.types import Floats, Ints

UNSCALED = (1.0, 1.0)
_POWERS = (1.0, 0.5, 0.25)
_TEMPERATURES = np.geomspace(0.02, 200, 61)


def probabilities(scores: Floats, power: float, temperature: float) -> Floats:
    gaps = scores.max(axis=1, keepdims=True) - scores
    weights = np.exp(-(gaps if power == 1 else gaps**power) / temperature)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def fit_temperature(scores: Floats, targets: Ints) -> tuple[float, float]:
    """From the scores of held-out rows, among which every class is."""
    sizes = np.bincount(targets)
    # No error among n rows shows no more than an error rate below about 1 / n.
    doubt = max(0.01, 1 / (len(targets) + 2))
    truth = ((1 - doubt) * np.eye(len(sizes))[targets] + doubt / len(sizes)) / sizes[targets, None]

    def loss(setting: tuple[float, float]) -> float:
        return float(-(truth * np.log(probabilities(scores, *setting) + 1e-300)).sum())

    return min(((power, temperature) for power in _POWERS for temperature in _TEMPERATURES.tolist()), key=loss)
