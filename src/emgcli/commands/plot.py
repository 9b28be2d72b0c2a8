from typing import Any

import click

from emgcli.commands import common
from emgcli.commands.opening import open_any
from emgcli.errors import UsageError
from emgcli.io.destination import Destination
from emgcli.io.native.model_file import ModelFile
from emgcli.learn.model import Model
from emgcli.plots.kinds import FORMATS, KINDS


def _size(context: click.Context, param: click.Parameter, text: str | None) -> tuple[float, ...] | None:
    if text is None:
        return None
    sides = text.lower().split("x")
    if len(sides) != 2:
        raise click.BadParameter(f"'{text}' is not WIDTHxHEIGHT, as in 7x4", param=param)
    return tuple(common.Number(1, 40).convert(side, param, context) for side in sides)


@click.command("plot", cls=common.Command, listing=("Kinds", lambda: [(k, v[1]) for k, v in KINDS.items()]))
@click.option("--kind", type=click.Choice(list(KINDS)), metavar="KIND", help="The picture, if not the default.")
@click.option("--envelope", is_flag=True, help="Add the segment detector's envelope and thresholds.")
@common.by_option
@common.skip_option
@click.option("--title", help="A title above the picture.")
@click.option("--size", metavar="WxH", callback=_size, help="In inches, as in 7x4.")
@common.signal_in
@common.output_option
def command(files: tuple[str, ...], fs: float | None, output: str | None, **settings: Any) -> None:
    """Draw a signal, features, predictions or a model as PNG, SVG or PDF.

    The name after -o gives the format; stdout gets PNG. A long signal is drawn by the lowest and highest sample
    at each point, so no peak is hidden. To zoom in or pick channels, put `emg convert` before it.

    \b
    Examples:
      emg segment filtered.npz | emg plot --envelope -o trial.png
      emg convert --to 10s --columns 1-4 raw.npz | emg plot --kind spectrum -o spectrum.svg
      emg plot predictions.csv -o confusion.pdf
    """
    destination = Destination(output)
    form = destination.suffix.removeprefix(".") or "png"
    if form not in FORMATS or destination.is_terminal:
        raise UsageError("name the picture, as in -o plot.png; it can be .png, .svg or .pdf")
    content = open_any(files, "signal", "features", "predictions", "model", fs=fs)

    from emgcli.plots.choose import picture

    drawn = picture(Model.from_file(content) if isinstance(content, ModelFile) else content, form, **settings)
    with destination.opened() as write:
        write(drawn)
