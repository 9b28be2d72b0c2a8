"""One spelling for each name.

Unicode can write é as one character, or as e and an accent, as macOS does in file names. Every name is brought to the
first form (NFC) where it enters, so that the rest of the code can compare plain strings.
"""

import unicodedata
from typing import Any, TypeVar, cast

import numpy as np

T = TypeVar("T")

# Text with no character from here on has only one spelling.
_FIRST_COMBINING = 0x300


def composed(value: T, *, keep_apart: bool = False) -> T:
    """Text, or lists, tuples and dicts that hold text. Other values stay as they are.

    `keep_apart` is for what a file has stored: two channels or classes that differ only in spelling stay two.
    """
    result: Any = value
    if isinstance(value, str) and not value.isascii():
        result = unicodedata.normalize("NFC", value)
    elif isinstance(value, dict):
        keys = composed(list(value), keep_apart=keep_apart)
        result = dict(zip(keys, (composed(each, keep_apart=keep_apart) for each in value.values()), strict=True))
    elif isinstance(value, list | tuple) and type(value) in (list, tuple):
        items = [composed(each, keep_apart=keep_apart) for each in value]
        if not keep_apart or _count_texts(items) == _count_texts(value):
            result = type(value)(items)
    return cast(T, result)


def composed_texts(texts: np.ndarray[Any, Any], *, keep_apart: bool = False) -> np.ndarray[Any, Any]:
    """As `composed`, for an array. It is quick where there is nothing to change, as in nearly every block of labels."""
    if texts.dtype.kind != "U" or not texts.nbytes:
        return texts
    if np.ascontiguousarray(texts).view(np.uint32).max() < _FIRST_COMBINING:
        return texts
    flat = texts.ravel()
    starts = np.flatnonzero(np.append(True, flat[1:] != flat[:-1]))
    names = composed(flat[starts].tolist(), keep_apart=keep_apart)
    return np.repeat(names, np.diff(starts, append=len(flat))).reshape(texts.shape)


def _count_texts(items: list[Any] | tuple[Any, ...]) -> int:
    return len({each for each in items if isinstance(each, str)})
