"""Forward selection, as Tepe and Demir use it: add whatever raises the accuracy most."""

from functools import partial

import numpy as np

from emgcli.errors import EmgError
from emgcli.learn.table import FeatureTable
from emgcli.models.base import Params
from emgcli.models.catalogue import methods_for
from emgcli.times import TimeLike
from emgcli.validate.crossval import Candidate, Validation, classified, tested_rows
from emgcli.validate.selection.choice import Choice, check_keep, chosen, narrowed, units_of


def forward(
    table: FeatureTable,
    by: str,
    keep: int | None,
    skip: TimeLike | None,
    classifier: str,
    params: Params,
    how: Validation,
) -> Choice:
    """Stop when the accuracy no longer rises, or at exactly `keep`."""
    (method,) = methods_for([classifier], params, how.seed)
    columns, labelled = table.columns, table.labelled(skip).need_two_classes()
    remaining = units_of(columns, by)
    check_keep(keep, remaining, by)
    folds = how.folds(labelled)
    truth = labelled.labels[tested_rows(folds)]
    kept: list[str] = []
    best = -1.0
    report: list[list[str | int | float | None]] = [["round", by, "accuracy", "added"]]
    while remaining and len(kept) != keep:
        subsets = {unit: narrowed(labelled, by, [*kept, unit]) for unit in remaining}
        # Nothing can be fitted to a dead channel alone.
        subsets = {unit: subset for unit, subset in subsets.items() if np.ptp(subset.data, axis=0).any()}
        if not subsets:
            raise EmgError(f"no {by} has a column of its own that varies; choose other features")
        candidates = [Candidate(method, subset) for subset in subsets.values()]
        results = how.run(folds, candidates, partial(classified, with_confidence=False))
        accuracy = {unit: float(np.mean(each.predicted == truth)) for unit, each in zip(subsets, results, strict=True)}
        winner = max(accuracy, key=accuracy.__getitem__)
        added = keep is not None or accuracy[winner] > best
        report += [
            [len(kept) + 1, unit, score, "yes" if added and unit == winner else ""] for unit, score in accuracy.items()
        ]
        if not added:
            break
        best = accuracy[winner]
        kept.append(winner)
        remaining.remove(winner)
    conclusion = f"kept {', '.join(kept)}: {100 * best:.2f}% on the rows that chose them, so test on other rows"
    return Choice(chosen(table, by, kept), report, conclusion, name_columns=2)
