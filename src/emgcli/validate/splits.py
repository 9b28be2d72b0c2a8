"""Which rows train and which test. Windows of one cue, segment or trial stay on one side."""

import math
from dataclasses import dataclass

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError, UsageError
from emgcli.learn.groups import class_of_groups, contiguous_blocks, groups_of, held_out_folds
from emgcli.learn.table import FeatureTable, indices_in
from emgcli.stream.types import Ints, natural_order

SPELLINGS = "kfold:K, odd-even, holdout:F, last:F, by:TAG or none"


def listing() -> list[tuple[str, str]]:
    return [
        ("kfold:K", "stratified group k-fold: spread each class's cues at random over K folds, and test each"),
        ("holdout:F", "test a random fraction F of each class's cues"),
        ("last:F", "test the last fraction F of each class's cues, as live use would"),
        ("odd-even", "odd rows train, even rows test; with windows or alternating classes, each class's cues in turn"),
        ("by:TAG", "leave out each value of a tag, or each recording, in turn; by:subject is leave-one-subject-out"),
        ("none", "test on the training rows"),
    ]


@dataclass(frozen=True)
class Fold:
    train: Ints
    test: Ints


@dataclass(frozen=True)
class Split:
    kind: str
    number: float = 0
    tag: str = ""

    @classmethod
    def parse(cls, text: str) -> "Split":
        kind, colon, value = text.partition(":")
        try:
            number = float(value)
        except ValueError:
            number = math.nan
        if kind in ("odd-even", "none") and not colon:
            return cls(kind)
        if kind == "by" and value:
            return cls(kind, tag=value)
        if kind == "kfold" and not (2 <= number < 1e9 and number == int(number)):
            raise UsageError(f"--split {text}: give 2 or more folds, as in kfold:5")
        if kind in ("holdout", "last") and not 0 < number < 1:
            raise UsageError(f"--split {text}: give the fraction to test on, between 0 and 1, as in {kind}:0.2")
        if kind not in ("kfold", "holdout", "last"):
            raise UsageError(f"unknown split '{text}'; choose {SPELLINGS}")
        return cls(kind, number)

    def __str__(self) -> str:
        return self.kind + (f":{self.tag}" if self.tag else f":{self.number:.15g}" if self.number else "")

    def warn_of_leakage(self, shuffle_windows: bool) -> None:
        if self.kind == "none":
            messages.warn("--split none tests on the training rows, so the score says nothing about new data")
        elif shuffle_windows and self.kind != "by":
            messages.warn(
                "--shuffle-windows tests on the neighbours of training windows: leakage makes the score optimistic"
            )

    def folds(
        self,
        table: FeatureTable,
        seed: int = 0,
        shuffle_windows: bool = False,
        *,
        regress: bool = False,
        least_classes: int = 2,
    ) -> list[Fold]:
        """`table` has only rows with a label or, to `regress`, with their targets."""
        everything = np.arange(len(table))
        if self.kind == "none":
            return [Fold(everything, everything)]
        random = np.random.default_rng(seed)
        if self.kind == "by":
            numbers = self._by_tag(table)
        elif regress:
            numbers = self._blocks(len(table), random, shuffle_windows)
        else:
            groups = everything if shuffle_windows else groups_of(table)
            numbers = self._assign_folds(table, groups, random)[groups]
        folds = [
            Fold(everything[~test if shuffle_windows else train], everything[test])
            for train, test in held_out_folds(table, numbers)
        ]
        if not regress:
            self._check(table, folds, least_classes)
        elif len(folds) < max(self.number, 1) or any(len(fold.train) < 2 for fold in folds):
            raise EmgError(f"--split {self} needs more than these {len(table)} rows; record for longer")
        return folds

    def _blocks(self, rows: int, random: np.random.Generator, shuffled: bool) -> Ints:
        """Each row's fold, or -1: contiguous stretches of time."""
        if self.kind == "odd-even":
            raise UsageError("a regression is split into stretches of time; use --split kfold:K, holdout:F or last:F")
        places = random.permutation(rows) if shuffled else np.arange(rows)
        if self.kind == "kfold":
            return contiguous_blocks(rows, int(self.number))[places]
        size = round(self.number * rows)
        start = rows - size if self.kind == "last" else random.integers(rows - size + 1)
        return np.where((places >= start) & (places < start + size), 0, -1)

    def _by_tag(self, table: FeatureTable) -> Ints:
        values = table.tag(self.tag)
        names = natural_order(np.unique(values).tolist())
        if len(names) < 2:
            raise EmgError(f"--split {self} needs two or more values of {self.tag}, and there is only {names[0]}")
        return indices_in(names, values)

    def _assign_folds(self, table: FeatureTable, groups: Ints, random: np.random.Generator) -> Ints:
        """The fold in which each group is tested, or -1. Every class is spread evenly."""
        kinds = class_of_groups(table, groups)
        if len(np.unique(kinds)) == len(kinds):
            raise EmgError(
                "each class is one cue or trial, so none can be held out; record repetitions, or accept the "
                "optimistic score of --shuffle-windows"
            )
        if self.kind == "kfold" and len(kinds) < self.number:
            raise EmgError(f"--split {self} needs {self.number:g} cues, segments or trials; there are {len(kinds)}")
        folds = np.full(len(kinds), -1)
        if self.kind == "odd-even" and len(kinds) == len(table) and set(kinds[::2]) == set(kinds[1::2]):
            folds[1::2] = 0
            return folds
        assigned = 0
        for kind in np.unique(kinds):
            members = np.flatnonzero(kinds == kind)
            if self.kind in ("kfold", "holdout"):
                members = random.permutation(members)
            if self.kind == "kfold":
                folds[members] = (assigned + np.arange(len(members))) % int(self.number)
                assigned += len(members)
            elif self.kind == "odd-even":
                folds[members[1::2]] = 0
            else:
                tested = min(max(round(self.number * len(members)), 1), len(members) - 1)
                folds[members[len(members) - tested :]] = 0
        return folds

    def _check(self, table: FeatureTable, folds: list[Fold], least_classes: int) -> None:
        unseen: set[int] = set()
        for fold in folds:
            trained = set(np.unique(table.targets[fold.train]).tolist())
            if len(trained) < least_classes:
                raise EmgError(f"--split {self} leaves fewer than two classes to train on; choose another split")
            unseen |= set(np.unique(table.targets[fold.test]).tolist()) - trained
        if unseen:
            names = messages.listed([table.classes[index] for index in sorted(unseen)])
            messages.warn(f"--split {self} tests {names} with a model that has never seen that class")
