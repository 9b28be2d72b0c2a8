"""Time columns: knowing one by its values, and the sampling rate, the unit and the gaps that it shows."""

import math
import re
from collections.abc import Callable, Iterator

import numpy as np

from emgcli.io.codec.source import Spool
from emgcli.io.table.types import SECONDS_PER_UNIT, Column, Span
from emgcli.stream.types import Floats

_UNIT_WORDS = {
    "ms": r"ms|msecs?|millis|milli ?sec\w*",
    "us": r"[uµμ]s|[uµμ]secs?|micros|micro ?sec\w*",
    "ns": r"ns|nsecs?|nanos|nano ?sec\w*",
    "s": r"s|secs?|seconds?|sekunden",
    "min": r"min|minutes?",
}
PIECE_BYTES = 1 << 19
# So many rows tell a clock that no name gives away from a signal.
RISING_ROWS = 100
_DAY = 86400.0
# Seconds since 1970, from 1995 to 2100.
_EPOCH = (8e8, 4.1e9)


def span_of(times: Spool) -> Span:
    """Of one recording. Its times were set aside, since what counts as a gap is known only at the end."""
    span = Span(rows=times.size // 8, first=float(np.frombuffer(next(times.pieces(8)))[0]))
    if span.rows < 2:
        return span
    start = np.sort(next(_steps(times)))
    usual, rising = float(start[(len(start) - 1) // 2]), start[start > 0]
    # An even clock steps alike but for its gaps; an uneven one is allowed its bursts.
    early, late = np.sum([((s < 0.6 * usual).sum(), (s > 1.4 * usual).sum()) for s in _steps(times)], axis=0)
    span.even = bool(usual > 0 and early + late <= max(0.02 * span.rows, min(late, 2)))
    burst = float(rising[int(0.95 * (len(rising) - 1))]) if len(rising) else math.inf
    _measure(span, times, longest=1.5 * usual if span.even else max(3 * burst, 5 * usual))
    span.bursty = usual * span.steps < span.duration / 2
    return span


def _measure(span: Span, times: Spool, longest: float) -> None:
    row, low, high, total = 1, math.inf, -math.inf, 0.0
    changes, first_change, last_change, first_step = 0, 0, 0, 0.0
    for steps in _steps(times):
        is_gap = steps > longest
        span.gaps += zip((is_gap.nonzero()[0] + row).tolist(), steps[is_gap].tolist(), strict=True)
        span.backward += int((steps < 0).sum())
        low, high = steps[~is_gap].min(initial=low), steps[~is_gap].max(initial=high)
        total += float(steps.sum())
        if len(moved := steps.nonzero()[0]):
            if not changes:
                first_change, first_step = row + int(moved[0]), float(steps[moved[0]])
            changes, last_change = changes + len(moved), row + int(moved[-1])
        row += len(steps)
    span.steps, span.duration, span.spread = span.rows - 1, total, float(high - low)
    if 2 <= changes < span.rows / 8:
        # A coarse clock says when it ticked, but not how long before its first tick the recording began.
        span.steps, span.duration = last_change - first_change, total - first_step
    paused = sum(step for _, step in span.gaps)
    # Gaps are left out of the rate if the clock is otherwise even, or if they are over 10% of the total time.
    if (span.even or paused > 0.1 * total) and span.steps > len(span.gaps) and span.duration > paused:
        span.steps, span.duration = span.steps - len(span.gaps), span.duration - paused


def _steps(spool: Spool) -> Iterator[Floats]:
    last = np.empty(0)
    for piece in spool.pieces(PIECE_BYTES):
        times = np.concatenate([last, np.frombuffer(piece)])
        yield np.diff(times)
        last = times[-1:]


class RunningClock:
    """Follows a time column, one piece after the other."""

    def __init__(self, *, time_of_day: bool) -> None:
        self._time_of_day = time_of_day
        self._last_reading, self._days = -math.inf, 0
        # The first and the latest time since the clock last started, and the rows since then.
        self._origin = self._latest = 0.0
        self._since_origin = 0

    def follow(self, readings: Floats) -> tuple[Floats, list[int]]:
        """The times, which run on past midnight, and the rows at which the clock starts again."""
        times = np.clip(readings, -1e30, 1e30)
        if self._time_of_day:
            days = self._days + np.cumsum(np.diff(times, prepend=self._last_reading) < -_DAY / 2)
            self._last_reading, self._days = times[-1], days[-1]
            times = times + _DAY * days
        return times, self._restarts(times)

    def _restarts(self, times: Floats) -> list[int]:
        """Where the time falls at least halfway back to its start. A smaller step back is jitter."""
        if not self._since_origin:
            self._origin = self._latest = times[0]
        before = np.concatenate([[self._latest], times[:-1]])
        found: list[int] = []
        origin_row = -self._since_origin
        for row in (times < before).nonzero()[0].tolist():
            far_back = times[row] - self._origin <= (before[row] - self._origin) / 2
            if times[row] == self._origin or (far_back and row - origin_row >= 8):
                found.append(row)
                self._origin, origin_row = times[row], row
        self._latest, self._since_origin = times[-1], len(times) - origin_row
        return found


def stated_unit(column: Column) -> str | None:
    if column.kind == "clock":
        return "s"
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", f"{column.name[:200]} {column.unit}").lower()
    return next((unit for unit, spelt in _UNIT_WORDS.items() if re.search(rf"\b(?:{spelt})\b", words)), None)


def likely_unit(first: float, step: float, rate: float | None) -> str:
    """By the size of an epoch time, else the unit that gives the known rate, else one that suits EMG."""
    units = {unit: seconds for unit, seconds in SECONDS_PER_UNIT.items() if unit != "min"}
    for unit, seconds in units.items():
        if _EPOCH[0] <= first * seconds <= _EPOCH[1] and 1e-6 < step * seconds < 2:
            return unit
    # The units lie 1000 apart, so one of them gives a rate from 10 Hz to just over 10 kHz.
    target = math.log(rate or 330)
    return min(units, key=lambda unit: abs(math.log(step) + math.log(units[unit]) + target))


def measured_rate(spans: list[Span], seconds: float) -> float:
    """A whole number, if the rounding of the times can explain the rest."""
    steps, duration = sum(span.steps for span in spans), sum(span.duration for span in spans) * seconds
    rate = steps / duration if duration else math.inf
    if not rate < 1e15:
        return rate
    rounding = sum(max(span.spread, 0) * (1 + len(span.gaps)) for span in spans) * seconds / duration
    tolerance = min(rounding, 5e-4) if all(span.even for span in spans) else 0
    for digits in (-2, -1, 0):
        if abs(round(rate, digits) - rate) <= (tolerance + 1e-9) * rate:
            return round(rate, digits)
    return float(f"{rate:.7g}")


def exact_rate(times: Floats) -> float | None:
    """The rate for which each time is exactly its index over the rate, as in emg's own CSV."""
    if len(times) < 2 or times[0] != 0 or not 1e-9 < times[1] < 1e9:
        return None
    near = 1 / float(times[1])
    candidates = [float(f"{near:.{digits}g}") for digits in range(1, 18)]
    candidates += [math.nextafter(near, 0), math.nextafter(near, math.inf)]
    indices = np.arange(len(times))
    return next((rate for rate in candidates if 1 / rate == times[1] and (indices / rate == times).all()), None)


def rising_columns(first_rows: Callable[[int], Floats], suspects: list[int]) -> tuple[list[int], Floats]:
    """Those of `suspects` that rise as a clock or a counter does, and the rows that show it."""
    rows = np.empty((0, 0))
    # In steps, so that a live pipe waits only while there is a doubt.
    for count in (4, 16, RISING_ROWS):
        if suspects:
            rows = first_rows(count)
            suspects = [index for index in suspects if _rises(rows[:, index], settled=count == RISING_ROWS)]
    return suspects, rows


def seldom_falls(first_rows: Callable[[int], Floats], index: int) -> bool:
    """Whether a column named like a time or a counter could be one: `Index` is a finger, and `TS` a muscle."""
    column = first_rows(16)[:, index]
    column = column[np.abs(column) < 1e30]
    return bool((np.diff(column) < 0).sum() <= 1) or _counts_round(column)


def _counts_round(column: Floats) -> bool:
    """A counter may start again, as one of 4 or 8 bits does."""
    steps = np.diff(column)
    starts = set(column[1:][steps < 0].tolist())
    return bool((steps[steps >= 0] == 1).all() and starts in ({0}, {1}) and (steps == 1).mean() >= 0.4)


def _rises(column: Floats, *, settled: bool) -> bool:
    column = column[np.abs(column) < 1e30]
    steps = np.diff(column)
    if len(steps) < 2:
        return False
    if (steps < 0).any():
        return _counts_round(column) and (steps < 0).mean() < (0.12 if settled else 0.4)
    if column[0] > 1e9 or not settled:
        return bool(column[0] > 1e9 or steps.any())
    # A slow wave also rises for a while, but along a smooth curve.
    straight = np.abs(column - np.linspace(column[0], column[-1], len(column))).max() <= steps.mean() / 2
    bends = np.sign(np.diff(steps))
    jittery = len(bends) > 1 and (bends[1:] != bends[:-1]).mean() > 0.05
    return bool((steps > 0).mean() >= 0.3 and (straight or jittery))
