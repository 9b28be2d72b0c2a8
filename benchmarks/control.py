"""The live control protocols of docs/benchmarks.md: control.py DATA.

Each person of myo-readings is adapted with `SPREADS` estimated from the others, so this runs within Python.
"""

import contextlib
import io
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import fmean

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import myo_readings
import numpy as np
import session_spread
from harness import print_heading, print_row

import emgcli
from emgcli.learn.shift import placements

BOTH = {"adapt": True, "steady": True}
IN_SESSION = {"no flags": {}, "`--vote 5`": {"vote": 5}, "`--steady`": {"steady": True}, "`--adapt --steady`": BOTH}
LATER = {"`--steady`": {"steady": True}, "`--adapt --steady`": BOTH}


@contextlib.contextmanager
def quiet():
    with contextlib.redirect_stderr(io.StringIO()):
        yield


@quiet()
def of_person(data: Path, person: str, spreads: np.ndarray) -> dict[str, list]:
    placements.SPREADS = spreads

    def scores(model, recordings, **flags) -> dict:
        return emgcli.evaluate(emgcli.predict(model, myo_readings.signal(recordings), **flags), skip=1)

    def without_and_with(model, recordings) -> tuple[float, ...]:
        return tuple(scores(model, recordings, adapt=adapt)["balanced_accuracy"] for adapt in (False, True))

    first, *later = (myo_readings.files(data, person, session) for session in (1, 2, 3))
    whole = emgcli.train(myo_readings.signal(first))
    half = emgcli.train(myo_readings.signal([(samples[:6000], labels[:6000]) for samples, labels in first]))
    second_half = myo_readings.worn(first, rounds=(3, 4))
    results = {f"commands {name}": [scores(half, second_half, **flags)] for name, flags in IN_SESSION.items()}
    for name, flags in LATER.items():
        results[f"later {name}"] = [scores(half, myo_readings.worn(each, rounds=(3, 4)), **flags) for each in later]
    return results | {
        "within": [without_and_with(half, second_half)],
        "worn": [without_and_with(whole, myo_readings.worn(session)) for session in later],
        "two": [
            without_and_with(whole, myo_readings.worn(session, gestures=gestures))
            for session in later
            for gestures in ((2, 7), (3, 6))
        ],
    }


@quiet()
def shift(train: Path) -> tuple[float, ...]:
    model, test = emgcli.train(emgcli.read(train), window="200ms"), train.with_name(train.name.replace("train", "test"))
    return tuple(
        emgcli.evaluate(emgcli.predict(model, emgcli.read(test), adapt=on))["accuracy"] for on in (False, True)
    )


def commands(reports: list[dict]) -> str:
    clean, delay, wrong = (
        fmean(report[key] for report in reports if report[key] is not None)
        for key in ("clean_cues", "delay", "wrong_commands_per_minute")
    )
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
    for name in IN_SESSION:
        print_row(
            f"`commands`, {name}",
            commands(results[f"commands {name}"]),
            "88% at 0.70 s" if name == "`--steady`" else "",
        )
    for name in LATER:
        print_row(f"`commands` on sessions 2 and 3, {name}", commands(results[f"later {name}"]), "")
    print_row("`shift`, adapting", adapted(shifts), "95%")
    print_row("`worn`, adapting", adapted(results["worn"]), "80%")
    losses = [without - with_ for without, with_ in results["two"]]
    harmed = (
        f"{sum(loss > 0.05 for loss in losses)} of {len(losses)} lose over 5 points, the worst {100 * max(losses):.0f}"
    )
    print_row("`worn` with two gestures", f"{adapted(results['two'])}; {harmed}", "1 in 10")
    print_row("within one session, adapting", adapted(results["within"]), "1 point less at most")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
