"""Out-of-fold predictions: each row is classified by a model that was fitted without it."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.features.columns import grouped_by_feature
from emgcli.learn.fitting import fit_model, fit_with_confidence
from emgcli.learn.prediction import predictions_header
from emgcli.learn.table import FeatureTable, indices_in
from emgcli.models.base import Method, Params
from emgcli.models.catalogue import DEFAULT_CLASSIFIER, methods_for
from emgcli.models.scikit import warnings_relayed
from emgcli.stream.types import Block, Floats, Header, Ints, Recording, Stream, Texts, natural_order
from emgcli.times import TimeLike
from emgcli.validate.splits import Fold, Split

Verdicts = tuple[Ints, Floats]
# Passes results on as they come, and may show how far the given total is reached.
Progress = Callable[[Iterable[Any], int], Iterable[Any]]


@dataclass(frozen=True)
class Candidate:
    """One thing to score: a classifier on the rows, with some of their columns."""

    method: Method
    table: FeatureTable
    tags: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Validation:
    split: str = "kfold:5"
    seed: int = 0
    shuffle_windows: bool = False
    # A tag: each of its values is split, trained and tested by itself.
    within: str | None = None
    jobs: int = 1
    progress: Progress | None = None

    def folds(self, table: FeatureTable) -> list[Fold]:
        split = Split.parse(self.split)
        split.warn_of_leakage(self.shuffle_windows)
        if self.within is None:
            return split.folds(table, self.seed, self.shuffle_windows)
        values, folds = table.tag(self.within), []
        for value in natural_order(np.unique(values).tolist()):
            rows = np.flatnonzero(values == value)
            try:
                parts = split.folds(table[rows], self.seed, self.shuffle_windows)
            except EmgError as error:
                raise EmgError(f"{self.within} {value}: {error}") from None
            folds += [Fold(rows[part.train], rows[part.test]) for part in parts]
        return folds

    def run(
        self, folds: list[Fold], candidates: Sequence[Candidate], *, with_confidence: bool = True
    ) -> list[Verdicts]:
        """For each candidate and row, the class predicted (-1 if it was never tested) and the confidence."""
        from joblib import Parallel, delayed

        tasks = (
            delayed(_test_fold)(each.table[fold.train], each.table.data[fold.test], each.method, with_confidence)
            for each in candidates
            for fold in folds
        )
        results = Parallel(self.jobs, return_as="generator")(tasks)
        results = iter(self.progress(results, len(candidates) * len(folds)) if self.progress else results)
        verdicts = []
        for table in (candidate.table for candidate in candidates):
            predicted, confidence = np.full(len(table), -1), np.zeros(len(table))
            for fold, (names, sure, raised) in zip(folds, islice(results, len(folds)), strict=True):
                predicted[fold.test], confidence[fold.test] = indices_in(table.classes, names), sure
                for warning in raised:
                    warnings.warn(warning, stacklevel=1)
            verdicts.append((predicted, confidence))
        next(results, None)  # lets the pool and the progress bar close
        return verdicts


def crossval(
    features: Stream,
    classifiers: Sequence[str] = (DEFAULT_CLASSIFIER,),
    validation: Validation | None = None,
    *,
    params: Params | None = None,
    skip: TimeLike | None = None,
    each_feature: bool = False,
) -> Stream:
    validation = validation or Validation()
    methods = methods_for(classifiers, params or {}, validation.seed)
    _warn_of_selection(features.header)
    table = FeatureTable.read(features).labelled(skip).need_two_classes()
    subsets = grouped_by_feature(table.columns) if each_feature else {"": list(range(len(table.header.columns)))}
    compared = ["classifier", "feature"] if each_feature else ["classifier"] if len(methods) > 1 else []
    parts = {feature: table.with_columns(columns) if each_feature else table for feature, columns in subsets.items()}
    candidates = [
        Candidate(method, part, dict(zip(compared, (method.name, feature), strict=False)))
        for method in methods
        for feature, part in parts.items()
    ]
    with warnings_relayed():
        verdicts = validation.run(validation.folds(table), candidates)

    def blocks() -> Iterator[Block]:
        names = np.array(table.classes)
        for candidate, (predicted, confidence) in zip(candidates, verdicts, strict=True):
            tested = np.flatnonzero(predicted >= 0)
            for rows, block in table[tested].blocks():
                recording = Recording(block.recording.name, block.recording.tags | candidate.tags)
                sure = confidence[tested[rows], None].round(4)
                yield Block(recording, sure, block.labels, None, block.times, names[predicted[tested[rows]]])

    tag_names = tuple(dict.fromkeys([*(tag for each in table.recordings for tag in each.tags), *compared]))
    header = replace(predictions_header(table.header), labelled=True, tag_names=tag_names, live=False)
    return Stream(header, blocks())


def _warn_of_selection(header: Header) -> None:
    if any(step["step"] == "select" and step.get("method") != "split" for step in header.history):
        messages.warn(
            "`emg select` has seen the labels of these rows, and that data leakage makes the score optimistic; "
            "select on `emg select --method split --side train`, and test its model on `--side test`"
        )


def _test_fold(
    train: FeatureTable, unseen: Floats, method: Method, with_confidence: bool
) -> tuple[Texts, Floats, list[Warning | str]]:
    """The class and confidence of each row, and the warnings, which another process could not give."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if with_confidence:
            model, _ = fit_with_confidence(train, method)
        else:
            model = fit_model(train.header, train.classes, train.data, train.targets, method)
    probabilities, winners = model.classify(unseen)
    confidence = probabilities[np.arange(len(winners)), winners]
    return np.array(model.classes)[winners], confidence, [each.message for each in caught]
