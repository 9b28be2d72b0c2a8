"""How well bursts are found, through `emg` commands alone: onsets.py DATA [--neurokit PYTHON] [PART...].

`onsets` and `grasps` use public recordings. `per-channel` is simulated, since only then is the true onset known.
NeuroKit2 takes a few minutes.
"""

import argparse
import csv
import io
from collections import defaultdict
from pathlib import Path

import numpy as np
from harness import in_scratch_folder, print_heading, print_row, quoted, run
from scipy import signal

NEUROKIT_SIDE = Path(__file__).resolve().with_name("neurokit_side.py")
# For each recording or channel, the start and end of each burst in seconds.
Spans = dict[str, list[tuple[float, float]]]


def listed(command: str, key: str = "recording") -> Spans:
    spans = defaultdict(list)
    for row in csv.DictReader(io.StringIO(run(command))):
        spans[row[key]].append((float(row["start"]), float(row["end"])))
    return spans


def scored(truth: Spans, found: Spans) -> tuple[float, float, np.ndarray]:
    """F1, the share of true bursts found, and the errors of their edges.

    A burst is found when a segment overlaps it by at least half of their union.
    """
    errors = [
        (abs(a - start), abs(b - end))
        for name, spans in truth.items()
        for start, end in spans
        for a, b in found.get(name, ())
        if 2 * (min(b, end) - max(a, start)) >= max(b, end) - min(a, start)
    ]
    true, given = (sum(map(len, spans.values())) for spans in (truth, found))
    return 2 * len(errors) / (true + given), len(errors) / true, np.array(errors)


def cue_f1(path: str, shortest_cue: float, flags: str = "") -> str:
    cues = listed(f"emg segment --method labels --list {path}")
    cues = {name: [(start, end) for start, end in own if end - start >= shortest_cue] for name, own in cues.items()}
    return f"{scored(cues, listed(f'emg segment {flags} --list {path}'))[0]:.3f}"


def onsets(data: Path, _: Path | None) -> None:
    for session in (1, 2, 3):
        files = " ".join(map(quoted, sorted(data.glob(f"myo-readings/*-{session}/[1-7].txt"))))
        run(f"emg convert --fs 200 --label-column 9 {files} | emg filter --hp 10 -o myo.npz")
        if session == 1:
            print_row("`onsets`, F1", cue_f1("myo.npz", 2), "0.90")
            print_row("`onsets` with `--method tepe`, F1", cue_f1("myo.npz", 2, "--method tepe"), "")
        else:
            print_row(f"`onsets` on session {session}, held out, F1", cue_f1("myo.npz", 2), "")


def grasps(data: Path, _: Path | None) -> None:
    # Each has a rate of its own, so they are listed apart and scored together.
    cues, segments = {}, {}
    for name in ("ball", "cup"):
        file, labels = (quoted(data / "myoware" / f"{name}{suffix}.csv") for suffix in ("", ".labels"))
        run(f"emg convert --label-file {labels} {file} | emg filter --hp 1 -o grasps.npz")
        cues |= listed("emg segment --method labels --list grasps.npz")
        segments |= listed("emg segment --list grasps.npz")
    print_row("`grasps`, F1", f"{scored(cues, segments)[0]:.3f}", "0.932")


def simulated_bursts(decibels: tuple[float, float], fs: int = 1000, channels: int = 4, seconds: int = 60) -> Spans:
    """Writes bursts.npz: white noise, and over it bursts of 20 to 250 Hz that take 10 ms to rise and to fall."""
    random = np.random.default_rng(0)
    data, muscle = random.normal(size=(2, seconds * fs, channels))
    muscle = signal.sosfilt(signal.butter(2, [20, 250], "bandpass", fs=fs, output="sos"), muscle, axis=0)
    muscle /= muscle.std()
    truth = defaultdict(list)
    for channel in range(channels):
        end = 0
        while (start := end + round(fs * random.uniform(0.3, 1.5))) < (seconds - 2.5) * fs:
            end = start + round(fs * 0.1 * 20 ** random.uniform())
            rise = np.minimum(np.arange(1, end - start + 1) / (0.01 * fs), 1)
            gain = 10 ** (random.uniform(*decibels) / 20) * np.minimum(rise, rise[::-1])
            data[start:end, channel] += gain * muscle[start:end, channel]
            truth[f"ch{channel + 1}"].append((start / fs, end / fs))
    np.save("bursts.npy", data)
    run(f"emg convert --fs {fs} bursts.npy -o bursts.npz")
    return truth


def per_channel(_: Path, neurokit: Path | None) -> None:
    commands = {"`--per-channel`": "emg segment --per-channel --list bursts.npz"}
    for method in ("threshold", "mixture") if neurokit else ():
        commands[f"NeuroKit2's `{method}`"] = f"{quoted(neurokit)} {quoted(NEUROKIT_SIDE)} bursts.npz {method}"
    for level, decibels in (("10 dB", (10, 10)), ("10 to 40 dB", (10, 40))):
        truth = simulated_bursts(decibels)
        for name, command in commands.items():
            f1, share, errors = scored(truth, listed(command, "channel"))
            figure = f"{100 * share:.1f}% found, F1 {f1:.3f}"
            if len(errors):
                figure += "; median error {:.0f} ms at the onset, {:.0f} ms at the offset".format(
                    *1000 * np.median(errors, 0)
                )
            what = f"{name} on {sum(map(len, truth.values()))} simulated bursts of 0.1 to 2 s at {level}"
            print_row(what, figure, "98%, 10 ms" if command.startswith("emg ") else "")


PARTS = {part.__name__.replace("_", "-"): part for part in (onsets, grasps, per_channel)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--neurokit", type=Path, metavar="PYTHON", help="the Python of an environment with NeuroKit2")
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    given = parser.parse_intermixed_args()
    data, parts = given.data.resolve(), given.parts or list(PARTS)
    if parts != ["per-channel"] and not (data / "myo-readings").is_dir():
        raise SystemExit(f"{data} has no myo-readings folder; examples/README.md says where to get the data")
    neurokit = given.neurokit and given.neurokit.absolute()
    print_heading()
    with in_scratch_folder():
        for part in parts:
            PARTS[part](data, neurokit)
