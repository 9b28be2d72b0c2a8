"""Marking the windows that lie within a burst, for a model that would take rest for one of its gestures."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from emgcli.segments.methods import segment_signal
from emgcli.stream.labels import is_rest_name, label_runs
from emgcli.stream.segments import aligned
from emgcli.stream.types import Block, Recording, Stream, runs


def gated(signal: Stream, extract: Callable[[Stream], Stream]) -> Stream:
    """All of the signal's windows, each with the number of the burst that holds it whole, or 0."""
    bursts: dict[Recording, _Bursts] = {}

    def watched() -> Iterator[Block]:
        for block in aligned(segment_signal(signal, advise=False)).blocks:
            bursts.setdefault(block.recording, _Bursts()).add(block)
            yield replace(block, segments=None)

    features = extract(Stream(signal.header, watched()))

    def marked() -> Iterator[Block]:
        for block in features.blocks:
            assert block.times is not None
            own = bursts[block.recording]
            starts, ends = np.rint(block.times[:, :2].T * signal.header.rate)
            first, last = np.searchsorted(own.starts, [starts, ends - 1], "right") - 1
            yield replace(block, segments=np.where(first == last, np.array(own.numbers)[first], 0))

    return Stream(replace(features.header, segmented=True), marked())


class _Bursts:
    """Where one recording's burst number changes.

    A detector needs rest to tell a burst by. So a recording that opens on a gesture's label, as one that was cut to a
    cue does, is in a burst until that label ends.
    """

    def __init__(self) -> None:
        self.starts: list[int] = []
        self.numbers: list[int] = []
        self._samples = 0
        self._opening = ""

    def add(self, block: Block) -> None:
        numbers = np.zeros(len(block), np.int64) if block.segments is None else block.segments
        numbers = np.where(numbers > 0, numbers + 1, 0)
        (_, label), *later = label_runs(block)
        if not self._samples and not is_rest_name(label):
            self._opening = label
        if self._opening and label == self._opening:
            numbers[: later[0][0] if later else len(block)] = 1
        if later or label != self._opening:
            self._opening = ""
        for start, _ in runs(numbers):
            if not self.numbers or numbers[start] != self.numbers[-1]:
                self.starts.append(self._samples + start)
                self.numbers.append(int(numbers[start]))
        self._samples += len(block)
