"""The protocols `trials` and `toggle` of docs/benchmarks.md, through `emg` commands: cues.py DATA [PROTOCOL...]."""

import csv
import io
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import groupby, pairwise
from pathlib import Path
from statistics import fmean

import numpy as np
from harness import in_scratch_folder, print_heading, print_row, quoted, run

RATE, STEP_SECONDS, TRIAL_SECONDS = 200, 0.05, 5.0
MOTIONS = "rest", "flexion", "extension", "radial", "ulnar", "pronation", "supination", "fist"
# The constants of trimming were chosen on these people's commands.
TUNED_ON = 1, 5, 9, 13, 17, 21, 25


def rows_of(pipeline: str) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(run(pipeline))))


def is_clean(rows: list[dict[str, str]], start: float, motion: str) -> bool:
    """Half a second of its command, no other, and none in its first second. A row counts when its window ends."""
    commands = [
        (float(row["end"]) - start, row["predicted"])
        for row in rows
        if start < float(row["end"]) <= start + TRIAL_SECONDS and row["predicted"] not in ("", "rest")
    ]
    return len(commands) >= round(0.5 / STEP_SECONDS) and all(time > 1 and name == motion for time, name in commands)


def clean_trials(path: Path, flags: str, first_motion: int) -> float:
    data, folder = np.load(path)["data"], Path(f"{path.stem}{flags}-{first_motion}")
    folder.mkdir()
    for motion in range(first_motion, len(MOTIONS)):
        for trial in range(3):
            np.save(folder / f"{MOTIONS[motion]}_{trial}.npy", data[motion, trial])
    played = [(motion, trial) for motion in range(1, len(MOTIONS)) for trial in (3, 4)]
    played = np.random.default_rng(int(path.stem)).permutation(played)
    np.save(folder / "played.npy", np.concatenate([data[motion, trial] for motion, trial in played]))
    read = f"emg convert --fs {RATE} --pattern '{{label}}_{{repetition}}.npy' {folder}/*_?.npy"
    run(f"{read} | emg train {flags} -o {folder}/model.npz")
    rows = rows_of(f"emg predict --fs {RATE} {folder}/model.npz {folder}/played.npy --steady")
    return fmean(is_clean(rows, TRIAL_SECONDS * at, MOTIONS[motion]) for at, (motion, _) in enumerate(played))


def trials(data: Path) -> None:
    paths = sorted((data / "trials").glob("*.npz"))
    tuned_on = np.array([int(path.stem) in TUNED_ON for path in paths])
    variants = {"": ("", 0, "90%"), ", without the files of rest": ("", 1, ""), ", `--no-trim`": ("--no-trim", 0, "")}
    for name, (flags, first_motion, target) in variants.items():
        with ThreadPoolExecutor(2) as pool:
            shares = np.array(list(pool.map(partial(clean_trials, flags=flags, first_motion=first_motion), paths)))
        figures = (
            f"{shares.mean():.1%} clean ({shares.min():.0%} to {shares.max():.0%}); "
            f"{shares[tuned_on].mean():.1%} for the people tuned on, {shares[~tuned_on].mean():.1%} for the others"
        )
        print_row(f"`trials`{name}", figures, target)


def commands_per_grasp(rows: list[dict[str, str]]) -> Iterator[int]:
    """The commands that start from the middle of the rest before a grasp to the middle of the rest after it."""
    grasps = [
        list(part) for is_grasp, part in groupby(range(len(rows)), lambda at: rows[at]["label"] != "0") if is_grasp
    ]
    middles = [(before[-1] + after[0]) // 2 for before, after in pairwise(grasps)]
    commanded = np.array([row["predicted"] not in ("", "0") for row in rows])
    starts = np.diff(commanded.astype(int), prepend=0) > 0
    return (int(part.sum()) for part in np.split(starts, middles))


def toggle(data: Path) -> None:
    for name in ("cup", "ball"):
        path = data / "myoware" / f"{name}.csv"
        run(f"emg convert {quoted(path)} --label-file {quoted(path.with_suffix('.labels.csv'))} -o {name}.npz")
        for flags, target in (("--board uno", "93%"), ("", "")):
            run(f"emg convert --to 60s {name}.npz | emg train {flags} -o model.npz")
            counts = list(
                commands_per_grasp(rows_of(f"emg convert --from 60s {name}.npz | emg predict model.npz --steady"))
            )
            figures = (
                f"{counts.count(1) / len(counts):.1%} of {len(counts)} give one command; {counts.count(0)} give none"
            )
            print_row(f"`toggle`, {name}, `{f'train {flags}'.strip()}`", figures, target)


PROTOCOLS = {work.__name__: work for work in (trials, toggle)}

if __name__ == "__main__":
    DATA = Path(sys.argv[1]).resolve()
    print_heading()
    for protocol in sys.argv[2:] or PROTOCOLS:
        with in_scratch_folder():
            PROTOCOLS[protocol](DATA)
