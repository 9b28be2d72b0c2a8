import json

import click

from emgcli.commands import common
from emgcli.commands.opening import open_any
from emgcli.errors import UsageError
from emgcli.io.destination import Destination, write_text
from emgcli.io.native.model_file import ModelFile
from emgcli.learn.loading import model_from
from emgcli.views.description import describe, description_text


@click.command("info", cls=common.Command)
@click.option("--json", "as_json", is_flag=True, help="Write JSON, as -o NAME.json does.")
@click.option("--methods", is_flag=True, help="Write the history as a paragraph for the methods section of a paper.")
@common.signal_in
@common.output_option
def command(files: tuple[str, ...], fs: float | None, output: str | None, as_json: bool, methods: bool) -> None:
    """Describe a signal, features, predictions or a model, and the steps that made it.

    Several files are described as the one stream that other commands would read. For a signal it also checks each
    channel: no signal (dead), clipping, an offset, mains hum, a heartbeat (ECG), held or repeated samples, or an
    envelope in place of raw EMG.

    \b
    Examples:
      emg info raw.npz
      emg info --json model.npz
      emg info --methods trial.npz
    """
    if methods and as_json:
        raise UsageError("--methods writes a paragraph, and --json the history itself; give one of them")
    content = open_any(files, "signal", "features", "predictions", "model", fs=fs)
    if methods:
        from emgcli.views.methods import methods_text

        if isinstance(content, ModelFile):
            return write_text(output, methods_text(model_from(content).header, None))
        return write_text(output, methods_text(content.header, content))
    info = describe(model_from(content) if isinstance(content, ModelFile) else content)
    as_json = as_json or Destination(output).suffix == ".json"
    write_text(output, json.dumps(info) + "\n" if as_json else description_text(info))
