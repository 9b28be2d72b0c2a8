"""Predicting targets: each row's estimate, and then a moving average."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from emgcli.errors import UsageError
from emgcli.learn.control.decisions import PredictOptions
from emgcli.learn.control.novelty import Novelty
from emgcli.learn.control.training_data import TrainingDataCheck
from emgcli.learn.predictor import Predictor
from emgcli.learn.recipe.replay import Recipe
from emgcli.learn.regression.model import Regression
from emgcli.stream.types import PREDICTED_PREFIX, Block, Floats, Header, Recording, Stream

# Of the range trained on. Finer differences are rounding, which depends on how many rows are taken at once.
_RESOLUTION = 1e-5


class TargetPredictor(Predictor):
    """The truth goes along where the input has it."""

    def __init__(self, model: Regression, stream: Stream, options: PredictOptions) -> None:
        if given := [name for name, value in vars(options).items() if value != getattr(PredictOptions, name)]:
            raise UsageError(f"--{given[0]} is for a classifier, and this model is a regression; leave it out")
        features = Recipe(model.header).features_of(stream)
        header = targets_header(features.header, model.outputs)
        super().__init__(model, features, header)
        self._model = model
        self._truth = [features.header.target_names.index(name) for name in header.target_names]
        self._unit = 10 ** np.floor(np.log10(np.maximum(_RESOLUTION * np.ptp(model.target_range, axis=0), 1e-300)))
        self._novelty, self._training_data = Novelty(model), TrainingDataCheck(model.fingerprint)

    def reset(self, recording: Recording) -> None:
        self._average = _MovingAverage(self._model.smoothing)

    def push(self, block: Block) -> Iterator[Block]:
        assert block.times is not None
        prepared = self._model.prepared(block.data)
        smoothed = self._average.push(self._model.estimate(prepared), block.times[:, 1])
        estimates = np.clip(np.rint(smoothed / self._unit) / (1 / self._unit), *self._model.target_range)
        known = block.targets[:, self._truth] if self._truth and block.targets is not None else None
        yield Block(block.recording, estimates, block.labels, None, block.times, targets=known)
        self._novelty.add(prepared)
        self._training_data.add(block.data)

    def finish(self) -> None:
        self._novelty.finish()
        self._training_data.finish()


def targets_header(features: Header, targets: tuple[str, ...]) -> Header:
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
