"""Letting commands pass only for a while after a wake gesture."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from emgcli import messages
from emgcli.errors import UsageError
from emgcli.learn.control.decisions import PredictOptions
from emgcli.stream.continuity import TIME_TOLERANCE
from emgcli.stream.labels import WAKE_TAG, with_tag
from emgcli.stream.timeline import Cursor
from emgcli.stream.types import Block, Recording, Stream
from emgcli.times import Time

DEFAULT_AWAKE = "5s"
# A held gesture wakes it once it has been predicted for so many seconds, so that a flicker does not.
_HOLD_SECONDS = 0.3


def wake_times(
    options: PredictOptions, gestures: Sequence[str], fs: float | None, at_once: bool
) -> tuple[float, float]:
    """The seconds for which the wake gesture must be held, and for which it then stays awake."""
    if (wake := options.wake) not in gestures:
        raise UsageError(f"--wake {wake} is not a gesture of this model; choose from {messages.listed(gestures)}")
    if len(gestures) < 2:
        raise UsageError(f"{wake} is this model's only gesture, so --wake would leave no command")
    if not (at_once or options.steady):
        messages.warn("without --steady, any wrong row counts as a command and extends the awake time; add --steady")
    seconds = Time.parse(DEFAULT_AWAKE if options.awake is None else options.awake).seconds(fs)
    if seconds <= 0:
        raise UsageError("--awake must be longer than 0, or no command could pass")
    return 0.0 if at_once else _HOLD_SECONDS, seconds


def after_wake(stream: Stream, options: PredictOptions, gestures: Sequence[str], rest: str, *, at_once: bool) -> Stream:
    """The predictions as `--wake` leaves them. With `at_once`, a single row is a whole gesture."""
    if (wake := options.wake) is None:
        return stream
    (hold, seconds), columns = wake_times(options, gestures, stream.header.fs, at_once), stream.header.columns
    of_commands = np.isin(columns, ("event", "strength"))
    # A burst passes if it began while awake, however long it is held.
    asked_at = 0 if at_once and not stream.header.discrete else 1

    def blocks() -> Iterator[Block]:
        clock = None
        for block in stream.blocks:
            assert block.times is not None and block.predicted is not None
            if clock is None or block.recording is not clock.recording:
                clock = _Clock(block.recording, stream.header.fs, seconds)
                last_used, held_since = -math.inf, math.inf
            awake = np.zeros(len(block), bool)
            for row, (times, name) in enumerate(zip(block.times.tolist(), block.predicted.tolist(), strict=True)):
                held_since = min(held_since, times[1]) if name == wake else math.inf
                woken = times[1] - held_since >= hold - TIME_TOLERANCE
                lost = clock.seconds_lost_before(times[1])
                awake[row] = woken or times[asked_at] + lost - last_used <= seconds + TIME_TOLERANCE
                if awake[row] and name in gestures:
                    last_used = times[1] + lost
            silent = np.isin(block.predicted, gestures) & (~awake | (block.predicted == wake))
            numbers = np.column_stack([np.where(silent[:, None] & of_commands, 0, block.data), awake])
            yield replace(block, data=numbers, predicted=np.where(silent, rest, block.predicted))

    return with_tag(Stream(replace(stream.header, columns=(*columns, "awake")), blocks()), WAKE_TAG, wake)


class _Clock:
    """A recording's times count only the samples that came, but --awake must run out during a gap too."""

    def __init__(self, recording: Recording, fs: float | None, awake: float) -> None:
        """A gap of unknown length counts as the whole `awake` time: a missed command is better than a wrong one."""
        self.recording, self._fs, self._awake = recording, fs, awake
        self._cursor = Cursor(recording.timeline)
        self._lost = 0.0

    def seconds_lost_before(self, time: float) -> float:
        if self._fs:
            for gap in self._cursor.gaps(round(time * self._fs) - 1):
                if gap.missing is None:
                    self._lost += self._awake
                elif not gap.is_filled:
                    self._lost += gap.missing / self._fs
        return self._lost
