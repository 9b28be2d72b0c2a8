"""A signal relative to the baseline of each window around an event."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.stream.segments import EventCut, aligned
from emgcli.stream.stages import each_whole
from emgcli.stream.types import Block, Floats, Header, Stream, runs

# For each value of --as, the unit of the result; None keeps the signal's.
UNITS = {"subtract": None, "percent": "%", "z": "SD"}


def relative_to_baseline(signal: Stream, baseline: tuple[float, ...], way: str) -> Iterator[Block]:
    """`baseline` is in seconds from each event. A window's baseline holds until the next window begins."""
    header, cut = signal.header, EventCut.of(signal.header)
    if not (cut and header.segmented):
        raise EmgError(
            "a baseline counts from an event, and the input has no segments from events; put "
            "`emg segment --method events --event NAME --around A,B` first, and keep the signal as NPZ"
        )
    if header.surely_live:
        messages.note("--baseline needs each recording whole, so nothing comes out until it ends")
    correction = _Correction(header, cut, baseline, way)

    def blocks() -> Iterator[Block]:
        yield from each_whole(aligned(signal).blocks, correction.applied)
        correction.report()

    return blocks()


@dataclass
class _Correction:
    header: Header
    cut: EventCut
    baseline: tuple[float, ...]
    way: str
    flat_channels: dict[str, None] = field(default_factory=dict)
    without_windows: list[str] = field(default_factory=list)

    def applied(self, whole: Block) -> Block:
        numbers = np.zeros(len(whole), int) if whole.segments is None else whole.segments
        windows = [(start, end) for start, end in runs(numbers) if numbers[start]]
        if not windows:
            self.without_windows.append(whole.recording.name)
            return whole if self.way == "subtract" else whole.with_data(np.zeros_like(whole.data))
        edges = [0, *(start for start, _ in windows[1:]), len(whole)]
        result = np.empty_like(whole.data)
        for window, first, end in zip(windows, edges, edges[1:], strict=False):
            result[first:end] = self._corrected(whole.data[first:end], self._baseline_of(whole, *window))
        return whole.with_data(result)

    def _baseline_of(self, whole: Block, start: int, end: int) -> Floats:
        fs = self.header.rate
        zero = self.cut.zero(start, end, fs)
        first, last = (zero + round(seconds * fs) for seconds in self.baseline)
        if first < 0 or last > len(whole):
            raise EmgError(
                f"the baseline of the event at {zero / fs:.6g} s lies outside {whole.recording.name}; choose a "
                "--baseline within the window of --around"
            )
        # NumPy's order of adding depends on the layout.
        return np.ascontiguousarray(whole.data[first:last])

    def _corrected(self, samples: Floats, baseline: Floats) -> Floats:
        mean: Floats = baseline.mean(axis=0)
        if self.way == "subtract":
            return samples - mean
        if self.way == "percent" and (mean < np.abs(baseline).mean(axis=0) / 2).any():
            raise EmgError(
                "--as percent needs an envelope, since the mean of raw EMG is near 0; put `emg filter --rectify` or "
                "`--envelope` first"
            )
        scale = mean / 100 if self.way == "percent" else baseline.std(axis=0, ddof=1) * (np.ptp(baseline, axis=0) > 0)
        self.flat_channels |= dict.fromkeys(np.array(self.header.columns)[scale == 0].tolist())
        shifted: Floats = samples if self.way == "percent" else samples - mean
        return np.asarray(shifted / np.where(scale > 0, scale, np.inf))

    def report(self) -> None:
        if self.flat_channels:
            names = messages.listed(list(self.flat_channels))
            messages.warn(f"a baseline of {names} is flat, so there is nothing to divide by; that window is set to 0")
        if self.without_windows:
            outcome = "left as it is" if self.way == "subtract" else "set to 0"
            messages.warn(f"{messages.listed(self.without_windows, 4)} has no window and no baseline, and is {outcome}")
