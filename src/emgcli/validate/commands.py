"""Predictions as a wearer meets them: did each cue give its command once, and no other? How soon, and did it let go?

A cue's piece reaches from the middle of the rest before it to the middle of the rest after it.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from statistics import median
from typing import Any, Self

from emgcli.stream.continuity import TIME_TOLERANCE, Continuity
from emgcli.stream.types import Block, Bools, Recording, natural_order

# A clean cue has its command for this long, or for half of the cue if that is less.
_HELD_SECONDS = 2.0
# A command that starts more than this before its cue, or ends more than this after it, does not follow the cue.
# Slow people hold a gesture for 2.5 s after its cue.
_LAG_SECONDS = 3.0
# Where the rows end sooner, a command that is still in force this long after its cue never let go.
_LAG_AT_THE_END_SECONDS = 1.5


@dataclass
class _Cue:
    label: str
    # None if the rows began after it did.
    onset: float | None
    end: float
    clean: bool = False


@dataclass
class _Command:
    """An unbroken run of one gesture's predictions. Its times are the centres of its first and last window."""

    name: str
    first: float
    last: float
    # The end of the first window, which is when the command can be given.
    given: float
    # It was in force when the rows began.
    from_the_start: bool
    rest_rows: int = 0
    # The cue that it answers. It cannot answer a second.
    cue: _Cue | None = None
    # It ran on into a cue that followed with no rest, where it does not count again.
    runs_on: bool = False
    stuck: bool = False


class CommandTally:
    def __init__(self, is_rest: Callable[[str], bool]) -> None:
        self._is_gesture = cache(lambda name: bool(name) and not is_rest(name))
        self._continuity = Continuity()
        # Whole numbers, which add up alike however the rows arrive.
        self._counts: Counter[str] = Counter()
        self._given: Counter[str] = Counter()
        self._delays: list[float] = []
        self._release_delays: list[float] = []
        self._latest: tuple[Recording | None, int] = None, 0
        # Of the unbroken stretch of rows in hand: its last label and prediction, and its latest piece.
        self._last: tuple[str, str] | None = None
        self._step = 0.0
        self._piece_start = 0.0
        self._cue: _Cue | None = None
        self._commands: list[_Command] = []

    def add(self, rows: Block, _settled: Bools | None = None) -> None:
        """A row without a label counts as rest."""
        assert rows.times is not None and rows.predicted is not None
        labels = [""] * len(rows) if rows.labels is None else rows.labels.tolist()
        columns = self._continuity.elapsed(rows).tolist(), rows.times.tolist(), labels, rows.predicted.tolist()
        for step, (start, end, onset), label, predicted in zip(*columns, strict=True):
            last, centre, resting = self._last, (start + end) / 2, not self._is_gesture(label)
            if last and step > 0:
                self._step = step
                self._counts["nanoseconds"] += round(step * 1e9)
            else:
                self._close_stretch()
                self._counts["stretches"] += 1
                last, self._piece_start = None, centre
            goes_on = bool(last and predicted == last[1] and self._is_gesture(predicted))
            if goes_on:
                self._commands[-1].last = centre
            if not resting:
                if not last or label != last[0]:
                    if self._cue:
                        self._close_piece(
                            (self._cue.end + centre) / 2, at_once=bool(last and self._is_gesture(last[0]))
                        )
                    self._cue = _Cue(label, onset if last else None, centre)
                assert self._cue
                self._cue.end = centre
            if self._is_gesture(predicted):
                if not goes_on:
                    self._commands.append(_Command(predicted, centre, centre, end, from_the_start=not last))
                    self._given[predicted] += 1
                self._commands[-1].rest_rows += resting
                self._counts["command rows"] += 1
            self._counts["rest rows"] += resting
            self._last = label, predicted
        self._counts["rows"] += len(rows)
        recording, reached = self._latest
        self._latest = rows.recording, round(rows.times[-1, 1] * 1e9)
        self._counts["recorded nanoseconds"] += self._latest[1] - (reached if recording is rows.recording else 0)

    def merge(self, other: Self) -> None:
        other._close_stretch()
        self._counts.update(other._counts)
        self._given += other._given
        self._delays += other._delays
        self._release_delays += other._release_delays

    @property
    def rows(self) -> int:
        return self._counts["rows"]

    def report(self) -> dict[str, Any]:
        self._close_stretch()
        counts = self._counts
        cues, nanoseconds = counts["cues"], counts["nanoseconds"]
        # Most wrong commands come as a gesture starts, so rows that lack every start would hide them.
        telling = nanoseconds and (cues or not counts["cues begun unseen"])
        return {
            "cues": cues,
            "clean_cues": counts["clean"] / cues if cues else None,
            "wrong_commands_per_minute": 60e9 * counts["wrong"] / nanoseconds if telling else None,
            "delay": round(median(self._delays), 6) if self._delays else None,
            "release_delay": round(median(self._release_delays), 6) if self._release_delays else None,
            "stuck_commands": counts["stuck"],
            "repeated_commands": counts["repeated"],
            "false_activation_rate_without_lag": (
                counts["false rows"] / counts["rest rows"] if cues and counts["rest rows"] else None
            ),
            "false_commands_per_hour": self._per_hour() if counts["rest rows"] == self.rows else None,
        }

    def _seconds(self) -> float:
        """Rows that stand alone are bursts, and the time between those was recorded too."""
        are_bursts = 2 * self._counts["stretches"] > self.rows
        return self._counts["recorded nanoseconds" if are_bursts else "nanoseconds"] / 1e9

    def _per_hour(self) -> float | None:
        return 3600 * self._given.total() / seconds if (seconds := self._seconds()) > 0 else None

    def _close_stretch(self) -> None:
        if self._step:  # a row that stands alone is no stretch of time
            if self._cue and self._last and self._last[1] == self._cue.label:
                self._commands[-1].stuck = self._commands[-1].last - self._cue.end > _LAG_AT_THE_END_SECONDS
            self._close_piece(float("inf"), at_once=False)
        self._last, self._step, self._cue, self._commands = None, 0.0, None, []

    def _close_piece(self, until: float, *, at_once: bool) -> None:
        """`at_once`: the next cue follows with no rest."""
        cue = self._cue
        commands = [each for each in self._commands if each.first < until and not each.runs_on]
        right = [each for each in commands if cue and each.name == cue.label]
        fresh = [each for each in right if not each.cue]
        answers = [each for each in fresh if cue and _follows(each, cue)]
        for each in right:
            each.stuck |= bool(each.cue and cue and each.last >= cue.end)
        for each in commands:
            each.runs_on = at_once
        for each in answers:
            each.cue = cue
        self._counts["wrong"] += len(commands) - len(right)
        # A second command would toggle a hand open again.
        self._counts["repeated"] += len(fresh[1:])
        self._counts["cues begun unseen"] += bool(cue and cue.onset is None)
        if cue and cue.onset is not None:
            held = sum(min(each.last + self._step, until) - max(each.first, self._piece_start) for each in answers)
            enough = held >= min(_HELD_SECONDS, (cue.end - cue.onset) / 2) - TIME_TOLERANCE
            cue.clean = enough and len(answers) == len(fresh) == 1 and len(right) == len(commands)
            self._counts.update(cues=1, clean=cue.clean)
            self._delays += [max(each.given, self._piece_start) - cue.onset for each in answers[:1]]
        self._judge_releases([each for each in self._commands if each.last < until])
        self._commands = [each for each in self._commands if each.last >= until]
        self._piece_start = until

    def _judge_releases(self, ended: list[_Command]) -> None:
        """A command can outlast its cue's piece, so a cue that was clean may prove not to be."""
        for command in ended:
            cue = command.cue
            if cue and not command.stuck and command.last - cue.end <= _LAG_SECONDS + TIME_TOLERANCE:
                if command.last >= cue.end and cue.onset is not None:
                    # From the cue's end to the end of the first window without the command.
                    self._release_delays.append(command.last - cue.end + self._step / 2 + command.given - command.first)
                continue
            self._counts["false rows"] += command.rest_rows
            if cue:
                self._counts.update(stuck=1, clean=-cue.clean)
                cue.clean = False


class UnlabelledTally(CommandTally):
    """For predictions without labels, which are taken to hold no gesture."""

    @property
    def never_rests(self) -> bool:
        """Of windows; a burst is never rest."""
        return self._counts["command rows"] == self.rows > 2 * self._counts["stretches"]

    def report(self, _classes: object = None) -> dict[str, Any]:
        return {
            "n": self.rows,
            "seconds": self._seconds(),
            "false_commands": self._given.total(),
            "false_commands_per_hour": self._per_hour(),
            "commands": {name: self._given[name] for name in natural_order(self._given)},
        }


def _follows(command: _Command, cue: _Cue) -> bool:
    early = cue.onset is not None and (command.from_the_start or command.first < cue.onset - _LAG_SECONDS)
    return not early and command.first <= cue.end + _LAG_SECONDS
