"""A causal, robust envelope: one value per frame and channel."""

import numpy as np

from emgcli.dsp.sums import sliding, window_sums
from emgcli.dsp.windows import Windower
from emgcli.stream.types import Floats

_MEDIAN_MARGIN = 1.2


class Envelope:
    """The mean distance from the recent mean, so that an offset does not count, then a running median.

    The median ignores a twitch and keeps an edge where it was. It is centred, so it lags by `half_median` frames.
    """

    def __init__(self, frame: int, mean_frames: int, half_median: int) -> None:
        self._frame, self._mean_frames, self._half = frame, mean_frames, half_median
        self._windower = Windower(frame, frame)
        self._origin: Floats | None = None
        self._means: Floats | None = None
        self._recent: Floats | None = None
        self._mirrored = False

    def push(self, data: Floats) -> Floats:
        if self._origin is None:
            self._origin = data[0].copy()
        samples, count = self._windower.push(data)
        if not count:
            return samples[:0]
        samples = samples - self._origin  # a constant channel becomes exactly zero
        means = window_sums(samples, self._frame, self._frame, count) / self._frame
        earlier = means[:1].repeat(self._mean_frames - 1, axis=0) if self._means is None else self._means
        means = np.concatenate([earlier, means])
        self._means = means[count:]

        def distance_from(centres: Floats) -> Floats:
            distances = np.abs(samples - centres.repeat(self._frame, axis=0))
            return window_sums(distances, self._frame, self._frame, count) / self._frame

        from_mean = distance_from(window_sums(means, self._mean_frames, 1, count) / self._mean_frames)
        # A very strong burst lingers in the mean and would seem to go on. The median forgets it at once,
        # but alone it would follow the slow swings that are all an envelope sensor gives.
        from_median = distance_from(_running_median(means, self._mean_frames))
        return self._median(np.minimum(from_mean, _MEDIAN_MARGIN * from_median))

    def finish(self) -> Floats:
        """The last frames, as if the signal had stayed as it was."""
        return np.empty((0, 1)) if self._recent is None else self._median(self._recent[-1:].repeat(self._half, axis=0))

    def _median(self, levels: Floats) -> Floats:
        levels = levels if self._recent is None else np.concatenate([self._recent, levels])
        if not self._mirrored:
            if len(levels) <= self._half:
                self._recent = levels
                return levels[:0]
            # Repeating the first frame would let it win the median, and it is often too quiet, as a filter starts.
            levels, self._mirrored = np.concatenate([levels[self._half : 0 : -1], levels]), True
        self._recent = levels[-2 * self._half :]
        return _running_median(levels, 2 * self._half + 1)


def _running_median(values: Floats, length: int) -> Floats:
    if len(values) < length:
        return values[:0]
    ordered = np.sort(sliding(values, length, 1, len(values) - length + 1), axis=1)
    return np.asarray((ordered[:, (length - 1) // 2] + ordered[:, length // 2]) / 2)
