"""A trained regressor, which gives a number for each target."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from emgcli.features.extract import hop_seconds
from emgcli.io.native.model_file import ModelFile
from emgcli.learn.control.novelty import Novelty
from emgcli.learn.control.training_data import TrainingDataCheck
from emgcli.learn.table import FeatureTable
from emgcli.learn.trained import StoredModel, Trained, check_near, fit_rows
from emgcli.models.base import Method
from emgcli.models.catalogue import REGRESSORS
from emgcli.stream.continuity import unbroken_runs
from emgcli.stream.types import PREDICTED_PREFIX, Block, Floats, Header, Recording, Stream

DEFAULT_SMOOTHING = "100ms"
_SAMPLE_ROWS = 1000
# Of the range trained on. Finer differences are rounding, which depends on how many rows are taken at once.
_RESOLUTION = 1e-5


@dataclass(frozen=True)
class Regression(Trained):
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

    def predictions(self, features: Stream, checks: tuple[Novelty, TrainingDataCheck] | None = None) -> Stream:
        """From the model's own features. The truth goes along where the input has it."""
        names, given = self.header.target_names, features.header.target_names
        truth = [given.index(name) for name in names if name in given]
        unit = 10 ** np.floor(np.log10(np.maximum(_RESOLUTION * np.ptp(self.target_range, axis=0), 1e-300)))

        def blocks() -> Iterator[Block]:
            for afresh, block in unbroken_runs(features.blocks, hop_seconds(self.header)):
                assert block.times is not None
                if afresh:
                    average = _MovingAverage(self.smoothing)
                prepared = self.prepared(block.data)
                smoothed = average.push(self.estimate(prepared), block.times[:, 1])
                estimates = np.clip(np.rint(smoothed / unit) / (1 / unit), *self.target_range)
                known = block.targets[:, truth] if truth and block.targets is not None else None
                yield Block(block.recording, estimates, block.labels, None, block.times, targets=known)
                if checks:
                    checks[0].add(prepared)
                    checks[1].add(block.data)
            for check in checks or ():
                check.finish()

        return Stream(predictions_header(features.header, names), blocks())

    def sample(self) -> Stream:
        """The training rows that it keeps, as features."""
        times = np.arange(len(self.sample_rows))[:, None] + np.array([0.0, 1.0, 0.0])
        block = Block(Recording("training"), self.sample_rows, times=times, targets=self.sample_values)
        return Stream(replace(self.header, kind="features"), iter([block]))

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


def predictions_header(features: Header, targets: tuple[str, ...]) -> Header:
    columns = tuple(PREDICTED_PREFIX + name for name in targets)
    known = tuple(name for name in targets if name in features.target_names)
    return replace(features, kind="predictions", columns=columns, segmented=False, target_names=known, regression=True)


class _MovingAverage:
    """Exponential, over one unbroken run of rows; it starts at the first."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._last: tuple[Floats, float] | None = None

    def push(self, rows: Floats, times: Floats) -> Floats:
        smoothed = rows.copy()
        for row, time in zip(smoothed, times.tolist(), strict=True):
            # Rows without times, as in a CSV made by hand, stand alone.
            if self._seconds and self._last and time > self._last[1]:
                row += math.exp((self._last[1] - time) / self._seconds) * (self._last[0] - row)
            self._last = row, time
        return smoothed
