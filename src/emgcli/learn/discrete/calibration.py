"""A discrete model for a new session. Its templates are rotated as the band was, and moved towards new movements."""

import math
from dataclasses import asdict, replace

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError, UsageError
from emgcli.learn.discrete.examples import Examples
from emgcli.learn.discrete.model import DiscreteModel
from emgcli.learn.discrete.movements import mean_rest_row
from emgcli.learn.discrete.templates import Templates
from emgcli.learn.fingerprint import extended
from emgcli.learn.recipe.replay import Recipe
from emgcli.learn.rest import with_rest_of_brief
from emgcli.learn.shift.ring import Ring, Rotation, why_no_rotation
from emgcli.learn.table import FeatureTable, check_known_labels
from emgcli.learn.training_set import CalibrateOptions
from emgcli.stream.steps import Remark
from emgcli.stream.types import Floats, Stream

# An old template counts as so many new movements.
_OLD_MOVEMENTS = 0.5
# The mean change is partly that of the gestures shown, so only this share of it is passed on to all.
_OFFSET_SHARE = 0.5


def calibrate_discrete(model: DiscreteModel, stream: Stream, options: CalibrateOptions) -> DiscreteModel:
    ring, add = options.ring, options.add
    if options.skip is not None or options.trim is False:
        flag = "--no-trim" if options.skip is None else "--skip"
        raise UsageError(f"a discrete model finds each movement itself; leave out {flag}")
    if not stream.header.labelled:
        raise EmgError(
            "a discrete model needs labels to calibrate; use `emg record --discrete --gestures ... --reps 1`"
        )
    table = FeatureTable.read(Recipe(model.header).features_of(stream))
    table.labelled()
    table = with_rest_of_brief(table, model.rest.label if model.rest.label in table.classes else None, model.gestures)
    rows = model.prepared(table.data)
    prepared = replace(table, data=rows)
    examples = Examples.of(prepared, replace(model.trajectory, rest_row=mean_rest_row(prepared)))
    gestures = model.gestures
    check_known_labels(examples.gestures, gestures, gestures, add)
    shown = [name for name in gestures if name in examples.gestures]
    added = [name for name in examples.gestures if add and name not in gestures]
    members = {name: examples.variants[examples.targets == examples.gestures.index(name)] for name in shown + added}
    counts = {name: len(movements) for name, movements in members.items()}
    new_means = np.array([movements.mean(axis=(0, 1)) for movements in members.values()])
    shown_means, added_means = new_means[: len(shown)], new_means[len(shown) :]
    places = [gestures.index(name) for name in shown]

    old, rotation = model.templates, None
    means, covariances, sample_rows, floor = old.means, old.covariances, model.sample_rows, model.floor
    row_ring, vector_ring = Ring(model.header), Ring(model.trajectory.header)
    why_not = why_no_rotation(ring, row_ring, np.vstack([sample_rows, rows]), model.header, stream.header)
    if why_not or len(shown) < min(len(gestures), 2):
        messages.note(f"not looking for a rotation of the band: {why_not or 'that takes two gestures or more'}")
    else:
        scale = covariances[: old.gestures].mean(axis=0).diagonal() ** -0.5
        rotation = vector_ring.find_rotation(means[places], shown_means, scale)
        messages.note(rotation.describe(row_ring.channels))
        order = vector_ring.order(Rotation(round(rotation.electrodes), rotation.flipped))
        means, covariances = vector_ring.rotated(means, rotation), covariances[:, order][:, :, order]
        sample_rows, floor = row_ring.rotated(sample_rows, rotation), floor[row_ring.order(rotation)]

    means = _moved(means, old.gestures, places, shown_means, [counts[name] for name in shown])
    if added:
        messages.note(f"added {messages.listed(added)}")
    messages.note(f"calibrated on {len(shown)} of {len(gestures)} gestures: {messages.listed(shown)}")
    templates = _with_added(means, covariances, old.gestures, added_means)
    return replace(
        model,
        header=model.header.after(Remark.of("calibrate", movements=counts, turn=rotation and asdict(rotation))),
        floor=floor,
        sample_rows=np.vstack([sample_rows[::2], rows[:: math.ceil(2 * len(rows) / len(sample_rows))]]),
        fingerprint=extended(model.fingerprint, model.header, table.data[examples.is_gesture]),
        classes=(*model.classes, *added),
        trajectory=examples.trajectory,
        templates=replace(templates, threshold=old.threshold, typical_distance=old.typical_distance),
    )


def _moved(means: Floats, gestures: int, places: list[int], new_means: Floats, counts: list[int]) -> Floats:
    """All gestures share the mean change. Those at `places` then move towards their own new movements."""
    moved = means.copy()
    moved[:gestures] += _OFFSET_SHARE * (new_means - means[places]).mean(axis=0)
    weights = np.array([count / (count + _OLD_MOVEMENTS) for count in counts])
    moved[places] += weights[:, None] * (new_means - moved[places])
    return moved


def _with_added(means: Floats, covariances: Floats, gestures: int, added_means: Floats) -> Templates:
    """A new gesture gets the mean covariance of the others, and its place before the background."""
    places = [gestures] * len(added_means)
    return Templates.of(
        np.insert(means, places, added_means, axis=0),
        np.insert(covariances, places, covariances[:gestures].mean(axis=0), axis=0),
        gestures + len(added_means),
    )
