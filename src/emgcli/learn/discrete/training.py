"""Training a discrete model, and testing it on movements that it has not seen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError, UsageError
from emgcli.features.extract import Features
from emgcli.learn.control.decisions import PredictOptions
from emgcli.learn.discrete.detector import EventPredictor
from emgcli.learn.discrete.examples import Examples, lags_for, rest_name
from emgcli.learn.discrete.model import DISCRETE, DiscreteModel
from emgcli.learn.discrete.movements import mean_rest_row
from emgcli.learn.discrete.scoring import EventScore, score_recording
from emgcli.learn.discrete.templates import FOLDS, fit_templates, folds_of
from emgcli.learn.discrete.trajectory import Trajectory, check_unsegmented
from emgcli.learn.fingerprint import fingerprint_of
from emgcli.learn.groups import contiguous_blocks, overlapping
from emgcli.learn.repeats import without_repeats
from emgcli.learn.rest import with_rest_of_brief
from emgcli.learn.table import FeatureTable
from emgcli.learn.trained import ModelBase, prepare_rows
from emgcli.learn.training_set import TrainingRequest, as_features, other_rows, report_recipe
from emgcli.stream.labels import OTHER, label_runs
from emgcli.stream.steps import Remark
from emgcli.stream.types import Block, Bools, Floats, Header, Ints, Stream, concatenate
from emgcli.times import Time

_LONGEST_WINDOW, _LONGEST_STEP = 0.5, 0.15
_MOST_COLUMNS, _SAMPLE_ROWS = 1500, 1000
_FEW_REPETITIONS, _LITTLE_OTHER_SECONDS = 5, 30
# A gesture should be recorded again if more than this share of its cues fail.
_FAILING_SHARE = 0.25


@dataclass(frozen=True)
class DiscreteSet:
    """What `train --discrete` and `crossval --discrete` learn from."""

    base: ModelBase
    examples: Examples
    # The table's rows before they were prepared.
    features: Floats

    @classmethod
    def of(cls, stream: Stream, asked: TrainingRequest, command: str) -> "DiscreteSet":
        """`command` is for the pipeline that is reported."""
        table = _read_table(stream, asked, command)
        base = prepare_rows(table.header, table.data)
        rows = base.sample_rows
        prepared = replace(table, data=rows)
        trajectory = Trajectory(base.header, lags_for(table.step), mean_rest_row(prepared))
        if len(trajectory.header.columns) > _MOST_COLUMNS:
            raise EmgError("these are too many channels or features for --discrete; use `emg convert --columns`")
        examples = Examples.of(prepared, trajectory)
        _warn_of_little_data(examples)
        return cls(replace(base, sample_rows=rows[:: math.ceil(len(rows) / _SAMPLE_ROWS)]), examples, table.data)

    def fit(self, movements: Ints, rows: Bools) -> DiscreteModel:
        """From those movements, and with those rows as the background."""
        examples = self.examples
        present, targets = np.unique(examples.targets[movements], return_inverse=True)
        templates = fit_templates(
            examples.trajectory, examples.variants[movements], targets, *examples.background(rows)
        )
        classes = (rest_name(examples.table), *(examples.gestures[target] for target in present))
        return DiscreteModel(**vars(self.base), classes=classes, trajectory=examples.trajectory, templates=templates)

    def held_out(self, folds: Sequence[tuple[Ints, Ints]]) -> list[Block]:
        """Each recording's predictions by models that never saw them. A fold is the movements to train and to test."""
        examples = self.examples
        table, (trains, tests) = replace(examples.table, data=self.features), _rows_of_folds(examples, folds)
        pieces: dict[int, list[Block]] = {}
        for (movements, _), train, test in zip(folds, trains, tests, strict=True):
            # A vector reaches back over its lags, so it shares samples with rows well before it.
            seen = test | overlapping(table, test, reach=examples.trajectory.lags.max() * table.step)
            model = self.fit(movements, train & ~seen if (train & ~seen).any() else train)
            for rows, block in table.blocks():
                if test[rows].any():
                    predictions = EventPredictor(model, Stream(table.header, iter([block])), PredictOptions()).quietly()
                    # A clip may have more rows.
                    kept = test[rows].take(np.arange(len(predictions)), mode="clip")
                    pieces.setdefault(rows.start, []).append(replace(predictions[kept], recording=block.recording))
        return [_in_order(concatenate(pieces[first])) for first in sorted(pieces)]


def train_discrete(stream: Stream, asked: TrainingRequest) -> DiscreteModel:
    found = DiscreteSet.of(stream, asked, "emg train")
    examples = found.examples
    model = found.fit(np.arange(len(examples.movements)), np.ones(len(examples.table), bool))
    folds = folds_of(examples.targets)
    if (folds >= 0).all():
        splits = [(np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)) for fold in np.unique(folds)]
        scores = [_score(predictions, model.rest.label) for predictions in found.held_out(splits)]
        _report(sum(scores, EventScore()), bool(examples.is_other.any()))
    counts = dict(zip(examples.gestures, np.bincount(examples.targets).tolist(), strict=True))
    header = model.header.after(Remark.of("train", classifier=DISCRETE, movements=counts))
    return replace(model, header=header, fingerprint=fingerprint_of(header, found.features[examples.is_gesture]))


def _read_table(stream: Stream, asked: TrainingRequest, command: str) -> FeatureTable:
    """The features of the input, and then those of --other."""
    given = {"-c": asked.estimators, "--param": asked.params, "--skip": asked.skip, "--smooth": asked.smooth}
    given["--no-trim"] = asked.trim is False
    if flags := [flag for flag, value in given.items() if value]:
        raise UsageError(f"--discrete has its own method, and finds each movement itself; leave out {flags[0]}")
    check_unsegmented(stream.header)
    stream, recipe = as_features(stream, asked, "events")
    _check_windows(stream.header)
    table = FeatureTable.read(stream)
    table.labelled()
    table = with_rest_of_brief(table, asked.rest)
    # Rest that was spliced in may come twice, and flatters nothing.
    table = without_repeats(table, np.isin(table.labels, table.gestures))
    if other := other_rows(table[np.arange(0)], asked):
        table = table.followed_by(replace(other, labels=np.full(len(other), OTHER)))
    if recipe:
        report_recipe(recipe, table.header, asked, [command], ["--discrete"], [])
    return table


def _check_windows(features: Header) -> None:
    step = features.last(Features)
    if not (step and features.fs) or step.per != "window":
        raise EmgError("--discrete needs a signal, or its features for each window as NPZ; give it the signal")
    if step.window.seconds(features.fs) > _LONGEST_WINDOW or step.hop.seconds(features.fs) > _LONGEST_STEP:
        raise UsageError(
            f"--discrete follows a gesture through several short windows, so --window is at most "
            f"{Time(_LONGEST_WINDOW)} and --step at most {Time(_LONGEST_STEP)}; leave them out"
        )


def _rows_of_folds(examples: Examples, folds: Sequence[tuple[Ints, Ints]]) -> tuple[list[Bools], list[Bools]]:
    """Those to train and to test. Rows go with their trial; other movement is cut into a stretch for each fold."""
    owners = examples.owners
    trains, tests = [np.isin(owners, train) for train, _ in folds], [np.isin(owners, test) for _, test in folds]
    for rows, _ in examples.table.blocks():
        other, has_trials = rows.start + np.flatnonzero(owners[rows] < 0), (owners[rows] >= 0).any()
        testing = [fold for fold, test in enumerate(tests) if test[rows].any() or not has_trials]
        stretches = contiguous_blocks(len(other), max(len(testing), 3))
        for fold, (train, test) in enumerate(zip(trains, tests, strict=True)):
            # A recording that is held out whole, such as another person's, takes its other movement along.
            is_trained = train[rows].any() or not has_trials
            if fold in testing:
                test[other] = (stretches == testing.index(fold)) | (not is_trained)
            train[other] = is_trained & ~test[other]
    return trains, tests


def _warn_of_little_data(examples: Examples) -> None:
    counts = np.bincount(examples.targets)
    if few := [f"{name} ({n})" for name, n in zip(examples.gestures, counts, strict=True) if n < _FEW_REPETITIONS]:
        unscored = ", and there is no held-out score" if counts.min() < 2 else ""
        messages.warn(
            f"found few movements of {messages.listed(few)}, so gestures may be missed{unscored}; record ten of each"
        )
    seconds = round(examples.is_other.sum() * examples.table.step)
    if seconds < _LITTLE_OTHER_SECONDS:
        messages.warn(
            f"there is {f'only {seconds} s of' if seconds else 'no'} other movement, so typing, walking or "
            "writing may give false commands; record two minutes of such activity, and give it as --other FILE"
        )


def _in_order(block: Block) -> Block:
    assert block.times is not None
    return block[np.argsort(block.times[:, 1], kind="stable")]


def _score(predictions: Block, rest: str) -> EventScore:
    assert predictions.times is not None and predictions.predicted is not None
    fired, ends = predictions.data[:, 1] > 0, predictions.times[:, 1]
    events = zip(ends[fired].tolist(), predictions.predicted[fired].tolist(), strict=True)
    labels = [(predictions.times[row, :2].mean(), label) for row, label in label_runs(predictions)]
    return score_recording(events, labels, ends[-1], is_rest=rest.__eq__)


def _report(score: EventScore, has_other: bool) -> None:
    delay = "" if score.delay is None else f", about {score.delay:.1f} s after the cue"
    messages.note(
        f"held-out cues that get their gesture once: {score.hits.total()} of {score.cues.total()} "
        f"({score.hit_rate:.1%}){delay}; {score.misses} missed ({FOLDS}-fold cross-validation)"
    )
    mistakes = [
        f"{cue} for {event} ({n})" for (cue, event), n in score.pairs.most_common() if cue and event not in ("", cue)
    ]
    messages.note(f"it mistakes {messages.listed(mistakes, 4)}" if mistakes else "no gesture is mistaken for another")
    if failing := [name for name, count in score.cues.items() if count - score.hits[name] > _FAILING_SHARE * count]:
        messages.warn(
            f"{messages.listed(failing)} often failed; make each repetition in the same way, or choose a clearer "
            "gesture"
        )
    if has_other:
        messages.note(
            f"false commands an hour on held-out other movement: {score.false_per_hour or 0:.0f} "
            f"({score.false_events} in {score.other_seconds:.0f} s, so only a rough figure)"
        )
