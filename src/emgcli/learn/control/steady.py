"""Commands from a class per window: slow to start a wrong one, quick to stop, and free of flicker in between."""

from dataclasses import dataclass

import numpy as np

from emgcli.learn.activity import Rest
from emgcli.learn.confidence import probabilities
from emgcli.learn.model import Model
from emgcli.stream.types import Bools, Floats, Ints

NONE = -1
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


@dataclass(frozen=True)
class Opinions:
    """For each row, the class by the classifier and by the transitions, and how surely they agree, from 0 to 1."""

    first: Ints
    second: Ints
    certainty: Floats

    @classmethod
    def of(cls, model: Model, rows: Floats, shares: Floats, winners: Ints, usable: Bools) -> "Opinions":
        """`shares` and `winners` are the classifier's. A row that is not `usable` speaks for no class."""
        each, others = np.arange(len(rows)), winners
        sure = shares[each, winners]
        if model.transitions:
            second = transition_probabilities(model, rows)
            others, sure = second.argmax(axis=1), np.minimum(sure, second[each, winners])
        return cls(np.where(usable, winners, NONE), np.where(usable, others, NONE), certainty_of(sure))

    @property
    def agreed(self) -> Ints:
        return np.where(self.first == self.second, self.first, NONE)


def transition_probabilities(model: Model, rows: Floats) -> Floats:
    return probabilities(model.transition_scores(rows), *_TRANSITION_SCALING)


def certainty_of(probability: Floats) -> Floats:
    return np.maximum(2 * probability - 1, 0)


def start_evidence(model: Model) -> Floats:
    """For each class."""
    return model.transitions["start"] if model.transitions else np.full(len(model.classes), _START_WITHOUT_TRANSITIONS)


class Steady:
    """Over one unbroken run of rows. A command starts where both opinions agree, and either can keep it going."""

    def __init__(self, rest: Rest | None, step: float, start: Floats) -> None:
        """`step` is the time from one row to the next, in seconds; `start` is the evidence that each class needs."""
        self._rest = rest.target if rest else None
        self._step, self._start = step, start.tolist()
        self._command = self._last_held = self._candidate = NONE
        self._evidence = self._needed = self._held = self._resting = self._absent = 0.0
        self._since_held = float("inf")

    def push(self, opinions: Opinions) -> Ints:
        """The command in force at each row, or `NONE`."""
        commands = []
        columns = (opinions.agreed, opinions.certainty, opinions.first, opinions.second)
        for candidate, certainty, *either in zip(*(column.tolist() for column in columns), strict=True):
            self._hold_or_stop(either)
            self._gather(candidate, certainty)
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
