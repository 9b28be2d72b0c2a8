"""How well a classifier's predictions match their labels."""

from collections import Counter
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from emgcli.stream.continuity import Continuity
from emgcli.stream.types import Block, Bools
from emgcli.validate.commands import CommandTally


class ClassTally:
    def __init__(self, is_rest: Callable[[str], bool]) -> None:
        self._is_rest = is_rest
        # How often each (label, predicted) came up; a rejected row has predicted "".
        self.pairs: Counter[tuple[str, str]] = Counter()
        # Over rows that follow each other without a break. Whole numbers add up alike however the rows arrive.
        self.nanoseconds = 0
        self.changes = 0
        self.commands = CommandTally(is_rest)
        self._continuity, self._last_predicted = Continuity(), ""

    def add(self, rows: Block, settled: Bools) -> None:
        """A wrong command counts whenever it comes, so only the other scores keep to the `settled` rows."""
        self.commands.add(rows)
        rows = rows[settled]
        if not len(rows):
            return
        assert rows.labels is not None and rows.predicted is not None
        self.pairs.update(zip(rows.labels.tolist(), rows.predicted.tolist(), strict=True))
        steps = self._continuity.elapsed(rows)
        changed = rows.predicted != np.append(self._last_predicted, rows.predicted[:-1])
        self._last_predicted = rows.predicted[-1]
        self.nanoseconds += sum(map(round, (steps[steps > 0] * 1e9).tolist()))
        self.changes += int(changed[steps > 0].sum())

    def merge(self, other: Self) -> None:
        self.pairs += other.pairs
        self.nanoseconds += other.nanoseconds
        self.changes += other.changes
        self.commands.merge(other.commands)

    @property
    def rows(self) -> int:
        return self.pairs.total()

    def report(self, classes: list[str]) -> dict[str, Any]:
        """A rejected row counts as wrong, or rejecting the hard rows would buy any score."""
        index = {name: position for position, name in enumerate([*classes, ""])}
        counts = np.zeros((len(classes), len(classes) + 1), int)
        for (label, predicted), count in self.pairs.items():
            counts[index[label], index[predicted]] = count
        confusion, rejected = counts[:, :-1], counts[:, -1]
        right, support, called = confusion.diagonal(), counts.sum(axis=1), confusion.sum(axis=0)
        precision, recall = right / np.maximum(called, 1), right / np.maximum(support, 1)
        f1 = 2 * right / np.maximum(support + called, 1)
        resting = np.array([self._is_rest(name) for name in classes])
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
            "changes_per_minute": _share(60e9 * self.changes, self.nanoseconds),
        } | self.commands.report()


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
