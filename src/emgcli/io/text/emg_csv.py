"""emg's own CSV of a signal: `time` from 0.0, the channels, the targets, then labels and tags."""

from dataclasses import replace
from itertools import islice, takewhile

from emgcli.io.codec.cells import is_target_heading
from emgcli.io.table.types import Column
from emgcli.io.text.data_start import Text
from emgcli.io.text.guess import columns_of, guess, read_headings
from emgcli.io.text.layout import STEADY_ROWS, Layout
from emgcli.stream.types import RESERVED_COLUMNS

_HEADER, _FIRST_ROW = "time,", "0.0,"


def as_written(text: Text) -> Layout | None:
    if not text.begins_with(_HEADER):
        return None
    # Brackets can only be part of a label, even if the first rows were cut away or saved again.
    text = replace(text, printed_lists=False)
    header, *rows = islice(text.bodies(0), 1 + STEADY_ROWS)
    if not (rows and rows[0][1].startswith(_FIRST_ROW) and text.options.header_line is None):
        return under_titles(text) or guess(text)
    return _completed(Layout(text.lines, ",", rows[0][0], above=[header]), text, header_line=1)


def under_titles(text: Text) -> Layout | None:
    """With lines added above it, or with --header-line."""
    header, first_row = text.data.preamble[-1], text.lines.peek(text.data.start) or ""
    if not (header.lstrip().startswith(_HEADER) and first_row.startswith(_FIRST_ROW)):
        return None
    return _completed(replace(text, printed_lists=False).data, text, text.options.header_line)


def _completed(layout: Layout, text: Text, header_line: int | None) -> Layout:
    rows = layout.rows(STEADY_ROWS)
    layout.columns = columns = columns_of(rows)
    read_headings(layout, rows, header_line)
    layout.decimal, layout.least_cells = text.options.decimal or ".", len(columns)
    first_target = _first_target(columns, channels_chosen=bool(text.options.columns))
    for index, column in enumerate(columns):
        column.stated = "target" if index >= first_target and is_target_heading(column.name) else "channel"
    columns[0].stated = "sample time"
    return layout


def _first_target(columns: list[Column], *, channels_chosen: bool) -> int:
    """Targets follow the channels, and there is at least one channel."""
    leading = takewhile(lambda column: column.name.lower() not in RESERVED_COLUMNS, columns[1:])
    plain = [index for index, column in enumerate(leading, 1) if not is_target_heading(column.name)]
    if not (plain or channels_chosen):
        return len(columns)
    return max((index for index in plain if columns[index].kind == "number"), default=0)
