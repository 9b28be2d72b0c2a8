"""Arrays in memory or on their way, as the rows of a table."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.io.table import values
from emgcli.io.table.types import Chunk, Column, Reading, Table
from emgcli.stream.types import Array, Floats, Ints, Texts, rows_per_block, run_values, runs

# Given the number of rows and their rate: an index per row, and the labels that those pick.
Labels = Callable[[int, float], tuple[Ints, Texts]]


def array_chunks(
    pieces: Iterable[Array],
    reading: Reading,
    names: dict[int, Texts] | None = None,
    places: dict[int, int] | None = None,
) -> Iterator[Chunk]:
    """Some columns of consecutive 2-D pieces, without the rows that hold NaN or infinity.

    A column that has `names` holds indices into them. `places` says where each column stands in the pieces, if they
    do not hold the whole table.
    """
    roles = reading.roles
    place = places or {index: index for index in roles.taken()}
    numbers = [place[index] for index in (*roles.numbers, *roles.targets)]
    row = 0
    for piece in pieces:
        with np.errstate(all="ignore"):
            data = piece[:, numbers].astype(np.float64, order="C")
        lacking = ~np.isfinite(data[:, : len(roles.numbers)])
        sound = np.asarray(~lacking.any(axis=1))
        for start, end in runs(sound):
            if sound[start]:
                texts = {at: _as_texts(piece[start:end, place[at]], (names or {}).get(at)) for at in roles.texts}
                yield data[start:end], texts
            else:
                reading.drop(f"row {row + start + 1}", "a value is NaN or infinite", end - start, lacking[start:])
        row += len(piece)


def signals_table(
    name: str,
    columns: list[Column],
    samples_of: Callable[[int], Array],
    labels: Labels | None = None,
    seconds: float = math.inf,
) -> Table:
    """Signals that a file holds one by one, each at a rate of its own. What lies past `seconds` is left out."""
    if not columns or not all(0 < (column.rate or 0) < math.inf for column in columns):
        raise EmgError(f"{name} holds no signals, or its header is damaged; export it again")
    limits.check(name, "channels", len(columns), limits.MAX_CHANNELS)
    label_index = len(columns)

    def read(reading: Reading) -> Iterator[Chunk]:
        roles = reading.roles
        signals = [index for index in (*roles.numbers, *roles.texts) if index != label_index]
        rates = {columns[index].rate for index in signals}
        if len(rates) > 1 or label_index in (*roles.numbers, *roles.targets):
            raise EmgError(f"{name}: the chosen columns are not all signals at one rate; check --columns")
        rate = rates.pop() or 1.0
        loaded = {index: samples_of(index) for index in signals}
        rows = round(min(*map(len, loaded.values()), max(seconds, 0) * rate))
        if (longest := min(max(map(len, loaded.values())), seconds * rate)) > rows + 1:
            messages.warn(
                f"{name}: the channels differ in length, so the last {longest - rows:.0f} samples are left out"
            )
        for index in roles.targets:
            # A target may have another rate. Each row gets its latest sample, or NaN past their end.
            samples, ratio = samples_of(index), (columns[index].rate or rate) / rate
            latest = np.minimum(np.arange(rows) * ratio + 1e-6, len(samples)).astype(np.int64)
            loaded[index] = np.append(samples.astype(float), np.nan)[latest]
        names = {}
        if labels and label_index in roles.texts:
            loaded[label_index], names[label_index] = labels(rows, rate)
        spans = in_rows(rows, len(loaded))
        pieces = (np.column_stack([samples[start:end] for samples in loaded.values()]) for start, end in spans)
        return array_chunks(pieces, reading, names, {index: at for at, index in enumerate(loaded)})

    return Table(name, [*columns, Column("label", "text")] if labels else columns, read, aligns_targets=True)


def missing_as_nan(targets: Array) -> Floats:
    with np.errstate(all="ignore"):
        numbers = targets.astype(np.float64)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def in_rows(rows: int, columns: int) -> Iterator[tuple[int, int]]:
    """The start and end of each piece of the usual size."""
    size = rows_per_block(columns)
    return ((start, min(start + size, rows)) for start in range(0, rows, size))


def _as_texts(column: Array, names: Texts | None) -> Texts:
    if names is not None:
        return names[column.astype(np.int64)]
    found, lengths = run_values(column)
    return np.repeat([values.number_label(float(value)) for value in found], lengths)
