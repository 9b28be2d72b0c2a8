"""A fingerprint of some rows of features, by which the same signal is known again under any name.

It is a few excerpts of consecutive rows, each followed by one row of tolerances. A cropped copy has its windows up to
half a step from the original's, so where windows overlap, the tolerance is the excerpt's own change from row to row.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgcli.features.extract import Features, per_segment
from emgcli.features.flat import is_flat_mark
from emgcli.stream.types import Floats, Header, Ints

STORED_EXCERPTS = 48
# One excerpt may match by chance.
LEAST_MATCHES = 2
_EXCERPT_VALUES, _MOST_COLUMNS = 128, 16
# As a mean squared distance, in tolerances. Windows half a step apart have about 0.5, and unrelated ones over 1.
_NEAR = 0.65
_LEAST_STEPS_PER_WINDOW = 4
# Of a column's SD. It leaves room for rounding, and for a filter that started elsewhere.
_SAME = 1e-3
_ROWS_AT_ONCE = 2048


def _excerpt_shape(header: Header) -> tuple[int, int]:
    """Its rows and columns. The features of one channel say much the same, so few channels need more rows."""
    columns = min(len(header.columns), len(header.form.channels), _MOST_COLUMNS)
    # The mean over a burst never comes twice by chance.
    return math.ceil((4 if per_segment(header) else _EXCERPT_VALUES) / columns), columns


def fingerprint_of(header: Header, rows: Floats, most: int = STORED_EXCERPTS) -> Floats:
    """Excerpts x (rows + 1) x columns. A column that is flat in an excerpt has the tolerance 0, and is not compared."""
    length, columns = _excerpt_shape(header)
    rows, count = _some_columns(rows, columns), min(most, len(rows) // length)
    if not count or np.abs(rows).max() > 1e30:
        return np.empty((0, length + 1, columns))
    excerpts = rows[np.linspace(0, len(rows) - length, count).astype(int)[:, None] + np.arange(length)]
    steps = np.diff(excerpts, axis=1)
    varies = (2 * np.count_nonzero(steps, axis=1) >= length - 1) & excerpts.any(axis=1)
    varies &= ~is_flat_mark(excerpts).any(axis=1)
    tolerance = _SAME * np.where(is_flat_mark(rows), 0, rows).std(axis=0) * np.ones((count, 1))
    if _overlap_much(header):
        change = np.quantile(np.abs(steps), 0.75, axis=1)
        # Any two onsets are alike, so their large steps earn no more room than usual.
        tolerance = np.minimum(change, np.median(change, axis=0))
    tolerance = np.where(varies & (tolerance > 1e-6 * np.abs(excerpts).max(axis=1)), tolerance, 0)
    telling = 2 * np.count_nonzero(tolerance, axis=1) >= columns
    whole = np.concatenate([excerpts, tolerance[:, None]], axis=1)[telling]
    return np.unique(whole.astype(np.float32), axis=0).astype(float)


def extended(fingerprint: Floats, header: Header, rows: Floats) -> Floats:
    added = fingerprint_of(header, rows)
    return np.concatenate([fingerprint, added]) if fingerprint.shape[1:] == added.shape[1:] else added


def matches(fingerprint: Floats, rows: Floats) -> Ints:
    """A pair for each match: the row at which it starts, and the excerpt."""
    excerpts, tolerance = fingerprint[:, :-1], fingerprint[:, -1:]
    count, length, columns = excerpts.shape
    found = [np.empty((0, 2), np.int64)]
    if not count or not 0 < length <= len(rows):
        return found[0]
    centre = np.median(excerpts[:, 0], axis=0)
    with np.errstate(all="ignore"):
        weights = np.where(tolerance > 0, tolerance**-2.0, 0).repeat(length, axis=1).reshape(count, -1)
        weights /= np.count_nonzero(weights, axis=1)[:, None]
        known = (excerpts - centre).reshape(count, -1)
        stretches = sliding_window_view(_some_columns(rows, columns) - centre, (length, columns))
        for first in range(0, len(stretches), _ROWS_AT_ONCE):
            new = stretches[first : first + _ROWS_AT_ONCE].reshape(-1, length * columns)
            distances = new**2 @ weights.T - 2 * new @ (weights * known).T + (weights * known**2).sum(axis=1)
            found.append(np.argwhere(np.abs(distances) < _NEAR) + np.array([first, 0]))
    return np.concatenate(found)


def _some_columns(rows: Floats, count: int) -> Floats:
    return rows[:, np.arange(count) * rows.shape[1] // count]


def _overlap_much(header: Header) -> bool:
    step = header.last(Features)
    if step is None or step.per != "window" or not header.fs:
        return False
    return step.window.samples(header.fs) >= _LEAST_STEPS_PER_WINDOW * step.hop.samples(header.fs)
