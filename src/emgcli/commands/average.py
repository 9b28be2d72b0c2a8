from functools import partial
from typing import Any

import click

from emgcli.commands import common
from emgcli.commands.opening import open_stream
from emgcli.cycles import DEFAULT_POINTS, MOST_POINTS, average_table
from emgcli.io.outputs import write_table_of


@click.command("average", cls=common.Command)
@click.option(
    "--points",
    type=click.IntRange(2, MOST_POINTS),
    metavar="N",
    help=f"The points from 0 to 100%, or of each part with --phase.  [default: {DEFAULT_POINTS}]",
)
@click.option("--phase", metavar="NAME", help="Cut each cycle at this event, and stretch the two parts separately.")
@common.list_option("--by", metavar="NAME,...", help="A mean for each value of these tags, or of label or recording.")
@click.option("--across", metavar="TAG", help="First take the mean of each value of this tag, such as subject.")
@click.option("--compare", is_flag=True, help="With --by and two groups: test where they differ, and add t and p.")
@click.option("--each", is_flag=True, help="No mean: a row for each cycle and channel, and a column for each point.")
@common.signal_in
@common.output_option
def command(files: tuple[str, ...], fs: float | None, output: str | None, **settings: Any) -> None:
    """Average the segments of a signal, such as strides or repetitions.

    Each segment is stretched to 0 to 100%, and the CSV has percent,channel,mean,sd,n. The input should be an
    envelope. A target, such as a joint angle, is averaged too.

    Each cycle counts once. For several people, give --across subject: then each person counts once, and mean, sd and n
    are over people.

    --compare is a two-sided t-test at each point, corrected over a channel's points by permutation. It is paired if
    the same people are in both groups.

    Segments from `emg segment --around` keep their length, and have time in place of percent. These segments may be
    raw EMG. `emg plot` draws the result.

    \b
    Examples:
      emg filter --envelope 3 trial.npz | emg average --by label -o mean.csv
      emg filter --envelope 3 trial.npz | emg average --by label | emg plot -o mean.pdf
      emg filter --envelope 3 trial.npz | emg average --each --points 51 -o cycles.csv
    """
    write_table_of(open_stream(files, "signal", fs=fs), partial(average_table, **settings), output)
