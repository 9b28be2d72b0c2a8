"""From an estimator's outputs to what is given: the decision stages, or a regression's smoothing."""

import math
from dataclasses import replace
from itertools import accumulate, count, repeat
from typing import Any

import numpy as np

from emgcli.errors import UsageError
from emgcli.features.extract import Features
from emgcli.firmware.estimators import Gaussians, add_estimator, add_rda
from emgcli.firmware.program import DIVIDE, EXP, FIRST, LOG, OUTPUTS, ROOT, ROW, WORK, Place, Program, not_exportable
from emgcli.learn.control import steady
from emgcli.learn.control.decisions import NONE, DecisionStage, PredictOptions, Setup
from emgcli.learn.control.onset import Onset
from emgcli.learn.control.strength import MOST_STRENGTH, Strength
from emgcli.learn.control.wake import wake_times
from emgcli.learn.model import Model
from emgcli.learn.prediction import STAGES
from emgcli.learn.recipe.replay import Recipe
from emgcli.learn.regions import RecentMean
from emgcli.learn.regression.model import Regression
from emgcli.models.base import LEAST_SHARE
from emgcli.models.catalogue import CLASSIFIERS, REGRESSORS
from emgcli.stream.continuity import TIME_TOLERANCE

CHOICE = "&state->choice"


def add_regression(program: Program, model: Regression, options: PredictOptions) -> None:
    if options != PredictOptions():
        raise UsageError("this model is a regression, and takes none of `emg predict`'s flags; leave them out")
    program.constants |= {"CLASSES": 0, "TARGETS": program.outputs}
    program.each_row("clip", ROW, ROW, program.table("range", model.row_range.T), cost=1.2 * program.columns)
    add_estimator(program, model, REGRESSORS)
    table = program.table("targets", np.vstack([model.target_scale, model.target_range]).T)
    kept = math.exp(-program.step / program.rate / model.smoothing) if model.smoothing else 0.0
    values = program.floats("values", program.outputs)
    program.each_row("follow", values, OUTPUTS, table, kept, FIRST, cost=7 * program.outputs)


def add_classifier(program: Program, model: Model, options: PredictOptions) -> None:
    if Recipe(model.header).cuts_by_labels and not model.rest.label:
        raise not_exportable(
            "a model that predicts only within bursts",
            "their edges are known only later, so train without `emg segment`, with rest as a class",
        )
    features = model.header.last(Features)
    assert features
    rest = NONE if model.class_info.rest is None else model.class_info.rest
    add_choice(program, rest)
    windows = model.header.after(replace(features, per="window"), kind="features", segmented=False)
    options = replace(options, strength=options.strength or model.class_info.level is not None)
    setup = Setup(model, options, windows, program.step / program.rate)
    add_estimator(program, model, CLASSIFIERS)
    if model.method.estimator.c == "forest":
        program.each_row("log_shares", OUTPUTS, LEAST_SHARE, cost=(LOG + 1) * program.outputs)
    writer = _Stages(program, model)
    for stage in (stage for stage in STAGES if stage.is_wanted(setup)):
        if stage.C is None:
            raise not_exportable(f"the stage {stage.__name__}", "leave out its flag")
        if stage.C:
            getattr(writer, stage.C)(stage(setup))
    add_wake(program, options, model.classes, rest if model.class_info.rest_is_named else NONE, at_once=False)


def add_choice(program: Program, rest: int) -> None:
    program.constants |= {"CLASSES": program.outputs, "REST": rest}
    program.member("emg_choice", "choice", 9)


def least_confidence(options: PredictOptions) -> float:
    """`emg predict` compares the confidence as it is printed, with four decimals."""
    return (math.ceil(options.reject * 1e4 - 1e-7) - 0.5) / 1e4


def add_wake(program: Program, options: PredictOptions, classes: tuple[str, ...], rest: int, *, at_once: bool) -> None:
    if options.wake is None:
        return
    gestures, step = [name for at, name in enumerate(classes) if at != rest], program.step / program.rate
    hold, seconds = wake_times(options, gestures, program.rate, at_once)
    rows = float(math.ceil((hold - TIME_TOLERANCE) / step)), float((seconds + TIME_TOLERANCE) // step)
    program.constants["HAS_WAKE"] = 1
    waker = program.member("emg_waker", "waker", 3)
    program.each_row("after_wake", CHOICE, waker, classes.index(options.wake), rest, *rows, cost=6)


class _Stages:
    """A method for each `DecisionStage.C`."""

    def __init__(self, program: Program, model: Model) -> None:
        self._program, self._model, self._call = program, model, program.each_row
        # Once `regions` has run: the arguments that give the distance from one, and what that costs.
        self._region: tuple[Any, ...] = ()
        self._region_cost = 0.0
        self._probabilities(OUTPUTS, *model.temperature_scaling)
        self._call("choose", CHOICE, OUTPUTS, cost=program.outputs)
        if level := model.class_info.level:
            amplitudes = len(level.columns), program.table("amplitudes", level.columns), 1 / level.power
            weights = program.table("level", level.weights)
            cost = len(level.columns) * (EXP + 3 + LOG * (not level.logarithmic))
            self._call("measure_level", CHOICE, ROW, *amplitudes, int(level.logarithmic), weights, cost=cost)

    def _probabilities(self, scores: Place, power: float, temperature: float) -> None:
        roots = round(-math.log2(power))
        if 0.5**roots != power:
            raise not_exportable(f"a confidence with the power {power:g}", "train the model again")
        cost = (EXP + 5 + ROOT * roots) * self._program.outputs + DIVIDE
        self._call("probabilities", scores, roots, 1 / temperature, cost=cost)

    def onset(self, stage: Onset) -> None:
        state, rises = self._program.member("emg_onset", "onset", 5), self._program.table("rises", stage.least_rises)
        rows = float(stage.relaxed_rows), float(stage.onset_rows)
        self._call("judge_onset", CHOICE, state, rises, stage.trained_baseline, *rows, FIRST, cost=12)

    def regions(self, stage: DecisionStage) -> None:
        program, regions = self._program, self._model.regions
        assert regions
        rows, columns, width = RecentMean(stage.setup.step).count, program.columns, len(regions.columns)
        mean, recent = program.floats("mean", columns), program.floats("recent", (rows - 1) * columns)
        self._call("recent_mean", mean, recent, rows, ROW, FIRST, cost=columns * (1.5 * rows + DIVIDE))
        if not np.array_equal(regions.columns, np.arange(columns)):
            picked = program.floats("picked", width)
            self._call("pick", picked, mean, width, program.table("picked", regions.columns), cost=width / 2)
            mean = picked
        if regions.log_floors.any():
            floors = np.where(regions.log_floors > 0, np.maximum(regions.log_floors, 1e-36), 0)
            self._call("log_amplitudes", mean, width, program.table("least", floors), cost=(LOG + 2) * width)
        table, total, _, size, _, cost = Gaussians.of(
            program, "regions", regions.log_scales, regions.means, regions.whiteners
        )
        self._region, self._region_cost = (mean, width, table, size, WORK), cost
        if total > program.outputs:
            self._call("reject_other", CHOICE, OUTPUTS, total, *self._region, cost=total * (cost + 3), work=width)

    def reject(self, stage: DecisionStage) -> None:
        self._call("reject_unsure", CHOICE, OUTPUTS, least_confidence(stage.setup.options), cost=1)

    def steady(self, stage: steady.Steady) -> None:
        program, model, step, second = self._program, self._model, stage.setup.step, OUTPUTS
        program.constants["STEADY"] = 1
        if model.transitions:
            add_rda(program, model.transitions, second := program.floats("second", program.outputs))
            self._probabilities(second, *steady.TRANSITION_SCALING)
        self._call("vote", CHOICE, OUTPUTS, second, cost=3 * program.outputs)
        if model.regions:
            near, cost = model.regions.limit * stage.caution.distance, (1 + bool(model.transitions)) * self._region_cost
            limits, work = (near, steady.KEEP * near), len(model.regions.columns)
            self._call("reject_far", CHOICE, *limits, *self._region, cost=cost, work=work)
        times = steady.HELD - steady.ROUNDING, steady.RELEASE, steady.STOP_AT_REST - steady.ROUNDING
        stop = stage.caution.stop - steady.ROUNDING
        rows = [float(_rows_until(seconds, step)) for seconds in (*times, stop, steady.RESUME)]
        needed = [max(usual, least) for usual in stage.debouncer.start for least in (0, stage.caution.after_release)]
        table = program.table("times", rows, [_evidence_in_rows(seconds, step) for seconds in needed])
        debouncer, named = program.member("emg_debouncer", "debouncer", 12), int(model.class_info.rest_is_named)
        self._call("debounce", CHOICE, debouncer, table, named, FIRST, cost=15)

    def strength(self, stage: Strength) -> None:
        self._program.constants["HAS_STRENGTH"] = 1
        table = self._program.table("strength", np.column_stack([stage.zeros, stage.spans]))
        self._call("measure_strength", CHOICE, table, MOST_STRENGTH, cost=8)


def _rows_until(seconds: float, step: float) -> int:
    """`emg predict` adds up the steps, and their rounding decides where the sum should just reach the time."""
    return next(rows for rows, total in zip(count(1), accumulate(repeat(step))) if total >= seconds)


def _evidence_in_rows(seconds: float, step: float) -> float:
    return min(max(seconds / step, _rows_until(seconds, step) - 1 + 1e-4), _rows_until(seconds, step))
