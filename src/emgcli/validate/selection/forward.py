"""Forward selection, as Tepe and Demir use it: add whatever raises the accuracy most."""

from emgcli.errors import EmgError
from emgcli.learn.table import FeatureTable
from emgcli.models.base import Params
from emgcli.models.catalogue import params_by_classifier
from emgcli.times import TimeLike
from emgcli.validate.crossval import Candidate, Validation
from emgcli.validate.selection.choice import Choice, check_keep, columns_within, units_of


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
    params = params_by_classifier([classifier], params)[classifier]
    columns, labelled = table.columns, table.labelled(skip).need_two_classes()
    remaining = units_of(columns, by)
    check_keep(keep, remaining, by)
    folds = how.folds(labelled)
    chosen: list[str] = []
    best = -1.0
    report: list[list[str | int | float | None]] = [["round", by, "accuracy", "added"]]
    while remaining and len(chosen) != keep:
        subsets = {unit: columns_within(columns, by, [*chosen, unit]) for unit in remaining}
        # Nothing can be fitted to a dead channel alone.
        subsets = {unit: subset for unit, subset in subsets.items() if _varies(labelled, subset)}
        if not subsets:
            raise EmgError(f"no {by} has a column of its own that varies; choose other features")
        candidates = [Candidate(classifier, params, subset) for subset in subsets.values()]
        accuracy = {
            unit: float((predicted == labelled.targets)[predicted >= 0].mean())
            for unit, (predicted, _) in zip(
                subsets, how.run(labelled, folds, candidates, with_confidence=False), strict=True
            )
        }
        winner = max(accuracy, key=accuracy.__getitem__)
        added = keep is not None or accuracy[winner] > best
        report += [
            [len(chosen) + 1, unit, score, "yes" if added and unit == winner else ""]
            for unit, score in accuracy.items()
        ]
        if not added:
            break
        best = accuracy[winner]
        chosen.append(winner)
        remaining.remove(winner)
    conclusion = f"kept {', '.join(chosen)}: {100 * best:.2f}% on the rows that chose them, so test on other rows"
    return Choice(table.with_columns(columns_within(columns, by, chosen)), report, conclusion, name_columns=2)


def _varies(table: FeatureTable, columns: list[int]) -> bool:
    return any(table.data[:, column].min() != table.data[:, column].max() for column in columns)
