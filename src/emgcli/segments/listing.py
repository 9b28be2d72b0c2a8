"""The segments of a signal, each as soon as it has ended."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from emgcli.stream.labels import LabelRuns
from emgcli.stream.segments import aligned
from emgcli.stream.types import Recording, Stream, runs


@dataclass(frozen=True)
class Segment:
    recording: Recording
    # In samples from the recording's start, half-open.
    start: int
    end: int
    label: str


def list_segments(signal: Stream) -> Iterator[Segment]:
    for recording, blocks in groupby(aligned(signal).blocks, key=lambda block: block.recording):
        labels = LabelRuns()
        number = start = position = 0
        for block in blocks:
            labels.push(block)
            numbers = np.zeros(len(block), int) if block.segments is None else block.segments
            for row, _ in runs(numbers):
                if numbers[row] != number:
                    if number:
                        yield labelled(recording, labels, start, position + row)
                    number, start = numbers[row], position + row
            position += len(block)
            labels.forget_before(start if number else position)
        if number:
            yield labelled(recording, labels, start, position)


def labelled(recording: Recording, labels: LabelRuns, start: int, end: int) -> Segment:
    names, _ = labels.majority(np.array([start]), np.array([end]))
    return Segment(recording, start, end, names[0].item())
