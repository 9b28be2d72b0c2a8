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
        values = values.view(np.uint8)
    kind = np.float64 if values.dtype.kind == "f" else np.uint8 if length < 256 else np.int64
    whole, rest = divmod(length, step)
    total = _strided_sums(values[whole * step :], rest, step, count, kind)
    if not whole:
        return total
    # Sums of 1, 2, 4, ... steps, of which the binary digits of `whole` pick some.
    spans = _strided_sums(values, step, step, count + whole - 1, kind)
    width, offset = 1, 0
    while True:
        if whole & width:
            total += spans[offset : offset + count]
            offset += width
        if 2 * width > whole:
            return total
        spans = spans[:-width] + spans[width:]
        width *= 2


def _strided_sums(values: Array, length: int, step: int, count: int, kind: type) -> Array:
    if not length:
        return np.zeros((count, *values.shape[1:]), kind)
    return _fold(sliding(values, length, step, count).astype(kind, copy=False))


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
