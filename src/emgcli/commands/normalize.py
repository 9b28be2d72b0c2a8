from typing import Any

import click

from emgcli.commands import common
from emgcli.commands.files import INPUT_FILE, InPlace
from emgcli.commands.opening import open_stream
from emgcli.dsp.baseline import UNITS
from emgcli.dsp.normalize import check_choice, normalize_signal
from emgcli.io.inputs import read_stream
from emgcli.io.outputs import write_stream
from emgcli.io.stray_inputs import warn_if_meant_for_mvc
from emgcli.io.table.options import ImportOptions


@click.command("normalize", cls=common.Command, in_place=InPlace())
@click.option(
    "--mvc",
    multiple=True,
    type=INPUT_FILE,
    metavar="FILE",
    help="100% is the maximum in this recording of a maximum voluntary contraction. Give it once for each file.",
)
@click.option("--peak", is_flag=True, help="100% is each recording's own maximum. Needs the whole recording.")
@click.option("--mean", is_flag=True, help="100% is each recording's own mean. Needs the whole recording.")
@click.option("--window", type=common.TIME_WITH_UNIT, help="Take the highest mean over this long, as in 500ms.")
@common.list_option(
    "--within",
    metavar="TAG,...",
    help="Use the --mvc files that have the same values of these tags, as in subject,day. "
    "With --peak or --mean, the recordings that share them get one level.",
)
@click.option("--baseline", metavar="A,B", help="Use this part of each window around an event, as in -50ms,-5ms.")
@click.option(
    "--as",
    "as_",
    type=click.Choice(list(UNITS)),
    help="With --baseline: subtract its mean, give percent of its mean, or give z-scores.  [default: subtract]",
)
@common.signal_in
@common.stream_out
def command(
    files: tuple[str, ...],
    fs: float | None,
    output: str | None,
    csv: bool,
    mvc: tuple[str, ...],
    **settings: Any,
) -> None:
    """Express each channel in percent, to compare muscles, days and people.

    The input should be an envelope. Give --mvc the raw recordings: they are filtered and resampled in the same way
    as the input. Channels are matched by name.

    A channel's maximum is its highest absolute value in any file that has this channel. With --window, the maximum
    is the highest mean. Recordings with the tag `subject` get the maxima of that subject. --mvc works live, and a
    model keeps the maxima in its recipe. If the electrodes were put on again, give --within.

    --baseline comes after `emg segment --around`. Each window's baseline holds until the next window begins.

    \b
    Examples:
      emg record --sim --fast --gestures fist,open,in --reps 1 > mvc.npz
      emg filter --hp 20 --envelope 6 raw.npz | emg normalize --mvc mvc.npz -o percent.csv
      emg filter --hp 20 --rms 100ms raw.npz | emg normalize --peak --window 500ms > percent.npz
    """
    check_choice(mvc=bool(mvc), **settings)
    if mvc and files:
        warn_if_meant_for_mvc(files, mvc)
    references = [(name, read_stream([name], ["signal"], ImportOptions(fs=fs))) for name in mvc]
    signal = open_stream(files, "signal", fs=fs, align=False)
    write_stream(normalize_signal(signal, mvc=references, **settings), output, csv=csv)
