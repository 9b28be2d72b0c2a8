"""The accuracy protocols of docs/benchmarks.md on public recordings, through `emg` commands alone.

Usage: accuracy.py DATA [PROTOCOL...]. This script only starts commands and averages their scores.
"""

import csv
import io
import json
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from statistics import fmean

from harness import print_heading, print_row, quoted, run

DATA = Path(sys.argv[1]).resolve()
MYO = DATA / "myo-readings"
SCRATCH = tempfile.TemporaryDirectory()


def people() -> list[str]:
    return sorted(folder.name.removesuffix("-1") for folder in MYO.glob("*-1"))


def each(work, items):
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(work, items))


def scratch(name: str) -> str:
    return quoted(Path(SCRATCH.name) / name)


def myo(person: str, session: int, files: str = "01234567", flags: str = "") -> str:
    paths = " ".join(quoted(MYO / f"{person}-{session}" / f"{file}.txt") for file in files)
    return f"emg convert --fs 200 --label-column 9 {flags} {paths}"


def score(pipeline: str, key: str = "accuracy") -> float:
    return json.loads(run(f"{pipeline} --json"))[key]


def gestures() -> None:
    def of(person: str) -> float:
        rows = "emg segment --method labels | emg features -f wl --window 100ms --step 50ms"
        test = "emg crossval -c svm --split odd-even | emg evaluate"
        return score(f"{myo(person, 1, '1237')} | emg filter --hp 10 | {rows} | {test}")

    print_row("`gestures`, accuracy", f"{100 * fmean(each(of, people())):.2f}%", "98.75%")


def detection_f1(signals: list[str], shortest_cue: float, flags: str = "") -> float:
    """A cue is found when a segment overlaps it by at least half of their union."""

    def spans(pipeline: str) -> list[tuple[str, float, float]]:
        rows = csv.DictReader(io.StringIO(run(f"{pipeline} --list")))
        return [(row["recording"], float(row["start"]), float(row["end"])) for row in rows]

    def counts(signal: str) -> tuple[int, int]:
        cues = [cue for cue in spans(f"{signal} | emg segment --method labels") if cue[2] - cue[1] >= shortest_cue]
        segments = spans(f"{signal} | emg segment {flags}")
        found = sum(
            any(
                own == name and 2 * (min(b, end) - max(a, start)) >= max(b, end) - min(a, start)
                for own, a, b in segments
            )
            for name, start, end in cues
        )
        return found, len(cues) + len(segments)

    found, total = map(sum, zip(*each(counts, signals), strict=True))
    return 2 * found / total


def onsets() -> None:
    def filtered(person: str) -> str:
        run(f"{myo(person, 1, '1234567')} | emg filter --hp 10 > {scratch(person + '.npz')}")
        return f"cat {scratch(person + '.npz')}"

    signals = each(filtered, people())
    print_row("`onsets`, F1", f"{detection_f1(signals, 2):.3f}", "0.85")
    print_row("`onsets` with `--method tepe`, F1", f"{detection_f1(signals, 2, '--method tepe'):.3f}", "")


def grasps() -> None:
    files = [(DATA / "myoware" / f"{name}.csv", DATA / "myoware" / f"{name}.labels.csv") for name in ("ball", "cup")]
    signals = [
        f"emg convert --label-file {quoted(labels)} {quoted(file)} | emg filter --hp 1" for file, labels in files
    ]
    print_row("`grasps`, F1", f"{detection_f1(signals, 0):.3f}", "0.85")


def windows() -> None:
    names = ",".join(f"{number}={number % 7}" for number in range(7, 28))

    def features(subject: Path, *sessions: str) -> str:
        paths = " ".join(quoted(file) for session in sessions for file in sorted((subject / session).glob("*.dat")))
        read = f"emg convert --raw int16:8 --fs 200 --pattern 'classe_{{label}}.dat' {paths}"
        return f"{read} | emg convert --relabel {names} | emg features --window 52samples --step 5samples"

    def of(subject: Path) -> float:
        model = scratch(f"{subject.name}.npz")
        run(f"{features(subject, 'training0')} | emg train > {model}")
        return score(f"{features(subject, 'Test0', 'Test1')} | emg predict {model} | emg evaluate")

    subjects = sorted(folder for folder in (DATA / "cote-allard").iterdir() if folder.is_dir())
    print_row("`windows`, accuracy", f"{100 * fmean(each(of, subjects)):.2f}%", "98.5%")


@cache
def first_day_model(person: str) -> str:
    model = scratch(f"{person}-model.npz")
    run(f"{myo(person, 1)} | emg features | emg train --skip 1s > {model}")
    return model


def on_later_days(test) -> str:
    """The mean over people and their second and third sessions of `test(person, session)`."""
    scores = each(lambda person: fmean(test(person, session) for session in (2, 3)), people())
    return f"{100 * fmean(scores):.2f}% ({100 * min(scores):.0f}% to {100 * max(scores):.0f}%)"


def balanced(signal: str, model: str) -> float:
    return score(f"{signal} | emg predict {model} | emg evaluate --skip 1s", "balanced_accuracy")


def next_day() -> None:
    figure = on_later_days(lambda person, session: balanced(myo(person, session), first_day_model(person)))
    print_row("`next-day`, balanced accuracy", figure, "65%")


def calibrated() -> None:
    def test(person: str, session: int, files: str) -> float:
        model = scratch(f"{person}-calibrated.npz")
        run(f"{myo(person, session, files, '--to 14s')} | emg calibrate {first_day_model(person)} --skip 1s > {model}")
        return balanced(myo(person, session, flags="--from 14s"), model)

    print_row("`calibrated`, every gesture", on_later_days(lambda *day: test(*day, "01234567")), "88%")
    print_row("`calibrated`, two gestures", on_later_days(lambda *day: test(*day, "12")), "76%")


PROTOCOLS = {
    work.__name__.replace("_", "-"): work for work in (gestures, onsets, grasps, windows, next_day, calibrated)
}

if __name__ == "__main__":
    if not MYO.is_dir():
        raise SystemExit(f"{DATA} has no myo-readings folder; examples/README.md says where to get the data")
    print_heading()
    for protocol in sys.argv[2:] or PROTOCOLS:
        PROTOCOLS[protocol]()
