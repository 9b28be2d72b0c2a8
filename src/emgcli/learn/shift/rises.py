"""Which moments of a session the adapter may learn from: rest and deliberate gestures, but not everyday activity.

It goes by the level alone, as the classifier cannot be trusted before the band's placement is known.
"""

from collections import deque

import numpy as np

from emgcli.learn.classes import ClassInfo
from emgcli.learn.control.onset import least_rises
from emgcli.stream.types import Bools, Floats

# A rise is measured over so many moments. `later` and `shift` need the rule.
_RISE_MOMENTS = 8
# A moment is quiet below this power of a typical gesture's ratio to rest. Rest is learnt from those. `stranger`.
_QUIET = 0.3


class Rises:
    def __init__(self, info: ClassInfo) -> None:
        self._info = info
        self._least_rises = least_rises(info) * info.is_gesture
        self._rest = 0.0 if info.rest is None else float(info.typical_levels[info.rest])
        self._quiet = self._rest ** (1 - _QUIET) * float(np.median(info.typical_levels[info.is_gesture])) ** _QUIET
        self.reset()

    def reset(self) -> None:
        """A recording may begin within a gesture, so rest as in training is taken to have come before it."""
        self._levels = deque([self._rest], maxlen=_RISE_MOMENTS)

    def add(self, rows: Floats) -> tuple[Bools, bool]:
        """From a moment's rows: the classes for which the level has risen enough, and whether it is quiet."""
        level = float(self._info.level(rows).mean()) if self._info.level else 0.0
        self._levels.append(level)
        baseline = min(self._levels)
        peak = max(list(self._levels)[self._levels.index(baseline) :])
        return peak >= self._least_rises * baseline, level <= self._quiet
