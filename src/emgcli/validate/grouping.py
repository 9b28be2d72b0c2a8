"""Which predictions are scored together. Those of different methods must not be pooled unasked."""

from collections import Counter
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import Any

import numpy as np

from emgcli.stream.types import Block, Recording

# The tags that `crossval` gives to what it compares.
COMPARED = ("classifier", "feature")
# The column that tells competing inputs apart, and the note in which a recording names its file.
SOURCE = "file"


class Sources:
    """Tells whether inputs `compete`: predict the same rows, as two methods do, and not other rows, as two subjects."""

    def __init__(self) -> None:
        self.compete = False
        self._recording: Recording | None = None
        self._name = ""
        self._latest_start: dict[tuple[object, ...], float] = {}
        self._repeats: Counter[tuple[object, ...]] = Counter()

    def of(self, rows: Block) -> str:
        """The file that the rows are from, with a number if it holds their recording more than once."""
        assert rows.times is not None
        recording = rows.recording
        key = (recording.name, *sorted(recording.tags.items()))
        if recording is not self._recording:
            file = str(recording.notes.get(SOURCE, "input"))
            again = rows.times[0, 0] <= self._latest_start.get(key, -1) and rows.times[0, 1] > 0
            self.compete |= bool(again)
            if again or not self._repeats[file, key]:
                self._repeats[file, key] += 1
            count = self._repeats[file, key]
            self._recording, self._name = recording, file if count == 1 else f"{file}#{count}"
        self._latest_start[key] = rows.times[-1, 0]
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
