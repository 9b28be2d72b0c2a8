"""Labels from a file of their own: the times at which the label changes, or intervals."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.files.inputs import open_source
from emgcli.formats import clock, headings, values
from emgcli.formats.clock import Span
from emgcli.formats.lines import Lines
from emgcli.formats.names import is_label_name, is_time_name
from emgcli.formats.table import Column
from emgcli.stream.cells import from_cell
from emgcli.stream.types import Block, Floats, Recording, Texts

_SHAPE = "each line needs a time and a label, or a start, an end and a label"


@dataclass(frozen=True)
class LabelFile:
    name: str
    # Each label holds from its time to the next; "" is none.
    times: Floats
    labels: Texts
    # Where the header names one: a unit of time, or "samples".
    unit: str | None

    @classmethod
    def read(cls, path: str, encoding: str | None = None) -> "LabelFile":
        source = open_source(path)
        lines = Lines(source, encoding)
        rows = [(first + offset, line) for first, batch in lines.batches(0) for offset, line in enumerate(batch)]
        source.close()
        rows = [
            (number, lines.legible(line))
            for number, line in rows
            if line.strip(' \t,;"') and not values.is_comment(line)
        ]
        return _Parser(source.name, rows).parsed()

    def applied(
        self, blocks: Iterator[Block], rate: float, clock_unit: float = 1.0, spans: dict[Recording, Span] | None = None
    ) -> Iterator[Block]:
        """With `spans`, the blocks' `times` hold the file's own clock, which ticks in `clock_unit` seconds."""
        recording, row, latest = None, 0, -math.inf
        changes = self.times
        labels = np.array(["", *self.labels.tolist()])
        for block in blocks:
            if block.recording is not recording:
                recording, row = block.recording, 0
                changes = self._in_seconds(spans[recording], clock_unit) if spans else self._in_seconds(None, 1.0)
            indices = np.arange(row, row + len(block))
            if self.unit == "samples":
                now = indices + 1e-3
            else:
                now = indices / rate if block.times is None else block.times * clock_unit
                # A change at a sample's very time counts, however the two were rounded.
                now = now + 1e-6 / rate + 4 * np.spacing(np.abs(now))
            row, latest = row + len(block), max(latest, now[-1])
            yield replace(block, labels=labels[np.searchsorted(changes, now, side="right")])
        late = int(((changes > latest + (1 if self.unit == "samples" else 1 / rate)) & (self.labels != "")).sum())
        if late:
            messages.warn(
                f"{self.name}: {late} of its {len(changes)} times lie after the end of the signal; "
                "they are taken as seconds unless the header says otherwise, as time_ms or sample does"
            )

    def _in_seconds(self, span: Span | None, clock_unit: float) -> Floats:
        """On the signal's clock."""
        if self.unit == "samples":
            return self.times
        unit = clock.SECONDS_PER_UNIT[self.unit or "s"]
        if span is None:
            return self.times * unit
        start, length = span.first * clock_unit, span.duration * clock_unit
        # With no unit named, times too large to be seconds are in the unit of the signal's own time column.
        last = self.times[-1]
        if self.unit is None and last > 3 * length and not start <= last <= start + 3 * length:
            unit = clock_unit
        seconds = self.times * unit
        # Times that all lie before the clock starts are counted from its start.
        return seconds + start if seconds[-1] < start else seconds


def _is_heading(cell: str) -> bool:
    return is_time_name(cell) or is_label_name(cell) or cell.lower() in ("start", "onset", "sample")


def _could_be_header(cells: list[str]) -> bool:
    return all(cell[:1].isalpha() and not any(map(str.isdigit, cell)) for cell in cells)


class _Entry(NamedTuple):
    time: float
    until: float | None
    label: str
    line: int


class _Parser:
    def __init__(self, name: str, rows: list[tuple[int, str]]) -> None:
        self._name = name
        if not rows:
            raise EmgError(f"{name} holds no labels; {_SHAPE}")
        lines = [line for _, line in rows[-20:]]
        marks = (
            mark for mark in "\t;," if 2 * sum(len(values.split(line, mark)) > 1 for line in lines) > len(lines) - 1
        )
        self._delimiter = next(marks, " ")
        self._rows = [(number, self._cells(line)) for number, line in rows]

    def parsed(self) -> LabelFile:
        first = next((place for place, (_, cells) in enumerate(self._rows) if self._has_time(cells)), None)
        if first is None:
            raise EmgError(f"{self._name} holds no labels; {_SHAPE}")
        # A damaged first line must be refused, not taken for the header.
        sound = self._rows[first][1]
        above = [cells for _, cells in self._rows[:first]]
        named = [place for place, cells in enumerate(above) if len(cells) > 1 and any(map(_is_heading, cells))]
        header = above[named[-1]] if named else above[-1] if above and _could_be_header(above[-1]) else []
        if named:
            first = named[-1] + 1 + (len(above) > named[-1] + 1 and headings.is_unit(above[named[-1] + 1][0]))
        elif above and not header and len(above[-1]) == len(sound):
            first -= 1
        start, end, label = self._places([cell.lower() for cell in header], sound)
        entries = []
        for number, cells in self._rows[first:]:
            if cells == header:
                continue
            if not max(start, end or 0) < len(cells) <= max(len(header), label + 1, start + 1) or len(cells) < 2:
                raise EmgError(f"{self._name}, line {number}: {messages.counted(len(cells), 'field')}; {_SHAPE}")
            text = values.label_text(from_cell(cells[label])) if label < len(cells) else ""
            limits.check(f"{self._name}, line {number}", "characters in a label", len(text), limits.MAX_LABEL_CHARS)
            until = None if end is None else self._time(cells[end], number)
            entries.append(_Entry(self._time(cells[start], number), until, text, number))
        changes = self._changes(entries) if end is None else self._intervals(entries)
        times, labels = zip(*changes, strict=True)
        heading = header[start] if start < len(header) else ""
        unit = clock.stated_unit(Column(heading, unit=headings.unit_in(heading)))
        counted = heading.lower().startswith(("sample", "index", "frame"))
        return LabelFile(self._name, np.array(times), np.array(labels, str), "samples" if counted else unit)

    def _changes(self, entries: list[_Entry]) -> list[tuple[float, str]]:
        """A time just before the one above it cancels that line; anything more unordered is sorted."""
        times = [entry.time for entry in entries]
        early = [place for place in range(1, len(times)) if times[place] < times[place - 1]]
        if early and all(place > 1 and times[place] > times[place - 2] for place in early):
            lines = messages.listed([str(entries[place - 1].line) for place in early])
            messages.warn(f"{self._name}, line {lines}: the next line has an earlier time, so this label never holds")
            entries = [entry for place, entry in enumerate(entries, 1) if place not in early]
        elif early:
            messages.warn(f"{self._name}, line {entries[early[0]].line}: the times are out of order, and were sorted")
        return [(entry.time, entry.label) for entry in sorted(entries, key=lambda entry: entry.time)]

    def _intervals(self, entries: list[_Entry]) -> list[tuple[float, str]]:
        changes: list[tuple[float, str]] = []
        for entry in sorted(entries, key=lambda entry: entry.time):
            assert entry.until is not None
            if entry.until < entry.time or (changes and entry.time < changes[-1][0]):
                raise EmgError(f"{self._name}, line {entry.line}: the interval runs backwards or overlaps another")
            changes += (entry.time, entry.label), (entry.until, "")
        return changes

    def _cells(self, line: str) -> list[str]:
        cells = [values.unquoted(cell) for cell in values.split(line, self._delimiter)]
        while len(cells) > 2 and not cells[-1]:
            cells.pop()
        return cells

    def _has_time(self, cells: list[str]) -> bool:
        kinds = [values.kind_of(cell) in ("number", "clock") for cell in cells]
        return len(cells) > 1 and (kinds[0] or kinds[1]) and (self._delimiter != " " or len(cells) <= 3)

    def _places(self, header: list[str], first: list[str]) -> tuple[int, int | None, int]:
        """The columns of the time, of the end if there is one, and of the label."""

        def named(*beginnings: str) -> int | None:
            return next((place for place, name in enumerate(header) if name.startswith(beginnings)), None)

        start, end = named("time", "start", "onset", "begin", "sample"), named("end", "stop", "offset")
        label = named("label", "class", "gesture")
        if start is None:
            start = int(values.kind_of(first[0]) == "text" or label == 0)
        if end is None and label is None and len(first) > 2 and not named("duration"):
            end = start + 1
        others = [place for place in range(max(len(header), len(first))) if place not in (start, end)]
        if named("duration") or not others:
            raise EmgError(f"{self._name}: {_SHAPE}")
        return start, end, others[-1] if label is None else label

    def _time(self, cell: str, number: int) -> float:
        time = values.clock_seconds(cell) if ":" in cell else values.number(cell)
        if time is None or not abs(time) < 1e30:
            raise EmgError(f"{self._name}, line {number}: {cell[:40]!r} is not a time; {_SHAPE}")
        return time
