"""Which rows must stay on one side of a split, against data leakage."""

from collections.abc import Iterator

import numpy as np

from emgcli.learn.table import FeatureTable
from emgcli.stream.continuity import TIME_TOLERANCE
from emgcli.stream.types import Bools, Ints, runs


def groups_of(table: FeatureTable) -> Ints:
    """A number for each row, shared by the rows of one cue, one segment, or one recording tagged as a trial."""
    is_trial = np.array(["trial" in recording.tags for recording in table.recordings])[table.source]
    # Without the samples, as in CSV, two segments with one label cannot be told from one cue; they count as two.
    cues_known = table.header.fs is not None or not table.header.segmented
    same_cue = (table.times[1:, 2] == table.times[:-1, 2]) & (table.labels[1:] == table.labels[:-1]) & cues_known
    same_segment = (table.segments[1:] == table.segments[:-1]) & (table.segments[1:] > 0)
    joined = (table.source[1:] == table.source[:-1]) & (same_cue | same_segment | is_trial[1:])
    return np.concatenate([[0], np.cumsum(~joined)])


def by_appearance(targets: Ints) -> Ints:
    """Classes numbered anew, in the order of their first rows, so that their names decide no fold."""
    _, first_rows, classes = np.unique(targets, return_index=True, return_inverse=True)
    return np.asarray(first_rows.argsort().argsort()[classes])


def class_of_groups(table: FeatureTable, groups: Ints) -> Ints:
    """Numbered `by_appearance`. A trial of rest, gesture, rest counts as its gesture, which the fewest groups have."""
    count = len(table.classes)
    pairs = np.unique(groups * count + by_appearance(table.targets))
    spread = np.bincount(pairs % count, minlength=count)
    rarest = np.full(groups[-1] + 1, np.iinfo(np.int64).max)
    np.minimum.at(rarest, pairs // count, spread[pairs % count] * count + pairs % count)
    return rarest % count


def held_out_folds(table: FeatureTable, folds: Ints, reach: float = 0.0) -> Iterator[tuple[Bools, Bools]]:
    """The rows to train and to test, for each fold. No training row shares a sample with a test row.

    `folds` has the fold that tests each row, or -1. A training row takes in the `reach` seconds before it too.
    """
    for fold in np.unique(folds[folds >= 0]):
        test = folds == fold
        yield ~test & ~overlapping(table, test, reach), test


def overlapping(table: FeatureTable, test: Bools, reach: float = 0.0) -> Bools:
    """The rows that share samples with a test row, as windows across the edge of a cue do."""
    shared = np.zeros(len(table), bool)
    for first, end in runs(table.source):
        tested = test[first:end]
        if tested.any() and not tested.all():
            starts, ends = table.times[first:end, 0], table.times[first:end, 1]
            begun = np.searchsorted(np.sort(starts[tested]), ends - TIME_TOLERANCE, "left")
            over = np.searchsorted(np.sort(ends[tested]), starts - reach + TIME_TOLERANCE, "right")
            shared[first:end] = begun > over
    return shared


def folds_in_turn(table: FeatureTable, count: int) -> tuple[Ints, list[str]]:
    """Each row's fold, with each class's groups taking turns; and the classes that lie in one group alone.

    Those cannot be held out whole, so they are cut into stretches of time.
    """
    groups = groups_of(table)
    kinds = class_of_groups(table, groups)
    fold_of_group = np.empty(len(kinds), np.int64)
    fold_of_group[np.argsort(kinds, kind="stable")] = np.arange(len(kinds)) % count
    folds, unrepeated = fold_of_group[groups], []
    for target, name in enumerate(table.classes):
        own = np.flatnonzero(table.targets == target)
        if not np.ptp(folds[own]):
            folds[own] = contiguous_blocks(len(own), count)
            unrepeated.append(name)
    return folds, unrepeated


def contiguous_blocks(rows: int, count: int) -> Ints:
    """Each row's block. A target changes slowly, so a row's neighbours would give it away."""
    return np.arange(rows) * count // rows
