"""The protocols of docs/benchmarks.md with everyday activity, through `emg` commands: all_day.py DATA [PROTOCOL...]."""

import csv
import io
import json
import sys
import tempfile
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from statistics import fmean

import myo_readings
import numpy as np
from harness import print_heading, print_row, quoted, run
from myo_readings import Samples

RATE = 200
LIVE = "--adapt --steady"
# The label of everyday activity. Like all labels, it is kept from `predict`.
DAILY = "daily"
NO_GESTURE = ("", "rest", "0", DAILY)
SCRATCH = tempfile.TemporaryDirectory()

Scores = dict[str, float]


@dataclass(frozen=True)
class Played:
    """The commands that a recording gave."""

    # For each sample.
    labels: np.ndarray
    # For each command: the sample at which it was given, and its gesture.
    starts: np.ndarray
    gestures: np.ndarray
    messages: str

    def false_commands_per_hour(self, seconds: float = np.inf) -> float:
        """Those that start in the first `seconds` of the everyday activity, but not in its first second."""
        daily = np.flatnonzero(self.labels == DAILY)
        first, end = daily[0] + RATE, min(daily[-1] + 1, daily[0] + seconds * RATE)
        return ((self.starts > first) & (self.starts <= end)).sum() * 3600 * RATE / (end - first)

    def clean_cues(self) -> list[bool]:
        """Whether each cue gets its gesture, and no other before the next cue or the everyday activity."""
        changes = np.flatnonzero(np.append(True, self.labels[1:] != self.labels[:-1]))
        firsts = [at for at in changes if self.labels[at] != "rest"]
        return [
            set(self.gestures[(self.starts > first) & (self.starts <= end)]) == {self.labels[first]}
            for first, end in zip(firsts, [*firsts[1:], len(self.labels)], strict=True)
            if self.labels[first] != DAILY
        ]


def load(path: Path) -> Samples:
    arrays = np.load(path)
    labels = arrays["classes"][arrays["labels"]] if "labels" in arrays else np.full(len(arrays["data"]), DAILY)
    return arrays["data"], labels


def play(model: Path, parts: list[Samples], flags: str = LIVE, rotation: int = 0) -> Played:
    """The parts are one recording without labels. `rotation` is in electrodes."""
    samples, labels = map(np.concatenate, zip(*parts, strict=True))
    signal, messages = model.with_suffix(".played.npz"), model.with_suffix(".txt")
    np.savez(signal, data=np.roll(samples, rotation, axis=1), fs=float(RATE))
    text = run(f"emg predict {quoted(model)} {quoted(signal)} {flags} 2> {quoted(messages)}")
    rows = list(csv.DictReader(io.StringIO(text)))
    predicted = np.array([row["predicted"] for row in rows])
    ends = np.array([round(float(row["end"]) * RATE) for row in rows])
    starting = np.append(True, predicted[1:] != predicted[:-1]) & ~np.isin(predicted, NO_GESTURE)
    return Played(labels, ends[starting], predicted[starting], messages.read_text())


def wearers(data: Path) -> list[int]:
    return sorted(int(path.name.partition("-")[0]) for path in (data / "all-day").glob("*-train.npz"))


@cache
def model_of(data: Path, wearer: int, with_other: bool) -> Path:
    model = Path(SCRATCH.name) / f"{wearer}-{with_other}.npz"
    other = f"--other {quoted(data / 'discrete' / f'{wearer}-other.npz')}" if with_other else ""
    run(f"emg train {quoted(data / 'all-day' / f'{wearer}-train.npz')} {other} > {quoted(model)}")
    return model


def day_of(data: Path, with_other: bool, flags: str, wearer: int, rotation: int = 0) -> Scores:
    model = model_of(data, wearer, with_other)
    test, daily = load(data / "all-day" / f"{wearer}-test.npz"), load(data / "discrete" / f"{wearer}-daily.npz")
    day = play(model, [test, daily, test], flags, rotation)
    before, after = np.split(np.array(day.clean_cues()), 2)
    scores = {
        "false commands an hour": day.false_commands_per_hour(),
        "% clean before": 100 * before.mean(),
        "% clean after": 100 * after.mean(),
    }
    if not rotation:
        next_day = play(model, [load(data / "all-day" / f"{wearer}-next-day.npz")], flags)
        scores["% clean the next day"] = 100 * fmean(next_day.clean_cues())
    return scores


def start_of(data: Path, flags: str, wearer: int) -> Scores:
    """The day begins with each of the five activities in turn, and with no gesture before it."""
    samples, labels = load(data / "discrete" / f"{wearer}-daily.npz")
    starts = [
        play(model_of(data, wearer, False), [(part, labels[: len(part)])], flags) for part in np.array_split(samples, 5)
    ]
    return {
        "false commands an hour": fmean(each.false_commands_per_hour(60) for each in starts),
        "% announce a rotation": 100 * fmean("the band is" in each.messages for each in starts),
    }


def stranger_of(data: Path, number: int) -> Scores:
    person, others = myo_readings.people(data)[number], wearers(data)
    model = Path(SCRATCH.name) / f"{person}.npz"
    files = " ".join(quoted(data / "myo-readings" / f"{person}-1" / f"{file}.txt") for file in (0, 1, 2, 3, 7))
    run(f"emg convert --fs {RATE} --label-column 9 {files} | emg train > {quoted(model)}")
    ((samples, labels),) = myo_readings.worn(myo_readings.files(data, person, 2), gestures=(1, 2, 3, 7))
    daily = load(data / "discrete" / f"{others[number % len(others)]}-daily.npz")
    day = play(model, [(samples, labels.astype(str)), daily])
    # Predictions are causal, so the gestures alone give the same rows, with the labels that `evaluate` needs.
    gestures = model.with_suffix(".gestures.npz")
    np.savez(gestures, data=samples, labels=labels, fs=float(RATE))
    report = json.loads(run(f"emg predict {quoted(model)} {quoted(gestures)} {LIVE} | emg evaluate --json"))
    return {
        "false commands an hour": day.false_commands_per_hour(),
        "% clean": 100 * report["clean_cues"],
        "s delay": report["delay"],
    }


def report(what: str, work: Callable[[int], Scores], people: Iterable[int], target: str = "") -> None:
    with ThreadPoolExecutor(2) as pool:
        scores = list(pool.map(work, people))

    def mean(key: str) -> str:
        return f"{fmean(each[key] for each in scores if each[key] is not None):.{2 if 'delay' in key else 1}f}"

    print_row(what, "; ".join(f"{mean(key)} {key}" for key in scores[0]), target)


def all_day(data: Path) -> None:
    for flags, with_other, target in (
        (LIVE, False, "15; 97; 97; 92"),
        (LIVE, True, "4; 97; 97; 92"),
        ("--steady", False, "10"),
        ("--steady", True, "3"),
    ):
        what = f"`all-day`, `{flags}`" + (", with other movement" if with_other else "")
        report(what, partial(day_of, data, with_other, flags), wearers(data), target)


def rotated(data: Path) -> None:
    what = "`all-day` with other movement, the band rotated by three electrodes"
    report(what, partial(day_of, data, True, LIVE, rotation=3), wearers(data))


def first_minute(data: Path) -> None:
    for flags in (LIVE, "--steady"):
        report(f"`first-minute`, `{flags}`", partial(start_of, data, flags), wearers(data))


def stranger(data: Path) -> None:
    report("`stranger`", partial(stranger_of, data), range(len(myo_readings.people(data))), "25; 78; 1.0")


PROTOCOLS = {work.__name__.replace("_", "-"): work for work in (all_day, rotated, first_minute, stranger)}

if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    if not wearers(folder):
        raise SystemExit(f"{folder} has no all-day folder; examples/README.md says where to get the data")
    print_heading()
    for protocol in sys.argv[2:] or PROTOCOLS:
        PROTOCOLS[protocol](folder)
