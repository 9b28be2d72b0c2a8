"""Following one wearer's placement from moment to moment, through the band being taken off and put back too."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from emgcli.learn.model import Model
from emgcli.learn.shift.episodes import Episodes
from emgcli.learn.shift.placements import Belief, Placements, distances_from, log_sum_exp, powers_of
from emgcli.stream.types import Floats, Ints

# A moment is no muscle activity at this squared distance per dimension from every class under every placement.
_OUTLIER = 4.0
# Placements this far behind the best, in log weight, are fitted only every few moments.
_DORMANT, _WAKE_EVERY = 15.0, 8
# So many placements, within this much of the best, have a say in how a row is read.
_MOST_CANDIDATES, _PLAUSIBLE = 32, 7.5
# The log odds against the band having moved at a surprising episode, and after a few moments off the skin.
_AGAINST_MOVE, _AGAINST_MOVE_WHEN_OFF, _MOMENTS_OFF = 12.0, 0.0, 3
# At these log odds for or against a move, the question is closed.
_DECIDED = 8.0
_SETTLED_SHARE, _SETTLED_GESTURES, _HEARD_WEIGHT = 0.95, 2, 0.4


@dataclass(frozen=True)
class Candidates:
    """The plausible placements, best first, with all that reading a row takes."""

    # Whitened, as the means are.
    episodes: Floats
    placements: Ints
    log_weights: Floats
    means: Floats
    variances: Floats
    # Candidates x classes x episodes.
    episode_weights: Floats
    # What takes a row of each class, or of any gesture, to where it would have been in training, once it is reordered.
    corrections: Floats
    shared_corrections: Floats


class Tracker:
    def __init__(self, model: Model, placements: Placements) -> None:
        self._placements = placements
        self._episodes = Episodes(model, placements)
        self._moments = self._moments_off = 0
        # The episode from which the band may have sat elsewhere, and the log odds against that.
        self._doubt: tuple[int, float] | None = None
        self.belief = placements.prior
        self.settled = False
        self.heard = np.zeros(len(model.classes), bool)
        channels = max(len(placements.rotations) // 4, 1)
        self._near = np.array([[a.is_near(b, channels) for a in placements.rotations] for b in placements.rotations])
        # While a move is in doubt: the episodes before it, and each placement's log weight by those alone.
        self._before: tuple[list[int], Floats] = [], np.zeros(0)
        self.candidates = self._candidates([(self.belief, 0.0)])

    def add(self, moment: Floats | None, *, follows_on: bool) -> None:
        """The mean row of about half a second; None if there was no signal."""
        placements = self._placements
        if moment is not None:
            whitened = placements.whitened(moment)
            distances, under_prior = placements.prior_fit(whitened)
        if moment is None or distances.min() > _OUTLIER * len(moment):
            self._moments_off += 1
            self.settled &= self._moments_off < _MOMENTS_OFF
            return
        was_off, self._moments_off = self._moments_off >= _MOMENTS_OFF, 0
        is_new = self._episodes.add(moment, may_join=follows_on and not was_off)
        if was_off:
            self._doubt = self._episodes.numbers[-1], _AGAINST_MOVE_WHEN_OFF
        elif is_new and not self._doubt:
            log_scale, distances = distances_from(powers_of(whitened[None]), self.belief.means, self.belief.variances)
            if _density((log_scale - distances / 2)[..., 0], self.belief) < _density(under_prior, placements.prior):
                self._doubt = self._episodes.numbers[-1], _AGAINST_MOVE
        self._update()

    def _update(self) -> None:
        placements, episodes, weights = self._placements, self._episodes, self.belief.log_weights
        self._moments += 1
        awake = self.belief.placements[weights > weights.max() - _DORMANT]
        self.belief = placements.fit(awake if self._moments % _WAKE_EVERY else placements.all, episodes.seen)
        beliefs = [(self.belief, 0.0)]
        split = bisect_left(episodes.numbers, self._doubt[0]) if self._doubt else 0
        if self._doubt and 0 < split < len(episodes.numbers):
            after = placements.fit(placements.all, episodes.seen.part(np.arange(split, len(episodes.numbers))))
            log_odds = self._evidence_before(split) + after.evidence - self.belief.evidence - self._doubt[1]
            if log_odds > _DECIDED:
                episodes.forget_before(split)
                self.belief, self._doubt, beliefs = after, None, [(after, 0.0)]
            elif log_odds < -_DECIDED - self._doubt[1] / 2:
                self._doubt = None
            else:
                beliefs.append((after, log_odds))
        else:
            self._doubt = None
        self.candidates = self._candidates(beliefs)
        assigned = self.belief.responsibilities[self.belief.best]
        self.heard = assigned @ episodes.seen.weights >= _HEARD_WEIGHT
        self.settled = self._is_settled()
        episodes.make_room(assigned.argmax(axis=0))

    def _evidence_before(self, split: int) -> float:
        """Of the episodes before this one, under the placements that are awake."""
        numbers, awake = self._episodes.numbers[:split], self.belief.placements
        if numbers != self._before[0]:
            self._before = numbers, np.full(len(self._placements.all), np.nan)
        known = self._before[1]
        if len(lacking := awake[np.isnan(known[awake])]):
            known[lacking] = self._placements.fit(lacking, self._episodes.seen.part(np.arange(split))).log_weights
        return float(log_sum_exp(known[awake], 0)[0])

    def _is_settled(self) -> bool:
        chosen, weights = self.candidates.placements, np.exp(self.candidates.log_weights)
        share = weights @ self._near[chosen[0], chosen] / weights.sum()
        is_gesture = self._placements.is_gesture
        return bool(
            share >= _SETTLED_SHARE and self.heard[is_gesture].sum() >= min(_SETTLED_GESTURES, is_gesture.sum())
        )

    def _candidates(self, beliefs: list[tuple[Belief, float]]) -> Candidates:
        """Each belief comes with its log odds, and is about the latest of the episodes."""
        placements, seen, count = self._placements, self._episodes.seen, len(self._episodes.numbers)
        log_weights = [belief.log_weights - belief.evidence + log_odds for belief, log_odds in beliefs]
        least, parts = max(each.max() for each in log_weights) - _PLAUSIBLE, []
        for (belief, _), weights in zip(beliefs, log_weights, strict=True):
            at = (weights > least).nonzero()[0]
            chosen, shares = belief.placements[at], belief.responsibilities[at]
            assigned = np.zeros((*shares.shape[:2], count))
            assigned[..., count - shares.shape[2] :] = shares
            back, each = placements.ways_back[chosen], np.arange(len(at))[:, None]
            corrections = placements.trained_means - placements.moved_means(belief, at)[each, :, back].swapaxes(1, 2)
            shared = -placements.unwhitened(belief.shared_offsets[at])[each, back]
            parts.append(
                (
                    chosen,
                    weights[at],
                    belief.means[at],
                    belief.variances[at],
                    assigned * seen.weights,
                    corrections,
                    shared,
                )
            )
        columns: Sequence[Any] = parts[0] if len(parts) == 1 else list(map(np.concatenate, zip(*parts, strict=True)))
        order = np.argsort(-columns[1], kind="stable")[:_MOST_CANDIDATES]
        return Candidates(seen.episodes[:count].copy(), *(column[order] for column in columns))


def _density(log_densities: Floats, belief: Belief) -> float:
    """From placements x classes."""
    return float(log_sum_exp((log_densities + belief.log_weights[:, None]).ravel(), 0)[0]) - belief.evidence
