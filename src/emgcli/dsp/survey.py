"""A quick look for faults in a stretch of a signal, which keeps little of it.

Only the extremes are taken from every sample. What is kept depends on the place in the stretch, and not on the blocks.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from emgcli.dsp import faults
from emgcli.dsp.traits import Traits
from emgcli.stream.types import BLOCK_VALUES, Bools, Floats, Header

_FRAMES_IN_STRETCH = 60
# From this share of clipped samples, even a step that measures no amplitude warns.
_MUCH_CLIPPED_SHARE = 0.02
# It keeps every so many frames: more of them where frames are small. A recording's first few are all kept.
# So hum and held samples are judged on 4 to 15 seconds of each minute.
_FRAMES_APART, _LARGE_FRAMES_APART, _LARGE_FRAME_VALUES, _FIRST_FRAMES = 5, 15, 1 << 14, 4
# For dropouts it keeps so many samples of the shortest one. A faint signal repeats fewer by chance.
_SAMPLES_IN_FLAT = 16


class Survey:
    """Once the stretch has been added, each property says which channels have a fault."""

    def __init__(self, header: Header, mains: Sequence[int], before: "Survey | None" = None) -> None:
        """`mains`: where to look for hum. `before`: the recording's last stretch, whose extremes still hold."""
        count = len(header.columns)
        self._header, self._mains, self._size = header, mains, faults.frame_size(header)
        self.rows = 0
        self.length = _FRAMES_IN_STRETCH * self._size
        # The lowest value and the highest, and how many of this stretch's samples lie at each.
        self._limits: Floats = before._limits.copy() if before else np.full((2, count), [[np.inf], [-np.inf]])
        self._at_limits = np.zeros((2, count))
        apart = _LARGE_FRAMES_APART if self._size * count > _LARGE_FRAME_VALUES else _FRAMES_APART
        self._chosen = sorted({*range(0 if before else _FIRST_FRAMES), *range(0, _FRAMES_IN_STRETCH, apart)})
        self._kept: list[Floats] = []
        self._stride = faults.shortest_flat(header) // _SAMPLES_IN_FLAT
        self._sparse: list[Floats] = []

    def add(self, data: Floats) -> None:
        found = _extremes(data)
        limits = np.array([np.minimum(self._limits[0], found[0]), np.maximum(self._limits[1], found[1])])
        self._at_limits *= limits == self._limits
        self._limits = limits
        for side in range(2):
            reached = np.flatnonzero(found[side] == limits[side])
            self._at_limits[side, reached] += (data.T[reached] == limits[side, reached, None]).sum(axis=1)
        for frame in self._chosen:
            start = frame * self._size - self.rows
            if -self._size < start < len(data):
                self._kept.append(data[max(start, 0) : start + self._size].T.copy())
        self._sparse.append(data[-self.rows % self._stride :: self._stride].copy())
        self.rows += len(data)

    @cached_property
    def _frames(self) -> Floats:
        """Frames x channels x samples."""
        samples, self._kept = np.concatenate(self._kept, axis=1), []
        size = min(self._size, samples.shape[1])
        whole = np.clip(samples, -1e100, 1e100, out=samples)[:, : samples.shape[1] // size * size]
        return whole.reshape(len(whole), -1, size).swapaxes(0, 1)

    @cached_property
    def _traits(self) -> Traits:
        return Traits(np.concatenate(self._frames.swapaxes(1, 2)), self._header.rate, final=False)

    @cached_property
    def _steps(self) -> faults.Steps:
        steps = faults.Steps(len(self._header.columns))
        steps.add(self._frames)
        return steps

    @property
    def _varies(self) -> Bools:
        return np.asarray(self._limits[0] < self._limits[1])

    @cached_property
    def clipped_share(self) -> Floats:
        """0 for a channel that is not clipped."""
        (lowest, highest), (at_lowest, at_highest) = np.clip(self._limits, -1e100, 1e100), self._at_limits
        span, none = highest - lowest, np.zeros(len(lowest))
        if not (faults.is_clipped(at_lowest + at_highest, self.rows, span, none) & self._varies).any():
            return none
        # An envelope rests on its floor. A sensor that starts up or drops out lies far below its signal.
        height = self._frames.mean(axis=(0, 2)) - lowest
        swings = (self._traits.raw | (height > 0.25 * span)) & ~self._traits.envelope
        at_limits = at_highest + at_lowest * (swings & (height < 0.75 * span) & ~self._still)
        found = faults.is_clipped(at_limits, self.rows, span, self._steps.finest) & self._varies
        return np.asarray(found * at_limits / self.rows)

    @property
    def clipped(self) -> Bools:
        return self.clipped_share > 0

    @property
    def much_clipped(self) -> Bools:
        return self.clipped_share >= _MUCH_CLIPPED_SHARE

    @cached_property
    def _hum(self) -> tuple[int, Floats]:
        """The frequency with the most hum, and each channel's share."""
        hum = faults.Hum(self._header)
        for frames in np.array_split(self._frames, min(self._frames.size // BLOCK_VALUES + 1, len(self._frames))):
            hum.add(frames)
        return max(((mains, hum.share(mains)) for mains in self._mains), key=lambda each: each[1].max())

    @property
    def mains(self) -> int:
        return self._hum[0]

    @property
    def hum(self) -> Bools:
        return self._hum[1] >= faults.HUM_SHARE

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
        return np.asarray(self.hum & (faults.median(hum_powers.T) >= faults.HUM_SHARE * powers.mean(axis=0)))

    @property
    def held(self) -> Bools:
        """Of raw EMG. A force or an angle may well be sampled more slowly."""
        # Counting the repeats is quick, and spares most signals the study of their steps.
        repeats = (self._frames[:, :, 1:] == self._frames[:, :, :-1]).mean(axis=2)
        moves = repeats < 1
        found = ((repeats * moves).sum(axis=0) >= faults.HELD_SHARE * moves.sum(axis=0)) & moves.any(axis=0)
        if found.any():
            found &= self._steps.held() > 0
        return np.asarray(found & self._traits.fast if found.any() else found)

    @cached_property
    def _still(self) -> Bools:
        sparse = np.concatenate(self._sparse)
        run = faults.shortest_flat(self._header) // self._stride
        places = len(sparse) - run + 1
        if places < 1:
            return np.zeros_like(self._varies)
        same = sparse[1:] == sparse[:-1]
        starts = np.logical_and.reduce([same[at : at + places] for at in range(run - 1)])
        if not starts.any():
            return np.zeros_like(self._varies)
        still = np.zeros(sparse.shape, bool)
        for at in range(run):
            still[at : at + places] |= starts
        # A very faint signal repeats so often that it has such runs by chance.
        moving = ~still[1:]
        repeats = (same & moving).sum(axis=0) / np.maximum(moving.sum(axis=0), 1)
        by_chance = places * repeats ** (run - 1) > 1e-3
        return np.asarray(self._varies & ~by_chance & (still.mean(axis=0) >= faults.FLAT_SHARE))

    @property
    def dropouts(self) -> Bools:
        """Of raw EMG, or of a channel that has stopped. An envelope or a trigger is often still."""
        if not self._still.any():
            return self._still
        # Raw EMG goes to both sides of where it stops.
        level = self._frames[0, :, 0]
        stopped = ~self._traits.varies & (self._limits[0] < level) & (level < self._limits[1])
        return np.asarray(self._still & (stopped | self._traits.fast) & ~self._traits.envelope)


def _extremes(data: Floats) -> Floats:
    """Each channel's lowest value and highest. NumPy is many times faster at this if the rows are long."""
    rows, channels = data.shape
    fold = min(max(512 // channels, 1), rows)
    wide, rest = data[: rows - rows % fold].reshape(-1, fold * channels), data[rows - rows % fold :]
    lowest = np.concatenate([wide.min(axis=0).reshape(fold, channels), rest]).min(axis=0)
    highest = np.concatenate([wide.max(axis=0).reshape(fold, channels), rest]).max(axis=0)
    return np.array([lowest, highest])
