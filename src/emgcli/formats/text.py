"""A signal in a text file, as a table."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from emgcli import messages
from emgcli.formats import headings, values
from emgcli.formats.layout import MANY_ROWS, STEADY_ROWS, DataStart, Row
from emgcli.formats.lines import Lines
from emgcli.formats.options import ImportOptions
from emgcli.formats.rows import Layout, RowReader
from emgcli.formats.table import Chunk, Column, Table
from emgcli.stream.types import Floats


def text_table(lines: Lines, options: ImportOptions, *, live: bool = False) -> Table:
    data = DataStart(lines, options)
    numbered = _skip_numeric_heading(data, options, lines.name)
    above = data.preamble()
    last = above[-1][1].strip() if above else ""
    decimal = data.decimal_mark(names_one_column=bool(re.fullmatch(r"[\w\[\]()µ]+(?: ?[(\[]\w+[)\]])?", last)))
    own = bool(re.match(r"time,.*\n0\.0,", f"{last}\n{lines.peek(data.index)}"))
    rows = data.rows(STEADY_ROWS)
    columns = _columns(rows)
    if not own and _in_doubt(columns, rows):
        rows = data.rows(MANY_ROWS)
        columns = _columns(rows)
    stamp = columns.pop() if data.stamped and len(columns) > 1 else None

    header = None
    if data.pair_names:
        for column, name in zip(columns, (name for names in data.pair_names for name in names), strict=False):
            column.name, column.unit = name, headings.unit_in(name)
    elif above and options.header_line != 0 and not numbered:
        header = headings.name_columns(columns, above, data.delimiter, lines.name, options.header_line)
    while len(columns) > 1 and columns[-1].kind == "empty" and not columns[-1].name:
        columns.pop()
    if stamp:
        columns = [*columns[: len(rows[0].cells) - 1], stamp]
    rate = None
    layout = Layout(columns, data.delimiter, data.index, decimal, header=header, rewrite=data.rewriter())
    if any(line != header for _, line in above):
        from emgcli.formats import preamble

        rate = preamble.describe([line for _, line in above], header, columns, data.delimiter)
        layout.ends_at_blank = preamble.is_vicon(columns)
    for column in columns:
        column.name, column.unit = lines.legible(column.name), lines.legible(column.unit)
    layout.least_cells = (
        len(columns) if own else min(Counter(row.filled for row in rows).most_common(1)[0][0], len(columns))
    )

    def first_rows(count: int) -> Floats:
        found = [row.cells + [""] * len(columns) for row in data.rows(count)]
        numbers = [[values.number(cell, decimal) for cell in cells[: len(columns)]] for cells in found]
        return np.array(numbers, float).reshape(len(found), len(columns))

    def read(numbers: Sequence[int], texts: Sequence[int]) -> Iterator[Chunk]:
        layout.ragged = table.ragged
        return RowReader(lines, layout, numbers, texts, options.skip_bad).chunks()

    table = Table(lines.name, columns, read, first_rows, rate, own=own, live=live)
    return table


def _columns(rows: list[Row]) -> list[Column]:
    """Each of the kind that most of its cells are, so that a damaged row has no say."""
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0] if rows else 1
    columns = []
    for place in range(width):
        kinds = Counter(row.kinds[place] for row in rows if place < len(row.kinds) and row.kinds[place] != "empty")
        columns.append(Column(kind=kinds.most_common(1)[0][0] if kinds else "empty"))
    return columns


def _in_doubt(columns: list[Column], rows: list[Row]) -> bool:
    """An empty column may fill later; the one after a trailing separator will not."""
    uneven = len({tuple(row.kinds) for row in rows}) > 1
    return uneven or any(column.kind == "empty" for column in columns[:-1])


def _skip_numeric_heading(data: DataStart, options: ImportOptions, name: str) -> bool:
    """Step over a first row of numbers that is no sample. True if it stood for the columns' names."""
    rows = data.rows(2)
    if options.header_line is not None or data.pair_names or len(rows) < 2:
        return False
    first = rows[0].cells[: rows[0].filled]
    above = data.preamble()
    if not above:
        if headings.is_count(first) and headings.numbered_header(data.rows(8)):
            messages.note(
                f"{name}: line {rows[0].index + 1} counts the columns, so it is taken as their header; "
                "if it is a sample, use `emg convert --header-line 0`"
            )
            data.skip_row()
            return True
    elif any("sec/sample" in line for _, line in above[:8]):
        # Biopac puts the length of each channel under its name.
        counts = {cell for cell in first if cell}
        if all(cell.isdecimal() for cell in counts) and re.search(r"\bCH\d", above[-1][1]):
            data.skip_row()
    return False
