"""Settling a table's sampling rate and its gaps, and saying how they were found."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, groupby
from typing import IO

import numpy as np

from emgcli import limits, messages
from emgcli.errors import BrokenStreamError, EmgError
from emgcli.io.codec import npy
from emgcli.io.codec.source import Spool
from emgcli.io.infer import clock
from emgcli.io.table.label_times import Clock, LabelFile, Marked, SampleLabels, by_count, by_time_column, placed
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.types import SECONDS_PER_UNIT, Column, Reading, Span, Table
from emgcli.stream.events import with_events
from emgcli.stream.join import same_rate
from emgcli.stream.timeline import Event, Gap, Timeline
from emgcli.stream.types import Block, Floats, Recording

# So many rows give back the rate, where the time is the index over it.
_EXACT_ROWS = 4
# No clock that is in use is so coarse that it ticks less often.
_PLAIN_GAP_SECONDS = 1.5
_FIELDS = ("data", "labels", "segments", "times", "targets")


class Timing:
    """The rate is --fs, else the one that the file states, else that of its time column."""

    def __init__(self, table: Table, reading: Reading, options: ImportOptions) -> None:
        roles = reading.roles
        self._table, self._reading, self._options = table, reading, options
        self._per_row = options.samples_per_row
        self.column = None if roles.time is None else table.columns[roles.time]
        self._unit = options.time_unit or (clock.stated_unit(self.column) if self.column else None)
        self._spans: dict[Recording, Span] = {}
        self._timelines: dict[Recording, Timeline] = {}
        self._drops: dict[Recording, list[Gap]] = {}
        # The bad rows that have their gap already.
        self._dropped = 0
        self._exact: float | None = None
        self._stated = next(filter(None, (table.columns[index].rate for index in roles.channels)), table.rate)
        self.rate = options.fs or self._stated or 0.0
        if options.fs and not same_rate(self._stated, options.fs):
            messages.warn(f"{table.name} states {self._stated:g} Hz, but --fs {options.fs:g} is used")
        elif self._stated and not options.fs and table.first_rows:
            messages.note(f"{table.name}: {self._stated:g} Hz, as the file states")
        # A rate that is known says that the samples are even, whatever the clock says.
        self._regrid = options.even_grid and not self.rate
        if not self.rate and roles.time is None:
            index = roles.rising
            hint = "" if index is None else f", or use `emg convert --time-column {index + 1}` if that is a clock"
            raise EmgError(f"{table.name} has no time column and states no sampling rate; give it with --fs{hint}")

    @property
    def several(self) -> bool:
        """Whether there may be more than one recording, as far as is known yet."""
        roles = self._reading.roles
        return roles.recording is not None or roles.trial is not None or len(self._spans) > 1

    def settle(self, blocks: Iterator[Block]) -> Iterator[Block]:
        """Read as far as the rate needs, and give the blocks from the start again, as samples."""
        options, timed, live = self._options, self.column, self._table.live
        blocks = self._watched(blocks)
        if timed and timed.stated == "sample time" and not self.rate and not options.time_unit:
            blocks = self._try_exact(blocks)
        # Only the end shows the rate and the gaps of a clock, and how many recordings there are.
        needs_clock = not self.rate or options.fill_gaps or options.label_file or options.event_file
        if (timed and (needs_clock or self._table.events)) or ((timed or self._table.in_blocks) and not live):
            blocks = read_ahead(blocks)
        elif timed:
            blocks = self._with_plain_gaps(blocks)
        blocks = self._with_start_times(blocks)
        blocks = map(self._unfolded, blocks) if self._per_row > 1 else blocks
        if isinstance(options.label_file, SampleLabels):
            blocks = options.label_file.applied(blocks, counts_dropped=True)
        if self._regrid and self._per_row == 1:
            from emgcli.io.infer.regrid import regrid

            blocks = regrid(blocks, self._spans, 1 / (self._seconds * self.rate), self._table.name)
        if self._table.events:
            blocks = with_events(self._with_stated_events(blocks), self.rate)
        for file in (options.label_file, options.event_file):
            if isinstance(file, LabelFile):
                source = Clock(self._seconds, self._spans if timed else None, options.fill_gaps)
                blocks = file.applied(blocks, self.rate, self.several, source)
        return (replace(block, times=None) for block in blocks)

    def _with_plain_gaps(self, blocks: Iterator[Block]) -> Iterator[Block]:
        """Live text cannot wait for its end. So each gap that needs no statistics is given with its block."""
        step, size = self._per_row / self.rate, self._per_row
        shortest = 1.5 * step if self._exact else max(_PLAIN_GAP_SECONDS, 5 * step)
        for recording, parts in groupby(blocks, key=lambda block: block.recording):
            timeline, drops = self._timelines[recording], self._drops[recording]
            row, last, unit, drops_given = 0, np.empty(0), self._unit, 0
            for block in parts:
                assert block.times is not None
                times = np.append(last, block.times)
                steps = np.diff(times)
                if unit is None and (steps > 0).any():
                    unit = clock.likely_unit(times[0], float(np.median(steps[steps > 0])), 1 / step)
                gaps = {gap.sample: gap for gap in drops[drops_given:]}
                drops_given += len(gaps)
                seconds = steps * SECONDS_PER_UNIT[unit or "s"]
                for at in (seconds > shortest).nonzero()[0].tolist():
                    sample = (row - len(last) + at + 1) * size
                    missing = (round(min(seconds[at] / step, 1e12)) - 1) * size
                    if sample not in gaps or missing > (gaps[sample].missing or 0):
                        gaps[sample] = Gap(sample, missing, "time gap")
                timeline.add(gaps[sample] for sample in sorted(gaps))
                row, last = row + len(block), times[-1:]
                yield block

    def _with_start_times(self, blocks: Iterator[Block]) -> Iterator[Block]:
        recording = None
        for block in blocks:
            if block.recording is not recording:
                recording = block.recording
                if self.column is None or self.column.stated == "sample time":
                    recording.start_time = self._table.start_time
                if block.times is not None:
                    recording.start_time += self._start_of(block.times)
            yield block

    def _start_of(self, times: Floats) -> float:
        """With --fs the rows do not wait for the unit to be found, so the first block must show it."""
        unit = self._unit
        if unit is None and times[-1] > times[0] and not self._table.live:
            unit = clock.likely_unit(times[0], (times[-1] - times[0]) / (len(times) - 1), self.rate / self._per_row)
        return float(times[0]) * SECONDS_PER_UNIT[unit] if unit else 0.0

    def _with_stated_events(self, blocks: Iterator[Block]) -> Marked:
        """They keep their samples if --fs overrules the file's rate."""
        table, stated = self._table, self._stated or self.rate
        start = 0.0 if self.column else table.start_time
        events = sorted({Event(each.time - start, each.name[: limits.MAX_LABEL_CHARS]) for each in table.events})

        def timed(parts: Iterator[Block]) -> Iterator[tuple[Block, Floats]]:
            return by_time_column(parts, self._seconds) if self.column else by_count(parts, stated, counts_gaps=True)

        events = [each for each in events if each.name]
        inside = 0
        for _, parts in groupby(blocks, key=lambda block: block.recording):
            for block, due in placed(events, timed(parts), self.rate, 1 / stated, on_outside=lambda count: None):
                inside += len(due)
                yield block, due
        if inside < len(events):
            messages.note(f"{table.name}: {len(events) - inside} of its {len(events)} events lie outside the samples")

    def _watched(self, blocks: Iterator[Block]) -> Iterator[Block]:
        """Give each recording its gaps, and at the end measure the rate. An input that breaks off has both too."""
        failure = None
        for recording, parts in groupby(blocks, key=lambda block: block.recording):
            rows, times = 0, Spool(memory_bytes=clock.PIECE_BYTES)
            timeline = self._timelines[recording] = recording.timeline
            # With a clock, these wait to be merged with the gaps in the time.
            drops = self._drops[recording] = []
            add_drops = drops.extend if self.column else timeline.add
            try:
                for block in parts:
                    add_drops(self._dropped_before(rows))
                    rows += len(block)
                    if block.times is not None:
                        times.write(block.times.tobytes())
                    yield block
            except BrokenStreamError as error:
                failure = error
            add_drops(self._dropped_before(rows))
            self._spans[recording] = span = clock.span_of(times) if self.column else Span()
            if self.column:
                given = {gap.sample for gap in timeline.gaps}
                timeline.add(gap for gap in self._with_time_gaps(drops, span) if gap.sample not in given)
        if self.column:
            self._measure_rate(self.column)
        if failure:
            raise failure

    def _dropped_before(self, row: int) -> list[Gap]:
        count, self._dropped = self._reading.dropped - self._dropped, self._reading.dropped
        return [Gap(row * self._per_row, count * self._per_row, "bad rows")] if count else []

    def _with_time_gaps(self, drops: list[Gap], span: Span) -> list[Gap]:
        size = self._per_row
        gaps = {gap.sample // size: gap for gap in drops}
        if span.duration > 0:
            # The time skips the rows that were dropped, and those are reported already.
            usual = span.duration / span.steps
            dropped = {row: (gap.missing or 0) // size for row, gap in gaps.items()}
            span.gaps = [(row, step) for row, step in span.gaps if step > (dropped.get(row, -1) + 1.5) * usual]
            for row, step in span.gaps:
                gaps[row] = Gap(row * size, max(round(min(step / usual, 1e12)) - 1, 1) * size, "time gap")
        return [gaps[row] for row in sorted(gaps)]

    def _measure_rate(self, time: Column) -> None:
        """Or compare with the one in use."""
        name, is_unnamed_clock = self._table.name, time.kind == "clock" and not time.name
        column = "the clock time" if is_unnamed_clock else time.shown(self._reading.roles.numbers[0])
        spans = [span for span in self._spans.values() if span.duration > 0]
        if not spans:
            if not self.rate:
                raise EmgError(f"{name}: {column} does not rise, so it gives no sampling rate; give it with --fs")
            return
        if guessed := self._unit is None:
            step = sum(span.duration for span in spans) / sum(span.steps for span in spans)
            self._unit = clock.likely_unit(spans[0].first, step, self.rate / self._per_row)
        measured = clock.measured_rate(spans, self._seconds / self._per_row)
        if self._exact and abs(measured - self._exact) <= 1e-6 * self._exact:
            measured = self._exact
        if not self.rate:
            if not 1e-6 <= measured <= limits.MAX_RATE_HZ:
                raise EmgError(f"{name}: {column} gives {measured:g} Hz; use --fs, or `emg convert --time-unit`")
            # Times of arrival give a short recording's rate only roughly.
            self.rate = next((rate for rate in self._table.device_rates if 0.75 < measured / rate < 1.33), measured)
            if self.rate != measured:
                messages.note(f"{name}: {self.rate:g} Hz, the device's rate nearest to {measured:g} Hz from {column}")
            elif measured != self._exact or measured < 10:
                doubtful = (guessed and self._unit != "s") or measured < 10
                way_out = "; if the unit is wrong, use --fs or `emg convert --time-unit`" if doubtful else ""
                messages.note(f"{name}: {measured:g} Hz, from {column} in {self._unit}{way_out}")
        elif not same_rate(self.rate, measured):
            origin = "--fs" if self._options.fs else "the file's header" if self._stated else "its first rows"
            way_out = "" if self._options.fs else "; --fs sets another"
            messages.warn(
                f"{name}: {column} gives {measured:g} Hz, but {self.rate:g} Hz from {origin} is used{way_out}"
            )
        self._warn_of_faults(spans)

    @property
    def _seconds(self) -> float:
        return SECONDS_PER_UNIT[self._unit or "s"]

    def _warn_of_faults(self, spans: list[Span]) -> None:
        name, bursty = self._table.name, any(span.bursty for span in spans)
        regridded = self._regrid and self._per_row == 1 and not bursty
        if gaps := [(step, row) for span in spans for row, step in span.gaps]:
            step, row = max(gaps)
            which = "the longest of" if len(gaps) > 1 else "of"
            outcome = "the samples on either side are treated as consecutive, so later times are too early"
            if regridded or self._options.fill_gaps:
                outcome = "straight lines fill in"
            elif not bursty:
                outcome += "; `emg convert --fill-gaps` keeps the times correct"
            messages.warn(
                f"{name}: {messages.counted(len(gaps), 'gap')} in the time, "
                f"{which} {step * self._seconds:.4g} s after row {row}; {outcome}"
            )
        if backward := sum(span.backward for span in spans):
            messages.warn(
                f"{name}: the time steps back {messages.counted(backward, 'time')}; the rows keep their order"
            )
        if bursty:
            messages.warn(
                f"{name}: the times are repeated or uneven, as times of arrival are; the samples are taken as even"
            )
        elif not regridded and not all(span.even for span in spans):
            known = self._stated or self._options.fs
            way_out = "" if known else "; `emg convert --resample HZ` puts them on an even grid"
            messages.warn(f"{name}: the time steps are uneven, and the samples are taken as evenly spaced{way_out}")

    def _try_exact(self, blocks: Iterator[Block]) -> Iterator[Block]:
        """If the first rows give the rate exactly, a pipe need not be read to its end."""
        held: list[Block] = []
        for block in blocks:
            held.append(block)
            if sum(map(len, held)) >= _EXACT_ROWS:
                break
        first = [block.times for block in held if block.recording is held[0].recording and block.times is not None]
        times = np.concatenate(first)
        exact = clock.exact_rate(times[:_EXACT_ROWS])
        # Below 1 Hz, the times are more likely in ms.
        if exact and exact >= 1:
            self._unit, self._exact = self._unit or "s", (clock.exact_rate(times) or exact) * self._per_row
            if self._table.live and clock.exact_rate(times) and not (self._regrid or self._options.label_file):
                self.rate = self._exact
        return chain(held, blocks)

    def _unfolded(self, block: Block) -> Block:
        count = self._per_row
        return block[np.arange(len(block)).repeat(count)].with_data(block.data.reshape(len(block) * count, -1))


def read_ahead(blocks: Iterator[Block]) -> Iterator[Block]:
    """Read all the blocks into a temporary file, and give them back from there."""
    spool = Spool(memory_bytes=1 << 20)
    layouts: list[tuple[Recording, list[str]]] = []
    failure = None
    try:
        for block in blocks:
            fields = [field for field in _FIELDS if getattr(block, field) is not None]
            layouts.append((block.recording, fields))
            for field in fields:
                spool.write(npy.encode(getattr(block, field)))
    except BrokenStreamError as error:
        if not layouts:
            raise
        failure = error

    def replay(file: IO[bytes]) -> Iterator[Block]:
        with file:
            for recording, fields in layouts:
                yield Block(recording, **{each: npy.read_array(file.read, "the input", spool.size) for each in fields})
        if failure:
            raise failure

    return replay(spool.rewound())
