"""Arrays in memory or on their way, as the rows of a table."""

from collections.abc import Iterable, Iterator

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.io.table import values
from emgcli.io.table.types import Chunk, Wanted
from emgcli.stream.types import Array, Floats, Ints, Texts, rows_per_block, run_values, runs


class DroppedRows:
    """Refuses a damaged row, or counts it under --skip-bad."""

    def __init__(self, name: str, skip_bad: bool) -> None:
        self._name = name
        self._skip_bad = skip_bad
        self._count = 0
        self._first = ""

    def add(self, where: str, problem: str, count: int = 1) -> None:
        if not self._skip_bad:
            raise EmgError(f"{self._name}, {where}: {problem}; `emg convert --skip-bad` drops such rows")
        self._first = self._first or f"{where}: {problem}"
        self._count += count

    def report(self) -> None:
        if self._count:
            rows = messages.counted(self._count, "bad row")
            messages.warn(f"{self._name}: dropped {rows} ({'first at ' * (self._count > 1)}{self._first})")


def array_chunks(
    pieces: Iterable[Array],
    wanted: Wanted,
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
            data = piece[:, list(wanted.numbers)].astype(np.float64, order="C")
        labels = [_as_texts(piece[:, index], (names or {}).get(index)) for index in wanted.texts]
        targets = missing_as_nan(piece[:, list(wanted.targets)]) if wanted.targets else None
        sound = np.asarray(np.isfinite(data).all(axis=1))
        for start, end in runs(sound):
            if sound[start]:
                chunk = Chunk(data[start:end], [column[start:end] for column in labels])
                chunk.targets = None if targets is None else targets[start:end]
                yield chunk
            else:
                bad.add(f"row {row + start + 1}", "a value is NaN or infinite", end - start)
                yield Chunk(data[:0], [column[:0] for column in labels], dropped=end - start)
        row += len(piece)
    bad.report()


def missing_as_nan(targets: Array) -> Floats:
    with np.errstate(all="ignore"):
        numbers = targets.astype(np.float64)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def in_rows(rows: int, columns: int) -> Iterator[tuple[int, int]]:
    """The start and end of each piece of the usual size."""
    size = rows_per_block(columns)
    return ((start, min(start + size, rows)) for start in range(0, rows, size))


def as_labels(texts: Texts, name: str) -> Texts:
    found, lengths = run_values(texts)
    limits.check(name, "characters in a label", max(map(len, found), default=0), limits.MAX_LABEL_CHARS)
    labels = list(map(values.label_text, found))
    return texts if labels == found else np.repeat(labels, lengths)


def segment_numbers(texts: Texts, name: str) -> Ints:
    found, lengths = run_values(texts)
    numbers = [values.label_text(text) or "0" for text in found]
    if wrong := [text for text in numbers if not (text.isdecimal() and len(text) < 18)]:
        raise EmgError(f"{name}: the column segment holds {messages.listed(wrong, 1)}; it takes whole numbers")
    return np.repeat(np.array(list(map(int, numbers)), np.int64), lengths)


def _as_texts(column: Array, names: Texts | None) -> Texts:
    if names is not None:
        return names[column.astype(np.int64)]
    found, lengths = run_values(column)
    return np.repeat([values.number_label(float(value)) for value in found], lengths)
