"""From a prepared row to an estimator's scores or values."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from emgcli.firmware.program import DIVIDE, EXP, LOG, OUTPUTS, ROW, WORK, Place, Program, not_exportable
from emgcli.learn.trained import Trained
from emgcli.models.base import Estimator
from emgcli.models.shapes import Arrays
from emgcli.stream.types import Array, Floats


class Gaussians(NamedTuple):
    """As `emg_distance` takes them."""

    table: Place
    total: int
    # For each: its columns, its numbers in the table, its axes, and the operations for its distance.
    columns: int
    size: int
    rank: int
    cost: float

    @classmethod
    def of(cls, program: Program, name: str, offsets: Floats, means: Floats, whiteners: Floats) -> "Gaussians":
        # A triangle gives the same distance with half the numbers.
        triangles = np.asarray(np.linalg.qr(whiteners.swapaxes(1, 2), mode="r"))
        total, rank, count = triangles.shape
        table = np.column_stack([offsets, means, triangles[:, *np.triu_indices(rank, m=count)]])
        return cls(program.table(name, table), total, count, table.shape[1], rank, 2.2 * (table.shape[1] + rank))

    def add_scores(self, program: Program, scores: Place, dof: float) -> None:
        """Of the row in `WORK`."""
        table, total, count, size, rank, cost = self
        arguments = scores, total, WORK, count, table, size, rank, dof, WORK.at(count)
        program.each_row("quadratic", *arguments, cost=total * (cost + 4 + (LOG + 8 if dof else 0)), work=2 * count)


def add_estimator(program: Program, model: Trained, table: dict[str, Estimator]) -> None:
    """`table` has those of its kind."""
    if not model.method.estimator.c:
        those = ", ".join(name for name, estimator in table.items() if estimator.c)
        raise not_exportable(f"the estimator {model.method.name}", f"train with -c and one of {those}")
    _WRITERS[model.method.estimator.c](program, model.fitted)


def add_rda(program: Program, fitted: Arrays, scores: Place = OUTPUTS) -> None:
    call, count, scale = program.each_row, program.columns, fitted["scale"]
    call("clip", WORK, ROW, program.table("range", np.column_stack([fitted["low"], fitted["high"]])), cost=1.2 * count)
    channels, couples = fitted["channels"], fitted["couples"]
    if couples.any():
        mortal = np.zeros(program.channels, int)
        paired = np.unique(channels[couples > 0])
        mortal[paired] = fitted["was_alive"][paired]
        tables = program.table("channels", np.column_stack([channels, couples])), program.table("mortal", mortal)
        call("leave_out_dead", WORK, ROW, *tables, WORK.at(count), cost=2.5 * count, work=count + program.channels)
    means = fitted["centre"] + fitted["means"] / np.where(scale > 0, scale, 1)
    whiteners = fitted["axes"] @ fitted["whiteners"] if "axes" in fitted else fitted["whiteners"]
    gaussians = Gaussians.of(program, "classes", fitted["offsets"], means, scale[:, None] * whiteners)
    gaussians.add_scores(program, scores, float(fitted["dof"]))


def _standardise(program: Program, fitted: Arrays) -> None:
    """Into `WORK`."""
    table, count = program.table("standard", np.column_stack([fitted["centre"], 1 / fitted["scale"]])), program.columns
    program.each_row("scale", WORK, ROW, count, table, cost=2.5 * count, work=count)


def _qda(program: Program, fitted: Arrays) -> None:
    _standardise(program, fitted)
    gaussians = Gaussians.of(program, "classes", fitted["offsets"], fitted["means"], fitted["whiteners"])
    gaussians.add_scores(program, OUTPUTS, 0.0)


def _naive_bayes(program: Program, fitted: Arrays) -> None:
    _standardise(program, fitted)
    pairs = np.stack([fitted["means"], fitted["precisions"]], axis=2).reshape(program.outputs, -1)
    table = program.table("classes", np.column_stack([fitted["offsets"], pairs]))
    program.each_row("naive_bayes", OUTPUTS, WORK, table, cost=2.2 * (pairs.size + program.outputs))


def _layers(program: Program, fitted: Arrays) -> None:
    """A linear estimator is one layer."""
    _standardise(program, fitted)
    numbers = [str(number) for number in range(len(fitted["widths"]))] if "widths" in fitted else [""]
    before = WORK
    for number in numbers:
        weights = fitted[f"weights{number}"]
        (inputs, width), last = weights.shape, number == numbers[-1]
        out = OUTPUTS if last else before.at(inputs)
        table = program.table("layer", np.column_stack([fitted[f"offsets{number}"], weights.T]))
        work = 0 if last else out.offset + width
        program.each_row("layer", out, width, before, inputs, table, cost=2.2 * weights.size + width, work=work)
        if not last and (activation := fitted["activation"].item()) != "identity":
            program.each_row(activation, out, width, cost=width * (1 if activation == "relu" else 2 * EXP))
        before = out


def _forest(program: Program, fitted: Arrays) -> None:
    roots, children, columns = fitted["roots"], fitted["children"], fitted["columns"]
    thresholds = _thresholds(fitted, program.window)
    depth, level = 0, roots
    while len(level := children[level][children[level, 0] >= 0].ravel()):
        depth += 1
    nodes = np.column_stack([columns, children])
    tables = {"roots": roots, "nodes": nodes, "thresholds": thresholds, "leaves": fitted["shares"]}
    cost = len(roots) * (depth + 1.5 * program.outputs) + DIVIDE * program.outputs
    program.each_row("forest", OUTPUTS, ROW, len(roots), *map(program.table, tables, tables.values()), cost=cost)


def _thresholds(fitted: Arrays, window: int) -> Array:
    """In the row's own unit, the last float32 that goes left."""
    is_split, below = fitted["children"][:, 0] >= 0, _rounded_down(fitted["thresholds"])
    # The trees see the standardised row as float32.
    edges, columns = (below.astype(float) + np.nextafter(below, np.float32(np.inf))) / 2, fitted["columns"] * is_split
    edges = (edges * fitted["scale"][columns] + fitted["centre"][columns]) * is_split
    # A count, or a mean of counts, often lies on an edge but for rounding, and must stay on its side.
    nearest = np.rint(edges * window) / window
    singles, rounded = nearest.astype(np.float32), _rounded_down(edges)
    before = np.nextafter(singles, np.float32(-np.inf))
    return np.asarray(np.where(nearest <= edges, np.maximum(rounded, singles), np.minimum(rounded, before)))


def _rounded_down(values: Floats) -> Array:
    singles = values.astype(np.float32)
    return np.where(singles > values, np.nextafter(singles, np.float32(-np.inf)), singles)


def _svr(program: Program, fitted: Arrays) -> None:
    if (kernel := fitted["kernel"].item()) != "rbf":
        raise not_exportable(f"svr with the kernel {kernel}", "leave out --param kernel, or train with -c ridge")
    _standardise(program, fitted)
    vectors, gamma = fitted["vectors"], float(fitted["kernel_settings"][0])
    table = program.table("vectors", fitted["intercepts"], np.column_stack([vectors, fitted["duals"]]))
    cost = len(vectors) * (3.3 * program.columns + EXP + 2.5 * program.outputs)
    program.each_row("svr", OUTPUTS, WORK, len(vectors), table, gamma, cost=cost)


_WRITERS: dict[str, Callable[[Program, Arrays], None]] = {
    "forest": _forest,
    "layers": _layers,
    "naive_bayes": _naive_bayes,
    "qda": _qda,
    "rda": add_rda,
    "svr": _svr,
}
