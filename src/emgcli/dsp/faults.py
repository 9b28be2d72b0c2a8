"""Faults of a sensor or its converter, which can begin at any time: clipping, hum, held samples and dropouts.

`emg info` measures every sample with these. The other commands apply them to a `Survey`, which is quicker.
Frames are frames x channels x samples, so that every sum runs along contiguous memory.
"""

import numpy as np

from emgcli.stream.types import Array, Bools, Floats, Header

MAINS_HZ = (50, 60)
_LONGEST_HOLD = 40
# A channel that keeps one value for this long is flat.
_FLAT_SECONDS, _FLAT_SAMPLES = 0.5, 32
_MOST_FRAME_VALUES = 1 << 21
# The shares of the samples, or of the power, from which a fault is reported.
FLAT_SHARE, HUM_SHARE, _CLIPPED_SHARE, HELD_SHARE = 0.1, 0.1, 0.005, 0.2


def frame_size(header: Header) -> int:
    """About a second."""
    return max(min(round(header.rate), _MOST_FRAME_VALUES // len(header.columns)), 64)


def shortest_flat(header: Header) -> int:
    return max(round(_FLAT_SECONDS * header.rate), _FLAT_SAMPLES)


def is_clipped(at_limits: Array, samples: int, span: Floats, finest_step: Floats) -> Bools:
    # A faint signal has only a few values to take, and so meets its extremes more often by chance.
    fewest = np.where(span >= 64 * finest_step, 6, 12)
    return np.asarray((at_limits >= np.maximum(_CLIPPED_SHARE * samples, fewest)) & (span >= 24 * finest_step))


class Stillness:
    """Counts the samples of long still stretches, wherever they lie among the blocks."""

    def __init__(self, header: Header) -> None:
        count = len(header.columns)
        self._shortest = shortest_flat(header)
        self.samples = np.zeros(count)
        # The latest value, and for how many samples it has stood.
        self._latest, self._stood = np.full(count, np.nan), np.zeros(count, np.int64)

    def begin_recording(self) -> None:
        self._latest[:] = np.nan

    def add(self, data: Floats) -> None:
        changed = np.concatenate([data[:1] != self._latest, data[1:] != data[:-1]])
        rows = np.arange(len(data))[:, None]
        stood = rows + 1 - np.maximum.accumulate(np.where(changed, rows, -self._stood))
        if stood.max() >= self._shortest:
            self.samples += self._shortest * (stood == self._shortest).sum(axis=0) + (stood > self._shortest).sum(
                axis=0
            )
        self._latest, self._stood = data[-1].copy(), stood[-1]


class Steps:
    """The differences between neighbouring samples."""

    def __init__(self, channels: int) -> None:
        self.finest = np.full(channels, np.inf)
        # How many there are: all, those of zero, and those of the smallest size.
        self._all, self._repeats, self._smallest = np.zeros((3, channels))

    def add(self, frames: Floats) -> None:
        lows, highs = frames.min(axis=2, keepdims=True), frames.max(axis=2, keepdims=True)
        unclipped = (frames != lows) & (frames != highs)
        steps = np.abs(np.diff(frames))
        repeats = steps == 0
        finest = np.where(repeats, np.inf, steps).min(axis=2, keepdims=True)
        self.finest = np.minimum(self.finest, finest.min(axis=(0, 2)))
        self._all += steps.shape[2] * (lows != highs).sum(axis=(0, 2))
        # A long still stretch is a dropout, not a sample that was held.
        moves = np.cumsum(~repeats, axis=2, dtype=np.int32)
        unclipped[:, :, _LONGEST_HOLD + 1 :] &= moves[:, :, _LONGEST_HOLD:] != moves[:, :, :-_LONGEST_HOLD]
        self._repeats += (repeats & unclipped[:, :, 1:]).sum(axis=(0, 2))
        self._smallest += (~repeats & (steps <= 1.5 * finest)).sum(axis=(0, 2))

    def held(self) -> Floats:
        """The share of samples that repeat the one before, or 0 where that is no fault."""
        many = (self._repeats >= HELD_SHARE * self._all) & (HELD_SHARE * self._all > 10)
        # A faint or slow signal repeats by chance, but then it also moves mostly by the smallest step.
        by_chance = (self._repeats <= 2 * self._smallest) | (self._smallest >= 0.7 * (self._all - self._repeats))
        return np.asarray((many & ~by_chance) * self._repeats / np.maximum(self._all, 1))


class Hum:
    """Each frame's spectrum counts alike, so that bursts do not hide the hum between them."""

    def __init__(self, header: Header) -> None:
        self._fs, self._size = header.rate, frame_size(header)
        self._shape = np.zeros((len(header.columns), self._size // 2 + 1))
        self._frames = 0

    def add(self, frames: Floats) -> None:
        length = frames.shape[2]
        if 2 * length < self._size:
            return
        centred = frames - frames.mean(axis=2, keepdims=True)
        spectrum = np.fft.rfft(centred * np.hanning(length), self._size)
        power = spectrum.real**2 + spectrum.imag**2
        self._shape += (power / np.maximum(power.sum(axis=2, keepdims=True), 1e-300)).sum(axis=0)
        self._frames += len(frames)

    def share(self, mains: int) -> Floats:
        """Of the power in a typical second; 0 where there is no peak at this frequency."""
        width = self._fs / self._size
        if not (self._frames and mains < 0.48 * self._fs and width < 8):
            return np.zeros(len(self._shape))
        distance = np.abs(np.arange(self._shape.shape[1]) * width - mains)
        inside, beside = distance <= 1.6 * width, (distance > 2.5 * width) & (distance <= 8 * width)
        peak, floor = self._shape[:, inside].sum(axis=1), median(self._shape[:, beside]) * inside.sum()
        # A spectrum of few frames has tall peaks by chance.
        stands_out = peak > (2.5 + 16 / self._frames) * floor
        return np.asarray(stands_out * (peak - floor) / np.maximum(self._shape.sum(axis=1), 1e-300))


def median(values: Floats) -> Floats:
    """Along the last axis. NumPy's own imports `numpy.ma`, which slows a short command."""
    ordered, count = np.sort(values), values.shape[-1]
    return np.asarray((ordered[..., count // 2] + ordered[..., (count - 1) // 2]) / 2)
