"""Which predictions are scored together. Those of different methods must not be pooled in silence."""

from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from statistics import fmean, stdev
from typing import Any

import numpy as np

from emgcli.io.codec.source import ByteSource
from emgcli.stream.labels import REST_TAG, WAKE_TAG
from emgcli.stream.types import Block, Recording, Stream

# The tags that `crossval` gives to what it compares.
COMPARED = ("window", "classifier", "feature")
# Its tag for the seconds of a recording that it has relabelled as rest.
TRIMMED = "trimmed_seconds"
# The column that tells the inputs apart, and the note in which a recording names its file.
SOURCE = "file"
# Its value for all of them together.
POOLED = "(pooled)"


def identity(recording: Recording, without: Collection[str] = ()) -> Hashable:
    """Its name and tags, but for those that say what a model made of it."""
    ignored = (REST_TAG, WAKE_TAG, TRIMMED, *without)
    return recording.name, *sorted((tag, value) for tag, value in recording.tags.items() if tag not in ignored)


class Sources:
    """Names the input that each block is from. Two inputs may have been joined into one file, as by `cat`."""

    def __init__(self) -> None:
        self._recording: Recording | None = None
        self._name = ""
        # By a file and a recording's name and tags: how often it has begun there, and the start of its latest row.
        self._copies: Counter[tuple[str, Hashable]] = Counter()
        self._reached: dict[tuple[str, Hashable], float] = {}

    @property
    def share_names(self) -> bool:
        """Whether two have a recording of the same name and tags, as two methods do, and two sessions may."""
        return self._copies.total() > len({recording for _, recording in self._copies})

    def of(self, rows: Block) -> str:
        """The file that the rows are from, with a number if it holds their recording more than once."""
        assert rows.times is not None
        recording, (start, end) = rows.recording, rows.times[0, :2].tolist()
        file = str(recording.notes.get(SOURCE, "input"))
        key = (file, identity(recording))
        if recording is not self._recording:
            # Rows made by hand may have no times, and then end at 0.
            if key not in self._reached or (start <= self._reached[key] and end > 0):
                self._copies[key] += 1
            self._recording = recording
            self._name = file if self._copies[key] == 1 else f"{file}#{self._copies[key]}"
        self._reached[key] = float(rows.times[-1, 0])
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


def with_pooled_groups(report: dict[str, Any]) -> dict[str, Any]:
    """For a table or a picture, which shows the pooled scores after those of the files."""
    return report | {key: report[key] + pooled for key, pooled in report.get("pooled", {}).items()}


def with_file_name(stream: Stream, source: ByteSource) -> Stream:
    """For `prepare` in `read_stream`, so that scores and pictures can name the file that predictions came from."""

    def noted(block: Block) -> Block:
        block.recording.notes[SOURCE] = source.name
        return block

    return Stream(stream.header, map(noted, stream.blocks)) if stream.header.kind == "predictions" else stream
