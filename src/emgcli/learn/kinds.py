"""The kinds of model, and what is done with any of them: train, predict and calibrate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from emgcli import messages
from emgcli.errors import EmgError, UsageError
from emgcli.io.destination import Destination
from emgcli.io.suffixes import check_suffix
from emgcli.learn.control.decisions import PredictOptions
from emgcli.learn.loading import AnyModel
from emgcli.learn.predictor import Predictor
from emgcli.learn.trained import KindName
from emgcli.stream.types import Stream

if TYPE_CHECKING:
    from emgcli.learn.training_set import CalibrateOptions, TrainingRequest


@dataclass(frozen=True)
class ModelKind:
    """Each function takes a model of its own kind."""

    train: Callable[[Stream, TrainingRequest], AnyModel]
    predictor: Callable[[Any, Stream, PredictOptions], Predictor]
    calibrate: Callable[[Any, Stream, CalibrateOptions], AnyModel] | None = None
    # For `predict --adapt --save-model`. It also takes the output and the model's path.
    predict_and_save: Callable[[Any, Stream, PredictOptions, str | None, str], None] | None = None


def _on_first_use(name: str) -> Callable[..., Any]:
    """So that a live `predict` does not wait for the imports of training."""
    module, _, function = name.rpartition(".")
    return lambda *arguments: getattr(import_module(f"emgcli.learn.{module}"), function)(*arguments)


KINDS: dict[KindName, ModelKind] = {
    "held": ModelKind(
        train=_on_first_use("training.train_held"),
        predictor=_on_first_use("prediction.Pipeline"),
        calibrate=_on_first_use("shift.calibration.calibrate_held"),
        predict_and_save=_on_first_use("shift.calibration.predict_and_save"),
    ),
    "discrete": ModelKind(
        train=_on_first_use("discrete.training.train_discrete"),
        predictor=_on_first_use("discrete.detector.EventPredictor"),
        calibrate=_on_first_use("discrete.calibration.calibrate_discrete"),
    ),
    "regression": ModelKind(
        train=_on_first_use("regression.training.train_regression"),
        predictor=_on_first_use("regression.prediction.TargetPredictor"),
    ),
}


def kind_to_train(stream: Stream, asked: TrainingRequest) -> KindName:
    from emgcli.learn.training_set import is_regression

    if asked.discrete:
        return "discrete"
    return "regression" if is_regression(stream, asked.estimators) else "held"


def train(stream: Stream, asked: TrainingRequest) -> AnyModel:
    """From a signal or features, with labels or targets."""
    return KINDS[kind_to_train(stream, asked)].train(stream, asked)


def predict(model: AnyModel, stream: Stream, options: PredictOptions) -> Stream:
    """From a signal or features."""
    if stream.header.labelled and any(
        step.name == "train" and "trimmed" in step.stored() for step in model.header.history
    ):
        messages.note(
            "the model was trained on trimmed cues, but these labels are passed on as they are, so `emg evaluate` "
            "counts any rest within a cue as mistakes; `emg crossval` trims the rows that it tests"
        )
    return KINDS[model.KIND].predictor(model, stream, options).predictions()


def calibrate(model: AnyModel, stream: Stream, options: CalibrateOptions) -> AnyModel:
    """A new model, from a signal or features of a new session."""
    calibrated = KINDS[model.KIND].calibrate
    if calibrated is None:
        raise EmgError(
            f"a {model.KIND} cannot be calibrated; record its targets in the new session, and train it again"
        )
    return calibrated(model, stream, options)


def saving_predictor(model: AnyModel, options: PredictOptions, path: str) -> Callable[[Stream, str | None], None]:
    """For `--save-model`; it takes the input and the output. What it refuses, it refuses before the session."""
    kind = KINDS[model.KIND]
    predict_and_save = kind.predict_and_save
    if not options.adapt:
        raise UsageError("--save-model goes with --adapt; add that, or leave it out")
    if predict_and_save is None:
        way_out = "use `emg calibrate`" if kind.calibrate else "train it again"
        raise UsageError(f"a {model.KIND} model cannot adapt, so --save-model has nothing to save; {way_out}")
    if not Destination(path).path:
        raise UsageError("--save-model needs a file of its own")
    check_suffix(path, "a model", ".npz", ".csv", ".txt")
    return lambda stream, output: predict_and_save(model, stream, options, output, path)
