"""What happens between a cue and the gesture: how long the muscles take, and what they do meanwhile."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from emgcli.learn.control.steady import START, certainty_of, transition_probabilities
from emgcli.learn.model import Model
from emgcli.learn.table import FeatureTable, indices_in, settled_rows
from emgcli.models import rda
from emgcli.models.shapes import Arrays
from emgcli.stream.types import Floats, Ints, runs

# A gesture has arrived once its rows have come this share of the way from the one before.
_ARRIVED = 0.9
_SLOW_REACTION_SECONDS = 1.0
_LEAST_CUE_ROWS = 4
_HABITUAL, _FALSE_START_MARGIN, _LONGEST_START = 0.75, 1.4, 0.6
# In the session trained on, the rows need little regularisation and no allowance for electrode shift.
_MOST_RIDGE, _PARAMS = 0.3, {"slip": 0.0}


@dataclass(frozen=True)
class _Change:
    """The rows of two cues, of which the second follows straight on the first."""

    before: slice
    after: slice

    @property
    def opening(self) -> slice:
        return slice(self.after.start, self.after.start + (self.after.stop - self.after.start) * 3 // 4)


def reaction_seconds(table: FeatureTable) -> float:
    """How long after a cue the windows show its gesture, rounded up to 0.1 s; at most 3/4 of a typical cue.

    `table` has only labelled rows.
    """
    changes = list(_changes(table))
    if not changes:
        return 0.0
    since = table.times[:, 0] - table.times[:, 2]
    floor = np.quantile(table.data, 0.01, axis=0)  # above the mark of a flat window
    rows = np.maximum(table.data, floor)
    rows = rows * rda.feature_scale([rows[table.targets == at] for at in range(len(table.classes))], table.columns)
    arrivals = []
    for change in changes:
        old, new = (
            np.median(rows[cue][(cue.stop - cue.start) * 2 // 3 :], axis=0) for cue in (change.before, change.after)
        )
        progress = (rows[change.after] - old) @ (new - old) / max(float((new - old) @ (new - old)), 1e-300)
        arrivals.append(since[change.after][np.argmax(progress >= _ARRIVED)])
    cues = _cues(table)
    lengths, classes = since[[cue.stop - 1 for cue in cues]], table.targets[[cue.start for cue in cues]]
    shortest = min(float(np.median(lengths[classes == target])) for target in np.unique(classes))
    # Nearly all cues. But one that takes longer than anyone needs to react was missed, unless most do.
    median, nearly_all = np.quantile(arrivals, [0.5, 0.95]).tolist()
    tenths = math.ceil(10 * min(nearly_all, max(_SLOW_REACTION_SECONDS, 1.2 * median)) - 1e-6)
    return max(min(tenths, math.floor(7.5 * shortest + 1e-6)), 0) / 10


def with_transitions(
    model: Model, table: FeatureTable, reaction: float, more: tuple[Floats, Ints] | None = None
) -> Model:
    """Add a classifier that has also seen gestures start and end, labelled by the muscles and not by the cues.

    A cue's first rows keep the label before it for as long as they look like that. So a gesture's onset counts
    as that gesture, and its release as rest. `more` are prepared rows of held gestures, and their classes.
    """
    table = table[np.isin(table.labels, model.classes)]
    changes, settled = list(_changes(table)), settled_rows(table.times, reaction)
    targets = indices_in(model.classes, table.labels)
    rows = model.prepared(table.data)
    if more:
        rows, targets = np.vstack([rows, more[0]]), np.append(targets, more[1])
        settled = np.append(settled, np.ones(len(more[1]), bool))
    if not changes or len(np.unique(targets[settled])) < len(model.classes):
        return model
    held = _fit(table, rows[settled], targets[settled], model)
    for change in changes:
        opening = rows[change.opening]
        old = targets[change.before.stop - 1]
        lagging = np.append(rda.decide(held, opening)[1] == old, False).argmin()
        targets[change.after.start : change.after.start + lagging] = old
    start = _start_evidence(replace(model, transitions=held), table, rows, changes)
    return replace(model, transitions=_fit(table, rows, targets, model) | {"start": start})


def _start_evidence(model: Model, table: FeatureTable, rows: Floats, changes: list[_Change]) -> Floats:
    """If a gesture opens with what looks like another as a rule, that other must outlast those false starts.

    The model's transitions have seen only held gestures here, so they cannot know these openings by heart.
    """
    rest, cued = model.class_info.rest, indices_in(model.classes, table.labels)
    false_starts: dict[int, list[Floats]] = {}
    for change in changes:
        if cued[change.before.start] == rest:
            step, gesture = float(np.diff(table.times[change.opening, 0]).mean()), int(cued[change.after.start])
            false_starts.setdefault(gesture, []).append(_false_starts(model, rows[change.opening], step, gesture))
    longest = np.zeros(len(model.classes))
    for evidence in map(np.array, false_starts.values()):
        # Once may be the wearer's slip.
        habitual = (evidence > START).sum(axis=0) >= max(_HABITUAL * len(evidence), 2)
        longest = np.maximum(longest, habitual * evidence.max(axis=0))
    return np.asarray(np.clip(_FALSE_START_MARGIN * longest, START, _LONGEST_START))


def _false_starts(model: Model, rows: Floats, step: float, cued: int) -> Floats:
    """For each other class, the most evidence that it gets before the cued one would start."""
    shares, most = transition_probabilities(model, rows), np.zeros(len(model.classes))
    winners, certainty = shares.argmax(axis=1), certainty_of(shares.max(axis=1))
    for first, end in runs(winners):
        evidence, target = step * certainty[first:end].sum(), winners[first]
        if target == cued and evidence >= START:
            break
        most[target] = 0 if target == cued else max(most[target], evidence)
    return most


def _fit(table: FeatureTable, rows: Floats, targets: Ints, model: Model) -> Arrays:
    params = model.method.estimator.for_transitions(model.method.params) | _PARAMS
    params["ridge"] = min(params.get("ridge", math.inf), _MOST_RIDGE)
    return rda.fit(rows, targets, table.columns, params, model.method.seed)


def _cues(table: FeatureTable) -> list[slice]:
    differs = (table.source[1:] != table.source[:-1]) | (table.times[1:, 2] != table.times[:-1, 2])
    return [slice(*edges) for edges in pairwise([0, *(np.flatnonzero(differs) + 1).tolist(), len(table)])]


def _changes(table: FeatureTable) -> Iterator[_Change]:
    for before, after in pairwise(_cues(table)):
        last, first = before.stop - 1, after.start
        follows = table.follows_on[first] and table.labels[last] != table.labels[first]
        if follows and min(before.stop - before.start, after.stop - after.start) >= _LEAST_CUE_ROWS:
            yield _Change(before, after)
