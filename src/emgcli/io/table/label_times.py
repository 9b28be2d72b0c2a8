"""The times at which a label changes or an event happens, and putting them on a signal."""

import math
import os
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import ClassVar

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.io.table.types import SECONDS_PER_UNIT, Span
from emgcli.stream.events import LABEL_BOUNDARY, with_events
from emgcli.stream.labels import is_rest_name
from emgcli.stream.types import Block, Bools, Event, Floats, Ints, Recording, Texts

# A block, and the events that lie up to its last row.
Marked = Iterator[tuple[Block, list[Event]]]
_UNITS = "they are taken as seconds unless the header says otherwise, as time_ms or sample does"


@dataclass(frozen=True)
class Clock:
    """What a table's reader knows of the time. With `spans`, the blocks' `times` hold the file's own clock."""

    # The seconds in one of its ticks.
    unit: float
    spans: dict[Recording, Span] | None
    # The gaps will be filled, so they count toward the time from the start.
    fills_gaps: bool


@dataclass(eq=False)
class LabelFile:
    NOUN: ClassVar[str] = "label"

    name: str
    # Each label holds from its time to the next; "" is none. By the name of a recording, or under "" if for each.
    changes: dict[str, list[tuple[float, str]]]
    # Where the header names one: a unit of time, or "samples".
    unit: str | None
    several_files: bool = False
    _seen: Counter[str] = field(default_factory=Counter)
    _used: set[str] = field(default_factory=set)
    _unlabelled: list[str] = field(default_factory=list)
    _told: bool = False

    def applied(
        self, blocks: Iterator[Block], rate: float, several: bool, clock: Clock | None = None
    ) -> Iterator[Block]:
        """`several` says whether these blocks are of more than one recording."""

        def marked() -> Marked:
            for recording, parts in groupby(blocks, key=lambda block: block.recording):
                key = self._key_for(recording.name, alone=not (several or self.several_files))
                yield from self._marked(parts, recording, key, rate, clock)

        return with_events(marked(), rate, replacing=self._replaced(rate))

    def event_names(self, rate: float) -> set[str]:
        """Those that it gives to a signal."""
        return {LABEL_BOUNDARY} if any(self._boundaries(key, rate).any() for key in self.changes) else set()

    def checked(self, blocks: Iterator[Block]) -> Iterator[Block]:
        """All the blocks of all inputs; after them, what did not match is told."""
        yield from blocks
        unused = messages.listed([name for name in self.changes if name not in self._used])
        lacking = messages.listed(self._unlabelled)
        if self._unlabelled and not self._used:
            raise EmgError(
                f"{self.name} has {self.NOUN}s for {unused}, but the recordings are {lacking}; put these names in "
                "its column `recording`, or remove that column to use the same lines for every recording"
            )
        if self._unlabelled:
            messages.warn(f"{self.name} has no line for {lacking}, which has no {self.NOUN}s now")
        if unused and self._used:
            messages.note(f"{self.name}: its lines for {unused} match no recording")

    def _key_for(self, name: str, *, alone: bool) -> str | None:
        # When the inputs are joined, a name that comes again gets a number.
        self._seen[name] += 1
        name = name if self._seen[name] == 1 else f"{name}#{self._seen[name]}"
        keys = [key for key in (name, "") if key in self.changes]
        keys = keys or [key for key in self.changes if _same_file(key, name)]
        if not keys and alone and len(self.changes) == 1:
            keys = list(self.changes)
            messages.warn(f"{self.name} is for {keys[0]}, and is put on {name}, the only recording")
        if len(keys) > 1:
            raise EmgError(f"{self.name}: both {keys[0]} and {keys[1]} could be {name}; give the file's whole path")
        if not keys:
            self._unlabelled.append(name)
            return None
        if keys[0] in self._used and keys[0]:
            raise EmgError(f"{self.name}: {keys[0]} fits {name} and an earlier recording too; give it with its folder")
        self._used.add(keys[0])
        return keys[0]

    def _replaced(self, rate: float) -> set[str]:
        return {LABEL_BOUNDARY}

    def _boundaries(self, key: str, rate: float) -> Bools:
        """For each change, whether it starts an interval that touches one of the same gesture."""
        sample = 1 if self.unit == "samples" else 1 / rate / SECONDS_PER_UNIT[self.unit or "s"]
        lines = self.changes[key]
        touching = [
            not between and label == before and not is_rest_name(label or "rest") and start - end < sample
            for (_, before), (end, between), (start, label) in zip(lines, lines[1:], lines[2:], strict=False)
        ]
        return np.array([False, False, *touching][: len(lines)])

    def _marked(
        self, blocks: Iterator[Block], recording: Recording, key: str | None, rate: float, clock: Clock | None
    ) -> Marked:
        if key is None:
            yield from ((replace(block, labels=np.full(len(block), "")), []) for block in blocks)
            return
        labels = np.array(["", *(label for _, label in self.changes[key])])
        boundaries = np.append(False, self._boundaries(key, rate))
        changes, timed = self._timed(blocks, recording, key, rate, clock)
        row, latest, last = 0, -math.inf, 0
        for block, now in timed:
            # A change at a sample's very time counts, however the two were rounded.
            now = now + 1e-3 if self.unit == "samples" else now + 1e-6 / rate + 4 * np.spacing(np.abs(now))
            lines = np.searchsorted(changes, now, side="right")
            starts = row + (boundaries[lines] & (np.diff(lines, prepend=last) > 0)).nonzero()[0]
            row, latest, last = row + len(block), max(latest, now[-1]), int(lines[-1])
            yield replace(block, labels=labels[lines]), [Event(at / rate, LABEL_BOUNDARY) for at in starts.tolist()]
        late = int(((changes > latest + (1 if self.unit == "samples" else 1 / rate)) & (labels[1:] != "")).sum())
        if late:
            messages.warn(
                f"{self.name}: {late} of its {len(changes)} times lie after the end of {recording.name}; {_UNITS}"
            )

    def _timed(
        self, blocks: Iterator[Block], recording: Recording, key: str, rate: float, clock: Clock | None
    ) -> tuple[Floats, Iterator[tuple[Block, Floats]]]:
        """The times of the file's lines, and each block with the time of its rows on the same clock."""
        # Lines that name their recording count in samples, as `emg segment --list` does, and not by a time column.
        from_start = bool(key)
        times = np.array([time for time, _ in self.changes[key]])
        span = clock.spans[recording] if clock and clock.spans else None
        tick = clock.unit if clock and span else 1.0
        changes = times if self.unit == "samples" else times * SECONDS_PER_UNIT[self.unit or "s"]
        # Times past the signal's end can only be on its clock.
        if span and (not from_start or changes[-1] > 1.01 * max(span.rows / rate, span.duration * tick) + 1):
            changes = times if self.unit == "samples" else self._on_clock(changes, span, tick)
        else:
            if span and abs(span.first * tick) > 1 / rate and self.unit != "samples":
                messages.note(
                    f"{self.name}: its times count from the start of {recording.name}, not by its time column"
                )
            elif 1 / rate < abs(recording.start_time) < changes[-1] and self.unit != "samples" and not self._told:
                self._told = True
                # An event that is a little off shifts every cycle.
                (messages.warn if isinstance(self, EventFile) else messages.note)(
                    f"{self.name}: its times count from the first sample of {recording.name}, "
                    f"which was at {recording.start_time:.10g} s on the original file's clock; if they are on that "
                    "clock, subtract this from them, or add them when you convert a file that has the time column"
                )
            span = None
        counts_gaps = clock is not None and (clock.fills_gaps or not from_start)
        if span and self.unit != "samples":
            return changes, by_time_column(blocks, tick)
        unit = 1.0 if self.unit == "samples" else rate
        return changes, by_count(blocks, unit, counts_gaps=counts_gaps, time_gaps=from_start)

    def _on_clock(self, seconds: Floats, span: Span, tick: float) -> Floats:
        start, length = span.first * tick, span.duration * tick
        # With no unit named, times too large to be seconds are in the unit of the signal's own time column.
        if self.unit is None and seconds[-1] > 3 * length and not start <= seconds[-1] <= start + 3 * length:
            seconds = seconds * tick
        # Times that all lie before the clock starts are counted from its start.
        return seconds + start if seconds[-1] < start else seconds


class EventFile(LabelFile):
    """Its lines are events, on the clock of a label file. They replace earlier events of the same names."""

    NOUN = "event"

    def event_names(self, rate: float) -> set[str]:
        return {name for lines in self.changes.values() for _, name in lines}

    def _replaced(self, rate: float) -> set[str]:
        return self.event_names(rate)

    def _marked(
        self, blocks: Iterator[Block], recording: Recording, key: str | None, rate: float, clock: Clock | None
    ) -> Marked:
        if key is None:
            return ((block, []) for block in blocks)
        times, timed = self._timed(blocks, recording, key, rate, clock)
        events = [Event(time, name) for time, (_, name) in zip(times.tolist(), self.changes[key], strict=True)]

        def on_outside(count: int) -> None:
            messages.warn(f"{self.name}: {count} of its {len(events)} events lie outside {recording.name}; {_UNITS}")

        return placed(events, timed, rate, 1 if self.unit == "samples" else 1 / rate, on_outside)


@dataclass(eq=False)
class SampleLabels:
    """A label for each sample: of each recording alike, or of several recordings in turn."""

    name: str
    # Of each run of one label: the label, and the sample after its last.
    labels: Texts
    ends: Ints
    _position: int = 0
    _samples: int = 0

    def applied(self, blocks: Iterator[Block], *, counts_dropped: bool) -> Iterator[Block]:
        """`counts_dropped`: the recordings' gaps are bad rows of their file, which have labels too."""

        def places(rows: Ints, recording: Recording) -> Ints:
            return _before_dropping(rows, recording, time_gaps=False) if counts_dropped else rows

        for recording, parts in groupby(blocks, key=lambda block: block.recording):
            row = 0
            for block in parts:
                indices = self._position + places(np.arange(row, row + len(block)), recording)
                row += len(block)
                # Past the last label the samples are only counted, for the error.
                if indices[-1] < self.ends[-1]:
                    yield replace(block, labels=self.labels[np.searchsorted(self.ends, indices, side="right")])
            samples = int(places(np.array([row]), recording)[0])
            self._position, self._samples = self._position + samples, self._samples + samples
            if self._position == self.ends[-1]:
                self._position = 0

    def checked(self, blocks: Iterator[Block]) -> Iterator[Block]:
        yield from blocks
        # Blank lines at the file's end need no samples.
        needed = self.ends[self.labels != ""].max(initial=0)
        if self._position and not needed <= self._position <= self.ends[-1]:
            raise EmgError(
                f"{self.name} has {messages.counted(int(self.ends[-1]), 'label')}, but the signal has {self._samples} "
                "samples; it needs a label for each sample, or a time and a label on each line"
            )


def by_time_column(blocks: Iterator[Block], tick: float) -> Iterator[tuple[Block, Floats]]:
    return ((block, np.asarray(block.times) * tick) for block in blocks)


def by_count(
    blocks: Iterator[Block], rate: float, *, counts_gaps: bool, time_gaps: bool = False
) -> Iterator[tuple[Block, Floats]]:
    """The blocks of one recording, each with its rows' indices over the rate."""
    row = 0
    for block in blocks:
        indices = np.arange(row, row := row + len(block))
        if counts_gaps and block.recording.gaps:
            indices = _before_dropping(indices, block.recording, time_gaps=time_gaps)
        yield block, indices / rate


def placed(
    events: list[Event],
    timed: Iterator[tuple[Block, Floats]],
    rate: float,
    step: float,
    on_outside: Callable[[int], None],
) -> Marked:
    """Move sorted events from the clock of one recording's rows, on which a sample lasts `step`, to its own time.

    An event in a gap keeps its share of the way across, so that filling the gap puts it right.
    """
    times = np.array([event.time for event in events])
    row = done = early = 0

    def moved(places: Floats) -> list[Event]:
        found = zip(places.tolist(), events[done : done + len(places)], strict=True)
        return [Event(round(max(place, 0) / rate, 9), event.name) for place, event in found]

    for block, now in timed:
        if not row:
            last = now[0] - step
            done = early = int(times.searchsorted(now[0] - step / 2))
        # From the row before the block.
        now = np.maximum.accumulate(np.append(last, now))
        due = times[done : times.searchsorted(now[-1], "right")]
        after = now.searchsorted(due)
        yield block, moved(row - 1 + after - (now[after] - due) / (now[after] - now[after - 1]))
        row, done, last = row + len(block), done + len(due), now[-1]
    # The last sample lasts a step too.
    due = times[done : times.searchsorted(last + 1.001 * step)]
    yield block[:0], moved(row - 1 + (due - last) / step)
    if outside := early + len(events) - done - len(due):
        on_outside(outside)


def _same_file(given: str, name: str) -> bool:
    """Whether one path is the end of the other, with or without a suffix."""
    ours = "/" + os.path.normpath(name).replace("\\", "/").lstrip("/")
    path = "/" + os.path.normpath(given).replace("\\", "/").lstrip("/")
    forms = (path, os.path.splitext(path.removesuffix(".gz"))[0])
    return any(ours.endswith(form) or form.endswith(ours) for form in forms)


def _before_dropping(indices: Ints, recording: Recording, *, time_gaps: bool) -> Ints:
    """The index that each row would have if none were missing."""
    gaps = [gap for gap in recording.gaps if not gap.is_filled and (time_gaps or gap.reason != "time gap")]
    missing = np.cumsum([0, *(gap.missing or 0 for gap in gaps)])
    return np.asarray(indices + missing[np.searchsorted([gap.sample for gap in gaps], indices, side="right")])
