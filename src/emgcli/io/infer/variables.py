"""Named arrays, as NPZ, MAT, HDF5 and JSON hold them: which is the signal, and what the others say about it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.io.codec.cells import TARGET_PREFIX
from emgcli.io.infer.trials import Family, Joined, families_in, joined, shown
from emgcli.io.table.arrays import array_chunks, in_rows
from emgcli.io.table.names import is_label_name, is_other_sensor, is_time_name
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.types import SECONDS_PER_UNIT, Column, Stated, Table
from emgcli.stream.types import Array, Floats, Texts

_SIGNAL_NAMES = (r"s?emg", r".*emg.*", r"data|signals?|x|raw|samples|val|values")
_RATE_NAME = (
    r"f_?s|sr|s_?rate|sfreq|fsamp(?:le)?|freq|frequency|rate|(?:emg_?)?samp\w*?_?(?:rate|freq\w*)|fs_?emg|emg_?fs"
)
_CHANNELS_NAME = r"columns|channels|ch(?:an(?:nel)?)?_?(?:names|labels)|names|labels|muscles"
_OF_THE_SIGNAL = rf"{_RATE_NAME}|units?|(?!labels|names)(?:{_CHANNELS_NAME})"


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
    asked = [item.strip("/ ").replace("/", ".") for item in (options.variable or "").split(",")]
    asked = [options.variable] if options.variable in arrays else list(filter(None, asked))
    families = {} if asked and asked[0] in arrays else families_in(arrays, "".join(asked[:1]))
    candidates = _candidates(arrays, families, asked, bool(options.axes))
    targets = _target_arrays(candidates, options)
    candidates = {key: array for key, array in candidates.items() if key not in targets}
    keys, passed_over = _signal_keys(name, candidates, asked, options, families)
    if channels := _as_channels(name, keys, arrays, families, options.axes):
        keys, options = channels, replace(options, axes=None)
    elif keys != asked:
        _check_one_signal(name, keys, candidates, families)
    if passed_over:
        messages.note(
            f"{name}: read {messages.listed(keys, 4)}, not {messages.listed(passed_over, 4)}; "
            "`emg convert --variable` picks another, and `--target-column` adds one as a target"
        )

    def is_wanted(key: str) -> bool:
        return key in targets or _is_time(key) or _is_label(key) or _is_flagged(key, options)

    signal = joined(name, arrays, families, keys, options, is_wanted)
    _check_agreement(name, signal, families.get(keys[0]))
    data, arrays = signal.data, {key: _squeezed(array) for key, array in signal.arrays.items()}
    targets = _target_arrays(arrays, options)
    # A list of as many labels as there are trials and channels is of the trials if one comes twice.
    of_trials = [key for key, each in signal.per_trial.items() if len(set(each.tolist())) < len(each)]
    described = {key: array for key, array in arrays.items() if key not in of_trials}
    names_key = _text_key(described, keys[0], _CHANNELS_NAME, (data.shape[1],))
    names = _names_of_arrays(keys, signal) if keys[1:] else _texts(arrays, names_key) or [""] * data.shape[1]
    limits.check(name, "channels", data.shape[1] // options.samples_per_row, limits.MAX_CHANNELS)
    used = {*keys, *targets}
    # Of two devices' clocks, the one named like the signal comes first.
    ordered = sorted(arrays, key=lambda key: -_likeness(key, keys[0]))
    others = {key: arrays[key] for key in ordered if key not in used and key not in signal.per_trial}
    extras = _extras(name, others, len(data), options)
    if signal.names:
        # Labels for each sample say more than those for each trial.
        has_labels = any(is_label_name(extra.name) for extra in extras)
        skipped = [key for key in signal.per_trial if key == names_key or (has_labels and _is_label(key))]
        extras += _trial_columns(name, signal, skipped, options)
    extras += [extra for extra in stored_targets if len(extra.numbers) == len(data)]
    for key in targets:
        extras += _target_columns(name, key, arrays[key], len(data))
    rows = min([len(data), *(len(extra.numbers) for extra in extras)])
    units = _texts(arrays, _text_key(arrays, keys[0], r"units?", (len(names), 1))) or [""]
    if len(units) == 1:  # one for all counts only if it is a voltage
        units = [units[0] if re.search(r"V$|[Vv]olt", units[0]) else ""] * len(names)
    columns = [Column(each, unit=unit) for each, unit in zip(names, units, strict=True)]
    for key in _nearest([key for key in _numeric(arrays) if re.fullmatch(_RATE_NAME, _last_word(key))], keys[0]):
        if arrays[key].shape == (len(columns),) and all(0 < rate < np.inf for rate in arrays[key].tolist()):
            for column, rate in zip(columns, arrays[key].tolist(), strict=True):
                column.rate = float(rate)
    columns += [Column(e.name, "number" if e.texts is None else "text", stated=e.stated) for e in extras]

    def part(start: int, end: int) -> Floats:
        end = min(end, rows)
        with np.errstate(all="ignore"):
            return np.column_stack([data[start:end], *(extra.numbers[start:end] for extra in extras)]).astype(float)

    texts = {index: extra.texts for index, extra in enumerate(extras, data.shape[1]) if extra.texts is not None}
    pieces = (part(start, end) for start, end in in_rows(rows, len(columns)))
    read = partial(array_chunks, pieces, names=texts)
    return Table(name, columns, read, partial(part, 0), _stated_rate(arrays, keys[0]), follows_axes=True)


def _squeezed(array: Array) -> Array:
    return np.squeeze(array) if array.ndim > 2 or array.size == max(array.shape, default=1) else array


def _candidates(
    arrays: dict[str, Array], families: dict[str, Family], asked: list[str], has_axes: bool
) -> dict[str, Array]:
    """What could be the signal. A family's longest member stands for it."""
    found = {key: _squeezed(array) for key, array in arrays.items()}
    for key, family in families.items():
        if (len(filled := family.filled(arrays)) > 1 or key in asked) and family.is_one_kind(arrays, has_axes):
            found[key] = _squeezed(max(filled.values(), key=np.size))
            for member in family.members.values():
                del found[member]
    return found


def _as_channels(
    name: str, keys: list[str], arrays: dict[str, Array], families: dict[str, Family], axes: str | None
) -> list[str]:
    """The members of the chosen families, if they are vectors of one length; else none."""
    chosen = {key: families[key] for key in keys if key in families}
    # As in `trial1.biceps`.
    in_trials = any(family.called_trials and key != family.root for key, family in chosen.items())
    if not chosen or axes not in (None, "channel,time") or (in_trials and not axes):
        return []
    members = {*keys, *(key for family in chosen.values() for key in family.members.values())}
    vectors = {key: _squeezed(array) for key, array in _numeric(arrays).items() if key in members}
    longest = max(array.size for array in vectors.values())
    channels = [key for key, array in vectors.items() if 16 * array.size > longest]
    if len(channels) < 2 or not _are_alike(channels, vectors):
        return []
    if not axes:
        messages.note(
            f"{name}: the {len(channels)} vectors in {messages.listed(keys)} are taken as channels; "
            "if they are trials, use `emg convert --axes trial,time`"
        )
    return channels


def _check_agreement(name: str, signal: Joined, family: Family | None) -> None:
    """Trials are one signal only if they have the same rate, unit and channels. Their rates become one."""
    unlike = [key for key in signal.varying if re.fullmatch(_OF_THE_SIGNAL, _last_word(key))]
    for key, rates in signal.per_trial.items():
        if re.fullmatch(_RATE_NAME, _last_word(key)) and key in signal.arrays:
            signal.arrays[key] = rates[:1]
            unlike += [key] if len(np.unique(rates)) > 1 else []
    if unlike:
        member = next(iter(family.members.values())) if family else ""
        way_out = f'read one at a time, as with `--variable "{member}"`' if family else "save them one by one"
        raise EmgError(f"{name}: {unlike[0]} differs between the trials; {way_out}")


def _names_of_arrays(keys: list[str], signal: Joined) -> list[str]:
    """Of channels that come from several arrays: each array's name, with a number if it gives several."""
    fields = [key.rpartition(".")[2] for key in keys]
    short = (signal.names or max(signal.widths) > 1) and len(set(fields)) == len(fields)
    return [
        f"{key}_{number}" if width > 1 else key
        for key, width in zip(fields if short else keys, signal.widths, strict=True)
        for number in range(1, width + 1)
    ]


def _trial_columns(name: str, signal: Joined, skipped: list[str], options: ImportOptions) -> list[_Extra]:
    """Each row's trial, and that trial's label."""
    vectors = {key: each for key, each in signal.per_trial.items() if key not in skipped and not _is_time(key)}
    extras = _extras(name, vectors, len(signal.names), options)
    if not options.trial_column:
        extras.append(_Extra("trial", np.arange(len(signal.names)), np.array(signal.names), "trial"))
        messages.note(f"{name}: {messages.counted(len(signal.names), 'trial')}, with a recording for each")
    return [replace(extra, numbers=extra.numbers.repeat(signal.lengths)) for extra in extras]


def _likeness(key: str, signal: str) -> int:
    """For a clock, how many words of its name begin the signal's too."""
    return _shared_start(re.split(r"[._]", key), re.split(r"[._]", signal)) if _is_time(key) else 0


def _is_time(key: str) -> bool:
    return is_time_name(key.rpartition(".")[2]) or is_time_name(_last_word(key))


def _is_label(key: str) -> bool:
    field = key.rpartition(".")[2]
    return key == "y" or any(map(is_label_name, (field, re.sub(r"^(?:epoch|trial)_?(?=label)", "", field.lower()))))


def _is_flagged(key: str, options: ImportOptions) -> bool:
    return not {key.lower(), _last_word(key)}.isdisjoint(_flagged(options))


def _flagged(options: ImportOptions) -> list[str]:
    return [item.lower() for item in (options.time_column, options.label_column, options.trial_column) if item]


def _numeric(arrays: dict[str, Array]) -> dict[str, Array]:
    return {key: array for key, array in arrays.items() if array.dtype.kind in "biuf" and array.size > 1}


def _signal_keys(
    name: str, arrays: dict[str, Array], asked: list[str], options: ImportOptions, families: dict[str, Family]
) -> tuple[list[str], list[str]]:
    """The arrays or families that were asked for, or that look most like a signal; and the other long ones."""
    numeric = _numeric(arrays)
    if not numeric:
        raise EmgError(f"{name} holds no array of numbers; save the samples as a plain matrix")
    if asked:
        if all(key in numeric for key in asked) and len({numeric[key].ndim for key in asked}) == 1:
            return asked, []
        within = tuple(asked[0] + mark for mark in ".{(")
        numeric = {key: array for key, array in numeric.items() if key.startswith(within) and len(asked) == 1}
        if not numeric:
            what = "arrays of one shape" if len(asked) > 1 else "array of numbers"
            raise EmgError(f"{name} has no {what} named '{options.variable}'; it has {_listing(arrays, families)}")
    # A vector with a value for each trial may be much longer than a trial.
    trial_counts = {(len(family.members),) for key, family in families.items() if key in numeric}
    lengths = {
        key: max(each.shape) for key, each in numeric.items() if key in families or each.shape not in trial_counts
    }
    largest = max(lengths.values())
    long = [key for key, length in lengths.items() if 16 * length > largest and not _is_flagged(key, options)]
    keys = [key for key in long if key == "y" or not (_is_label(key) or _is_time(key))] or long or [*numeric]
    for pattern in _SIGNAL_NAMES:
        matches = re.compile(pattern).fullmatch
        if named := [key for key in keys if matches(key.lower()) or matches(_last_word(key))]:
            break
    chosen = named or keys
    return chosen, [key for key in keys if key not in chosen and key != "y"]


def _check_one_signal(name: str, keys: list[str], arrays: dict[str, Array], families: dict[str, Family]) -> None:
    roots = list(dict.fromkeys(families[key].root if key in families else "" for key in keys))
    way_out = "choose one with `emg convert --variable NAME`"
    if len(roots) > 1 and all(roots) and roots != keys:
        raise EmgError(f"{name} holds several sets of trials: {messages.listed(roots)}; {way_out}")
    if len(keys) > 1 and (len(roots) > 1 or not _are_alike(keys, arrays)):
        raise EmgError(f"{name} holds several arrays: {_listing(arrays, families)}; {way_out}")


def _listing(arrays: dict[str, Array], families: dict[str, Family]) -> str:
    counts = {key: f"{len(family.members)} of " for key, family in families.items()}
    return messages.listed(
        [f"{key} ({counts.get(key, '')}{shown(each.shape)})" for key, each in _numeric(arrays).items()]
    )


def _are_alike(keys: list[str], arrays: dict[str, Array]) -> bool:
    """Whether they can be the channels of one signal."""
    return len({arrays[key].shape for key in keys}) == 1 and arrays[keys[0]].ndim == 1


def _extras(file_name: str, arrays: dict[str, Array], rows: int, options: ImportOptions) -> list[_Extra]:
    """The time, the labels, and what a flag names."""
    near = {key: each for key, each in arrays.items() if each.ndim == 1 and abs(len(each) - rows) < rows / 2}
    vectors = {key: array for key, array in near.items() if _is_as_long(key, len(array), rows)}
    ranked = sorted((key for key in near if _is_label(key)), key=lambda k: _last_word(k) == "stimulus")
    labels = [] if options.label_column else [key for key in ranked if key in vectors][:1]
    for key in [key for key in ranked if not options.label_column or _is_flagged(key, options)][:1]:
        lengths = f"{file_name}: {key} has {len(near[key])} values for {rows} samples"
        if key not in vectors:
            messages.warn(f"{lengths}, so it is not used for labels")
        elif len(near[key]) not in (rows, rows - 1):
            messages.note(f"{lengths}; they are matched from the start, and the rest of the longer one is left out")
    classes = arrays.get("classes", np.empty(0))
    extras = []
    for key, array in vectors.items():
        word = _last_word(key)
        if not (_is_flagged(key, options) or key in labels or _is_time(key)):
            continue
        name = (
            key if key.lower() in _flagged(options) else "label" if key in labels and not is_label_name(word) else word
        )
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


def _is_as_long(key: str, length: int, rows: int) -> bool:
    """NinaPro's corrected labels often end a little before or after the signal."""
    if re.fullmatch(r"(?:re)?(?:stimulus|repetition)", _last_word(key)):
        return abs(length - rows) <= rows / 100
    return length == rows or (rows > 1000 and length == rows - 1)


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
    unit = "".join(_texts(arrays, _text_key(arrays, signal, "isi_units", (1,)))).lower().replace("sec", "s")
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


def _text_key(arrays: dict[str, Array], signal: str, pattern: str, counts: tuple[int, ...]) -> str:
    """The nearest list of texts with such a name and length, or ""."""
    fitting = (key for key, each in arrays.items() if each.dtype.kind == "U" and each.ndim < 2 and each.size in counts)
    return [*_nearest([key for key in fitting if re.fullmatch(pattern, _last_word(key))], signal), ""][0]


def _texts(arrays: dict[str, Array], key: str) -> list[str]:
    return [text.strip() for text in arrays[key].ravel().tolist()] if key else []
