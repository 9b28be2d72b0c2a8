"""How a flat channel is marked in a row of features, and how it is found there again."""

import math

import numpy as np

from emgcli.stream.types import Bools, Floats

# The logarithm of nothing. It is finite, and so far from any real value that a model can tell it apart.
TINY = float(np.finfo(float).tiny)
_LOG_TINY, _LOG10_TINY = math.log(TINY), math.log10(TINY)
_ROUNDING_SHARE = 1e-10


def is_alive(levels: Floats, power: int = 1) -> Bools:
    """Channels come last. A filter leaves a constant channel a little rounding noise, which does not count."""
    return np.asarray(levels > _ROUNDING_SHARE**power * levels.max(axis=-1, keepdims=True) + TINY)


def log_unless_flat(levels: Floats, power: int = 1) -> Floats:
    """Of `levels` that grow with this `power` of the amplitude. A channel's gain only adds a constant."""
    return np.log(np.where(is_alive(levels, power) | ~np.isfinite(levels), levels, TINY))


def is_flat_mark(values: Floats) -> Bools:
    """Where a value is the natural or decimal logarithm of `TINY`."""
    return (np.abs(values - _LOG_TINY) < 1e-6) | (np.abs(values - _LOG10_TINY) < 1e-6)


def without_flat_marks(rows: Floats, floor: Floats) -> Floats:
    """One flat window would otherwise outweigh all the real ones in any mean or variance."""
    return rows if rows.min() > _LOG10_TINY + 1 else np.where(is_flat_mark(rows), floor, rows)


def unpaired_channels(rows: Floats, pairs: Bools) -> Bools:
    """Rows x channels: all of the channel's pairs are exactly 0. `pairs` is channels x columns.

    With all others flat a live channel has no pair either, so some pair must be left.
    """
    paired = (rows != 0) @ pairs.T
    return np.asarray(~paired & pairs.any(axis=1) & paired.any(axis=1, keepdims=True))


def flat_channels(rows: Floats, about: Bools) -> Bools:
    """Rows x channels, by all the marks. `about` is channels x columns."""
    pairs = about & (about.sum(axis=0) == 2)
    alone, marks = (about & ~pairs).T, is_flat_mark(rows)
    silent = ~(((rows != 0) & ~marks) @ alone)
    return np.asarray(silent | (marks @ alone) | unpaired_channels(rows, pairs))
