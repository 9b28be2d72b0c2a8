"""Latencies and amplitudes of motor evoked potentials, against those of the MEPFeatX toolbox: evoked.py DATA"""

import csv
import io
import sys
from pathlib import Path

import numpy as np
from harness import in_scratch_folder, print_heading, print_row, quoted, run

LAB = Path(sys.argv[1]).resolve() / "lab"
WINDOWS = "emg segment --method events --event stimulus --around"
MEASURE = "emg features -f p2p,latency --long --between"


def columns(text: str, *names: str) -> list[np.ndarray]:
    rows = list(csv.DictReader(io.StringIO(text)))
    return [np.array([float(row[name] or "nan") for row in rows]) for name in names]


def sweeps(variable: str, stimulus: str, steps: str) -> list[np.ndarray]:
    """The amplitude and the latency of every sweep, in the order of the reference."""
    reading = f"--variable {variable} --fs 3000 --axes time,trial --event-at stimulus={stimulus}"
    files = " ".join(map(quoted, sorted((LAB / "meps").glob("*.mat"))))
    return columns(run(f"emg convert {files} {reading} | {steps}"), "p2p", "latency")


def against_the_reference(what: str, variable: str, before: str, target: str) -> None:
    amplitudes, latencies = sweeps(variable, "50ms", f"{before}{WINDOWS} -50ms,100ms | {MEASURE} 10ms,100ms")
    numbers, sizes, onsets = columns((LAB / "meps" / "expected.csv").read_text(), "sweep", "p2p_uv", "latency_ms")
    responds = ~np.isnan(onsets)
    near = np.abs(1000 * latencies - onsets) <= 1.5
    # The rule's constants were chosen on the odd sweeps.
    shares = f"{near[responds].mean():.1%} of {responds.sum()}; {near[responds & (numbers % 2 == 0)].mean():.1%}"
    error = np.nanmedian(np.abs(amplitudes / sizes - 1))
    print_row(
        f"{what}: latencies within 1.5 ms, all and even sweeps; median amplitude error",
        f"{shares}; {error:.2%}",
        target,
    )
    extra = f"{(~np.isnan(latencies) & ~responds).sum()} of {(~responds).sum()}"
    print_row(f"{what}: latencies where the reference has none", extra, "report")


def in_noise() -> None:
    _, latencies = sweeps("raw_meps", "25ms", f"{WINDOWS} -25ms,23ms | {MEASURE} 2ms,23ms")
    print_row(
        "latencies in the noise before the stimulus", f"{np.isfinite(latencies).mean():.1%} of {len(latencies)}", "5%"
    )
    Path("events.csv").write_text("time,event\n" + "".join(f"{time:.1f},stimulus\n" for time in np.arange(1, 126, 0.2)))
    voluntary = f"emg convert {quoted(LAB / 'fatigue.h5')} --event-file events.csv | {WINDOWS} -50ms,100ms"
    (latencies,) = columns(run(f"{voluntary} | {MEASURE} 10ms,60ms"), "latency")
    share = f"{np.isfinite(latencies).mean():.1%} of {len(latencies)}"
    print_row("latencies in rest and voluntary contractions (fatigue.h5)", share, "5%")


if __name__ == "__main__":
    print_heading()
    with in_scratch_folder():
        against_the_reference("`meps`", "meps", "", "92%; 1%")
        in_noise()
        against_the_reference(
            "`raw_meps`, blanked", "raw_meps", "emg filter --blank -1ms,5ms --event stimulus | ", "report"
        )
