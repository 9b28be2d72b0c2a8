"""Training a regression, and telling the user how good it is."""

from statistics import fmean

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

# Below this, the error's standard deviation is over five sixths of the target's own.
_LEAST_USEFUL_R2 = 0.3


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
        scores = _held_out_r2(table, method, smoothing, asked.progress)
    if scores and training_set.recipe:
        messages.note(f"R² on held-out stretches: {fmean(scores.values()):.3f} ({HELD_OUT_FOLDS} contiguous blocks)")
    if poor := [f"{name} (held-out R² {r2:.2f})" for name, r2 in scores.items() if r2 < _LEAST_USEFUL_R2]:
        messages.warn(
            f"the model hardly predicts {messages.listed(poor)}; an R² of 0 is no better than a constant. Check with "
            "`emg plot` that the target rises and falls with the signal, at the same times. If it does not, check "
            "--target-column and the electrodes. If it does, record for longer, and go through the target's whole "
            "range at least three times"
        )
    return training_set.with_fingerprint(model)


def regressed(train: FeatureTable, test: FeatureTable, method: Method, *, smoothing: float) -> Block:
    """The predictions for `test` of a model that is fitted to `train`."""
    return TargetPredictor(Regression.fit(train, method, smoothing), test.stream(), PredictOptions()).quietly()


def _held_out_r2(table: FeatureTable, method: Method, smoothing: float, progress: Progress) -> dict[str, float]:
    """For each target that varies. Empty if the rows are too few."""
    errors = np.zeros(table.values.shape)
    folds = held_out_folds(table, contiguous_blocks(len(table), HELD_OUT_FOLDS))
    for train, test in progress(folds, HELD_OUT_FOLDS, "fitting"):
        if train.sum() < 2:
            return {}
        try:
            errors[test] = regressed(table[train], table[test], method, smoothing=smoothing).data - table.values[test]
        except EmgError:  # two thirds of the rows can be too few where all were enough
            return {}
    each = zip(table.header.target_names, np.square(errors).mean(axis=0), table.values.var(axis=0), strict=True)
    return {name: float(1 - error / variance) for name, error, variance in each if variance > 0}
