"""Bringing each segment of a signal to the same number of points."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress, groupby

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.io.codec.cells import Cell
from emgcli.io.native.summaries import AFTER, BEFORE
from emgcli.segments.listing import Segment, segments_with_samples
from emgcli.stream.events import missing_event
from emgcli.stream.segments import DOUBLED, EventCut, is_cut_off, relative_lengths
from emgcli.stream.sides import warn_of_other_side
from emgcli.stream.types import Floats, Header, Recording, Stream

DEFAULT_POINTS, MOST_POINTS = 101, 100_000
# Of a recording's median length: a shorter segment at its edge looks cut off.
_SHORT = 0.7
_CUT_OFF = "short, and may be cut off by the recording's start or end"
_LATE_GAP = "spoilt by a gap that the live source reported late; run this again on the saved recording"
_DOUBLE = "about twice the usual length or more; `emg plot` shows whether an event is missing or two bursts were joined"


@dataclass(frozen=True)
class Cycle:
    segment: Segment
    # Where each point lies: in percent of the cycle, or in seconds from the event.
    places: Floats
    # Points x channels.
    values: Floats
    # Points x targets, with NaN where one is missing.
    targets: Floats


class Stretcher:
    """Brings each segment to the same points, or says why it is left out."""

    def __init__(self, header: Header, points: int | None = None, phase: str | None = None) -> None:
        self._rate, self.phase, self.points = header.rate, phase, points or DEFAULT_POINTS
        self._header = header
        cut = EventCut.of(header)
        # A window from --around, in seconds from its event.
        self.fixed = cut.around if cut else None
        self._by_events = cut is not None
        if cut and not self.fixed:
            warn_of_other_side(header.columns, cut.events)
        if self.fixed:
            if points or phase:
                raise EmgError("segments from --around keep their length; leave out --points and --phase")
            self.points = max(round((self.fixed[1] - self.fixed[0]) * self._rate), 1)
        if phase and not header.has_events:
            raise missing_event(phase, [])
        # For each reason, the segments.
        self._left_out: dict[str, list[Segment]] = {}

    def part_cells(self) -> list[list[Cell]]:
        """For each point of a cycle, its cell in the column of parts. Without a phase there is no such column."""
        if not self.phase:
            return [[]] * self.points
        return [[word + self.phase] for word in (BEFORE, AFTER) for _ in range(self.points)]

    def cycles(self, signal: Stream) -> Iterator[Cycle]:
        """There is at least one, or an error."""
        recordings: list[Recording] = []
        used = False
        for recording, found in groupby(segments_with_samples(signal), key=lambda pair: pair[0].recording):
            recordings.append(recording)
            kept = []
            for segment, pieces in found:
                if isinstance(cycle := self._cycle(segment, np.concatenate(pieces)), str):
                    self._left_out.setdefault(cycle, []).append(segment)
                else:
                    kept.append(segment)
                    yield cycle
            if kept:
                used = True
                self._check_lengths(kept)
        reasons = [
            f"{messages.counted(len(them), 'segment')} {why} ({_names(them)})" for why, them in self._left_out.items()
        ]
        if not used:
            if self.phase and recordings and all(e.name != self.phase for each in recordings for e in each.events):
                raise missing_event(self.phase, recordings)
            found_instead = f"only {' and '.join(reasons)}" if reasons else "no segments"
            raise EmgError(f"nothing to average: the input has {found_instead}; `emg plot` shows the segments")
        for reason in reasons:
            messages.warn(f"left out {reason}")

    def _check_lengths(self, segments: list[Segment]) -> None:
        median = sorted(each.length for each in segments)[len(segments) // 2]
        short = [each for each in segments if each.edges and each.length < _SHORT * median and not self._by_events]
        long: list[Segment] = []
        # One movement may well take twice as long as another.
        for label in dict.fromkeys(each.label for each in segments):
            alike = [each for each in segments if each.label == label]
            long += compress(alike, relative_lengths([each.length for each in alike]) > DOUBLED)
        late = [each for each in segments if each.recording.timeline.spoils(each.start, each.end)]
        for odd, why in ((short, _CUT_OFF), (long, _DOUBLE), (late, _LATE_GAP)):
            if odd:
                messages.warn(f"a segment is used as one cycle ({_names(odd)}), but it is {why}")

    def _cycle(self, segment: Segment, samples: Floats) -> Cycle | str:
        length = len(samples)
        cut_off = any(is_cut_off(self._header, segment.recording, edge) for edge in segment.edges)
        # Resampling may change a fixed window's length by a sample.
        if cut_off or (self.fixed and abs(length - self.points) > 1):
            return "that the recording's start or end cuts off"
        if segment.recording.timeline.spoils(segment.start, segment.end):
            return "with a gap of over 1%"
        cuts = self._phase_cuts(segment) if self.phase else []
        if self.phase and len(cuts) != 1:
            return f"with {'more than one' if cuts else 'no'} '{self.phase}' inside"
        parts = zip([0, *cuts], [*cuts, length], strict=True)
        at = np.concatenate([np.linspace(start, end - 1, self.points) for start, end in parts])
        below = at.astype(int)
        values = samples[below] + (at - below)[:, None] * (samples[np.minimum(below + 1, length - 1)] - samples[below])
        if self.fixed:
            places = self.fixed[0] + np.arange(self.points) / self._rate
        else:
            places = 100 * at / (length - 1) if cuts else np.linspace(0, 100, self.points)
        channels = len(self._header.columns)
        return Cycle(segment, places, values[:, :channels], values[:, channels:])

    def _phase_cuts(self, segment: Segment) -> list[int]:
        """In samples from the segment's start."""
        events, edges = segment.recording.events, (segment.start + 1, segment.end)
        first, last = (bisect_left(events, edge, key=lambda event: event.sample(self._rate)) for edge in edges)
        return list({each.sample(self._rate) - segment.start for each in events[first:last] if each.name == self.phase})


def _names(segments: list[Segment]) -> str:
    return messages.listed([f"number {each.number} of {each.recording.name}" for each in segments], 4)
