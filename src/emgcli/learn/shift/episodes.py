"""A bounded memory of what a session has shown. An episode is a stretch over which the features stay much the same."""

import numpy as np

from emgcli.learn.model import Model
from emgcli.learn.shift.placements import Placements, Seen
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


class Episodes:
    """Oldest first."""

    def __init__(self, model: Model, placements: Placements) -> None:
        self._model, self._placements = model, placements
        self._orders, self._order_of = np.unique(placements.ways_back, axis=0, return_inverse=True)
        # They count up from the first episode ever.
        self.numbers: list[int] = []
        self._moments: list[int] = []
        self._last_mean = np.zeros(len(model.header.columns))
        nothing = np.zeros((*placements.prior.means.shape[:2], 1))
        self.seen = Seen(np.zeros((1, len(self._last_mean))), np.zeros(1), nothing, nothing)

    def add(self, moment: Floats, *, may_join: bool) -> bool:
        """`moment` is the mean row of about half a second. True if it begins an episode."""
        placements, seen = self._placements, self.seen
        joins = may_join and bool(self.numbers) and self._moments[-1] < _LONGEST
        if joins:
            apart = np.square(placements.whitened(moment) - seen.episodes[-1]).sum()
            joins = apart < _JOINS_WITHIN * placements.typical_distance
        if joins:
            self._moments[-1] += 1
            moment = self._last_mean + (moment - self._last_mean) / self._moments[-1]
        else:
            self.numbers.append(self.numbers[-1] + 1 if self.numbers else 0)
            self._moments.append(1)
            # The last place is filled in below.
            self.seen = seen.part(np.arange(len(self.numbers)))
        self._last_mean, whitened = moment, placements.whitened(moment)
        opinions = _OPINION * np.log(self._model.classify(moment[self._orders])[0] + _LEAST_PROBABILITY)
        episodes, weights, prior_densities, all_opinions = self.seen
        episodes[-1], weights[-1] = whitened, self._moments[-1] / (self._moments[-1] + _HALF_WEIGHT)
        prior_densities[..., -1], all_opinions[..., -1] = (
            placements.prior_fit(whitened)[1],
            opinions[self._order_of.ravel()],
        )
        return not joins

    def forget_before(self, place: int) -> None:
        self._keep(np.arange(place, len(self.numbers)))

    def make_room(self, classes: Ints) -> None:
        """From a class that has too many, drop the one that is briefest and oldest. `classes` is for each episode."""
        for crowded in (np.bincount(classes) > _PER_CLASS).nonzero()[0][:1]:
            older = np.flatnonzero(classes == crowded)[:-1]
            worth = self.seen.weights[older] * _FADING ** np.arange(len(older), 0, -1)
            self._keep(np.delete(np.arange(len(classes)), older[worth.argmin()]))

    def _keep(self, places: Ints) -> None:
        self.numbers, self._moments = ([each[at] for at in places] for each in (self.numbers, self._moments))
        self.seen = self.seen.part(places)
