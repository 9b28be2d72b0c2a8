"""Predictions as a wearer meets them: did each cue give its command, how soon, and did it give any other?

A cue's piece reaches from the middle of the rest before it to the middle of the rest after it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from statistics import median
from typing import Any, Self

from emgcli.stream.continuity import TIME_TOLERANCE, Continuity
from emgcli.stream.types import Block

# A clean cue has its command for this long, or for half of the cue if that is less.
_HELD_SECONDS = 2.0


@dataclass
class _Command:
    """An unbroken run of one gesture's predictions. Its times are the centres of its first and last window."""

    name: str
    first: float
    last: float
    # The end of the first window, which is when the command can be given.
    given: float


@dataclass
class _Cue:
    label: str
    # None if the rows began after it did.
    onset: float | None
    end: float


class CommandTally:
    def __init__(self, is_rest: Callable[[str], bool]) -> None:
        self._is_gesture = cache(lambda name: bool(name) and not is_rest(name))
        self._continuity = Continuity()
        self._cues = self._clean = self._wrong = self._nanoseconds = 0
        self._cues_begun_unseen = 0
        self._delays: list[float] = []
        # Of the unbroken stretch of rows in hand: its last label and prediction, and its latest piece.
        self._last: tuple[str, str] | None = None
        self._step = 0.0
        self._piece_start = 0.0
        self._cue: _Cue | None = None
        self._commands: list[_Command] = []

    def add(self, rows: Block) -> None:
        assert rows.times is not None and rows.labels is not None and rows.predicted is not None
        columns = (
            self._continuity.elapsed(rows).tolist(),
            rows.times.tolist(),
            rows.labels.tolist(),
            rows.predicted.tolist(),
        )
        for step, (start, end, onset), label, predicted in zip(*columns, strict=True):
            last, centre = self._last, (start + end) / 2
            if last and step > 0:
                self._step = step
                self._nanoseconds += round(self._step * 1e9)
            else:
                self._close_stretch()
                last, self._piece_start = None, centre
            if self._is_gesture(label):
                if not last or label != last[0]:
                    if self._cue:
                        self._close_piece(
                            (self._cue.end + centre) / 2, at_once=bool(last and self._is_gesture(last[0]))
                        )
                    self._cue = _Cue(label, onset if last else None, centre)
                assert self._cue
                self._cue.end = centre
            if self._is_gesture(predicted):
                if not last or predicted != last[1]:
                    self._commands.append(_Command(predicted, centre, centre, end))
                elif self._commands:
                    self._commands[-1].last = centre
            self._last = label, predicted

    def merge(self, other: Self) -> None:
        other._close_stretch()
        self._cues, self._clean = self._cues + other._cues, self._clean + other._clean
        self._wrong, self._nanoseconds = self._wrong + other._wrong, self._nanoseconds + other._nanoseconds
        self._cues_begun_unseen += other._cues_begun_unseen
        self._delays += other._delays

    def report(self) -> dict[str, Any]:
        self._close_stretch()
        # Most wrong commands come as a gesture starts, so rows that lack every start would hide them.
        telling = self._nanoseconds and (self._cues or not self._cues_begun_unseen)
        return {
            "cues": self._cues,
            "clean_cues": self._clean / self._cues if self._cues else None,
            "wrong_commands_per_minute": 60e9 * self._wrong / self._nanoseconds if telling else None,
            "delay": round(median(self._delays), 6) if self._delays else None,
        }

    def _close_stretch(self) -> None:
        if self._step:  # a row that stands alone is no stretch of time
            self._close_piece(float("inf"), at_once=False)
        self._last, self._step, self._cue, self._commands = None, 0.0, None, []

    def _close_piece(self, until: float, *, at_once: bool) -> None:
        """`at_once`: the next cue follows with no rest, so this one's command may run on into it."""
        cue = self._cue
        commands = [each for each in self._commands if each.first < until]
        right = [each for each in commands if cue and each.name == cue.label]
        self._wrong += len(commands) - len(right)
        self._cues_begun_unseen += bool(cue and cue.onset is None)
        if cue and cue.onset is not None:
            held = sum(min(each.last + self._step, until) - max(each.first, self._piece_start) for each in right)
            enough = held >= min(_HELD_SECONDS, (cue.end - cue.onset) / 2) - TIME_TOLERANCE
            self._cues += 1
            self._clean += bool(right) and enough and len(right) == len(commands)
            self._delays += [max(each.given, self._piece_start) - cue.onset for each in right[:1]]
        self._commands = [each for each in self._commands if each.last >= until and not (at_once and each in right)]
        self._piece_start = until
