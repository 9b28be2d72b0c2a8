"""Checks that a model's arrays fit together, before any of them is used."""

import numpy as np

from emgcli.stream.types import Array

Arrays = dict[str, Array]


class InconsistentError(Exception):
    """Its argument names the array."""


class Shapes:
    """A size is a number or a letter; a letter must stand for the same size wherever it appears.

    k is the number of classes, and d that of feature columns.
    """

    def __init__(self, arrays: Arrays, **sizes: int) -> None:
        self.arrays = arrays
        self.sizes = sizes

    def floats(self, key: str, *shape: str | int) -> Array:
        array = self._shaped(key, "f", shape)
        self.require(key, (np.abs(array) < 1e300).all())
        return array

    def ints(self, key: str, *shape: str | int, low: int = 0, below: int = 1 << 40) -> Array:
        array = self._shaped(key, "i", shape)
        self.require(key, ((array >= low) & (array < below)).all())
        return array

    def choice(self, key: str, choices: tuple[str, ...]) -> None:
        self.require(key, self._shaped(key, "U", ()).item() in choices)

    def require(self, key: str, holds: bool | np.bool_) -> None:
        if not holds:
            raise InconsistentError(key)

    def _shaped(self, key: str, kind: str, shape: tuple[str | int, ...]) -> Array:
        self.require(key, key in self.arrays)
        array = self.arrays[key]
        self.require(key, array.dtype.kind == kind and array.ndim == len(shape) and array.size > 0)
        for found, size in zip(array.shape, shape, strict=True):
            self.require(key, found == (self.sizes.setdefault(size, found) if isinstance(size, str) else size))
        return array
