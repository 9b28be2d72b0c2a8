"""Named arrays, as NPZ, MAT, HDF5 and JSON hold them: which is the signal, and what the others say about it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import takewhile

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.io.codec.cells import TARGET_PREFIX
from emgcli.io.table.arrays import array_chunks, in_rows
from emgcli.io.table.names import is_label_name, is_other_sensor, is_time_name
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.types import SECONDS_PER_UNIT, Column, Stated, Table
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
    stated: Stated = ""


class Unpacker:
    """Keeps the arrays that are made from a file of `size` bytes within the limits."""

    def __init__(self, name: str, size: int) -> None:
        self.name, self._size, self._unpacked = name, size, 0

    def count(self, size: int) -> None:
        self._unpacked += size
        limits.check_packing(self.name, self._size, self._unpacked)

    def texts(self, cells: Sequence[object]) -> Texts:
        texts = [legible(cell)[: limits.MAX_NAME_CHARS] for cell in cells]
        self.count(4 * len(texts) * max(map(len, texts)))
        return np.array(texts)


def legible(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value).encode(errors="replace").decode()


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
            raise EmgError(
                f"{name}: {keys[0]} has the shape {data.shape}; save samples x channels, with one trial to a file"
            )
        lengths = {len(array) for array in arrays.values() if array.ndim == 1 and array.dtype.kind == "U"}
        if is_sideways(name, data.shape, options, known_columns=lengths if "columns" in arrays else set()):
            data = data.T
        names = _texts(arrays, keys[0], _CHANNELS_NAME, (data.shape[1],)) or [""] * data.shape[1]
    limits.check(name, "channels", data.shape[1] // options.samples_per_row, limits.MAX_CHANNELS)
    used = {*keys, *targets}
    # Of two devices' clocks, the one named like the signal comes first.
    ordered = sorted(arrays, key=lambda key: -_likeness(key, keys[0]))
    extras = _extras({key: arrays[key] for key in ordered if key not in used}, len(data), options)
    extras += [extra for extra in stored_targets if len(extra.numbers) == len(data)]
    for key in targets:
        extras += _target_columns(name, key, arrays[key], len(data))
    rows = min([len(data), *(len(extra.numbers) for extra in extras)])
    units = _texts(arrays, keys[0], r"units?", (len(names), 1)) or [""]
    if len(units) == 1:  # one for all counts only if it is a voltage
        units = [units[0] if re.search(r"V$|[Vv]olt", units[0]) else ""] * len(names)
    columns = [Column(each, unit=unit) for each, unit in zip(names, units, strict=True)]
    columns += [Column(e.name, "number" if e.texts is None else "text", stated=e.stated) for e in extras]

    def part(start: int, end: int) -> Floats:
        end = min(end, rows)
        with np.errstate(all="ignore"):
            return np.column_stack([data[start:end], *(extra.numbers[start:end] for extra in extras)]).astype(float)

    texts = {index: extra.texts for index, extra in enumerate(extras, data.shape[1]) if extra.texts is not None}
    pieces = (part(start, end) for start, end in in_rows(rows, len(columns)))
    read = partial(array_chunks, pieces, names=texts)
    return Table(name, columns, read, partial(part, 0), _stated_rate(arrays, keys[0]))


def is_sideways(name: str, shape: tuple[int, ...], options: ImportOptions, known_columns: set[int]) -> bool:
    """Whether a matrix has a row for each channel."""
    rows, columns = shape
    if options.transpose is not None:
        return options.transpose
    if columns <= rows or columns in known_columns or options.samples_per_row > 1:
        return False
    sideways = columns > 4 * rows or columns > 512
    taken, other, flag = ("channels", "samples", "no-transpose") if sideways else ("samples", "channels", "transpose")
    tell = messages.note if sideways else messages.warn
    tell(f"{name}: the {rows} rows are taken as {taken}; if they are {other}, use `emg convert --{flag}`")
    return sideways


def _likeness(key: str, signal: str) -> int:
    """For a clock, how many words of its name begin the signal's too."""
    return _shared_start(re.split(r"[._]", key), re.split(r"[._]", signal)) if _is_time(key) else 0


def _is_time(key: str) -> bool:
    return is_time_name(key.rpartition(".")[2]) or is_time_name(_last_word(key))


def _numeric(arrays: dict[str, Array]) -> dict[str, Array]:
    return {key: array for key, array in arrays.items() if array.dtype.kind in "biuf" and array.size > 1}


def _signal_keys(name: str, arrays: dict[str, Array], options: ImportOptions) -> list[str]:
    """One matrix, or several vectors of one length."""
    numeric = _numeric(arrays)
    listing = messages.listed([f"{key} ({' x '.join(map(str, array.shape))})" for key, array in numeric.items()])
    if not numeric:
        raise EmgError(f"{name} holds no array of numbers; save the samples as a plain matrix")
    if options.variable:
        if options.variable in numeric:
            return [options.variable]
        asked = [item.strip("/ ").replace("/", ".") for item in options.variable.split(",")]
        if all(key in numeric for key in asked) and (len(asked) == 1 or _are_alike(asked, numeric)):
            return asked
        numeric = {key: array for key, array in numeric.items() if key.startswith(f"{asked[0]}.") and len(asked) == 1}
        if not numeric:
            what = "vectors of one length" if len(asked) > 1 else "array of numbers"
            raise EmgError(f"{name} has no {what} named '{options.variable}'; it has {listing}")
    largest = max(max(array.shape) for array in numeric.values())
    flagged = (options.time_column, options.label_column, options.trial_column)
    long = [key for key, array in numeric.items() if 16 * max(array.shape) > largest and key not in flagged]
    keys = [key for key in long if not (is_label_name(_last_word(key)) or _is_time(key))] or long or [*numeric]
    for pattern in _SIGNAL_NAMES:
        matches = re.compile(pattern).fullmatch
        if named := [key for key in keys if matches(key.lower()) or matches(_last_word(key))]:
            break
    chosen = named or keys
    if len(chosen) > 1 and not _are_alike(chosen, numeric):
        raise EmgError(f"{name} holds several arrays: {listing}; choose one with `emg convert --variable NAME`")
    if others := [key for key in keys if key not in chosen and key != "y"]:
        messages.note(
            f"{name}: read {messages.listed(chosen)}, not {messages.listed(others)}; "
            "`emg convert --variable` picks another, and `--target-column` adds one as a target"
        )
    return chosen


def _are_alike(keys: list[str], arrays: dict[str, Array]) -> bool:
    """Whether they can be the channels of one signal."""
    return len({arrays[key].shape for key in keys}) == 1 and arrays[keys[0]].ndim == 1


def _extras(arrays: dict[str, Array], rows: int, options: ImportOptions) -> list[_Extra]:
    """The time, the labels, and what a flag names."""
    flagged = [(item or "").lower() for item in (options.time_column, options.label_column, options.trial_column)]
    # In some NinaPro files the labels are one short of the signal.
    lengths = (rows, rows - 1) if rows > 1000 else (rows,)
    vectors = {key: array for key, array in arrays.items() if array.ndim == 1 and len(array) in lengths}
    labels = [key for key in vectors if is_label_name(_last_word(key)) or key == "y"]
    labels = [] if options.label_column else sorted(labels, key=lambda key: _last_word(key) == "stimulus")[:1]
    classes = arrays.get("classes", np.empty(0))
    extras = []
    for key, array in vectors.items():
        word = _last_word(key)
        if not (key.lower() in flagged or word in flagged or key in labels or _is_time(key)):
            continue
        name = key if key.lower() in flagged else "label" if key == "y" else word
        if _is_time(key) and not is_time_name(name):  # its capitals set the words apart
            name = key.rpartition(".")[2]
        if array.dtype.kind == "U":
            texts, indices = np.unique(np.char.strip(array), return_inverse=True)
            extras.append(_Extra(name, indices, texts))
        elif array.dtype.kind in "biuf":
            has_classes = key == "labels" and classes.dtype.kind == "U" and array.dtype.kind in "iu"
            fits = has_classes and array.min() >= -1 and array.max() < classes.size
            extras.append(_Extra(name, array, np.append(classes, "") if fits else None))
    return extras


def _without_stored_targets(arrays: dict[str, Array]) -> tuple[dict[str, Array], list[_Extra]]:
    """emg's own `targets` and `target_names`, in a file that was saved again without `meta`."""
    targets, names = arrays.get("targets", np.empty(0)), arrays.get("target_names", np.empty(0)).ravel()
    if not (targets.dtype.kind == "f" and names.dtype.kind == "U" and targets.shape[1:] == names.shape):
        return arrays, []
    extras = [_Extra(TARGET_PREFIX + name, targets[:, at], stated="target") for at, name in enumerate(names.tolist())]
    return {key: array for key, array in arrays.items() if key not in ("targets", "target_names")}, extras


def _target_arrays(arrays: dict[str, Array], options: ImportOptions) -> list[str]:
    """Those that --target-column names, whole or by a column such as `glove_3`."""
    items = re.split(r"\s*[,-]\s*", (options.target_column or "").lower())
    asked = {*items, *(re.sub(r"_\d+$", "", item) for item in items)}
    return [key for key in _numeric(arrays) if key != options.variable and asked & {key.lower(), _last_word(key)}]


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
    field = key.rpartition(".")[2]
    if array.ndim == 1:
        return [_Extra(field, matrix[:, 0])]
    # A column that the flag passes over is no channel either.
    return [_Extra(f"{field}_{number}", column, stated="status") for number, column in enumerate(matrix.T, 1)]


def _last_word(key: str) -> str:
    """The name of an array within its struct or group."""
    return key.rpartition(".")[2].lower()


def _stated_rate(arrays: dict[str, Array], signal: str) -> float | None:
    scalars = {key: array for key, array in arrays.items() if array.size == 1 and array.dtype.kind in "iuf"}
    named = {key: float(array.item()) for key, array in scalars.items() if re.fullmatch(_RATE_NAME, _last_word(key))}
    # Biopac gives the interval between samples.
    unit = "".join(_texts(arrays, signal, "isi_units", (1,))).lower().replace("sec", "s")
    if "isi" in scalars and unit in SECONDS_PER_UNIT and scalars["isi"].item() > 1e-9:
        named["isi"] = float(f"{1 / (scalars['isi'].item() * SECONDS_PER_UNIT[unit]):.12g}")
    groups = {key: key.rpartition(".")[0] for key in named}
    # That of another sensor's group is no answer.
    keys = [key for key, group in groups.items() if f"{signal}.".startswith(f"{group}.") or not is_other_sensor(group)]
    near = _nearest(keys, signal)
    rates = {named[key] for key in near if "emg" in key.lower()} or {named[key] for key in near}
    return rates.pop() if len(rates) == 1 and 0 < min(rates) < np.inf else None


def _nearest(keys: list[str], signal: str) -> list[str]:
    """Those that share the most levels of a struct or group with the signal."""
    shared = {key: _shared_start(key.split(".")[:-1], signal.split(".")) for key in keys}
    most = max(shared.values(), default=0)
    return [key for key in keys if shared[key] == most]


def _shared_start(one: list[str], other: list[str]) -> int:
    """How many words at the start are the same."""
    return len(list(takewhile(lambda pair: pair[0] == pair[1], zip(one, other, strict=False))))


def _texts(arrays: dict[str, Array], signal: str, pattern: str, counts: tuple[int, ...]) -> list[str]:
    fitting = (key for key, each in arrays.items() if each.dtype.kind == "U" and each.ndim < 2 and each.size in counts)
    keys = [key for key in fitting if re.fullmatch(pattern, _last_word(key))]
    return [text.strip() for text in arrays[_nearest(keys, signal)[0]].ravel().tolist()] if keys else []
