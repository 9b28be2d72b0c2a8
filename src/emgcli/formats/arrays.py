"""Arrays in memory or on their way, as the rows of a table."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from emgcli.formats.rows import DroppedRows
from emgcli.formats.table import Chunk
from emgcli.formats.values import number_label
from emgcli.stream.types import Array, Texts, rows_per_block, run_values, runs


def array_chunks(
    pieces: Iterable[Array],
    numbers: Sequence[int],
    texts: Sequence[int],
    name: str,
    skip_bad: bool,
    names: dict[int, Texts] | None = None,
) -> Iterator[Chunk]:
    """Some columns of consecutive 2-D pieces, without the rows that hold NaN or infinity.

    A column that has `names` holds indices into them.
    """
    bad = DroppedRows(name, skip_bad)
    row = 0
    for piece in pieces:
        with np.errstate(all="ignore"):
            data = piece[:, numbers].astype(np.float64, order="C")
        labels = [_as_texts(piece[:, index], (names or {}).get(index)) for index in texts]
        sound = np.asarray(np.isfinite(data).all(axis=1))
        for start, end in runs(sound):
            if sound[start]:
                yield Chunk(data[start:end], [column[start:end] for column in labels])
            else:
                bad.add(f"row {row + start + 1}", "a value is NaN or infinite", end - start)
                yield Chunk(data[:0], [column[:0] for column in labels], dropped=end - start)
        row += len(piece)
    bad.report()


def in_rows(rows: int, columns: int) -> Iterator[tuple[int, int]]:
    """The start and end of each piece of the usual size."""
    size = rows_per_block(columns)
    return ((start, min(start + size, rows)) for start in range(0, rows, size))


def _as_texts(column: Array, names: Texts | None) -> Texts:
    if names is not None:
        return names[column.astype(np.int64)]
    found, lengths = run_values(column)
    return np.repeat([number_label(float(value)) for value in found], lengths)
