"""Learning from everyday movement that is no command, and counting the commands that it still gives."""

from dataclasses import replace

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.learn.control.decisions import PredictOptions
from emgcli.learn.fitting import HELD_OUT_FOLDS, even_sample
from emgcli.learn.groups import contiguous_blocks, held_out_folds
from emgcli.learn.model import Model
from emgcli.learn.prediction import Pipeline
from emgcli.learn.regions import RecentMean
from emgcli.learn.table import FeatureTable
from emgcli.stream.types import Bools, runs

_MOST_PARTS, _LEAST_ROWS_PER_PART, _KEPT_ROWS_PER_PART = 8, 30, 100
# A stretch looks like a gesture if most of it, and this long, lies within that gesture's region.
_LOOKALIKE_SECONDS = 1.0
# A gesture is at risk when this share of its training rows is taken for other movement.
_LOST_SHARE = 0.2


def with_other_movement(model: Model, table: FeatureTable, other: FeatureTable, *, report: bool = True) -> Model:
    """`table` has the rows that the model was fitted to. It says what `other` holds, and how well it is ignored."""
    if not model.regions or model.class_info.rest is None:
        raise EmgError(
            "other movement needs a model of windows that has a rest class; "
            "record rest between the gestures, and leave out `emg segment`"
        )
    lookalike = _lookalikes(model, other)
    learnt = _learnt_from(model, table, other[~lookalike])
    assert learnt.regions
    lost = learnt.regions.is_other(learnt.regions.distances(learnt.sample_rows), len(model.classes))
    for target, name in enumerate(model.classes):
        if model.class_info.is_gesture[target] and lost[model.sample_targets == target].mean() > _LOST_SHARE:
            messages.warn(f"some other movement is much like {name}, so {name} may be missed; make it more distinct")
    if report:
        _report_false_commands(model, table, other, lookalike)
    return learnt


def _learnt_from(model: Model, table: FeatureTable, other: FeatureTable) -> Model:
    """Only the rows that the classifier takes for a gesture matter. They are clustered, and each part gets a region."""
    from sklearn.cluster import KMeans

    if not (model.regions and len(other)):
        return model
    rows = model.prepared(other.data)
    rows = rows[model.class_info.is_gesture[model.classify(rows)[1]]]
    parts = min(len(rows) // _LEAST_ROWS_PER_PART, _MOST_PARTS)
    if not parts:
        return model
    found = KMeans(parts, n_init=3, random_state=0).fit_predict(model.regions.whitened(rows))
    kept = even_sample(found, _KEPT_ROWS_PER_PART)
    learnt = replace(model, other_rows=rows[kept], other_parts=np.unique(found[kept], return_inverse=True)[1])
    return learnt.with_regions(model.prepared(table.data), table.targets, model.regions.limit)


def _lookalikes(model: Model, other: FeatureTable) -> Bools:
    """The rows that may well be a gesture. Learnt as other movement, they would silence it."""
    assert model.regions
    rows = model.prepared(other.data)
    winners, step = model.classify(rows)[1], other.step
    distances = model.regions.distances(RecentMean(step).push(rows))[np.arange(len(rows)), winners]
    near = (distances <= model.regions.limit) & model.class_info.is_gesture[winners]
    lookalike, found = np.zeros(len(rows), bool), []
    for first, end in runs(np.cumsum(~other.follows_on) * len(model.classes) + winners):
        if near[first:end].sum() * step >= _LOOKALIKE_SECONDS and near[first:end].mean() > 0.5:
            lookalike[first:end] = True
            recording = other.recordings[other.source[first]].name
            found.append(f"{model.classes[winners[first]]} at {other.times[first, 0]:.0f} s of {recording}")
    if found:
        messages.warn(
            f"the other movement holds what looks like a gesture: {messages.listed(found, 4)}. That movement is not "
            "learnt, and will give a command; if you did not make the gesture then, choose a gesture that is more "
            "distinct"
        )
    return lookalike


def _report_false_commands(model: Model, table: FeatureTable, other: FeatureTable, lookalike: Bools) -> None:
    """What looks like a gesture is not learnt, but it is counted."""
    gestures = np.array(model.classes)[model.class_info.is_gesture]

    def commands(tested: Model, rows: FeatureTable) -> int:
        given = Pipeline(tested, rows.stream(), PredictOptions(steady=True)).quietly().predicted
        assert given is not None
        return sum(given[first] in gestures for first, _ in runs(given))

    blocks, count, without = contiguous_blocks(len(other), HELD_OUT_FOLDS), 0, 0
    for train, test in held_out_folds(other, blocks):
        learnt = _learnt_from(model, table, other[train & ~lookalike])
        count += commands(learnt, other[test])
        without += commands(model, other[test])
    seconds = len(other) * other.step
    messages.note(
        f"false commands an hour on held-out other movement, with --steady: {3600 * count / seconds:.0f} "
        f"({count} in {seconds:.0f} s; {without} without learning it)"
    )
