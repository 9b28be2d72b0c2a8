"""How predictable a channel is from its own past, and how channels move together."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from emgcli import messages
from emgcli.features import matches
from emgcli.features.batch import Windows, centred, ratio
from emgcli.features.flat import TINY, is_alive
from emgcli.stream.types import Array, Floats

# Keeps the matrix logarithm finite. It is a share of the window's own power, so no unit enters.
_RIDGE = 1e-3
_CORRELATION_RIDGE = 1e-2
# Past this many channels, they are paired only within groups, so that the columns grow linearly.
_MOST_FULLY_PAIRED = 16
_GROUP = 8
# From this length on, sample entropy is quicker by ranks. The times are rough, and only for a note of a long wait.
_LONG_SAMPLES = 10_000
_SECONDS_PER_SAMPLE, _SECONDS_PER_PAIR = 2e-5, 2e-9
_LONG_SECONDS = 20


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
    if w.length >= _LONG_SAMPLES and dimension <= 2:
        count_matches, seconds = matches.by_rank, _SECONDS_PER_SAMPLE * w.length
    else:
        count_matches, seconds = matches.by_lag, _SECONDS_PER_PAIR * w.length**2 / 2
    seconds *= w.count * w.samples.shape[1]
    if w.length >= _LONG_SAMPLES and seconds > _LONG_SECONDS:
        messages.note(
            f"sampen over {w.length} samples at once takes long, here perhaps {math.ceil(seconds / 60)} min; "
            "it is quicker over segments or short windows"
        )

    def entropy(frames: Floats) -> Array:
        short, long = count_matches(frames, dimension, tolerance * centred(frames).std(axis=-1, keepdims=True))
        # With no match the entropy is infinite; give the largest that a window of this length can show.
        return np.log(np.where(long > 0, ratio(short, long), templates * (templates - 1) / 2))

    return w.each(entropy)


def near_pairs(channels: int) -> list[tuple[int, int]]:
    return [
        (first, second) for group in channel_groups(channels) for first in group for second in group if first <= second
    ]


def logcov(w: Windows) -> Array:
    return w.each(lambda frames: _by_group(_log_covariance, frames))


def logcorr(w: Windows) -> Array:
    return w.each(lambda frames: _by_group(_log_correlation, frames))


def logdcorr(w: Windows) -> Array:
    return w.each(lambda frames: _by_group(_log_correlation, np.diff(frames)))


def narrow_logcorr(rows: Floats, channels: int, kept: list[int]) -> Floats:
    correlation = (_exponential(rows, channels) - _CORRELATION_RIDGE * np.eye(channels))[:, kept][:, :, kept]
    return _log_correlation(np.where(np.abs(correlation) < 1e-12, 0, correlation))


def narrow_logcov(rows: Floats, channels: int, kept: list[int]) -> Floats:
    ridged = _exponential(rows, channels)
    power = np.einsum("nii->n", ridged) / channels / (1 + _RIDGE)
    covariance = (ridged - _RIDGE * power[:, None, None] * np.eye(channels))[:, kept][:, :, kept]
    # Rounding leaves a flat channel nearly, but not quite, without variance.
    alive = np.einsum("nii->ni", covariance) > 1e-12 * power[:, None]
    return _log_covariance(covariance * (alive[:, :, None] & alive[:, None, :] & (power > 2 * TINY)[:, None, None]))


def channel_groups(channels: int) -> list[range]:
    count = 1 if channels <= _MOST_FULLY_PAIRED else math.ceil(channels / _GROUP)
    return [range(channels * number // count, channels * (number + 1) // count) for number in range(count)]


@cache
def _upper_triangle(size: int) -> tuple[Array, ...]:
    return np.triu_indices(size)


def _by_group(compute: Callable[[Floats], Floats], frames: Floats) -> Floats:
    groups = channel_groups(frames.shape[1])
    return np.hstack([compute(_covariance(frames[:, group.start : group.stop])) for group in groups])


def _covariance(frames: Floats) -> Floats:
    frames = centred(frames)
    return np.asarray(frames @ frames.swapaxes(1, 2) / frames.shape[2])


def _of_eigenvalues(function: Callable[[Floats], Floats], matrices: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray((vectors * function(values)[:, None]) @ vectors.swapaxes(1, 2))


def _exponential(triangles: Floats, channels: int) -> Floats:
    rows, columns = _upper_triangle(channels)
    matrices = np.empty((len(triangles), channels, channels))
    matrices[:, rows, columns] = matrices[:, columns, rows] = triangles
    return _of_eigenvalues(np.exp, matrices)


def _log_covariance(covariance: Floats) -> Floats:
    channels = covariance.shape[1]
    rows, columns = _upper_triangle(channels)
    if not np.isfinite(covariance).all():
        return np.asarray(covariance[:, rows, columns])  # an overflow, which the caller reports
    variances = np.einsum("nii->ni", covariance).copy()
    power = variances.mean(axis=1, keepdims=True)
    flat = power < TINY
    power[flat] = TINY
    ridged = covariance / power[:, :, None] + np.where(flat, 1, _RIDGE)[:, :, None] * np.eye(channels)
    logarithm = _of_eigenvalues(np.log, ridged)[:, rows, columns]
    # A dead channel's pairs are exactly 0, which tells a model to leave it out. After a filter it is only nearly flat.
    alive = variances > 1e-12 * power
    pairs = logarithm * (alive[:, rows] & alive[:, columns]) + 0.0
    return np.asarray(np.where(rows == columns, logarithm + np.log(power), pairs))


def _log_correlation(covariance: Floats) -> Floats:
    channels = covariance.shape[1]
    rows, columns = _upper_triangle(channels)
    if not np.isfinite(covariance).all():
        return np.asarray(covariance[:, rows, columns])
    variances = np.einsum("nii->ni", covariance)
    alive = is_alive(variances, power=2)
    scale = alive / np.sqrt(np.where(alive, variances, 1))
    correlation = covariance * scale[:, :, None] * scale[:, None, :]
    correlation[:, range(channels), range(channels)] = 1 + _CORRELATION_RIDGE
    logarithm = _of_eigenvalues(np.log, correlation)[:, rows, columns]
    return np.asarray(np.where((alive[:, rows] & alive[:, columns]) | (rows == columns), logarithm, 0.0))
