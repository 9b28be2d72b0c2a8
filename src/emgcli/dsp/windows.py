"""Sliding windows over samples that arrive in blocks."""

import numpy as np

from emgcli import limits
from emgcli.errors import UsageError
from emgcli.stream.types import Floats
from emgcli.times import Time, TimeLike


def length_in_samples(flag: str, value: TimeLike, fs: float, *, least: int = 1, need_unit: bool = True) -> int:
    time = Time.parse(value, need_unit=need_unit)
    samples = time.samples(fs)
    if not least <= samples <= limits.MAX_WINDOW_SAMPLES:
        bound = f"at least {least}" if samples < least else f"at most {limits.MAX_WINDOW_SAMPLES:,}"
        raise UsageError(f"{flag} {time} is {samples} samples at {fs:g} Hz; it must be {bound}")
    return samples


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
        """The samples that span the newly complete windows, and how many those are; often none."""
        if self._to_skip:
            data, self._to_skip = data[self._to_skip :], max(self._to_skip - len(data), 0)
        self._held.append(data)
        self._held_rows += len(data)
        if self._held_rows < self.length:
            return data, 0
        samples = np.concatenate(self._held) if len(self._held) > 1 else self._held[0]
        ready = (len(samples) - self.length) // self.step + 1
        self._to_skip = max(ready * self.step - len(samples), 0)
        self._held = [samples[ready * self.step :]]
        self._held_rows = len(self._held[0])
        self.count += ready
        return np.ascontiguousarray(samples[: (ready - 1) * self.step + self.length]), ready
