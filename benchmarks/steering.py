"""The protocol `steering` of docs/benchmarks.md, through `emg` commands: steering.py DATA."""

import sys
from pathlib import Path

import numpy as np
from cues import RATE, STEP_SECONDS, TRIAL_SECONDS, rows_of
from harness import in_scratch_folder, print_heading, print_row, run

# The number of a motion in `trials`, and what --map gives for it. The data has no motion that combines two of 1 to 4.
TWO_AXES = {1: "left", 2: "right", 5: "down", 6: "up"}
DIAGONALS = {8: "left+down", 9: "right+down", 12: "left+up", 13: "right+up"}
CLICK = {7: "click"}
DRAGS = {16: "left+click", 17: "right+click", 20: "down+click", 21: "up+click"}
SETS = {
    "four directions and a click": TWO_AXES | CLICK,
    "four directions and four diagonals": TWO_AXES | DIAGONALS,
    "four directions, a click, and four directions with a click": TWO_AXES | CLICK | DRAGS,
    "all thirteen": TWO_AXES | DIAGONALS | CLICK | DRAGS,
}


def judged(rows: list[dict[str, str]], start: float, command: str) -> tuple[bool, bool]:
    """Whether a trial is clean, as in `trials`; and whether it is if a part of its command may come too."""
    given = [
        (float(row["end"]) - start, row["predicted"])
        for row in rows
        if start < float(row["end"]) <= start + TRIAL_SECONDS and row["predicted"] not in ("", "rest")
    ]
    names = [name for _, name in given]
    in_time = names.count(command) >= round(0.5 / STEP_SECONDS) and all(time > 1 for time, _ in given)
    return in_time and {*names} == {command}, in_time and {*names} <= {command, *command.split("+")}


def trials_of(path: Path, commands: dict[int, str]) -> list[tuple[bool, bool, bool]]:
    """For each trial that is played: whether it is a combination, and its two judgements."""
    data = np.load(path)["data"]
    with in_scratch_folder():
        for motion, name in ({0: "rest"} | commands).items():
            for trial in range(3):
                np.save(f"{name}_{trial}.npy", data[motion, trial])
        played = np.random.default_rng(int(path.stem)).permutation([(at, trial) for at in commands for trial in (3, 4)])
        np.save("played.npy", np.concatenate([data[motion, trial] for motion, trial in played]))
        run(f"emg convert --fs {RATE} --pattern '{{label}}_{{repetition}}.npy' *_?.npy | emg train -o model.npz")
        rows = rows_of(f"emg predict --fs {RATE} model.npz played.npy --steady")
    asked = [commands[motion] for motion, _ in played]
    return [("+" in name, *judged(rows, TRIAL_SECONDS * at, name)) for at, name in enumerate(asked)]


if __name__ == "__main__":
    PATHS = sorted((Path(sys.argv[1]).resolve() / "trials").glob("*.npz"))
    print_heading()
    for title, commands in SETS.items():
        combined, clean, tolerated = np.array([trials_of(path, commands) for path in PATHS]).transpose(2, 0, 1)
        people = clean.mean(axis=1)
        figures = f"{clean.mean():.1%} of {clean.size} clean ({people.min():.0%} to {people.max():.0%})"
        if combined.any():
            figures += (
                f"; single gestures {clean[~combined].mean():.1%}, combined ones {clean[combined].mean():.1%}, "
                f"or {tolerated[combined].mean():.1%} if a part of the command may also come alone"
            )
        print_row(f"`steering`, {title}", figures, "")
