"""Sums and variances over overlapping windows, at a cost that hardly grows with the overlap."""

from dataclasses import dataclass

import numpy as np

from emgcli.stream.types import Array, Floats


def window_sums(values: Array, length: int, step: int, count: int) -> Array:
    """Row i is the sum of `values[i * step:][:length]`; true and false are counted.

    A cumulative sum would be as fast, but its rounding would depend on all earlier samples. Here each
    window is added up from its own samples alone, always in the same order: so the result does not depend
    on where a block began, and a long or offset signal loses no precision.
    """
    if values.dtype == np.bool_:
        return _window_counts(values, length, step, count)
    whole, rest = divmod(length, step)
    if not whole:
        return _fold(sliding(values, length, step, count))
    # Sums of 1, 2, 4, ... steps, of which the binary digits of `whole` pick some. The rest is the head of a step.
    spans = _fold(sliding(values[rest:], step - rest, step, count + whole - 1))
    total = np.zeros((count, *values.shape[1:]))
    if rest:
        heads = _fold(sliding(values, rest, step, count + whole))
        spans += heads[:-1]
        total += heads[whole:]
    width, offset = 1, 0
    while True:
        if whole & width:
            total += spans[offset : offset + count]
            offset += width
        if 2 * width > whole:
            return total
        spans = spans[:-width] + spans[width:]
        width *= 2


def _window_counts(flags: Array, length: int, step: int, count: int) -> Array:
    """Whole numbers add exactly, so here a cumulative sum will do."""
    flags = np.ascontiguousarray(flags)
    # Eight channels at a time, a byte each: what overflows into the next byte cancels in the difference.
    packed = length < 256 and flags.shape[1] % 8 == 0
    addends = flags.view(np.uint64) if packed else flags
    running = np.zeros((len(flags) + 1, addends.shape[1]), np.uint64 if packed else np.int32)
    addends.cumsum(axis=0, dtype=running.dtype, out=running[1:])
    counts = running[length::step][:count] - running[::step][:count]
    return counts.view(np.uint8) if packed else counts


def _fold(parts: Array) -> Array:
    """The sum over axis 1. Halving keeps NumPy's loops long, where `sum` would run them a few values at a time."""
    if parts.shape[1] == 1:
        return parts[:, 0].copy()
    while (size := parts.shape[1]) > 1:
        half = size // 2
        folded = parts[:, :half] + parts[:, half : 2 * half]
        if size % 2:
            folded[:, 0] += parts[:, -1]
        parts = folded
    return parts[:, 0]


def sliding(values: Array, length: int, step: int, count: int) -> Array:
    """A view of `count` windows: windows x samples x channels."""
    values = np.ascontiguousarray(values)
    shape, strides = (count, length, *values.shape[1:]), (step * values.strides[0], *values.strides)
    return np.ndarray(shape, values.dtype, values, strides=strides)


def window_variances(values: Floats, length: int, step: int, count: int) -> Floats:
    """As `window_sums`, for the variance. The mean square less the squared mean would cancel on an offset."""
    whole, rest = divmod(length, step)
    total = _Spread.of(values[whole * step :], rest, step, count) if rest else None
    if whole:
        spans = _Spread.of(values, step, step, count + whole - 1)
        width, offset = 1, 0
        while width <= whole:
            if whole & width:
                part = spans[offset : offset + count]
                total = part if total is None else total.merged(part)
                offset += width
            if 2 * width <= whole:
                spans = spans[:-width].merged(spans[width:])
            width *= 2
    assert total is not None
    return total.squares / length


@dataclass(frozen=True)
class _Spread:
    """Per span of `size` samples: its mean, as one of its samples plus a small shift, and its squared deviations."""

    size: int
    anchor: Floats
    shift: Floats
    squares: Floats

    @classmethod
    def of(cls, values: Floats, size: int, step: int, count: int) -> "_Spread":
        spans = sliding(values, size, step, count)
        near = spans - spans[:, :1]
        shift = _fold(near) / size
        return cls(size, spans[:, 0], shift, _fold(np.square(near - shift[:, None])))

    def __getitem__(self, rows: slice) -> "_Spread":
        return _Spread(self.size, self.anchor[rows], self.shift[rows], self.squares[rows])

    def merged(self, other: "_Spread") -> "_Spread":
        share = other.size / (self.size + other.size)
        apart = (other.anchor - self.anchor) + (other.shift - self.shift)
        squares = self.squares + other.squares + apart * apart * (self.size * share)
        return _Spread(self.size + other.size, self.anchor, self.shift + apart * share, squares)
