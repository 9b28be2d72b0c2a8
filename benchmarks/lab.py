"""Laboratory analyses on public recordings: muscle synergies, and removing a heartbeat.

python benchmarks/lab.py DATA
"""

import csv
import io
import sys
import time
from pathlib import Path

import numpy as np
from harness import in_scratch_folder, median_seconds, print_heading, print_row, quoted, run
from scipy import signal
from scipy.optimize import linear_sum_assignment

import emgcli


def rows_of(text: str) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(text)))


def synergies(lab: Path) -> None:
    """Each walker by a command of its own, against musclesyneRgies."""
    reference = rows_of((lab / "walkers-synergies.csv").read_text())
    people = sorted((lab / "walkers").glob("*.csv"))
    same_count, r2_errors, cosines, seconds = 0, [], [], 0.0
    for path in people:
        began = time.perf_counter()
        found = rows_of(run(f"emg synergies --fs 200 --report report.csv {quoted(path)}"))
        seconds += time.perf_counter() - began
        channels = list(dict.fromkeys(row["channel"] for row in found))
        weights = np.reshape([float(row["weight"]) for row in found], (-1, len(channels)))
        theirs = [row for row in reference if row["person"] == path.stem]
        expected = np.array([[float(row[channel]) for channel in channels] for row in theirs])
        (chosen,) = (row for row in rows_of(Path("report.csv").read_text()) if row["chosen"] == "1")
        same_count += len(weights) == len(expected)
        r2_errors.append(abs(float(chosen["r2"]) - float(theirs[0]["r2"])))
        similarity = weights @ expected.T / np.linalg.norm(expected, axis=1)
        cosines += similarity[linear_sum_assignment(similarity, maximize=True)].tolist()
    print_row("`walkers`: the count of synergies equals the reference", f"{same_count} of {len(people)}", "all")
    print_row("the same: largest difference in R²", f"{max(r2_errors):.4f}", "0.003")
    print_row("the same: least cosine of a synergy's weights", f"{min(cosines):.3f}", "0.97")
    print_row("the same: time for all, a command each", f"{seconds:.1f} s", "20 s")


def save(path: str, data: np.ndarray, fs: float = 1000) -> None:
    emgcli.write(emgcli.from_array(data, fs), path, force=True)


def filtered(data: np.ndarray, flags: str) -> np.ndarray:
    save("in.npz", data)
    run(f"emg filter {flags} --zero-phase in.npz -o out.npz")
    return np.load("out.npz")["data"][:, 0]


def envelope_error(found: np.ndarray, true: np.ndarray) -> float:
    """The mean absolute error of the 250 ms RMS, over the mean of the true one."""
    one, other = (np.sqrt(np.convolve(np.square(each), np.ones(250) / 250, "valid")) for each in (found, true))
    return np.abs(one - other).mean() / other.mean()


def median_frequency(samples: np.ndarray) -> float:
    hz, power = signal.welch(samples, 1000, nperseg=1000)
    return np.interp(0.5, power.cumsum() / power.sum(), hz)


def muscle_and_heart(lab: Path) -> tuple[np.ndarray, np.ndarray]:
    """At 1 kHz. After a high-pass at 10 Hz, their RMS is equal."""
    muscle = emgcli.to_arrays(emgcli.read(lab / "fatigue.h5"))["data"][:, 0]
    ecg = np.load(lab / "ecg.npz")["data"][:, 0].astype(float)
    heart = signal.resample_poly(ecg - ecg.mean(), 25, 9)[: len(muscle)]
    return muscle, heart * filtered(muscle, "--hp 10").std() / filtered(heart, "--hp 10").std()


def ecg_accuracy(lab: Path) -> None:
    muscle, heart = muscle_and_heart(lab)
    true = filtered(muscle, "--hp 10")
    for name, size, target in (("half", 0.5, "2%"), ("equal", 1, "4%"), ("twice its", 2, "8%")):
        results = [filtered(muscle + size * heart, flags) for flags in ("--ecg --hp 10", "--hp 30", "--hp 10")]
        measured = "{:.1%}; `--hp 30` {:.1%}, untreated {:.0%}".format(*(envelope_error(x, true) for x in results))
        print_row(f"`ecg` added to `fatigue` at {name} RMS, `--ecg`: error of the envelope", measured, target)
        if size == 1:
            shifts = (median_frequency(each) - median_frequency(true) for each in results)
            measured = "{:+.1f} Hz; `--hp 30` {:+.1f} Hz, untreated {:+.1f} Hz".format(*shifts)
            print_row("the same: error of the median frequency", measured, "1 Hz")
    bursts = [
        len(rows_of(run(f"emg filter {flags} {quoted(lab / 'heartbeat.npz')} | emg segment --per-channel --list")))
        for flags in ("--ecg", "--hp 60")
    ]
    print_row("`heartbeat`, `--ecg`: bursts for 27 contractions", "{}; `--hp 60` {}".format(*bursts), "27 to 30")


def ecg_speed(lab: Path) -> None:
    muscle, heart = muscle_and_heart(lab)
    channels = [np.roll(muscle, 5000 * number) + heart for number in range(8)]
    for name, minutes in (("hour", 60), ("quarter", 15)):
        save(f"{name}.npz", np.column_stack([np.resize(each, minutes * 60_000) for each in channels]))
    settings = ("--ecg hour", "--zero-phase hour", "--ecg quarter")
    hour, plain, quarter = median_seconds([f"emg filter --hp 10 {each}.npz -o out.npz" for each in settings], 3)
    measured = f"{hour:.1f} s, {hour / plain:.1f} times `--zero-phase`, {hour / quarter:.1f} times a quarter of it"
    print_row("`--ecg` on an hour of 8 channels at 1 kHz", measured, "4 times; 4 times")


def main() -> None:
    lab = Path(sys.argv[1]).resolve() / "lab"
    print_heading()
    with in_scratch_folder():
        synergies(lab)
        ecg_accuracy(lab)
        ecg_speed(lab)


if __name__ == "__main__":
    main()
