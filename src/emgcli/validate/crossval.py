"""Out-of-fold predictions: each row is classified by a model that was fitted without it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from emgcli.errors import EmgError
from emgcli.features.columns import grouped_by_feature
from emgcli.learn.prediction import predictions_header
from emgcli.learn.table import FeatureTable
from emgcli.learn.training import fit_model
from emgcli.models.base import Params
from emgcli.models.catalogue import DEFAULT_CLASSIFIER, params_by_classifier
from emgcli.stream.types import Block, Floats, Header, Ints, Recording, Stream, natural_order
from emgcli.times import TimeLike
from emgcli.validate.splits import Fold, Split

Verdicts = tuple[Ints, Floats]
# Passes results on as they come, and may show how far the given total is reached.
Progress = Callable[[Iterable[Verdicts], int], Iterable[Verdicts]]


@dataclass(frozen=True)
class Candidate:
    """One thing to score: a classifier on some of the columns."""

    classifier: str
    params: Params
    columns: list[int]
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
        self, table: FeatureTable, folds: list[Fold], candidates: Sequence[Candidate], *, with_confidence: bool = True
    ) -> list[Verdicts]:
        """For each candidate and row, the class predicted (-1 if it was never tested) and the confidence."""
        from joblib import Parallel, delayed

        def tasks() -> Iterator[object]:
            for candidate in candidates:
                part = table.with_columns(candidate.columns)
                for fold in folds:
                    arrays = part.data[fold.train], table.targets[fold.train], part.data[fold.test]
                    yield delayed(_test_fold)(part.header, *arrays, candidate, self.seed, with_confidence)

        results = Parallel(self.jobs, return_as="generator")(tasks())
        results = iter(self.progress(results, len(candidates) * len(folds)) if self.progress else results)
        verdicts = []
        for _ in candidates:
            predicted, confidence = np.full(len(table), -1), np.zeros(len(table))
            for fold, result in zip(folds, islice(results, len(folds)), strict=True):
                predicted[fold.test], confidence[fold.test] = result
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
    settings = params_by_classifier(classifiers, params or {})
    table = FeatureTable.read(features).labelled(skip).need_two_classes()
    subsets = grouped_by_feature(table.columns) if each_feature else {"": list(range(len(table.header.columns)))}
    compared = ["classifier", "feature"] if each_feature else ["classifier"] if len(settings) > 1 else []
    candidates = [
        Candidate(name, settings[name], columns, dict(zip(compared, (name, feature), strict=False)))
        for name in settings
        for feature, columns in subsets.items()
    ]
    verdicts = validation.run(table, validation.folds(table), candidates)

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


def _test_fold(
    header: Header, rows: Floats, targets: Ints, unseen: Floats, candidate: Candidate, seed: int, with_confidence: bool
) -> Verdicts:
    present, dense = np.unique(targets, return_inverse=True)
    names = [str(target) for target in present]
    model = fit_model(
        header, names, rows, dense, candidate.classifier, candidate.params, seed, with_confidence=with_confidence
    )
    probabilities, winners = model.classify(unseen)
    return present[winners], probabilities[np.arange(len(winners)), winners]
