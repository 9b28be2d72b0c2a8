"""Where one row does not follow on from the one before, so that no decision may carry over."""

from collections.abc import Iterator
from itertools import pairwise

from emgcli.learn.recipe.steps import hop_seconds
from emgcli.learn.table import TIME_TOLERANCE
from emgcli.stream.types import Block, Header


def unbroken_runs(blocks: Iterator[Block], model: Header) -> Iterator[tuple[bool, Block]]:
    """The rows, cut at each break, and for each piece whether it starts afresh.

    A break is a new recording, a new segment, or rows that are missing.
    """
    hop = 1.5 * (hop_seconds(model) or 0)  # with room for a rate that differs a little
    last: tuple[object, int, float, float] | None = None
    for block in blocks:
        assert block.times is not None
        segments = [0] * len(block) if block.segments is None else block.segments.tolist()
        fresh = []
        for row, (segment, (start, end, _)) in enumerate(zip(segments, block.times.tolist(), strict=True)):
            same_stretch = last is not None and last[:2] == (block.recording, segment)
            if not (last and same_stretch and last[2] <= start <= max(last[3], last[2] + hop) + TIME_TOLERANCE):
                fresh.append(row)
            last = block.recording, segment, start, end
        if not fresh:
            yield False, block
            continue
        for first, end_row in pairwise(sorted({0, *fresh, len(block)})):
            yield first > 0 or fresh[0] == 0, block[first:end_row]
