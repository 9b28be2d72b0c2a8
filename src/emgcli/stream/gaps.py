"""Samples that are missing from a signal: keeping their place, or saying that later times are early."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.stream.stages import per_recording
from emgcli.stream.timeline import Cursor, Gap, shifted
from emgcli.stream.types import Block, Recording, Stream, rows_per_block

# The reasons that a reader gives for what --skip-bad drops.
DROPPED = ("bad rows", "not a number", "damaged block")
# A gap that would stretch a recording further than this comes from a wrong value.
_MOST_STRETCH = 100
_SHORT_GAP_SECONDS = 60


def fill_gaps(stream: Stream, name: str) -> Stream:
    """A straight line across each gap of known length, with the label and segment before it and no target."""
    rate = stream.header.rate
    blocks = per_recording(stream.blocks, lambda recording: _Filler(recording, rate, name), holds_samples=True)
    return Stream(stream.header, blocks)


def warn_of_dropped_time(stream: Stream, name: str) -> Stream:
    """The same stream, and at its end a warning if rows that were dropped have moved later ones."""

    def blocks() -> Iterator[Block]:
        rows: dict[Recording, int] = {}
        for block in stream.blocks:
            rows[block.recording] = rows.get(block.recording, 0) + len(block)
            yield block
        inner = [[gap for gap in each.gaps if gap.reason in DROPPED and gap.sample < rows[each]] for each in rows]
        if gaps := max(inner, key=lambda gaps: sum(gap.missing or 1 for gap in gaps), default=[]):
            rate = stream.header.rate
            missing = sum(gap.missing or 0 for gap in gaps)
            amount = f" by up to {missing / rate:.4g} s" if all(gap.missing for gap in gaps) else ""
            messages.warn(
                f"{name}: the dropped rows are not replaced, so times from "
                f"{min(gap.sample for gap in gaps) / rate:g} s on are early{amount}; add --fill-gaps to keep the "
                "times correct"
            )

    return Stream(stream.header, blocks())


class _Filler:
    def __init__(self, recording: Recording, rate: float, name: str) -> None:
        self._rate, self._name = rate, name
        self._cursor = Cursor(recording.timeline)
        self._recording = recording.successor()
        self._recording.notes = recording.notes
        self._timeline = self._recording.timeline
        self._last: Block | None = None
        # The rows of the source so far, the samples added to them, and the gaps left open.
        self._rows = self._added = self._open = 0

    def push(self, block: Block) -> Iterator[Block]:
        block, start = replace(block, recording=self._recording), 0
        for gap in self._cursor.gaps(self._rows + len(block) - 1):
            row = gap.sample - self._rows
            if row < start or gap.missing is None or gap.is_filled:
                self._pass_over(gap)
                continue
            self._pass_events(gap.sample - 1)
            self._pass_events(gap.sample, stretch=gap.missing)
            if row > start:
                yield (piece := block[start:row])
                self._last, start = piece[-1:], row
            yield from self._line(gap, block[row : row + 1])
        self._pass_events(self._rows + len(block) - 1)
        yield block[start:]
        self._rows, self._last = self._rows + len(block), block[-1:]

    def finish(self) -> list[Block]:
        for gap in self._cursor.gaps():
            self._pass_over(gap)
        self._pass_events(1 << 62)
        if self._open:
            messages.warn(
                f"{self._name}: {messages.counted(self._open, 'gap')} stayed open (not filled), because the length "
                "is unknown or a live source reported it late; later times are too early"
            )
        return []

    def _pass_events(self, sample: int, stretch: int = 0) -> None:
        """Up to this sample of the source. Those just before it spread over the `stretch` that is added there."""
        for event in self._cursor.events(sample / self._rate):
            added = self._added + stretch * (event.time * self._rate - (sample - 1))
            self._timeline.add([shifted(event, added, self._rate)])

    def _pass_over(self, gap: Gap) -> None:
        self._open += not gap.is_filled and (gap.missing is None or gap.sample < self._rows)
        self._timeline.add([shifted(gap, self._added, self._rate)])

    def _line(self, gap: Gap, after: Block) -> Iterator[Block]:
        count, before = gap.missing or 0, self._last or after
        if self._added + count > max(_MOST_STRETCH * gap.sample, _SHORT_GAP_SECONDS * self._rate):
            raise EmgError(f"{self._name}: a gap of {count / self._rate:g} s is too long to fill; cut the file there")
        self._timeline.add([gap.filled_at(gap.sample + self._added)])
        self._added += count
        size = rows_per_block(after.data.shape[1])
        for first in range(0, count, size):
            share = (np.arange(first, min(first + size, count))[:, None] + 1) / (count + 1)
            piece = before[np.zeros(len(share), np.int64)].with_data(before.data * (1 - share) + after.data * share)
            if piece.targets is not None:
                piece.targets = np.full_like(piece.targets, np.nan)
            yield piece
