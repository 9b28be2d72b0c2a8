"""Named arrays, as an NPZ or a MAT file holds them: which is the signal, and what the others say about it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.io.codec.cells import TARGET_PREFIX
from emgcli.io.table.arrays import array_chunks, in_rows
from emgcli.io.table.names import is_label_name, is_time_name
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.types import Chunk, Column, Table, Wanted
from emgcli.stream.types import Array, Floats, Texts

_SIGNAL_NAMES = (r"s?emg", r".*emg.*", r"data|signals?|x|raw|samples|val|values")
_RATE_NAME = r"f_?s|sr|s_?rate|sfreq|fsamp|freq|frequency|rate|(?:emg_?)?sampl\w*?_?(?:rate|freq\w*)|fs_?emg|emg_?fs"
_CHANNELS_NAME = r"columns|channels|ch(?:an(?:nel)?)?_?(?:names|labels)|names|labels|muscles"


@dataclass
class _Extra:
    """A vector beside the signal, with a value for each sample."""

    name: str
    numbers: Array
    # If it is text, `numbers` are indices into these.
    texts: Texts | None = None
    about: str = ""


def table_of(name: str, arrays: dict[str, Array], options: ImportOptions) -> Table:
    arrays, stored_targets = _without_stored_targets(arrays)
    arrays = {
        key: np.squeeze(array) if array.ndim > 2 or array.size == max(array.shape, default=1) else array
        for key, array in arrays.items()
    }
    targets = _target_arrays(arrays, options)
    keys = _signal_keys(name, {key: array for key, array in arrays.items() if key not in targets}, options)
    if len(keys) > 1:
        data, names = np.column_stack([arrays[key] for key in keys]), keys
    else:
        data = arrays[keys[0]]
        data = data[:, None] if data.ndim == 1 else data
        if data.ndim != 2:
            raise _not_a_matrix(f"{name}: {keys[0]}", data.shape)
        lengths = {len(array) for array in arrays.values() if array.ndim == 1 and array.dtype.kind == "U"}
        if is_sideways(name, data.shape, options, known_columns=lengths if "columns" in arrays else set()):
            data = data.T
        names = _channel_names(arrays, data.shape[1])
    limits.check(name, "channels", data.shape[1] // options.samples_per_row, limits.MAX_CHANNELS)
    extras = _extras({key: array for key, array in arrays.items() if key not in (*keys, *targets)}, len(data), options)
    extras += [extra for extra in stored_targets if len(extra.numbers) == len(data)]
    for key in targets:
        extras += _target_columns(name, key, arrays[key], len(data))
    rows = min([len(data), *(len(extra.numbers) for extra in extras)])
    columns = list(map(Column, names))
    columns += [Column(e.name, "number" if e.texts is None else "text", about=e.about) for e in extras]

    def part(start: int, end: int) -> Floats:
        end = min(end, rows)
        with np.errstate(all="ignore"):
            return np.column_stack([data[start:end], *(extra.numbers[start:end] for extra in extras)]).astype(float)

    def read(wanted: Wanted) -> Iterator[Chunk]:
        names = {index: extra.texts for index, extra in enumerate(extras, data.shape[1]) if extra.texts is not None}
        pieces = (part(start, end) for start, end in in_rows(rows, len(columns)))
        return array_chunks(pieces, wanted, name, options.skip_bad, names)

    return Table(name, columns, read, lambda count: part(0, count), _rate(arrays))


def is_sideways(name: str, shape: tuple[int, ...], options: ImportOptions, known_columns: set[int]) -> bool:
    """Whether a matrix has a row for each channel."""
    rows, columns = shape
    if options.transpose is not None:
        return options.transpose
    if columns <= rows or columns in known_columns or options.samples_per_row > 1:
        return False
    if sideways := columns > 4 * rows or columns > 512:
        messages.note(
            f"{name}: the {rows} rows are taken as channels; if they are samples, use `emg convert --no-transpose`"
        )
    else:
        messages.warn(
            f"{name}: the {rows} rows are taken as samples; if they are channels, use `emg convert --transpose`"
        )
    return sideways


def _not_a_matrix(name: str, shape: tuple[int, ...]) -> EmgError:
    return EmgError(f"{name} has the shape {shape}; save samples x channels, with one trial to a file")


def _last_word(key: str) -> str:
    return key.rpartition(".")[2].lower()


def _signal_keys(name: str, arrays: dict[str, Array], options: ImportOptions) -> list[str]:
    """One matrix, or several vectors of one length."""
    numeric = {key: array for key, array in arrays.items() if array.dtype.kind in "biuf" and array.size > 1}
    listing = messages.listed([f"{key} ({' x '.join(map(str, array.shape))})" for key, array in numeric.items()])
    if not numeric:
        raise EmgError(f"{name} holds no array of numbers; save the samples as a plain matrix")
    if options.variable:
        if options.variable not in numeric:
            raise EmgError(f"{name} has no array of numbers named '{options.variable}'; it has {listing}")
        return [options.variable]
    largest = max(max(array.shape) for array in numeric.values())
    flagged = (options.time_column, options.label_column, options.trial_column)
    long = [key for key, array in numeric.items() if 16 * max(array.shape) > largest and key not in flagged]
    keys = (
        [key for key in long if not (is_label_name(_last_word(key)) or is_time_name(_last_word(key)))]
        or long
        or [*numeric]
    )
    for pattern in _SIGNAL_NAMES:
        if named := [
            key for key in keys if re.fullmatch(pattern, key.lower()) or re.fullmatch(pattern, _last_word(key))
        ]:
            break
    chosen = named or keys
    if len(chosen) > 1 and not (len({numeric[key].shape for key in chosen}) == 1 and numeric[chosen[0]].ndim == 1):
        raise EmgError(f"{name} holds several arrays: {listing}; choose one with `emg convert --variable NAME`")
    if others := [key for key in keys if key not in chosen and key != "y"]:
        messages.note(
            f"{name}: read {messages.listed(chosen)}, not {messages.listed(others)}; "
            "`emg convert --variable` picks another"
        )
    return chosen


def _channel_names(arrays: dict[str, Array], count: int) -> list[str]:
    for key, array in arrays.items():
        if array.dtype.kind == "U" and array.shape == (count,) and re.fullmatch(_CHANNELS_NAME, _last_word(key)):
            return [text.strip() for text in array.tolist()]
    return [""] * count


def _extras(arrays: dict[str, Array], rows: int, options: ImportOptions) -> list[_Extra]:
    """The time, the labels, and what a flag names."""
    flagged = [(item or "").lower() for item in (options.time_column, options.label_column, options.trial_column)]
    # In some NinaPro files the labels are one short of the signal.
    vectors = {
        key: array for key, array in arrays.items() if array.ndim == 1 and rows - (rows > 1000) <= len(array) <= rows
    }
    labels = [key for key in vectors if is_label_name(_last_word(key)) or key == "y"]
    labels = [] if options.label_column else sorted(labels, key=lambda key: _last_word(key) == "stimulus")[:1]
    extras = []
    for key, array in vectors.items():
        word = _last_word(key)
        if not (key.lower() in flagged or word in flagged or key in labels or is_time_name(word)):
            continue
        name = key if key.lower() in flagged else "label" if key == "y" else word
        classes = arrays.get("classes")
        if array.dtype.kind == "U":
            texts, indices = np.unique(np.char.strip(array), return_inverse=True)
            extras.append(_Extra(name, indices, texts))
        elif key == "labels" and classes is not None and classes.dtype.kind == "U" and _indexes(array, classes.size):
            extras.append(_Extra(name, array, np.append(classes, "")))
        elif array.dtype.kind in "biuf":
            extras.append(_Extra(name, array))
    return extras


def _without_stored_targets(arrays: dict[str, Array]) -> tuple[dict[str, Array], list[_Extra]]:
    """emg's own `targets` and `target_names`, in a file that was saved again without `meta`."""
    targets, names = arrays.get("targets", np.empty(0)), arrays.get("target_names", np.empty(0)).ravel()
    if not (targets.dtype.kind == "f" and names.dtype.kind == "U" and targets.shape[1:] == names.shape):
        return arrays, []
    extras = [
        _Extra(TARGET_PREFIX + name, targets[:, place], about="target") for place, name in enumerate(names.tolist())
    ]
    return {key: array for key, array in arrays.items() if key not in ("targets", "target_names")}, extras


def _target_arrays(arrays: dict[str, Array], options: ImportOptions) -> list[str]:
    """Those that --target-column names, whole or by a column such as `glove_3`."""
    items = re.split(r"\s*[,-]\s*", (options.target_column or "").lower())
    asked = {*items, *(re.sub(r"_\d+$", "", item) for item in items)}
    return [
        key
        for key, array in arrays.items()
        if array.dtype.kind in "biuf" and array.size > 1 and key != options.variable
        if key.lower() in asked or _last_word(key) in asked
    ]


def _target_columns(name: str, key: str, array: Array, rows: int) -> list[_Extra]:
    matrix = array[:, None] if array.ndim == 1 else array
    if matrix.ndim == 2 and abs(matrix.shape[1] - rows) < abs(len(matrix) - rows):
        matrix = matrix.T
    # In some NinaPro files they are a sample off.
    if matrix.ndim != 2 or abs(len(matrix) - rows) > (1 if rows > 1000 else 0):
        raise EmgError(
            f"{name}: {key} has the shape {array.shape}, but a target needs a row for each of {rows} samples"
        )
    limits.check(name, "targets", matrix.shape[1], limits.MAX_CHANNELS)
    if len(matrix) < rows:
        matrix = np.vstack([matrix, np.full(matrix.shape[1], np.nan)])
    if array.ndim == 1:
        return [_Extra(key.rpartition(".")[2], matrix[:, 0])]
    # A column that the flag passes over is no channel either.
    return [
        _Extra(f"{key.rpartition('.')[2]}_{number}", column, about="status")
        for number, column in enumerate(matrix.T, 1)
    ]


def _indexes(array: Array, count: int) -> bool:
    return array.dtype.kind in "iu" and array.min() >= -1 and array.max() < count


def _rate(arrays: dict[str, Array]) -> float | None:
    scalars = {key: array for key, array in arrays.items() if array.size == 1 and array.dtype.kind in "iuf"}
    named = {key: float(array.item()) for key, array in scalars.items() if re.fullmatch(_RATE_NAME, _last_word(key))}
    rates = {rate for key, rate in named.items() if "emg" in key.lower()} or set(named.values())
    return rates.pop() if len(rates) == 1 and 0 < min(rates) < np.inf else None
