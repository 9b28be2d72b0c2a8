"""The times of bursts, counted from an event: in seconds, or in percent of the cycle."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

import numpy as np

from emgcli import messages
from emgcli.segments.listing import Segment
from emgcli.stream.events import missing_event
from emgcli.stream.segments import DOUBLED, relative_lengths
from emgcli.stream.types import Recording

# A segment, with its channel if it has one.
Burst = tuple[str | None, Segment]

_CUT_OFF = "left out {bursts} that the recording's start or end cuts off ({names})"
_OUTSIDE = "left out {bursts} of cycles before the first '{event}' or after the last ({names})"
_SPOILT = "left out {bursts} of cycles with a gap, or of twice the usual length ({names})"
_NO_END = "{bursts} last until the recording ends, so `end` is not their offset ({names})"
_AT_THE_EVENT = (
    "most bursts of {names} start within 2 ms of '{event}'; if that is a stimulus artefact, remove it with "
    "`emg filter --blank`"
)
_WRAPS = "{names} has onsets just before and just after '{event}'; for a mean, subtract 100 from those near 100%"
_AT_THE_EVENT_SECONDS = 0.002
_NEAR_THE_EVENT_PERCENT = 10


class RelativeTimes:
    def __init__(self, event: str, fs: float, *, percent: bool, are_bursts: bool) -> None:
        """`are_bursts`: a detector found the segments, so a recording's edge may have cut them off."""
        self._event, self._fs, self._percent, self._are_bursts = event, fs, percent, are_bursts
        # For each message, the channel or the recording of each burst that it is about.
        self._problems: dict[str, list[str]] = {}
        self._starts: dict[str, list[float]] = {}

    def of(self, bursts: Iterable[Burst]) -> Iterator[tuple[Burst, dict[str, Any]]]:
        """Each burst that can be timed, with its `start`, `end` and `event_time`."""
        recordings: dict[Recording, bool] = {}
        for recording, group in groupby(bursts, key=lambda burst: burst[1].recording):
            # The nearest event may come later, so all must be known.
            held = list(group)
            events = sorted({each.sample(self._fs) for each in recording.events if each.name == self._event})
            recordings[recording] = bool(events)
            if not events:
                continue
            lengths = np.diff(events).tolist()
            doubled = (relative_lengths(lengths) > DOUBLED).tolist() if lengths else []
            usual = float(np.median(lengths)) if lengths else np.inf
            for channel, segment in held:
                name = channel or recording.name
                if self._is_cut_off(segment, name, len(events)):
                    continue
                if self._percent:
                    times = self._in_percent(segment, events, doubled)
                else:
                    times = self._in_seconds(segment, events, usual)
                if isinstance(times, str):
                    self._problems.setdefault(times, []).append(name)
                else:
                    self._starts.setdefault(name, []).append(times["start"])
                    yield (channel, segment), times
        self._report(recordings)

    def _is_cut_off(self, segment: Segment, name: str, events: int) -> bool:
        if not (self._are_bursts and segment.edges):
            return False
        # After a single cue, the onset is what counts, and the contraction may well outlast the recording.
        problem = _NO_END if segment.edges == ("end",) and events == 1 else _CUT_OFF
        self._problems.setdefault(problem, []).append(name)
        return problem == _CUT_OFF

    def _in_seconds(self, segment: Segment, events: list[int], usual: float) -> dict[str, float] | str:
        # Further out, its own event is not in the recording.
        if self._are_bursts and not events[0] - usual / 2 <= segment.start <= events[-1] + usual / 2:
            return _OUTSIDE
        after = bisect_left(events, segment.start)
        zero = min(events[max(after - 1, 0) : after + 1], key=lambda sample: abs(sample - segment.start))
        return self._times(segment, zero, self._fs)

    def _in_percent(self, segment: Segment, events: list[int], doubled: list[bool]) -> dict[str, float] | str:
        cycle = bisect_right(events, segment.start)
        if not 0 < cycle < len(events):
            return _OUTSIDE
        zero, end = events[cycle - 1 : cycle + 1]
        if doubled[cycle - 1] or segment.recording.timeline.spoils(zero, end):
            return _SPOILT
        return self._times(segment, zero, (end - zero) / 100)

    def _times(self, segment: Segment, zero: int, unit: float) -> dict[str, float]:
        return {
            "start": (segment.start - zero) / unit,
            "end": (segment.end - zero) / unit,
            "event_time": zero / self._fs,
        }

    def _report(self, recordings: dict[Recording, bool]) -> None:
        if recordings and not any(recordings.values()):
            raise missing_event(self._event, recordings)
        if lacking := [recording.name for recording, has_event in recordings.items() if not has_event]:
            names = messages.listed(lacking, 4)
            messages.warn(f"left out the segments of {names}, which has no event '{self._event}'")
        for name, starts in self._starts.items():
            if self._percent and min(starts) < _NEAR_THE_EVENT_PERCENT and max(starts) > 100 - _NEAR_THE_EVENT_PERCENT:
                self._problems.setdefault(_WRAPS, []).append(name)
            if self._are_bursts and not self._percent and np.mean(np.abs(starts) <= _AT_THE_EVENT_SECONDS) > 0.5:
                self._problems.setdefault(_AT_THE_EVENT, []).append(name)
        for problem, names_of_bursts in self._problems.items():
            bursts = messages.counted(len(names_of_bursts), "burst")
            names = messages.listed(list(dict.fromkeys(names_of_bursts)), 4)
            # Every trial begins and ends somewhere.
            tell = messages.note if problem in (_CUT_OFF, _OUTSIDE) else messages.warn
            tell(problem.format(bursts=bursts, names=names, event=self._event))
