"""Standing in for a channel that has gone flat since training, so that it is not taken for a change of placement."""

from functools import lru_cache

import numpy as np

from emgcli.features.batch import is_flat_mark
from emgcli.features.columns import channels_of
from emgcli.learn.model import Model
from emgcli.learn.table import columns_of
from emgcli.stream.types import Bools, Floats

_RIDGE = 0.05


class DeadChannels:
    def __init__(self, model: Model, covariance: Floats, scale: Floats) -> None:
        """`covariance` is that of all rows, times `scale`."""
        columns = columns_of(model.header)
        self.names = channels_of(columns)
        # Channels x columns: those about the channel at all, about it alone, and about it and another.
        self._about = np.array([[name in column.channels for column in columns] for name in self.names], bool)
        self._about = self._about.reshape(len(self.names), len(columns))
        self._pairs = self._about & (self._about.sum(axis=0) == 2)
        self._own = self._about & ~self._pairs
        self._mean, self._covariance, self._scale = model.class_means().mean(axis=0), covariance, scale
        self._was_alive = self._flat(model.sample_rows).mean(axis=0) < 0.5
        self._regression = lru_cache(maxsize=16)(self._regression_for)

    def of(self, rows: Floats) -> Bools:
        """Rows x channels, from rows as they come from the features."""
        return np.asarray(self._flat(rows) & self._was_alive)

    def all_in(self, dead: Bools) -> Bools:
        return np.asarray((dead == self._was_alive).all(axis=1) & self._was_alive.any())

    def filled(self, prepared: Floats, dead: Bools) -> Floats:
        """Each dead channel's columns get the values that the others make likeliest."""
        if not dead.any():
            return prepared
        rows = prepared.copy()
        for pattern in np.unique(dead[dead.any(axis=1) & ~self.all_in(dead)], axis=0):
            lost, weights = self._regression(tuple(pattern.tolist()))
            own = np.flatnonzero((dead == pattern).all(axis=1))
            rows[np.ix_(own, lost)] = self._mean[lost] + (rows[own][:, ~lost] - self._mean[~lost]) @ weights
        return rows

    def _flat(self, rows: Floats) -> Bools:
        """A flat channel's pairs are exactly 0, and so is each of its own columns that is not a logarithm."""
        some = rows != 0
        unpaired = self._pairs.any(axis=1) & ~(some @ self._pairs.T)
        silent = ~((some & ~is_flat_mark(rows)) @ self._own.T)
        marked = is_flat_mark(rows) @ self._own.T
        # With all others flat, a live channel has no pair either.
        return np.asarray(silent | marked | (unpaired & ~unpaired.all(axis=1, keepdims=True)))

    def _regression_for(self, dead: tuple[bool, ...]) -> tuple[Bools, Floats]:
        lost = np.asarray(self._about[list(dead)].any(axis=0))
        known = self._covariance[np.ix_(~lost, ~lost)] + _RIDGE * np.eye(int((~lost).sum()))
        weights = np.linalg.solve(known, self._covariance[np.ix_(~lost, lost)])
        return lost, self._scale[~lost, None] * weights / np.where(self._scale > 0, self._scale, np.inf)[lost]
