"""Labels from a file of their own: the times at which the label changes, or intervals."""

import math
from typing import NamedTuple

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.io.codec.cells import from_cell
from emgcli.io.codec.gzipped import open_unpacked
from emgcli.io.infer import clock
from emgcli.io.table import values
from emgcli.io.table.label_times import LabelFile
from emgcli.io.table.names import is_label_name, is_time_name
from emgcli.io.table.types import Column
from emgcli.io.text import headings
from emgcli.io.text.lines import Lines

_SHAPE = "each line needs a time and a label, or a start, an end and a label"
_RECORDING_HEADINGS = ("recording", "file", "filename", "file name", "file_name")


def read_label_file(path: str, encoding: str | None = None, several_files: bool = False) -> LabelFile:
    source = open_unpacked(path)
    lines = Lines(source, encoding)
    numbered = (entry for first, batch in lines.batches(0) for entry in enumerate(batch, first))
    rows = [(at, lines.legible(line)) for at, line in numbered if line.strip(' \t,;"') and not values.is_comment(line)]
    source.close()
    changes, unit = _Parser(source.name, rows).parsed()
    if not any(label for each in changes.values() for _, label in each):
        messages.warn(f"{source.name}: every label in it is empty, so the signal gets none")
    return LabelFile(source.name, changes, unit, several_files)


def _is_heading(cell: str) -> bool:
    return is_time_name(cell) or is_label_name(cell) or cell.lower() in ("start", "onset", "sample")


class _Entry(NamedTuple):
    time: float
    until: float
    label: str
    line: int


class _Parser:
    def __init__(self, name: str, rows: list[tuple[int, str]]) -> None:
        self._name = name
        lines = [line for _, line in rows[-20:]]
        marks = (mark for mark in "\t;," if 2 * sum(len(values.split(line, mark)) > 1 for line in lines) >= len(lines))
        delimiter = next(marks, " ")
        # Where spaces set the cells apart, a longer line is a title.
        most_words = 4 if rows and rows[0][1].lower().startswith(_RECORDING_HEADINGS) else 3
        self._most_cells = most_words if delimiter == " " else math.inf
        self._rows = [(number, values.cells(line, delimiter, least=2)) for number, line in rows]

    def parsed(self) -> tuple[dict[str, list[tuple[float, str]]], str | None]:
        """The changes of each recording, whose name is "" if the file has no such column; and their unit."""
        first = next((place for place, (_, cells) in enumerate(self._rows) if self._has_time(cells)), None)
        if first is None:
            raise EmgError(f"{self._name} holds no labels; {_SHAPE}")
        # A damaged first line must be refused, not taken for the header.
        sound = self._rows[first][1]
        above = [cells for _, cells in self._rows[:first]]
        named = [place for place, cells in enumerate(above) if len(cells) > 1 and any(map(_is_heading, cells))]
        header = []
        if named:
            header = above[named[-1]]
            first = named[-1] + 1 + (len(above) > named[-1] + 1 and headings.is_unit(above[named[-1] + 1][0]))
        elif above and all(cell[:1].isalpha() and not any(map(str.isdigit, cell)) for cell in above[-1]):
            header = above[-1]
        elif above and len(above[-1]) == len(sound):
            first -= 1
        keys = [cell.lower() for cell in header]
        start, end, label = self._places(keys, sound)
        recording = next((keys.index(key) for key in _RECORDING_HEADINGS if key in keys), None)
        entries: dict[str, list[_Entry]] = {}
        for number, cells in self._rows[first:]:
            if cells == header:
                continue
            if not max(start, end or 0) < len(cells) <= max(len(header), label + 1, start + 1) or len(cells) < 2:
                raise EmgError(f"{self._name}, line {number}: {messages.counted(len(cells), 'field')}; {_SHAPE}")
            text = values.label_text(from_cell(cells[label])) if label < len(cells) else ""
            limits.check(f"{self._name}, line {number}", "characters in a label", len(text), limits.MAX_LABEL_CHARS)
            until = math.inf if end is None else self._time(cells[end], number)
            whose = from_cell(cells[recording]) if recording is not None and recording < len(cells) else ""
            if recording is not None and not whose:
                raise EmgError(f"{self._name}, line {number}: its recording is empty; name one on every line")
            entries.setdefault(whose, []).append(_Entry(self._time(cells[start], number), until, text, number))
        heading = header[start] if start < len(header) else ""
        unit = clock.stated_unit(Column(heading, unit=headings.unit_in(heading)))
        counted = heading.lower().startswith(("sample", "index", "frame"))
        changes = self._changes if end is None else self._intervals
        return {whose: changes(lines) for whose, lines in entries.items()}, "samples" if counted else unit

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
            if entry.until < entry.time or (changes and entry.time < changes[-1][0]):
                raise EmgError(f"{self._name}, line {entry.line}: the interval runs backwards or overlaps another")
            changes += (entry.time, entry.label), (entry.until, "")
        return changes

    def _has_time(self, cells: list[str]) -> bool:
        return 1 < len(cells) <= self._most_cells and bool({"number", "clock"} & set(map(values.kind_of, cells[:3])))

    def _places(self, header: list[str], first: list[str]) -> tuple[int, int | None, int]:
        """The columns of the time, of the end if there is one, and of the label."""

        def named(*beginnings: str) -> int | None:
            return next((place for place, name in enumerate(header) if name.startswith(beginnings)), None)

        start, end = named("time", "start", "onset", "begin", "sample"), named("end", "stop", "offset")
        label = named("label", "class", "gesture")
        if start is None:
            start = int(values.kind_of(first[0]) == "text" or label == 0)
        no_labels = [place for place, name in enumerate(header) if name in (*_RECORDING_HEADINGS, "channel")]
        if end is None and label is None and len(first) - len(no_labels) > 2:
            end = start + 1
        others = [place for place in range(max(len(header), len(first))) if place not in (start, end, *no_labels)]
        if named("duration"):
            raise EmgError(f"{self._name}: {_SHAPE}")
        if not others:
            raise EmgError(f"{self._name} has no label column; {_SHAPE}")
        return start, end, others[-1] if label is None else label

    def _time(self, cell: str, number: int) -> float:
        time = values.clock_seconds(cell) if ":" in cell else values.number(cell)
        if time is None or not abs(time) < 1e30:
            raise EmgError(f"{self._name}, line {number}: {cell[:40]!r} is not a time; {_SHAPE}")
        return time
