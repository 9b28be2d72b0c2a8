"""What a session has shown so far of where the band sits and where the classes lie: a Bayesian filter of episodes.

An episode is one held movement, or a stretch of rest. Under each placement it is shared out among the classes, and what
is left is a movement that was not taught. A placement gains weight by how well it had predicted the episode.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emgcli.learn.shift.placements import Placements, log_density, log_sum_exp
from emgcli.stream.types import Bools, Floats

# Features are not independent, so their log likelihood counts only this much when an episode is shared out. `shift`.
_TEMPERING = 0.3
# The model's own probabilities have a say in that too, down to this floor. `later` needs them.
_LEAST_PROBABILITY = 1e-5
# The log odds of an untaught movement against a class.
_UNTAUGHT = -5.0
# So many episodes are remembered, so that an untaught movement which comes again is no surprise. `untaught` needs it.
_REMEMBERED = 40
# A class counts as at most so many episodes, so that its mean can follow a slow drift.
_MOST_EPISODES = 8.0
# With less of the recent movement explained by gestures, nothing is announced or saved.
_TAUGHT_SHARE = 2 / 3


class Episode(NamedTuple):
    # Of its prepared rows.
    mean: Floats
    moments: int
    # The classes that it may belong to, by how far the level had risen.
    possible_classes: Bools
    is_quiet: bool

    def extended(self, moment: Floats, possible_classes: Bools, is_quiet: bool) -> "Episode":
        mean = self.mean + (moment - self.mean) / (self.moments + 1)
        return Episode(mean, self.moments + 1, self.possible_classes | possible_classes, self.is_quiet and is_quiet)


class Classes(NamedTuple):
    """The posterior under each placement, in whitened space."""

    # Placements x classes x dimensions; the variance is that of the mean.
    means: Floats
    variances: Floats
    # Placements x dimensions.
    shared_offsets: Floats


@dataclass(frozen=True)
class Belief:
    placements: Placements
    # Of the placements; their exponentials add up to about 1.
    log_weights: Floats
    # Placements x classes: the sum of the episodes' shares. And x dimensions: of their offsets from the expected mean.
    counts: Floats
    sums: Floats
    # The latest episodes of activity, whitened, and their lengths.
    episodes: Floats
    moments: Floats
    # Placements x episodes: the shares of gestures, and of no class.
    taught: Floats
    untaught: Floats

    @classmethod
    def prior(cls, placements: Placements) -> "Belief":
        count, classes, dimensions = placements.expected.shape
        return cls(
            placements=placements,
            log_weights=placements.log_prior,
            counts=np.zeros((count, classes)),
            sums=np.zeros((count, classes, dimensions)),
            episodes=np.zeros((0, dimensions)),
            moments=np.zeros(0),
            taught=np.zeros((count, 0)),
            untaught=np.zeros((count, 0)),
        )

    @cached_property
    def classes(self) -> Classes:
        """Each dimension is a small Gaussian problem of its own."""
        placements, counts = self.placements, self.counts[..., None]
        own, sharing = placements.own_variances, placements.is_gesture.astype(float)
        distrust = 1 / (1 + own * counts)
        shared_variances = 1 / (1 / placements.shared_variances + sharing @ (counts * distrust))
        shared = shared_variances * (sharing @ (distrust * self.sums))
        return Classes(
            means=placements.expected + distrust * (own * self.sums + sharing[:, None] * shared[:, None]),
            variances=distrust * (own + distrust * sharing[:, None] * shared_variances[:, None]),
            shared_offsets=shared,
        )

    @cached_property
    def best(self) -> int:
        """What follows is under this placement."""
        return int(self.log_weights.argmax())

    @property
    def observed_classes(self) -> Bools:
        return np.asarray(self.counts[self.best] > 0.5)

    @property
    def observed_gestures(self) -> int:
        return int(self.observed_classes[self.placements.is_gesture].sum())

    @property
    def is_mostly_taught(self) -> bool:
        taught, untaught = self.taught[self.best] @ self.moments, self.untaught[self.best] @ self.moments
        return bool(taught >= _TAUGHT_SHARE * (taught + untaught))

    def allowing_a_move(self, log_odds: float) -> "Belief":
        """The band may have moved just now. A placement that is less probable than such a move starts afresh."""
        after_move = self.placements.log_prior + log_odds
        kept = (self.log_weights >= after_move) | (self.placements.change < 1)
        return replace(
            self,
            log_weights=np.where(kept, self.log_weights, after_move),
            counts=self.counts * kept[:, None],
            sums=self.sums * kept[:, None, None],
            taught=self.taught * kept[:, None],
            untaught=self.untaught * kept[:, None],
        )

    def after(self, episode: Episode) -> "Belief":
        placements, is_gesture = self.placements, self.placements.is_gesture
        point = placements.whitened(episode.mean)
        # Log densities: placements x classes; and placements x 1, as untaught movement that is new or comes again.
        of_classes = log_density(point - self.classes.means, self.classes.variances)
        of_classes = np.where(episode.possible_classes, of_classes, -np.inf)
        of_any, of_earlier = placements.log_densities_as_untaught(point, self.episodes)
        of_new = np.full((len(of_classes), 1), of_any)
        of_repeated = of_earlier + np.log(self.untaught + 1e-300)

        by_model = np.log(placements.classified(episode.mean) + _LEAST_PROBABILITY)
        of_untaught = _UNTAUGHT + log_sum_exp(np.hstack([of_new, of_repeated]), 1)
        log_odds = _TEMPERING * np.hstack([of_classes + by_model, of_untaught])
        shares = np.exp(log_odds - log_sum_exp(log_odds, 1))

        # Rest favours no placement, and an untaught movement costs a placement only once. Otherwise the activity of a
        # day would in the end outweigh the gestures.
        of_classes = np.where(is_gesture, of_classes, of_classes.max(axis=0))
        log_weights = self.log_weights + log_sum_exp(np.hstack([of_classes, _UNTAUGHT + of_new, of_repeated]), 1)[:, 0]

        counts = self.counts + shares[:, :-1]
        sums = self.sums + shares[:, :-1, None] * (point - placements.expected)
        fading = _MOST_EPISODES / np.maximum(counts, _MOST_EPISODES)
        learnt = replace(
            self,
            log_weights=log_weights - log_sum_exp(log_weights, 0),
            counts=counts * fading,
            sums=sums * fading[..., None],
        )
        if episode.is_quiet:
            return learnt
        return replace(
            learnt,
            episodes=np.vstack([self.episodes, point])[-_REMEMBERED:],
            moments=np.append(self.moments, episode.moments)[-_REMEMBERED:],
            taught=np.column_stack([self.taught, shares[:, :-1] @ is_gesture])[:, -_REMEMBERED:],
            untaught=np.column_stack([self.untaught, shares[:, -1]])[:, -_REMEMBERED:],
        )
