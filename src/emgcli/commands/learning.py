"""The options that the learning commands share."""

import ast
import json
from collections.abc import Sequence
from typing import Any

import click

from emgcli.commands import common
from emgcli.commands.files import INPUT_FILE
from emgcli.commands.opening import open_stream
from emgcli.errors import UsageError
from emgcli.features.extract import DEFAULT_STEP, DEFAULT_WINDOW
from emgcli.io.destination import Destination
from emgcli.io.inputs import read_model_file
from emgcli.io.outputs import write_model
from emgcli.learn.loading import AnyModel, model_from
from emgcli.learn.regression.model import DEFAULT_SMOOTHING
from emgcli.models.catalogue import DEFAULT_CLASSIFIER, DEFAULT_REGRESSOR, check_name
from emgcli.stream.types import Stream
from emgcli.times import Time


def _params(context: click.Context, param: click.Parameter, pairs: Sequence[str]) -> dict[str, Any]:
    return {key: _literal(text) for key, text in common.key_values(context, param, pairs).items()}


def _literal(text: str) -> Any:
    """A number, a list such as 64,32, true, false or none; anything else is text."""
    try:
        value = ast.literal_eval(text.title() if text.lower() in ("true", "false", "none") else text)
        return json.loads(json.dumps(value, allow_nan=False))  # as the model will store it
    except (ValueError, SyntaxError, TypeError):
        return text


def _estimators(_context: click.Context, _param: click.Parameter, values: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(check_name(name.lower()) for value in values for name in common.comma_list(value)))


def _one_estimator(context: click.Context, param: click.Parameter, value: str | None) -> list[str]:
    names = _estimators(context, param, [value or ""])
    if len(names) > 1:
        raise UsageError("give one classifier; `emg crossval` compares several")
    return names


def _windows(context: click.Context, param: click.Parameter, values: Sequence[str]) -> list[Time]:
    texts = [text for value in values for text in common.comma_list(value) or [value]]
    return [common.TIME_WITH_UNIT.convert(text, param, context) for text in texts]


def _split(_context: click.Context, _param: click.Parameter, text: str) -> str:
    from emgcli.validate.splits import Split

    return str(Split.parse(text))


def _jobs(_context: click.Context, _param: click.Parameter, jobs: int) -> int:
    return jobs if jobs > 0 else -1


ring_option = click.option(
    "--ring/--no-ring",
    default=None,
    help="Whether the channels are electrodes in order round the arm.  [default: only a Myo's are]",
)
steady_option = click.option(
    "--steady", is_flag=True, help="Give commands: debounce the predictions, and reject untaught movement."
)
reject_option = click.option(
    "--reject", type=common.Number(0, 1), default=0.0, metavar="P", help="Predict nothing below this confidence."
)
wake_option = click.option("--wake", metavar="LABEL", help="Give commands only for a while after this gesture.")
model_argument = click.argument("model", type=INPUT_FILE)
_DEFAULTS = f"[default: {DEFAULT_CLASSIFIER}, or {DEFAULT_REGRESSOR} for targets]"
estimator_option = click.option(
    "-c", "--classifier", "estimators", metavar="NAME", callback=_one_estimator, help=f"The estimator.  {_DEFAULTS}"
)
estimators_option = click.option(
    "-c",
    "--classifier",
    "estimators",
    multiple=True,
    metavar="NAME,...",
    callback=_estimators,
    help=f"One or more estimators.  {_DEFAULTS}",
)
window_option = click.option(
    "--window", type=common.TIME_WITH_UNIT, help=f"For a signal: the window length.  [default: {DEFAULT_WINDOW}]"
)
windows_option = click.option(
    "--window",
    "windows",
    multiple=True,
    metavar="TIME,...",
    callback=_windows,
    help=f"For a signal: one or more lengths of window.  [default: {DEFAULT_WINDOW}]",
)
recipe_options = common.options(
    click.option("--step", type=common.TIME_WITH_UNIT, help=f"From one window to the next.  [default: {DEFAULT_STEP}]"),
    click.option(
        "--smooth",
        type=common.TIME,
        help=f"For targets: the time constant that smooths the output; 0 for none.  [default: {DEFAULT_SMOOTHING}]",
    ),
)
rest_option = click.option(
    "--rest",
    metavar="LABEL",
    help='The label that means no gesture; "" if there is none.  [default: rest, relax, neutral or a similar name; '
    "or 0, if the muscles are quiet in it]",
)
trim_option = click.option(
    "--trim/--no-trim",
    default=None,
    help="Find the movement within each cue, and relabel the cue's quiet start and end as rest.  [default: trim]",
)
other_option = click.option(
    "--other",
    multiple=True,
    type=INPUT_FILE,
    metavar="FILE",
    help="Everyday movement that must give no command. It needs no labels. Repeatable.",
)
discrete_option = click.option(
    "--discrete", is_flag=True, help="The gestures are brief, such as a snap or a tap, and each gives one event."
)
fitting_options = common.options(
    click.option(
        "--param",
        "params",
        multiple=True,
        metavar="K=V",
        callback=_params,
        help="A parameter of the estimator, by scikit-learn's name, as in C=100. Repeatable.",
    ),
    common.skip_option,
    click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=0, help="The random seed."),
)
validation_options = common.options(
    click.option("--split", default="kfold:5", metavar="HOW", callback=_split, help="Which rows train and which test."),
    click.option("--within", metavar="TAG", help="Split, train and test each value of this tag by itself."),
    click.option(
        "--shuffle-windows", is_flag=True, help="Split single rows, as some papers do. This causes data leakage."
    ),
    click.option(
        "-j", "--jobs", type=click.IntRange(min=-1), default=1, callback=_jobs, help="Processes; 0 for all cores."
    ),
)


def inputs_as_typed(files: Sequence[str], fs: float | None) -> list[str]:
    return [*files] if fs is None else ["--fs", repr(fs).removesuffix(".0"), *files]


def open_other(paths: Sequence[str], files: Sequence[str], fs: float | None) -> list[tuple[str, Stream]]:
    if "-" in paths and (not files or "-" in files):
        raise UsageError("the input and --other cannot both come from stdin; name a file")
    return [(path, open_stream([path], "features", "signal", fs=fs)) for path in paths]


def load_model(path: str, files: Sequence[str]) -> AnyModel:
    if path == "-" and (not files or "-" in files):
        raise UsageError("the model and the input cannot both come from stdin; name a file")
    return model_from(read_model_file(path))


def save_model(model: AnyModel, output: str | None, csv: bool) -> None:
    destination = Destination(output)
    if destination.is_terminal and not csv:
        from emgcli import messages
        from emgcli.views.description import describe, description_text

        with destination.opened() as write:
            write(description_text(describe(model)).encode())
        messages.note("the model was not saved; add -o model.npz or > model.npz")
    else:
        write_model(model.to_file(), output, csv=csv)
