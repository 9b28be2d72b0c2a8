"""Counting the pairs of templates that match, for sample entropy.

Both functions take frames with the samples last, and each frame's radius. They give two counts for each frame: of
the pairs that match over `dimension` samples, and of those that match over one more.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgcli.stream.types import Floats, Ints


def by_lag(frames: Floats, dimension: int, radius: Floats) -> Floats:
    """Compares every pair, so the time grows with the square of the length."""
    templates = frames.shape[-1] - dimension
    matches = np.zeros((2, *frames.shape[:-1]))
    for lag in range(1, templates):
        near = np.abs(frames[..., lag:] - frames[..., :-lag]) <= radius
        pairs = templates - lag
        alike = near[..., :pairs]
        for offset in range(1, dimension):
            alike = alike & near[..., offset : offset + pairs]
        matches[0] += alike.sum(axis=-1)
        matches[1] += (alike & near[..., dimension:]).sum(axis=-1)
    return matches


def by_rank(frames: Floats, dimension: int, radius: Floats) -> Floats:
    """The same counts by orthogonal range counting, in a time of N log(N)^dimension.

    SciPy's k-d tree gives them too, but on bursts of EMG it is no faster than `by_lag`.
    """
    matches = np.zeros((2, *frames.shape[:-1]))
    for window, channel in np.ndindex(frames.shape[:-1]):
        values, ranks = np.unique(frames[window, channel], return_inverse=True)
        lowest = _lowest_match(values, radius[window, channel, 0])
        beyond = np.searchsorted(lowest, np.arange(len(values)), side="right")
        # A column for each template, in the order of their first samples. Each is paired with the later ones.
        templates = sliding_window_view(ranks, dimension + 1).T
        first, *others = templates[:, np.argsort(templates[0], kind="stable")]
        ranges = np.array([np.arange(1, len(first) + 1), np.searchsorted(first, beyond[first])])
        for extra in range(2):
            rest = np.array(others[: dimension - 1 + extra], np.int64).reshape(-1, len(first))
            matches[extra, window, channel] = _count_within(rest, ranges, lowest[rest], beyond[rest])
    return matches


def _lowest_match(values: Floats, radius: float) -> Ints:
    """For each of the sorted values, the first that is near it. Bisection rounds just as `by_lag` does."""
    low, high = np.zeros(len(values), np.int64), np.arange(len(values))
    while (low < high).any():
        middle = (low + high) // 2
        near = (values - values[middle] <= radius) | (low == high)
        low, high = np.where(near, low, middle + 1), np.where(near, middle, high)
    return low


def _count_within(points: Ints, ranges: Ints, lows: Ints, highs: Ints) -> int:
    """Over all queries, the points in the query's range of columns that have lows <= point < highs in every row."""
    if not len(points):
        return int((ranges[1] - ranges[0]).sum())
    others = lows[1:], highs[1:]
    return _count_below(points, ranges, highs[0], *others) - _count_below(points, ranges, lows[0], *others)


def _count_below(points: Ints, ranges: Ints, limits: Ints, lows: Ints, highs: Ints) -> int:
    """As `_count_within`, with only an upper limit for the first row. This is a wavelet matrix, a bit at a time."""
    count = 0
    for bit in reversed(range(int(max(points[0].max(initial=0), limits.max(initial=0))).bit_length())):
        is_zero = points[0] & (1 << bit) == 0
        zeros_before = np.concatenate([[0], np.cumsum(is_zero)])
        among_zeros, zeros = zeros_before[ranges], points.compress(is_zero, axis=1)
        # Where the limit has a 1, all the points that have a 0 are below it.
        is_one = limits & (1 << bit) > 0
        count += _count_within(zeros[1:], *(each.compress(is_one, axis=1) for each in (among_zeros, lows, highs)))
        ranges = np.where(is_one, zeros_before[-1] + ranges - among_zeros, among_zeros)
        points = np.concatenate([zeros, points.compress(~is_zero, axis=1)], axis=1)
    return count
