"""The layout of a text, from what its first rows and the lines above them look like."""

import re
from collections import Counter

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.io.table import values
from emgcli.io.table.names import is_time_name
from emgcli.io.table.types import Column
from emgcli.io.text import headings
from emgcli.io.text.data_start import Text
from emgcli.io.text.decimals import decimal_mark, is_one_column
from emgcli.io.text.layout import MANY_ROWS, STEADY_ROWS, Layout, Row
from emgcli.io.text.preamble import stated_rate, stated_voltage_unit

_NOTE_ROWS = 10


def guess(text: Text, *, named: bool = True) -> Layout:
    """Completes `text.data`. A vendor's dialect starts from this too, and adds what its format states.

    Without `named`, no line above the data is a header.
    """
    layout, options = text.data, text.options
    if not layout.above and text.skip_heading(lambda first: _counts_columns(first, layout)):
        messages.note(
            f"{layout.name}: line {layout.start} counts the columns, so it is taken as their header; "
            "if it is a sample, use `emg convert --header-line 0`"
        )
    last = layout.above[-1][1].strip() if layout.above else ""
    if layout.delimiter == "," and not (options.decimal or layout.stamped or last.count(",") == 1):
        layout.delimiter = ";" if is_one_column(layout, last) else ","
    layout.decimal = options.decimal or decimal_mark(layout)
    rows = layout.rows(STEADY_ROWS)
    # An empty column may fill later; the one after a trailing separator will not.
    if any(row.kinds != rows[0].kinds or "empty" in row.kinds[:-1] for row in rows):
        rows = layout.rows(MANY_ROWS)
    layout.columns = columns_of(rows)
    if not (options.columns or options.label_column):
        _refuse_units_in_cells(layout.columns, rows, text.lines.name)
    read_headings(layout, rows, options.header_line if named or options.header_line else 0)
    layout.status_lines = not layout.pairs
    layout.least_cells = min([len(layout.columns), *(row.filled for row in rows if row.is_like(rows[-1]))])
    return layout


def columns_of(rows: list[Row]) -> list[Column]:
    """Each of the kind that most of its cells are, so that a damaged row has no say."""
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0] if rows else 1
    columns = []
    for place in range(width):
        kinds = Counter(row.kinds[place] for row in rows if place < len(row.kinds) and row.kinds[place] != "empty")
        columns.append(Column(kind=kinds.most_common(1)[0][0] if kinds else "empty"))
        # A few numbers beside the top of the table are a spreadsheet's notes.
        below = [row.kinds[place] for row in rows[_NOTE_ROWS:] if place < len(row.kinds)]
        if len(rows) == MANY_ROWS and columns[-1].kind == "number" and set(below) <= {"empty"}:
            columns[-1].kind = "empty"
    return columns


def read_headings(layout: Layout, rows: list[Row], header_line: int | None) -> None:
    """Take the columns' names and units, and the rate, from the lines above the data."""
    columns = layout.columns
    stamp = columns.pop() if layout.stamped and len(columns) > 1 else None
    width = len(columns)
    if layout.pairs:
        fields = (field for line in layout.pairs for field in zip(line.names, line.units, strict=True))
        for column, (name, unit) in zip(columns, fields, strict=False):
            column.name, column.unit = name, unit or headings.unit_in(name)
    else:
        numeric = [[place for place, kind in enumerate(row.kinds[:width], 1) if kind == "number"] for row in rows]
        needed = sorted(max(places, default=1) for places in numeric)[len(rows) // 2] if rows else 1
        layout.header = headings.name_columns(layout, needed, header_line)
    if stamp:
        columns[width:] = [stamp]
    while len(columns) > 1 and columns[-1].kind == "empty" and not columns[-1].name:
        columns.pop()
        layout.spare_cells += 1
    settings = [line for line in layout.preamble if line and line != layout.header]
    layout.rate, unit = stated_rate(settings, layout.delimiter), stated_voltage_unit(settings)
    for column in columns:
        if unit and not (column.unit or is_time_name(column.name)):
            column.unit = unit


def _refuse_units_in_cells(columns: list[Column], rows: list[Row], name: str) -> None:
    """Left out as text, such a column would be a channel lost. A column of units alone is no label."""
    for place, column in enumerate(columns):
        cells = [row.cells[place] for row in rows if place < len(row.cells)] if column.kind == "text" else []
        if len(set(cells)) == 1 and headings.is_unit(cells[0]) and place and rows[0].delimiter == " ":
            column.unit = columns[place - 1].unit = cells[0]
        elif len(set(cells)) > 1 and all(re.fullmatch(r"[-+]?[\d.,]+ ?[mµμu]?[Vs]", cell) for cell in cells):
            raise EmgError(
                f"{name}, line {rows[0].index + 1}: column {place + 1} holds '{cells[0]}'; "
                "move the unit to the header, or pick other columns with `emg convert --columns`"
            )


def _counts_columns(row: Row, layout: Layout) -> bool:
    """Whether the first row is the 0,1,2,... that pandas writes for columns with no names, and unlike those below."""
    first = row.cells[: row.filled]
    numbers = first if first[0] else first[1:]
    if not any(numbers == list(map(str, range(start, start + len(numbers)))) for start in (0, 1)):
        return False
    rows = layout.rows(8)
    if rows[0].filled != rows[1].filled:
        return False
    if not first[0]:
        return rows[1].kinds[0] == "number"
    if len(rows) < 8 or len(first) < 2:
        return False
    column = [values.number(each.cells[0]) or 0.0 for each in rows[:4]]
    counts_on = column[1] - column[0] == column[2] - column[1] == column[3] - column[2] != 0
    fractions = all("." in cell for cell in rows[1].cells[: len(first)])
    return (fractions and first[0] == "0" and len(first) > 2) or (len(first) >= 4 and not counts_on)
