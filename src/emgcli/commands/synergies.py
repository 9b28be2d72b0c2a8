from collections.abc import Iterator
from typing import Any

import click

from emgcli.commands import common
from emgcli.commands.files import OUTPUT_FILE
from emgcli.commands.opening import open_stream
from emgcli.cycles import DEFAULT_POINTS, MOST_POINTS
from emgcli.io.codec.cells import Cell
from emgcli.io.outputs import write_table, write_table_of
from emgcli.io.suffixes import TABLES, check_suffix
from emgcli.stream.types import Stream
from emgcli.synergy.analysis import find_synergies


@click.command("synergies", cls=common.Command)
@click.option("--count", type=click.IntRange(1), metavar="N", help="The number of synergies.")
@click.option(
    "--vaf", type=common.NUMBER, metavar="X", help="Take the fewest synergies whose VAF reaches X, as in 0.9."
)
@common.list_option("--by", metavar="TAG,...", help="Synergies for each value of these tags, or of label or recording.")
@click.option(
    "--points",
    type=click.IntRange(2, MOST_POINTS),
    metavar="N",
    help=f"The points of each segment, or of each part with --phase.  [default: {DEFAULT_POINTS}]",
)
@click.option("--phase", metavar="NAME", help="Cut each segment at this event, and stretch the two parts separately.")
@click.option("--activations", type=OUTPUT_FILE, metavar="FILE", help="Save each synergy's activation as CSV.")
@click.option("--report", type=OUTPUT_FILE, metavar="FILE", help="Save R2 and VAF for each count as CSV.")
@common.signal_in
@common.output_option
def command(
    files: tuple[str, ...],
    fs: float | None,
    output: str | None,
    activations: str | None,
    report: str | None,
    **settings: Any,
) -> None:
    """Find muscle synergies in envelopes, by non-negative matrix factorisation (NMF).

    A synergy is a group of muscles that work together. The CSV has synergy,channel,weight. Segments, such as strides,
    are stretched as `emg average` stretches them, and joined. Without segments, all samples count.

    Counts up to three quarters of the channels are tried. The default is the smallest from which R2 against the count
    is a straight line. VAF is the variance accounted for.

    `emg plot --kind synergies` draws them straight from the envelopes, and `emg plot` draws the tables.

    \b
    Examples:
      emg filter --envelope 3 trial.npz | emg normalize --peak | emg synergies -o weights.csv
      emg filter --envelope 3 trial.npz | emg synergies --count 3 --activations curves.csv -o weights.csv
      emg plot weights.csv curves.csv -o synergies.pdf
    """
    for path in (output, activations, report):
        check_suffix(path, "a table", *TABLES)

    def weights(signal: Stream) -> Iterator[list[Cell]]:
        found = find_synergies(signal, whole_curve=bool(report), **settings)
        # These come first, so that they are complete when the next command of a pipe gets the weights.
        if activations:
            write_table(activations, found.activations())
        if report:
            write_table(report, found.report())
        return found.weights()

    write_table_of(open_stream(files, "signal", fs=fs), weights, output)
