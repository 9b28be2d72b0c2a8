"""Lines of cells as arrays: whole batches through NumPy while they are clean, else line by line."""

import math
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from emgcli import limits, messages
from emgcli.io.codec.cells import from_cell
from emgcli.io.table import values
from emgcli.io.table.types import Chunk, Reading
from emgcli.io.text.layout import Layout
from emgcli.io.text.serial_log import MOST_ASIDES, UNREADABLE, Rewriter, is_status
from emgcli.io.text.totals import Totals
from emgcli.stream.types import Array, Bools, Floats, Texts, run_values

# NumPy's parser takes longer to set up than so few lines take in Python.
_FEW_CELLS = 24
# So many lines after a bad one show whether it is damage, or the way the file is.
_LINES_AFTER = 200


class _BadRow(Exception):
    pass


class RowReader:
    def __init__(self, layout: Layout, reading: Reading) -> None:
        roles, numbers, texts = reading.roles, reading.roles.numbers, reading.roles.texts
        self._layout, self._lines, self._reading, self._roles = layout, layout.lines, reading, roles
        self._numbers, self._needed, self._texts = [*numbers, *roles.targets], len(numbers), texts
        # Columns of different lengths stand side by side, so a row may lack all the wanted ones.
        self._ragged = roles.ragged or len({column.rate for column in layout.columns} - {None}) > 1
        self._clocks = {index for index in numbers if layout.columns[index].kind == "clock"}
        self._width = len(layout.columns)
        self._least = max(layout.least_cells, max(numbers, default=0) + 1)
        self._empty_rows = self._empty_among_rows = 0
        self._ended = self._rows_seen = False
        self._all_numbers = len(set(self._numbers)) == self._width and not texts and not self._clocks
        self._batches = layout.lines.batches(layout.start)
        # The rows that were read one by one, and are not handed over yet.
        self._waiting: list[tuple[list[float], list[str]]] = []
        # The first and the count of the latest lines on which every wanted column was empty.
        self._absent_from = self._absent = 0
        self._pieces = 1
        self._status_lines = self._status_in_a_row = 0
        self._first_status = ""
        self._marked_rows, self._first_mark = 0, ""
        labels = [index for index in texts if layout.columns[index].name.lower() in ("label", "predicted")]
        self._totals = Totals(layout.name, layout.delimiter, labels)
        self._fields: dict[type, np.dtype[Any]] = {}

    def chunks(self) -> Iterator[Chunk]:
        layout = self._layout
        rewrite = Rewriter(layout.delimiter, layout.stamped, layout.pairs) if layout.is_log else None
        for first, lines in self._batches:
            if self._ended:
                continue
            lines = list(map(rewrite, lines)) if rewrite else lines
            plain = len(lines) * self._width > _FEW_CELLS and not (self._absent or self._totals.may_end(lines))
            if plain and (chunk := self._at_once(lines)):
                self._saw_row()
                self._totals.previous = next(filter(None, reversed(lines)))
                yield chunk
            else:
                yield from self._line_by_line(first, lines)
        self._report()

    def _report(self) -> None:
        name = self._lines.name
        self._totals.report()
        if self._absent and self._rows_seen and not self._ragged:
            messages.note(f"{name}: the chosen columns end at line {self._absent_from - 1}, before the others")
        if self._status_lines:
            messages.note(f"{name}: skipped {messages.counted(self._status_lines, 'status line')} {self._first_status}")
        if self._marked_rows:
            rows = messages.counted(self._marked_rows, "row")
            messages.note(f"{name}: the text beside {rows} is not read, as its column has no name {self._first_mark}")
        if self._pieces > 1:
            messages.note(f"{name}: its {self._pieces} segments are joined end to end")
        # To a spreadsheet these are blank rows, but to pandas missing samples.
        if self._empty_among_rows:
            rows = messages.counted(self._empty_among_rows, "row")
            messages.note(
                f"{name}: skipped {rows} of empty cells; if samples are missing there, later times are too early"
            )

    def _saw_row(self) -> None:
        self._rows_seen, self._status_in_a_row = True, 0
        self._empty_among_rows = self._empty_rows

    def _chunk(self, numbers: Floats, texts: list[Texts]) -> Chunk:
        if not self._lines.is_pipe:
            self._totals.add(numbers[:, : self._needed])
        return numbers, dict(zip(self._texts, texts, strict=True))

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
            texts = [np.repeat(list(map(self._text, found)), lengths) for found, lengths in map(run_values, cells)]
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
        layout, blocks, needed = self._layout, self._layout.blocks, self._roles.numbers
        numbered = (passed for entry in enumerate(lines, first) for passed in self._totals.passed(*entry))
        for line_number, line in numbered:
            # In a file of one column, pandas writes a missing value as "".
            if not line.strip(layout.delimiter + ' \t"\0') and not (self._width == 1 and line == '""'):
                self._empty_rows += self._rows_seen and layout.delimiter != " " and layout.delimiter in line
                if layout.ends_at_blank:
                    messages.note(f"{self._lines.name}: only the table that ends at line {line_number - 1} is read")
                    self._ended = True
                    break
                continue
            in_header = blocks and blocks.includes(line, f"{layout.name}, line {line_number}")
            if in_header and blocks and blocks.joined_at:
                self._pieces += line.startswith(blocks.joined_at)
                self._empty_rows = self._empty_among_rows
                continue
            if in_header or line == layout.header:
                yield from self._gathered()
                self._reading.restarts += 1
                self._absent = 0
                continue
            try:
                cells = self._cells(line, line_number)
                # Only other columns go on. In a file of one column, that is a missing value.
                if self._width > 1 and needed and not any(values.unquoted(cells[index]) for index in needed):
                    self._absent_from = self._absent_from if self._absent else line_number
                    self._absent += 1
                    continue
                row = [self._number(cells[index], index) for index in self._numbers]
                words = [self._text(cells[index]) for index in self._texts]
            except _BadRow as problem:
                if not (values.is_comment(line) or self._skips_as_status(line, line_number)):
                    yield from self._gathered()
                    self._drop_absent(lines, first)
                    self._drop(line_number, str(problem), lines, first)
                continue
            if self._absent:
                yield from self._gathered()
                self._drop_absent(lines, first)
            self._waiting.append((row, words))
            self._saw_row()
        yield from self._gathered()

    def _skips_as_status(self, line: str, number: int) -> bool:
        if not self._layout.status_lines or self._status_in_a_row >= MOST_ASIDES:
            return False
        if not is_status(line, (column.name for column in self._layout.columns)):
            return False
        self._status_lines += 1
        self._status_in_a_row += 1
        self._first_status = self._first_status or f"(the first is line {number}: {_shown(line.lstrip(UNREADABLE))})"
        return True

    def _drop_absent(self, lines: list[str], first: int) -> None:
        """The wanted columns had not ended after all. A clock of their own shows such a gap by itself."""
        count, self._absent = self._absent, 0
        if count and not (self._ragged and self._roles.time is not None):
            empty = self._layout.columns[self._numbers[0]].shown(self._numbers[0])
            self._drop(self._absent_from, f"{empty} is empty", lines, first, count)

    def _drop(self, number: int, problem: str, lines: list[str], first: int, count: int = 1) -> None:
        """`lines`, numbered from `first`, are the batch at hand."""
        more = [] if self._lines.is_pipe else chain.from_iterable(batch for _, batch in self._batches)
        following = filter(str.strip, chain(islice(lines, max(number - first, 0), None), more))
        self._reading.drop(f"line {number}", problem, count, map(self._lacking, islice(following, _LINES_AFTER)))

    def _lacking(self, line: str) -> Bools:
        """For each of the needed numbers."""
        cells = [] if line.startswith(UNREADABLE) else self._split(line)
        fits = len(cells) <= self._width or self._ragged or self._is_marked(cells)
        cells = (cells if fits else []) + [""] * self._width
        needed = (cells[index] for index in self._roles.numbers)
        return np.array([values.is_missing(cell) or values.kind_of(cell) == "text" for cell in needed])

    def _gathered(self) -> Iterator[Chunk]:
        if self._waiting:
            numbers, texts = zip(*self._waiting, strict=True)
            self._waiting = []
            yield self._chunk(np.array(numbers, float), [np.array(column, str) for column in zip(*texts, strict=True)])

    def _split(self, line: str) -> list[str]:
        cells = values.split(line, self._layout.delimiter)
        # A comment may follow the last column.
        while len(cells) > self._width and values.unquoted(cells[-1])[:1] in ("", "#"):
            cells.pop()
        return cells

    def _is_marked(self, cells: list[str]) -> bool:
        """Whether the row has a note beside it. A number there may be a sample of another row, so it is damage."""
        beside = cells[self._width :]
        return 0 < len(beside) <= self._layout.spare_cells and "number" not in map(values.kind_of, beside)

    def _cells(self, line: str, number: int) -> list[str]:
        if line.startswith(UNREADABLE):
            raise _BadRow(f"{_shown(line[1:])} is not like the other lines")
        cells = self._split(line)
        if self._is_marked(cells):
            self._marked_rows += 1
            self._first_mark = self._first_mark or f"(the first is line {number}: {_shown(cells[-1])})"
            del cells[self._width :]
        if not (self._least <= len(cells) <= self._width or self._ragged):
            found, verb = messages.counted(len(cells), "field"), "is" if self._width == 1 else "are"
            raise _BadRow(f"{found} where {self._width} {verb} expected ({_shown(line)})")
        return cells + [""] * (self._width - len(cells))

    def _number(self, cell: str, index: int) -> float:
        value = values.clock_seconds(cell) if index in self._clocks else values.number(cell, self._layout.decimal)
        if value is not None and math.isfinite(value):
            return value
        if index in (*self._roles.targets, *self._roles.optional) and values.is_missing(cell):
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


def _shown(text: str) -> str:
    text = " ".join(text[:200].split())
    return f"'{text[:37]}...'" if len(text) > 40 else f"'{text}'"
