"""Write made-up sweeps of two conditions, a column for each sweep: simulate.py FOLDER.

Each has noise, an offset, a stimulus artefact at 50 ms and mostly a response. It shows the method, and is no reference.
"""

import sys
from pathlib import Path

import numpy as np

RATE, SWEEPS = 5000, 15
TIMES = np.arange(-250, 500) / RATE
# The usual size of the response in microvolts, its latency in seconds, and the share of sweeps that have one.
CONDITIONS = {"weak": (150, 0.024, 0.7), "strong": (600, 0.022, 1.0)}
RESPONSE_SECONDS = 0.018


def sweep(size: float, latency: float, random: np.random.Generator) -> np.ndarray:
    share = np.clip((TIMES - latency) / RESPONSE_SECONDS, 0, 1)
    response = size * np.sin(2 * np.pi * share) * np.sqrt(np.sin(np.pi * share))
    artefact = 2000 * np.exp(-np.abs(TIMES) / 0.0006) * (TIMES >= 0)
    return response + artefact + random.normal(random.normal(0, 30), 3, len(TIMES))


if __name__ == "__main__":
    folder, generator = Path(sys.argv[1]), np.random.default_rng(0)
    folder.mkdir(parents=True, exist_ok=True)
    for name, (size, latency, share) in CONDITIONS.items():
        sizes = size * generator.lognormal(0, 0.3, SWEEPS) * (generator.random(SWEEPS) < share)
        sweeps = [sweep(each, generator.normal(latency, 0.0005), generator) for each in sizes]
        np.savetxt(folder / f"{name}.csv", np.column_stack(sweeps), "%.1f", ",")
