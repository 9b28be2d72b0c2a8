"""A segment from each event to the next, to an event of another name, or in a fixed window around it."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import numpy as np

from emgcli import messages
from emgcli.segments.detector import Detector
from emgcli.stream.events import missing_event
from emgcli.stream.segment_labels import SegmentLabels, same_moment
from emgcli.stream.segments import DOUBLED, EventCut, relative_lengths
from emgcli.stream.timeline import Cursor, Event
from emgcli.stream.types import Block, Recording, runs

_OFF_THE_END = "left out {events} whose window extends outside the recording (at {times})"
_OVERLAP = "left out {events} whose window overlaps the one before (at {times}); a shorter --around keeps more"
_NO_END = "left out {events} with no --until event before the next one (at {times})"
_LONG = "{segments} of about twice the usual length or more (at {times}); an event may be missing"
_SHORT = "{segments} of under half the usual length (at {times}); an event may be marked twice"
_GAP = "{segments} with samples missing (at {times}); `emg convert --fill-gaps` keeps the times correct"


class EventDetector(Detector):
    """A segment is known only once it is whole, so one that the recording cuts off is left out."""

    def __init__(self, fs: float, cut: EventCut, until: str | None) -> None:
        super().__init__()
        self._fs, self._starting, self._ending = fs, cut.events, (until,) if until else cut.events
        self._window = cut.around and [round(seconds * fs) for seconds in cut.around]
        self._cursor: Cursor | None = None
        self._labels = SegmentLabels(fs)
        self._samples = 0
        self._seen: set[str] = set()
        # The samples at which segments begin whose end has not come yet, each with its event's name.
        self._open: deque[tuple[int, str]] = deque()
        self._last_end = 0
        # For each segment: the label that holds at its event, or if there are several kinds, the event's name.
        self.conditions: list[str] = []
        # For each warning, the samples that it is about.
        self._problems: dict[str, list[int]] = {}

    def push(self, block: Block) -> None:
        self._cursor = self._cursor or Cursor(block.recording.timeline)
        self._labels.push(block)
        self._samples += len(block)
        self._take(self._cursor.events((self._samples - 1) / self._fs))
        self._close_windows(ended=False)
        # An event that is still to come may be nearest to the last sample.
        earliest = self._samples - 1 + (min(self._window[0], 0) if self._window else 0)
        self.log.settled = max(min([earliest, *(start for start, _ in self._open)]), 0)

    def finish(self, samples: int) -> None:
        self._take(self._cursor.events() if self._cursor else [])
        self._close_windows(ended=True)
        while self._window and self._open:
            self._note(_OFF_THE_END, self._open.popleft()[0] - self._window[0])

    def _take(self, events: list[Event]) -> None:
        # Where both come at once, the one ends a segment and the other starts the next.
        for event in sorted(events, key=lambda event: (event.time, event.name not in self._ending)):
            self._seen.add(event.name)
            sample = min(event.sample(self._fs), self._samples)
            if self._window:
                if event.name in self._starting:
                    self._open_window(sample, event.name, *self._window)
                continue
            if event.name in self._ending and self._open and sample > self._open[0][0]:
                start, name = self._open.pop()
                self._add(start, sample, name)
            if event.name in self._starting:
                if self._open and (start := self._open.pop()[0]) < sample:
                    self._note(_NO_END, start)
                self._open.append((sample, event.name))

    def _open_window(self, sample: int, name: str, first: int, last: int) -> None:
        if sample + first < 0:
            self._note(_OFF_THE_END, sample)
        elif sample + first < self._last_end:
            self._note(_OVERLAP, sample)
        else:
            self._open.append((sample + first, name))
            self._last_end = sample + last

    def _close_windows(self, *, ended: bool) -> None:
        while self._window and self._open:
            start, name = self._open[0]
            event = start - self._window[0]
            end = event + self._window[1]
            label_is_known = ended or event + same_moment(self._fs) < self._samples
            if end > self._samples or not label_is_known:
                return
            self._open.popleft()
            self._add(start, end, name if len(self._starting) > 1 else self._labels.at_event(event)[0])

    def _add(self, start: int, end: int, condition: str) -> None:
        self.log.edges += start, end
        self.conditions.append(condition)

    def _note(self, problem: str, sample: int) -> None:
        self._problems.setdefault(problem, []).append(sample)

    @classmethod
    def report(cls, detectors: Mapping[Recording, Self]) -> None:
        """Each problem once, however many recordings have it."""
        seen = {name for detector in detectors.values() for name in detector._seen}
        problems: dict[str, list[tuple[str, float]]] = {}
        for recording, detector in detectors.items():
            if missing := [name for name in (*detector._starting, *detector._ending) if name not in seen]:
                raise missing_event(missing[0], detectors)
            detector._check_segments(recording)
            for problem, samples in detector._problems.items():
                problems.setdefault(problem, []).extend((recording.name, each / detector._fs) for each in samples)
        for problem, places in problems.items():
            events, segments = (messages.counted(len(places), noun) for noun in ("event", "segment"))
            names = messages.listed(list(dict.fromkeys(name for name, _ in places)), 4)
            times = messages.listed([f"{seconds:.6g} s" for _, seconds in places], 4)
            messages.warn(f"{names}: " + problem.format(events=events, segments=segments, times=times))

    def labelled(self, block: Block) -> Block:
        """A block whose segments are known, with each segment's condition as the label of its samples."""
        if block.segments is None:
            return block
        labels = np.full(len(block), "") if block.labels is None else block.labels
        parts = []
        for start, end in runs(block.segments):
            number = block.segments[start]
            parts.append(np.full(end - start, self.conditions[number - 1]) if number else labels[start:end])
        return replace(block, labels=np.concatenate(parts))

    def _check_segments(self, recording: Recording) -> None:
        if not self.log.edges:
            return
        starts, ends = np.reshape(self.log.edges, (-1, 2)).T
        ratios = relative_lengths((ends - starts).tolist())
        gaps = [gap.sample for gap in recording.gaps if not gap.is_filled]
        has_gap = np.asarray(np.searchsorted(gaps, ends) > np.searchsorted(gaps, starts, "right"))
        checks = {_LONG: ratios > DOUBLED, _SHORT: ratios < 0.5, _GAP: has_gap}
        self._problems |= {problem: starts[found].tolist() for problem, found in checks.items() if found.any()}
