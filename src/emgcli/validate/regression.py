"""How close a regression's predictions come to the truth."""

import math
from statistics import fmean
from typing import Any, Self

import numpy as np

from emgcli.stream.types import PREDICTED_PREFIX, Block, Bools, Floats, Header

SCORES = ("r2", "mae", "rmse")


class ErrorTally:
    def __init__(self, predictions: Header) -> None:
        self._names = predictions.target_names
        # The sums are about the first row's truth, so that an offset costs the variance no precision.
        self._origin: Floats | None = None
        self._columns = [predictions.columns.index(PREDICTED_PREFIX + name) for name in self._names]
        # Per target: the rows, and the sums of the truth, its square, the error's size and its square.
        self._sums = np.zeros((5, len(self._names)))
        self.rows = 0

    def add(self, rows: Block, settled: Bools) -> None:
        assert rows.targets is not None
        if self._origin is None:
            self._origin = np.nan_to_num(rows.targets[0])
        truth = rows.targets[settled]
        known, errors = ~np.isnan(truth), rows.data[settled][:, self._columns] - truth
        truth = truth - self._origin
        terms = np.nan_to_num(np.stack([known, truth, truth**2, np.abs(errors), errors**2], axis=1))
        # Row by row, so that the sums do not depend on the blocks.
        self._sums = np.concatenate([self._sums[None], terms]).cumsum(axis=0)[-1]
        self.rows += len(truth)

    def merge(self, other: Self) -> None:
        assert other._origin is not None
        if self._origin is None:
            self._origin = other._origin
        shift, (rows, total) = other._origin - self._origin, other._sums[:2]
        self._sums += other._sums
        self._sums[1:3] += [rows * shift, (2 * total + rows * shift) * shift]
        self.rows += other.rows

    def report(self, _classes: list[str]) -> dict[str, Any]:
        """R² is None for a target that never changes."""
        targets: dict[str, dict[str, Any]] = {}
        for name, (rows, total, squares, sizes, errors) in zip(self._names, self._sums.T.tolist(), strict=True):
            if rows:
                spread = squares - total**2 / rows
                r2 = 1 - errors / spread if spread > 1e-12 * squares else None
                targets[name] = {"r2": r2, "mae": sizes / rows, "rmse": math.sqrt(errors / rows), "n": int(rows)}
        scores = {key: [each[key] for each in targets.values() if each[key] is not None] for key in SCORES}
        return (
            {"n": self.rows} | {key: fmean(own) if own else None for key, own in scores.items()} | {"targets": targets}
        )
