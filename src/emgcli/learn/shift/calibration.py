"""Adapting a model to a new session from a few labelled rows.

The model's own sample of rows is turned as the band was, shifted towards the new rows, mixed with them, and
fitted again. So gestures that the new recording lacks move along with those it has.
"""

import math
from dataclasses import asdict, replace

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.features.batch import without_flat_marks
from emgcli.features.columns import channels_of
from emgcli.learn.fitting import fit_model
from emgcli.learn.model import Model
from emgcli.learn.recipe.replay import features_for
from emgcli.learn.shift.ring import Ring, Rotation
from emgcli.learn.table import FeatureTable, columns_of, indices_in, source_channels
from emgcli.models.catalogue import CLASSIFIERS, methods_for
from emgcli.models.rda import feature_scale
from emgcli.models.scikit import warnings_relayed
from emgcli.stream.join import same_rate
from emgcli.stream.types import Floats, Header, Ints, Stream
from emgcli.times import Time, TimeLike

_MIXED_ROWS_PER_CLASS = 400
# With this many new rows of a class, old and new weigh the same.
_EVEN_ROWS = 40
# The mean change is partly that of the gestures shown, so only this share of it is passed on to all.
_OFFSET_SHARE = 0.5
_MYO_CHANNELS, _MYO_RATE = 8, 200.0


@warnings_relayed()
def calibrate(model: Model, stream: Stream, *, skip: TimeLike | None = None, ring: bool | None = None) -> Model:
    """A new model from a labelled signal or features; the arguments are those of `emg calibrate`."""
    table = FeatureTable.read(features_for(model.header, stream, use_labels=True)).labelled(skip)
    targets = _known_targets(model, table)
    new, targets = without_flat_marks(table.data[targets >= 0], model.floor), targets[targets >= 0]
    shown = np.unique(targets)

    def means(rows: Floats, of: Ints) -> Floats:
        return np.array([rows[of == target].mean(axis=0) for target in shown])

    old, old_targets, columns = model.sample_rows, model.sample_targets, columns_of(model.header)
    channels = source_channels(model.header) or channels_of(columns)
    band, turn = Ring(columns, channels), None
    if why_not := _why_no_search(
        ring, band, (model.header, stream.header), np.vstack([old, new]), len(channels), len(shown)
    ):
        messages.note(f"not looking for a turn of the band: {why_not}")
    else:
        scale = feature_scale([old[old_targets == target] for target in range(len(model.classes))], columns)
        turn = band.find_rotation(means(old, old_targets), means(new, targets), scale)
        messages.note(turn.describe(channels))
        old = band.rotated(old, turn) if turn != Rotation() else old
    old = old + _OFFSET_SHARE * (means(new, targets) - means(old, old_targets)).mean(axis=0)

    mixed = [_mixed(old[old_targets == target], new[targets == target]) for target in range(len(model.classes))]
    counts = {model.classes[target]: int((targets == target).sum()) for target in shown}
    step = {"step": "calibrate", "skip": skip and str(Time.parse(skip)), "rows": counts, "turn": turn and asdict(turn)}
    method = model.method
    if method.name in CLASSIFIERS:
        methods_for([method.name], method.params, method.seed)  # a stored model's parameters are not yet checked
    adapted = fit_model(
        model.header.after(step),
        list(model.classes),
        np.concatenate(mixed),
        np.arange(len(model.classes)).repeat(_MIXED_ROWS_PER_CLASS),
        replace(method, params=method.classifier.when_calibrated | method.params, seed=method.seed % 2**32),
    )
    messages.note(f"calibrated on {len(shown)} of {len(model.classes)} classes: {messages.listed(list(counts))}")
    # The mixture repeats rows, so none of it can be held out to fit the confidence again.
    return replace(adapted, temperature_scaling=model.temperature_scaling)


def _known_targets(model: Model, table: FeatureTable) -> Ints:
    unknown = [name for name in table.classes if name not in model.classes]
    if len(unknown) == len(table.classes):
        raise EmgError(
            f"the model knows {messages.listed(model.classes)}, but the input has {messages.listed(unknown)}; "
            "make the names agree with `emg convert --relabel`"
        )
    if unknown:
        messages.warn(f"left out {messages.listed(unknown)}, which the model does not know; `emg train` adds a class")
    return indices_in(model.classes, table.labels)


def _why_no_search(
    ring: bool | None, band: Ring, headers: tuple[Header, Header], rows: Floats, channels: int, classes: int
) -> str:
    if ring is False:
        return "--no-ring was given"
    stated = ring or any(header.device.get("ring") for header in headers)
    # Files from other programs do not name their device, so a Myo has to be recognised.
    could_be_myo = channels == _MYO_CHANNELS and all(
        not header.device.get("name") and same_rate(_MYO_RATE, header.fs) for header in headers
    )
    if not stated and not (could_be_myo and band.shows_in(rows)):
        return "nothing shows that these sensors form a ring; if they do, give --ring"
    if not band.is_whole:
        return "the model's columns do not cover all channels alike"
    if classes < 2:
        return "that takes two classes or more, such as rest and one gesture"
    if not stated:
        messages.note("taking the sensors for a Myo's ring, by their number, rate and coupling; --no-ring if not")
    return ""


def _mixed(old: Floats, new: Floats) -> Floats:
    """Repeating rows stands in for weights, which not every classifier takes."""
    from_new = round(_MIXED_ROWS_PER_CLASS * math.sqrt(len(new)) / (math.sqrt(len(new)) + math.sqrt(_EVEN_ROWS)))
    counts = (_MIXED_ROWS_PER_CLASS - from_new, from_new)
    return np.concatenate(
        [rows[np.arange(n) * len(rows) // max(n, 1)] for rows, n in zip((old, new), counts, strict=True)]
    )
