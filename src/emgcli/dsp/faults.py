"""Faults of a sensor or its converter, which can begin at any time: clipping, hum, held samples and dropouts.

`emg info` measures every sample with these. The other commands use `Faults`, which looks at no more than it needs.
Frames are frames x channels x samples, so that every sum runs along contiguous memory.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from emgcli.dsp.traits import Traits
from emgcli.stream.types import Array, Bools, Floats, Header

MAINS_HZ = (50, 60)
_LONGEST_HOLD = 40
# A channel that keeps one value for this long is flat.
_FLAT_SECONDS, _FLAT_SAMPLES = 0.5, 32
_MOST_FRAME_VALUES = 1 << 21
# The shares of the samples, or of the power, from which a fault is reported.
FLAT_SHARE, HUM_SHARE, _CLIPPED_SHARE, _HELD_SHARE = 0.1, 0.1, 0.005, 0.2
_MUCH_CLIPPED_SHARE = 0.02
# How many frames of a stretch `Faults` looks at for hum and held samples, and how many values it aims to stay under.
_FEWEST_FRAMES, _MOST_FRAMES, _MOST_VALUES = 4, 16, 1 << 17


def frame_size(header: Header) -> int:
    """About a second."""
    return max(min(round(header.rate), _MOST_FRAME_VALUES // len(header.columns)), 64)


def is_clipped(at_limits: Array, samples: int, span: Floats, finest_step: Floats) -> Bools:
    # A faint signal has only a few values to take, and so meets its extremes more often by chance.
    fewest = np.where(span >= 64 * finest_step, 6, 12)
    return np.asarray((at_limits >= np.maximum(_CLIPPED_SHARE * samples, fewest)) & (span >= 24 * finest_step))


class Stillness:
    """Counts the samples of long still stretches, wherever they lie among the blocks."""

    def __init__(self, header: Header) -> None:
        count = len(header.columns)
        self.shortest = max(round(_FLAT_SECONDS * header.rate), _FLAT_SAMPLES)
        self.samples = np.zeros(count)
        # The latest value, and for how many samples it has stood.
        self._latest, self._stood = np.full(count, np.nan), np.zeros(count, np.int64)

    def begin_recording(self) -> None:
        self._latest[:] = np.nan

    def add(self, data: Floats) -> None:
        changed = np.concatenate([data[:1] != self._latest, data[1:] != data[:-1]])
        rows = np.arange(len(data))[:, None]
        stood = rows + 1 - np.maximum.accumulate(np.where(changed, rows, -self._stood))
        if stood.max() >= self.shortest:
            self.samples += self.shortest * (stood == self.shortest).sum(axis=0) + (stood > self.shortest).sum(axis=0)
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
        many = (self._repeats >= _HELD_SHARE * self._all) & (_HELD_SHARE * self._all > 10)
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
        peak, floor = self._shape[:, inside].sum(axis=1), _median(self._shape[:, beside]) * inside.sum()
        # A spectrum of few frames has tall peaks by chance.
        stands_out = peak > (2.5 + 16 / self._frames) * floor
        return np.asarray(stands_out * (peak - floor) / np.maximum(self._shape.sum(axis=1), 1e-300))


def _median(values: Floats) -> Floats:
    """Along the last axis. NumPy's own imports `numpy.ma`, which slows a short command."""
    ordered, count = np.sort(values), values.shape[-1]
    return np.asarray((ordered[..., count // 2] + ordered[..., (count - 1) // 2]) / 2)


class Faults:
    """Of a stretch of samples. Each property says which channels have the fault, and is computed only if asked for."""

    def __init__(self, data: Floats, header: Header, varied: Bools, mains: Sequence[int]) -> None:
        """`varied`: the channels that were not constant before this stretch. `mains`: where to look for hum."""
        self._data, self._header, self._mains = data, header, mains
        self._lowest, self._highest = _extremes(data)
        self.varied: Bools = varied | (self._lowest < self._highest)

    @cached_property
    def _traits(self) -> Traits:
        return Traits(self._data, self._header.rate, final=False)

    @cached_property
    def _frames(self) -> Floats:
        """A few, spread evenly."""
        rows, channels = self._data.shape
        size = min(frame_size(self._header), rows)
        frames = self._data[: rows // size * size].reshape(-1, size, channels)
        count = min(max(_MOST_VALUES // (size * channels), _FEWEST_FRAMES), _MOST_FRAMES, len(frames))
        chosen = frames[np.linspace(0, len(frames) - 1, count).round().astype(int)]
        return np.ascontiguousarray(np.clip(chosen, -1e100, 1e100).transpose(0, 2, 1))

    @cached_property
    def _steps(self) -> Steps:
        steps = Steps(len(self.varied))
        steps.add(self._frames)
        return steps

    @cached_property
    def clipped_share(self) -> Floats:
        """0 for a channel that is not clipped."""
        data, none = self._data, np.zeros(len(self.varied))
        varies = self._lowest < self._highest
        lowest, highest = (data == np.where(varies, limit, np.nan) for limit in (self._lowest, self._highest))
        at_lowest, at_highest = _count(lowest), _count(highest)
        if not is_clipped(at_lowest + at_highest, len(data), none, none).any():
            return none
        # An envelope rests on its floor, and a sensor that drops out may too.
        has_floor = self._traits.envelope | self._header.form.shaped | self._still
        # One stay at the bottom is a sensor that starts up.
        has_floor |= _count(lowest[1:] & ~lowest[:-1]) + lowest[0] < 2
        at_limits = at_highest + at_lowest * ~has_floor
        with np.errstate(over="ignore"):
            found = is_clipped(at_limits, len(data), self._highest - self._lowest, self._steps.finest)
        return np.asarray(found * at_limits / len(data))

    @property
    def clipped(self) -> Bools:
        return self.clipped_share > 0

    @property
    def much_clipped(self) -> Bools:
        return self.clipped_share >= _MUCH_CLIPPED_SHARE

    @cached_property
    def _hum(self) -> tuple[int, Floats]:
        """The frequency with the most hum, and each channel's share."""
        hum = Hum(self._header)
        hum.add(self._frames)
        return max(((mains, hum.share(mains)) for mains in self._mains), key=lambda each: each[1].max())

    @property
    def mains(self) -> int:
        return self._hum[0]

    @property
    def hum(self) -> Bools:
        return self._hum[1] >= HUM_SHARE

    @property
    def strong_hum(self) -> Bools:
        """It counts in the power of the whole stretch, bursts included, and not only at rest."""
        if not self.hum.any():
            return self.hum
        centred = self._frames - self._frames.mean(axis=2, keepdims=True)
        window = np.hanning(centred.shape[2])
        phases = 2 * np.pi * self.mains * np.arange(len(window)) / self._header.rate
        parts = centred @ (np.array([np.sin(phases), np.cos(phases)]) * window / window.sum()).T
        hum_powers, powers = 2 * np.square(parts).sum(axis=2), np.square(centred).mean(axis=2)
        return np.asarray(self.hum & (_median(hum_powers.T) >= HUM_SHARE * powers.mean(axis=0)))

    @property
    def held(self) -> Bools:
        """Of raw EMG. A force or an angle may well be sampled more slowly."""
        repeats = (self._frames[:, :, 1:] == self._frames[:, :, :-1]).mean(axis=(0, 2))
        found = (repeats >= _HELD_SHARE / 2) & self.varied
        if found.any():
            found &= self._steps.held() > 0
        return np.asarray(found & self._traits.fast if found.any() else found)

    @cached_property
    def _still(self) -> Bools:
        stillness = Stillness(self._header)
        # Every still stretch holds seven equal ones in a row of these samples.
        sparse = self._data[:: stillness.shortest // 8]
        suspects = self.varied.copy()
        if len(sparse) >= 7:
            suspects &= np.all([sparse[at : len(sparse) - 6 + at] == sparse[6:] for at in range(6)], axis=0).any(axis=0)
        if suspects.any() and len(self._data) >= stillness.shortest:
            stillness.add(self._data)
        return np.asarray(suspects & (stillness.samples >= FLAT_SHARE * len(self._data)))

    @property
    def dropouts(self) -> Bools:
        """Of raw EMG, or of a channel that has stopped. An envelope or a trigger is often still."""
        if not self._still.any():
            return self._still
        return np.asarray(self._still & (self._traits.fast | (self._lowest == self._highest)) & ~self._traits.envelope)


def _count(marks: Bools) -> Array:
    """In each column. For few marks this is far quicker than a sum."""
    return np.bincount(np.flatnonzero(marks) % marks.shape[1], minlength=marks.shape[1])


def _extremes(data: Floats) -> tuple[Floats, Floats]:
    """Of each channel. NumPy is many times faster at this if the rows are long."""
    rows, channels = data.shape
    fold = min(max(1024 // channels, 1), rows)
    wide, rest = data[: rows - rows % fold].reshape(-1, fold * channels), data[rows - rows % fold :]
    lowest = np.concatenate([wide.min(axis=0).reshape(fold, channels), rest]).min(axis=0)
    highest = np.concatenate([wide.max(axis=0).reshape(fold, channels), rest]).max(axis=0)
    return lowest, highest
