"""Telling from the times of rows that a model decides once per burst, and so only after each gesture.

Predictions carry no history. But windows all have one length, and as a rule overlap or touch; bursts never overlap,
and each has a length of its own.
"""

import math

import numpy as np

from emgcli.stream.types import Block

# Times may have been rounded by a spreadsheet, and a window's length to whole samples.
_TOLERANCE_SECONDS = 0.021
_LONG_SECONDS = 1.0
# A long window can stand alone too, in a burst that has room for no second one.
_ENOUGH_LONE_ROWS = 3


class BurstWatch:
    def __init__(self) -> None:
        self._windows = False
        self._rows = 0
        self._shortest, self._longest = math.inf, 0.0
        self._from_the_start = False
        self._recording: str | None = None
        self._last = np.empty((0, 2))

    def see(self, block: Block) -> None:
        if self._windows or block.times is None:
            return
        times = block.times[:, :2]
        if block.recording.name == self._recording:
            times = np.concatenate([self._last, times])
        starts, ends = times.T
        gaps, lengths = starts[1:] - ends[:-1], ends - starts
        touching_alike = (np.abs(gaps) <= 1e-6) & (np.abs(np.diff(lengths)) <= _TOLERANCE_SECONDS)
        overlapping = (gaps < -1e-6) & (starts[1:] > starts[:-1])
        self._windows = bool((touching_alike | overlapping).any())
        self._from_the_start |= bool((starts == 0).any())
        self._shortest, self._longest = min(self._shortest, lengths.min()), max(self._longest, lengths.max())
        self._rows += len(block)
        self._recording, self._last = block.recording.name, times[-1:]

    def per_burst(self, *, ended: bool = False) -> bool:
        if self._windows or not self._rows:
            return False
        if self._longest - self._shortest > _TOLERANCE_SECONDS:
            return True
        # Cues give bursts of one length. Windows with a step longer than themselves begin with the recording.
        lone_and_long = self._longest >= _LONG_SECONDS and not self._from_the_start
        return lone_and_long and (ended or self._rows >= _ENOUGH_LONE_ROWS)
