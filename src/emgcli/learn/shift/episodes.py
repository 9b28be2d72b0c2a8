"""A bounded memory of what a session has shown. An episode is a stretch over which the features stay much the same."""

from dataclasses import dataclass, field
from itertools import count

import numpy as np

from emgcli.learn.model import Model
from emgcli.learn.shift.placements import Observations, Placements
from emgcli.stream.types import Bools, Floats, Ints

# A moment joins the episode before it within a row's typical distance from its class, up to so many moments.
# Without that limit, `stranger` has more false commands.
_LONGEST = 8
# An episode of so many moments counts as half an observation. `stranger` needs it against false commands.
_HALF_WEIGHT = 2
# Kept for each class, so that no amount of rest can push out a gesture. The speed benchmark needs the limit.
_PER_CLASS = 10
# An episode is worth this much less for each later one of its class, or long holds would be kept for ever. `stranger`.
_FADING = 0.9
# The weight and the floor of the model's own probabilities when an episode is assigned. `later` needs them.
_CLASSIFIER_WEIGHT, _LEAST_PROBABILITY = 0.6, 1e-5
# In place of log odds of minus infinity, which would give NaN.
_IMPOSSIBLE = -50.0


@dataclass
class Episode:
    # It counts up from the session's first episode.
    number: int
    mean: Floats
    # The classes that it may belong to, by how far the level had risen.
    possible_classes: Bools
    moments: int = 1
    # Placements x classes; empty until a fit needs them.
    prior_densities: Floats = field(default_factory=lambda: np.empty(0))
    log_odds: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def weight(self) -> float:
        return self.moments / (self.moments + _HALF_WEIGHT)


class Episodes:
    def __init__(self, model: Model, placements: Placements) -> None:
        self._model, self._placements = model, placements
        self._orders, self._order_of = np.unique(placements.inverse_orders, axis=0, return_inverse=True)
        self._numbers = count()
        # Oldest first.
        self.kept: list[Episode] = []

    def is_continued_by(self, moment: Floats) -> bool:
        if not self.kept or self.kept[-1].moments >= _LONGEST:
            return False
        apart = self._placements.whitened(moment) - self._placements.whitened(self.kept[-1].mean)
        return bool(apart @ apart < self._placements.typical_distance)

    def begin(self, moment: Floats, possible_classes: Bools) -> None:
        self.kept.append(Episode(next(self._numbers), moment, possible_classes))

    def extend(self, moment: Floats, possible_classes: Bools) -> None:
        last = self.kept[-1]
        mean = last.mean + (moment - last.mean) / (last.moments + 1)
        self.kept[-1] = Episode(last.number, mean, last.possible_classes | possible_classes, last.moments + 1)

    def observations(self, episodes: list[Episode]) -> Observations:
        whitened = self._placements.whitened(np.array([each.mean for each in episodes]))
        for episode, row in zip(episodes, whitened, strict=True):
            if not episode.prior_densities.size:
                episode.prior_densities = self._placements.prior_fit(row)[1]
                episode.log_odds = self._classifier_log_odds(episode)
        return Observations(
            episodes=whitened,
            weights=np.array([each.weight for each in episodes]),
            prior_densities=np.stack([each.prior_densities for each in episodes], axis=2),
            log_odds=np.stack([each.log_odds for each in episodes], axis=2),
        )

    def _classifier_log_odds(self, episode: Episode) -> Floats:
        probabilities = self._model.classify(episode.mean[self._orders])[0][self._order_of.ravel()]
        # After a change that is larger than usual, the model knows no better than the class means do.
        weights = _CLASSIFIER_WEIGHT * (self._placements.change[:, None] <= 1)
        return np.where(episode.possible_classes, weights * np.log(probabilities + _LEAST_PROBABILITY), _IMPOSSIBLE)

    def make_room(self, classes: Ints) -> None:
        """From a class that has too many, drop those that are briefest and oldest. `classes` is for each episode."""
        dropped: set[int] = set()
        for crowded in np.flatnonzero(np.bincount(classes) > _PER_CLASS):
            older = np.flatnonzero(classes == crowded)[:-1]
            worth = [self.kept[at].weight for at in older] * _FADING ** np.arange(len(older), 0, -1)
            dropped.update(older[worth.argsort()[: len(older) + 1 - _PER_CLASS]].tolist())
        self.kept = [episode for at, episode in enumerate(self.kept) if at not in dropped]
