"""Butterworth and notch filters in NumPy alone: importing `scipy.signal` takes longer than most jobs do.

They are the filters of SciPy's `butter` and `iirnotch`, run as state-variable sections. Unlike the usual direct
form, those keep their precision at a cut-off far below the sampling rate.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emgcli.stream.types import Floats


@dataclass(frozen=True)
class Section:
    """The bilinear transform of (high s² + band s + low) / (s² + damping s + 1), with s in units of `corner`.

    Without a `damping` it is of the first order: (high s + low) / (s + 1).
    """

    corner: float
    damping: float | None
    high: float = 0.0
    band: float = 0.0
    low: float = 0.0

    @property
    def order(self) -> int:
        return 1 if self.damping is None else 2

    def step(self, sample: Floats, state: Floats) -> Floats:
        """One sample through trapezoidal integrators, whose `state` changes in place."""
        corner = self.corner
        if self.damping is None:
            high = (sample - state[0]) / (1 + corner)
            low = state[0] + corner * high
            state[0] = low + corner * high
            return np.asarray(self.high * high + self.low * low)
        high = (sample - (self.damping + corner) * state[0] - state[1]) / (1 + corner * (self.damping + corner))
        band = state[0] + corner * high
        low = state[1] + corner * band
        state[0], state[1] = band + corner * high, low + corner * band
        return np.asarray(self.high * high + self.band * band + self.low * low)


def butterworth(order: int, fs: float, hp: float | None = None, lp: float | None = None) -> list[Section]:
    """A high-pass, a low-pass, or a band-pass with `order` at each edge."""
    # One of each conjugate pair of the prototype's poles. An odd order also has a pole at -1.
    poles = [cmath.exp(0.5j * math.pi * (1 + (2 * pair + 1) / order)) for pair in reversed(range(order // 2))]
    if hp is not None and lp is not None:
        return _band_pass(poles, order % 2 == 1, _warped(hp, fs), _warped(lp, fs))
    dampings: list[float | None] = [-2 * pole.real for pole in poles]
    if order % 2:
        dampings.insert(0, None)
    if hp is not None:
        return [Section(_warped(hp, fs), damping, high=1) for damping in dampings]
    if lp is not None:
        return [Section(_warped(lp, fs), damping, low=1) for damping in dampings]
    return []


def _band_pass(poles: list[complex], real_pole: bool, lower: float, upper: float) -> list[Section]:
    centre, width = math.sqrt(lower * upper), upper - lower
    sections = [Section(centre, width / centre, band=width / centre)] if real_pole else []
    for pole in poles:
        # Each pole becomes two, as far above the centre as below it, and equally damped.
        half = pole * width / 2
        root = cmath.sqrt(half * half - centre * centre)
        above = max(half + root, half - root, key=abs)
        damping, gain = -2 * above.real / abs(above), width / abs(above)
        sections += [Section(centre * centre / abs(above), damping, high=gain), Section(abs(above), damping, low=gain)]
    return sections


def notch(hz: float, quality: float, fs: float) -> Section:
    corner = _warped(hz, fs)
    return Section(corner, _warped(hz / quality, fs) * (corner + 1 / corner), high=1, low=1)


def _warped(hz: float, fs: float) -> float:
    return math.tan(math.pi * hz / fs)


class Cascade:
    """Sections in series, as one matrix that takes `span` samples and the state to as many results and the next."""

    def __init__(self, sections: Sequence[Section], channels: int) -> None:
        self.sections = sections
        self.order = sum(section.order for section in sections)
        self.gain_at_zero = math.prod(section.low for section in sections)
        # A longer span takes more arithmetic per sample, and fewer calls.
        self.span = 128 if channels <= 2 else 64 if channels <= 16 else 32
        # Each column follows one input, be it a sample or a state, through the span.
        self.matrix = np.eye(self.span + self.order)
        states = np.split(self.matrix[self.span :], np.cumsum([section.order for section in sections[:-1]], dtype=int))
        for row in range(self.span):
            for section, state in zip(sections, states, strict=True):
                self.matrix[row] = section.step(self.matrix[row], state)

    def both_ways(self, data: Floats, mirrored: int = 0) -> Floats:
        """Forwards and then backwards, with the ends padded by so many mirrored samples.

        With none, they are padded as by SciPy's `sosfiltfilt`, whose odd reflection pins a low-pass to the end samples.
        """
        too_short = len(data) <= 3 * (2 * len(self.sections) + 1)
        pad = mirrored or (len(data) - 1 if too_short else 3 * (self.order + 1))
        padded = np.pad(data, ((pad, pad), (0, 0)), mode="reflect", reflect_type="even" if mirrored else "odd")
        forwards = Running(self, padded[0]).push(padded)
        return Running(self, forwards[-1]).push(forwards[::-1])[::-1][pad : pad + len(data)]


class Running:
    """A cascade at work. It starts as if the `first` sample had always been there.

    Spans are counted from the start, and one that is not yet full goes through the very same product, in which the
    samples still to come have a weight of zero. So no bit of the result depends on how the input was cut.
    """

    def __init__(self, cascade: Cascade, first: Floats) -> None:
        self._matrix, self._span = cascade.matrix, cascade.span
        self._first = first.copy()
        self._steady = cascade.gain_at_zero * first + 0.0  # never -0.0, which would let the sign of a zero vary
        self._inputs = np.zeros((len(self._matrix), len(first)))
        self._outputs = np.zeros_like(self._inputs)
        self._filled = 0

    def push(self, data: Floats) -> Floats:
        inputs, outputs, span = self._inputs, self._outputs, self._span
        result = np.subtract(data, self._first, order="C")
        done = 0
        while done < len(result):
            start = self._filled
            end = min(start + len(result) - done, span)
            rows = result[done : done + end - start]
            inputs[start:end] = rows
            np.dot(self._matrix, inputs, out=outputs)
            rows[:] = outputs[start:end]
            if end == span:
                inputs[span:] = outputs[span:]
            self._filled = end % span
            done += end - start
        result += self._steady
        return result
