"""Sliding windows over samples that arrive in blocks, and sums over them."""

import numpy as np

from emgcli import limits
from emgcli.errors import UsageError
from emgcli.stream.types import Array, Floats
from emgcli.times import Time, TimeLike


def length_in_samples(flag: str, value: TimeLike, fs: float, *, least: int = 1, need_unit: bool = True) -> int:
    time = Time.parse(value, need_unit=need_unit)
    samples = time.samples(fs)
    if not least <= samples <= limits.MAX_WINDOW_SAMPLES:
        bound = f"at least {least}" if samples < least else f"at most {limits.MAX_WINDOW_SAMPLES:,}"
        raise UsageError(f"{flag} {time} is {samples} samples at {fs:g} Hz; it must be {bound}")
    return samples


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
    # Halving keeps NumPy's loops long, where a sum over the middle axis would run them a few values at a time.
    parts: Array = sliding(values, length, step, count).astype(kind, copy=False)
    while (size := parts.shape[1]) > 1:
        half = size // 2
        folded = parts[:, :half] + parts[:, half : 2 * half]
        if size % 2:
            folded[:, 0] += parts[:, -1]
        parts = folded
    return parts[:, 0] if length > 1 else parts[:, 0].copy()


def sliding(values: Array, length: int, step: int, count: int) -> Array:
    """A view of `count` windows: windows x samples x channels."""
    values = np.ascontiguousarray(values)
    shape, strides = (count, length, *values.shape[1:]), (step * values.strides[0], *values.strides)
    return np.ndarray(shape, values.dtype, values, strides=strides)


class Windower:
    """Keeps the samples that windows still to come will need."""

    def __init__(self, length: int, step: int) -> None:
        self.length = length
        self.step = step
        # How many windows have been given out.
        self.count = 0
        self._held: list[Floats] = []
        self._held_rows = 0
        self._to_skip = 0

    def push(self, data: Floats) -> tuple[Floats, int]:
        """The samples that span the newly complete windows, and how many windows those are."""
        skipped = min(self._to_skip, len(data))
        self._to_skip -= skipped
        self._held.append(data[skipped:])
        self._held_rows += len(data) - skipped
        if self._held_rows < self.length:
            return data[:0], 0
        samples = np.concatenate(self._held) if len(self._held) > 1 else self._held[0]
        ready = (len(samples) - self.length) // self.step + 1
        self._to_skip = max(ready * self.step - len(samples), 0)
        self._held = [samples[ready * self.step :]]
        self._held_rows = len(self._held[0])
        self.count += ready
        return np.ascontiguousarray(samples[: (ready - 1) * self.step + self.length]), ready
