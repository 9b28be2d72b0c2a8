"""`emg filter --blank`: a straight line across the stimulus artefact at each event."""

from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np

from emgcli import messages
from emgcli.stream.events import missing_event
from emgcli.stream.stages import per_recording
from emgcli.stream.timeline import Cursor
from emgcli.stream.types import Block, Floats, Recording, Stream, concatenate


def blanked(signal: Stream, window: Sequence[float], events: Collection[str]) -> Iterator[Block]:
    """`window` is in seconds from each event, and its end is the first sample that is kept."""
    fs = signal.header.rate
    first, end = (round(seconds * fs) for seconds in window)
    return per_recording(signal.blocks, lambda each: _Bridge(each, fs, first, end, events), holds_samples=True)


def needing_events(signal: Stream, names: Sequence[str]) -> Stream:
    """The same signal, with an error if no recording has one of these events, and a warning if some have none."""
    if not signal.header.has_events:
        raise missing_event(names[0], [])

    def blocks() -> Iterator[Block]:
        recordings = []
        for recording, own in groupby(signal.blocks, key=lambda block: block.recording):
            recordings.append(recording)
            yield from own
        found = [{event.name for event in each.events}.intersection(names) for each in recordings]
        if absent := [name for name in names if not any(name in each for each in found)]:
            raise missing_event(absent[0], recordings)
        if lacking := [recording.name for recording, own in zip(recordings, found, strict=True) if not own]:
            messages.warn(f"nothing is blanked in {messages.listed(lacking, 4)}, which has no event '{names[0]}'")

    return Stream(signal.header, blocks())


class _Bridge:
    """Samples wait only while a window may still reach them, or while the far end of its line is unknown."""

    def __init__(self, recording: Recording, fs: float, first: int, end: int, events: Collection[str]) -> None:
        self._cursor, self._fs, self._events = Cursor(recording.timeline), fs, events
        self._first, self._end = first, end
        # Half-open, in samples. Windows that touch are joined.
        self._windows: deque[tuple[int, int]] = deque()
        self._held: list[Block] = []
        self._given = self._received = 0
        self._last_given: Floats | None = None

    def push(self, block: Block) -> Iterable[Block]:
        self._held.append(block)
        self._received += len(block)
        self._add_windows((self._received - 1) / self._fs)
        # An event that is still to come may be nearest to the last sample.
        ready = self._received - 1 + min(self._first, 0)
        unfinished = (start for start, end in self._windows if start < ready <= end)
        return self._give(next(unfinished, ready))

    def finish(self) -> Iterable[Block]:
        self._add_windows(np.inf)
        return self._give(self._received)

    def _add_windows(self, until: float) -> None:
        for event in self._cursor.events(until):
            sample = event.sample(self._fs)
            start, end = max(sample + self._first, self._given), sample + self._end
            if event.name in self._events and start < end:
                if self._windows and start <= self._windows[-1][1]:
                    start = self._windows.pop()[0]
                self._windows.append((start, end))

    def _give(self, until: int) -> list[Block]:
        if (count := until - self._given) <= 0:
            return []
        held = concatenate(self._held)
        data = held.data[:count].copy()
        while self._windows and self._windows[0][0] < until:
            start, end = (min(edge - self._given, count) for edge in self._windows.popleft())
            before = data[start - 1] if start else self._last_given
            after = data[end] if end < count else None
            # At the recording's start or end, the line is level.
            known = [each for each in (before, after) if each is not None] or [np.zeros(data.shape[1])]
            shares = np.arange(1, end - start + 1)[:, None] / (end - start + 1)
            data[start:end] = known[0] + shares * (known[-1] - known[0])
        self._held, self._given, self._last_given = [held[count:]], until, data[-1]
        return [held[:count].with_data(data)]
