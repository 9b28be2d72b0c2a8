"""Every heartbeat of one channel, also within contractions, given a few that stand out.

A matched filter proposes beats, and the sequence that best fits both their shape and a rhythm is kept.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgcli.stream.types import Floats, Ints

_WORKING_HZ = 250
# The difference of two Gaussians of these widths passes about 7 to 27 Hz: most of a QRS complex, and little EMG.
_NARROW_SECONDS, _WIDE_SECONDS = 0.005, 0.025
_HALF_QRS_SECONDS, _HALF_ECTOPIC_SECONDS, _MOST_SHIFT_SECONDS = 0.08, 0.12, 0.05
_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 0.24, 1.7
# A beat's size varies with breathing and posture, within these multiples of the template.
_SMALLEST, _LARGEST = 0.6, 1.6
# A match's score is the log of the energy around it over what the template leaves. Above this, it explains 70%.
_CLEAR = 1.2
# As log-likelihoods: the worth of a score of 1, the cost of any beat, and the most that a broken rhythm costs.
_SCORE_WEIGHT, _BEAT_COST, _BREAK_COST = 4.0, 0.5, 4.0
# The SD of the log of an interval.
_RHYTHM_SPREAD, _INTERVALS_FOR_PERIOD = 0.12, 15
_FEWEST_ECTOPIC, _MOST_ECTOPIC_SEEDS, _ECTOPIC_LIKENESS = 3, 200, 0.85


class Heart(NamedTuple):
    # For the normal beats, and then for any ectopic ones: where each lies, in samples with a fraction.
    families: list[Floats]
    # At each normal beat, the usual interval in samples.
    periods: Floats


class _Matches(NamedTuple):
    places: Floats
    scores: Floats


def find_beats(samples: Floats, fs: float, seeds: Ints, period: float, removed: Floats) -> Heart:
    """`seeds` are near some beats of one shape, and `period` is their usual interval. All is in samples.

    What is left of the beats that have been `removed` already is no beat.
    """
    size = max(round(fs / _WORKING_HZ), 1)
    rate = fs / size
    means = np.einsum("fs->f", samples[: len(samples) // size * size].reshape(-1, size)) / size
    band = smoothed(means, _NARROW_SECONDS * rate) - smoothed(means, _WIDE_SECONDS * rate)
    template = _template(band, seeds // size, round(_HALF_QRS_SECONDS * rate), round(_MOST_SHIFT_SECONDS * rate))
    matches = _matches(band, template)
    is_new = _distances(matches.places, removed / size) > _SHORTEST_INTERVAL * rate
    matches = _Matches(matches.places[is_new], matches.scores[is_new])
    clear = matches.places[matches.scores > _CLEAR]
    periods = _periods(matches.places, clear, period / size, rate)
    kept = _in_rhythm(matches, periods, _SHORTEST_INTERVAL * rate)
    normal, periods, is_clear = matches.places[kept], periods[kept], matches.scores[kept] > _CLEAR
    ectopic = _ectopic(means, band, rate, normal[is_clear], periods[is_clear], np.abs(template).max())
    ectopic = ectopic[_distances(ectopic, removed / size) > _SHORTEST_INTERVAL * rate]
    families = []
    if len(ectopic) >= _FEWEST_ECTOPIC:
        families.append(ectopic)
        # The rhythm may have taken part of an ectopic beat for a normal one.
        apart = _distances(normal, ectopic) > _SHORTEST_INTERVAL * rate
        normal, periods = normal[apart], periods[apart]
    return Heart([each * size + (size - 1) / 2 for each in (normal, *families)], periods * size)


def smoothed(values: Floats, width: float) -> Floats:
    """By a Gaussian whose SD is `width` samples."""
    reach = math.ceil(3 * width)
    kernel = np.exp(-0.5 * np.square(np.arange(-reach, reach + 1) / width))
    return np.convolve(np.pad(values, reach, "edge"), kernel / kernel.sum(), "valid")


def _around(values: Floats, places: Ints, half: int) -> Floats:
    return values.take(places[:, None] + np.arange(-half, half + 1), mode="clip")


def _template(band: Floats, seeds: Ints, half: int, most_shift: int) -> Floats:
    """The median of the beats near the seeds, each shifted to fit the others."""
    shifted = sliding_window_view(_around(band, seeds, half + most_shift), 2 * half + 1, axis=1)
    template: Floats = np.median(shifted[:, most_shift], axis=0)
    for _ in range(2):
        template = np.median(shifted[np.arange(len(seeds)), (shifted @ template).argmax(axis=1)], axis=0)
    return template


def _matches(band: Floats, template: Floats) -> _Matches:
    """The places where subtracting the template would lower the energy."""
    energy, half = float(template @ template), len(template) // 2
    sizes = np.correlate(band, template / energy, "same")
    middle = sizes[1:-1]
    peaks = np.flatnonzero((middle > _SMALLEST / 2) & (middle > sizes[:-2]) & (middle >= sizes[2:])) + 1
    before, at, after = sizes[peaks - 1], sizes[peaks], sizes[peaks + 1]
    fitted = at.clip(_SMALLEST, _LARGEST)
    explained = (2 * at - fitted) * fitted / (np.square(_around(band, peaks, half)).sum(axis=1) / energy)
    # The top of a parabola through the three sizes.
    return _Matches(peaks + 0.5 * (before - after) / (before - 2 * at + after), -np.log1p(-explained.clip(max=0.99)))


def _periods(places: Floats, clear: Floats, usual: float, rate: float) -> Floats:
    """The interval to expect at each place, since the heart rate follows the effort."""
    intervals = np.diff(clear)
    likely = (intervals > _SHORTEST_INTERVAL * rate) & (intervals < _LONGEST_INTERVAL * rate)
    if likely.sum() < _INTERVALS_FOR_PERIOD:
        return np.full(len(places), usual)
    nearby = sliding_window_view(
        np.pad(intervals[likely], _INTERVALS_FOR_PERIOD // 2, "reflect"), _INTERVALS_FOR_PERIOD
    )
    # Below the median, since a hidden beat doubles an interval.
    return np.asarray(np.interp(places, clear[1:][likely], np.quantile(nearby, 0.4, axis=1)))


def _in_rhythm(matches: _Matches, periods: Floats, shortest: float) -> list[int]:
    """The indices of the likeliest sequence of beats, by dynamic programming."""
    places = matches.places.tolist()
    worths = (_SCORE_WEIGHT * matches.scores - _BEAT_COST).tolist()
    reach = math.exp(_RHYTHM_SPREAD * math.sqrt(2 * _BREAK_COST))
    far_enough = np.searchsorted(matches.places, matches.places - shortest)
    firsts = np.searchsorted(matches.places, matches.places - periods * reach)
    ends = np.minimum(np.searchsorted(matches.places, matches.places - periods / reach), far_enough)
    # Of the best sequence that ends at each match: its worth and the beat before.
    totals: list[float] = []
    previous: list[int] = []
    # For the first n matches: the worth of the best sequence among them, and its last beat.
    best = [(_BREAK_COST, -1)]
    rows = zip(places, worths, periods.tolist(), far_enough.tolist(), firsts.tolist(), ends.tolist(), strict=True)
    for index, (place, worth, period, allowed, first, end) in enumerate(rows):
        total, before = best[allowed][0] - _BREAK_COST, best[allowed][1]
        for other in range(first, end):
            following = totals[other] - 0.5 * (math.log((place - places[other]) / period) / _RHYTHM_SPREAD) ** 2
            if following > total:
                total, before = following, other
        totals.append(total + worth)
        previous.append(before)
        best.append(max(best[-1], (total + worth, index)))
    sequence = [best[-1][1]]
    while sequence[-1] >= 0:
        sequence.append(previous[sequence[-1]])
    return sequence[-2::-1]


def _ectopic(means: Floats, band: Floats, rate: float, normal: Floats, periods: Floats, height: float) -> Floats:
    """Beats that share another shape, and lie where a normal one is missing."""
    half, shift, shortest = (
        round(each * rate) for each in (_HALF_ECTOPIC_SECONDS, _MOST_SHIFT_SECONDS, _SHORTEST_INTERVAL)
    )
    pauses = np.diff(normal) / periods[1:]
    is_pause = (pauses > 1.4) & (pauses < 4)
    starts, ends = normal[:-1][is_pause].astype(int) + shortest, normal[1:][is_pause].astype(int) - shortest
    spans = [(start, end) for start, end in zip(starts.tolist(), ends.tolist(), strict=True) if start < end]
    peaks = np.array([start + np.abs(band[start:end]).argmax() for start, end in spans], int)
    # A burst of EMG has most of its power above the band.
    is_slow = np.diff(_around(means, peaks, half), 2).var(axis=1) < _around(band, peaks, half).var(axis=1)
    peaks = peaks[is_slow & (np.abs(band[peaks]) > 0.5 * height)][:_MOST_ECTOPIC_SEEDS]
    if len(peaks) < _FEWEST_ECTOPIC:
        return np.empty(0)
    shifted = sliding_window_view(_around(band, peaks, half + shift), 2 * half + 1, axis=1)
    energies = np.square(shifted[:, shift]).sum(axis=1)
    alike = 2 * (shifted @ shifted[:, shift].T).max(axis=1) > _ECTOPIC_LIKENESS * (energies + energies[:, None])
    seeds = peaks[alike[alike.sum(axis=1).argmax()]]
    if len(seeds) < _FEWEST_ECTOPIC:
        return np.empty(0)
    matches = _matches(band, _template(band, seeds, half, shift))
    possible = (matches.scores > _CLEAR) & (_distances(matches.places, normal) > shortest)
    found = matches.places[possible]
    return found[np.diff(found, prepend=-np.inf) > shortest]


def _distances(places: Floats, others: Floats) -> Floats:
    """From each place to the nearest of the others, which are in order."""
    bounded = np.concatenate([[-np.inf], others, [np.inf]])
    after = np.searchsorted(bounded, places)
    return np.asarray(np.minimum(places - bounded[after - 1], bounded[after] - places))
