"""Which predictions are scored together. Those of different methods must not be pooled unasked."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import fmean, stdev
from typing import Any
from zlib import crc32

import numpy as np

from emgcli.io.codec.source import ByteSource
from emgcli.stream.types import Block, Floats, Recording, Stream, runs

# The tags that `crossval` gives to what it compares.
COMPARED = ("window", "classifier", "feature")
# The column that tells competing inputs apart, and the note in which a recording names its file.
SOURCE = "file"
# So many rows of each file show whether two share their signal. It takes this many products to say that they do not.
_NOISE_ROWS, _LEAST_PRODUCTS = 4000, 400


@dataclass
class _Rows:
    """Enough of one recording's rows to tell whether another input has the same."""

    # None if their lengths differ, as those of bursts do.
    window: float | None
    step: float | None = None
    latest_start: float | None = None
    # Checksums.
    times: int = 0
    labels: int = 0
    # The confidence and the label of the first rows.
    opening: list[tuple[float, str]] = field(default_factory=list, compare=False)

    def add(self, rows: Block) -> None:
        assert rows.times is not None
        starts = ([] if self.latest_start is None else [self.latest_start]) + rows.times[:2, 0].tolist()
        if self.step is None and len(starts) > 1:
            self.step = round(starts[1] - starts[0], 4)
        if self.window is not None and (np.abs(rows.times[:, 1] - rows.times[:, 0] - self.window) > 1e-4).any():
            self.window = None
        self.latest_start = float(rows.times[-1, 0])
        self.times = crc32(rows.times[:, :2].round(4).tobytes(), self.times)
        if rows.labels is not None:
            self.labels = crc32("".join(f"{label}\n" for label in rows.labels.tolist()).encode(), self.labels)
        if rows.targets is not None:
            self.labels = crc32(rows.targets.astype(np.float32).tobytes(), self.labels)

    def noise(self) -> Floats:
        """How the confidence changes from row to row; 0 near a change of label, which every session follows."""
        confidence, labels = (np.array([row[at] for row in self.opening]) for at in (0, 1))
        changes, noise = np.diff(np.log(1.0001 - confidence.clip(0, 1)), prepend=0), np.zeros(len(labels))
        for first, end in runs(labels):
            held = slice(first + 20, max(end - 5, 0))
            noise[held] = np.sign(changes[held]) * np.abs(changes[held]) ** 0.7
        return noise

    def competes_with(self, other: "_Rows") -> bool:
        """Other windows are another method too. The same windows over other labels, or other bursts, are not."""
        windows = any(each.window is not None and each.step is not None for each in (self, other))
        return self == other or (windows and (self.window, self.step) != (other.window, other.step))


class Sources:
    """Tells whether inputs `compete`: predict the same rows, as two methods do, and not other rows, as two subjects."""

    def __init__(self) -> None:
        self._recording: Recording | None = None
        self._name = ""
        self._namesakes: dict[tuple[object, ...], list[_Rows]] = {}
        self._kept: Counter[str] = Counter()
        self._repeats: Counter[tuple[object, ...]] = Counter()

    @property
    def compete(self) -> bool:
        pairs = [pair for namesakes in self._namesakes.values() for pair in pairwise(namesakes)]
        if not (pairs and all(one.competes_with(other) for one, other in pairs)):
            return False
        # Guided sessions have the same cues at the same times. But only methods on one signal share its noise.
        alike = [(a, b) for a, b in pairs if a == b and len(a.opening) == len(b.opening) > 0]
        products = np.concatenate([[], *(one.noise() * other.noise() for one, other in alike)])
        return bool(np.count_nonzero(products) < _LEAST_PRODUCTS or products.sum() > 2 * np.linalg.norm(products))

    @property
    def share_names(self) -> bool:
        return any(len(namesakes) > 1 for namesakes in self._namesakes.values())

    def of(self, rows: Block) -> str:
        """The file that the rows are from, with a number if it holds their recording more than once."""
        assert rows.times is not None
        recording, (start, end) = rows.recording, rows.times[0, :2].tolist()
        key = (recording.name, *sorted(recording.tags.items()))
        namesakes = self._namesakes.setdefault(key, [])
        if recording is not self._recording:
            file = str(recording.notes.get(SOURCE, "input"))
            again = bool(namesakes) and start <= (namesakes[-1].latest_start or 0) and end > 0
            if again or not namesakes:
                namesakes.append(_Rows(round(end - start, 4)))
            if again or not self._repeats[file, key]:
                self._repeats[file, key] += 1
            count = self._repeats[file, key]
            self._recording, self._name = recording, file if count == 1 else f"{file}#{count}"
        namesakes[-1].add(rows)
        if rows.predicted is not None and rows.labels is not None and (room := _NOISE_ROWS - self._kept[self._name]):
            namesakes[-1].opening += zip(rows.data[:room, 0].tolist(), rows.labels[:room].tolist(), strict=True)
            self._kept[self._name] += min(room, len(rows))
        return self._name


def parts_by(rows: Block, by: list[str]) -> list[tuple[tuple[str, ...], Block]]:
    fixed = rows.recording.tags | {"recording": rows.recording.name}
    varying = {name: values for name, values in (("label", rows.labels), ("predicted", rows.predicted)) if name in by}
    if not varying:
        return [(tuple(fixed.get(name, "") for name in by), rows)]
    members: dict[tuple[str, ...], list[int]] = {}
    columns = [[fixed.get(name, "")] * len(rows) if (own := varying.get(name)) is None else own.tolist() for name in by]
    for row, key in enumerate(zip(*columns, strict=True)):
        members.setdefault(key, []).append(row)
    return [(key, rows[np.array(indices)]) for key, indices in members.items()]


def means_by_method(groups: list[dict[str, Any]], by: Sequence[str], scores: Sequence[str]) -> list[dict[str, Any]]:
    """Each method's mean and standard deviation over its groups, such as subjects. Empty if `by` has only methods."""
    methods = [name for name in by if name in (SOURCE, *COMPARED)]
    members: dict[tuple[str, ...], list[dict[str, Any]]] = {}
    for group in groups if len(methods) < len(by) else ():
        members.setdefault(tuple(group["group"][name] for name in methods), []).append(group)
    means = []
    for key, own in members.items():
        values = {score: [group[score] for group in own if group[score] is not None] for score in scores}
        means.append(
            {
                "group": dict(zip(methods, key, strict=True)),
                "groups": len(own),
                "mean": {score: fmean(each) if each else None for score, each in values.items()},
                "sd": {score: stdev(each) if len(each) > 1 else None for score, each in values.items()},
            }
        )
    return means


def with_file_name(stream: Stream, source: ByteSource) -> Stream:
    """For `prepare` in `read_stream`, so that scores and pictures can name the file that predictions came from."""

    def noted(block: Block) -> Block:
        block.recording.notes[SOURCE] = source.name
        return block

    return Stream(stream.header, map(noted, stream.blocks)) if stream.header.kind == "predictions" else stream
