from functools import partial
from typing import Any

import click

from emgcli.commands import common
from emgcli.commands.opening import open_stream
from emgcli.features.catalogue import SETS, listing
from emgcli.features.constant import warn_of_constant_features
from emgcli.features.extract import DEFAULT_STEP, DEFAULT_WINDOW, extract_features
from emgcli.features.long import long_table
from emgcli.features.means import mean_table
from emgcli.features.specs import parse_specs
from emgcli.io.destination import write_text
from emgcli.io.outputs import write_stream, write_table, write_table_of


@click.command("features", cls=common.Command, listing=("Features", listing))
@click.option(
    "-f",
    "--features",
    multiple=True,
    metavar="NAME,...",
    help=f"Features or sets, as in htd,rms,wamp:threshold=10.  [default: {','.join(SETS['default'])}]",
)
@click.option(
    "--window", type=common.TIME_WITH_UNIT, help=f"Window length, with its unit.  [default: {DEFAULT_WINDOW}]"
)
@click.option("--step", type=common.TIME_WITH_UNIT, help=f"From one window to the next.  [default: {DEFAULT_STEP}]")
@click.option(
    "--per",
    type=click.Choice(["window", "segment", "recording"]),
    help="A row per window, or the mean over the windows of each segment or recording.  "
    "[default: segment, if there are any]",
)
@click.option("--whole", is_flag=True, help="Use no windows: compute over each whole segment, or whole recording.")
@click.option(
    "--between",
    metavar="A,B",
    help="Use only this part of each window around an event, as in 15ms,50ms. Implies --whole.",
)
@common.list_option(
    "--mean-by",
    metavar="TAG,...",
    help="Write CSV with the mean and n for each value of these tags, label or recording.",
)
@click.option("--long", is_flag=True, help="Write CSV with a row for each channel, for a pivot table or R.")
@click.option("--list", "show_list", is_flag=True, help="List the features and sets.")
@common.signal_in
@common.stream_out
def command(
    files: tuple[str, ...],
    fs: float | None,
    output: str | None,
    csv: bool,
    features: tuple[str, ...],
    show_list: bool,
    long: bool,
    mean_by: list[str] | None,
    **settings: Any,
) -> None:
    """Compute features of a signal.

    Columns are named like wl_ch3: the features are in the order that you gave, and each has its channels side by
    side. A row takes the label of most of its samples. In a segmented signal only the segments are used. A
    threshold is in the signal's own unit. coa, fwhm, latency and tpeak are of whole segments, and imply --whole.

    \b
    Examples:
      emg features filtered.npz > features.npz
      emg features -f htd --window 200ms --step 20samples filtered.npz -o htd.csv
      emg segment filtered.npz | emg features -f mav,wamp:threshold=10 --csv
      emg features -f rms,peak,iemg --whole --long trial.npz -o table.csv
    """
    if show_list:
        width = max(len(name) for name, _ in listing())
        write_text(output, "".join(f"{name:{width}}  {summary}\n" for name, summary in listing()))
        return
    features = features or ("default",)
    parse_specs(features)  # a misspelt name should not wait for the input
    signal = open_stream(files, "signal", fs=fs)
    rows = warn_of_constant_features(extract_features(signal, features, strict=bool(mean_by), **settings))
    if mean_by:
        write_table_of(rows, partial(mean_table, by=mean_by, long=long), output)
    elif long:
        write_table(output, long_table(rows), live=rows.header.live)
    else:
        write_stream(rows, output, csv=csv)
