"""Telling a deliberate gesture from everyday activity by how it begins: from rest, and with a large rise of the level.

A rise is a ratio of two levels, so it does not depend on the gain, and hardly on the rotation of the band.
"""

import math

import numpy as np

from emgcli import messages
from emgcli.learn.classes import ClassInfo
from emgcli.learn.control.decisions import Decisions, DecisionStage, Setup
from emgcli.learn.model import Model
from emgcli.stream.types import Floats

# A gesture must rise by this power of the ratio that it had to rest in training. `all-day` needs it.
_SHARE_OF_RISE = 0.7
# The muscles are relaxed after so many seconds of rest. `stranger` needs it.
_RELAXED_SECONDS = 0.5
# A movement is past its onset once its level has not reached a new peak for so many seconds. `stranger` needs it.
_ONSET_SECONDS = 2.0
# Some envelope sensors rest at exactly 0, which would make the ratio infinite.
_LARGEST_RATIO = 30.0
# A row is quiet below this power of its gesture's rise. In `trials`, most untrimmed models have more than this share.
_QUIET_RISE, _MOST_QUIET_ROWS = 0.3, 0.1


def least_rises(info: ClassInfo) -> Floats:
    """For each class, the factor by which the level must rise. It is 0 if the model cannot tell."""
    if info.level is None or info.rest is None:
        return np.zeros(len(info.typical_levels))
    ratios = info.typical_levels / max(info.typical_levels[info.rest], 1e-100)
    return np.asarray(np.minimum(ratios, _LARGEST_RATIO) ** _SHARE_OF_RISE)


def has_rest_in_its_gestures(model: Model) -> bool:
    """As a model of untrimmed trials has. Its classifier seldom says rest, so few movements seem to start from rest."""
    info = model.class_info
    # An envelope sensor with one gesture rises too little to tell.
    if info.level is None or info.rest is None or info.is_gesture.sum() < 2:
        return False
    levels, at_rest = info.level(model.sample_rows), max(info.typical_levels[info.rest], 1e-100)
    shares = []
    for gesture in np.flatnonzero(info.is_gesture):
        own = levels[model.sample_targets == gesture]
        shares.append(np.mean(own < at_rest * (np.quantile(own, 0.9) / at_rest) ** _QUIET_RISE))
    return bool(np.median(shares) > _MOST_QUIET_ROWS)


class Onset(DecisionStage):
    """Marks the rows on which a command may start. Its states:

    - relaxed: the classifier has given rest for a while, and the lowest level of that time is the baseline;
    - rising: a movement has begun, and it is deliberate once its peak is far enough above the baseline;
    - busy: the level has stopped rising, so nothing is deliberate until the muscles have relaxed again.
    """

    C = "onset"

    @staticmethod
    def is_wanted(setup: Setup) -> bool:
        is_cautious = setup.options.steady and setup.options.caution != "low"
        return is_cautious and not setup.per_burst and bool(least_rises(setup.model.class_info).any())

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        info = setup.model.class_info
        if has_rest_in_its_gestures(setup.model):
            messages.warn(
                "much of what this model learnt as gestures is as quiet as rest, so --steady may miss many commands; "
                "if its recordings have rest around each gesture, train it again, without --no-trim"
            )
        self.least_rises = least_rises(info)
        self.trained_baseline = float(info.typical_levels[info.rest])
        self.relaxed_rows = max(round(_RELAXED_SECONDS / setup.step), 1)
        self.onset_rows = round(_ONSET_SECONDS / setup.step)

    def reset(self) -> None:
        """A recording may begin within a gesture, so rest as in training is taken to have come before it."""
        self._baseline = self.trained_baseline
        self._peak = 0.0
        self._rows_since_peak = 0
        self._rest_rows = self.relaxed_rows
        self._lowest_at_rest = math.inf

    def push(self, decisions: Decisions) -> None:
        info = self.setup.model.class_info
        assert info.level
        resting = (decisions.winners == info.rest) | (not decisions.in_burst)
        columns = info.level(decisions.measured_rows), resting, self.least_rises[decisions.winners]
        rows = zip(*(column.tolist() for column in columns), strict=True)
        decisions.deliberate = np.array([self._is_deliberate(*row) for row in rows])
        decisions.moving = ~resting

    def _is_deliberate(self, level: float, resting: bool, least_rise: float) -> bool:
        if resting:
            self._rest_rows += 1
            self._lowest_at_rest = min(self._lowest_at_rest, level)
        else:
            self._rest_rows = 0
            self._lowest_at_rest = math.inf
        is_relaxed = self._rest_rows >= self.relaxed_rows
        is_busy = self._rows_since_peak > self.onset_rows
        if is_relaxed:
            self._baseline = self._lowest_at_rest
        elif is_busy:
            return False
        if is_relaxed or level > self._peak:
            self._peak = level
            self._rows_since_peak = 0
        else:
            self._rows_since_peak += 1
        return not resting and self._peak >= least_rise * self._baseline
