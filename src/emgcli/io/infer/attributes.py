"""What the small arrays beside a signal say of it: its rate, and the names and units of its channels."""

import re
from itertools import takewhile

import numpy as np

from emgcli.io.table.names import is_other_sensor
from emgcli.io.table.types import SECONDS_PER_UNIT
from emgcli.stream.types import Array

_RATE_NAME = r"f_?s|sr|s_?rate|sfreq|fsamp|freq|frequency|rate|(?:emg_?)?sampl\w*?_?(?:rate|freq\w*)|fs_?emg|emg_?fs"
_CHANNELS_NAME = r"columns|channels|ch(?:an(?:nel)?)?_?(?:names|labels)|names|labels|muscles"


def last_word(key: str) -> str:
    """The name of an array within its struct or group."""
    return key.rpartition(".")[2].lower()


def channel_names(arrays: dict[str, Array], signal: str, count: int) -> list[str]:
    return _texts(arrays, signal, _CHANNELS_NAME, (count,)) or [""] * count


def channel_units(arrays: dict[str, Array], signal: str, count: int) -> list[str]:
    """One for each channel, or a voltage for all."""
    found = _texts(arrays, signal, r"units?", (count, 1)) or [""]
    if len(found) > 1:
        return found
    return [found[0] if re.search(r"V$|[Vv]olt", found[0]) else ""] * count


def stated_rate(arrays: dict[str, Array], signal: str) -> float | None:
    scalars = {key: array for key, array in arrays.items() if array.size == 1 and array.dtype.kind in "iuf"}
    named = {key: float(array.item()) for key, array in scalars.items() if re.fullmatch(_RATE_NAME, last_word(key))}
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
    shared = {key: shared_start(key.split(".")[:-1], signal.split(".")) for key in keys}
    most = max(shared.values(), default=0)
    return [key for key in keys if shared[key] == most]


def shared_start(one: list[str], other: list[str]) -> int:
    """How many words at the start are the same."""
    return len(list(takewhile(lambda pair: pair[0] == pair[1], zip(one, other, strict=False))))


def _texts(arrays: dict[str, Array], signal: str, pattern: str, counts: tuple[int, ...]) -> list[str]:
    keys = [
        key
        for key, array in arrays.items()
        if array.dtype.kind == "U" and array.ndim < 2 and array.size in counts and re.fullmatch(pattern, last_word(key))
    ]
    return [text.strip() for text in arrays[_nearest(keys, signal)[0]].ravel().tolist()] if keys else []
