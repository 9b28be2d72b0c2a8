"""How predictable a channel is from its own past, and how channels move together."""

from functools import cache

import numpy as np

from emgcli.features.batch import TINY, Windows, centred, ratio
from emgcli.stream.types import Array, Floats

# Ridges keep a matrix logarithm finite. They are shares of the window's own power, so no unit enters.
_VARIANCE_RIDGE = 1e-3
_CORRELATION_RIDGE = 0.01
# Past this many channels `logcor` pairs only near ones, so that its columns grow linearly.
_MOST_FULLY_PAIRED = 16
_GROUP = 8


def ar(w: Windows, order: int) -> Array:
    def burg(frames: Floats) -> Array:
        forward, backward = frames[..., 1:], frames[..., :-1]
        polynomial = np.zeros((*frames.shape[:-1], order + 1))
        polynomial[..., 0] = 1
        for degree in range(1, order + 1):
            energy = (forward * forward + backward * backward).sum(axis=-1, keepdims=True)
            reflection = ratio(-2 * (forward * backward).sum(axis=-1, keepdims=True), energy)
            polynomial[..., : degree + 1] += reflection * polynomial[..., degree::-1]
            forward, backward = (forward + reflection * backward)[..., 1:], (backward + reflection * forward)[..., :-1]
        return polynomial[..., 1:].transpose(0, 2, 1)

    return w.each(burg)


def sampen(w: Windows, dimension: int, tolerance: float) -> Array:
    templates = w.length - dimension

    def entropy(frames: Floats) -> Array:
        radius = tolerance * centred(frames).std(axis=-1, keepdims=True)
        short, long = np.zeros((2, *frames.shape[:-1]))
        for lag in range(1, templates):
            near = np.abs(frames[..., lag:] - frames[..., :-lag]) <= radius
            pairs = templates - lag
            alike = near[..., :pairs]
            for offset in range(1, dimension):
                alike = alike & near[..., offset : offset + pairs]
            short += alike.sum(axis=-1)
            long += (alike & near[..., dimension:]).sum(axis=-1)
        # With no match the entropy is infinite; give the largest that a window of this length can show.
        return np.log(np.where(long > 0, ratio(short, long), templates * (templates - 1) / 2))

    return w.each(entropy)


def all_pairs(channels: int) -> list[tuple[int, int]]:
    return [(first, second) for first in range(channels) for second in range(first, channels)]


def logcov(w: Windows) -> Array:
    rows, columns = np.triu_indices(w.samples.shape[1])

    def logarithm(frames: Floats) -> Array:
        covariance = _covariance(frames)
        diagonal = np.einsum("nii->ni", covariance)
        diagonal += _VARIANCE_RIDGE * diagonal.mean(axis=1, keepdims=True) + TINY
        return _matrix_logarithm(covariance)[:, rows, columns]

    return w.each(logarithm)


def near_pairs(channels: int) -> list[tuple[int, int]]:
    return [(first, second) for group in _groups(channels) for first in group for second in group if first < second]


def logcor(w: Windows) -> Array:
    def logarithm(frames: Floats) -> Array:
        covariance = _covariance(frames)
        variances = np.einsum("nii->ni", covariance)
        spread = np.sqrt(variances + _VARIANCE_RIDGE * variances.mean(axis=1, keepdims=True))
        correlation = ratio(covariance, spread[:, :, None] * spread[:, None, :])
        np.einsum("nii->ni", correlation)[:] = 1 + _CORRELATION_RIDGE
        rows, columns = _above_diagonal(frames.shape[1])
        return _matrix_logarithm(correlation)[:, rows, columns]

    groups = _groups(w.samples.shape[1])
    return w.each(lambda frames: np.hstack([logarithm(frames[:, group.start : group.stop]) for group in groups]))


def _groups(channels: int) -> list[range]:
    count = 1 if channels <= _MOST_FULLY_PAIRED else -(-channels // _GROUP)
    return [range(channels * number // count, channels * (number + 1) // count) for number in range(count)]


@cache
def _above_diagonal(size: int) -> tuple[Array, ...]:
    return np.triu_indices(size, 1)


def _covariance(frames: Floats) -> Floats:
    frames = centred(frames)
    return np.asarray(frames @ frames.swapaxes(1, 2) / frames.shape[2])


def _matrix_logarithm(matrices: Floats) -> Floats:
    if not np.isfinite(matrices).all():
        return matrices  # an overflow, which the caller's check on the result reports
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray((vectors * np.log(values)[:, None]) @ vectors.swapaxes(1, 2))
