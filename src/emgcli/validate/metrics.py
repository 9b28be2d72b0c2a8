"""How good predictions are: as a classifier, and as the control of a device."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.learn.table import TIME_TOLERANCE, settled_rows, times_with_onsets
from emgcli.stream.labels import REST_LABELS
from emgcli.stream.types import Block, Stream, concatenate, natural_order
from emgcli.times import Time, TimeLike
from emgcli.validate.grouping import COMPARED, SOURCE, Sources, means_by_method, parts_by

# The keys of `emg evaluate --json`.
Report = dict[str, Any]


@dataclass
class _Tally:
    # How often each (label, predicted) came up; a rejected row has predicted "".
    pairs: Counter[tuple[str, str]] = field(default_factory=Counter)
    # Over rows that follow each other without a break. Whole numbers add up alike however the rows arrive.
    nanoseconds: int = 0
    changes: int = 0
    last_row: Block | None = None

    def merge(self, other: "_Tally") -> None:
        self.pairs += other.pairs
        self.nanoseconds += other.nanoseconds
        self.changes += other.changes

    def add(self, rows: Block) -> None:
        assert rows.labels is not None and rows.predicted is not None
        self.pairs.update(zip(rows.labels.tolist(), rows.predicted.tolist(), strict=True))
        rows, self.last_row = _after(self.last_row, rows), rows[np.array([-1])]
        assert rows.times is not None and rows.predicted is not None
        steps = np.diff(rows.times[:, 0])
        unbroken = (steps > 0) & (rows.times[1:, 0] <= rows.times[:-1, 1] + TIME_TOLERANCE)
        self.nanoseconds += sum(map(round, (steps[unbroken] * 1e9).tolist()))
        self.changes += int((rows.predicted[1:] != rows.predicted[:-1])[unbroken].sum())


def evaluate(
    predictions: Stream,
    *,
    by: Sequence[str] | None = None,
    skip: TimeLike | None = None,
    rest: Collection[str] | None = None,
) -> Report:
    """Score predictions; the arguments and the result are those of `emg evaluate --json`."""
    header = predictions.header
    compared = [name for name in COMPARED if name in header.tag_names]
    pooled_on_purpose = by is not None and not by
    by = compared if by is None else list(dict.fromkeys(by))
    known = ["recording", "label", "predicted", *header.tag_names]
    for name in by:
        if name not in known:
            raise EmgError(f"the predictions have no column '{name}' to group by; choose from {', '.join(known)}")
    skipped = 0.0 if skip is None else Time.parse(skip).seconds(header.fs)
    overall, sources = _Tally(), Sources()
    groups: dict[tuple[str, ...], _Tally] = {}
    unlabelled = labelled = 0
    for rows in _with_onsets(predictions.blocks):
        source = sources.of(rows)
        has_label = np.zeros(len(rows), bool) if rows.labels is None else rows.labels != ""
        labelled, unlabelled = labelled + int(has_label.sum()), unlabelled + int((~has_label).sum())
        assert rows.times is not None
        rows = rows[has_label & settled_rows(rows.times, skipped)]
        if len(rows):
            overall.add(rows)
            for key, part in parts_by(rows, by):
                groups.setdefault((source, *key), _Tally()).add(part)
    if not labelled:
        raise EmgError("the predictions have no labels to compare with; predict on a labelled recording")
    if not overall.pairs:
        raise EmgError(f"--skip {Time.parse(skip or 0)} leaves no rows, as all start sooner after their label")
    if unlabelled:
        messages.note(f"left out {messages.counted(unlabelled, 'row')} without a label")
    classes = natural_order({name for pair in overall.pairs for name in pair if name})
    limits.check("the predictions", "different labels", len(classes), limits.MAX_CLASSES)
    rest = REST_LABELS if rest is None else rest
    report = _report(overall, classes, rest)
    if sources.compete and not pooled_on_purpose:
        messages.note("the inputs predict the same rows, so each is scored by itself; --by '' pools them")
        by = [SOURCE, *by]
    else:
        groups = _without_sources(groups)
    if pooled := [name for name in compared if name not in by and not pooled_on_purpose]:
        messages.warn(f"each score pools every {pooled[0]}; to keep them apart, give --by {','.join([*pooled, *by])}")
    if by:
        report["by"] = by
        report["groups"] = [
            {"group": dict(zip(by, key, strict=True))} | _report(tally, classes, rest) for key, tally in groups.items()
        ]
        report["means"] = means_by_method(report["groups"], by, ("accuracy", "balanced_accuracy"))
    return report


def _without_sources(groups: dict[tuple[str, ...], _Tally]) -> dict[tuple[str, ...], _Tally]:
    merged: dict[tuple[str, ...], _Tally] = {}
    for key, tally in groups.items():
        merged.setdefault(key[1:], _Tally()).merge(tally)
    return merged


def _after(last_row: Block | None, rows: Block) -> Block:
    return concatenate([last_row, rows]) if last_row and last_row.recording is rows.recording else rows


def _with_onsets(blocks: Iterator[Block]) -> Iterator[Block]:
    last_row = None
    for block in blocks:
        block = replace(block, times=times_with_onsets(_after(last_row, block))[-len(block) :])
        last_row = block[-1:]
        yield block


def _report(tally: _Tally, classes: list[str], rest: Collection[str]) -> Report:
    """A rejected row counts as wrong, or rejecting the hard rows would buy any score."""
    index = {name: position for position, name in enumerate([*classes, ""])}
    counts = np.zeros((len(classes), len(classes) + 1), int)
    for (label, predicted), count in tally.pairs.items():
        counts[index[label], index[predicted]] = count
    confusion, rejected = counts[:, :-1], counts[:, -1]
    right, support, called = confusion.diagonal(), counts.sum(axis=1), confusion.sum(axis=0)
    precision, recall = right / np.maximum(called, 1), right / np.maximum(support, 1)
    f1 = 2 * right / np.maximum(support + called, 1)
    resting = np.array([name in rest for name in classes])
    return {
        "n": int(support.sum()),
        "accuracy": _share(right.sum(), support.sum()),
        "balanced_accuracy": float(recall[support > 0].mean()),
        "classes": classes,
        "confusion": confusion.tolist(),
        "per_class": {
            name: {
                "precision": float(precision[at]),
                "recall": float(recall[at]),
                "f1": float(f1[at]),
                "n": int(support[at]),
                "rejected": int(rejected[at]),
            }
            for at, name in enumerate(classes)
        },
        "rejection_rate": _share(rejected.sum(), support.sum()),
        "accepted_accuracy": _share(right.sum(), confusion.sum()),
        "false_activation_rate": _share(confusion[resting][:, ~resting].sum(), support[resting].sum()),
        "changes_per_minute": _share(60e9 * tally.changes, tally.nanoseconds),
    }


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
