"""What a dialect gives: where a text's rows are, how they are written, and what its columns hold."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np

from emgcli.errors import EmgError
from emgcli.io.table import values
from emgcli.io.table.names import is_time_name
from emgcli.io.table.types import Column
from emgcli.io.table.values import CellKind
from emgcli.io.text.lines import Lines
from emgcli.io.text.serial_log import UNREADABLE, LineFields, Rewriter
from emgcli.stream.types import Floats

# So many like lines in a row are data, not a preamble.
STEADY_ROWS = 4
# So many are looked at where the first few leave a doubt.
MANY_ROWS = 100


class Row:
    def __init__(self, index: int, line: str, delimiter: str, width: int | None = None) -> None:
        """With a `width`, the cells past it are left out."""
        self.index, self.line, self.delimiter = index, line, delimiter
        cells = values.split(line, delimiter)[:width]
        self.cells, self.kinds = list(map(values.unquoted, cells)), list(map(values.kind_of, cells))
        self.numbers = self.kinds.count("number") + self.kinds.count("clock")
        self.texts = self.kinds.count("text")
        # The number of cells, less the empty ones at the end.
        self.filled = next((end for end in range(len(cells), 0, -1) if self.kinds[end - 1] != "empty"), 0)

    def of_kind(self, kind: CellKind) -> list[str]:
        return [cell for cell, its_kind in zip(self.cells, self.kinds, strict=True) if its_kind == kind]

    def is_numbered_header(self) -> bool:
        """Such as `time,1,2,3` or `Frame,Sub Frame,1,2,EMG1`."""
        numbers = self.of_kind("number")
        if self.kinds[0] != "text" or not numbers or not all(cell.isdecimal() and len(cell) < 6 for cell in numbers):
            return False
        counts = any(list(map(int, numbers)) == list(range(first, first + len(numbers))) for first in (0, 1))
        return is_time_name(self.cells[0]) or self.texts > self.numbers or (counts and len(numbers) > 1)

    def is_like(self, other: "Row") -> bool:
        if self.filled != other.filled and (len(self.cells) != len(other.cells) or 2 * self.numbers < other.numbers):
            return False
        clashes = ({one, two} for one, two in zip(self.kinds, other.kinds, strict=False) if one != two)
        return self.numbers > 0 and all("empty" in clash for clash in clashes)


@dataclass
class BlockHeaders:
    """Of a file in blocks, each under a header. Its lines are known by their keys, which are their first cells."""

    first_header: list[str]
    delimiter: str
    # Blocks are read as one signal only while these lines say the same.
    fixed: tuple[str, ...]
    # A later header may have these though the first has not.
    optional: tuple[str, ...]
    # In these, the numbers may change, but not their unit.
    scales: tuple[str, ...] = ()
    # If the blocks are pieces of one recording: the key that each header has once. Else each is a recording.
    joined_at: str = ""

    def includes(self, line: str, where: str) -> bool:
        """Whether the line is part of a block's header."""
        if line[:1] in "-+.0123456789" + self.delimiter:
            return False
        key, said = self._parsed(line)
        if key in self.fixed and said != self._first.get(key, said):
            raise EmgError(f"{where}: {key.rstrip('=')} differs from the first block's; export the blocks one by one")
        return bool(key) and (key in self._first or key in self.optional)

    @cached_property
    def _first(self) -> dict[str, list[str]]:
        return dict(map(self._parsed, self.first_header))

    def _parsed(self, line: str) -> tuple[str, list[str]]:
        key, _, rest = line.partition(self.delimiter)
        rest = re.sub(r"[\d.,]+", "", rest) if key in self.scales else rest
        return key.strip(), rest.replace(self.delimiter, " ").split()


@dataclass
class Layout:
    lines: Lines
    delimiter: str
    # The index of the first line of data.
    start: int
    columns: list[Column] = field(default_factory=list)
    # The lines before the data that are not blank, with their indices.
    above: list[tuple[int, str]] = field(default_factory=list)
    # The line that names the columns. Where it comes again, another file was appended.
    header: str | None = None
    # The decimal mark, or "" if either will do.
    decimal: str = ""
    # A row may leave out the cells after so many.
    least_cells: int = 0
    # Empty columns with no name after the last one. A spreadsheet saves them if any row has a note there.
    spare_cells: int = 0
    # Set if the lines are not plain cells, but as a sketch prints them.
    is_log: bool = False
    stamped: bool = False
    # The lines of one sample, if they are `name:value` pairs.
    pairs: list[LineFields] = field(default_factory=list)
    # It may be a board's log of bare numbers, with a line such as `Battery: 3.91 V` now and then.
    status_lines: bool = False
    # The data ends at the first blank row; other tables follow.
    ends_at_blank: bool = False
    blocks: BlockHeaders | None = None
    # These two are passed on to the `Table`.
    rate: float | None = None
    device_rates: tuple[float, ...] = ()

    @property
    def name(self) -> str:
        return self.lines.name

    @property
    def preamble(self) -> list[str]:
        """The lines above the data, without the one that tells Excel the delimiter. Never an empty list."""
        return [line for _, line in self.above if not line.lstrip('"').startswith("sep=")] or [""]

    def rows(self, count: int) -> list[Row]:
        """The first rows that hold numbers, as the reader will see them."""
        rewrite = Rewriter(self.delimiter, self.stamped, self.pairs) if self.is_log else str
        lines = ((index, rewrite(line)) for index, line in self.lines.ahead(self.start))
        found = (Row(index, line, self.delimiter) for index, line in lines if UNREADABLE not in line)
        return list(islice((row for row in found if row.numbers), count))

    def first_numbers(self, count: int) -> Floats:
        """The same rows, with NaN for what is not a number."""
        width = len(self.columns)
        rows = [(row.cells + [""] * width)[:width] for row in self.rows(count)]
        return np.array([[values.number(cell, self.decimal) for cell in row] for row in rows], float).reshape(-1, width)
