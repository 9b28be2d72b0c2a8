import os
from typing import Any

import click

from emgcli.commands import common
from emgcli.commands.files import OUTPUT_FILE
from emgcli.commands.opening import open_any
from emgcli.errors import EmgError, UsageError
from emgcli.io.codec.cells import Cell
from emgcli.io.destination import Destination
from emgcli.io.native.model_file import ModelFile
from emgcli.io.native.summaries import MeanCycleError
from emgcli.io.native.synergy_tables import SynergyTableError
from emgcli.io.outputs import write_table
from emgcli.io.suffixes import TABLES, check_suffix
from emgcli.learn.loading import model_from
from emgcli.plots.kinds import FORMATS, KINDS
from emgcli.validate.grouping import with_file_name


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
@click.option("--onsets", is_flag=True, help="Shade each channel's own bursts, as `segment --per-channel` finds them.")
@click.option("--own-scale", is_flag=True, help="Give each channel a scale of its own, not one for all.")
@click.option(
    "--each", is_flag=True, help="Overlay the single segments of a signal, such as strides, with their numbers."
)
@click.option("--report", type=OUTPUT_FILE, metavar="FILE", help="With --kind trend: save the slopes as CSV.")
@click.option("--phase", metavar="NAME", help="With --kind average or synergies of a signal: as in `emg average`.")
@click.option("--count", type=click.IntRange(1), metavar="N", help="With --kind synergies: as in `emg synergies`.")
@click.option("--vaf", type=common.NUMBER, metavar="X", help="With --kind synergies: as in `emg synergies`.")
@click.option(
    "--unit",
    metavar="TEXT",
    help='The unit of a mean cycle or of activations, which a table does not state, as in mV or "% MVC".',
)
@common.list_option(
    "--by",
    metavar="COLUMN,...",
    help="Score, average or factorise each value of these columns by itself.  "
    "[default for scores: window, classifier and feature, if there]",
)
@common.list_option(
    "--pick", metavar="NAME,...", help="From a comparison, draw only the method with these names, as in svm,200ms."
)
@common.skip_option
@click.option("--title", help="A title above the picture.")
@click.option("--size", metavar="WxH", callback=_size, help="In inches, as in 7x4.")
@common.signal_in
@common.output_option
def command(files: tuple[str, ...], fs: float | None, output: str | None, report: str | None, **settings: Any) -> None:
    """Draw a signal, a mean cycle, synergies, features, predictions or a model as PNG, SVG or PDF.

    The name after -o gives the format; stdout gets PNG. For a long signal, each point shows the lowest and the
    highest sample, so no peak is hidden. To zoom in or pick channels, put `emg convert` before it.

    \b
    Examples:
      emg segment filtered.npz | emg plot --envelope -o trial.png
      emg convert --to 10s --columns 1-4 raw.npz | emg plot --kind spectrum -o spectrum.svg
      emg features -f mdf,rms trial.npz | emg plot --kind trend --report slopes.csv -o trend.pdf
      emg filter --envelope 3 trial.npz | emg plot --kind average --by label -o mean.pdf
      emg filter --envelope 3 trial.npz | emg plot --kind synergies --count 3 -o synergies.pdf
      emg filter --envelope 3 trial.npz | emg plot --each -o cycles.png
      emg plot predictions.csv -o confusion.pdf
      emg crossval -c lda,nb features.npz | emg plot --pick lda --size 3.5x2.5 -o lda.pdf
    """
    destination = Destination(output)
    form = destination.suffix.removeprefix(".") or "png"
    if form not in FORMATS or destination.is_terminal:
        raise UsageError("name the picture, as in -o plot.png; it can be .png, .svg or .pdf")
    if report:
        _check_report(report, settings["kind"])
    drawable = _opened(files, fs)

    from emgcli.plots.choose import picture

    drawn, slopes = picture(drawable, form, **settings)
    with destination.opened() as write:
        write(drawn)
    if report:
        write_table(report, slopes)


def _opened(files: tuple[str, ...], fs: float | None) -> Any:
    try:
        content = open_any(files, "signal", "features", "predictions", "model", fs=fs, prepare=with_file_name)
    except MeanCycleError as found:
        if len(files) > 1:
            raise
        return found.table
    except SynergyTableError as found:
        return _synergy_tables(files, found)
    return model_from(content) if isinstance(content, ModelFile) else content


def _synergy_tables(files: tuple[str, ...], first: SynergyTableError) -> dict[str, list[list[Cell]]]:
    """By their kinds. A pipe is read first, since the command before may still be writing the files."""
    tables = {}
    left = sorted(files, key=lambda name: name != "-")
    # A pipe cannot be opened again.
    if not os.path.isfile(first.name):
        tables[first.kind] = list(first.table)
        left = [name for name in left if name not in ("-", first.name)]
    for name in left:
        try:
            open_any([name], "signal", "features", "predictions", "model")
        except SynergyTableError as found:
            if found.kind in tables:
                raise EmgError(f"{found.name} is a second table of {found.kind}; for groups, use --by") from None
            tables[found.kind] = list(found.table)
        else:
            raise EmgError(f"{name} is no table of `emg synergies`, as {first.name} is; draw it by itself")
    return tables


def _check_report(report: str, kind: str | None) -> None:
    if kind != "trend":
        raise UsageError("--report saves the slopes of --kind trend; add that, or leave it out")
    check_suffix(report, "a table", *TABLES)
