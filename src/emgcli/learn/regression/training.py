"""Training a regression, and telling the user how good it is."""

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.learn.control.decisions import PredictOptions
from emgcli.learn.fitting import HELD_OUT_FOLDS
from emgcli.learn.groups import contiguous_blocks, held_out_folds
from emgcli.learn.regression.model import Regression
from emgcli.learn.regression.prediction import TargetPredictor
from emgcli.learn.table import FeatureTable
from emgcli.learn.training_set import TrainingRequest, TrainingSet
from emgcli.models.base import Method
from emgcli.models.scikit import warnings_relayed
from emgcli.progress import Progress
from emgcli.stream.types import Block, Stream


def train_regression(stream: Stream, asked: TrainingRequest) -> Regression:
    training_set = TrainingSet.of(stream, asked)
    training_set.report_training(asked)
    assert training_set.smoothing
    table = training_set.after_training("regressor", smooth=str(training_set.smoothing), rows=len(training_set.table))
    method, smoothing = training_set.methods[0], training_set.smoothing.seconds(table.header.fs)
    if table.header.labelled:
        messages.note(f"learning {messages.listed(table.header.target_names)}; for the labels, give -c rda")
    with warnings_relayed():
        model = Regression.fit(table, method, smoothing)
        r2 = _held_out_r2(table, method, smoothing, asked.progress) if training_set.recipe else None
    if r2 is not None:
        messages.note(f"R² on held-out stretches: {r2:.3f} ({HELD_OUT_FOLDS} contiguous blocks)")
    return training_set.with_fingerprint(model)


def regressed(train: FeatureTable, test: FeatureTable, method: Method, *, smoothing: float) -> Block:
    """The predictions for `test` of a model that is fitted to `train`."""
    return TargetPredictor(Regression.fit(train, method, smoothing), test.stream(), PredictOptions()).quietly()


def _held_out_r2(table: FeatureTable, method: Method, smoothing: float, progress: Progress) -> float | None:
    """The mean over the targets. None if the rows are too few."""
    errors = np.zeros(table.values.shape)
    folds = held_out_folds(table, contiguous_blocks(len(table), HELD_OUT_FOLDS))
    for train, test in progress(folds, HELD_OUT_FOLDS, "fitting"):
        if train.sum() < 2:
            return None
        try:
            errors[test] = regressed(table[train], table[test], method, smoothing=smoothing).data - table.values[test]
        except EmgError:  # two thirds of the rows can be too few where all were enough
            return None
    variances = table.values.var(axis=0)
    return float(np.mean(1 - np.square(errors).mean(axis=0)[variances > 0] / variances[variances > 0]))
