"""Where the data starts in a text file, and how its cells are separated.

Lines are looked at one by one and only as far as needed, so a live pipe is not kept waiting and the answer does
not depend on how much of it has arrived.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.formats import monitor, values
from emgcli.formats.lines import Lines
from emgcli.formats.options import ImportOptions
from emgcli.formats.values import CellKind

# So many like lines in a row are data, not a preamble.
STEADY_ROWS = 4
# So many are looked at where the first few leave a doubt.
MANY_ROWS = 100
_MOST_NOISE = 100
_COMMENT_MARKS = ("#", "%", "//", "=~=~")


@dataclass
class Row:
    index: int
    delimiter: str
    cells: list[str]
    kinds: list[CellKind]

    @classmethod
    def of(cls, index: int, line: str, delimiter: str) -> "Row":
        cells = values.split(line, delimiter)
        return cls(index, delimiter, list(map(values.unquoted, cells)), list(map(values.kind_of, cells)))

    @classmethod
    def best(cls, index: int, line: str) -> "Row":
        """Split by the delimiter that yields the most numbers."""
        delimiters = [mark for mark in "\t;,| " if mark in line.strip(" ")] or [","]
        rows = [cls.of(index, line, mark) for mark in delimiters]
        return max(rows, key=lambda row: (row.numbers > 0, row.numbers - row.texts))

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
        self._top = options.header_line or 0
        # The names on each line of a sample, where the data is `name:value` pairs.
        self.pair_names: list[tuple[str, ...]] = []
        steady = self._steady_rows()
        self.delimiter = steady[0].delimiter
        self.index = steady[0].index
        self.stamped = bool(monitor.unstamped(lines.peek(self.index) or "")[0])
        self.steady = steady
        if options.header_line is not None:
            self.index = self._top if options.header_line == 0 else self._first_data_line(steady)
        else:
            self.index = self._first_data_line(steady)

    def rows(self, count: int) -> list[Row]:
        """The first rows, as the reader will see them."""
        rewrite = self.rewriter() or str
        lines = ((index, rewrite(line)) for index, line in self._raw_lines(self.index))
        found = (Row.of(index, line, self.delimiter) for index, line in lines if monitor.UNREADABLE not in line)
        return list(islice((row for row in found if row.numbers), count))

    def rewriter(self) -> monitor.Rewriter | None:
        return (
            monitor.Rewriter(self.delimiter, self.stamped, self.pair_names) if self.stamped or self.pair_names else None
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
            body = monitor.unstamped(line)[1]
            if body.strip(' \t;,|"\0'):
                yield index, body

    def _steady_rows(self) -> list[Row]:
        best: list[Row] = []
        controls = 0
        for index, line in self._bodies(self._top):
            # A serial log may begin with a little noise.
            controls += 0 if line.isprintable() else len(re.findall(r"[\0-\x08\x0e-\x1a\x1c-\x1f]", line[:4096]))
            if controls > _MOST_NOISE:
                break
            if index > self._top + limits.MAX_PREAMBLE_LINES:
                break
            if line.lstrip().startswith(_COMMENT_MARKS):
                continue
            if names := monitor.cycle((body for _, body in self._bodies(index)), STEADY_ROWS):
                self.pair_names = names
                return [Row(index, "\t", [], [])]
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
            if len(run) == STEADY_ROWS and not _are_settings(run):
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
            "and NPZ, NPY, MAT, WAV, EDF and BDF"
        )

    def _first_data_line(self, steady: list[Row]) -> int:
        """Damaged rows near the top must be refused like any other, not taken for a title or a header."""
        above = list(self._bodies(self._top, steady[0].index))
        if self.pair_names:
            like = (index for index, line in above if monitor.pairs(line)[0] == self.pair_names[0])
            return next(like, steady[0].index)
        rows = [Row.of(index, line, self.delimiter) for index, line in above if not line.startswith(_COMMENT_MARKS)]
        start = next((place for place, row in enumerate(rows) if _is_whole_row(row, steady)), len(rows))
        while start and _is_damaged_row(rows[start - 1], steady[0]):
            start -= 1
        return rows[start].index if start < len(rows) else steady[0].index

    def take_as_one_column(self) -> None:
        """What looked like a separator is a decimal comma."""
        self.delimiter = ";"
        self.steady = self.rows(STEADY_ROWS)

    def skip_row(self) -> None:
        """The first row is part of the header after all."""
        self.index = self.rows(1)[0].index + 1

    def decimal_mark(self, names_one_column: bool) -> str:
        """ "" where the first rows have no fractions. Refuses to guess at 1,234."""
        if self._decimal:
            return self._decimal
        if self.delimiter == "," and self.steady[0].filled == 2 and not self.pair_names:
            self._settle_two_fields(names_one_column)
        marks = self._marks(STEADY_ROWS)
        if "?" in marks and not marks & {",", "."}:
            marks = self._marks(MANY_ROWS)
        if marks == {"?", "whole"}:
            row = next(row for row in self.rows(MANY_ROWS) if any(_mark_of(cell) == "?" for cell in row.cells))
            cell = next(cell for cell in row.cells if _mark_of(cell) == "?")
            raise EmgError(
                f"{self._lines.name}, line {row.index + 1}: the comma in {cell} could mark decimals or thousands; "
                "say which with `emg convert --decimal ,` or `--decimal .`"
            )
        return "." if "grouped." in marks else "," if "grouped," in marks else ""

    def _marks(self, count: int) -> set[str]:
        rows = self.rows(count)
        marks: set[str] = set()
        for column in zip(*(row.cells for row in rows if row.filled == rows[0].filled), strict=False):
            found = set(map(_mark_of, column))
            # Whole numbers beside 1,234 tell of thousands only within one column.
            marks |= found if "?" in found else found - {"whole"}
        if "?" in marks and "." in marks and "," not in marks:
            marks.add("grouped.")
        return marks | {mark[-1] for mark in marks if mark.startswith("grouped")}

    def _settle_two_fields(self, names_one_column: bool) -> None:
        """12,034 is two whole numbers, or one with a decimal comma."""

        def could_be_one(rows: list[Row]) -> bool:
            return all(re.fullmatch(r"-?\d+(,\d+([eE][-+]?\d+)?)?", ",".join(row.cells[:2])) for row in rows)

        if self.stamped or any(", " in (self._lines.peek(row.index) or "") for row in self.steady):
            return
        if not could_be_one(self.steady):
            return
        fixed = len({len(row.cells[1]) for row in self.steady}) == 1
        signed = any(row.cells[0].startswith("-") for row in self.steady)
        small = all(len(row.cells[0].lstrip("-")) < len(row.cells[1]) for row in self.steady)
        if not (names_one_column or small or (fixed and signed)) or not could_be_one(rows := self.rows(MANY_ROWS)):
            return
        # No program pads one of two whole numbers, or writes minus zero.
        telling = (re.match(r"-0,|-?[1-9]?\d*,0\d", ",".join(row.cells)) for row in rows)
        padded = len({len(row.cells[0]) for row in rows}) == 1 and any(re.match(r"0\d", row.cells[0]) for row in rows)
        if names_one_column or (any(telling) and not padded):
            self.take_as_one_column()
        elif len(rows) >= 20 and any(row.cells[0].startswith("-") for row in rows):
            messages.warn(
                f"{self._lines.name}: {','.join(rows[0].cells)} is read as two channels; "
                "if it is one number, use `emg convert --decimal ,`"
            )


def _mark_of(cell: str) -> str:
    """Which decimal mark a cell shows: "?" for 1,234, and "grouped" before it if thousands are marked too."""
    if values.number(cell) is None:
        return ""
    if "," in cell and "." in cell:
        return "grouped" + max(".,", key=cell.rfind)
    if cell.count(",") > 1 or cell.count(".") > 1:
        return "grouped." if "," in cell else "grouped,"
    if "," in cell:
        return "?" if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) else ","
    return "." if "." in cell else "whole"


def _are_settings(run: list[Row]) -> bool:
    """Lines such as `Gain,24`: each begins with another word."""
    words = {row.cells[0] for row in run if row.kinds[0] == "text"}
    return len(words) == len(run) and (run[0].numbers <= run[0].texts + 1 or run[0].cells[0][-1] in ":=")


def _is_whole_row(row: Row, steady: list[Row]) -> bool:
    first = steady[0]
    same_start = first.kinds[0] != "text" or any(row.cells[0] == other.cells[0] for other in steady)
    return row.is_like(first) and row.numbers >= first.numbers and (same_start or row.numbers > 2)


def _is_damaged_row(row: Row, first: Row) -> bool:
    if not row.numbers:
        return False
    if row.kinds[0] != "text":
        # A line of prose may begin with a number, as in `3 channels`.
        return row.texts <= first.texts + 1 and (row.delimiter != " " or row.filled == first.filled or not row.texts)
    numbers = [values.number(cell) for cell, kind in zip(row.cells, row.kinds, strict=True) if kind == "number"]
    numbered = numbers in (list(range(len(numbers))), list(range(1, len(numbers) + 1)))
    return row.filled == first.filled and row.numbers >= max(first.numbers - 1, 2) and not numbered
