"""When a muscle is active: within a cycle, or after a stimulus. Each feature is of one whole segment."""

import numpy as np

from emgcli.features.batch import Windows
from emgcli.stream.types import Floats

# The baseline ends, and the search for a response begins, this many seconds from the stimulus.
ARTEFACT_SECONDS = 0.002
# A response passes the baseline's SD and its largest value this many times. Noise alone: benchmarks/evoked.py.
_RESPONSE_SD, _RESPONSE_OVER_LARGEST = 8, 2.5
# From this share of its peak, it is followed back while it is above so many SD and such a share of the peak,
_START_SHARE, _CLEAR_SD, _CLEAR_SHARE = 0.25, 4, 0.02
# across the zero crossings between its phases, and last down its first slope, to so many SD.
_CROSSING_SECONDS, _FOOT_SD, _FOOT_SECONDS = 0.001, 2, 0.003


class Segment(Windows):
    """One window, which is a segment or a part of it."""

    def __init__(self, samples: Floats, fs: float, start: float, baseline: Floats) -> None:
        """`start` is in seconds from the segment's event. `baseline` has the samples before that event."""
        super().__init__(samples, len(samples), len(samples), 1, fs)
        self.start, self.baseline = start, baseline
        # A channel is active from the first sample that is searched, so it has no latency.
        self.starts_active = False


def coa(windows: Windows) -> Floats:
    samples = windows.samples
    vector = np.exp(2j * np.pi * np.arange(len(samples)) / len(samples)) @ samples
    # Rounded, or a centre at 0% could come out as 100%.
    percent = np.round(np.angle(vector) / (2 * np.pi) * 100, 9) % 100
    return np.where(np.ptp(samples, axis=0) > 0, percent, np.nan)


def fwhm(windows: Windows) -> Floats:
    above_lowest = windows.samples - windows.samples.min(axis=0)
    return np.asarray(100 * np.mean(above_lowest > above_lowest.max(axis=0) / 2, axis=0))


def tpeak(segment: Segment) -> Floats:
    times = segment.start + np.abs(segment.samples).argmax(axis=0) / segment.fs
    return np.where(np.ptp(segment.samples, axis=0) > 0, times.round(9), np.nan)


def latency(segment: Segment) -> Floats:
    first = max(round((ARTEFACT_SECONDS - segment.start) * segment.fs), 0)
    onsets = np.full(segment.samples.shape[1], np.nan)
    for channel, baseline in enumerate(segment.baseline.T):
        level = baseline.mean()
        onset = _onset(segment.samples[first:, channel] - level, baseline - level, segment.fs)
        segment.starts_active |= onset == 0
        if onset:
            onsets[channel] = segment.start + (first + onset) / segment.fs
    return onsets.round(9)


def _onset(samples: Floats, baseline: Floats, fs: float) -> int | None:
    """The first sample of the response, or None if there is none."""
    sizes, noise = np.abs(samples), baseline.std()
    peak = sizes.max(initial=0)
    if peak <= max(_RESPONSE_SD * noise, _RESPONSE_OVER_LARGEST * np.abs(baseline).max()):
        return None
    threshold = max(_CLEAR_SD * noise, _CLEAR_SHARE * peak)
    start = int(np.argmax(sizes > max(_START_SHARE * peak, _RESPONSE_SD * noise)))
    clear = np.flatnonzero(sizes[: start + 1] > threshold)
    pauses = np.flatnonzero(np.diff(clear) > 1 + round(_CROSSING_SECONDS * fs))
    onset = int(clear[pauses[-1] + 1] if len(pauses) else clear[0])
    if not onset:
        return 0
    sign, earliest = np.sign(samples[onset]), max(onset - round(_FOOT_SECONDS * fs), 1)
    while onset > earliest and sign * samples[onset - 1] > _FOOT_SD * noise:
        onset -= 1
    return onset
