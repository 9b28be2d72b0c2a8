"""The kinds of text that hold a signal. A new one is a function, and a row of `DIALECTS`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from emgcli import limits
from emgcli.io.infer.recordings import in_recordings
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.types import Reading, Roles, Table
from emgcli.io.text import emg_csv, vendors
from emgcli.io.text.data_start import Text
from emgcli.io.text.guess import guess
from emgcli.io.text.layout import Layout
from emgcli.io.text.lines import Lines
from emgcli.io.text.rows import RowReader

# Each gives the layout of a text that it recognises, and None for any other. They are tried in this order.
DIALECTS: tuple[Callable[[Text], Layout | None], ...] = (
    emg_csv.as_written,
    emg_csv.under_titles,
    vendors.labview,
    vendors.labchart,
    vendors.opensignals,
    vendors.openbci,
    vendors.emgworks,
    vendors.trigno_discover,
    vendors.vicon,
    vendors.cortex,
    vendors.biopac,
    vendors.brainflow,
)


def text_table(lines: Lines, options: ImportOptions) -> Table:
    text = Text(lines, options)
    layout = next(filter(None, (dialect(text) for dialect in DIALECTS)), None) or guess(text)
    # A file that states its rate is a program's export, and no board's log.
    layout.status_lines &= not layout.rate
    for column in layout.columns:
        column.name, column.unit = lines.legible(column.name), lines.legible(column.unit)
    table = Table(
        lines.name,
        layout.columns,
        lambda reading: RowReader(layout, reading).chunks(),
        layout.first_numbers,
        layout.rate,
        live=lines.is_pipe,
        in_blocks=bool(layout.blocks and not layout.blocks.joined_at),
        device_rates=layout.device_rates,
    )
    return _transposed(table, options) if options.transpose else table


def _transposed(table: Table, options: ImportOptions) -> Table:
    """Each line is a channel, so the whole file is needed first."""
    from emgcli.io.infer.variables import table_of

    numbers = [index for index, column in enumerate(table.columns) if column.kind == "number"]
    reading, parts = Reading(table.name, Roles(numbers), options.skip_bad), []
    for block in in_recordings(table.read(reading), reading, ""):
        parts.append(block.data)
        limits.check(table.name, "channels", reading.kept, limits.MAX_CHANNELS)
    return replace(table_of(table.name, {"data": np.concatenate(parts)}, options), rate=table.rate)
