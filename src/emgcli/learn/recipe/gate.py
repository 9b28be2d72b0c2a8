"""Marking the windows that lie within a burst, for a model that would take rest for one of its gestures."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from emgcli.learn.activity import ActivityLevel, typical_levels
from emgcli.learn.model import Model
from emgcli.segments.methods import segment_signal
from emgcli.stream.segments import aligned
from emgcli.stream.types import Block, Recording, Stream, runs

_SHARE_OF_FAINTEST = 0.6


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


def with_opening_bursts(features: Stream, model: Model) -> Stream:
    """A detector needs rest to tell a burst by, which a recording that was cut to a cue lacks.

    So windows under the label that a recording opens on are in a burst, if that is one of the model's gestures and they
    are loud enough to be one.
    """
    level = ActivityLevel.of(model.header, model.sample_rows)
    least = _SHARE_OF_FAINTEST * typical_levels(model, level).min() if level else 0.0

    def marked(block: Block) -> Block:
        assert block.times is not None and block.segments is not None
        if block.labels is None:
            return block
        opening = (block.times[:, 2] == 0) & np.isin(block.labels, model.classes)
        if level:
            opening &= level(model.prepared(block.data)) >= least
        return replace(block, segments=np.where(opening, 1, block.segments + (block.segments > 0)))

    return Stream(features.header, map(marked, features.blocks))


class _Bursts:
    """Where one recording's burst number changes."""

    def __init__(self) -> None:
        self.starts: list[int] = []
        self.numbers: list[int] = []
        self._samples = 0

    def add(self, block: Block) -> None:
        numbers = np.zeros(len(block), np.int64) if block.segments is None else block.segments
        for start, _ in runs(numbers):
            if not self.numbers or numbers[start] != self.numbers[-1]:
                self.starts.append(self._samples + start)
                self.numbers.append(int(numbers[start]))
        self._samples += len(block)
