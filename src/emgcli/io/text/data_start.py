"""Where the data starts in a text file, and how its cells are separated.

Lines are looked at one by one and only as far as needed, so a live pipe is not kept waiting and the answer does
not depend on how much of it has arrived.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

from emgcli import limits
from emgcli.errors import EmgError
from emgcli.io.table import values
from emgcli.io.table.names import is_time_name
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.values import CellKind
from emgcli.io.text import serial_log
from emgcli.io.text.lines import Lines

# So many like lines in a row are data, not a preamble.
STEADY_ROWS = 4
# So many are looked at where the first few leave a doubt.
MANY_ROWS = 100
_MOST_NOISE = 100
# How a row begins that gives a setting for each column.
_DETAIL = r"(?i)rate|freq|^fs\b|^(?:range|gain|scale|offset|resolution|sensitivity)s?\b"


@dataclass
class Row:
    index: int
    line: str
    delimiter: str
    cells: list[str]
    kinds: list[CellKind]

    @classmethod
    def of(cls, index: int, line: str, delimiter: str) -> "Row":
        cells = values.split(line, delimiter)
        return cls(index, line, delimiter, list(map(values.unquoted, cells)), list(map(values.kind_of, cells)))

    @classmethod
    def best(cls, index: int, line: str) -> "Row":
        """Split by the first delimiter that yields numbers and leaves none stuck together."""
        rows = [cls.of(index, line, mark) for mark in [mark for mark in "\t;,| " if mark in line.strip()] or [","]]
        return max(rows, key=lambda row: (row.numbers > 0, -row.stuck))

    @property
    def stuck(self) -> int:
        """How many cells look like several."""
        texts = (cell for cell, kind in zip(self.cells, self.kinds, strict=True) if kind == "text")
        several = r"\d *[,;|\t]|[,;|\t] *-?\d|^[-+\d.eE]+ [-+\d.eE ]+$"
        return sum(bool(re.search(several, cell[:200])) and f'"{cell}"' not in self.line for cell in texts)

    @property
    def numbers(self) -> int:
        return self.kinds.count("number") + self.kinds.count("clock")

    @property
    def texts(self) -> int:
        return self.kinds.count("text")

    @property
    def filled(self) -> int:
        """The number of cells, less the empty ones at the end."""
        return next((end for end in range(len(self.kinds), 0, -1) if self.kinds[end - 1] != "empty"), 0)

    def is_numbered_header(self) -> bool:
        """Such as `time,1,2,3` or `Frame,Sub Frame,1,2,EMG1`."""
        numbers = [cell for cell, kind in zip(self.cells, self.kinds, strict=True) if kind == "number"]
        if self.kinds[0] != "text" or not numbers or not all(cell.isdecimal() and len(cell) < 6 for cell in numbers):
            return False
        counts = any(list(map(int, numbers)) == list(range(first, first + len(numbers))) for first in (0, 1))
        return is_time_name(self.cells[0]) or self.texts > self.numbers or (counts and len(numbers) > 1)

    def is_like(self, other: "Row") -> bool:
        if self.filled != other.filled and (len(self.cells) != len(other.cells) or 2 * self.numbers < other.numbers):
            return False
        clashes = ({one, two} for one, two in zip(self.kinds, other.kinds, strict=False) if one != two)
        return self.numbers > 0 and all("empty" in clash for clash in clashes)


class DataStart:
    """The first rows of data: where they are and what shape they have."""

    def __init__(self, lines: Lines, options: ImportOptions) -> None:
        self._lines = lines
        self._decimal = options.decimal
        self._top = options.header_line or _labview_header_line(lines)
        # The names on each line of a sample, where the data is `name:value` pairs.
        self.pair_names: list[tuple[str, ...]] = []
        # The unit that follows each of those values, or "".
        self.pair_units: list[str] = []
        steady = self._steady_rows()
        self.delimiter = steady[0].delimiter
        self.width = steady[0].filled
        self.stamped = bool(serial_log.unstamped(lines.peek(steady[0].index) or "")[0])
        self._wrapped = steady[0].line != serial_log.unstamped(lines.peek(steady[0].index) or "")[1]
        self.index = 0 if options.header_line == 0 else self._first_data_line(steady)

    def rows(self, count: int) -> list[Row]:
        """The first rows, as the reader will see them."""
        rewrite = self.rewriter() or str
        lines = ((index, rewrite(line)) for index, line in self._raw_lines(self.index))
        found = (Row.of(index, line, self.delimiter) for index, line in lines if serial_log.UNREADABLE not in line)
        return list(islice((row for row in found if row.numbers), count))

    def rewriter(self) -> serial_log.Rewriter | None:
        return (
            serial_log.Rewriter(self.delimiter, self.stamped, self.pair_names)
            if self.stamped or self.pair_names or self._wrapped
            else None
        )

    def preamble(self) -> list[tuple[int, str]]:
        """The lines above the data that are not blank."""
        return list(self._bodies(0, self.index))

    def _raw_lines(self, start: int) -> Iterator[tuple[int, str]]:
        while (line := self._lines.peek(start)) is not None:
            yield start, line
            start += 1

    def _bodies(self, start: int, end: int | None = None) -> Iterator[tuple[int, str]]:
        for index, line in islice(self._raw_lines(start), None if end is None else end - start):
            if len(line) > limits.MAX_TEXT_COLUMNS:
                fields = max(*map(line.count, "\t;,|"), len(line.split(None, limits.MAX_TEXT_COLUMNS + 1)))
                limits.check(f"{self._lines.name}, line {index + 1}", "fields", fields, limits.MAX_TEXT_COLUMNS)
            body = serial_log.unstamped(line)[1]
            # In emg's own CSV, brackets can only be part of a label.
            if index >= self._top and not (self._lines.peek(0) or "").startswith("time,"):
                body = serial_log.unwrapped(body)
            if body.strip(' \t;,|"\0'):
                yield index, body

    def _steady_rows(self) -> list[Row]:
        best: list[Row] = []
        controls = passed = 0
        for index, line in self._bodies(self._top):
            # A serial log may begin with a little noise.
            controls += 0 if line.isprintable() else len(re.findall(r"[\0-\x08\x0e-\x1a\x1c-\x1f]", line[:4096]))
            if controls > _MOST_NOISE:
                break
            if index > self._top + limits.MAX_PREAMBLE_LINES or passed > limits.MAX_PREAMBLE_CHARS:
                raise EmgError(
                    f"{self._lines.name} has no rows of numbers up to line {index}, which is the limit for a header; "
                    "emg reads text with one sample to a line"
                )
            passed += len(line)
            if values.is_comment(line):
                continue
            if names := serial_log.cycle((body for _, body in self._bodies(index)), STEADY_ROWS):
                self.pair_names = names
                sample = islice(self._bodies(index), len(names))
                self.pair_units = [unit for _, body in sample for unit in serial_log.fields(body).units]
                return [Row(index, line, "\t", [], [])]
            first = Row.best(index, line)
            if self._decimal == "," and first.delimiter == "," and line.count(",") == 1:
                first = Row.of(index, line, ";")
            if not first.numbers or (first.delimiter == " " and first.texts > 2):
                continue
            run = [first]
            for later, body in islice(self._bodies(index + 1), STEADY_ROWS - 1):
                if not (row := Row.of(later, body, first.delimiter)).is_like(first):
                    break
                run.append(row)
            if len(run) == STEADY_ROWS and not (_are_settings(run) and self._ends_soon(first)):
                return run
            if len(run) >= len(best) or (best[-1].index < index and _are_settings(best)):
                best = run
        else:
            if best and controls < 4 and not (_are_settings(best) and len(best) == 1 and best[0].delimiter == " "):
                return best
            self._lines.check_whole()
            if not (controls or next(self._bodies(0), None) or "\0" in (self._lines.peek(0) or "")):
                raise EmgError(f"{self._lines.name} is empty but for blank lines")
        if controls or "\0" in (self._lines.peek(0) or ""):
            raise EmgError(
                f"{self._lines.name} is binary, in no format that emg knows; if it is bare samples, "
                "give their type and number of channels, as in `emg convert --raw int16:8 --fs 200`"
            )
        raise EmgError(
            f"{self._lines.name} has no rows of numbers; emg reads text with one sample to a line, "
            "and the formats that `emg convert --help` lists"
        )

    def _ends_soon(self, first: Row) -> bool:
        """A list of settings does; rows that each begin with an identifier do not."""
        later = (Row.of(index, line, first.delimiter) for index, line in islice(self._bodies(first.index), MANY_ROWS))
        return sum(1 for _ in takewhile(lambda row: row.is_like(first), later)) < MANY_ROWS

    def _first_data_line(self, steady: list[Row]) -> int:
        """Damaged rows near the top must be refused like any other, not taken for a title or a header."""
        above = list(self._bodies(self._top, steady[0].index))
        if self.pair_names:
            like = (index for index, line in above if serial_log.pairs(line)[0] == self.pair_names[0])
            return next(like, steady[0].index)
        rows = [Row.of(index, line, self.delimiter) for index, line in above if not values.is_comment(line)]
        start = next((place for place, row in enumerate(rows) if _is_whole_row(row, steady)), len(rows))
        while start and _is_damaged_row(rows[start - 1], steady[0], rows[: start - 1]):
            start -= 1
        return rows[start].index if start < len(rows) else steady[0].index

    def skip_row(self) -> None:
        """The first row is part of the header after all."""
        self.index = self.rows(1)[0].index + 1


def _labview_header_line(lines: Lines) -> int:
    """The number of the line that names an LVM file's columns, or 0. Its settings look like rows of data."""
    if not (lines.peek(0) or "").startswith("LabVIEW Measurement"):
        return 0
    return next((index + 1 for index in range(MANY_ROWS) if (lines.peek(index) or "").startswith("X_Value")), 0)


def _are_settings(run: list[Row]) -> bool:
    """Lines such as `Gain,24`: each begins with another word."""
    words = {row.cells[0] for row in run if row.kinds[0] == "text"}
    return len(words) == len(run) and (run[0].numbers <= run[0].texts + 1 or run[0].cells[0][-1] in ":=")


def _is_whole_row(row: Row, steady: list[Row]) -> bool:
    first = steady[0]
    same_start = first.kinds[0] != "text" or any(row.cells[0] == other.cells[0] for other in steady)
    return (
        row.is_like(first) and row.numbers >= first.numbers and (same_start or row.numbers > 2 or _are_settings(steady))
    )


def _is_damaged_row(row: Row, first: Row, above: list[Row]) -> bool:
    under_header = bool(above) and above[-1].texts == above[-1].filled == first.filled
    if not row.numbers or (row.is_numbered_header() and (is_time_name(row.cells[0]) or not under_header)):
        return False
    if (row.kinds[0] == "clock" != first.kinds[0]) or re.search(_DETAIL, row.cells[0]):
        return False
    if row.kinds[0] in ("number", "clock"):
        # A line of prose may begin with a number, as in `3 channels`.
        return row.delimiter != " " or row.filled == first.filled or not row.texts
    in_step = row.filled == first.filled and row.numbers >= max(first.numbers / 2, 2)
    return not row.texts or in_step or (under_header and not row.cells[0].endswith((":", "=")))
