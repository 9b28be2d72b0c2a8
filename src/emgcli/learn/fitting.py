"""Fitting a classifier to rows, and its confidence to rows that it has not seen."""

from dataclasses import dataclass, replace

import numpy as np

from emgcli.errors import EmgError
from emgcli.features.batch import is_flat_mark, without_flat_marks
from emgcli.learn.confidence import UNSCALED, fit_temperature
from emgcli.learn.groups import folds_in_turn, overlapping
from emgcli.learn.model import Model, widened
from emgcli.learn.table import FeatureTable, columns_of
from emgcli.models.base import Method
from emgcli.models.shapes import InconsistentError, Shapes
from emgcli.stream.types import Floats, Header, Ints

_SAMPLE_ROWS_PER_CLASS = 200
_HELD_OUT_ROWS = 4000
_HELD_OUT_FOLDS = 3


@dataclass(frozen=True)
class HeldOut:
    """A sample of the training rows, each scored by a model that was fitted without its group."""

    targets: Ints
    scores: Floats
    winners: Ints
    # The classes that lie in one group, whose rows could only be held out of the rest of that group.
    unrepeated: list[str]


def fit_model(header: Header, classes: list[str], rows: Floats, targets: Ints, method: Method) -> Model:
    """Every class has a row. The scores are not yet scaled to confidences."""
    real = np.where(is_flat_mark(rows), np.inf, rows).min(axis=0)
    floor = np.where(np.isfinite(real), real, 0.0)
    rows = without_flat_marks(rows, floor)
    if not np.ptp(rows, axis=0).any():
        raise EmgError("every feature is constant, so the classes cannot be told apart; check the signal and -f")
    if np.abs(rows).max() > 1e100:
        raise EmgError(f"the features reach {np.abs(rows).max():.3g}, too large to learn from; is the input damaged?")
    learnt = method.classifier.fit(rows, targets, columns_of(header), method.params, method.seed)
    fitted = {key: widened(array) for key, array in learnt.items()}
    try:
        method.classifier.check(Shapes(fitted, d=rows.shape[1], k=len(classes)))
    except InconsistentError as error:
        raise EmgError(f"{method.name} found no usable '{error}' in these rows; add rows, or try another -c") from None
    kept = even_sample(targets, _SAMPLE_ROWS_PER_CLASS)
    header = Header("model", header.columns, header.fs, header.units, header.device, header.history)
    return Model(header, tuple(classes), method, fitted, floor, UNSCALED, rows[kept], targets[kept])


def fit_with_confidence(table: FeatureTable, method: Method) -> tuple[Model, HeldOut | None]:
    """This costs three smaller fits. With too few rows for those, the scores are used as they are."""
    model = fit_model(table.header, table.classes, table.data, table.targets, method)
    held_out = _held_out(table, method)
    if held_out:
        model = replace(model, temperature_scaling=fit_temperature(held_out.scores, held_out.targets))
    return model, held_out


def _held_out(table: FeatureTable, method: Method) -> HeldOut | None:
    classes = table.classes
    folds, unrepeated = folds_in_turn(table, _HELD_OUT_FOLDS)
    some = even_sample(table.targets, max(_HELD_OUT_ROWS // len(classes), 30))
    table, folds = table[some], folds[some]
    if np.bincount(table.targets).min() < 2:
        return None
    scores, winners = np.empty((len(table), len(classes))), np.empty(len(table), np.int64)
    for fold in np.unique(folds):
        test = folds == fold
        train = ~test & ~overlapping(table, test)
        # A class of a second or so has no window that is clear of all the held-out ones.
        train |= ~test & ~np.isin(table.targets, table.targets[train])
        if len(np.unique(table.targets[train])) < len(classes):
            return None
        try:
            smaller = fit_model(table.header, classes, table.data[train], table.targets[train], method)
        except EmgError:  # two thirds of the rows can be too few where all were enough
            return None
        scores[test], winners[test] = smaller.scores(table.data[test])
    return HeldOut(table.targets, scores, winners, unrepeated)


def even_sample(targets: Ints, most: int) -> Ints:
    """Up to `most` rows of each class, evenly spaced and in their order."""
    members = (np.flatnonzero(targets == target) for target in np.unique(targets))
    picks = [rows[np.arange(min(most, len(rows))) * len(rows) // min(most, len(rows))] for rows in members]
    return np.sort(np.concatenate(picks))
