"""Fitting a model to labelled rows."""

from dataclasses import replace

import numpy as np

from emgcli.errors import EmgError
from emgcli.features.batch import is_flat_mark, without_flat_marks
from emgcli.learn.confidence import fit_temperature
from emgcli.learn.model import Model, widened
from emgcli.learn.table import FeatureTable, columns_of
from emgcli.models.base import Params
from emgcli.models.catalogue import CLASSIFIERS, DEFAULT_CLASSIFIER, params_by_classifier
from emgcli.models.shapes import InconsistentError, Shapes
from emgcli.stream.types import Bools, Floats, Header, Ints, Stream
from emgcli.times import Time, TimeLike

_SAMPLE_ROWS_PER_CLASS = 200
_CONFIDENCE_ROWS = 4000


def train(
    features: Stream,
    classifier: str = DEFAULT_CLASSIFIER,
    *,
    params: Params | None = None,
    skip: TimeLike | None = None,
    seed: int = 0,
) -> Model:
    """The arguments are those of `emg train`."""
    params = params_by_classifier([classifier], params or {})[classifier]
    table = FeatureTable.read(features).labelled(skip).need_two_classes()
    step = {
        "step": "train",
        "classifier": classifier,
        "params": params,
        "skip": None if skip is None else str(Time.parse(skip)),
        "seed": seed,
        "rows": dict(zip(table.classes, np.bincount(table.targets).tolist(), strict=True)),
    }
    return fit_model(table.header.after(step), table.classes, table.data, table.targets, classifier, params, seed)


def fit_model(
    header: Header,
    classes: list[str],
    rows: Floats,
    targets: Ints,
    classifier: str,
    params: Params,
    seed: int,
    *,
    with_confidence: bool = True,
) -> Model:
    """Every class has a row. Fitting the confidence costs three smaller fits."""
    real = np.where(is_flat_mark(rows), np.inf, rows).min(axis=0)
    floor = np.where(np.isfinite(real), real, 0.0)
    rows = without_flat_marks(rows, floor)
    if not np.ptp(rows, axis=0).any():
        raise EmgError("every feature is constant, so the classes cannot be told apart; check the signal and -f")
    if np.abs(rows).max() > 1e100:
        raise EmgError(f"the features reach {np.abs(rows).max():.3g}, too large to learn from; is the input damaged?")
    kind = CLASSIFIERS[classifier]
    fitted = {key: widened(array) for key, array in kind.fit(rows, targets, columns_of(header), params, seed).items()}
    try:
        kind.check(Shapes(fitted, d=rows.shape[1], k=len(classes)))
    except InconsistentError as error:
        raise EmgError(f"{classifier} found no usable '{error}' in these rows; add rows, or try another -c") from None
    kept = even_sample(targets, _SAMPLE_ROWS_PER_CLASS)
    header = Header("model", header.columns, header.fs, header.units, header.device, header.history)
    model = Model(
        header, tuple(classes), classifier, params, seed, fitted, floor, (1.0, 1.0), rows[kept], targets[kept]
    )
    if not with_confidence:
        return model
    some = even_sample(targets, max(_CONFIDENCE_ROWS // len(classes), 30))

    def held_out_scores(held: Bools) -> Floats:
        others = some[~held]
        smaller = fit_model(
            header, classes, rows[others], targets[others], classifier, params, seed, with_confidence=False
        )
        return smaller.scores(rows[some[held]])[0]

    return replace(model, temperature_scaling=fit_temperature(targets[some], held_out_scores))


def even_sample(targets: Ints, most: int) -> Ints:
    """Up to `most` rows of each class, evenly spaced and in their order."""
    members = (np.flatnonzero(targets == target) for target in np.unique(targets))
    picks = [rows[np.arange(min(most, len(rows))) * len(rows) // min(most, len(rows))] for rows in members]
    return np.sort(np.concatenate(picks))
