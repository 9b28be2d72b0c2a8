"""A model for a new session, from a short recording with or without labels.

The model is rotated as the band was, and each class is moved to where the recording suggests. So gestures that the
recording lacks move along with those it has. Labelled rows are then mixed in, and the classifier is fitted again.
"""

import math
from dataclasses import asdict, replace

import numpy as np

from emgcli import interrupts, messages
from emgcli.errors import EmgError
from emgcli.io.outputs import write_model, write_stream
from emgcli.learn.control.decisions import PredictOptions
from emgcli.learn.control.transitions import reaction_seconds, with_transitions
from emgcli.learn.discrete.movements import SURELY_BRIEF, moving_share
from emgcli.learn.fingerprint import extended
from emgcli.learn.fitting import fit_model
from emgcli.learn.groups import by_appearance
from emgcli.learn.model import Model
from emgcli.learn.prediction import Pipeline
from emgcli.learn.recipe.replay import Recipe
from emgcli.learn.rest import rest_of_held
from emgcli.learn.shift.adaptation import SETTLING, Adapter
from emgcli.learn.shift.placements import Placements
from emgcli.learn.shift.ring import Ring, why_no_rotation
from emgcli.learn.table import FeatureTable, check_known_labels, indices_in
from emgcli.learn.training_set import CalibrateOptions
from emgcli.learn.trimming import trimmed_for_calibration
from emgcli.models import rda
from emgcli.models.base import Params
from emgcli.models.catalogue import CLASSIFIERS, methods_for
from emgcli.models.scikit import warnings_relayed
from emgcli.stream.steps import Remark, Step
from emgcli.stream.types import Floats, Ints, Stream
from emgcli.times import Time

_MIXED_ROWS_PER_CLASS = 400
# With this many new rows of a class, old and new weigh the same.
_EVEN_ROWS = 40
# The mean change is partly that of the gestures shown, so only this share of it is passed on to all.
_OFFSET_SHARE = 0.5


@warnings_relayed()
def calibrate_held(model: Model, stream: Stream, options: CalibrateOptions) -> Model:
    if stream.header.labelled:
        return _with_labels(model, stream, options)
    if options.add:
        raise EmgError("--add needs labels; record with --gestures, and name two known gestures beside the new ones")
    if options.skip is not None:
        messages.note("the input has no labels, so --skip does nothing")
    pipeline = Pipeline(model, stream, PredictOptions(adapt=True, ring=options.ring))
    for _ in pipeline.predictions().blocks:
        pass
    adapter = pipeline.scorer
    assert isinstance(adapter, Adapter)
    if not adapter.tracker.belief.observed_gestures:
        raise EmgError("the input has no labels, and shows no gesture to adapt to; record a few seconds of each")
    if not adapter.tracker.is_sure:
        raise EmgError(f"the input has no labels, and the adaptation has not settled; {SETTLING}")
    return adapted(model, adapter)


def predict_and_save(model: Model, stream: Stream, options: PredictOptions, output: str | None, path: str) -> None:
    """Write the predictions to `output`, and then the adapted model to `path`, if it has settled."""
    pipeline = Pipeline(model, stream, options)
    adapter = pipeline.scorer
    assert isinstance(adapter, Adapter)
    try:
        write_stream(pipeline.predictions(), output)
    finally:
        # Also after a lost link or a closed pipe.
        if adapter.tracker.is_sure:
            with interrupts.held():
                write_model(adapted(model, adapter).to_file(), path)
    if adapter.tracker.is_sure:
        return
    refusal = f"{path} was not written, as the adaptation has not settled; `emg calibrate` with labels is more reliable"
    if adapter.tracker.belief.observed_gestures and not stream.header.surely_live:
        raise EmgError(refusal)
    messages.warn(refusal)


@warnings_relayed()
def adapted(model: Model, adapter: Adapter) -> Model:
    """With what the adapter has learnt."""
    belief, placements = adapter.tracker.belief, adapter.placements
    placement = belief.best
    order = np.argsort(placements.inverse_orders[placement])
    offsets = placements.moved_means(belief.classes.means, placement) - placements.trained_means[:, order]
    observed = [name for name, own in zip(model.classes, belief.observed_classes, strict=True) if own]
    turn = asdict(placements.rotations[placement]) if adapter.on_a_ring else None
    slack = float(placements.slack[placement])
    moved = _moved(model, order, offsets, Remark.of("adapt", heard=observed, turn=turn, slack=slack))
    if move := model.method.estimator.moved:
        moved = replace(moved, fitted=move(model.fitted, order, offsets))
    else:
        moved = _refitted(moved, moved.sample_rows, moved.sample_targets, {})
    if not model.regions:
        return moved
    return moved.with_regions(moved.sample_rows, moved.sample_targets, model.regions.limit * slack)


def _with_labels(model: Model, stream: Stream, options: CalibrateOptions) -> Model:
    skip, ring, add = options.skip, options.ring, options.add
    unskipped = FeatureTable.read(Recipe(model.header).features_of(stream, use_labels=True))
    unskipped = replace(unskipped, rest=model.rest)
    if moving_share(unskipped) <= SURELY_BRIEF:
        messages.warn(
            "these gestures are brief, but the model is for gestures that are held, so this may make it worse; "
            "record again, and hold each gesture until its cue ends"
        )
    unskipped = trimmed_for_calibration(unskipped, options.trim)
    # A new gesture has no other rows to outweigh those in which the muscles still lag the cue.
    reaction = reaction_seconds(unskipped.labelled()) if add else 0.0
    table = unskipped.labelled(skip if skip is not None else reaction or None)
    model = replace(model, fingerprint=extended(model.fingerprint, model.header, table.data))
    gestures = [name for name, gesture in zip(model.classes, model.class_info.is_gesture, strict=True) if gesture]
    check_known_labels(table.classes, model.classes, gestures, add)
    targets = indices_in(model.classes, table.labels)
    new, targets = model.prepared(table.data[targets >= 0]), targets[targets >= 0]
    shown, classes = np.unique(targets), np.arange(len(model.classes))
    new_means = np.array([new[targets == target].mean(axis=0) for target in shown])
    band, old, old_means = Ring(model.header), model.sample_rows, model.class_means()
    why_not = why_no_rotation(ring, band, np.vstack([old, new]), model.header, stream.header)
    if len(shown) < 2 and not why_not:
        why_not = "that needs two classes or more, such as rest and one gesture"
    placements = Placements(model, None if why_not else band)
    rotation, order = None, np.arange(old.shape[1])
    if why_not:
        messages.note(f"not looking for a rotation of the band: {why_not}")
    else:
        rotation = band.find_rotation(old_means[shown], new_means, placements.scale)
        messages.note(rotation.describe(band.channels))
        old, old_means, order = band.rotated(old, rotation), band.rotated(old_means, rotation), band.order(rotation)
    old = old + _OFFSET_SHARE * (new_means - old_means[shown]).mean(axis=0)
    mixed = np.array([_mixed(old[model.sample_targets == target], new[targets == target]) for target in classes])
    offsets = mixed.mean(axis=1) - placements.trained_means[:, order]
    # A class that was not shown may have moved as far as classes do between sessions.
    ranks = dict(zip(model.sample_targets.tolist(), by_appearance(model.sample_targets).tolist(), strict=True))
    for target in np.setdiff1d(classes, shown):
        mixed[target] += placements.own_offsets(_MIXED_ROWS_PER_CLASS, model.method.seed + ranks[target])

    counts = {model.classes[target]: int((targets == target).sum()) for target in shown}
    step = Remark.of("calibrate", skip=skip and str(Time.parse(skip)), rows=counts, turn=rotation and asdict(rotation))
    moved = _moved(model, order, offsets, step)
    messages.note(f"calibrated on {len(shown)} of {len(classes)} classes: {messages.listed(list(counts))}")
    rows, targets = np.concatenate(mixed), classes.repeat(_MIXED_ROWS_PER_CLASS)
    if add:
        added = [name for name in table.classes if name not in model.classes]
        messages.note(f"added {messages.listed(added)}")
        rows = np.vstack([rows, *(_mixed(new[:0], model.prepared(table.data[table.labels == name])) for name in added)])
        targets = np.arange(len(classes) + len(added)).repeat(_MIXED_ROWS_PER_CLASS)
        moved = replace(moved, classes=(*model.classes, *added), transitions={})
        # Rest itself may be what is added.
        if not model.rest.label and (rest := rest_of_held(model.header, moved.classes, rows, targets)).label in added:
            moved = replace(moved, rest=rest)
    result = _refitted(moved, rows, targets, model.method.estimator.when_calibrated)
    if add:
        result = with_transitions(result, unskipped, reaction, (result.sample_rows, result.sample_targets))
    return result.with_regions(rows, targets, model.regions.limit) if model.regions else result


def _moved(model: Model, order: Ints, offsets: Floats, step: Step) -> Model:
    """All but its classifier, for rows whose column i holds what `order[i]` did, and whose classes have then moved."""
    return replace(
        model,
        header=model.header.after(step),
        floor=model.floor[order],
        sample_rows=model.sample_rows[:, order] + offsets[model.sample_targets],
        other_rows=model.other_rows[:, order] + offsets.mean(axis=0) if len(model.other_rows) else model.other_rows,
        transitions=rda.moved(model.transitions, order, offsets) if model.transitions else {},
    )


def _refitted(model: Model, rows: Floats, targets: Ints, defaults: Params) -> Model:
    method = model.method
    if method.name in CLASSIFIERS:
        methods_for([method.name], method.params, method.seed)  # a stored model's parameters are not yet checked
    method = replace(method, params=defaults | method.params, seed=method.seed % 2**32)
    fresh = fit_model(model.header, list(model.classes), rows, targets, method, model.polarity)
    # These rows cannot be held out by their cue, so the confidence stays as it was fitted.
    return replace(
        model,
        method=method,
        fitted=fresh.fitted,
        floor=fresh.floor,
        sample_rows=fresh.sample_rows,
        sample_targets=fresh.sample_targets,
    )


def _mixed(old: Floats, new: Floats) -> Floats:
    """Repeating rows stands in for weights, which not every classifier takes."""
    from_new = round(_MIXED_ROWS_PER_CLASS * math.sqrt(len(new)) / (math.sqrt(len(new)) + math.sqrt(_EVEN_ROWS)))
    counts = (_MIXED_ROWS_PER_CLASS - from_new, from_new) if len(old) else (0, _MIXED_ROWS_PER_CLASS)
    return np.concatenate(
        [rows[np.arange(n) * len(rows) // max(n, 1)] for rows, n in zip((old, new), counts, strict=True)]
    )
