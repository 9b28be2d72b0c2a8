from typing import Any

import click

from emgcli.commands import common, learning
from emgcli.commands.files import InPlace
from emgcli.commands.opening import open_stream
from emgcli.learn.kinds import calibrate
from emgcli.learn.training_set import CalibrateOptions


@click.command("calibrate", cls=common.Command, in_place=InPlace("model"))
@learning.model_argument
@click.option(
    "--add", is_flag=True, help="Learn new gestures too. Record them together with two gestures that the model knows."
)
@common.skip_option
@learning.trim_option
@learning.ring_option
@common.signal_in
@common.stream_out
def command(
    model: str, files: tuple[str, ...], fs: float | None, output: str | None, csv: bool, **settings: Any
) -> None:
    """Adapt a model to a new session from a short recording, and write a new model.

    One labelled repetition of each gesture is best, and two gestures already help. Without labels, the model adapts
    as in `emg predict --adapt`, which needs a few repetitions.

    Rest within the cues is relabelled, as in `emg train`.

    For a ring of electrodes, the command finds and reports the electrode shift: a rotation or a flip. A file that
    names no device counts as a Myo's only if it has 8 channels at 200 Hz that are coupled like a ring.

    \b
    Examples:
      emg record --sim --fast --seed 2 --gestures fist,open --reps 1 > today.npz
      emg calibrate model.npz --skip 1s today.npz > model-today.npz
      emg record --sim --fast --gestures fist,open,pinch | emg calibrate model.npz --add > more.npz
    """
    loaded = learning.load_model(model, files)
    stream = open_stream(files, "signal", "features", fs=fs)
    learning.save_model(calibrate(loaded, stream, CalibrateOptions(**settings)), output, csv)
