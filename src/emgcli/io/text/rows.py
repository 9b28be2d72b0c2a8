"""Lines of cells as arrays: whole batches through NumPy while they are clean, else line by line."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from emgcli import limits, messages
from emgcli.io.codec.cells import from_cell
from emgcli.io.table import values
from emgcli.io.table.arrays import DroppedRows, missing_as_nan
from emgcli.io.table.types import Chunk, Column, Wanted
from emgcli.io.text.lines import Lines
from emgcli.io.text.serial_log import UNREADABLE
from emgcli.stream.types import Array, Floats, Texts, run_values

# NumPy's parser takes longer to set up than so few lines take in Python.
_FEW_CELLS = 24


@dataclass
class TextLayout:
    columns: list[Column]
    delimiter: str
    # The index of the first line of data.
    start: int
    # The decimal mark, or "" if either will do.
    decimal: str = ""
    # A row may leave out the cells after so many.
    least_cells: int = 0
    # Where this line comes again, another file was appended.
    header: str | None = None
    # Turns each line into plain cells, or into "" if it holds no row.
    rewrite: Callable[[str], str] | None = None
    # The data ends at the first blank row; other tables follow.
    ends_at_blank: bool = False
    # Columns of different lengths stand side by side.
    ragged: bool = False


class _BadRow(Exception):
    pass


class RowReader:
    def __init__(self, lines: Lines, layout: TextLayout, wanted: Wanted, skip_bad: bool) -> None:
        numbers, texts = wanted.numbers, wanted.texts
        self._lines = lines
        self._layout = layout
        # The targets are parsed with the numbers, and set apart at the end.
        self._numbers = [*numbers, *wanted.targets]
        self._needed = len(numbers)
        self._targets = set(wanted.targets)
        self._texts = list(texts)
        self._clocks = {index for index in numbers if layout.columns[index].kind == "clock"}
        self._width = len(layout.columns)
        self._least = max(layout.least_cells, max(numbers, default=0) + 1)
        self._bad = DroppedRows(lines.name, skip_bad)
        self._dropped = self._empty_rows = self._empty_among_rows = 0
        self._restart = self._ended = self._rows_seen = False
        self._all_numbers = len(set(self._numbers)) == self._width and not texts and not self._clocks
        self._fields: dict[type, np.dtype[Any]] = {}

    def chunks(self) -> Iterator[Chunk]:
        for first, lines in self._lines.batches(self._layout.start):
            if self._ended:
                continue
            if self._layout.rewrite:
                lines = list(map(self._layout.rewrite, lines))
            chunk = self._at_once(lines) if len(lines) * self._width > _FEW_CELLS else None
            if chunk:
                self._saw_row()
                yield chunk
            else:
                yield from self._line_by_line(first, lines)
        if self._dropped:
            yield from self._gathered([], [], even_if_empty=True)
        self._bad.report()
        # To a spreadsheet these are blank rows, but to pandas missing samples.
        if self._empty_among_rows:
            messages.note(
                f"{self._lines.name}: skipped {messages.counted(self._empty_among_rows, 'row')} of empty cells"
            )

    def _saw_row(self) -> None:
        self._rows_seen = True
        self._empty_among_rows = self._empty_rows

    def _chunk(self, numbers: Floats, texts: list[Texts]) -> Chunk:
        chunk = Chunk(numbers, texts, self._dropped, self._restart)
        if self._targets:
            chunk.numbers, chunk.targets = numbers[:, : self._needed], missing_as_nan(numbers[:, self._needed :])
        self._dropped, self._restart = 0, False
        return chunk

    def _at_once(self, lines: list[str]) -> Chunk | None:
        """None if any line needs a closer look."""
        layout, delimiter = self._layout, self._layout.delimiter
        if not all(lines):
            if layout.ends_at_blank:
                return None
            lines = [line for line in lines if line]
        if not (lines and lines[0].strip()):
            return None
        if delimiter != " " and lines[0].count(delimiter) >= self._width:
            lines = [line.rstrip(delimiter + " ") for line in lines]
        text = "\n".join(lines)
        if '"' in text or "\0" in text or UNREADABLE in text or (layout.decimal == "," and "." in text) or not lines[0]:
            return None
        commas = delimiter != "," and layout.decimal != "." and "," in text
        if commas:
            lines = text.replace(",", ".").split("\n")
        # Whole numbers are parsed twice as fast. Older NumPy would round anything else to one.
        whole = not (commas or "." in text or "e" in text or "E" in text or "n" in text or "N" in text)
        try:
            numbers, cells = self._parsed(lines, np.int64 if whole and len(lines[0]) < 1 << 16 else np.float64)
            if commas and any("." in cell for column in cells for cell in set(column)):
                return None
            texts = [self._text_column(column) for column in cells]
        except (ValueError, OverflowError, _BadRow):
            return None
        return self._chunk(numbers, texts) if whole or np.isfinite(numbers[:, : self._needed]).all() else None

    def _parsed(self, lines: list[str], kind: type) -> tuple[Floats, list[Array]]:
        delimiter = None if self._layout.delimiter == " " else self._layout.delimiter
        if self._all_numbers:
            table: Array = np.loadtxt(lines, kind, comments=None, delimiter=delimiter, ndmin=2)
            if table.shape[1] != self._width:
                raise _BadRow
            in_order = self._numbers == list(range(self._width))
            return (table if in_order else table[:, self._numbers]).astype(np.float64, copy=False), []
        if kind not in self._fields:
            kinds: dict[int, Any] = dict.fromkeys(self._numbers, kind)
            kinds |= dict.fromkeys([*self._texts, *self._clocks], object)
            self._fields[kind] = np.dtype([(str(index), kinds.get(index, "U2")) for index in range(self._width)])
        table = np.loadtxt(lines, self._fields[kind], comments=None, delimiter=delimiter, ndmin=1)
        if not self._numbers and self._layout.header in lines:
            raise _BadRow
        numbers = np.empty((len(table), len(self._numbers)))
        for place, index in enumerate(self._numbers):
            column = table[str(index)]
            numbers[:, place] = [self._number(cell, index) for cell in column] if column.dtype == object else column
        return numbers, [table[str(index)] for index in self._texts]

    def _line_by_line(self, first: int, lines: list[str]) -> Iterator[Chunk]:
        layout = self._layout
        numbers: list[list[float]] = []
        texts: list[list[str]] = []
        for line_number, line in enumerate(lines, first):
            # In a file of one column, pandas writes a missing value as "".
            if not line.strip(layout.delimiter + ' \t"\0') and not (self._width == 1 and line == '""'):
                self._empty_rows += layout.delimiter in line.strip() and self._rows_seen
                if layout.ends_at_blank:
                    messages.note(f"{self._lines.name}: only the table that ends at line {line_number - 1} is read")
                    self._ended = True
                    break
                continue
            if line == layout.header:
                yield from self._gathered(numbers, texts)
                self._restart = True
                continue
            try:
                cells = self._cells(line)
                if layout.ragged and not any(cells[index].strip() for index in self._numbers[: self._needed]):
                    continue
                row = [self._number(cells[index], index) for index in self._numbers]
                texts.append([self._text(cells[index]) for index in self._texts])
                numbers.append(row)
                self._saw_row()
            except _BadRow as problem:
                if values.is_comment(line):
                    continue
                yield from self._gathered(numbers, texts)
                self._bad.add(f"line {line_number}", str(problem))
                self._dropped += 1
        yield from self._gathered(numbers, texts)

    def _gathered(
        self, numbers: list[list[float]], texts: list[list[str]], *, even_if_empty: bool = False
    ) -> Iterator[Chunk]:
        """Hand over the rows so far, and empty the lists."""
        if numbers or even_if_empty:
            columns = [np.array([row[place] for row in texts], str) for place in range(len(self._texts))]
            yield self._chunk(np.array(numbers, float).reshape(len(numbers), len(self._numbers)), columns)
            numbers.clear()
            texts.clear()

    def _cells(self, line: str) -> list[str]:
        if line.startswith(UNREADABLE):
            raise _BadRow(f"{_shown(line[1:])} is not like the other lines")
        cells = values.split(line, self._layout.delimiter)
        # LabChart puts a comment after the last column.
        while len(cells) > self._width and values.unquoted(cells[-1])[:1] in ("", "#"):
            cells.pop()
        if not (self._least <= len(cells) <= self._width or self._layout.ragged):
            found = messages.counted(len(cells), "field")
            raise _BadRow(
                f"{found} where {self._width} {'is' if self._width == 1 else 'are'} expected ({_shown(line)})"
            )
        return cells + [""] * (self._width - len(cells))

    def _number(self, cell: str, index: int) -> float:
        value = values.clock_seconds(cell) if index in self._clocks else values.number(cell, self._layout.decimal)
        if value is not None and math.isfinite(value):
            return value
        if index in self._targets and values.is_missing(cell):
            return math.nan
        column = self._layout.columns[index].shown(index)
        if not values.unquoted(cell):
            raise _BadRow(f"{column} is empty")
        raise _BadRow(f"{column} holds {_shown(cell)}, which is not a {'time' if index in self._clocks else 'number'}")

    def _text(self, cell: str) -> str:
        text = from_cell(self._lines.legible(values.unquoted(cell)))
        if len(text) > limits.MAX_NAME_CHARS:
            raise _BadRow(f"a cell is longer than the limit of {limits.MAX_NAME_CHARS} characters")
        return text

    def _text_column(self, cells: Array) -> Texts:
        found, lengths = run_values(cells)
        return np.repeat([self._text(cell) for cell in found], lengths)


def _shown(text: str) -> str:
    text = " ".join(text[:200].split())
    return f"'{text[:37]}...'" if len(text) > 40 else f"'{text}'"
