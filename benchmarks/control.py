"""The live control protocols of docs/benchmarks.md: control.py DATA.

Each person of myo-readings is adapted with `SPREADS` estimated from the others, so this runs within Python.
"""

import json
import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise
from pathlib import Path
from statistics import fmean

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import myo_readings
import numpy as np
import session_spread
from harness import in_scratch_folder, print_heading, print_row, run

import emgcli
from emgcli.learn.shift import placements
from emgcli.stream.types import Stream

BOTH = {"adapt": True, "steady": True}
STEADY = {"`--steady`": {"steady": True}, "`--adapt --steady`": BOTH}
CAUTIONS = {f"`--steady --caution {name}`": {"steady": True, "caution": name} for name in ("low", "high")}
IN_SESSION = {"no flags": {}, "`--vote 5`": {"vote": 5}} | STEADY | CAUTIONS
TARGETS = {
    "commands `--steady`": "86% at 0.80 s",
    "commands `--steady --caution low`": "80% at 0.62 s",
    "later `--adapt --steady`": "62%; 1.2",
    "untaught `--steady`": "20%; 88% at 0.80 s",
    "untaught `--adapt --steady`": "30%; 88%",
}
warnings.simplefilter("ignore", emgcli.EmgWarning)


def untaught(model, recordings, **flags) -> dict:
    """The scores of the taught cues, and the share of the others that give any command."""
    predictions = [emgcli.predict(model, myo_readings.signal(recordings), **flags) for _ in range(2)]
    report, rows = emgcli.evaluate(predictions[0]), emgcli.to_arrays(predictions[1])
    cues = np.flatnonzero(np.diff(rows["label"] != "0", prepend=False, append=False)).reshape(-1, 2)
    pieces = pairwise([0, *(cues[:-1, 1] + cues[1:, 0]) // 2, len(rows["label"])])
    fired = [
        (rows["predicted"][start:end] != "0").any()
        for (first, _), (start, end) in zip(cues, pieces, strict=True)
        if rows["label"][first] not in model.classes
    ]
    return report | {"fired": np.mean(fired), "clean_cues": report["clean_cues"] * len(cues) / (len(cues) - len(fired))}


def of_person(data: Path, person: str, spreads: np.ndarray) -> dict[str, list]:
    placements.SPREADS = spreads

    def scores(model, recordings, **flags) -> dict:
        return emgcli.evaluate(emgcli.predict(model, myo_readings.signal(recordings), **flags), skip=1)

    def without_and_with(model, recordings) -> tuple[float, ...]:
        return tuple(scores(model, recordings, adapt=adapt)["balanced_accuracy"] for adapt in (False, True))

    first, *later = (myo_readings.files(data, person, session) for session in (1, 2, 3))
    whole = emgcli.train(myo_readings.signal(first))
    halves = [(samples[:6000], labels[:6000]) for samples, labels in first]
    half, taught = emgcli.train(myo_readings.signal(halves)), [halves[number] for number in (0, 1, 2, 7)]
    three = emgcli.train(myo_readings.signal(taught))
    with_other = emgcli.train(myo_readings.signal(taught), other=myo_readings.signal([halves[3], halves[5]]))
    second_half = myo_readings.worn(first, rounds=(3, 4))
    results = {f"commands {name}": [scores(half, second_half, **flags)] for name, flags in IN_SESSION.items()}
    for name, flags in STEADY.items():
        results[f"later {name}"] = [scores(half, myo_readings.worn(each, rounds=(3, 4)), **flags) for each in later]
    for name, flags in (STEADY | CAUTIONS).items():
        results[f"untaught {name}"] = [untaught(three, second_half, **flags)]
    for tested in ((4, 6), (3, 5)):
        played = myo_readings.worn(first, rounds=(3, 4), gestures=(1, 2, 7, *tested))
        for name, model in (("without", three), ("with", with_other)):
            results[f"untaught {tested}, {name} 3 and 5 as `--other`"] = [untaught(model, played, steady=True)]
    return results | {
        "within": [without_and_with(half, second_half)],
        "worn": [without_and_with(whole, myo_readings.worn(session)) for session in later],
        "two": [
            without_and_with(whole, myo_readings.worn(session, gestures=gestures))
            for session in later
            for gestures in ((2, 7), (3, 6))
        ],
    }


def shift(train: Path) -> tuple[float, ...]:
    """Without adapting; adapting to the recordings as they are shuffled; and to them grouped by class."""
    model, test = emgcli.train(emgcli.read(train), window="200ms"), train.with_name(train.name.replace("train", "test"))
    plain, shuffled, grouped = (emgcli.read(test) for _ in range(3))
    grouped = Stream(grouped.header, iter(sorted(grouped.blocks, key=lambda block: block.labels[0])))
    return tuple(
        emgcli.evaluate(emgcli.predict(model, signal, adapt=signal is not plain))["accuracy"]
        for signal in (plain, shuffled, grouped)
    )


def quick_gestures() -> dict:
    record = "emg record --sim --fast --gestures fist,open,in,out"
    with in_scratch_folder():
        run(f"{record} | emg train > model.npz")
        played = f"{record} --seed 1 --hold 0.5 --rest 0.5 | emg predict model.npz --steady --caution low"
        return json.loads(run(f"{played} | emg evaluate --json"))


def commands(reports: list[dict]) -> str:
    clean, delay, wrong = (
        fmean(report[key] for report in reports if report[key] is not None)
        for key in ("clean_cues", "delay", "wrong_commands_per_minute")
    )
    if "fired" in reports[0]:
        return f"{fmean(report['fired'] for report in reports):.1%} fire; {clean:.1%} clean at {delay:.2f} s"
    return f"{clean:.1%} clean at {delay:.2f} s; {wrong:.1f} wrong a minute"


def adapted(pairs: list[tuple[float, float]]) -> str:
    without, with_ = np.mean(pairs, axis=0)
    return f"{with_:.1%} (not adapting: {without:.1%})"


def main(data: Path) -> None:
    people = myo_readings.people(data)
    with ProcessPoolExecutor(2) as pool:
        shifts = list(pool.map(shift, sorted((data / "sensors" / "shift").glob("*-train.npz"))))
        changes = list(pool.map(partial(session_spread.changes_of, data), people))
        others = [[change for own in changes if own is not left_out for change in own] for left_out in changes]
        each = list(pool.map(partial(of_person, data), people, pool.map(session_spread.estimate, others)))
    results = {key: [run for person in each for run in person[key]] for key in each[0]}
    print_heading()
    for name in (name for name in results if name.startswith(("commands", "later", "untaught"))):
        print_row(name, commands(results[name]), TARGETS.get(name, ""))
    print_row("the simulator's quick gestures, `--caution low`", commands([quick_gestures()]), "90%")
    print_row("`shift`, adapting", adapted([each[:2] for each in shifts]), "95%")
    print_row("`shift`, grouped by class, adapting", adapted([each[::2] for each in shifts]), "")
    print_row("`worn`, adapting", adapted(results["worn"]), "80%")
    losses = [without - with_ for without, with_ in results["two"]]
    harmed = (
        f"{sum(loss > 0.05 for loss in losses)} of {len(losses)} lose over 5 points, the worst {100 * max(losses):.0f}"
    )
    print_row("`worn` with two gestures", f"{adapted(results['two'])}; {harmed}", "1 in 10")
    print_row("within one session, adapting", adapted(results["within"]), "1 point less at most")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
