"""Which time column to use, where a file has several: often the computer's times of arrival and the device's own."""

import math

import numpy as np

from emgcli import messages
from emgcli.io.infer.clock import RISING_ROWS, likely_unit, stated_unit
from emgcli.io.table.types import SECONDS_PER_UNIT, Table
from emgcli.stream.types import Floats

_FEWEST_ROWS = 8
# A clock in whole ms strays by up to this many steps at the usual rates of EMG.
_ROUNDING_STEPS = 2.5


def steadiest_clock(table: Table, clocks: list[int]) -> int:
    """The first, unless it is uneven and another is even."""
    first, *others = clocks
    if not others or table.first_rows is None:
        return first
    # A serial monitor's stamps are times of arrival, so a board's even clock need not keep a live pipe waiting.
    if all(table.columns[index].kind == "clock" for index in others):
        steps = np.diff(np.clip(table.first_rows(4)[:, first], -1e30, 1e30))
        if len(steps) and np.ptp(steps) < 0.25 * steps.min():
            return first
    rows = table.first_rows(RISING_ROWS)
    times = {index: rows[:, index][np.abs(rows[:, index]) < 1e30] for index in clocks}
    others = [index for index in others if len(times[index]) >= _FEWEST_ROWS and _step(times[index]) >= 1e-30]
    if len(times[first]) < _FEWEST_ROWS or not others:
        return first
    best = min(others, key=lambda index: (not _is_even(times[index]), _stray(times[index])))
    first_rate, best_rate = (_rate(table, index, times[index]) for index in (first, best))
    # A column that names no unit may only count, so it must keep pace with the first.
    if not stated_unit(table.columns[best]) and not 0.4 < first_rate / best_rate < 2.5:
        return first
    if _is_even(times[first]):
        if _is_even(times[best]) and not 0.8 < first_rate / best_rate < 1.25:
            messages.warn(
                f"{table.name}: {table.shown(first)} is taken as the time, but {table.shown(best)} gives another "
                f"rate; if that is the right clock, use `emg convert --time-column {best + 1}`"
            )
        return first
    if not _is_even(times[best]) and not _stray(times[best]) <= min(_ROUNDING_STEPS, _stray(times[first]) / 3):
        return first
    messages.note(
        f"{table.name}: {table.shown(best)} is taken as the time, since {table.shown(first)} is uneven; "
        "`emg convert --time-column` picks another"
    )
    return best


def _step(times: Floats) -> float:
    return float(times[-1] - times[0]) / (len(times) - 1)


def _rate(table: Table, index: int, times: Floats) -> float:
    if (step := _step(times)) < 1e-30:
        return math.inf
    unit = stated_unit(table.columns[index]) or likely_unit(times[0], step, None)
    return 1 / (step * SECONDS_PER_UNIT[unit])


def _is_even(times: Floats) -> bool:
    """Whether the steps are alike, but for a gap or two that add less than a third to the time."""
    steps = np.diff(times)
    usual = np.median(steps)
    return bool(usual > max(0.75 * steps.mean(), 0) and (np.abs(steps - usual) > 0.25 * usual).sum() <= 2)


def _stray(times: Floats) -> float:
    """How far the times get from a straight line, in steps. Times of arrival stray by half a batch."""
    if (step := _step(times)) < 1e-30:
        return math.inf
    return float(np.ptp(times - step * np.arange(len(times))) / step / 2)
