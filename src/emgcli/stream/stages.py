"""Running a step over a stream: block by block, or afresh for each recording."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Protocol

from emgcli.errors import EmgError
from emgcli.stream.types import Block, Floats, Recording, Stream, concatenate, in_pieces


class Stage(Protocol):
    def push(self, block: Block) -> Iterable[Block]:
        """Take the next rows; give the results that are now known."""

    def finish(self) -> Iterable[Block]:
        """The recording has ended; give the rest."""


def per_recording(
    blocks: Iterator[Block], new_stage: Callable[[Recording], Stage], *, holds_samples: bool = False
) -> Iterator[Block]:
    """A stage that `holds_samples` also gives them up when its input fails, so that none are lost."""
    recording: Recording | None = None
    stage: Stage | None = None
    while True:
        try:
            block = next(blocks, None)
        except (EmgError, KeyboardInterrupt):
            if stage and holds_samples:
                yield from stage.finish()
            raise
        if stage and (block is None or block.recording is not recording):
            yield from stage.finish()
            stage = None
        if block is None:
            return
        if stage is None:
            recording = block.recording
            stage = new_stage(recording)
        yield from stage.push(block)


def whole_recordings(blocks: Iterable[Block]) -> Iterator[Block]:
    """One block per recording."""
    for _, parts in groupby(blocks, key=lambda block: block.recording):
        yield concatenate(list(parts))


def each_whole(blocks: Iterator[Block], transform: Callable[[Block], Block]) -> Iterator[Block]:
    """Transform each recording as one block. If the input fails, what came before still comes out."""
    return per_recording(blocks, lambda _: _Holder(transform), holds_samples=True)


class _Holder:
    def __init__(self, transform: Callable[[Block], Block]) -> None:
        self._transform = transform
        self._held: list[Block] = []

    def push(self, block: Block) -> Iterable[Block]:
        self._held.append(block)
        return []

    def finish(self) -> Iterable[Block]:
        whole, self._held = concatenate(self._held), []
        return in_pieces(self._transform(whole))


def with_columns(stream: Stream, names: Sequence[str]) -> Stream:
    if stream.header.columns == tuple(names):
        return stream
    position = {name: index for index, name in enumerate(stream.header.columns)}
    picks = [position[name] for name in names]
    return mapped(stream, names, lambda data: data[:, picks])


def mapped(stream: Stream, columns: Sequence[str], change: Callable[[Floats], Floats]) -> Stream:
    blocks = (block.with_data(change(block.data)) for block in stream.blocks)
    return Stream(replace(stream.header, columns=tuple(columns)), blocks)
