"""Out-of-fold predictions: each row is classified by a model that was fitted without it."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError, UsageError
from emgcli.features.columns import grouped_by_feature
from emgcli.features.narrowing import Select
from emgcli.learn.control.decisions import PredictOptions
from emgcli.learn.discrete.detector import events_header
from emgcli.learn.discrete.training import DiscreteSet
from emgcli.learn.fitting import fit_model, fit_with_confidence, with_rejection
from emgcli.learn.other_movement import with_other_movement
from emgcli.learn.prediction import Pipeline, predictions_header
from emgcli.learn.regression.prediction import targets_header
from emgcli.learn.regression.training import regressed
from emgcli.learn.table import FeatureTable
from emgcli.learn.training_set import Replay, TrainingRequest, TrainingSet
from emgcli.models.base import Method
from emgcli.models.scikit import warnings_relayed
from emgcli.progress import Progress, unseen
from emgcli.stream.labels import with_rest_stated
from emgcli.stream.quoting import command_line
from emgcli.stream.steps import flag_words
from emgcli.stream.tags import tag_headings
from emgcli.stream.types import Block, Header, Ints, Recording, Stream, concatenate, natural_order
from emgcli.times import Time, TimeLike
from emgcli.validate.grouping import TRIMMED
from emgcli.validate.splits import Fold, Split

# Takes the training rows, the test rows and a method; gives the test rows' predictions as one block.
Tester = Callable[[FeatureTable, FeatureTable, Method], Block]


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
    progress: Progress = unseen

    def flags(self) -> dict[str, Any]:
        """Those that change the result, but for the seed, which is the training's too."""
        split = None if self.split == Validation.split else self.split
        return {"split": split, "within": self.within, "shuffle_windows": self.shuffle_windows}

    def folds(self, table: FeatureTable, *, regress: bool = False, least_classes: int = 2) -> list[Fold]:
        split = Split.parse(self.split)
        split.warn_of_leakage(self.shuffle_windows)
        if self.within is None:
            return split.folds(table, self.seed, self.shuffle_windows, regress=regress, least_classes=least_classes)
        values, folds = table.tag(self.within), []
        for value in natural_order(np.unique(values).tolist()):
            rows = np.flatnonzero(values == value)
            try:
                parts = split.folds(
                    table[rows], self.seed, self.shuffle_windows, regress=regress, least_classes=least_classes
                )
            except EmgError as error:
                raise EmgError(f"{self.within} {value}: {error}") from None
            folds += [Fold(rows[part.train], rows[part.test]) for part in parts]
        return folds

    def run(self, folds: list[Fold], candidates: Sequence[Candidate], tester: Tester) -> list[Block]:
        """For each candidate, the predictions of `tested_rows`."""
        from joblib import Parallel, delayed

        tasks = (
            delayed(_test_fold)(tester, each.table[fold.train], each.table[fold.test], each.method)
            for each in candidates
            for fold in folds
        )
        results = Parallel(self.jobs, return_as="generator")(tasks)
        blocks = []
        for block, raised in self.progress(results, len(candidates) * len(folds), "fitting"):
            blocks.append(block)
            for warning in raised:
                warnings.warn(warning, stacklevel=1)
        order = np.argsort(np.concatenate([fold.test for fold in folds]))
        return [concatenate(blocks[at : at + len(folds)])[order] for at in range(0, len(blocks), len(folds))]


def tested_rows(folds: list[Fold]) -> Ints:
    return np.sort(np.concatenate([fold.test for fold in folds]))


def crossval(
    stream: Stream,
    asked: TrainingRequest,
    validation: Validation,
    *,
    each_feature: bool = False,
    windows: Sequence[TimeLike] = (),
) -> Stream:
    """From a signal or features, with labels or targets. `windows` stand in for that of `asked`."""
    _warn_of_selection(stream.header)
    command = command_line(["emg", "crossval", *flag_words(validation.flags() | {"each_feature": each_feature})])
    lengths = list(dict.fromkeys(Time.parse(window, need_unit=True) for window in windows))
    if asked.discrete:
        if each_feature or validation.shuffle_windows or len(lengths) > 1:
            raise UsageError("--discrete cannot go with --each-feature, --shuffle-windows or several windows")
        return _events(DiscreteSet.of(stream, replace(asked, window=next(iter(lengths), None)), command), validation)
    if len(lengths) < 2:
        asked = replace(asked, window=lengths[0]) if lengths else asked
        training_set = TrainingSet.of(stream, asked)
        training_set.report_recipe(asked, command)
        return _predictions(training_set, validation, each_feature, {})
    results = []
    for length, training_set in zip(lengths, _with_each_window(stream, asked, lengths), strict=True):
        name = str(length) if length.in_samples else f"{1000 * length.amount:.9g}ms"
        training_set.report_recipe(replace(asked, window=length), command, [f"emg convert --tag window={name}"])
        results.append(_predictions(training_set, validation, each_feature, {"window": name}))
    tag_names = tuple(dict.fromkeys(tag for each in results for tag in each.header.tag_names))
    return Stream(replace(results[0].header, tag_names=tag_names), chain.from_iterable(each.blocks for each in results))


def _events(found: DiscreteSet, validation: Validation) -> Stream:
    """The movements are split, each as one row."""
    table, movements = found.examples.table, found.examples.movements
    if len(movements) == len(found.examples.gestures):
        raise EmgError("each gesture has one movement, so none can be held out; record repetitions")
    one_each = replace(table[found.examples.centres], labels=np.array([each.name for each in movements]))
    blocks = found.held_out([(fold.train, fold.test) for fold in validation.folds(one_each, least_classes=1)])
    events = Stream(replace(events_header(table.header), labelled=True, live=False), iter(blocks))
    return with_rest_stated(events, table.rest, [table.rest.label, *table.gestures])


def _with_each_window(signal: Stream, asked: TrainingRequest, lengths: list[Time]) -> list[TrainingSet]:
    """All leave out the same reaction time, or the one that leaves out most would seem best."""
    replay = Replay(signal, asked)
    sets = [TrainingSet.of(*replay.fresh(replace(asked, window=length))) for length in lengths]
    reaction = max(each.reaction for each in sets)
    if asked.skip is not None or not reaction:
        return sets
    return [each.skipping(Time(reaction), asked) for each in sets]


def _predictions(training_set: TrainingSet, validation: Validation, each_feature: bool, tags: dict[str, str]) -> Stream:
    table, methods = training_set.table, training_set.methods
    parts = {"": table}
    if each_feature:
        parts = {name: table.with_columns(columns) for name, columns in grouped_by_feature(table.columns).items()}
    compared = ["classifier", "feature"] if each_feature else ["classifier"] if len(methods) > 1 else []
    candidates = [
        Candidate(method, part, tags | dict(zip(compared, (method.name, feature), strict=False)))
        for method in methods
        for feature, part in parts.items()
    ]
    tester: Tester = partial(_with_other, other=training_set.other) if training_set.other else classified
    header = replace(predictions_header(table.header), labelled=True)
    if training_set.smoothing:
        tester = partial(regressed, smoothing=training_set.smoothing.seconds(table.header.fs))
        header = targets_header(table.header, table.header.target_names)
    folds = validation.folds(table, regress=training_set.smoothing is not None)
    with warnings_relayed():
        results = validation.run(folds, candidates, tester)

    trimming = training_set.trimming
    own_tags = [*tags, *compared, *([TRIMMED] if trimming else [])]
    given = list(dict.fromkeys(tag for each in table.recordings for tag in each.tags))
    headings = dict(zip(given, tag_headings(given, own_tags), strict=True))

    def blocks() -> Iterator[Block]:
        tested = table[tested_rows(folds)]
        for candidate, predictions in zip(candidates, results, strict=True):
            for rows, block in tested.blocks():
                all_tags = {headings[tag]: value for tag, value in block.recording.tags.items()} | candidate.tags
                if trimming:
                    all_tags[TRIMMED] = f"{trimming.seconds[tested.source[rows.start]]:.2f}"
                recording = Recording(block.recording.name, all_tags)
                yield replace(predictions[rows], recording=recording, labels=block.labels, times=block.times)

    predictions = Stream(replace(header, tag_names=(*headings.values(), *own_tags), live=False), blocks())
    return predictions if header.regression else with_rest_stated(predictions, table.rest, table.classes)


def classified(train: FeatureTable, test: FeatureTable, method: Method, *, with_confidence: bool = True) -> Block:
    if with_confidence:
        model, _ = fit_with_confidence(train, method)
    else:
        model = fit_model(train.header, train.classes, train.data, train.targets, method)
    probabilities, winners = model.classify(model.prepared(test.data))
    confidence = probabilities[np.arange(len(winners)), winners, None].round(4)
    return Block(test.recordings[0], confidence, predicted=np.array(model.classes)[winners])


def _with_other(train: FeatureTable, test: FeatureTable, method: Method, *, other: FeatureTable) -> Block:
    model = with_rejection(fit_with_confidence(train, method)[0], train)
    other = other.with_columns([other.header.columns.index(name) for name in train.header.columns])
    with messages.muted():
        model = with_other_movement(model, train, other, report=False)
    return Pipeline(model, test.stream(), PredictOptions()).quietly()


def _test_fold(tester: Tester, *arguments: Any) -> tuple[Block, list[Warning | str]]:
    """With the warnings, which another process could not give."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return tester(*arguments), [each.message for each in caught]


def _warn_of_selection(header: Header) -> None:
    if any(isinstance(step, Select) and step.method != "split" for step in header.history):
        messages.warn(
            "`emg select` has seen the labels of these rows, and that data leakage makes the score optimistic; "
            "select on `emg select --method split --side train`, and test its model on `--side test`"
        )
