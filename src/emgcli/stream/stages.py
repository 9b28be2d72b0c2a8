"""Running a stateful step over a stream, afresh for each recording."""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from typing import Protocol

from emgcli.errors import EmgError
from emgcli.stream.types import Block, Recording, concatenate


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
