"""Following one wearer's placement from moment to moment, through the band being taken off and put back too."""

from enum import Enum, auto

import numpy as np

from emgcli.learn.shift.belief import Belief, Episode
from emgcli.learn.shift.placements import Placements
from emgcli.learn.shift.ring import NEAR
from emgcli.learn.shift.rises import Rises
from emgcli.stream.types import Floats

# After so many moments without a signal, the band has been off the skin.
_MOMENTS_OFF = 3
# The log odds that the band has moved before an episode, while it is worn. `all-day` needs them so low.
_MOVE = -14.0
# It is settled when this share of the probability lies within half an electrode, and so many gestures were observed.
_SETTLED_SHARE, _SETTLED_GESTURES = 0.95, 2
# Untaught movements can pass for gestures that have changed. So a change is sure only if it leads by these log odds.
_CLEAR_LEAD = 30.0


class State(Enum):
    # Too few gestures have been observed, or they fit more than one placement.
    SEARCHING = auto()
    SETTLED = auto()
    # There is no muscle signal, and the band may come back in any place.
    OFF_SKIN = auto()


class Tracker:
    def __init__(self, placements: Placements) -> None:
        self._placements = placements
        self._rises = Rises(placements.model.class_info)
        self.state = State.SEARCHING
        # Settled, and on the taught gestures, not on other movement. Only then is the belief announced or saved.
        self.is_sure = False
        # With the episode that is going on, and without it.
        self.belief = self._earlier = Belief.prior(placements)
        self._episode: Episode | None = None
        self._moments_off = 0

    def interrupt(self) -> None:
        """The next moment does not follow on from the last. An episode that is cut short counts, however brief."""
        if self._episode:
            self._learn(self._episode)
            self._earlier = self.belief
        self._episode = None
        self._rises.reset()

    def add_no_signal(self) -> None:
        self._moments_off += 1
        if self._moments_off == _MOMENTS_OFF:
            self.interrupt()
            self._earlier = self._earlier.allowing_a_move(0.0)
            self.state = State.OFF_SKIN
            self.is_sure = False

    def add(self, rows: Floats) -> bool:
        """The rows of about half a second. True if they may be a deliberate gesture."""
        self._moments_off = 0
        possible_classes, is_quiet = self._rises.add(rows)
        moment, last = rows.mean(axis=0), self._episode
        if last and self._placements.are_alike(moment, last.mean):
            self._episode = last.extended(moment, possible_classes, is_quiet)
        else:
            self._end_episode()
            if not (is_quiet or possible_classes[self._placements.is_gesture].any()):
                return False
            self._episode = Episode(moment, 1, possible_classes, is_quiet)
        # The belief follows each time that the episode has doubled, and at once while a gesture is still unknown.
        is_urgent = not is_quiet and not self.belief.observed_classes.all()
        if self._episode.moments.bit_count() == 1 and (self._episode.moments > 1 or is_urgent):
            self._learn(self._episode)
        return not is_quiet

    def _end_episode(self) -> None:
        """What lasted a single moment was an onset, a release or other movement, and is forgotten."""
        if self._episode and self._episode.moments > 1:
            self._earlier = self.belief
        elif self._episode and self.belief is not self._earlier:
            self._believe(self._earlier)
        self._episode = None

    def _learn(self, episode: Episode) -> None:
        self._believe(self._earlier.allowing_a_move(_MOVE).after(episode))

    def _believe(self, belief: Belief) -> None:
        placements, self.belief = self._placements, belief
        # With a further gesture, placements that are a whole electrode apart agree on which is which.
        near = placements.apart[belief.best] <= (1.0 if belief.observed_gestures > _SETTLED_GESTURES else NEAR)
        has_enough = belief.observed_gestures >= min(_SETTLED_GESTURES, placements.is_gesture.sum())
        is_settled = has_enough and np.exp(belief.log_weights) @ near >= _SETTLED_SHARE
        self.state = State.SETTLED if is_settled else State.SEARCHING
        lead = belief.log_weights.max() - belief.log_weights[placements.change < 1].max()
        is_clear = self.is_sure or not 0 < lead < _CLEAR_LEAD
        self.is_sure = bool(is_settled and is_clear and belief.is_mostly_taught)
