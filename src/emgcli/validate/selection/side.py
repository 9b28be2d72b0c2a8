"""One side of a split, so that choices can be made on rows that the final test never touches."""

import numpy as np

from emgcli.errors import UsageError
from emgcli.learn.table import FeatureTable
from emgcli.times import TimeLike
from emgcli.validate.crossval import Validation
from emgcli.validate.selection.choice import Choice
from emgcli.validate.splits import Split


def one_side(table: FeatureTable, side: str, skip: TimeLike | None, how: Validation) -> Choice:
    if Split.parse(how.split).kind not in ("odd-even", "holdout", "last"):
        raise UsageError("--method split needs a split with two sides: --split odd-even, holdout:F or last:F")
    labelled = table.labelled(skip).need_two_classes()
    folds = how.folds(labelled)
    train, test = (np.sort(np.concatenate(rows)) for rows in ([f.train for f in folds], [f.test for f in folds]))
    counts = [np.bincount(labelled.targets[rows], minlength=len(labelled.classes)).tolist() for rows in (train, test)]
    report = [["label", "train", "test"], *map(list, zip(labelled.classes, *counts, strict=True))]
    kept = labelled[train if side == "train" else test]
    return Choice(kept, report, f"kept the {len(kept)} {side} rows of {len(labelled)}")
