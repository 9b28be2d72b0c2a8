"""A clock or a counter that no name gives away."""

from collections.abc import Callable

import numpy as np

from emgcli.stream.types import Floats

# So many rows tell one from a signal.
ROWS = 100


def rising_columns(first_rows: Callable[[int], Floats], suspects: list[int]) -> tuple[list[int], Floats]:
    """Those of `suspects` that rise as a clock does, and the rows that show it."""
    rows = np.empty((0, 0))
    # In steps, so that a live pipe waits only while there is a doubt.
    for count in (4, 16, ROWS):
        if suspects:
            rows = first_rows(count)
            suspects = [index for index in suspects if _rises(rows[:, index], settled=count == ROWS)]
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
