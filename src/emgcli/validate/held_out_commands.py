"""How often a recipe gives a cue its command, by cross-validation. A score of rows does not show a command's breaks."""

from dataclasses import replace

import numpy as np

from emgcli.learn.control.decisions import PredictOptions
from emgcli.learn.fitting import HELD_OUT_FOLDS, fit_with_confidence
from emgcli.learn.groups import folds_in_turn, held_out_folds
from emgcli.learn.prediction import Pipeline
from emgcli.learn.table import FeatureTable, times_with_onsets
from emgcli.learn.training import with_commands
from emgcli.learn.training_set import TrainingSet
from emgcli.stream.types import Ints
from emgcli.validate.commands import CommandTally


def held_out_clean_cues(training_set: TrainingSet) -> float | None:
    """As `predict --steady | evaluate` gives it. None unless each gesture is repeated, with rest in between."""
    table = training_set.unskipped
    folds = _folds_of_cues(table) if table.rest.label else None
    if folds is None:
        return None
    tally, played = CommandTally(lambda label: label == table.rest.label), _as_cued(table)
    for train, test in held_out_folds(table, folds):
        unskipped = table[train]
        settled = unskipped.labelled(training_set.skip)
        if settled.classes != table.classes:
            return None
        model, _ = fit_with_confidence(settled, training_set.methods[0])
        model = with_commands(model, settled, unskipped, training_set.reaction)
        for block in Pipeline(model, played[test].stream(), PredictOptions(steady=True)).predictions().blocks:
            tally.add(block)
    clean: float | None = tally.report()["clean_cues"]
    return clean


def _folds_of_cues(table: FeatureTable) -> Ints | None:
    """Each row's fold. A row of rest goes with the nearest cue, so a test sees each command start and stop."""
    cued = np.flatnonzero(table.labels != table.rest.label)
    folds, unrepeated = folds_in_turn(table[cued], HELD_OUT_FOLDS)
    if unrepeated:
        return None
    return folds[np.searchsorted((cued[:-1] + cued[1:]) / 2, np.arange(len(table)))]


def _as_cued(table: FeatureTable) -> FeatureTable:
    """A trimmed cue starts with its movement."""
    times = table.times.copy()
    times[:, 2] = np.nan
    for rows, block in replace(table, times=times).blocks():
        times[rows] = times_with_onsets(block)
    return replace(table, times=times)
