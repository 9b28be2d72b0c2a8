"""A trained regressor, which gives a number for each target."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emgcli.io.native.model_file import ModelFile
from emgcli.learn.table import FeatureTable
from emgcli.learn.trained import StoredModel, Trained, check_near, fit_rows
from emgcli.models.base import Method
from emgcli.models.catalogue import REGRESSORS
from emgcli.stream.types import Floats, Stream

DEFAULT_SMOOTHING = "100ms"
_SAMPLE_ROWS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Regression(Trained):
    KIND = "regression"

    # The lowest and highest value in training, of each column and of each target. Both are held within them.
    row_range: Floats
    target_range: Floats
    # Each target's mean and standard deviation, in units of which the regressor works.
    target_scale: Floats
    # The time constant of the exponential moving average, in seconds.
    smoothing: float
    sample_values: Floats

    @classmethod
    def fit(cls, table: FeatureTable, method: Method, smoothing: float) -> "Regression":
        values = table.values
        deviation = values.std(axis=0)
        centre, scale = values.mean(axis=0), np.where(deviation > 0, deviation, 1)
        common = fit_rows(table.header, table.data, (values - centre) / scale, method, None, values.shape[1])
        rows, stride = common.sample_rows, math.ceil(len(values) / _SAMPLE_ROWS)
        header = replace(common.header, target_names=table.header.target_names)
        return cls(
            **vars(replace(common, header=header, sample_rows=rows[::stride])),
            row_range=np.array([rows.min(axis=0), rows.max(axis=0)]),
            target_range=np.array([values.min(axis=0), values.max(axis=0)]),
            target_scale=np.array([centre, scale]),
            smoothing=smoothing,
            sample_values=values[::stride],
        )

    def estimate(self, prepared: Floats) -> Floats:
        """Each row by itself, before smoothing."""
        decide, (centre, scale) = self.method.estimator.decide, self.target_scale
        parts = self._in_batches(np.clip(prepared, *self.row_range), 1, lambda rows: decide(self.fitted, rows))
        estimates = np.concatenate(parts) * scale + centre
        check_near(estimates)
        return np.asarray(np.clip(estimates, *self.target_range))

    def summary(self) -> dict[str, Any]:
        """For `emg info`."""
        ranges = zip(self.outputs, *self.target_range.tolist(), strict=True)
        return {
            "regressor": self.method.name,
            "params": self.method.params,
            "smoothing": self.smoothing,
            "targets": {name: {"low": low, "high": high, "missing": 0} for name, low, high in ranges},
        }

    def sample(self) -> Stream:
        """The training rows that it keeps, as features."""
        return self._sample(targets=self.sample_values)

    def to_file(self) -> ModelFile:
        own = {"row_range": self.row_range, "target_range": self.target_range, "target_scale": self.target_scale}
        own |= {"smoothing": np.array(self.smoothing), "sample_targets": self.sample_values}
        return self._file("regressor", {"target_names": np.array(self.header.target_names)}, own)

    @classmethod
    def from_stored(cls, stored: StoredModel) -> "Regression":
        shapes, names = stored.shapes, stored.header.target_names
        shapes.require("target_names", stored.names("target_names") == names)
        common = stored.common("regressor", REGRESSORS, len(names))
        smoothing = float(shapes.floats("smoothing"))
        shapes.require("smoothing", smoothing >= 0)
        return cls(
            **vars(common),
            row_range=shapes.floats("row_range", 2, "d"),
            target_range=shapes.floats("target_range", 2, "k"),
            target_scale=shapes.floats("target_scale", 2, "k"),
            smoothing=smoothing,
            sample_values=shapes.floats("sample_targets", "n", "k"),
        )
