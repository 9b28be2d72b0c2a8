"""Predicting nothing outside a burst."""

import numpy as np

from emgcli import messages
from emgcli.learn.control.decisions import NONE, Decisions, DecisionStage, Setup

# Rows of this share of the faintest gesture's level, for so many seconds, are a burst that the detector missed.
_SHARE_OF_FAINTEST, _MISSED_SECONDS = 0.6, 1.0


class BurstGate(DecisionStage):
    _warned = False

    @staticmethod
    def is_wanted(setup: Setup) -> bool:
        return setup.features.segmented

    def reset(self) -> None:
        self._loud_rows = 0

    def push(self, decisions: Decisions) -> None:
        if decisions.in_burst:
            return
        decisions.predicted = np.full(len(decisions.rows), NONE)
        info = self.setup.model.class_info
        if self._warned or info.level is None:
            return
        for loud in (info.level(decisions.rows) >= _SHARE_OF_FAINTEST * info.typical_levels.min()).tolist():
            self._loud_rows = (self._loud_rows + 1) * loud
            self._warned |= self._loud_rows * self.setup.step >= _MISSED_SECONDS
        if self._warned:
            messages.warn(
                "the muscles are active outside any burst, and those rows get no prediction; the detector needs some "
                "rest first, so start with rest, or train the model without `emg segment`"
            )
