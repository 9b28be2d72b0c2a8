"""Marking the windows that lie within a burst, for a model that would take rest for one of its gestures."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from emgcli.segments.methods import Segmentation
from emgcli.stream.segments import aligned
from emgcli.stream.types import Block, Floats, Ints, Recording, Stream, runs


def gated(signal: Stream, extract: Callable[[Stream], Stream]) -> Stream:
    """All of the signal's windows, each with the number of the burst that holds it whole, or 0."""
    bursts: WeakKeyDictionary[Recording, _Bursts] = WeakKeyDictionary()

    def watched() -> Iterator[Block]:
        for block in aligned(Segmentation.of(signal.header.rate).run(signal)).blocks:
            bursts.setdefault(block.recording, _Bursts()).add(block)
            yield replace(block, segments=None)

    features = extract(Stream(signal.header, watched()))

    def marked() -> Iterator[Block]:
        for block in features.blocks:
            assert block.times is not None
            starts, ends = np.rint(block.times[:, :2].T * signal.header.rate)
            yield replace(block, segments=bursts[block.recording].holding(starts, ends))

    return Stream(replace(features.header, segmented=True), marked())


class _Bursts:
    """Where one recording's burst number changes, for as far back as is still needed."""

    def __init__(self) -> None:
        self._starts: list[int] = []
        self._numbers: list[int] = []
        self._samples = 0

    def add(self, block: Block) -> None:
        numbers = np.zeros(len(block), np.int64) if block.segments is None else block.segments
        for start, _ in runs(numbers):
            if not self._numbers or numbers[start] != self._numbers[-1]:
                self._starts.append(self._samples + start)
                self._numbers.append(int(numbers[start]))
        self._samples += len(block)

    def holding(self, starts: Floats, ends: Floats) -> Ints:
        """For windows that come in order, the burst that holds each whole."""
        first, last = np.searchsorted(self._starts, [starts, ends - 1], "right") - 1
        numbers = np.where(first == last, np.array(self._numbers)[first], 0)
        del self._starts[: first[-1]], self._numbers[: first[-1]]
        return numbers
