"""How far classes move between sessions, as `SPREADS` in learn/shift/placements.py has it: session_spread.py DATA.

For each pair of a person's sessions, the labels give the rotation and each gesture's remaining offset. The multiples
are those under which these offsets are likeliest.
"""

import sys
from itertools import combinations
from pathlib import Path

import myo_readings
import numpy as np
from scipy.optimize import minimize

import emgcli
from emgcli.learn.shift.placements import Placements
from emgcli.learn.shift.ring import Ring

# The shapes of a model's covariances, and its gestures' offsets in another session.
Change = tuple[np.ndarray, np.ndarray]


def changes_of(data: Path, person: str) -> list[Change]:
    models = [emgcli.train(myo_readings.signal(myo_readings.files(data, person, day)), skip=1) for day in (1, 2, 3)]
    changes = []
    for earlier, later in combinations(models, 2):
        ring = Ring(earlier.header)
        placements = Placements(earlier, ring)
        offsets = [
            (later.class_means() - ring.rotated(earlier.class_means(), rotation)) * placements.scale
            for rotation in placements.rotations
        ]
        least = min(offsets, key=lambda each: np.square(each - each.mean(axis=0) / 2).sum())
        changes.append((placements.shapes, least[placements.is_gesture]))
    return changes


def estimate(changes: list[Change]) -> np.ndarray:
    def loss(logarithms: np.ndarray) -> tuple[float, np.ndarray]:
        """Twice the negative log likelihood, and its gradient."""
        multiples = np.exp(logarithms).reshape(2, -1)
        total, gradient = 0.0, np.zeros_like(multiples)
        for shapes, offsets in changes:
            count, mean = len(offsets), offsets.mean(axis=0)
            # The offsets about their mean show only their own spread; the mean shows both.
            about_mean = (offsets - mean).T @ (offsets - mean), count - 1, np.array([1, 0])
            of_mean = count * np.outer(mean, mean), 1, np.array([1, count])
            for scatter, freedom, shares in (about_mean, of_mean):
                covariance = np.tensordot(shares @ multiples, shapes, 1)
                precision = np.linalg.inv(covariance)
                total += freedom * np.linalg.slogdet(covariance)[1] + (precision * scatter).sum()
                slope = np.tensordot(shapes, freedom * precision - precision @ scatter @ precision)
                gradient += np.outer(shares, slope) * multiples
        return total, gradient.ravel()

    return np.exp(minimize(loss, np.full(2 * len(changes[0][0]), -2.0), jac=True, method="L-BFGS-B").x).reshape(2, -1)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    every = [change for person in myo_readings.people(folder) for change in changes_of(folder, person)]
    print(f"SPREADS = np.array({estimate(every).round(4).tolist()})")
