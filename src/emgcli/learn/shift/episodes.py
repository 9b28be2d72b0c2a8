"""A bounded memory of what a session has shown. An episode is a stretch over which the features stay much the same."""

from dataclasses import dataclass

import numpy as np

from emgcli.learn.model import Model
from emgcli.learn.shift.placements import Placements
from emgcli.stream.types import Floats, Ints

# A moment joins the episode before it within this share of a row's typical distance from its class.
_JOINS_WITHIN = 0.5
_LONGEST = 12
# An episode of so many moments counts as half an observation, and none as more than one.
_HALF_WEIGHT = 3
# Kept for each class, so that no amount of rest can push out a gesture.
_PER_CLASS = 10
_FADING = 0.9
# The weight of the model's own log probabilities, which keep the first assignments close to what it would say.
_OPINION = 0.6
_LEAST_PROBABILITY = 1e-5


@dataclass
class _Episode:
    number: int
    mean: Floats
    moments: int
    whitened: Floats
    opinions: Floats


class Episodes:
    def __init__(self, model: Model, placements: Placements) -> None:
        self._model, self._placements = model, placements
        self._orders, self._order_of = np.unique(placements.ways_back, axis=0, return_inverse=True)
        self._kept: list[_Episode] = []
        self._count = 0

    def add(self, moment: Floats, *, may_join: bool) -> bool:
        """`moment` is the mean row of about half a second. True if it begins an episode."""
        whitened, last = self._placements.whitened(moment), self._kept[-1] if self._kept else None
        limit = _JOINS_WITHIN * self._placements.typical_distance
        if may_join and last and last.moments < _LONGEST and np.square(whitened - last.whitened).sum() < limit:
            mean = last.mean + (moment - last.mean) / (last.moments + 1)
            self._kept[-1] = self._episode(last.number, mean, last.moments + 1)
            return False
        self._kept.append(self._episode(self._count, moment, 1))
        self._count += 1
        return True

    @property
    def numbers(self) -> Ints:
        """They count up from the first episode ever."""
        return np.array([each.number for each in self._kept], np.int64)

    def arrays(self) -> tuple[Floats, Floats, Floats]:
        """As `Placements.fit` takes them."""
        moments = np.array([each.moments for each in self._kept])
        opinions = np.stack([each.opinions for each in self._kept], axis=2)[self._order_of.ravel()]
        return np.array([each.whitened for each in self._kept]), moments / (moments + _HALF_WEIGHT), opinions

    def forget_before(self, number: int) -> None:
        self._kept = [each for each in self._kept if each.number >= number]

    def make_room(self, classes: Ints) -> None:
        """From a class that has too many, drop the one that is briefest and oldest. `classes` is for each episode."""
        for crowded in np.flatnonzero(np.bincount(classes) > _PER_CLASS)[:1]:
            own = np.flatnonzero(classes == crowded)[:-1]
            moments = np.array([self._kept[at].moments for at in own])
            worth = moments / (moments + _HALF_WEIGHT) * _FADING ** np.arange(len(own), 0, -1)
            del self._kept[own[worth.argmin()]]

    def _episode(self, number: int, mean: Floats, moments: int) -> _Episode:
        probabilities, _ = self._model.classify(mean[self._orders])
        opinions = _OPINION * np.log(probabilities + _LEAST_PROBABILITY)
        return _Episode(number, mean, moments, self._placements.whitened(mean), opinions)
