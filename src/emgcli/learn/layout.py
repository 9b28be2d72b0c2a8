"""Checks that a model's arrays fit together, before any of them is used."""

import numpy as np

from emgcli.learn.inference import ACTIVATIONS, KERNELS, Arrays
from emgcli.stream.types import Array

_MOST_LAYERS = 64


class InconsistentError(Exception):
    """Its argument names the array."""


class Layout:
    """A size is a number or a letter; a letter must stand for the same size wherever it appears."""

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


# k is the number of classes, and d that of columns.


def linear(layout: Layout) -> None:
    layout.floats("weights", "d", "k")
    layout.floats("offsets", "k")


def quadratic(layout: Layout) -> None:
    layout.floats("means", "k", "d")
    layout.floats("whiteners", "k", "d", "d")
    layout.floats("offsets", "k")


def naive_bayes(layout: Layout) -> None:
    layout.floats("means", "k", "d")
    layout.require("precisions", (layout.floats("precisions", "k", "d") > 0).all())
    layout.floats("offsets", "k")


def neighbours(layout: Layout) -> None:
    rows = layout.floats("rows", "n", "d")
    layout.floats("half_norms", "n")
    layout.ints("targets", "n", below=layout.sizes["k"])
    layout.ints("class_rows", "k")
    layout.ints("count", low=1, below=len(rows) + 1)
    layout.require("power", float(layout.floats("power")) > 0)
    layout.ints("by_distance", below=2)


def support_vectors(layout: Layout) -> None:
    vectors = layout.floats("vectors", "n", "d")
    layout.floats("half_norms", "n")
    layout.require("class_vectors", layout.ints("class_vectors", "k").sum() == len(vectors))
    layout.floats("duals", "n", "k")
    layout.floats("intercepts", "k", "k")
    layout.choice("kernel", KERNELS)
    layout.require("kernel_settings", 0 <= layout.floats("kernel_settings", 3)[2] <= 1000)


def forest(layout: Layout) -> None:
    nodes = len(layout.floats("thresholds", "n"))
    shares = layout.floats("shares", "leaves", "k")
    layout.require("shares", (shares >= 0).all())
    roots = layout.ints("roots", "trees", below=nodes)
    layout.require("roots", (np.diff(roots) > 0).all())
    children = layout.ints("children", "n", 2, low=-1, below=nodes)
    leaf = children[:, 0] < 0
    layout.require("children", (children > np.arange(nodes)[:, None])[~leaf].all())
    layout.require("columns", (layout.ints("columns", "n") < np.where(leaf, len(shares), layout.sizes["d"])).all())


def perceptron(layout: Layout) -> None:
    layout.choice("activation", tuple(ACTIVATIONS))
    widths = layout.ints("widths", "layers", low=1).tolist()
    layout.require("widths", len(widths) <= _MOST_LAYERS and widths[-1] == layout.sizes["k"])
    for number, (inputs, width) in enumerate(zip([layout.sizes["d"], *widths], widths, strict=False)):
        layout.floats(f"weights{number}", inputs, width)
        layout.floats(f"offsets{number}", width)
