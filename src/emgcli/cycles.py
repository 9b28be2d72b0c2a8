"""The mean cycle: each segment stretched to one length, then the mean and SD at each point."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, compress, groupby

import numpy as np

from emgcli import messages
from emgcli.dsp.traits import Check, watched
from emgcli.errors import EmgError, UsageError
from emgcli.io.codec.cells import Cell
from emgcli.io.infer.timing import read_ahead
from emgcli.io.native.summaries import AFTER, BEFORE, MEAN_COLUMNS, PART_COLUMN, PER_CHANNEL_COLUMNS
from emgcli.segments.listing import Segment, segments_with_samples
from emgcli.segments.methods import Segmentation
from emgcli.stream.events import missing_event
from emgcli.stream.segments import DOUBLED, is_cut_off, relative_lengths
from emgcli.stream.types import Floats, Header, Recording, Stream

DEFAULT_POINTS, MOST_POINTS = 101, 100_000
_RAW = (
    "is raw EMG in {}, whose mean over cycles is near 0; "
    "put `emg filter --hp 20 --envelope 6 --zero-phase` just before this command"
)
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


def average_table(
    signal: Stream,
    *,
    points: int | None = None,
    phase: str | None = None,
    each: bool = False,
    by: Sequence[str] | None = None,
) -> Iterator[list[Cell]]:
    """The heading, then the rows. The arguments are those of `emg average`."""
    header, by = signal.header, list(dict.fromkeys(by or ()))
    if not header.segmented:
        raise EmgError("the signal has no segments to average; pipe it through `emg segment` first")
    if each and by:
        raise UsageError("--each gives every cycle with its tags, so it has no groups; leave out --by")
    known = [*header.tag_names, *["label"] * header.labelled, "recording"]
    if unknown := [name for name in by if name not in known]:
        raise EmgError(
            f"--by can be {', '.join(known)}, not '{unknown[0]}'; `emg convert --pattern` and --tag add tags"
        )
    stretcher = _Stretcher(header, points, phase)
    if header.live and not each:
        # A live source may report a gap late, and the mean must wait for the end anyway.
        signal = Stream(header, read_ahead(signal.blocks))
    cycles = stretcher.cycles(signal if stretcher.fixed else watched(signal, Check("raw", _RAW)))
    rows = _each_cycle(cycles, header, phase) if each else _mean_cycles(cycles, header, stretcher, by)
    heading = next(rows)
    if twice := [name for name, count in Counter(heading).items() if count > 1]:
        raise EmgError(f"the tag {twice[0]} has the name of a column of this table; rename the tag")
    return chain([heading], rows)


def _each_cycle(cycles: Iterator[Cycle], header: Header, phase: str | None) -> Iterator[list[Cell]]:
    """A row for each cycle and channel, and a column for each point."""
    first = next(cycles)
    # The phase's event comes at another percent in each cycle, so then the points are only numbered.
    points = range(1, len(first.places) + 1) if phase else _plain(first.places)
    about = [*["label"] * header.labelled, *header.tag_names]
    yield [*PER_CHANNEL_COLUMNS, "segment", *about, *["phase_percent"] * bool(phase), *map(str, points)]
    for cycle in chain([first], cycles):
        segment = cycle.segment
        times = [round(sample / header.rate, 8) for sample in (segment.start, segment.end)]
        cells: list[Cell] = [segment.number, *_group(segment, about)]
        if phase:
            cells.append(_plain(cycle.places)[len(points) // 2])
        for channel, values in zip(header.columns, cycle.values.T.tolist(), strict=True):
            yield [segment.recording.name, *times, channel, *cells, *values]


def _mean_cycles(
    cycles: Iterator[Cycle], header: Header, stretcher: "_Stretcher", by: list[str]
) -> Iterator[list[Cell]]:
    groups: dict[tuple[str, ...], _Mean] = {}
    labels: dict[str, None] = {}
    for cycle in cycles:
        groups.setdefault(_group(cycle.segment, by), _Mean()).add(np.column_stack([cycle.places, cycle.values]))
        labels[cycle.segment.label] = None
    if len(labels) > 1 and not by:
        names = messages.listed([label or "none" for label in labels])
        messages.warn(f"segments with different labels ({names}) are averaged together; --by label keeps them apart")
    phase = stretcher.phase
    yield ["time" if stretcher.fixed else "percent", *MEAN_COLUMNS, *[PART_COLUMN] * bool(phase), *by]
    parts: list[list[Cell]] = [[]] * stretcher.points
    if phase:
        parts = [[word + phase] for word in (BEFORE, AFTER) for _ in range(stretcher.points)]
    for group, total in groups.items():
        places, deviations = _plain(total.mean[:, 0]), total.deviation
        for column, channel in enumerate(header.columns, 1):
            numbers = zip(places, total.mean[:, column].tolist(), deviations[:, column].tolist(), parts, strict=True)
            yield from ([place, channel, mean, sd, total.count, *part, *group] for place, mean, sd, part in numbers)


def _group(segment: Segment, names: Sequence[str]) -> tuple[str, ...]:
    values = segment.recording.tags | {"label": segment.label, "recording": segment.recording.name}
    return tuple(values.get(name, "") for name in names)


def _plain(places: Floats) -> list[float]:
    return [int(place) if place.is_integer() else place for place in places.round(8).tolist()]


class _Mean:
    """Welford's running mean and variance."""

    def __init__(self) -> None:
        self.count = 0
        self.mean: Floats = np.zeros(1)
        self._squares: Floats = np.zeros(1)

    def add(self, values: Floats) -> None:
        self.count += 1
        apart = values - self.mean
        self.mean = self.mean + apart / self.count
        self._squares = self._squares + apart * (values - self.mean)

    @property
    def deviation(self) -> Floats:
        """Over N - 1, so one cycle has none."""
        return np.sqrt(self._squares / (self.count - 1 or np.nan))


class _Stretcher:
    """Brings each segment to the same points, or says why it is left out."""

    def __init__(self, header: Header, points: int | None, phase: str | None) -> None:
        self._rate, self.phase, self.points = header.rate, phase, points or DEFAULT_POINTS
        self._header = header
        step = header.last(Segmentation)
        # A window from --around, in seconds from its event.
        self.fixed = step.around if step else None
        self._by_events = bool(step and step.event)
        if self.fixed:
            if points or phase:
                raise EmgError("segments from --around keep their length; leave out --points and --phase")
            self.points = max(round((self.fixed[1] - self.fixed[0]) * self._rate), 1)
        if phase and not header.has_events:
            raise missing_event(phase, [])
        # For each reason, the segments.
        self._left_out: dict[str, list[Segment]] = {}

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
            return Cycle(segment, self.fixed[0] + np.arange(self.points) / self._rate, values)
        return Cycle(segment, 100 * at / (length - 1) if cuts else np.linspace(0, 100, self.points), values)

    def _phase_cuts(self, segment: Segment) -> list[int]:
        """In samples from the segment's start."""
        events, edges = segment.recording.events, (segment.start + 1, segment.end)
        first, last = (bisect_left(events, edge, key=lambda event: event.sample(self._rate)) for edge in edges)
        return list({each.sample(self._rate) - segment.start for each in events[first:last] if each.name == self.phase})


def _names(segments: list[Segment]) -> str:
    return messages.listed([f"number {each.number} of {each.recording.name}" for each in segments], 4)
