"""Samples taken at uneven times, moved onto an even grid by straight lines between them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from emgcli.errors import EmgError
from emgcli.io.table.types import Span
from emgcli.stream.timeline import Cursor, Timeline
from emgcli.stream.types import Block, Floats, Recording, concatenate, rows_per_block

# A time column that would stretch a recording further than this has a wrong value in it.
_MOST_STRETCH = 100


def regrid(blocks: Iterator[Block], spans: dict[Recording, Span], step: float, name: str) -> Iterator[Block]:
    """The blocks' `times` hold the file's clock, on which the grid's points lie `step` apart."""
    for recording, parts in groupby(blocks, key=lambda block: block.recording):
        span = spans[recording]
        if span.bursty or span.duration <= 0 or (span.even and not recording.gaps and span.spread < 0.01 * step):
            yield from parts
        elif sum(length for _, length in span.gaps) > _MOST_STRETCH * step * span.rows:
            raise EmgError(f"{name}: the gaps in the time are too long to fill; cut the file there, or give --fs")
        else:
            yield from _on_grid(parts, recording, span.first, step)


def _on_grid(blocks: Iterator[Block], recording: Recording, origin: float, step: float) -> Iterator[Block]:
    # The events come later, and are placed by the grid's times.
    cursor = Cursor(recording.timeline)
    timeline = recording.timeline = Timeline()
    last: list[Block] = []
    rows = done = 0
    for block in blocks:
        joined = concatenate([*last, block])
        assert joined.times is not None
        times = np.maximum.accumulate(joined.times)
        places = (times - origin) / step
        first_row, rows = rows - len(last), rows + len(block)
        for gap in cursor.gaps(rows - 1):
            place = math.floor(places[max(gap.sample - 1 - first_row, 0)] + 1e-6) + 1
            timeline.add([gap.filled_at(place)])
        end, size = math.floor(places[-1]) + 1, rows_per_block(block.data.shape[1])
        for start in range(done, end, size):
            yield _sampled(joined, places, np.arange(start, min(start + size, end), dtype=float), origin, step)
        done = end
        last = [replace(joined[-1:], times=times[-1:])]
    # Rounding may have put the last sample a hair before its point of the grid.
    if places[-1] + 0.01 >= done:
        yield last[0]
    timeline.add(gap.filled_at(done) for gap in cursor.gaps())


def _sampled(block: Block, places: Floats, grid: Floats, origin: float, step: float) -> Block:
    after = np.searchsorted(places, grid)
    before = np.maximum(after - 1, 0)
    share = ((grid - places[before]) / np.maximum(places[after] - places[before], 1e-300))[:, None]
    data = block.data[before] * (1 - share) + block.data[after] * share
    labelled = block[np.where(places[after] - grid < 1e-6, after, before)]
    return replace(labelled, data=data, times=origin + grid * step)
