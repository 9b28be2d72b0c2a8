"""Subtracting heartbeats whose places are known.

Each QRS complex is the mean of its neighbours plus its own variation in timing, size and shape. That variation is a
Wiener estimate: it follows a beat closely at rest, and shrinks to nothing within a contraction, where it would take
EMG away. The slow P and T waves are then subtracted as their mean.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgcli.dsp.ecg.beats import Heart, smoothed
from emgcli.stream.types import Array, Floats, Ints

# For normal beats, and for ectopic ones, which are wider.
_HALF_QRS_SECONDS = 0.1, 0.12
_TAPER_SECONDS, _HIGHEST_HZ = 0.03, 150
# A beat's shape drifts, and the T wave moves with the heart rate.
_BEATS_FOR_QRS, _BEATS_FOR_WAVES = 128, 32
# The SDs to expect of a beat's timing, before and after it is aligned, and of its size.
_TIMING_SECONDS, _LEFT_TIMING_SECONDS, _SIZE = 0.003, 0.0005, 0.1
_MOST_SHAPES = 8
# The P and T waves lie within these shares of an interval before and after the beat, and these seconds.
_WAVE_SHARES, _WAVE_SECONDS, _WAVE_SMOOTHING_SECONDS = (0.35, 0.65), (0.3, 0.6), 0.006
_MARGIN_SECONDS = 1.0


def without_beats(samples: Floats, fs: float, heart: Heart) -> Floats:
    margin = round(_MARGIN_SECONDS * fs)
    result = np.pad(samples, margin, "edge")
    weights = []
    for places, seconds in zip(heart.families, _HALF_QRS_SECONDS, strict=False):
        batches = _batches(places + margin, _BEATS_FOR_QRS)
        weights.append(np.concatenate([_subtract_qrs(result, fs, each, round(seconds * fs)) for each in batches]))
    for places, weight in zip(heart.families, weights, strict=True):
        periods = np.interp(places, heart.families[0], heart.periods)
        for batch in _batches(np.arange(len(places)), _BEATS_FOR_WAVES):
            centres = places[batch].round().astype(int) + margin
            _subtract_waves(result, fs, centres, weight[batch], float(periods[batch].mean()))
    return result[margin:-margin]


def _batches(values: Array, least: int) -> list[Array]:
    return np.array_split(values, max(len(values) // least, 1))


def _levelled(windows: Floats, edge: int) -> Floats:
    """Without the line between each window's ends, and tapered to 0 over `edge` samples there."""
    length = windows.shape[-1]
    along = (np.arange(length) - (edge - 1) / 2) / (length - edge)
    ends = np.stack([windows[..., :edge].mean(axis=-1), windows[..., -edge:].mean(axis=-1)], axis=-1)
    from_end = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
    taper = np.square(np.sin(np.pi / 2 * np.minimum(from_end / edge, 1)))
    return np.asarray((windows - ends @ np.stack([1 - along, along])) * taper)


def _subtract_qrs(signal: Floats, fs: float, places: Floats, half: int) -> Floats:
    """In place. Gives each beat's weight in a mean, which is low where there is much EMG.

    The work is on spectra, where a shift by part of a sample is exact and the EMG's bins are independent.
    """
    length, starts = 2 * half, places.round().astype(int) - half
    hz = np.fft.rfftfreq(length, 1 / fs)
    hz = hz[hz <= _HIGHEST_HZ]
    windows = sliding_window_view(signal, length)
    before, spectra, after = (
        np.fft.rfft(_levelled(windows[starts + side * length], round(_TAPER_SECONDS * fs)))[:, : len(hz)]
        for side in (-1, 0, 1)
    )
    noise = _across_bins((_power(before - before.mean(axis=0)) + _power(after - after.mean(axis=0))) / 2)
    # A made-up signal may have no noise at all.
    noise += 1e-9 * _power(spectra).mean()
    turn = 2j * np.pi * hz
    delays = (places - places.round()) / fs
    for _ in range(2):
        aligned = spectra * np.exp(turn * delays[:, None])
        mean = _mean_beat(aligned, noise)
        slope = -turn * mean
        evidence = (2 * (slope.conj() * (aligned - mean)).real / noise).sum(axis=1)
        step = evidence / ((2 * _power(slope) / noise).sum(axis=1) + _TIMING_SECONDS**-2)
        delays += step.clip(-_TIMING_SECONDS, _TIMING_SECONDS)
    phases = np.exp(turn * delays[:, None])
    aligned = spectra * phases
    mean = _mean_beat(aligned, noise)
    residuals = aligned - mean
    weights: Floats = 1 / (noise.sum(axis=1) + _power(residuals).sum(axis=1))
    known = np.stack([_SIZE * mean, _LEFT_TIMING_SECONDS * turn * mean])
    beats = mean + _variations(residuals, noise, np.vstack([known, _shapes(residuals, noise, weights)]))
    signal[starts[:, None] + np.arange(length)] -= np.fft.irfft(beats / phases, length)
    return weights


def _power(spectra: Array) -> Floats:
    return np.asarray(spectra.real**2 + spectra.imag**2)


def _across_bins(power: Floats) -> Floats:
    """The mean of each bin and its neighbours."""
    padded = np.pad(power, [(0, 0)] * (power.ndim - 1) + [(1, 1)], "edge")
    return np.asarray((padded[..., :-2] + padded[..., 1:-1] + padded[..., 2:]) / 3)


def _mean_beat(spectra: Array, noise: Floats) -> Array:
    """Quiet beats count most. A bin that is no more than the EMG left in the mean is dropped."""
    weights = 1 / (noise + _SIZE**2 * _power(spectra.mean(axis=0)))
    total = weights.sum(axis=0)
    mean = (weights * spectra).sum(axis=0) / total
    left = (np.square(weights) * noise).sum(axis=0) / total**2
    return np.asarray(mean * (1 - left / np.maximum(_across_bins(_power(mean)), left)))


def _shapes(residuals: Array, noise: Floats, weights: Floats) -> Array:
    """The principal components of the beats' variation that stand out from the EMG, each as large as its SD."""
    shares = weights / weights.sum()
    scale = np.sqrt(shares @ noise / 2)
    whitened = np.ascontiguousarray(residuals / scale).view(float)
    variances, directions = np.linalg.eigh((whitened.T * shares) @ whitened)
    # Marchenko and Pastur: the largest variance that so many beats of noise alone would show.
    by_chance = (1 + np.sqrt(whitened.shape[1] * (shares @ shares))) ** 2
    deviations = np.sqrt(np.maximum(variances[-_MOST_SHAPES:] - by_chance, 0))
    return np.asarray(np.ascontiguousarray((directions[:, -_MOST_SHAPES:] * deviations).T).view(complex) * scale)


def _variations(residuals: Array, noise: Floats, shapes: Array) -> Array:
    """The likeliest sum of the shapes in each residual, if each shape's coefficient has an SD of 1."""
    products = (shapes[:, None] * shapes.conj()).real
    precision = np.tensordot(2 / noise, products, (1, 2)) + np.eye(len(shapes))
    evidence = ((2 * residuals / noise) @ shapes.conj().T).real
    return np.asarray(np.linalg.solve(precision, evidence[..., None])[..., 0] @ shapes)


def _subtract_waves(signal: Floats, fs: float, centres: Ints, weights: Floats, period: float) -> None:
    """In place."""
    before, after = (
        round(min(share * period, most * fs)) for share, most in zip(_WAVE_SHARES, _WAVE_SECONDS, strict=True)
    )
    # Every other beat gives one of two means. They agree as far as they are the heart's, and not EMG.
    halves = np.array([weights * (np.arange(len(weights)) % 2 == side) for side in (0, 1)]) / weights.sum()
    sums = halves @ sliding_window_view(signal, before + after)[centres - before]
    one, other = _levelled(
        np.array([smoothed(each, _WAVE_SMOOTHING_SECONDS * fs) for each in sums]), round(_TAPER_SECONDS * fs)
    )
    waves = one + other
    if (shared := one @ other) > 0:
        waves *= min(shared / halves.sum(axis=1).prod() / (waves @ waves), 1)
        for start in (centres - before).tolist():
            signal[start : start + len(waves)] -= waves
