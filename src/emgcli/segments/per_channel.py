"""When each muscle is active, to the sample: for gait and reaction times, where the bursts are brief and differ.

A double threshold on the power of short windows finds the bursts. Each edge then moves to the change point of the
squared samples, so that the window's length does not blur it. The steps, for each channel:

1. High-pass at 20 Hz, or lower if the sampling rate is under 400 Hz.
2. The power in windows of 50 ms, every 10 ms.
3. The threshold lies three standard deviations above the log power at rest. It is no higher than Otsu's threshold for
   all windows, and it is at least 2.5 times the power at rest.
4. The start and the end each move to the sample that leaves the most power above the threshold inside the burst.
5. Bursts are joined across pauses under --hangover.
6. A burst is kept if it lasts --min-length, and reaches twice the threshold at some point.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from emgcli import messages
from emgcli.dsp import iir
from emgcli.dsp.fault_checks import FaultCheck, watched_for_faults
from emgcli.dsp.sums import window_sums
from emgcli.dsp.traits import Check, ecg_check, watched
from emgcli.errors import EmgError
from emgcli.segments.artefact import without_artefacts
from emgcli.segments.listing import Segment
from emgcli.stream.segment_labels import SegmentLabels
from emgcli.stream.segments import Edge
from emgcli.stream.stages import whole_recordings
from emgcli.stream.types import Floats, Stream, runs
from emgcli.times import Time, TimeLike

MIN_LENGTH, HANGOVER = Time(0.05), Time(0.1)
# An evoked potential is briefer than a voluntary burst.
_MIN_RESPONSE = Time(0.01)
# EMG is often quiet for this long within a burst, so one that comes this near to the recording's edge may go on.
_EDGE_SECONDS = 0.025
_HIGH_PASS_HZ = 20.0
_FRAME_SECONDS, _WINDOW_FRAMES = 0.01, 5
# In multiples of the power at rest. A sample above this is likelier to come from a burst of 10 dB than from rest.
_LEAST_THRESHOLD = 2.5
# Somewhere, a burst must pass the threshold this many times over.
_CONFIRMATION = 2.0
# A window with this share of the power of activity holds no signal at all.
_SILENCE = 1e-8

Span = tuple[int, int]


def list_per_channel(
    signal: Stream, min_length: TimeLike | None = None, hangover: TimeLike | None = None, stimulus: str | None = None
) -> Iterator[tuple[str, Segment]]:
    """Each recording's bursts with their channel's name, channel by channel. Needs each recording whole.

    If there is an artefact at the event `stimulus`, it is no part of a burst.
    """
    header = signal.header
    if header.form.rectified:
        raise EmgError(
            "each channel's onsets are found in raw EMG, but this is rectified; give the signal as it was before "
            "that step"
        )
    if header.surely_live:
        messages.note("each channel's onsets are known only when the recording ends")
    pause = Time.parse(HANGOVER if hangover is None else hangover).samples(header.rate)
    for_bursts, for_responses = (
        BurstFinder(header.rate, Time.parse(default if min_length is None else min_length).samples(header.rate), pause)
        for default in (MIN_LENGTH, _MIN_RESPONSE)
    )
    return _listed(signal, for_bursts, for_responses, stimulus)


def _listed(
    signal: Stream, for_bursts: "BurstFinder", for_responses: "BurstFinder", stimulus: str | None
) -> Iterator[tuple[str, Segment]]:
    complaint = "looks like an envelope, but each channel's onsets are found in raw EMG; use plain `emg segment`"
    # What a high-pass leaves of a heartbeat can still stand out from rest.
    checks = Check("envelope", complaint, in_most_channels=True), ecg_check("passes for bursts", least=0)
    signal = watched_for_faults(signal, FaultCheck("strong_hum", "can hide bursts"))
    fs = signal.header.rate
    # The recordings and the channels with no burst, and the channels with an artefact.
    lacking: dict[str, None] = {}
    empty: dict[str, None] = {}
    stimulated: dict[str, None] = {}
    for whole in whole_recordings(watched(signal, *checks).blocks):
        recording, labels = whole.recording, SegmentLabels(fs)
        labels.push(whole)
        stimuli = [event.sample(fs) for event in recording.events if event.name == stimulus]
        for channel, samples in zip(signal.header.columns, whole.data.T, strict=True):
            if (bridged := without_artefacts(samples, stimuli, fs)) is None:
                spans = for_bursts.bursts(samples)
            else:
                spans, stimulated[channel] = for_responses.bursts(bridged), None
            for start, end in spans:
                label, _ = labels.of_segment(start, end)
                yield channel, Segment(recording, start, end, label, edges=_edges_near(start, end, len(whole), fs))
            if not spans:
                empty[channel] = lacking[recording.name] = None
    if stimulated:
        messages.note(f"{messages.listed(list(stimulated))}: the stimulus artefact at '{stimulus}' is ignored")
    if empty:
        messages.warn(
            f"no burst was found in {messages.listed(list(empty))} of {messages.listed(list(lacking), 4)}; a burst "
            "must stand out from that channel's rest, so check it with `emg plot --own-scale`"
        )


def _edges_near(start: int, end: int, samples: int, fs: float) -> tuple[Edge, ...]:
    distances: dict[Edge, int] = {"start": start, "end": samples - end}
    return tuple(edge for edge, distance in distances.items() if distance < _EDGE_SECONDS * fs)


class _Power(NamedTuple):
    """Squared samples, high-passed. A filter rings after a strong burst, so each edge is met from its quiet side."""

    forwards: Floats
    backwards: Floats


class BurstFinder:
    def __init__(self, fs: float, shortest: int, pause: int) -> None:
        self._shortest, self._pause = max(shortest, 1), pause
        self._frame = max(round(_FRAME_SECONDS * fs), 2)
        self._window = _WINDOW_FRAMES * self._frame
        self._high_pass = iir.Cascade(iir.butterworth(2, fs, hp=min(_HIGH_PASS_HZ, fs / 20)), 1)

    def bursts(self, samples: Floats) -> list[Span]:
        count = (len(samples) - self._window) // self._frame + 1
        if count < 1 or not np.ptp(samples):
            return []
        samples = samples / np.abs(samples).max()
        power = _Power(self._squared(samples), self._squared(samples[::-1])[::-1])
        sums = [window_sums(each[:, None], self._window, self._frame, count) for each in power]
        levels = np.minimum(*sums)[:, 0] / self._window
        threshold = _threshold(levels)
        rough = [
            (first * self._frame, len(samples) if end == count else (end - 1) * self._frame + self._window)
            for first, end in runs(levels > threshold)
            if levels[first] > threshold
        ]
        sharp = [self._sharpened(span, power, threshold) for span in rough]
        # A lone spike must not be joined to a burst nearby.
        spike = min(self._shortest, self._window) / 2
        spans = _bridged([(start, end) for start, end in sharp if end - start >= spike], self._pause)
        return [
            (start, end)
            for start, end in spans
            if end - start >= self._shortest and self._peak(levels, start, end) > _CONFIRMATION * threshold
        ]

    def _squared(self, samples: Floats) -> Floats:
        # From the local mean, since a start in mid-swing would ring like a burst.
        start = samples[: self._window].mean(keepdims=True)
        return np.square(iir.Running(self._high_pass, start).push(samples[:, None])[:, 0])

    def _sharpened(self, span: Span, power: _Power, threshold: float) -> Span:
        """The edges within the outermost windows that leave the most power above the threshold inside."""
        start, end = span
        reach = min(2 * self._window, end - start)
        before = np.cumsum(np.append(0, power.forwards[start : start + reach] - threshold))
        after = np.cumsum(np.append(0, power.backwards[end - reach : end][::-1] - threshold))
        return start + int(before.argmin()), end - int(after.argmin())

    def _peak(self, levels: Floats, start: int, end: int) -> float:
        return float(levels[max(start - self._window, 0) // self._frame : end // self._frame + 1].max())


def _threshold(levels: Floats) -> float:
    """Above the spread of rest, which is narrow for amplifier noise and wide for a muscle that never quite relaxes."""
    # The largest sample is 1, so anything far smaller is rounding.
    active = max(float(np.quantile(levels, 0.99)), _SILENCE)
    silent = levels <= _SILENCE * active
    # One silent stretch is a sensor that was off. Where silence comes back, it is the rest.
    if silent.all() or (silent.mean() > 0.1 and sum(bool(silent[first]) for first, _ in runs(silent)) > 1):
        return math.sqrt(_SILENCE) * active
    ordered = np.sort(np.log(levels[~silent]))
    highest = _best_split(ordered)
    threshold = float(ordered[len(ordered) // 20]) + math.log(_LEAST_THRESHOLD)
    for _ in range(20):
        middle, upper = np.quantile(ordered[: ordered.searchsorted(threshold)], [0.5, 0.84])
        threshold = max(middle + math.log(_LEAST_THRESHOLD), min(middle + 3 * (upper - middle), highest))
    return math.exp(threshold)


def _best_split(ordered: Floats) -> float:
    """Otsu's threshold: the value that best parts the others in two groups."""
    if len(ordered) < 2:
        return float(ordered[0])
    below = np.arange(1, len(ordered))
    excess = np.cumsum(ordered - ordered.mean())[:-1]
    return float(ordered[np.argmax(excess**2 / (below * below[::-1]))])


def _bridged(spans: list[Span], pause: int) -> list[Span]:
    joined: list[Span] = []
    for start, end in spans:
        if joined and start - joined[-1][1] < max(pause, 1):
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return joined
