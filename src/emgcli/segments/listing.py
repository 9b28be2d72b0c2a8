"""The segments of a signal, each as soon as it has ended."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from emgcli import messages
from emgcli.io.native.meta import stored_targets
from emgcli.stream.events import missing_event
from emgcli.stream.labels import LabelRuns
from emgcli.stream.segments import Edge, aligned
from emgcli.stream.types import Floats, Recording, Stream, runs


@dataclass(frozen=True)
class Segment:
    recording: Recording
    # In samples from the recording's start, half-open.
    start: int
    end: int
    label: str
    # Within its recording, from 1.
    number: int = 0
    # Those of its recording that it touches.
    edges: tuple[Edge, ...] = ()

    @property
    def length(self) -> int:
        return self.end - self.start


def list_segments(signal: Stream) -> Iterator[Segment]:
    return (segment for segment, _ in segments_with_samples(signal, hold=False))


def segments_with_samples(signal: Stream, *, hold: bool = True) -> Iterator[tuple[Segment, list[Floats]]]:
    """The samples come in pieces, with a further column for each target. Without `hold` there are none."""
    header = signal.header
    for recording, blocks in groupby(aligned(signal).blocks, key=lambda block: block.recording):
        labels = LabelRuns()
        number = start = position = 0
        pieces: list[Floats] = []
        for block in blocks:
            labels.push(block)
            numbers = np.zeros(len(block), int) if block.segments is None else block.segments
            data = np.hstack([block.data, stored_targets(block, header)]) if header.target_names else block.data
            for row, end in runs(numbers):
                if numbers[row] != number:
                    if number:
                        yield labelled(recording, labels, start, position + row, number), pieces
                    number, start, pieces = int(numbers[row]), position + row, []
                if number and hold:
                    pieces.append(data[row:end])
            position += len(block)
            labels.forget_before(start if number else position)
        if number:
            yield labelled(recording, labels, start, position, number, at_end=True), pieces


def as_rows(
    segments: Iterable[tuple[str | None, Segment]], fs: float, relative_to: str | None = None
) -> Iterator[dict[str, Any]]:
    """The rows of `emg segment --list`, of segments with their channel if they have one.

    With `relative_to`, times count from the event of that name which is nearest to the segment's start.
    """
    lacking: list[Recording] = []
    found = False
    for recording, group in groupby(segments, key=lambda pair: pair[1].recording):
        # The nearest event may come later, so all must be known.
        pairs = (list if relative_to else iter)(group)
        events = [event.sample(fs) for event in recording.events if event.name == relative_to]
        found |= bool(events)
        if relative_to and not events:
            lacking.append(recording)
            continue
        for channel, segment in pairs:
            after = bisect_left(events, segment.start)
            near = events[max(after - 1, 0) : after + 1]
            zero = min(near, key=lambda sample: abs(sample - segment.start), default=0)
            row: dict[str, Any] = {"recording": recording.name} | ({} if channel is None else {"channel": channel})
            row |= {"start": float(segment.start - zero) / fs, "end": float(segment.end - zero) / fs}
            yield row | {"label": segment.label} | ({"event_time": zero / fs} if relative_to else {})
    if lacking and not found:
        raise missing_event(relative_to or "", lacking)
    if lacking:
        names = messages.listed([recording.name for recording in lacking], 4)
        messages.warn(f"left out the segments of {names}, which has no event '{relative_to}'")


def labelled(
    recording: Recording, labels: LabelRuns, start: int, end: int, number: int = 0, *, at_end: bool = False
) -> Segment:
    names, _ = labels.majority(np.array([start]), np.array([end]))
    edges: list[Edge] = [] if start else ["start"]
    if at_end:
        edges.append("end")
    return Segment(recording, start, end, names[0].item(), number, tuple(edges))
