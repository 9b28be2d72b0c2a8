from typing import Any

import click

from emgcli.commands import common, learning
from emgcli.commands.opening import open_stream
from emgcli.firmware.boards import BOARDS
from emgcli.firmware.choice import train_for_board
from emgcli.learn.training_set import TrainingRequest
from emgcli.models.catalogue import listing
from emgcli.views.progress import with_progress


@click.command("train", cls=common.Command, listing=("Estimators", listing))
@learning.estimator_option
@learning.window_option
@learning.recipe_options
@learning.rest_option
@learning.trim_option
@learning.other_option
@learning.discrete_option
@click.option(
    "--board",
    type=click.Choice(list(BOARDS)),
    help="Choose the best recipe for this board; one that uses at most half of it, if that is as good.",
)
@learning.fitting_options
@common.signal_in
@common.stream_out
def command(
    files: tuple[str, ...], fs: float | None, output: str | None, csv: bool, board: str | None, **settings: Any
) -> None:
    """Fit a classifier to labels, or a regressor to targets, from a signal or from features.

    For a signal, the command chooses the filters, features, reaction time and regularisation. It continues from any
    steps that the signal has had. It prints its choice as a pipeline that gives the same model. It also reports the
    score on held-out cues, the gestures that get confused, and any cue that looks like a mistake.

    A file for each gesture may have rest before and after the movement. The command finds that rest, relabels it,
    and says so. If there is no rest class, it adds one.

    The model can reject movement that is like none of its gestures. Rejection works better if the model is also
    trained on the wearer's other (everyday) movement, from --other or from `emg record --other`.

    With --discrete the command finds the movement within each cue, and learns how the movement changes over time.
    It then reports the held-out hits, the confusions and the false commands an hour. A long cue may hold many
    repetitions.

    With --board, for `emg export`, the command tries smaller recipes if the usual recipe needs more than half of
    the board. It compares them by their commands on held-out cues, and reports what the best one loses. It keeps the
    usual recipe if that is better, and still fits.

    The command reads all its input first. The model is plain arrays, never a pickle. It keeps its recipe (the steps
    that made its features), so `emg predict` takes a raw signal. The model also keeps a sample of its training
    rows.

    \b
    Examples:
      emg train raw.npz > model.npz
      emg filter --hp 10 raw.npz | emg features -f htd | emg train -c svm --param C=100 --skip 500ms -o svm.npz
      emg record --sim --fast --duration 30 --target force | emg train > grip.npz
      emg record --sim --fast --discrete --gestures snap,tap | emg train --discrete > brief.npz
    """
    settings["other"] = learning.open_other(settings["other"], files, fs)
    asked = TrainingRequest(progress=with_progress, inputs=learning.inputs_as_typed(files, fs), **settings)
    stream = open_stream(files, "features", "signal", fs=fs)
    learning.save_model(train_for_board(stream, asked, board), output, csv)
