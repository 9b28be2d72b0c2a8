"""Following one wearer's placement from moment to moment, through the band being taken off and put back too."""

from dataclasses import dataclass

import numpy as np

from emgcli.learn.model import Model
from emgcli.learn.shift.episodes import Episodes
from emgcli.learn.shift.placements import Belief, Placements, distances_from, log_sum_exp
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

    placements: Ints
    log_weights: Floats
    # Whitened.
    means: Floats
    variances: Floats
    # Candidates x classes x episodes, and the episodes.
    episode_weights: Floats
    episodes: Floats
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
        self.candidates = self._candidates([(self.belief, 0.0)], placements.prior.means[0, :0], np.zeros(0))

    def add(self, moment: Floats | None, *, follows_on: bool) -> None:
        """The mean row of about half a second; None if there was no signal."""
        placements = self._placements
        whitened = None if moment is None else placements.whitened(moment[None])
        if moment is None or whitened is None or _nearest(whitened, placements.prior) > _OUTLIER * len(moment):
            self._moments_off += 1
            self.settled &= self._moments_off < _MOMENTS_OFF
            return
        was_off, self._moments_off = self._moments_off >= _MOMENTS_OFF, 0
        is_new = self._episodes.add(moment, may_join=follows_on and not was_off)
        latest = int(self._episodes.numbers[-1])
        if was_off:
            self._doubt = latest, _AGAINST_MOVE_WHEN_OFF
        elif is_new and not self._doubt and _density(whitened, self.belief) < _density(whitened, placements.prior):
            self._doubt = latest, _AGAINST_MOVE
        self._update()

    def _update(self) -> None:
        placements, weights = self._placements, self.belief.log_weights
        self._moments += 1
        awake = self.belief.placements[weights > weights.max() - _DORMANT]
        arrays = self._episodes.arrays()
        self.belief = placements.fit(awake if self._moments % _WAKE_EVERY else placements.all, *arrays)
        beliefs = [(self.belief, 0.0)]
        recent = self._episodes.numbers >= (self._doubt[0] if self._doubt else 0)
        if self._doubt and recent.any() and not recent.all():
            episodes, shares, opinions = arrays
            before = placements.fit(self.belief.placements, episodes, shares * ~recent, opinions)
            after = placements.fit(placements.all, episodes[recent], shares[recent], opinions[:, :, recent])
            log_odds = before.evidence + after.evidence - self.belief.evidence - self._doubt[1]
            if log_odds > _DECIDED:
                self._episodes.forget_before(self._doubt[0])
                self.belief, self._doubt, arrays = after, None, self._episodes.arrays()
                beliefs = [(after, 0.0)]
            elif log_odds < -_DECIDED - self._doubt[1] / 2:
                self._doubt = None
            else:
                beliefs.append((after, log_odds))
        else:
            self._doubt = None
        self.candidates = self._candidates(beliefs, arrays[0], arrays[1])
        assigned = self.belief.responsibilities[self.belief.best]
        self.heard = assigned @ arrays[1] >= _HEARD_WEIGHT
        self.settled = self._is_settled()
        self._episodes.make_room(assigned.argmax(axis=0))

    def _is_settled(self) -> bool:
        placements, candidates = self._placements, self.candidates
        rotations = [placements.rotations[at] for at in candidates.placements]
        near = [each.is_near(rotations[0], max(len(placements.rotations) // 4, 1)) for each in rotations]
        share = np.exp(candidates.log_weights)[near].sum() / np.exp(candidates.log_weights).sum()
        enough = min(_SETTLED_GESTURES, placements.is_gesture.sum())
        return bool(share >= _SETTLED_SHARE and (self.heard & placements.is_gesture).sum() >= enough)

    def _candidates(self, beliefs: list[tuple[Belief, float]], episodes: Floats, weights: Floats) -> Candidates:
        """Each belief comes with its log odds, and is about the latest of the episodes."""
        placements = self._placements
        ranked = sorted(
            (
                (weight + log_odds, belief, at)
                for belief, log_odds in beliefs
                for at, weight in enumerate((belief.log_weights - belief.evidence).tolist())
            ),
            key=lambda entry: -entry[0],
        )[:_MOST_CANDIDATES]
        rows = []
        for weight, belief, at in ranked:
            if weight > ranked[0][0] - _PLAUSIBLE:
                placement, assigned = belief.placements[at], belief.responsibilities[at]
                back = placements.ways_back[placement]
                assigned = np.pad(assigned, ((0, 0), (len(episodes) - assigned.shape[1], 0))) * weights
                correction = placements.trained_means - placements.moved_means(belief, at)[:, back]
                shared = -placements.unwhitened(belief.shared_offsets[at])[back]
                rows.append((placement, weight, belief.means[at], belief.variances[at], assigned, correction, shared))
        chosen, log_weights, means, variances, assigned, corrections, shared = map(np.array, zip(*rows, strict=True))
        return Candidates(chosen, log_weights, means, variances, assigned, episodes, corrections, shared)


def _nearest(whitened: Floats, belief: Belief) -> float:
    return float(distances_from(whitened, belief.means, belief.variances)[1].min())


def _density(whitened: Floats, belief: Belief) -> float:
    log_scale, distances = distances_from(whitened, belief.means, belief.variances)
    by_placement = log_sum_exp((log_scale - distances / 2)[:, :, 0], 1)[:, 0]
    return float(log_sum_exp(by_placement + belief.log_weights, 0)[0]) - belief.evidence
