from typing import Any

import click

from emgcli.commands import common, learning
from emgcli.commands.files import OUTPUT_FILE, InPlace
from emgcli.commands.opening import open_stream
from emgcli.io.outputs import write_stream
from emgcli.learn.control.decisions import MOST_VOTES, PredictOptions
from emgcli.learn.control.steady import CAUTIONS
from emgcli.learn.control.wake import DEFAULT_AWAKE
from emgcli.learn.kinds import predict, saving_predictor


@click.command("predict", cls=common.Command, in_place=InPlace("model", "save_model"))
@learning.model_argument
@learning.steady_option
@click.option(
    "--caution",
    type=click.Choice(list(CAUTIONS)),
    help="With --steady, or a discrete model: low gives commands most readily, for games; high gives the fewest wrong "
    "commands.  [default: normal]",
)
@learning.wake_option
@click.option(
    "--awake",
    type=common.TIME,
    help=f"With --wake: for how long after that gesture or the last command.  [default: {DEFAULT_AWAKE}]",
)
@click.option("--adapt", is_flag=True, help="Follow electrode shift and drift as the rows come, without labels.")
@click.option(
    "--save-model",
    type=OUTPUT_FILE,
    metavar="FILE",
    help="With --adapt: save the adapted model at the end, or on Ctrl-C, if it has settled.",
)
@learning.ring_option
@click.option("--strength", is_flag=True, help="Add the gesture's level: 0 at rest, 1 as typical in training.")
@click.option(
    "--vote", type=click.IntRange(1, MOST_VOTES), default=1, metavar="N", help="Majority vote over the last N rows."
)
@learning.reject_option
@common.signal_in
@common.output_option
@click.option("--csv", is_flag=True, hidden=True, expose_value=False)
def command(
    model: str, files: tuple[str, ...], fs: float | None, output: str | None, save_model: str | None, **flags: Any
) -> None:
    """Apply a model to a signal or features.

    The model's recipe is the list of processing steps used in training. The command applies the steps that the
    input has not had yet, and refuses an input that had different steps. CSV carries no history, so a CSV signal is
    taken as raw.

    The output is CSV, and each line is written as soon as it is known. The columns are
    recording,start,end,predicted,confidence. Then --strength adds strength, --adapt adds settled, and --wake adds
    awake. Any label and tags come last. If the names of the classes do not show which is rest, the tag rest_label
    names it. With --wake, the tag wake_gesture names that gesture.

    The confidence estimates the probability of being right. `predicted` is empty in a rejected row. If the model
    has no rest class, `predicted` is also empty outside a burst. A regression gives predicted_NAME for each target,
    then NAME where the truth is known.

    To drive a device, give --adapt --steady, and relax for half a second before each gesture. A movement that is like
    none of the taught gestures then gives no command. While there is no command, `predicted` is the rest class, or
    empty. What --adapt has learnt is kept from one recording to the next, unless the tag `subject` changes.

    A discrete model, from `emg train --discrete`, adds the column event after confidence. It is 1 on the one row
    where a gesture is recognised. On all other rows it is 0, and `predicted` is rest. It needs no --steady.

    \b
    Examples:
      emg record --sim --fast --seed 2 --gestures fist,open --reps 2 | emg predict model.npz | emg evaluate
      emg record --sim --duration 1 | emg predict model.npz --adapt --steady --strength
      emg record --sim --duration 1 | emg predict model.npz --steady --wake fist
      emg predict model.npz raw.npz --adapt --save-model adapted.npz -o adapted.csv
    """
    asked = PredictOptions(**flags)
    loaded = learning.load_model(model, files)
    if save_model:
        predict_and_save = saving_predictor(loaded, asked, save_model)
        predict_and_save(open_stream(files, "signal", "features", fs=fs), output)
    else:
        write_stream(predict(loaded, open_stream(files, "signal", "features", fs=fs), asked), output)
