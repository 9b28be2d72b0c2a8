"""A recording's events and gaps, in the one container that every stage hands on.

The contract: events and gaps are in order, and are only ever added. When a block arrives, the timeline has all of
them up to that block's last row, and perhaps later ones. It is complete once the recording has ended.

There is one exception. A live source may need a second or two to be sure that it lost samples, and it does not hold
back the signal for that. Such a gap comes late. It is put in its right place, and every cursor still gives it once.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, replace
from operator import attrgetter

from emgcli.stream.spelling import composed

_FILLED = ", filled"
# An event on a sample goes with that sample, also when shifting has left its time a little too large.
_ROUNDING_SECONDS = 1e-11
_SAMPLE, _TIME = attrgetter("sample"), attrgetter("time")


@dataclass(frozen=True)
class Gap:
    """Samples are missing just before `sample`; `missing` is how many, where that is known."""

    sample: int
    missing: int | None
    reason: str

    @property
    def is_filled(self) -> bool:
        """Then `missing` interpolated samples begin at `sample`."""
        return self.reason.endswith(_FILLED)

    def filled_at(self, sample: int) -> "Gap":
        return Gap(sample, self.missing, self.reason.removesuffix(_FILLED) + _FILLED)


@dataclass(frozen=True, order=True)
class Event:
    """A named instant, such as a foot strike."""

    # Seconds from the recording's start. It may lie between two samples.
    time: float
    name: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", composed(self.name))

    def sample(self, fs: float) -> int:
        """The nearest one. Of two equally near it is the later, however the time was rounded."""
        return math.floor(self.time * fs + 0.500001)


Mark = Event | Gap


class _Gaps(list[Gap]):
    def __init__(self) -> None:
        super().__init__()
        # Each gap that came after a later one, with the index that it was given.
        self.late: list[tuple[int, Gap]] = []
        self.longest_fill = 0

    def add(self, gap: Gap) -> None:
        index = bisect_right(self, gap.sample, key=_SAMPLE)
        if index < len(self):
            self.late.append((index, gap))
        self.insert(index, gap)
        if gap.is_filled:
            self.longest_fill = max(self.longest_fill, gap.missing or 0)


class Timeline:
    def __init__(self, marks: Iterable[Mark] = ()) -> None:
        self.events: list[Event] = []
        self.gaps = _Gaps()
        self.add(marks)

    def add(self, marks: Iterable[Mark]) -> None:
        for mark in marks:
            if isinstance(mark, Gap):
                self.gaps.add(mark)
            else:
                self.events.append(mark)

    def without_events(self) -> "Timeline":
        """For a stage that changes only the events. The gaps are shared, also those that are still to come."""
        other = Timeline()
        other.gaps = self.gaps
        return other

    def spoils(self, start: int, end: int) -> bool:
        """Whether over 1% of these samples' time is missing or interpolated, or an unknown amount is."""
        first = bisect_left(self.gaps, start - self.gaps.longest_fill, key=_SAMPLE)
        missing = 0
        for gap in self.gaps[first : bisect_left(self.gaps, end, key=_SAMPLE)]:
            if gap.is_filled:
                missing += max(min(gap.sample + (gap.missing or 0), end) - max(gap.sample, start), 0)
            elif gap.sample > start:
                missing += end - start if gap.missing is None else gap.missing
        return 100 * missing > end - start


class Cursor:
    """Gives each mark of a growing timeline once."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._events_taken = self._gaps_taken = self._late_seen = 0

    def until(self, sample: float, fs: float) -> list[Mark]:
        """The events and the gaps up to this sample."""
        return [*self.events(sample / fs), *self.gaps(sample)]

    def events(self, seconds: float = math.inf) -> list[Event]:
        events, first = self._timeline.events, self._events_taken
        self._events_taken = bisect_right(events, seconds + _ROUNDING_SECONDS, first, key=_TIME)
        return events[first : self._events_taken]

    def gaps(self, sample: float = math.inf) -> list[Gap]:
        gaps, passed = self._timeline.gaps, []
        for index, gap in gaps.late[self._late_seen :]:
            if index < self._gaps_taken:
                passed.append(gap)
                self._gaps_taken += 1
        self._late_seen = len(gaps.late)
        first = self._gaps_taken
        self._gaps_taken = bisect_right(gaps, sample, first, key=_SAMPLE)
        return passed + gaps[first : self._gaps_taken]


def shifted(mark: Mark, samples: float, fs: float) -> Mark:
    """Later by so many samples, or earlier, but not before the recording's start."""
    if isinstance(mark, Gap):
        return replace(mark, sample=max(mark.sample + round(samples), 0))
    return Event(max(mark.time + samples / fs, 0.0), mark.name)


class RowDrops:
    """Hands on the timeline of a stored signal, from which a reader drops damaged rows."""

    def __init__(self, stored: Timeline, kept: Timeline, fs: float) -> None:
        self._cursor, self._kept, self._fs = Cursor(stored), kept, fs
        self._dropped = 0

    def reach(self, rows: float) -> None:
        """So many rows have been kept. Marks after them must wait, since the next drop would move them."""
        marks = self._cursor.until(rows - 1 + self._dropped, self._fs)
        self._kept.add(shifted(mark, -self._dropped, self._fs) for mark in marks)

    def drop(self, gap: Gap) -> None:
        """An event among the dropped rows keeps its share of the way across, so that filling the gap puts it right."""
        self.reach(gap.sample)
        count, row_before = gap.missing or 0, gap.sample - 1 + self._dropped
        for mark in self._cursor.until(row_before + count + 1, self._fs):
            if isinstance(mark, Gap):
                self._kept.add([replace(mark, sample=gap.sample)])
            else:
                lost = (mark.time * self._fs - row_before) * count / (count + 1)
                self._kept.add([shifted(mark, -self._dropped - lost, self._fs)])
        self._kept.add([gap])
        self._dropped += count
