"""The tables of `emg average`."""

from collections.abc import Iterator, Sequence
from itertools import chain, repeat

from emgcli import messages
from emgcli.cycles.groups import SUBJECT, Group, Key, compared, groups_of, values_of
from emgcli.cycles.stretching import Cycle, Stretcher
from emgcli.dsp.fault_checks import FaultCheck, watched_for_faults
from emgcli.dsp.traits import Check, watched
from emgcli.errors import EmgError, UsageError
from emgcli.io.codec.cells import TARGET_PREFIX, Cell
from emgcli.io.infer.timing import read_ahead
from emgcli.io.native.summaries import MEAN_COLUMNS, PART_COLUMN, PER_CHANNEL_COLUMNS, TEST_COLUMNS
from emgcli.stream.tags import check_groups, tag_headings
from emgcli.stream.types import Floats, Header, Stream

_RAW = (
    "is raw EMG in {}, whose mean over cycles is near 0; "
    "put `emg filter --hp 20 --envelope 6 --zero-phase` just before this command"
)


def average_table(
    signal: Stream,
    *,
    points: int | None = None,
    phase: str | None = None,
    each: bool = False,
    by: Sequence[str] | None = None,
    across: str | None = None,
    compare: bool = False,
) -> Iterator[list[Cell]]:
    """The heading, then the rows. The arguments are those of `emg average`."""
    header, by = signal.header, list(dict.fromkeys(by or ()))
    _check_flags(header, each, by, across, compare)
    stretcher = Stretcher(header, points, phase)
    if header.live and not each:
        # A live source may report a gap late, and the mean must wait for the end anyway.
        signal = Stream(header, read_ahead(signal.blocks))
    cycles = cycles_of(signal, stretcher)
    rows = _each_cycle(cycles, header, phase) if each else _mean_cycles(cycles, header, stretcher, by, across, compare)
    return chain([next(rows)], rows)


def cycles_of(signal: Stream, stretcher: Stretcher) -> Iterator[Cycle]:
    signal = watched_for_faults(signal, FaultCheck("clipped", "makes the peaks too low"))
    return stretcher.cycles(signal if stretcher.fixed else watched(signal, Check("raw", _RAW)))


def series_names(header: Header) -> list[str]:
    return [*header.columns, *(TARGET_PREFIX + name for name in header.target_names)]


def _check_flags(header: Header, each: bool, by: list[str], across: str | None, compare: bool) -> None:
    if not header.segmented:
        raise EmgError("the signal has no segments to average; pipe it through `emg segment` first")
    if each and (by or across or compare):
        raise UsageError("--each gives every cycle with its tags, so it has no groups; leave out --by and --across")
    if compare and not by:
        raise UsageError("--compare tests two groups; name them with --by, as in --by speed")
    if across in by:
        raise UsageError(f"--by gives a mean for each {across}, and --across one over them all; give only one")
    check_groups("--by", by, header)
    check_groups("--across", [across] if across else [], header)


def _each_cycle(cycles: Iterator[Cycle], header: Header, phase: str | None) -> Iterator[list[Cell]]:
    """A row for each cycle and channel, and a column for each point."""
    first = next(cycles)
    # The phase's event comes at another percent in each cycle, so then the points are only numbered.
    points = list(map(str, range(1, len(first.places) + 1) if phase else _plain(first.places)))
    about = ["label", *header.tag_names] if header.labelled else list(header.tag_names)
    before, after = [*PER_CHANNEL_COLUMNS, "segment"], ["phase_percent", *points] if phase else points
    yield [*before, *tag_headings(about, before + after), *after]
    for cycle in chain([first], cycles):
        segment = cycle.segment
        times = [round(sample / header.rate, 8) for sample in (segment.start, segment.end)]
        cells: list[Cell] = [segment.number, *values_of(segment, about)]
        if phase:
            cells.append(_plain(cycle.places)[len(points) // 2])
        curves = [*cycle.values.T.tolist(), *cycle.targets.T.tolist()]
        for name, values in zip(series_names(header), curves, strict=True):
            yield [segment.recording.name, *times, name, *cells, *values]


def _mean_cycles(
    cycles: Iterator[Cycle], header: Header, stretcher: Stretcher, by: list[str], across: str | None, compare: bool
) -> Iterator[list[Cell]]:
    if compare and not across and SUBJECT in header.tag_names and SUBJECT not in by:
        held = list(cycles)
        cycles = iter(held)
        if len({values_of(cycle.segment, [SUBJECT]) for cycle in held}) > 1:
            across = SUBJECT
            messages.note("one person's cycles are not independent, so --compare works --across subject")
    groups = groups_of(cycles, by, across, keep=compare)
    tests = compared(groups, by, across) if compare else []
    before = ["time" if stretcher.fixed else "percent", *MEAN_COLUMNS]
    parts = stretcher.part_cells()
    if stretcher.phase:
        before.append(PART_COLUMN)
    after = TEST_COLUMNS if compare else []
    yield [*before, *tag_headings(by, before + after), *after]
    for key, group in groups.items():
        for column, name in enumerate(series_names(header), 1):
            rows = _curve_rows(group, key, column, name, parts)
            if not compare:
                yield from rows
                continue
            test = tests[column - 1]
            results = zip(test.t.tolist(), test.p.tolist(), strict=True) if test else repeat(("", ""))
            yield from ([*row, *result] for row, result in zip(rows, results, strict=False))


def _curve_rows(group: Group, key: Key, column: int, name: str, parts: list[list[Cell]]) -> Iterator[list[Cell]]:
    means, count = group.total.mean, int(group.total.counts[column])
    if count:
        deviations = group.total.deviation[:, column].tolist()
        for place, mean, sd, part in zip(
            _plain(means[:, 0]), means[:, column].tolist(), deviations, parts, strict=True
        ):
            yield [place, name, mean, sd, count, *part, *key]


def _plain(places: Floats) -> list[float]:
    return [int(place) if place.is_integer() else place for place in places.round(8).tolist()]
