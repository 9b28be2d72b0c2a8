"""The segments of a signal, each as soon as it has ended."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from emgcli.io.native.meta import stored_targets
from emgcli.stream.segment_labels import SegmentLabels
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
        labels = SegmentLabels.of(header)
        number = start = position = 0
        pieces: list[Floats] = []
        for block in blocks:
            labels.push(block)
            numbers = np.zeros(len(block), int) if block.segments is None else block.segments
            data = np.hstack([block.data, stored_targets(block, header)]) if header.target_names else block.data
            for row, end in runs(numbers):
                if numbers[row] != number:
                    if number:
                        yield _segment(recording, labels, start, position + row, number), pieces
                    number, start, pieces = int(numbers[row]), position + row, []
                if number and hold:
                    pieces.append(data[row:end])
            position += len(block)
            labels.forget_before(start if number else position)
        if number:
            yield _segment(recording, labels, start, position, number, at_end=True), pieces


def _segment(
    recording: Recording, labels: SegmentLabels, start: int, end: int, number: int, *, at_end: bool = False
) -> Segment:
    edges: list[Edge] = [] if start else ["start"]
    if at_end:
        edges.append("end")
    return Segment(recording, start, end, labels.of_segment(start, end)[0], number, tuple(edges))
