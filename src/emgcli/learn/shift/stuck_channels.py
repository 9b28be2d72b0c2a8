"""Noticing an armband's channel that still gives numbers, but no longer follows the muscles."""

import numpy as np

from emgcli.learn.activity import ActivityLevel, rest_of
from emgcli.learn.model import Model
from emgcli.stream.types import Bools, Floats

# Levels are natural logarithms of amplitudes. A channel is alive again once its level has moved this far.
_MOVED = 0.55
# It is stuck if all the others have moved this far meanwhile. A live one, across from a muscle, may miss less.
_OTHERS_MOVED = 2.0
# Or if it is this far below the sensors' own noise.
_BELOW_NOISE = 0.45
# Or if, as with hum, it is so many times steadier than any other for so many moments.
_STEADIER, _STEADY_MOMENTS = 4.0, 2


class StuckChannels:
    def __init__(self, model: Model, level: ActivityLevel) -> None:
        """`level` has a column for each channel."""
        self._level, count = level, len(level.columns)
        quietest = float(np.quantile(self._levels(model.sample_rows), 0.02, axis=0).min())
        self._floor = quietest - _BELOW_NOISE if rest_of(model) else -np.inf
        # Row i: the extremes of every channel's level since channel i last moved.
        self._low, self._high = np.full((count, count), np.inf), np.full((count, count), -np.inf)
        self._steady_moments = np.zeros(count, np.int64)
        self.now: Bools = np.zeros(count, bool)

    def add(self, rows: Floats) -> None:
        """One moment's rows, prepared but not filled in."""
        levels = self._levels(rows)
        mean, spread = levels.mean(axis=0), levels.std(axis=0)
        self._low, self._high = np.minimum(self._low, mean), np.maximum(self._high, mean)
        steady = _STEADIER * spread < np.sort(spread)[1]
        self._steady_moments = (self._steady_moments + 1) * steady
        moved = (self._high - self._low).diagonal() > _MOVED
        self._low[moved] = self._high[moved] = mean
        left_behind = np.sort(self._high - self._low, axis=1)[:, 1] > _OTHERS_MOVED
        faint = (mean < self._floor) & (np.median(mean) > self._floor + _BELOW_NOISE)
        self.now = (self.now & ~moved) | left_behind | faint | (self._steady_moments >= _STEADY_MOMENTS)

    def _levels(self, rows: Floats) -> Floats:
        return np.log(np.maximum(self._level.amplitudes(rows), 1e-300))
