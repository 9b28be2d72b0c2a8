"""Labels from a file of their own: the times at which the label changes, intervals, or one for each sample."""

import contextlib
import math
import re
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.io.codec import npy
from emgcli.io.codec.cells import from_cell
from emgcli.io.codec.gzipped import open_unpacked
from emgcli.io.codec.source import ByteSource
from emgcli.io.infer import clock
from emgcli.io.table import values
from emgcli.io.table.label_times import EventFile, LabelFile, SampleLabels
from emgcli.io.table.names import is_label_name, is_time_in_samples, is_time_name
from emgcli.io.table.types import SECONDS_PER_UNIT, Column
from emgcli.io.text import headings
from emgcli.io.text.lines import Lines
from emgcli.stream.spelling import composed
from emgcli.stream.types import run_values

_SHAPE = "each line needs a time and a label, or a start, an end or a duration, and a label"
_EVENT_SHAPE = "each line needs a time and a name, under time,event or BIDS's onset, duration and trial_type"
_AS_TARGETS = (
    "for a regression, put such values beside the signal as columns, with a row for each sample, "
    "and use `emg convert --target-column`"
)
# More different fractions than this are measurements, not the names of classes.
_MOST_LEVELS = 20
_RECORDING_HEADINGS = ("recording", "file", "filename", "file name", "file_name")
_LABEL_HEADINGS = ("trial_type", "label", "class", "gesture")
_BLANKS = ' \t,;"'
_BIDS_MISSING = "n/a"
_LINES_SEEN = 200
# An onset and a duration are each rounded, so their sum may pass the next onset by this many seconds.
_ROUNDING = 0.0011


def read_label_file(path: str, encoding: str | None = None, several_files: bool = False) -> LabelFile | SampleLabels:
    with contextlib.closing(open_unpacked(path)) as source:
        if source.starts_with(npy.MAGIC):
            return _sample_labels(source.name, _npy_runs(source, encoding))
        lines = text_lines(source, encoding)
        if _has_line_per_sample(lines):
            return _sample_labels(source.name, _text_runs(lines))
        changes, unit = _Parser(lines).parsed()
    if not any(label for each in changes.values() for _, label in each):
        messages.warn(f"{source.name}: every label in it is empty, so the signal gets none")
    return LabelFile(source.name, changes, unit, several_files)


def read_event_file(path: str, encoding: str | None = None, several_files: bool = False) -> EventFile:
    """Of a line that lasts a while, the event is its start."""
    with contextlib.closing(open_unpacked(path)) as source:
        try:
            parser = _Parser(text_lines(source, encoding), ("event",))
            parser.name_bare_times(Path(source.name.removesuffix(".gz")).stem)
            entries, unit = parser.entries()
        except EmgError as error:
            cause = str(error).partition("; ")[0].replace("label", "event")
            raise EmgError(f"{cause}; {_EVENT_SHAPE}") from None
    events = {whose: sorted({(each.time, each.label or "event") for each in lines}) for whose, lines in entries.items()}
    if not events:
        raise EmgError(f"{source.name} holds no events; {_EVENT_SHAPE}")
    if (count := len({name for lines in events.values() for _, name in lines})) > limits.MAX_CLASSES:
        raise EmgError(
            f"{source.name} has {count:,} different names, so they cannot be events; check the order of the files"
        )
    return EventFile(source.name, events, unit, several_files)


def text_lines(source: ByteSource, encoding: str | None) -> Lines:
    if re.match(rb"PK\x03\x04|MATLAB \d|\x89HDF|\x93NUMPY", source.peek(8)):
        raise EmgError(f"{source.name} is not text; save it as CSV, or a label for each sample as NPY")
    return Lines(source, encoding)


def _has_line_per_sample(lines: Lines) -> bool:
    """Such lines hold a single word or mostly repeat, which lines with a time do not."""
    first = [line.strip(_BLANKS) for _, line in lines.ahead(0, _LINES_SEEN) if not values.is_comment(line)]
    first = list(filter(None, first))
    repeats = sum(one == other for one, other in pairwise(first))
    return bool(first) and (repeats > max(0.7 * len(first), 4) or not any(re.search(r"[\s,;]", line) for line in first))


def _text_runs(lines: Lines) -> list[tuple[str, int]]:
    """A blank line is a sample with no label."""
    found: list[tuple[str, int]] = []
    for line, same in groupby(line for _, batch in lines.batches(0) for line in batch):
        if not values.is_comment(line):
            found.append((from_cell(values.unquoted(lines.legible(line).strip(" \t,;"))), sum(1 for _ in same)))
    (first, count), *others = found
    above_numbers = values.kind_of(first) == "text" and all(values.kind_of(text) != "text" for text, _ in others)
    return others if count == 1 and others and (is_label_name(first) or above_numbers) else found


def _npy_runs(source: ByteSource, encoding: str | None) -> list[tuple[str, int]]:
    array = npy.read_array(source.read, source.name, limits.MAX_UNPACKED_BYTES)
    if not array.size or array.size not in array.shape:
        raise EmgError(
            f"{source.name} has the shape {array.shape}, but needs one label for each sample; "
            "for one-hot rows, save `labels.argmax(axis=1)`"
        )

    def text(value: bytes | str | float) -> str:
        if isinstance(value, bytes):
            return value.decode(encoding or "utf-8", "replace")
        return value if isinstance(value, str) else values.number_label(float(value))

    found, lengths = run_values(array.ravel())
    return list(zip(map(text, found), lengths, strict=True))


def _sample_labels(name: str, runs: list[tuple[str, int]]) -> SampleLabels:
    labels = [_label(text, name) for text, _ in runs]
    if len(set(labels)) > limits.MAX_CLASSES:
        raise EmgError(
            f"{name} has {len(set(labels)):,} different values, so they cannot be labels; "
            f"check the order of the files, or, {_AS_TARGETS}"
        )
    return SampleLabels(name, np.array(labels), np.cumsum([count for _, count in runs]))


def _label(text: str, where: str) -> str:
    limits.check(where, "characters in a label", len(text), limits.MAX_LABEL_CHARS)
    return "" if text == _BIDS_MISSING else composed(values.label_text(text))


def _is_heading(cell: str) -> bool:
    return is_time_name(cell) or is_label_name(cell) or cell.lower() in ("start", "onset", "sample")


def _unit(heading: str) -> str | None:
    if heading.lower().startswith(("sample", "index", "frame")) or is_time_in_samples(heading):
        return "samples"
    return clock.stated_unit(Column(heading, unit=headings.unit_in(heading)))


class _Entry(NamedTuple):
    time: float
    until: float
    label: str
    line: int


class _Parser:
    def __init__(self, file: Lines, label_headings: tuple[str, ...] = ()) -> None:
        self._name, self._label_headings = file.name, label_headings
        self._names_its_labels = False
        numbered = (entry for first, batch in file.batches(0) for entry in enumerate(batch, first))
        rows = [
            (at, file.legible(line)) for at, line in numbered if line.strip(_BLANKS) and not values.is_comment(line)
        ]
        lines = [line for _, line in rows[-20:]]
        marks = (mark for mark in "\t;," if 2 * sum(len(values.split(line, mark)) > 1 for line in lines) >= len(lines))
        delimiter = next(marks, " ")
        # Where spaces set the cells apart, a longer line is a title.
        most_words = 4 if rows and rows[0][1].lower().startswith(_RECORDING_HEADINGS) else 3
        self._most_cells = most_words if delimiter == " " else math.inf
        self._rows = [(number, values.cells(line, delimiter, least=2)) for number, line in rows]

    def name_bare_times(self, name: str) -> None:
        """One column of rising times is one event, named by its heading unless that only says `time`."""
        column = [(number, cells[0]) for number, cells in self._rows]
        if not column or any(any(cells[1:]) for _, cells in self._rows):
            return
        heading = column.pop(0)[1] if values.kind_of(column[0][1]) == "text" else "time"
        times = [self._time(cell, number) for number, cell in column]
        if all(one < other for one, other in pairwise(times)):
            name = name if _is_heading(heading) or _unit(heading) else heading
            self._rows = [(0, [heading if _unit(heading) else "time", "event"])]
            self._rows += [(number, [cell, name]) for number, cell in column]

    def parsed(self) -> tuple[dict[str, list[tuple[float, str]]], str | None]:
        """The changes of each recording, and their unit."""
        entries, unit = self.entries()
        for lines in entries.values():
            self._refuse_measurements(lines)
        has_ends = any(entry.until < math.inf for lines in entries.values() for entry in lines)
        changes = self._intervals if has_ends else self._changes
        return {whose: changes(lines) for whose, lines in entries.items()}, unit

    def _refuse_measurements(self, entries: list[_Entry]) -> None:
        """Columns of numbers, such as an angle for each finger, may have the shape of times and labels."""
        numbers = {values.number(entry.label) for entry in entries if entry.label}
        if self._names_its_labels or not numbers or None in numbers:
            return
        fractions = [number for number in numbers if number is not None and not number.is_integer()]
        times = [entry.time for entry in entries]
        falls = np.diff(times) < 0
        # Lines that are sorted by their label fall back too, but not again and again in a row.
        wanders = (falls[1:] & falls[:-1]).sum() >= 3 and not falls.all()
        if backwards := next((entry for entry in entries if entry.until < entry.time), None):
            cause = f"line {backwards.line} would end before it starts"
        elif len(fractions) > _MOST_LEVELS:
            cause = f"it would have {len(numbers):,} different labels"
        elif wanders or (falls.any() and (fractions or 2 * len(set(times)) < len(times))):
            cause = "its first column does not rise"
        else:
            return
        raise EmgError(f"{self._name} holds numbers that are not times and labels ({cause}); {_AS_TARGETS}")

    def entries(self) -> tuple[dict[str, list[_Entry]], str | None]:
        """The lines of each recording, whose name is "" if the file has no such column; and their unit."""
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
        if keys[-1:] == ["event_time"] and "start" in keys:
            raise EmgError(f"{self._name} has times that count from an event; list them again without --relative-to")
        start, end, label = self._places(keys, sound)
        self._names_its_labels = label < len(keys) and keys[label].startswith(_LABEL_HEADINGS)
        recording = next((keys.index(key) for key in _RECORDING_HEADINGS if key in keys), None)
        unit, end_unit = (_unit(header[at]) if at is not None and at < len(header) else None for at in (start, end))
        is_duration = end is not None and end < len(keys) and keys[end].startswith("duration")
        scale = SECONDS_PER_UNIT.get(end_unit or unit or "s", 1) / SECONDS_PER_UNIT.get(unit or "s", 1)
        entries: dict[str, list[_Entry]] = {}
        for number, cells in self._rows[first:]:
            if cells == header:
                continue
            if is_duration and cells[start : start + 1] == [_BIDS_MISSING]:
                messages.warn(f"{self._name}, line {number}: it has no onset, and is left out")
                continue
            if not max(start, end or 0) < len(cells) <= max(len(header), label + 1, start + 1) or len(cells) < 2:
                raise EmgError(f"{self._name}, line {number}: {messages.counted(len(cells), 'field')}; {_SHAPE}")
            text = _label(from_cell(cells[label]), f"{self._name}, line {number}") if label < len(cells) else ""
            time, until = self._time(cells[start], number), math.inf
            if end is not None and is_duration:
                until = time if values.is_missing(cells[end]) else time + scale * self._time(cells[end], number)
            elif end is not None:
                until = self._time(cells[end], number)
            whose = from_cell(cells[recording]) if recording is not None and recording < len(cells) else ""
            if recording is not None and not whose:
                raise EmgError(f"{self._name}, line {number}: its recording is empty; name one on every line")
            entries.setdefault(composed(whose), []).append(_Entry(time, until, text, number))
        if keys[label : label + 1] == ["trial_type"] and "value" in keys:
            self._tell_of_values(self._rows[first:], label, keys.index("value"))
        return entries, unit

    def _tell_of_values(self, rows: list[tuple[int, list[str]]], label: int, value: int) -> None:
        """Some BIDS files call every event `stimulus`, and name the classes under `value`."""
        labels, others = ({cells[at] for _, cells in rows if at < len(cells)} for at in (label, value))
        if len(labels) == 1 < len(others):
            messages.warn(f"{self._name}: every trial_type is {min(labels)}; delete that column to use `value`")

    def _changes(self, entries: list[_Entry]) -> list[tuple[float, str]]:
        """A time just before the one above it cancels that line; anything more unordered is sorted."""
        times = [entry.time for entry in entries]
        early = [place for place in range(1, len(times)) if times[place] < times[place - 1]]
        if early and all(place > 1 and times[place] > times[place - 2] for place in early):
            lines = messages.listed([str(entries[place - 1].line) for place in early])
            messages.warn(f"{self._name}, line {lines}: the next line has an earlier time, so this label is never used")
            entries = [entry for place, entry in enumerate(entries, 1) if place not in early]
        elif early:
            messages.warn(f"{self._name}, line {entries[early[0]].line}: the times are out of order, and were sorted")
        return [(entry.time, entry.label) for entry in sorted(entries, key=lambda entry: entry.time)]

    def _intervals(self, entries: list[_Entry]) -> list[tuple[float, str]]:
        changes: list[tuple[float, str]] = []
        if instants := [str(entry.line) for entry in entries if entry.until == entry.time and entry.label]:
            messages.warn(
                f"{self._name}, line {messages.listed(instants)}: its duration is 0, so it labels no sample; give "
                "instants to --event-file, and then each condition to `emg segment --event`"
            )
        for entry in sorted(entries, key=lambda entry: entry.time):
            if entry.until == entry.time or not entry.label:
                continue
            if entry.until < entry.time or (changes and entry.time < changes[-1][0] - _ROUNDING):
                raise EmgError(
                    f"{self._name}, line {entry.line}: the interval runs backwards or overlaps another; "
                    "a sample has one label, so keep one kind of interval in the file"
                )
            if changes and entry.time < changes[-1][0]:
                changes[-1] = entry.time, ""
            changes += (entry.time, entry.label), (entry.until, "")
        return changes or [(0.0, "")]

    def _has_time(self, cells: list[str]) -> bool:
        return 1 < len(cells) <= self._most_cells and bool({"number", "clock"} & set(map(values.kind_of, cells[:3])))

    def _places(self, header: list[str], first: list[str]) -> tuple[int, int | None, int]:
        """The columns of the time, of the end if there is one, and of the label."""

        def named(*beginnings: str) -> int | None:
            return next((place for place, name in enumerate(header) if name.startswith(beginnings)), None)

        start, end = named("time", "start", "onset", "begin", "sample"), named("end", "stop", "offset", "duration")
        label = named("trial_type") or named(*_LABEL_HEADINGS)
        label = next((header.index(name) for name in self._label_headings if name in header), label)
        if label is None and header[:2] == ["onset", "duration"]:
            label = named("value", "event")
        if start is None:
            start = int(values.kind_of(first[0]) == "text" or label == 0)
        no_labels = [place for place, name in enumerate(header) if name in (*_RECORDING_HEADINGS, "channel")]
        if end is None and label is None and len(first) - len(no_labels) > 2:
            end = start + 1
        others = [place for place in range(max(len(header), len(first))) if place not in (start, end, *no_labels)]
        if not others:
            raise EmgError(f"{self._name} has no label column; {_SHAPE}")
        return start, end, others[-1] if label is None else label

    def _time(self, cell: str, number: int) -> float:
        time = values.clock_seconds(cell) if ":" in cell else values.number(cell)
        if time is None or not abs(time) < 1e30:
            raise EmgError(f"{self._name}, line {number}: {cell[:40]!r} is not a time; {_SHAPE}")
        return time
