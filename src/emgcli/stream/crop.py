"""Keeping part of each recording: a stretch of time, or the rows with certain labels."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError, UsageError
from emgcli.stream.stages import per_recording
from emgcli.stream.types import Block, Bools, Header, Recording, Stream, natural_order, runs
from emgcli.times import Time


def crop(stream: Stream, start: Time | None, end: Time | None, name: str = "the input") -> Stream:
    """From `start` up to `end` of each recording. A row of features must lie wholly within them."""
    header = stream.header
    first, last = start.seconds(header.fs) if start else 0.0, end.seconds(header.fs) if end else np.inf
    if first >= last:
        raise UsageError(f"--to {end} must come after --from {start or 0}")
    samples = (
        (start.samples(header.rate) if start else 0, end.samples(header.rate) if end else np.inf)
        if header.kind == "signal"
        else None
    )

    class Stretch(_Keeper):
        def wanted(self, block: Block) -> Bools:
            if samples is None:
                assert block.times is not None
                return (block.times[:, 0] >= first - 1e-9) & (block.times[:, 1] <= last + 1e-9)
            indices = np.arange(self.rows, self.rows + len(block))
            return (indices >= samples[0]) & (indices < samples[1])

    def blocks() -> Iterator[Block]:
        stages: list[Stretch] = []

        def new_stage(recording: Recording) -> Stretch:
            stages.append(Stretch(recording, header, split=False))
            return stages[-1]

        yield from per_recording(stream.blocks, new_stage, holds_samples=True)
        empty = [stage for stage in stages if not stage.parts]
        if empty and len(empty) == len(stages):
            length = f" (it lasts {max(stage.rows for stage in stages) / header.rate:g} s)" if samples else ""
            raise EmgError(f"{name} has nothing between --from and --to{length}")
        if empty:
            messages.warn(f"{name}: {messages.counted(len(empty), 'recording')} had nothing between --from and --to")

    return Stream(header, blocks())


def keep_labels(stream: Stream, labels: Collection[str]) -> Stream:
    """In a signal, each unbroken run of kept rows becomes a recording, so that no window crosses a cut."""
    header = stream.header
    found: set[str] = set()

    class Labelled(_Keeper):
        def wanted(self, block: Block) -> Bools:
            kept = np.zeros(len(block), bool)
            for start, end in runs(block.labels) if block.labels is not None else ():
                assert block.labels is not None
                found.add(label := block.labels[start].item())
                kept[start:end] = label in labels
            return kept

    def blocks() -> Iterator[Block]:
        yield from per_recording(
            stream.blocks,
            lambda recording: Labelled(recording, header, split=header.kind == "signal"),
            holds_samples=True,
        )
        known = (
            f"the labels are {messages.listed(natural_order(found - {''}), 20)}" if found - {""} else "there are none"
        )
        missing = [label for label in labels if label not in found]
        if len(missing) == len(labels):
            raise EmgError(f"--keep-labels matches no row; {known}")
        if missing:
            messages.warn(f"no row has the label {messages.listed(missing)}; {known}")

    return Stream(replace(header, several=header.several or header.kind == "signal"), blocks())


class _Keeper:
    """Passes on the wanted rows of one recording, with its gaps and segments renumbered to match."""

    def __init__(self, recording: Recording, header: Header, *, split: bool) -> None:
        self.rows = 0
        self.parts = 0
        self._source = recording
        self._is_signal = header.kind == "signal"
        self._split = split
        self._part: Recording | None = None
        # The rows of the source that the part covers, and how many of its segments came before.
        self._start = self._end = 0
        self._segments_before: int | None = None

    def wanted(self, block: Block) -> Bools:
        raise NotImplementedError

    def push(self, block: Block) -> Iterator[Block]:
        wanted = self.wanted(block)
        for start, end in runs(wanted):
            if not wanted[start]:
                continue
            if self._part is None or (self._split and self.rows + start != self._end):
                self._begin(self.rows + start)
            assert self._part
            self._end = self.rows + end
            piece = replace(block[start:end], recording=self._part)
            if self._is_signal and piece.segments is not None and piece.segments.any():
                if self._segments_before is None:
                    self._segments_before = int(piece.segments[piece.segments > 0][0]) - 1
                piece.segments = np.maximum(piece.segments - self._segments_before, 0)
            yield piece
        self.rows += len(block)

    def finish(self) -> list[Block]:
        if self._part:
            self._part.notes |= self._source.notes if not (self._is_signal and self._start) else {}
            self._part.gaps += [
                replace(gap, sample=gap.sample - self._start) if self._is_signal else gap
                for gap in self._source.gaps
                if self._start < gap.sample < self._end or not self._is_signal
            ]
        return []

    def _begin(self, row: int) -> None:
        self.finish()
        self.parts += 1
        name = f"{self._source.name}#{self.parts}" if self._split else self._source.name
        self._part = Recording(name, dict(self._source.tags))
        self._start, self._segments_before = row, None
