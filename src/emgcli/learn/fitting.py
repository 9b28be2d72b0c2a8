"""Fitting a classifier to rows, and its confidence to rows that it has not seen."""

from dataclasses import dataclass, replace

import numpy as np

from emgcli.errors import EmgError
from emgcli.learn.confidence import UNSCALED, fit_temperature
from emgcli.learn.groups import folds_in_turn, held_out_folds
from emgcli.learn.model import Model
from emgcli.learn.polarity import Polarity
from emgcli.learn.regions import held_out_limit
from emgcli.learn.table import FeatureTable
from emgcli.learn.trained import fit_rows
from emgcli.models.base import Method
from emgcli.progress import Progress, unseen
from emgcli.stream.labels import Rest
from emgcli.stream.types import Floats, Header, Ints

_SAMPLE_ROWS_PER_CLASS = 200
_HELD_OUT_ROWS = 4000
HELD_OUT_FOLDS = 3


@dataclass(frozen=True)
class HeldOut:
    """A sample of the training rows, each scored by a model that was fitted without its group."""

    # Their places in the table.
    rows: Ints
    targets: Ints
    scores: Floats
    winners: Ints
    # The classes that lie in one group, whose rows could only be held out of the rest of that group.
    unrepeated: list[str]


def fit_model(
    header: Header,
    classes: list[str],
    rows: Floats,
    targets: Ints,
    method: Method,
    polarity: Polarity | None = None,
) -> Model:
    """Every class has a row. None is rest yet, and the scores are not yet scaled to confidences."""
    common = fit_rows(header, rows, targets, method, polarity, len(classes))
    kept = even_sample(targets, _SAMPLE_ROWS_PER_CLASS)
    return Model(
        **vars(replace(common, sample_rows=common.sample_rows[kept])),
        classes=tuple(classes),
        rest=Rest(),
        sample_targets=targets[kept],
        temperature_scaling=UNSCALED,
        transitions={},
    )


def fit_with_confidence(
    table: FeatureTable, method: Method, progress: Progress = unseen
) -> tuple[Model, HeldOut | None]:
    """This costs three smaller fits. With too few rows for those, the scores are used as they are."""
    model = fit_model(table.header, table.classes, table.data, table.targets, method)
    model = replace(model, rest=table.rest.among(table.classes))
    held_out = _held_out(table, method, model.polarity, progress)
    if held_out:
        model = replace(model, temperature_scaling=fit_temperature(held_out.scores, held_out.targets))
    return model, held_out


def with_rejection(model: Model, table: FeatureTable) -> Model:
    """With regions about its classes, if the rows are windows and enough."""
    rows = model.prepared(table.data)
    limit = held_out_limit(table, rows, model.class_info.is_gesture, HELD_OUT_FOLDS)
    return model.with_regions(rows, table.targets, limit) if limit else model


def _held_out(table: FeatureTable, method: Method, polarity: Polarity, progress: Progress) -> HeldOut | None:
    classes = table.classes
    folds, unrepeated = folds_in_turn(table, HELD_OUT_FOLDS)
    some = even_sample(table.targets, max(_HELD_OUT_ROWS // len(classes), 30))
    table, folds = table[some], folds[some]
    if np.bincount(table.targets).min() < 2:
        return None
    scores, winners = np.empty((len(table), len(classes))), np.empty(len(table), np.int64)
    for train, test in progress(held_out_folds(table, folds), len(np.unique(folds)), "fitting"):
        # A class of a second or so has no window that is clear of all the held-out ones.
        train |= ~test & ~np.isin(table.targets, table.targets[train])
        if len(np.unique(table.targets[train])) < len(classes):
            return None
        try:
            smaller = fit_model(table.header, classes, table.data[train], table.targets[train], method, polarity)
        except EmgError:  # two thirds of the rows can be too few where all were enough
            return None
        scores[test], winners[test] = smaller.scores(smaller.prepared(table.data[test]))
    return HeldOut(some, table.targets, scores, winners, unrepeated)


def even_sample(targets: Ints, most: int) -> Ints:
    """Up to `most` rows of each class, evenly spaced and in their order."""
    members = (np.flatnonzero(targets == target) for target in np.unique(targets))
    picks = [rows[np.arange(min(most, len(rows))) * len(rows) // min(most, len(rows))] for rows in members]
    return np.sort(np.concatenate(picks))
