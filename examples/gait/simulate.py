"""Write a made-up gait study into a folder: simulate.py FOLDER.

Six people walk before and after a training, with six muscles of each leg. Each muscle is noise whose strength follows a
few bell curves per stride. It shows the method, and is no reference.
"""

import sys
from pathlib import Path

import numpy as np

RATE = 1000
PEOPLE = 6
# How much harder the calf works in each session.
SESSIONS = {"before": 1.0, "after": 1.4}
CALF = ("Gastrocnemius", "Soleus")
# Each burst's middle and width as shares of the stride, and its strength in percent of the maximum.
MUSCLES = {
    "GluteusMedius": [(0.08, 0.07, 25), (0.3, 0.08, 12)],
    "VastusLateralis": [(0.07, 0.07, 30)],
    "BicepsFemoris": [(0.92, 0.06, 28), (0.08, 0.06, 12)],
    "TibialisAnterior": [(0.02, 0.05, 45), (0.72, 0.07, 25)],
    "Gastrocnemius": [(0.4, 0.07, 42)],
    "Soleus": [(0.43, 0.07, 36), (0.22, 0.09, 14)],
}
# Where each leg's stride starts, as a share of the left stride.
SIDES = {"Left": 0.0, "Right": 0.5}
STANCE = 0.62
HEADING = ",".join(["time", *(f"{side[0]}_{muscle}" for side in SIDES for muscle in MUSCLES)])


def strength(bursts: list[tuple[float, float, int]], phase: np.ndarray) -> np.ndarray:
    return sum(
        size * np.exp(-((((phase - middle + 0.5) % 1 - 0.5) / width) ** 2) / 2) for middle, width, size in bursts
    )


def save(path: Path, samples: np.ndarray) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = np.column_stack([np.arange(len(samples)) / RATE, samples])
    np.savetxt(path, rows, ["%.3f"] + ["%.1f"] * samples.shape[1], ",", header=HEADING, comments="")


def write_session(folder: Path, name: str, efforts: np.ndarray, random: np.random.Generator) -> None:
    """`efforts` has a factor for each muscle. People walk for different numbers of strides."""
    lengths = random.normal(1.1, 0.02, random.integers(6, 10))
    strikes = np.append(0, lengths.cumsum())
    phase = np.interp(np.arange(round(RATE * strikes[-1])) / RATE, strikes, np.arange(len(strikes)))
    levels, events = [], []
    for side, lag in SIDES.items():
        for effort, bursts in zip(efforts, MUSCLES.values(), strict=True):
            levels.append(1 + effort * strength(bursts, phase - lag))
        # The first and the last stride lack a touchdown at one end, as in a real trial.
        for stride in range(1, len(lengths) - 1):
            for event, share in (("touchdown", 0), ("lift-off", random.normal(STANCE, 0.008))):
                time = np.interp(stride + lag + share, np.arange(len(strikes)), strikes)
                events.append(f"{time:.3f},{side} {event}")
    # In microvolts for each percent. The electrodes are put on anew for each session.
    gains = random.uniform(2, 8, len(levels))
    save(folder / "trials" / f"{name}.csv", random.normal(0, gains * np.column_stack(levels)))
    (folder / "trials" / f"{name}-events.csv").write_text("\n".join(["time,event", *sorted(events), ""]))
    contraction = 1 + 99 * np.minimum(3 * np.hanning(2 * RATE), 1)
    save(folder / "mvc" / f"{name}.csv", random.normal(0, np.outer(contraction, gains)))


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    for person in range(1, PEOPLE + 1):
        habits = generator.normal(1, 0.15, len(MUSCLES))
        for session, calf in SESSIONS.items():
            factors = np.where(np.isin(list(MUSCLES), CALF), calf, 1)
            write_session(Path(sys.argv[1]), f"p{person}-{session}", habits * factors, generator)
