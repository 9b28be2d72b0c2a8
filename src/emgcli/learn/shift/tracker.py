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
# For a model that can reject. A moment is familiar within this share of a row's typical distance from a class that has
# been seen. Once settled, and after so many moments, only one in so many of those is learnt from.
_FAMILIAR, _EXPERIENCED, _LEARN_EVERY = 0.7, 120, 5
# Untaught movements can pass for gestures that have changed. So a change counts as sure only if it leads by these log
# odds, and explains this share of the activity.
_CLEAR_LEAD, _TAUGHT_SHARE = 8.0, 2 / 3
_SETTLED_SHARE, _SETTLED_GESTURES, _HEARD_WEIGHT = 0.95, 2, 0.4


@dataclass(frozen=True)
class Candidates:
    """The plausible placements, best first, with all that reading a row takes."""

    # Whitened, as the means are.
    episodes: Floats
    weights: Floats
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
        self._moments = self._moments_off = self._familiar_moments = 0
        # The episode from which the band may have sat elsewhere, and the log odds against that.
        self._doubt: tuple[int, float] | None = None
        self.belief = placements.prior
        self.settled = self.is_taught = self._was_familiar = False
        self.heard = np.zeros(len(model.classes), bool)
        channels = max(len(set(placements.rotations)) // 4, 1)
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
        log_scale, distances = distances_from(powers_of(whitened[None]), self.belief.means, self.belief.variances)
        familiar = distances[self.belief.best, self.heard].min(initial=np.inf) < _FAMILIAR * placements.typical_distance
        # One unfamiliar moment among known classes is an onset or a release.
        lone, self._was_familiar = self._was_familiar and self.heard.all(), familiar
        if self._experienced and self.settled and not (self._doubt or was_off) and (familiar or lone):
            self._familiar_moments += familiar
            if not familiar or self._familiar_moments % _LEARN_EVERY:
                return
        is_new = self._episodes.add(moment, may_join=follows_on and not was_off)
        if was_off:
            self._doubt = self._episodes.numbers[-1], _AGAINST_MOVE_WHEN_OFF
        elif is_new and not (self._doubt or (familiar and self._experienced)):
            under_belief = _density((log_scale - distances / 2)[..., 0], self.belief)
            if under_belief < _density(under_prior, placements.prior):
                self._doubt = self._episodes.numbers[-1], _AGAINST_MOVE
        self._update()

    @property
    def _experienced(self) -> bool:
        """Then it saves work where that changes little."""
        return self._placements.rejects and self._moments >= _EXPERIENCED

    def _update(self) -> None:
        placements, episodes, weights = self._placements, self._episodes, self.belief.log_weights
        self._moments += 1
        awake = self.belief.placements[weights > weights.max() - _DORMANT]
        self.belief = placements.fit(awake if self._moments % _WAKE_EVERY else placements.all, episodes.seen)
        beliefs = [(self.belief, 0.0)]
        split = bisect_left(episodes.numbers, self._doubt[0]) if self._doubt else 0
        if self._doubt and 0 < split < len(episodes.numbers):
            # A band that has just moved does not sit as it did in training.
            after = placements.fit(
                placements.all[placements.change >= 1], episodes.seen.part(np.arange(split, len(episodes.numbers)))
            )
            log_odds = self._evidence_before(split) + after.evidence - self.belief.evidence - self._doubt[1]
            unmoved = self._near[after.placements[after.best], self.belief.placements[self.belief.best]]
            if log_odds > _DECIDED:
                episodes.forget_before(split)
                self.belief, self._doubt, beliefs = after, None, [(after, 0.0)]
            elif log_odds < -_DECIDED - self._doubt[1] / 2 or (self._experienced and unmoved and log_odds < -_DECIDED):
                self._doubt = None
            else:
                beliefs.append((after, log_odds))
        else:
            self._doubt = None
        self.candidates = self._candidates(beliefs)
        assigned = self.belief.responsibilities[self.belief.best]
        # Where there is another explanation, many small shares do not add up to a gesture.
        self.heard = (
            assigned * (assigned > 0.5) if placements.rejects else assigned
        ) @ episodes.seen.weights >= _HEARD_WEIGHT
        self.is_taught = self._is_taught(assigned)
        self.settled = self._is_settled()
        episodes.make_room(np.vstack([assigned, 1 - assigned.sum(axis=0)]).argmax(axis=0))

    def _evidence_before(self, split: int) -> float:
        """Of the episodes before this one, under the placements that are awake."""
        numbers, awake = self._episodes.numbers[:split], self.belief.placements
        if numbers != self._before[0]:
            self._before = numbers, np.full(len(self._placements.all), np.nan)
        known = self._before[1]
        if len(lacking := awake[np.isnan(known[awake])]):
            known[lacking] = self._placements.fit(lacking, self._episodes.seen.part(np.arange(split))).log_weights
        return float(log_sum_exp(known[awake], 0)[0])

    def _is_taught(self, assigned: Floats) -> bool:
        """Whether the activity is the taught gestures, and not other movement on a band that sits as it did."""
        belief, is_gesture = self.belief, self._placements.is_gesture
        weights, unchanged = self._episodes.seen.weights, self._placements.change[belief.placements] < 1
        taught, activity = assigned[is_gesture].sum(axis=0) @ weights, (1 - assigned[~is_gesture].sum(axis=0)) @ weights
        lead = belief.log_weights.max() - belief.log_weights[unchanged].max(initial=-np.inf)
        return bool(taught >= _TAUGHT_SHARE * activity and (lead == 0 or lead >= _CLEAR_LEAD))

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
        return Candidates(
            seen.episodes[:count].copy(), seen.weights[:count].copy(), *(column[order] for column in columns)
        )


def _density(log_densities: Floats, belief: Belief) -> float:
    """From placements x classes."""
    return float(log_sum_exp((log_densities + belief.log_weights[:, None]).ravel(), 0)[0]) - belief.evidence
