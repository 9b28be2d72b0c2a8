import click

from emgcli.commands import common, learning
from emgcli.commands.opening import open_stream
from emgcli.io.outputs import write_stream
from emgcli.learn.control.vote import MOST_VOTES
from emgcli.learn.prediction import predict


@click.command("predict", cls=common.Command)
@learning.model_argument
@click.option(
    "--vote", type=click.IntRange(1, MOST_VOTES), default=1, metavar="N", help="Majority vote over the last N rows."
)
@click.option(
    "--reject", type=common.Number(0, 1), default=0.0, metavar="P", help="Predict nothing below this confidence."
)
@common.signal_in
@common.output_option
@click.option("--csv", is_flag=True, hidden=True, expose_value=False)
def command(model: str, files: tuple[str, ...], fs: float | None, output: str | None, vote: int, reject: float) -> None:
    """Classify a signal or features with a model.

    It applies the steps of the model's recipe that the input has not had yet, and refuses an input that had
    others. CSV carries no history, so a CSV signal is taken as raw.

    The output is CSV, a line as soon as it is known: recording,start,end,predicted,confidence, then the label
    and tags if there are any. The confidence estimates the chance of being right in a session like the one
    trained on. A rejected row has an empty `predicted`.

    \b
    Examples:
      emg predict model.npz raw.npz | emg evaluate
      emg record --sim --duration 1 | emg predict model.npz --vote 5 --reject 0.8
    """
    loaded = learning.load_model(model, files)
    stream = open_stream(files, "signal", "features", fs=fs)
    write_stream(predict(loaded, stream, vote=vote, reject=reject), output)
