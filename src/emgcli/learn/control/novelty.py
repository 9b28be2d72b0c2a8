"""Noticing input that is unlike all that a model was trained on, as after another filter or in another unit."""

import math

import numpy as np

from emgcli import messages
from emgcli.learn.control.decisions import Decisions, DecisionStage, Setup
from emgcli.learn.trained import ModelBase
from emgcli.stream.history import history_is_unknown
from emgcli.stream.types import Bools, Floats

_MOST_COLUMNS = 48
_ROWS_AT_ONCE = 40
_RIDGE = 0.01
# A row is far at so many times the squared distance within which 95% of the training rows lie, and such a share of
# far rows is reported. Where the recipe cannot vouch for the filters, less will do.
_FAR, _FAR_WITH_UNKNOWN_HISTORY = (2.0, 0.33), (1.0, 0.45)
# On a new day the gestures lie far out until they are learnt. With the wrong sensor, rest does too.
_FAR_SHARE_WHEN_ADAPTING = 0.75
_WINDOWS_OVER_MEANS = 5.0
# Rest is quieter than the faintest gesture, but by less than this. A wrong unit, such as V for mV, is quieter still.
_MOST_GESTURE_OVER_REST = 100.0


class Novelty:
    """Warns once, when many rows lie far from every class."""

    def __init__(self, model: ModelBase, setup: Setup | None = None) -> None:
        """Only a classifier of held gestures has a `setup`."""
        sample_rows, sample_targets, self._way_out = model.sample_rows, np.zeros(len(model.sample_rows), int), ""
        factor, self._most_far = _FAR_WITH_UNKNOWN_HISTORY if history_is_unknown(model.header) else _FAR
        if setup:
            sample_targets, self._way_out = setup.model.sample_targets, ", or give --adapt"
            factor *= 1 if setup.knows_spread else _WINDOWS_OVER_MEANS
            if setup.options.adapt:
                self._most_far, self._way_out = _FAR_SHARE_WHEN_ADAPTING, ", or run `emg calibrate`"
        self._waiting: list[Floats] = []
        self._far = self._resting = self._judged = 0
        # Of a model that has learnt gestures alone, and so finds rest far from every class.
        self._without_rest = setup.model.class_info if setup and not setup.model.class_info.rest_is_named else None
        varying = np.flatnonzero(np.ptp(sample_rows, axis=0))
        # Few rows show the spread of few columns.
        most = min(_MOST_COLUMNS, len(sample_rows) // 4)
        self._done = not (most and len(varying))
        if self._done:
            return
        self._columns = varying[:: math.ceil(len(varying) / most)]
        rows = sample_rows[:, self._columns]
        means = np.array([rows[sample_targets == target].mean(axis=0) for target in range(sample_targets.max() + 1)])
        scale = 1 / np.maximum(rows.std(axis=0), 1e-300)
        deviations = (rows - means[sample_targets]) * scale
        covariance = deviations.T @ deviations / len(rows) + _RIDGE * np.eye(len(scale))
        self._centre = rows.mean(axis=0)
        self._whitener = scale[:, None] * np.linalg.inv(np.linalg.cholesky(covariance)).T
        self._means = (means - self._centre) @ self._whitener
        # New rows lie further out than those that the covariance was fitted to, and the more so the fewer those were.
        factor *= (len(rows) + len(means)) / max(len(rows) - len(means) - len(scale), len(rows) / 4)
        self._limit = factor * np.sort(self._distances(sample_rows))[int(0.95 * len(rows))]

    def add(self, rows: Floats) -> None:
        if self._done:
            return
        self._waiting.append(rows)
        if sum(map(len, self._waiting)) >= _ROWS_AT_ONCE:
            rows = np.concatenate(self._waiting)
            whole = len(rows) - len(rows) % _ROWS_AT_ONCE
            self._waiting = [rows[whole:]]
            for far, resting in self._verdicts(rows[:whole]).reshape(2, -1, _ROWS_AT_ONCE).swapaxes(0, 1):
                self._count(far, resting, least=10 * _ROWS_AT_ONCE)

    def finish(self) -> None:
        if not self._done and self._waiting:
            far, resting = self._verdicts(np.concatenate(self._waiting))
            self._count(far, resting, least=5)
        if not self._done and self._judged >= 5 and self._resting > self._most_far * self._judged:
            messages.note(
                f"{self._resting / self._judged:.0%} of the rows are quieter than every gesture, and the model has "
                "no class for rest; to have rest named, train with some"
            )

    def _verdicts(self, rows: Floats) -> Bools:
        """Which rows are far from the training, and which are so only because the muscles rest."""
        far, resting = self._distances(rows) > self._limit, np.zeros(len(rows), bool)
        if (info := self._without_rest) and info.level and far.any():
            levels, faintest = info.level(rows), info.typical_levels.min()
            resting = far & (levels < faintest) & (levels > faintest / _MOST_GESTURE_OVER_REST)
        return np.array([far & ~resting, resting])

    def _count(self, far: Bools, resting: Bools, least: int) -> None:
        self._far += int(far.sum())
        self._resting += int(resting.sum())
        self._judged += len(far)
        wholly_far = self._far == self._judged >= 2 * _ROWS_AT_ONCE
        if not self._done and (wholly_far or (self._judged >= least and self._far > self._most_far * self._judged)):
            self._done = True
            messages.warn(
                f"{self._far / self._judged:.0%} of the rows so far lie far outside what the model was trained on, so "
                f"its answers may be wrong; check that the sensor, the filters and the unit are the same{self._way_out}"
            )

    def _distances(self, rows: Floats) -> Floats:
        with np.errstate(all="ignore"):
            whitened = (rows[:, self._columns] - self._centre) @ self._whitener
            nearest = (np.square(self._means).sum(axis=1) - 2 * whitened @ self._means.T).min(axis=1)
            return np.asarray(np.square(whitened).sum(axis=1) + nearest)


class NoveltyWarning(DecisionStage):
    C = ""

    def __init__(self, setup: Setup) -> None:
        self._novelty = Novelty(setup.model, setup)

    def push(self, decisions: Decisions) -> None:
        if decisions.in_burst:
            self._novelty.add(decisions.rows if decisions.guarded is None else decisions.rows[~decisions.guarded])

    def finish(self) -> None:
        self._novelty.finish()
