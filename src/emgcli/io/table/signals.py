"""Signals that a file holds one by one, each at a rate of its own, as a table."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.io.table.arrays import array_chunks, in_rows
from emgcli.io.table.types import Chunk, Column, Roles, Table
from emgcli.stream.types import Array, Ints, Texts

# Given the number of rows and their rate: an index per row, and the labels that those pick.
Labels = Callable[[int, float], tuple[Ints, Texts]]


def signals_table(
    name: str,
    columns: list[Column],
    samples_of: Callable[[int], Array],
    skip_bad: bool,
    *,
    labels: Labels | None = None,
    seconds: float = math.inf,
) -> Table:
    """Each column has a rate, and only the wanted ones are loaded. What lies past `seconds` is left out."""
    if not columns or not all(0 < (column.rate or 0) < math.inf for column in columns):
        raise EmgError(f"{name} holds no signals, or its header is damaged; export it again")
    limits.check(name, "channels", len(columns), limits.MAX_CHANNELS)
    label_index = len(columns)

    def read(roles: Roles) -> Iterator[Chunk]:
        signals = [index for index in (*roles.numbers, *roles.texts) if index != label_index]
        rates = {columns[index].rate for index in signals}
        if len(rates) > 1 or label_index in (*roles.numbers, *roles.targets):
            raise EmgError(f"{name}: the chosen columns are not all signals at one rate; check --columns")
        rate = rates.pop() or 1.0
        values = {index: samples_of(index) for index in signals}
        rows = round(min(*map(len, values.values()), max(seconds, 0) * rate))
        if (longest := min(max(map(len, values.values())), seconds * rate)) > rows + 1:
            messages.warn(
                f"{name}: the channels differ in length, so the last {longest - rows:.0f} samples are left out"
            )
        for index in roles.targets:
            values[index] = _held(samples_of(index), (columns[index].rate or rate) / rate, rows)
        names = {}
        if labels and label_index in roles.texts:
            values[label_index], names[label_index] = labels(rows, rate)
        spans = in_rows(rows, len(values))
        pieces = (np.column_stack([samples[start:end] for samples in values.values()]) for start, end in spans)
        return array_chunks(name, pieces, skip_bad, roles, names, {index: at for at, index in enumerate(values)})

    return Table(name, [*columns, Column("label", "text")] if labels else columns, read, aligns_targets=True)


def _held(samples: Array, ratio: float, rows: int) -> Array:
    """For each row, the latest of the samples, which come `ratio` times as often; NaN past their end."""
    latest = np.minimum(np.arange(rows) * ratio + 1e-6, len(samples)).astype(np.int64)
    return np.append(samples.astype(float), np.nan)[latest]
