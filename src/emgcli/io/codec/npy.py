"""The NPY array format, read with limits and with no way to reach a pickle."""

import io
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from emgcli import limits
from emgcli.errors import EmgError
from emgcli.stream.types import Array

MAGIC = b"\x93NUMPY"
_VERSION_1 = MAGIC + b"\x01\x00"
_FLOAT = np.dtype("<f8")
_FIELDS = re.compile(
    rb"\{\s*'descr':\s*'([<>|=]?[biufSU]\d{1,9})',\s*'fortran_order':\s*(True|False),"
    rb"\s*'shape':\s*\(([\d\s,L]{0,200})\),?\s*\}\s*"
)

Read = Callable[[int], bytes]


@dataclass(frozen=True)
class NpyHeader:
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    fortran: bool

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


@lru_cache(maxsize=256)
def head(descr: str, shape: tuple[int, ...]) -> bytes:
    text = f"{{'descr': '{descr}', 'fortran_order': False, 'shape': {shape}, }}".encode()
    text += b" " * (-(len(text) + 11) % 64) + b"\n"
    return _VERSION_1 + len(text).to_bytes(2, "little") + text


def encode(array: Array) -> bytes:
    if array.dtype == _FLOAT:
        return head("<f8", array.shape) + array.tobytes()
    array = array.astype(array.dtype.newbyteorder("<"), copy=False)
    return head(array.dtype.str, array.shape) + array.tobytes()


def read_header(read: Read, name: str) -> NpyHeader:
    """Consume an NPY header."""
    start = read(8)
    if len(start) < 8 or not start.startswith(MAGIC):
        raise EmgError(f"{name} is not an NPY array")
    length = int.from_bytes(read(2 if start[6] == 1 else 4), "little")
    limits.check(name, "bytes of NPY header", length, 1 << 16)
    text = read(length)
    layout = _parse(text)
    if layout is None:
        if b"|O" in text:
            raise EmgError(f"{name} holds pickled objects, which emg never loads; save a plain array instead")
        raise EmgError(f"{name} is damaged, or not a plain array of numbers or text")
    return layout


def decode(content: bytes, name: str) -> Array:
    """As `read_array`, for bytes at hand. Every live packet comes this way, so floats go straight through."""
    end = 10 + int.from_bytes(content[8:10], "little")
    layout = _parse(content[10:end]) if content.startswith(_VERSION_1) else None
    if layout and layout.dtype.kind == "f" and not layout.fortran and end + layout.size == len(content):
        return np.ndarray(layout.shape, layout.dtype, content, end)
    return read_array(io.BytesIO(content).read, name, len(content))


def read_array(read: Read, name: str, most_bytes: int) -> Array:
    """Consume a whole NPY array. The result is read-only."""
    layout = read_header(read, name)
    limits.check(name, "bytes", layout.size, most_bytes)
    content = read(layout.size)
    if len(content) < layout.size:
        raise EmgError(f"{name} is shorter than its header says; the file is damaged")
    if layout.dtype.kind == "U":
        points = np.frombuffer(content, layout.dtype.str[0] + "u4")
        if ((points > 0x10FFFF) | ((points >= 0xD800) & (points < 0xDC80))).any():
            raise EmgError(f"{name} holds damaged text")
    return np.frombuffer(content, layout.dtype).reshape(layout.shape, order="F" if layout.fortran else "C")


@lru_cache(maxsize=256)
def _parse(text: bytes) -> NpyHeader | None:
    match = _FIELDS.fullmatch(text)
    if not match:
        return None
    try:
        dtype = np.dtype(match[1].decode())
    except (TypeError, ValueError):
        return None
    shape = tuple(int(size) for size in re.findall(rb"\d+", match[3]))
    if not dtype.itemsize or len(shape) > 8 or math.prod(max(size, 1) for size in shape) * dtype.itemsize >> 62:
        return None
    return NpyHeader(dtype, shape, match[2] == b"True")
