"""Commands from a class per window: slow to start a wrong one, quick to stop, and free of flicker in between."""

from dataclasses import dataclass

import numpy as np

from emgcli import messages
from emgcli.learn.confidence import probabilities
from emgcli.learn.control.decisions import NONE, Decisions, DecisionStage, Setup
from emgcli.learn.model import Model
from emgcli.stream.types import Bools, Floats


@dataclass(frozen=True)
class Caution:
    # A command starts within this multiple of its region's limit.
    distance: float
    # A multiple of the evidence that the model asks for.
    evidence: float
    # A release looks like another gesture, so just after one, any other command needs these seconds of evidence.
    after_release: float
    # A command ends after so many seconds of anything but itself.
    stop: float


CAUTIONS = {
    "low": Caution(distance=2.5, evidence=0.6, after_release=0.3, stop=0.25),
    "normal": Caution(distance=1.0, evidence=1.0, after_release=0.7, stop=0.4),
    "high": Caution(distance=0.8, evidence=1.5, after_release=1.0, stop=0.4),
}
# Seconds of evidence that start a command. A row gives step x max(2p - 1, 0).
START, _START_WITHOUT_TRANSITIONS = 0.15, 0.2
# A release lasts so long after a command that was held for so long.
RELEASE, HELD = 1.0, 0.5
# A movement that begins after this long a pause is probably meant.
_QUIET = 0.3
# A command ends after so many seconds of rest.
STOP_AT_REST = 0.1
# One that dropped out may come back for so long after its onset. `commands` needs it, and `all-day` needs the limit.
RESUME = 1.5
# It goes on up to this multiple of the distance within which it can start.
KEEP = 3.0
# Where adaptation has moved the classes, a stop takes longer by the slack, and a start by this power of it.
_SLACK_POWER = 1.4
# Unrest is the share of about the last so many seconds in which the muscles worked but gave no command.
_UNREST_SECONDS = 3.0
# Above this much of it, the next movement's slack shrinks at this rate. `stranger` needs it.
_CALM, _WARINESS = 0.15, 4.0
# The transitions' scores are not fitted to held-out rows. This temperature suits an `rda` of them.
TRANSITION_SCALING = (1.0, 2.0)
# Times are sums of steps, which round.
ROUNDING = 1e-6
# Nearly all activity is rejected if less than this share gave a command, of so many seconds, or of so many at the end.
_FEW_COMMANDS, _ACTIVITY_SECONDS, _LEAST_ACTIVITY_SECONDS = 0.1, 15.0, 4.0
_TOO_QUICK_GESTURES = 3


class Steady(DecisionStage):
    """A command starts where the classifier and the transitions' classifier agree, and either can keep it going."""

    C = "steady"

    @staticmethod
    def is_wanted(setup: Setup) -> bool:
        return setup.options.steady and not setup.per_burst

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        model, self.caution = setup.model, CAUTIONS[setup.options.caution or "normal"]
        if model.class_info.rest is None and not setup.features.segmented:
            messages.warn("the model has no rest class, so a command may be given while the muscles rest")
        if setup.options.caution and not model.regions:
            messages.note("this model cannot reject untaught movement, so --caution only sets the delay")
        start = model.transitions.get("start", np.full(len(model.classes), _START_WITHOUT_TRANSITIONS))
        self.debouncer = Debouncer(model.class_info.rest, setup.step, start, self.caution)
        self._active_rows = self._command_rows = 0
        self._told_rejected = not model.regions
        self._told_too_quick = False

    def reset(self) -> None:
        self.debouncer.reset()

    def push(self, decisions: Decisions) -> None:
        model, winners, each = self.setup.model, decisions.winners, np.arange(len(decisions.rows))
        second, probability = winners, decisions.probabilities[each, winners]
        if model.transitions:
            shares = transition_probabilities(model, decisions.rows)
            second, probability = shares.argmax(axis=1), np.minimum(probability, shares[each, winners])
        votes, usable = np.array([winners, second]), decisions.unambiguous & (decisions.predicted != NONE)
        distance = np.where(usable, 0.0, np.inf)
        if decisions.distances is not None:
            distances = decisions.distances[each, votes] / self.caution.distance
            distance, usable = distances[0], usable & ((distances <= KEEP) | ~model.class_info.is_gesture[votes])
        first, second = np.where(usable, votes, NONE)
        deliberate = np.ones(len(each), bool) if decisions.deliberate is None else decisions.deliberate
        moving = np.zeros(len(each), bool) if decisions.moving is None else decisions.moving
        columns = first, second, certainty_of(probability), distance, deliberate, moving, decisions.slack
        rows = zip(*(column.tolist() for column in columns), strict=True)
        commands = np.array([self.debouncer.push(*row) for row in rows])
        if decisions.in_burst:
            self._explain(model.class_info.is_gesture[winners], commands != NONE)
        if (rest := model.class_info.rest) is not None:
            # A class that is only treated as rest may have a command of its own, so it is never given on a guess.
            idle = (commands == NONE) & (model.class_info.rest_is_named | (winners == rest))
            commands = np.where(idle, rest, commands)
        decisions.predicted, decisions.winners = commands, np.where(commands == NONE, winners, commands)

    def finish(self) -> None:
        if self._active_rows * self.setup.step >= _LEAST_ACTIVITY_SECONDS:
            self._warn_if_rejected()

    def _explain(self, active: Bools, commanded: Bools) -> None:
        """Say once why gestures give no commands."""
        if self.debouncer.too_quick >= _TOO_QUICK_GESTURES and not self._told_too_quick:
            self._told_too_quick = True
            messages.note(
                "some gestures came soon after another, and were too short to distinguish from the release of the "
                "earlier gesture; for quick gestures, give --caution low"
            )
        for given in [] if self._told_rejected else commanded[active].tolist():
            self._active_rows, self._command_rows = self._active_rows + 1, self._command_rows + given
            if self._active_rows * self.setup.step >= _ACTIVITY_SECONDS:
                self._warn_if_rejected()
                self._active_rows = self._command_rows = 0

    def _warn_if_rejected(self) -> None:
        if self._command_rows < _FEW_COMMANDS * self._active_rows and not self._told_rejected:
            self._told_rejected = True
            remedy = "run `emg calibrate`" if self.setup.options.adapt else "give --adapt, or run `emg calibrate`"
            messages.warn(
                "nearly all recent activity gives no command, as it is like none of the taught gestures, or did not "
                "start from rest; if you were making these gestures, relax before each, and check that the sensor is "
                f"the same; if its electrodes have shifted, {remedy}"
            )


def transition_probabilities(model: Model, rows: Floats) -> Floats:
    return probabilities(model.transition_scores(rows), *TRANSITION_SCALING)


def certainty_of(probability: Floats) -> Floats:
    return np.maximum(2 * probability - 1, 0)


class Debouncer:
    def __init__(self, rest: int | None, step: float, start: Floats, caution: Caution = CAUTIONS["normal"]) -> None:
        """`step` is the time from one row to the next, in seconds; `start` is the evidence that each class needs."""
        self._rest, self._step, self.start = rest, step, (caution.evidence * start).tolist()
        self.after_release = caution.after_release
        self._least_start = caution.evidence * START
        self._stop = caution.stop
        # How many gestures would have been commands if they had not come so soon after another.
        self.too_quick = 0
        self.reset()

    def reset(self) -> None:
        self._command = self._last_held = self._candidate = NONE
        self._evidence = self._held = self._resting = self._absent = self._unrest = 0.0
        self._wariness = 1.0
        self._since_held = self._since_deliberate = float("inf")
        self._held_back = self._after_pause = self._releasing = self._deliberate = False

    def push(
        self, first: int, second: int, certainty: float, distance: float, deliberate: bool, moving: bool, slack: float
    ) -> int:
        """From a row's class by the two classifiers, the command in force or `NONE`.

        A command starts only on a row within a `distance` of 1, and only if some row of its evidence was `deliberate`.
        The distance includes the `slack`, which unrest takes away again.
        """
        self._hold_or_stop((first, second), slack)
        self._follow_unrest(is_ignored=moving and self._command == NONE)
        is_near = distance * min(self._wariness, slack) <= 1
        self._gather(first if first == second else NONE, certainty, is_near, deliberate, slack)
        return self._command

    def _follow_unrest(self, *, is_ignored: bool) -> None:
        """A movement's own rows do not count against it, or a slow gesture would be missed."""
        self._unrest += (is_ignored - self._unrest) * min(self._step / _UNREST_SECONDS, 1)
        if not is_ignored:
            self._wariness = 1 + _WARINESS * max(self._unrest - _CALM, 0)

    def _hold_or_stop(self, either: tuple[int, int], slack: float) -> None:
        self._since_held += self._step
        if self._command == NONE:
            return
        self._held += self._step
        if self._held > HELD - ROUNDING or self._command == self._last_held:
            self._last_held, self._since_held = self._command, 0.0
        if self._command in either:
            self._resting = self._absent = 0.0
            return
        self._absent += self._step
        if self._rest in either:
            self._resting += self._step
        if self._resting > STOP_AT_REST - ROUNDING or self._absent > self._stop * slack - ROUNDING:
            self._command = NONE

    def _gather(self, candidate: int, certainty: float, near: bool, deliberate: bool, slack: float) -> None:
        if candidate != self._candidate:
            self.too_quick += self._held_back
            self._candidate, self._evidence, self._held_back = candidate, 0.0, False
            self._after_pause = _QUIET < self._since_held < RESUME
            self._releasing = self._since_held < RELEASE and candidate != self._last_held
            # Two gestures do not begin from rest: one that directly follows another, and one that comes back.
            self._deliberate = self._releasing or (candidate == self._last_held and self._since_deliberate < RESUME)
        self._evidence += self._step * certainty
        self._since_deliberate = 0.0 if deliberate else self._since_deliberate + self._step
        self._deliberate |= deliberate
        if self._command == NONE and near and candidate not in (NONE, self._rest):
            slower = slack**_SLACK_POWER
            usual = max(self.start[candidate], self._least_start * slower)
            needed = max(usual, self.after_release * slower) if self._releasing else usual
            starts = self._deliberate and self._evidence >= needed
            self._held_back = self._after_pause and not starts and self._evidence >= usual + HELD / 2
            if starts:
                self._command, self._held, self._resting, self._absent = candidate, 0.0, 0.0, 0.0
