from typing import Any

import click

from emgcli.commands import common, learning
from emgcli.commands.opening import open_stream
from emgcli.learn.training import train
from emgcli.models.catalogue import listing


@click.command("train", cls=common.Command, listing=("Classifiers", listing))
@learning.classifier_option
@learning.fitting_options
@common.files_argument
@common.stream_out
def command(files: tuple[str, ...], output: str | None, csv: bool, **settings: Any) -> None:
    """Fit a classifier to labelled features.

    It needs all its input. The model is plain arrays, never a pickle, and keeps the recipe that made its
    features, so `emg predict` takes a raw signal. Scaling is part of the model. It also keeps a sample of
    its training rows, for `emg calibrate`.

    \b
    Examples:
      emg filter --hp 10 raw.npz | emg features | emg train > model.npz
      emg train -c svm --param C=100 --skip 500ms features.npz -o svm.npz
    """
    learning.save_model(train(open_stream(files, "features"), **settings), output, csv)
