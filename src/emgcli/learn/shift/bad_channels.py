"""Channels that have gone bad since training are estimated from the others, or they would pass for a new placement."""

from functools import lru_cache
from statistics import median

import numpy as np

from emgcli import messages
from emgcli.features.columns import channels_of
from emgcli.features.flat import flat_channels
from emgcli.learn.classes import ActivityLevel
from emgcli.learn.model import Model
from emgcli.learn.table import columns_of
from emgcli.stream.types import Bools, Floats

_RIDGE = 0.05
# A live channel may seem stuck through one gesture, so one is named only after this many moments.
_MOMENTS_BAD = 20
# Levels are natural logarithms of amplitudes. A channel is alive again once its level has moved this far.
_MOVED = 0.55
# It is stuck if all the others have moved this far meanwhile. A live one, across from a muscle, may miss less.
_OTHERS_MOVED = 2.0
# Or if it is this far below the sensors' own noise.
_BELOW_NOISE = 0.45
# Or if, as with hum, it is so many times steadier than any other for so many moments.
_STEADIER, _STEADY_MOMENTS = 4.0, 2


class BadChannels:
    """Those that are flat; and round a ring, those that are stuck."""

    def __init__(self, model: Model, covariance: Floats, scale: Floats, on_a_ring: bool) -> None:
        """`covariance` is that of all rows, times `scale`."""
        columns = columns_of(model.header)
        self._names = channels_of(columns)
        about = [[name in column.channels for column in columns] for name in self._names]
        self._about = np.array(about, bool).reshape(len(self._names), len(columns))
        self._mean, self._covariance, self._scale = model.class_means().mean(axis=0), covariance, scale
        self._was_alive = flat_channels(model.sample_rows, self._about).mean(axis=0) < 0.5
        self._regression = lru_cache(maxsize=16)(self._regression_for)
        level = model.class_info.level
        self._stuck = _Stuck(model, level) if on_a_ring and level and len(level.columns) == len(self._names) else None
        self._moments_bad = np.zeros(len(self._names), np.int64)
        self._named: set[str] = set()

    def flat(self, rows: Floats) -> Bools:
        """Rows x channels, from rows as they come from the features."""
        return np.asarray(flat_channels(rows, self._about) & self._was_alive)

    def no_signal(self, flat: Bools) -> Bools:
        return np.asarray((flat == self._was_alive).all(axis=1) & self._was_alive.any())

    def watch(self, prepared: Floats, flat: Bools) -> None:
        """Take one moment's rows."""
        bad = flat.all(axis=0)
        if self._stuck:
            self._stuck.add(prepared)
            bad |= self._stuck.now
        self._moments_bad = (self._moments_bad + 1) * bad
        for name, moments in zip(self._names, self._moments_bad.tolist(), strict=True):
            if moments >= _MOMENTS_BAD and name not in self._named:
                self._named.add(name)
                messages.warn(f"{name} is a bad channel, and is estimated from the others; check its contact")

    def filled(self, prepared: Floats, flat: Bools) -> Floats:
        """Each bad channel's columns get the values that the others make likeliest."""
        bad = flat | self._stuck.now if self._stuck else flat
        if not bad.any():
            return prepared
        rows = prepared.copy()
        for pattern in np.unique(bad[bad.any(axis=1) & ~self.no_signal(bad)], axis=0):
            lost, weights = self._regression(tuple(pattern.tolist()))
            alike = np.flatnonzero((bad == pattern).all(axis=1))
            rows[np.ix_(alike, lost)] = self._mean[lost] + (rows[alike][:, ~lost] - self._mean[~lost]) @ weights
        return rows

    def _regression_for(self, bad: tuple[bool, ...]) -> tuple[Bools, Floats]:
        lost = np.asarray(self._about[list(bad)].any(axis=0))
        known = self._covariance[np.ix_(~lost, ~lost)] + _RIDGE * np.eye(int((~lost).sum()))
        weights = np.linalg.solve(known, self._covariance[np.ix_(~lost, lost)])
        return lost, self._scale[~lost, None] * weights / np.where(self._scale > 0, self._scale, np.inf)[lost]


class _Stuck:
    """An armband's channels that still give numbers, but do not change with the muscles."""

    def __init__(self, model: Model, level: ActivityLevel) -> None:
        """`level` has a column for each channel."""
        self._level, count = level, len(level.columns)
        quietest = float(np.quantile(self._levels(model.sample_rows), 0.02, axis=0).min())
        self._floor = -np.inf if model.class_info.rest is None else quietest - _BELOW_NOISE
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
        faint = (mean < self._floor) & (median(mean.tolist()) > self._floor + _BELOW_NOISE)
        self.now = (self.now & ~moved) | left_behind | faint | (self._steady_moments >= _STEADY_MOMENTS)

    def _levels(self, rows: Floats) -> Floats:
        return np.log(np.maximum(self._level.amplitudes(rows), 1e-300))
