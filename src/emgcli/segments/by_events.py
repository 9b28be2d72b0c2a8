"""A segment from each event to the next, to an event of another name, or in a fixed window around it."""

from collections import deque
from collections.abc import Mapping
from typing import Self

import numpy as np

from emgcli import messages
from emgcli.segments.detector import Detector
from emgcli.stream.events import missing_event
from emgcli.stream.segments import DOUBLED, relative_lengths
from emgcli.stream.timeline import Cursor, Event
from emgcli.stream.types import Block, Recording

_OFF_THE_END = "left out {events} whose window extends outside the recording (at {times})"
_OVERLAP = "left out {events} whose window overlaps the one before (at {times}); a shorter --around keeps more"
_NO_END = "left out {events} with no --until event before the next one (at {times})"
_LONG = "{segments} of about twice the usual length or more (at {times}); an event may be missing"
_SHORT = "{segments} of under half the usual length (at {times}); an event may be marked twice"
_GAP = "{segments} with samples missing (at {times}); `emg convert --fill-gaps` keeps the times correct"


class EventDetector(Detector):
    """A segment is known only once it is whole, so one that the recording cuts off is left out."""

    def __init__(self, fs: float, event: str, until: str | None, around: tuple[float, ...] | None) -> None:
        super().__init__()
        self._fs, self._event, self._until = fs, event, until or event
        self._window = around and [round(seconds * fs) for seconds in around]
        self._cursor: Cursor | None = None
        self._samples = 0
        self._seen: set[str] = set()
        # The samples at which segments begin whose end has not come yet.
        self._starts: deque[int] = deque()
        self._last_end = 0
        # For each warning, the samples that it is about.
        self._problems: dict[str, list[int]] = {}

    def push(self, block: Block) -> None:
        self._cursor = self._cursor or Cursor(block.recording.timeline)
        self._samples += len(block)
        self._take(self._cursor.events((self._samples - 1) / self._fs))
        # An event that is still to come may be nearest to the last sample.
        earliest = self._samples - 1 + (min(self._window[0], 0) if self._window else 0)
        self.log.settled = max(min([earliest, *self._starts]), 0)

    def finish(self, samples: int) -> None:
        self._take(self._cursor.events() if self._cursor else [])
        while self._window and self._starts:
            self._note(_OFF_THE_END, self._starts.popleft() - self._window[0])

    def _take(self, events: list[Event]) -> None:
        # Where both come at once, the one ends a segment and the other starts the next.
        for event in sorted(events, key=lambda event: (event.time, event.name != self._until)):
            self._seen.add(event.name)
            sample = min(event.sample(self._fs), self._samples)
            if self._window and event.name == self._event:
                self._open_window(sample, *self._window)
                continue
            if event.name == self._until and self._starts and sample > self._starts[0]:
                self.log.edges += self._starts.pop(), sample
            if event.name == self._event:
                if self._starts and (start := self._starts.pop()) < sample:
                    self._note(_NO_END, start)
                self._starts.append(sample)
        while self._window and self._starts:
            if (end := self._starts[0] + self._window[1] - self._window[0]) > self._samples:
                break
            self.log.edges += self._starts.popleft(), end

    def _open_window(self, sample: int, first: int, last: int) -> None:
        if sample + first < 0:
            self._note(_OFF_THE_END, sample)
        elif sample + first < self._last_end:
            self._note(_OVERLAP, sample)
        else:
            self._starts.append(sample + first)
            self._last_end = sample + last

    def _note(self, problem: str, sample: int) -> None:
        self._problems.setdefault(problem, []).append(sample)

    @classmethod
    def report(cls, detectors: Mapping[Recording, Self]) -> None:
        seen = {name for detector in detectors.values() for name in detector._seen}
        for recording, detector in detectors.items():
            for name in (detector._event, detector._until):
                if name not in seen:
                    raise missing_event(name, detectors)
            detector._check_segments(recording)
            for problem, samples in detector._problems.items():
                events, segments = (messages.counted(len(samples), noun) for noun in ("event", "segment"))
                times = messages.listed([f"{sample / detector._fs:.6g} s" for sample in samples], 4)
                messages.warn(f"{recording.name}: " + problem.format(events=events, segments=segments, times=times))

    def _check_segments(self, recording: Recording) -> None:
        if not self.log.edges:
            return
        starts, ends = np.reshape(self.log.edges, (-1, 2)).T
        ratios = relative_lengths((ends - starts).tolist())
        gaps = [gap.sample for gap in recording.gaps if not gap.is_filled]
        has_gap = np.asarray(np.searchsorted(gaps, ends) > np.searchsorted(gaps, starts, "right"))
        checks = {_LONG: ratios > DOUBLED, _SHORT: ratios < 0.5, _GAP: has_gap}
        self._problems |= {problem: starts[found].tolist() for problem, found in checks.items() if found.any()}
