"""The accuracy protocols of docs/benchmarks.md on public recordings, through `emg` commands alone.

Usage: accuracy.py DATA [PROTOCOL...] [--libemg PYTHON]. It only starts commands and averages their scores.
"""

import argparse
import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path
from statistics import fmean

from harness import print_heading, print_row, quoted, run

PARSER = argparse.ArgumentParser()
PARSER.add_argument("data", type=Path)
PARSER.add_argument("protocols", nargs="*")
PARSER.add_argument("--libemg", type=Path)
ARGUMENTS = PARSER.parse_args()
LIBEMG_SIDE = Path(__file__).resolve().with_name("libemg_accuracy.py")
SENSORS = {"3dc": 89.5, "intensity": 85, "multi-day": 97, "two-channels": 87, "minimal": 89, "shift": 61}
DATA = ARGUMENTS.data.resolve()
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


def windows() -> None:
    names = ",".join(f"{number}={number % 7}" for number in range(7, 28))

    def signal(subject: Path, *sessions: str) -> str:
        paths = " ".join(quoted(file) for session in sessions for file in sorted((subject / session).glob("*.dat")))
        read = f"emg convert --raw int16:8 --fs 200 --pattern 'classe_{{label}}.dat' {paths}"
        return f"{read} | emg convert --relabel {names}"

    def of(subject: Path) -> float:
        model = scratch(f"{subject.name}.npz")
        run(f"{signal(subject, 'training0')} | emg train --window 52samples --step 5samples > {model}")
        return score(f"{signal(subject, 'Test0', 'Test1')} | emg predict {model} | emg evaluate")

    subjects = sorted(folder for folder in (DATA / "cote-allard").iterdir() if folder.is_dir())
    print_row("`windows`, accuracy", f"{100 * fmean(each(of, subjects)):.2f}%", "98.6%")


def sensors() -> None:
    def accuracy(made: str, train: Path) -> float:
        model, test = scratch(f"{train.parent.name}-{train.name}"), train.with_name(train.name.replace("train", "test"))
        run(f"cat {quoted(train)} | {made} > {model}")
        return score(f"emg predict {model} {quoted(test)} | emg evaluate")

    for name, target in SENSORS.items():
        files = sorted((DATA / "sensors" / name).glob("*-train.npz"))
        short, by_steps = (
            fmean(each(partial(accuracy, made), files))
            for made in ("emg train --window 200ms", "emg features --window 200ms | emg train")
        )
        figures = f"{short:.1%}; step by step {by_steps:.1%}"
        if ARGUMENTS.libemg:
            peer = run(f"{quoted(ARGUMENTS.libemg)} {quoted(LIBEMG_SIDE)} {' '.join(map(quoted, files))}")
            figures += f"; LibEMG's HTD with LDA {float(peer.split()[-1]):.1%}"
        print_row(f"`sensors`, {name}", figures, f"{target}%")


def force() -> None:
    def of(path: Path) -> float:
        middle, model = (len(path.read_text().splitlines()) - 1) // 2, scratch(f"{path.stem}.npz")
        read = f"emg convert --fs 200 --target-column force {quoted(path)}"
        run(f"{read} --to {middle}samples | emg train > {model}")
        return score(f"{read} --from {middle}samples | emg predict {model} | emg evaluate", "r2")

    scores = each(of, sorted((DATA / "force").glob("*.csv")))
    print_row("`force`, R²", f"{fmean(scores):.3f} ({min(scores):.2f} to {max(scores):.2f})", "0.87")


def envelope() -> None:
    def of(name: str) -> str:
        path, model = DATA / "myoware" / f"{name}.csv", scratch(f"{name}.npz")
        read = f"emg convert {quoted(path)} --label-file {quoted(path.with_suffix('.labels.csv'))}"
        run(f"{read} --to 90s | emg train > {model}")
        report = json.loads(run(f"{read} --from 90s | emg predict {model} --steady | emg evaluate --json"))
        return (
            f"{report['clean_cues']:.1%} of {report['cues']} cues clean at {report['delay']:.2f} s; "
            f"{report['false_activation_rate']:.1%} false activations"
        )

    for name in ("ball", "cup"):
        print_row(f"`envelope`, {name}", of(name), "90% clean")


@cache
def first_day_model(person: str) -> str:
    model = scratch(f"{person}-model.npz")
    run(f"{myo(person, 1)} | emg train > {model}")
    return model


def on_later_days(test) -> str:
    """The mean over people and their second and third sessions of `test(person, session)`."""
    scores = each(lambda person: fmean(test(person, session) for session in (2, 3)), people())
    return f"{100 * fmean(scores):.2f}% ({100 * min(scores):.0f}% to {100 * max(scores):.0f}%)"


def balanced(signal: str, model: str) -> float:
    return score(f"{signal} | emg predict {model} | emg evaluate --skip 1s", "balanced_accuracy")


def next_day() -> None:
    figure = on_later_days(lambda person, session: balanced(myo(person, session), first_day_model(person)))
    print_row("`next-day`, balanced accuracy", figure, "67.5%")


def calibrated() -> None:
    def test(person: str, session: int, files: str) -> float:
        model = scratch(f"{person}-calibrated.npz")
        run(f"{myo(person, session, files, '--to 14s')} | emg calibrate {first_day_model(person)} --skip 1s > {model}")
        return balanced(myo(person, session, flags="--from 14s"), model)

    print_row("`calibrated`, every gesture", on_later_days(lambda *day: test(*day, "01234567")), "")
    print_row("`calibrated`, two gestures", on_later_days(lambda *day: test(*day, "12")), "")


PROTOCOLS = {
    work.__name__.replace("_", "-"): work
    for work in (gestures, windows, sensors, next_day, calibrated, force, envelope)
}

if __name__ == "__main__":
    if not MYO.is_dir():
        raise SystemExit(f"{DATA} has no myo-readings folder; examples/README.md says where to get the data")
    print_heading()
    for protocol in ARGUMENTS.protocols or PROTOCOLS:
        PROTOCOLS[protocol]()
