"""Following one wearer's placement from moment to moment, through the band being taken off and put back too."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from emgcli.learn.model import Model
from emgcli.learn.shift.episodes import Episodes
from emgcli.learn.shift.placements import Belief, Placements, distances_from, log_sum_exp
from emgcli.learn.shift.rises import Rises
from emgcli.stream.types import Floats

# A moment is no muscle activity at this squared distance per dimension from every class under every placement. After
# so many of those, the band has been off the skin. No recording has that, so only the tests need them.
_OUTLIER, _MOMENTS_OFF = 4.0, 3
# The log odds by which a move of the band must lead: while it is worn, and after it was off the skin.
_AGAINST_MOVE, _AGAINST_MOVE_WHEN_OFF = 20.0, 8.0
# An episode is a held gesture from so many moments on. `first-minute` needs it.
_HELD_MOMENTS = 2
# Once all is known, the belief is fitted only every so many moments. The speed benchmark needs it.
_FIT_EVERY = 8
# It is settled when this share of the probability lies within half an electrode, and so many gestures were observed.
# `first-minute` needs both.
_SETTLED_SHARE, _SETTLED_GESTURES = 0.95, 2
# Untaught movements can pass for gestures that have changed. So a change is sure only if it leads by these log odds.
_CLEAR_LEAD = 8.0


class State(Enum):
    # Too few gestures have been observed, or they fit more than one placement.
    SEARCHING = auto()
    SETTLED = auto()
    # There is no muscle signal, and the band may come back in any place.
    OFF_SKIN = auto()


@dataclass(frozen=True)
class _SuspectedMove:
    # The number of the first episode for which the band may have sat elsewhere.
    since: int
    log_odds_against: float


class Tracker:
    def __init__(self, model: Model, placements: Placements) -> None:
        self._placements = placements
        self._episodes = Episodes(model, placements)
        self._rises = Rises(model.class_info)
        self.state = State.SEARCHING
        # Settled, and on the taught gestures, not on other movement. Only then is the belief announced or saved.
        self.is_sure = False
        # The placements near the last one that was sure; all of them before that.
        self._near_sure = np.ones(len(placements.all), bool)
        self.belief = placements.prior
        self._suspected_move: _SuspectedMove | None = None
        # Whether the moment before was learnt from, so that the next may join its episode.
        self._in_episode = False
        self._moments_off = 0
        self._moments_since_fit = 0

    def interrupt(self) -> None:
        """The next moment does not follow on from the last."""
        self._in_episode = False
        self._rises.reset()

    def add(self, rows: Floats | None) -> bool:
        """The rows of about half a second; None if there was no signal. True if they may be a deliberate gesture."""
        if rows is None or self._is_outlier(moment := rows.mean(axis=0)):
            self._moments_off += 1
            if self._moments_off >= _MOMENTS_OFF:
                self.state = State.OFF_SKIN
                self.is_sure = False
                self.interrupt()
            return False
        self._moments_off = 0
        possible_classes, is_quiet = self._rises.add(rows)
        has_risen = bool(possible_classes[self._placements.is_gesture].any())
        if self._in_episode and self._episodes.is_continued_by(moment):
            self._episodes.extend(moment, possible_classes)
        else:
            # What was not held is an onset, a release or other movement.
            if self._in_episode and self._episodes.kept[-1].moments < _HELD_MOMENTS:
                self._episodes.kept.pop()
            self._in_episode = is_quiet or has_risen
            if not self._in_episode:
                return False
            self._episodes.begin(moment, possible_classes)
        episode = self._episodes.kept[-1]
        if self.state is State.OFF_SKIN:
            self.state = State.SEARCHING
            self._suspected_move = _SuspectedMove(episode.number, _AGAINST_MOVE_WHEN_OFF)
        elif episode.moments == _HELD_MOMENTS and not is_quiet:
            if not self._is_surprising(moment):
                self._suspected_move = None
            elif not self._suspected_move:
                self._suspected_move = _SuspectedMove(episode.number, _AGAINST_MOVE)
        self._moments_since_fit += 1
        if self._moments_since_fit >= _FIT_EVERY or (episode.moments.bit_count() == 1 and self._has_news(is_quiet)):
            self._fit()
        return not is_quiet

    def _has_news(self, is_quiet: bool) -> bool:
        if self.state is State.SEARCHING:
            return True
        return not is_quiet and (bool(self._suspected_move) or not self.belief.observed_classes.all())

    def _is_outlier(self, moment: Floats) -> bool:
        distances = self._placements.prior_fit(self._placements.whitened(moment))[0]
        return bool(distances.min() > _OUTLIER * len(moment))

    def _is_surprising(self, moment: Floats) -> bool:
        """Whether a fresh start explains it better than what has been learnt."""
        whitened = self._placements.whitened(moment[None])

        def log_density(belief: Belief) -> float:
            log_scales, distances = distances_from(whitened, belief.means, belief.variances)
            joint = (log_scales - distances / 2)[..., 0] + belief.log_weights[:, None]
            return float(log_sum_exp(joint.ravel(), 0)[0]) - belief.evidence

        return log_density(self.belief) < log_density(self._placements.prior)

    def _fit(self) -> None:
        placements, episodes = self._placements, self._episodes
        self._moments_since_fit = 0
        observations = episodes.observations(episodes.kept)
        self.belief = placements.fit(placements.all, observations)
        if not (self._near_sure[self.belief.best] or self.belief.is_mostly_taught):
            # Much other movement can outweigh a few gestures, but says nothing about where the band sits.
            self.belief = placements.fit(placements.all[self._near_sure], observations)
        if self._suspected_move:
            self._start_afresh_if_moved(self._suspected_move)
        belief = self.belief
        agreeing = placements.are_near[belief.placements[belief.best], belief.placements]
        is_settled = belief.probabilities @ agreeing >= _SETTLED_SHARE and self._shows_enough_gestures(belief)
        self.state = State.SETTLED if is_settled else State.SEARCHING
        self.is_sure = bool(is_settled and belief.is_mostly_taught and (self.is_sure or self._leads_clearly()))
        if self.is_sure:
            self._near_sure = placements.are_near[belief.placements[belief.best]]
        episodes.make_room(belief.likeliest_classes)

    def _leads_clearly(self) -> bool:
        """Whether the band sits as it did, or else a change is far more probable than that."""
        log_weights, unchanged = self.belief.log_weights, self._placements.change[self.belief.placements] < 1
        lead = log_weights.max() - log_weights[unchanged].max(initial=-np.inf)
        return not 0 < lead < _CLEAR_LEAD

    def _start_afresh_if_moved(self, move: _SuspectedMove) -> None:
        """Compare one placement for all episodes with one before the move and another after it."""
        placements, episodes = self._placements, self._episodes
        earlier = [each for each in episodes.kept if each.number < move.since]
        later = episodes.kept[len(earlier) :]
        if not earlier:
            self._suspected_move = None
            return
        # A band that has just moved does not sit as it did in training.
        after = placements.fit(placements.all[placements.change >= 1], episodes.observations(later))
        if not (self._shows_enough_gestures(after) and after.is_mostly_taught):
            return
        before = placements.fit(placements.all, episodes.observations(earlier))
        if before.evidence + after.evidence - self.belief.evidence > move.log_odds_against:
            episodes.kept = later
            self.belief = after
            self._suspected_move = None

    def _shows_enough_gestures(self, belief: Belief) -> bool:
        return belief.observed_gestures >= min(_SETTLED_GESTURES, int(self._placements.is_gesture.sum()))
