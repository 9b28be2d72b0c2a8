"""The time stamps of an XDF stream: each sample's time, and where a marker's stamp falls among the samples."""

from itertools import pairwise

import numpy as np

from emgcli import limits
from emgcli.stream.join import same_rate
from emgcli.stream.losses import ClockWatch
from emgcli.stream.types import Floats, Ints

_FAR_SECONDS = 1e6


class StampClock:
    """The stamps are cut into stretches where they step back for good. Within each, they only jitter or skip."""

    def __init__(self, stamps: Floats, stated_rate: float) -> None:
        period = _period(stamps, stated_rate)
        rows = _steps_back(stamps, period) if period else []
        # The first row after each step, and its size in seconds.
        self.steps_back = [(row, float(stamps[row - 1] + period - stamps[row])) for row in rows]
        # Each stretch's stamps without their jitter, and its samples' times.
        self._stretches: list[tuple[Floats, Floats]] = []
        elapsed = 0.0
        for part in np.split(stamps, rows):
            times, smooth = _on_grid(part, period) if period else (np.zeros(len(part)), part)
            self._stretches.append((smooth, elapsed + times))
            elapsed += times[-1] + period
        # From the first sample, with lost samples counted.
        self.times = np.concatenate([times for _, times in self._stretches])
        self.start = round(float(self._stretches[0][0][0]), 6)

    def times_of(self, stamps: Floats) -> Floats:
        """For the markers of one stream, in the order in which they were sent."""
        chosen = self._stretches_of(stamps) if self.steps_back else np.zeros(len(stamps), int)
        found = np.empty(len(stamps))
        for index in np.unique(chosen).tolist():
            # Beyond the ends, time goes on as it does on the recorder's clock.
            known = (np.r_[each[0] - _FAR_SECONDS, each, each[-1] + _FAR_SECONDS] for each in self._stretches[index])
            found[chosen == index] = np.interp(stamps[chosen == index], *known)
        return found

    def _stretches_of(self, stamps: Floats) -> Ints:
        """The first stretch that holds each stamp, or else the nearest. None comes before that of the marker before."""
        starts, ends = np.array([smooth[[0, -1]] for smooth, _ in self._stretches]).T
        chosen, current, previous = [], 0, -np.inf
        for stamp in stamps.tolist():
            if stamp < previous:  # the markers' own clock has stepped back too
                current = min(current + 1, len(starts) - 1)
            distances = np.maximum(np.maximum(starts - stamp, stamp - ends), 0)
            current += int(distances[current:].argmin())
            chosen.append(current)
            previous = stamp
        return np.array(chosen, np.int64)


def _period(stamps: Floats, stated_rate: float) -> float:
    """0 if the stamps give none."""
    span = max(min(round(stated_rate) or 100, len(stamps) // 8), 1)
    period = float(np.median(stamps[span:] - stamps[:-span])) / span if len(stamps) > 1 else 0.0
    if stated_rate and (period <= 0 or same_rate(stated_rate, 1 / period)):
        period = 1 / stated_rate
    return period if period > 1 / limits.MAX_RATE_HZ else 0.0


def _steps_back(stamps: Floats, period: float) -> list[int]:
    """The rows from which the stamps stay early, by more than their usual jitter. One in each second at most."""
    size = max(round(1 / period), 64)
    lag = (stamps - stamps[0]) / period - np.arange(len(stamps))
    falls = -np.diff(lag, prepend=0)
    seconds = range(0, len(stamps), size)
    worst = np.array([start + falls[start : start + size].argmax() for start in seconds])
    # The lower quartile, since in a short file the step itself is among few values.
    least = 1.5 + 4 * max(float(np.quantile(falls[worst], 0.25, method="lower")), 0) if len(worst) > 1 else 1.5
    rows = []
    for row in worst[falls[worst] > least].tolist():
        before, after = np.median(lag[max(row - size // 4, 0) : row]), np.median(lag[row : row + size // 4])
        if before - after > falls[row] / 2:
            rows.append(row)
    return rows


def _on_grid(stamps: Floats, period: float) -> tuple[Floats, Floats]:
    """Each sample's time from the first, lost samples counted; and its stamp without the jitter."""
    watch, steps, size = ClockWatch(period, 1 / period), np.ones(len(stamps)), max(round(1 / period), 64)
    for start in [*range(0, len(stamps), size), len(stamps)]:
        for loss in watch.add(stamps[start : start + size]) if start < len(stamps) else watch.finish():
            steps[min(start + size, len(stamps)) - loss.samples_ago] += loss.missing or 0
    times, smooth = (np.cumsum(steps) - steps[0]) * period, stamps.copy()
    for start, end in pairwise([0, *np.flatnonzero(steps > 1), len(stamps)]):
        if end - start > 2:
            smooth[start:end] = np.polynomial.Polynomial.fit(times[start:end], stamps[start:end], 1)(times[start:end])
    return times, np.maximum.accumulate(smooth)
