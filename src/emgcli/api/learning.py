"""Training, testing and using a model."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from emgcli import messages
from emgcli.api.arguments import Path, TimeLike, names_in, public, stream_of, times_in
from emgcli.api.origins import check_not_an_origin
from emgcli.errors import UsageError
from emgcli.firmware import choice, header
from emgcli.io.destination import write_text
from emgcli.io.inputs import read_model_file
from emgcli.io.outputs import write_model
from emgcli.learn import kinds
from emgcli.learn.control.decisions import PredictOptions
from emgcli.learn.loading import AnyModel, model_from
from emgcli.learn.training_set import CalibrateOptions, TrainingRequest
from emgcli.models.catalogue import DEFAULT_CLASSIFIER
from emgcli.stream.types import Stream
from emgcli.validate import crossval as validation
from emgcli.validate import metrics
from emgcli.validate.selection import methods as selection
from emgcli.validate.selection.choice import Selection
from emgcli.views import tables


class _Default(str):
    """The default's name, which is told from the same name given on purpose: for targets it stands for a regressor."""


_DEFAULT = _Default(DEFAULT_CLASSIFIER)


def _one_label(rest: Sequence[str] | None) -> str | None:
    """`public` has made a list of it, as for the functions that take several."""
    if rest is not None and len(rest) > 1:
        raise UsageError("a model has one label for rest; give several one name with convert(relabel=...)")
    return None if rest is None else "".join(rest)


def _several(classifier: Any) -> list[Any]:
    """Names, in a list or with commas between them; or one estimator."""
    are_names = isinstance(classifier, str | list | tuple) and all(isinstance(each, str) for each in classifier)
    return names_in(classifier) if are_names else [classifier]


def _named(other: Stream | Sequence[Stream]) -> list[tuple[str, Stream]]:
    return [
        ("FILE", stream_of(each, "features", "signal")) for each in (other if isinstance(other, Sequence) else [other])
    ]


@public
def train(
    features: Stream,
    classifier: Any = _DEFAULT,
    *,
    params: Mapping[str, Any] | None = None,
    skip: TimeLike | None = None,
    seed: int = 0,
    window: str | None = None,
    step: str | None = None,
    smooth: TimeLike | None = None,
    other: Stream | Sequence[Stream] = (),
    discrete: bool = False,
    board: str | None = None,
    rest: str | None = None,
    trim: bool | None = None,
) -> AnyModel:
    """Fit a classifier to labels, or a regressor to targets, as `emg train` does.

    Parameters
    ----------
    features : stream
        Features; or a signal, for which the recipe is chosen.
    classifier : str or estimator
        A name that `emg train --help` lists, or any scikit-learn estimator, of which a copy is fitted on standardised
        columns. Only the kinds that have such a name can be saved. For targets the default is "svr".
    params : dict, optional
        The estimator's parameters, by scikit-learn's names.
    skip : str or float, optional
        Leave out rows that start less than this after a label change. For a signal, the default is its reaction time.
    seed : int
        The random seed.
    window, step : str, optional
        For a signal, as in `extract_features`.
    smooth : str or float, optional
        For targets: the time constant that smooths the output, "100ms" if not given.
    other : stream or list of streams
        Everyday movement that must give no command. It needs no labels.
    discrete : bool
        The gestures are brief, such as a snap or a tap, and each gives one event.
    board : {"uno", "mega", "pico", "esp32"}, optional
        Choose the best recipe for this board, for `export`; one that uses at most half of it, if that is as good.
    rest : str, optional
        The label that means no gesture; "" if there is none. By default it is known by its name, such as "rest".
    trim : bool, optional
        Find the movement within each cue, and relabel the cue's quiet start and end as rest. This is the default.

    Returns
    -------
    model
    """
    estimators = [] if classifier is _DEFAULT else [classifier]
    asked = TrainingRequest(
        estimators=estimators,
        params=dict(params or {}),
        skip=skip,
        seed=seed,
        window=window,
        step=step,
        smooth=smooth,
        other=_named(other),
        discrete=discrete,
        rest=_one_label(rest),
        trim=trim,
    )
    return choice.train_for_board(stream_of(features, "features", "signal"), asked, board or None)


@public
def crossval(
    features: Stream,
    classifier: Any = _DEFAULT,
    *,
    split: str = "kfold:5",
    params: Mapping[str, Any] | None = None,
    skip: TimeLike | None = None,
    seed: int = 0,
    window: str | Sequence[str] | None = None,
    step: str | None = None,
    smooth: TimeLike | None = None,
    within: str | None = None,
    each_feature: bool = False,
    shuffle_windows: bool = False,
    jobs: int = 1,
    other: Stream | Sequence[Stream] = (),
    discrete: bool = False,
    rest: str | None = None,
    trim: bool | None = None,
) -> Stream:
    """Cross-validate: predict each row with a model that never saw it, as `emg crossval` does.

    Parameters
    ----------
    features : stream
        Features or a signal.
    classifier : str or estimator
        As in `train`; several names, in a list or with commas between them, are compared.
    split : str
        "kfold:K", "holdout:F", "last:F", "odd-even", "by:TAG" or "none". "by:subject" is leave-one-subject-out.
    params, skip, seed, step, smooth, other, discrete, rest, trim
        As in `train`. The rows that `skip` leaves out are not tested either.
    window : str or list of str, optional
        As in `train`; several are compared.
    within : str, optional
        A tag, such as "subject": each of its values is split, trained and tested by itself.
    each_feature : bool
        Score each feature on its own.
    shuffle_windows : bool
        Split single rows, as some papers do. This leaks data.
    jobs : int
        The number of processes; 0 for all cores.

    Returns
    -------
    stream
        Predictions, for `evaluate`.
    """
    estimators = [] if classifier is _DEFAULT else _several(classifier)
    asked = TrainingRequest(
        estimators=estimators,
        params=dict(params or {}),
        skip=skip,
        seed=seed,
        step=step,
        smooth=smooth,
        other=_named(other),
        discrete=discrete,
        rest=_one_label(rest),
        trim=trim,
    )
    how = validation.Validation(split, seed, shuffle_windows, within, jobs)
    stream, windows = stream_of(features, "features", "signal"), [] if window is None else times_in(window)
    return validation.crossval(stream, asked, how, each_feature=each_feature, windows=windows)


@public
def select(
    features: Stream,
    method: str = "forward",
    *,
    by: str = "feature",
    keep: int | None = None,
    classifier: str = DEFAULT_CLASSIFIER,
    params: Mapping[str, Any] | None = None,
    split: str = "kfold:5",
    side: str = "train",
    threshold: float | None = None,
    skip: TimeLike | None = None,
    seed: int = 0,
    within: str | None = None,
    shuffle_windows: bool = False,
    jobs: int = 1,
    report: Path | None = None,
) -> Stream:
    """Keep the features, channels or rows that matter, as `emg select` does. This uses the labels.

    Parameters
    ----------
    features : stream
    method : {"forward", "ttest", "activation", "split"}
        How to choose.
    by : {"feature", "channel"}
        For "forward" and "ttest": whether to select whole features or whole channels.
    keep : int, optional
        For "forward" and "ttest": keep exactly this many.
    classifier, params, split, skip, seed, within, shuffle_windows, jobs
        As in `crossval`; the classifier by its name.
    side : {"train", "test"}
        For "split": the side to keep.
    threshold : float, optional
        For "activation": a channel is active above this mean amplitude.
    report : str or path, optional
        Save the table of scores here, as CSV.

    Returns
    -------
    stream
    """
    if not isinstance(classifier, str):
        raise UsageError("select: give the classifier by its name")
    if report:
        check_not_an_origin(report, features, None)
    asked = Selection(method, by, keep, threshold, side, classifier, dict(params or {}), skip)
    how = validation.Validation(split, seed, shuffle_windows, within, jobs)
    kept, choice = selection.select(stream_of(features, "features"), asked, how)
    messages.note(choice.conclusion)
    if report:
        write_text(os.fspath(report), tables.csv_table(choice.report))
    return kept


@public
def predict(
    model: AnyModel,
    stream: Stream,
    *,
    vote: int = 1,
    reject: float = 0.0,
    steady: bool = False,
    adapt: bool = False,
    strength: bool = False,
    ring: bool | None = None,
    caution: Literal["low", "normal", "high"] | None = None,
    wake: str | None = None,
    awake: TimeLike | None = None,
) -> Stream:
    """Apply a model, as `emg predict` does. The keywords are for a classifier.

    Parameters
    ----------
    model : model
    stream : stream
        A signal at any point of the model's recipe, or its features.
    vote : int
        Majority vote over this many rows.
    reject : float
        Predict nothing below this confidence.
    steady : bool
        Give commands: debounce the predictions, and reject untaught movement.
    adapt : bool
        Follow electrode shift and drift, without labels. `model` stays as it is; `calibrate` gives an adapted one.
    strength : bool
        Add each gesture's level: 0 at rest, 1 at its typical level in training.
    ring : bool, optional
        With `adapt`: as in `calibrate`.
    caution : {"low", "normal", "high"}, optional
        With `steady`, or a discrete model: "low" is quick, for games; "high" gives the fewest wrong commands.
    wake : str, optional
        Give commands only for a while after this gesture.
    awake : str or float, optional
        With `wake`: for how long after that gesture or the last command, "5s" if not given.

    Returns
    -------
    stream
        Predictions.
    """
    asked = PredictOptions(vote, reject, steady, adapt, strength, ring, caution, wake, awake)
    return kinds.predict(model, stream_of(stream, "signal", "features"), asked)


@public
def calibrate(
    model: AnyModel,
    stream: Stream,
    *,
    skip: TimeLike | None = None,
    ring: bool | None = None,
    add: bool = False,
    trim: bool | None = None,
) -> AnyModel:
    """Adapt a classifier to a new session, as `emg calibrate` does.

    Parameters
    ----------
    model : model
    stream : stream
        A signal or features of the new session, with or without labels.
    skip : str or float, optional
        Leave out rows that start less than this after a label change.
    ring : bool, optional
        Whether the channels are electrodes in order round the arm. By default only a Myo's are.
    add : bool
        Learn new gestures too. The stream must also hold two gestures that the model knows.
    trim : bool, optional
        As in `train`.

    Returns
    -------
    model
        A new model.
    """
    options = CalibrateOptions(skip=skip, ring=ring, add=add, trim=trim)
    return kinds.calibrate(model, stream_of(stream, "signal", "features"), options)


@public
def evaluate(
    predictions: Stream,
    *,
    by: Sequence[str] | None = None,
    skip: TimeLike | None = None,
    rest: Sequence[str] | None = None,
    compare: bool = False,
) -> dict[str, Any]:
    """Score predictions against their labels or targets. Without labels, count their commands.

    Parameters
    ----------
    predictions : stream
    by : list of str, optional
        Score each value of these columns by itself.
    skip : str or float, optional
        Leave out rows that start less than this after a label change.
    rest : list of str, optional
        The labels that mean no gesture, if not "rest" and "0".
    compare : bool
        Add the key "comparison": each method's mean and SD over subjects, and Wilcoxon tests with Holm's correction.

    Returns
    -------
    dict
        What `emg evaluate --json` prints.
    """
    columns = None if by is None else names_in(by)
    return metrics.evaluate(stream_of(predictions, "predictions"), by=columns, skip=skip, rest=rest, compare=compare)


@public
def load_model(path: Path) -> AnyModel:
    """Open a model file, and check that it is valid.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    model
    """
    return model_from(read_model_file(os.fspath(path)))


@public
def save_model(model: AnyModel, path: Path, *, force: bool = False) -> None:
    """Write a model as plain arrays.

    Parameters
    ----------
    model : model
    path : str or path
        Ends in .npz or .csv.
    force : bool
        Replace a file that the model came from. Not needed if that file is a model.
    """
    if not force:
        check_not_an_origin(path, model, "model")
    write_model(model.to_file(), os.fspath(path))


@public
def export(
    model: AnyModel,
    path: Path | None = None,
    *,
    board: str | None = None,
    steady: bool = False,
    caution: Literal["low", "normal", "high"] | None = None,
    reject: float = 0.0,
    wake: str | None = None,
    awake: TimeLike | None = None,
    prefix: str = header.PREFIX,
) -> str:
    """Turn a model into one C header for a microcontroller, as `emg export` does.

    Parameters
    ----------
    model : model
    path : str or path, optional
        Also save the header here. Ends in .h.
    board : {"uno", "mega", "pico", "esp32"}, optional
        Log what the model needs of this board, and refuse a model that cannot fit.
    steady, caution, reject, wake, awake
        As in `predict`.
    prefix : str
        The prefix of each name in C. Two models in one file need different prefixes.

    Returns
    -------
    str
        The header.
    """
    asked = PredictOptions(steady=steady, caution=caution, reject=reject, wake=wake, awake=awake)
    text = header.export(model, asked, board, prefix)
    if path:
        check_not_an_origin(path, model, None)
        header.write_header(text, os.fspath(path))
    return text
