"""The sessions of myo-readings as signals, for the benchmarks that run within Python."""

from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np

import emgcli
from emgcli.stream.join import join

Samples = tuple[np.ndarray, np.ndarray]


def people(data: Path) -> list[str]:
    if not (data / "myo-readings").is_dir():
        raise SystemExit(f"{data} has no myo-readings folder; examples/README.md says where to get the data")
    return sorted(folder.name.removesuffix("-1") for folder in (data / "myo-readings").glob("*-1"))


@cache
def files(data: Path, person: str, session: int) -> list[Samples]:
    """The samples and labels of files 0 to 7."""
    folder = data / "myo-readings" / f"{person}-{session}"
    tables = [np.loadtxt(folder / f"{number}.txt", delimiter=",", dtype=int) for number in range(8)]
    return [(table[:, :8], table[:, 8]) for table in tables]


def signal(recordings: list[Samples]):
    streams = [emgcli.from_array(samples, 200, labels=labels) for samples, labels in recordings]
    return join(iter([iter([("myo-readings", stream)]) for stream in streams]))


def worn(session: list[Samples], rounds=range(5), gestures=range(1, 8)) -> list[Samples]:
    """One recording in which the gestures take turns. Each cue comes with half of the rest on either side."""

    def pieces(samples: np.ndarray, labels: np.ndarray) -> list[Samples]:
        edges = [0, *(np.flatnonzero(np.diff(labels)) + 1), len(labels)]
        middles = [(start + end) // 2 for start, end in pairwise(edges) if labels[start] == 0]
        return [(samples[start:end], labels[start:end]) for start, end in pairwise(middles)]

    cues = [pieces(*file) for file in session]
    order = [(1 + (turn + place * (turn + 1)) % 7, turn) for turn in rounds for place in range(7)]
    # One file has only four whole cues.
    played = [cues[gesture][turn] for gesture, turn in order if gesture in gestures and turn < len(cues[gesture])]
    return [tuple(map(np.concatenate, zip(*played, strict=True)))]
