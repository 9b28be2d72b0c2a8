"""A signal in a text file, as a table."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.io.table import values
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.types import Chunk, Column, Table, Wanted
from emgcli.io.text import headings, serial_log
from emgcli.io.text.blocks import BlockHeaders
from emgcli.io.text.data_start import MANY_ROWS, STEADY_ROWS, DataStart, Row
from emgcli.io.text.decimals import decimal_mark, is_one_column
from emgcli.io.text.lines import Lines
from emgcli.io.text.rows import RowReader, TextLayout
from emgcli.stream.types import Floats

_NOTE_ROWS = 10


def text_table(lines: Lines, options: ImportOptions, *, live: bool = False) -> Table:
    data = DataStart(lines, options)
    if not (options.columns or options.transpose) and data.width > (limits.MAX_CHANNELS + 64) * options.samples_per_row:
        raise EmgError(
            f"{lines.name}: {data.width:,} channels is past the limit of {limits.MAX_CHANNELS:,}; "
            "if each line is a channel, use `emg convert --transpose`"
        )
    numbered = _skip_numeric_heading(data, options, lines.name)
    above = data.preamble()
    last = above[-1][1].strip() if above else ""
    if data.delimiter == "," and not (options.decimal or data.stamped or last.count(",") == 1):
        data.delimiter = ";" if is_one_column(data.rows, lines.name, last) else ","
    own = bool(re.match(r"time,.*\n0\.0,", f"{last}\n{lines.peek(data.index)}"))
    decimal = options.decimal or ("." if own else decimal_mark(data.rows, lines.name))
    rows = data.rows(STEADY_ROWS)
    if not own and _in_doubt(rows):
        rows = data.rows(MANY_ROWS)
    layout = TextLayout(_columns(rows), data.delimiter, data.index, decimal, rewrite=data.rewriter())
    if not (own or options.columns or options.label_column):
        _refuse_units_in_cells(layout.columns, rows, lines.name)
    rate = _take_headings(layout, data, rows, [] if numbered else above, lines, options)
    width = len(layout.columns)
    layout.status_lines = not (own or data.pair_names or rate)
    layout.least_cells = width if own else min([width, *(row.filled for row in rows if row.is_like(rows[-1]))])

    def first_rows(count: int) -> Floats:
        found = [(row.cells + [""] * width)[:width] for row in data.rows(count)]
        return np.array([[values.number(cell, decimal) for cell in cells] for cells in found], float).reshape(-1, width)

    def read(wanted: Wanted) -> Iterator[Chunk]:
        layout.ragged = table.ragged
        return RowReader(lines, layout, wanted, options.skip_bad).chunks()

    table = Table(lines.name, layout.columns, read, first_rows, rate, own=own, live=live)
    table.in_blocks = bool(layout.blocks and layout.blocks.restarts)
    table.ragged = len({column.rate for column in layout.columns} - {None}) > 1
    if rows and width >= 4 and (numbered or not above) and not any(column.name for column in layout.columns):
        table.device_rates = _if_brainflow(rows[0], layout.columns)
    return _transposed(table, options) if options.transpose else table


def _take_headings(
    layout: TextLayout,
    data: DataStart,
    rows: list[Row],
    above: list[tuple[int, str]],
    lines: Lines,
    options: ImportOptions,
) -> float | None:
    """Name the columns from the lines above the data; return the rate that those state."""
    columns = layout.columns
    stamp = columns.pop() if data.stamped and len(columns) > 1 else None
    width = len(columns)
    if data.pair_names:
        names = (name for names in data.pair_names for name in names)
        for column, name, unit in zip(columns, names, data.pair_units, strict=False):
            column.name, column.unit = name, unit or headings.unit_in(name)
    elif candidates := [entry for entry in above if options.header_line or not _is_reading(entry[1])]:
        numeric = [[place for place, kind in enumerate(row.kinds[:width], 1) if kind == "number"] for row in rows]
        needed = sorted(max(places, default=1) for places in numeric)[len(rows) // 2] if rows else 1
        chosen = options.header_line
        layout.header = headings.name_columns(columns, needed, candidates, data.delimiter, lines.name, chosen)
    if stamp:
        columns[width:] = [stamp]
    while len(columns) > 1 and columns[-1].kind == "empty" and not columns[-1].name:
        columns.pop()
    rate = None
    if any(line != layout.header for _, line in above):
        from emgcli.io.text import vendors

        preamble = [line for _, line in above if not line.lstrip('"').startswith("sep=")] or [""]
        rate = vendors.describe(preamble, layout.header, columns, data.delimiter)
        layout.ends_at_blank = vendors.is_vicon(columns)
        layout.blocks = BlockHeaders.of(preamble, data.delimiter)
    for column in columns:
        column.name, column.unit = lines.legible(column.name), lines.legible(column.unit)
    return rate


def _is_reading(line: str) -> bool:
    """Such as `Battery: 3.91 V, Temp: 21`, which names no columns."""
    return len(line) < 200 and any(serial_log.pairs(line.strip()).units)


def _if_brainflow(row: Row, columns: list[Column]) -> tuple[float, ...]:
    cells = row.cells[: row.filled]
    if len(cells) < 4 or all((values.number(cell) or 0) < 1e9 for cell in cells[-2:]):
        return ()
    from emgcli.io.text.vendors import describe_brainflow

    return describe_brainflow(cells, columns)


def _transposed(table: Table, options: ImportOptions) -> Table:
    """Each line is a channel, so the whole file is needed first."""
    from emgcli.io.infer.variables import table_of

    numbers = [index for index, column in enumerate(table.columns) if column.kind == "number"]
    parts, count = [], 0
    for chunk in table.read(Wanted(numbers)):
        parts.append(chunk.numbers)
        count += len(chunk.numbers)
        limits.check(table.name, "channels", count, limits.MAX_CHANNELS)
    data = np.concatenate([np.empty((0, len(numbers))), *parts])
    return replace(table_of(table.name, {"data": data}, options), rate=table.rate)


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


def _columns(rows: list[Row]) -> list[Column]:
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


def _in_doubt(rows: list[Row]) -> bool:
    """An empty column may fill later; the one after a trailing separator will not."""
    return any(row.kinds != rows[0].kinds or "empty" in row.kinds[:-1] for row in rows)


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
    elif above[0][1].startswith("%OpenBCI"):
        # Version 5.0 begins with a row of zeros, even for the time.
        if all(values.number(cell) == 0 for cell in first):
            data.skip_row()
    elif any("sec/sample" in line for _, line in above[:8]):
        # Biopac puts the length of each channel under its name.
        counts = {cell for cell in first if cell}
        if all(cell.isdecimal() for cell in counts) and re.search(r"\bCH\d", above[-1][1]):
            data.skip_row()
    return False
