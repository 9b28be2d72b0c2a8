"""Commands from a class per window: slow to start a wrong one, quick to stop, and free of flicker in between."""

import numpy as np

from emgcli import messages
from emgcli.learn.confidence import probabilities
from emgcli.learn.control.decisions import NONE, Decisions, DecisionStage, Setup
from emgcli.learn.model import Model
from emgcli.stream.types import Floats, Ints

# Seconds of evidence that start a command. A row that is certain gives its own length, and one at even odds nothing.
START, _START_WITHOUT_TRANSITIONS = 0.15, 0.2
# The hand's way back from a gesture looks like another gesture. So this soon after a command that was held for so
# long, any other needs more evidence.
_RELEASE, _HELD, _START_AFTER_RELEASE = 1.0, 0.5, 0.7
# A command ends after so many seconds of rest, or of anything but itself.
_STOP_AT_REST, _STOP = 0.1, 0.25
# The transitions' scores are not fitted to held-out rows. This temperature suits an `rda` of them.
_TRANSITION_SCALING = (1.0, 2.0)
# Times are sums of steps, which round.
_SLACK = 1e-6


class Steady(DecisionStage):
    """A command starts where the classifier and the transitions' classifier agree, and either can keep it going."""

    @staticmethod
    def is_wanted(setup: Setup) -> bool:
        return setup.options.steady and not setup.per_burst

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if setup.model.class_info.rest is None and not setup.features.segmented:
            messages.warn("the model has no rest class, so a command may be given while the muscles rest")

    def reset(self) -> None:
        model = self.setup.model
        start = model.transitions.get("start", np.full(len(model.classes), _START_WITHOUT_TRANSITIONS))
        self._debouncer = Debouncer(model.class_info.rest, self.setup.step, start)

    def push(self, decisions: Decisions) -> None:
        model, winners, each = self.setup.model, decisions.winners, np.arange(len(decisions.rows))
        second, probability = winners, decisions.probabilities[each, winners]
        if model.transitions:
            shares = transition_probabilities(model, decisions.rows)
            second, probability = shares.argmax(axis=1), np.minimum(probability, shares[each, winners])
        usable = decisions.unambiguous & (decisions.predicted != NONE)
        first, second = np.where(usable, [winners, second], NONE)
        commands = self._debouncer.push(first, second, certainty_of(probability))
        if (rest := model.class_info.rest) is not None:
            # A class that is only treated as rest may have a command of its own, so it is never given on a guess.
            idle = (commands == NONE) & (model.class_info.rest_is_named | (winners == rest))
            commands = np.where(idle, rest, commands)
        decisions.predicted, decisions.winners = commands, np.where(commands == NONE, winners, commands)


def transition_probabilities(model: Model, rows: Floats) -> Floats:
    return probabilities(model.transition_scores(rows), *_TRANSITION_SCALING)


def certainty_of(probability: Floats) -> Floats:
    return np.maximum(2 * probability - 1, 0)


class Debouncer:
    """Over one unbroken run of rows."""

    def __init__(self, rest: int | None, step: float, start: Floats) -> None:
        """`step` is the time from one row to the next, in seconds; `start` is the evidence that each class needs."""
        self._rest = rest
        self._step, self._start = step, start.tolist()
        self._command = self._last_held = self._candidate = NONE
        self._evidence = self._needed = self._held = self._resting = self._absent = 0.0
        self._since_held = float("inf")

    def push(self, first: Ints, second: Ints, certainties: Floats) -> Ints:
        """From each row's class by the two classifiers, the command in force or `NONE`."""
        commands = []
        for certainty, *either in zip(certainties.tolist(), first.tolist(), second.tolist(), strict=True):
            self._hold_or_stop(either)
            self._gather(either[0] if either[0] == either[1] else NONE, certainty)
            commands.append(self._command)
        return np.array(commands)

    def _hold_or_stop(self, either: list[int]) -> None:
        self._since_held += self._step
        if self._command == NONE:
            return
        self._held += self._step
        if self._held > _HELD - _SLACK or self._command == self._last_held:
            self._last_held, self._since_held = self._command, 0.0
        if self._command in either:
            self._resting = self._absent = 0.0
            return
        self._absent += self._step
        if self._rest in either:
            self._resting += self._step
        if self._resting > _STOP_AT_REST - _SLACK or self._absent > _STOP - _SLACK:
            self._command = NONE

    def _gather(self, candidate: int, certainty: float) -> None:
        if candidate != self._candidate:
            releasing = self._since_held < _RELEASE and candidate != self._last_held
            self._candidate, self._evidence = candidate, 0.0
            self._needed = _START_AFTER_RELEASE if releasing else self._start[candidate]
        self._evidence += self._step * certainty
        if self._command == NONE and candidate not in (NONE, self._rest) and self._evidence >= self._needed:
            self._command, self._held, self._resting, self._absent = candidate, 0.0, 0.0, 0.0
