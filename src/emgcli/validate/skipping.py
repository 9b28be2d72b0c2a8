"""When each row's label began, and whether `crossval` has left out the first rows of each cue already.

Predictions have no column for either, and their columns are fixed, so both are read from their times.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, groupby

import numpy as np

from emgcli.learn.table import times_with_onsets
from emgcli.stream.stages import whole_recordings
from emgcli.stream.types import Block, concatenate, runs
from emgcli.validate.grouping import COMPARED, SOURCE

# So many rows of each method are looked at.
_OPENING_ROWS = 20_000
# A longer gap may be a cue that was not tested, unless the recording starts as late.
_LONGEST_SKIP_SECONDS = 2.1


class Onsets:
    def __init__(self, is_rest: Callable[[str], bool]) -> None:
        self._is_rest = is_rest
        # For each file and method so far: the seconds that it lacks at the start of every cue.
        self.skipped: list[float] = []
        # Rows are missing before some cues, and not in a way that shows when those cues began.
        self.unknown = False

    def added_to(self, blocks: Iterator[Block]) -> Iterator[Block]:
        for _, of_method in groupby(blocks, _method):
            yield from self._of_one_method(of_method)

    def _of_one_method(self, blocks: Iterator[Block]) -> Iterator[Block]:
        held, opening, room = [], [], _OPENING_ROWS
        for block in blocks:
            held.append(block)
            opening.append(block[:room])
            if (room := room - len(block)) <= 0:
                break
        recordings = list(whole_recordings(iter(opening)))
        skipped = self._skipped_in(recordings)
        self.unknown |= not skipped and any(map(_lacks_a_start, recordings))
        self.skipped.append(skipped)
        last_row: Block | None = None
        for block in chain(held, blocks):
            rows = concatenate([last_row, block]) if last_row and last_row.recording is block.recording else block
            timed = replace(block, times=times_with_onsets(rows, skipped)[-len(block) :])
            last_row = timed[-1:]
            yield timed

    def _skipped_in(self, recordings: list[Block]) -> float:
        """Skipping leaves the same gap at every change of label, and at the start. Bursts and splits do not."""
        rows = concatenate(recordings)
        assert rows.times is not None
        starts, ends = rows.times[:, 0], rows.times[:, 1]
        first = np.concatenate([np.arange(len(each)) == 0 for each in recordings])
        since = np.diff(starts, prepend=0)
        steps = since[~first & (since > 0)]
        if rows.labels is None or not len(steps) or np.ptp(ends - starts) > 1e-4:
            return 0.0
        step, changes = float(steps.min()), ~first & (rows.labels != np.roll(rows.labels, 1))
        if (since[changes] < 1.5 * step).any():
            return 0.0
        resting = np.isin(rows.labels, list(filter(self._is_rest, np.unique(rows.labels).tolist())))
        if resting.any():
            changes &= resting != np.roll(resting, 1)
        # A window takes the new label once its centre has passed the change.
        gaps = (since - (ends - starts + step) / 2)[changes]
        start = float(starts[first].min())
        if not len(gaps):
            alike = np.count_nonzero(starts[first] < start + step / 2)
            return round(start, 8) if alike == len(recordings) > 1 and start < _LONGEST_SKIP_SECONDS else 0.0
        gaps = gaps[gaps < gaps.min() + 2 * step]
        gap = float(np.median(gaps))
        if abs(gap - start) < step:
            return round(start, 8)
        if resting.any() and len(gaps) > 1 and 0 < gap < min(start, _LONGEST_SKIP_SECONDS):
            return round(step * math.ceil(gap / step - 1e-3), 8)
        return 0.0


def _lacks_a_start(rows: Block) -> bool:
    """Whether a run of a label begins after a gap in the windows."""
    assert rows.times is not None
    starts, lengths = rows.times[:, 0], rows.times[:, 1] - rows.times[:, 0]
    if rows.labels is None or len(rows) < 2 or np.ptp(lengths) > 1e-4:
        return False
    since, firsts = np.diff(starts, prepend=0), [first for first, _ in runs(rows.labels)]
    return bool((since[firsts] > 1.5 * np.median(since[1:])).any())


def _method(block: Block) -> list[object]:
    return [block.recording.notes.get(SOURCE), *map(block.recording.tags.get, COMPARED)]
