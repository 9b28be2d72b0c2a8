"""Arrays in memory or on their way, as the rows of a table."""

from collections.abc import Iterable, Iterator

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.io.table import values
from emgcli.io.table.types import Chunk, Roles
from emgcli.stream.types import Array, Floats, Texts, rows_per_block, run_values, runs


class DroppedRows:
    """Refuses a damaged row, or counts it under --skip-bad."""

    def __init__(self, name: str, skip_bad: bool) -> None:
        self._name = name
        self.skip_bad = skip_bad
        self._count = 0
        self._first = ""

    def add(self, where: str, problem: str, count: int = 1) -> None:
        if not self.skip_bad:
            raise EmgError(f"{self._name}, {where}: {problem}; `emg convert --skip-bad` drops such rows")
        self._first = self._first or f"{where}: {problem}"
        self._count += count

    def report(self, kept: int) -> None:
        if not self._count:
            return
        first = f"first at {self._first}" if self._count > 1 else self._first
        messages.warn(f"{self._name}: dropped {messages.counted(self._count, 'bad row')} ({first})")
        if kept and self._count > max(kept / 4, 8):
            messages.warn(
                f"{self._name}: that is {self._count / (self._count + kept):.0%} of the rows, so the rest may not be "
                "the signal that was recorded; if columns differ in rate or length, pick with --columns instead"
            )


def advice_for_many(sound_columns: list[int]) -> str:
    """The end of the error for a bad row that most others are like."""
    if not sound_columns:
        return "and most rows after it are bad too; split the file there, or check --columns and --header-line"
    numbers = ",".join(str(index + 1) for index in sound_columns)
    return (
        "and most rows after it are bad too, as when columns differ in rate or length; "
        f"pick those that go on with `emg convert --columns {numbers}`"
    )


def array_chunks(
    name: str,
    pieces: Iterable[Array],
    skip_bad: bool,
    roles: Roles,
    names: dict[int, Texts] | None = None,
    places: dict[int, int] | None = None,
) -> Iterator[Chunk]:
    """Some columns of consecutive 2-D pieces, without the rows that hold NaN or infinity.

    A column that has `names` holds indices into them. `places` says where each column stands in the pieces, if they
    do not hold the whole table.
    """
    place = places or {index: index for index in roles.taken()}
    numbers, targets = ([place[index] for index in indices] for indices in (roles.numbers, roles.targets))
    bad = DroppedRows(name, skip_bad)
    row = kept = 0
    for piece in pieces:
        with np.errstate(all="ignore"):
            data = piece[:, numbers].astype(np.float64, order="C")
        texts = {index: _as_texts(piece[:, place[index]], (names or {}).get(index)) for index in roles.texts}
        sound = np.asarray(np.isfinite(data).all(axis=1))
        for start, end in runs(sound):
            if sound[start]:
                chunk = Chunk(data[start:end], {index: column[start:end] for index, column in texts.items()})
                chunk.targets = missing_as_nan(piece[start:end, targets]) if targets else None
                yield chunk
            else:
                if not skip_bad:
                    _refuse_if_usual(data[start:], row + start, name, roles)
                bad.add(f"row {row + start + 1}", "a value is NaN or infinite", end - start)
                yield Chunk(data[:0], {}, dropped=end - start)
        row, kept = row + len(piece), kept + int(sound.sum())
    bad.report(kept)


def _refuse_if_usual(rest: Floats, row: int, name: str, roles: Roles) -> None:
    """Where some columns lack most values, dropping those rows would give a wrong signal."""
    lacking = np.mean(~np.isfinite(rest[:, -len(roles.channels) :]), axis=0) >= 0.5
    if len(rest) >= max(min(row / 50, 200), 8) and lacking.any() and not lacking.all():
        sound = [index for index, lacks in zip(roles.channels, lacking, strict=True) if not lacks]
        raise EmgError(f"{name}, row {row + 1}: a value is NaN or infinite, {advice_for_many(sound)}")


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
