"""The total points of Arief et al.: the p-values of t-tests between all classes, added up. Lowest is best."""

import numpy as np

from emgcli.errors import EmgError
from emgcli.learn.table import FeatureTable
from emgcli.stream.types import Floats
from emgcli.validate.crossval import Validation
from emgcli.validate.selection.choice import Choice, Selection, chosen, units_of


def ttest(table: FeatureTable, asked: Selection, _how: Validation) -> Choice:
    columns, by, across = table.columns, asked.by, "channel" if asked.by == "feature" else "feature"
    others, units = units_of(columns, across), units_of(columns, by, asked.keep)
    points = summed_p_values(table.labelled(asked.skip).need_two_classes())
    # A feature with several columns for a channel gets their mean, so that all totals compare.
    cells: dict[tuple[str, str], list[float]] = {}
    for column, value in zip(columns, points.tolist(), strict=True):
        for channel in set(column.channels):
            cell = (column.feature, channel) if by == "feature" else (channel, column.feature)
            cells.setdefault(cell, []).append(value)
    worst = float(len(table.classes) ** 2)
    grid = np.array([[np.mean(cells.get((unit, other), worst)) for unit in units] for other in others])
    totals = grid.sum(axis=0)
    order = np.argsort(totals, kind="stable")
    ranked = [units[index] for index in order]
    report: list[list[str | int | float | None]] = [[across, *units]]
    report += [[other, *row] for other, row in zip(others, grid.tolist(), strict=True)]
    report += [["total", *totals.tolist()], ["rank", *(order.argsort() + 1).tolist()]]
    kept = ranked[: asked.keep or 1]
    conclusion = f"best first: {', '.join(ranked)}; kept {', '.join(kept)}"
    return Choice(chosen(table, by, kept), report, conclusion)


def summed_p_values(table: FeatureTable) -> Floats:
    """Per column, over every ordered pair of classes: two-sided, with pooled variance."""
    from scipy.special import stdtr

    groups = [table.data[table.targets == target] for target in range(len(table.classes))]
    if single := [name for name, rows in zip(table.classes, groups, strict=True) if len(rows) < 2]:
        raise EmgError(f"a t-test needs two rows of each class, and {single[0]} has one; record more repetitions")
    sizes = np.array([[len(rows)] for rows in groups])
    # About the first row, so that a constant column has exactly that mean and no spread.
    means = np.array([rows[0] + (rows - rows[0]).mean(axis=0) for rows in groups])
    squares = np.array([(rows - rows[0]).var(axis=0) * len(rows) for rows in groups])
    total = np.zeros(table.data.shape[1])
    for size, mean, square in zip(sizes, means, squares, strict=True):
        freedom = size + sizes - 2
        error = np.sqrt((square + squares) / freedom * (1 / size + 1 / sizes))
        distance = np.abs(mean - means)
        # With no variance on either side, equal classes get p = 1 and different ones p = 0.
        t = np.divide(distance, error, out=np.where(distance == 0, 0.0, np.inf), where=error > 0)
        total += (2 * stdtr(freedom, -t)).sum(axis=0)
    return total
