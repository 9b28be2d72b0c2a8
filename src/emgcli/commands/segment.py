from functools import partial
from typing import Any

import click

from emgcli.commands import common
from emgcli.commands.files import InPlace
from emgcli.commands.opening import open_stream
from emgcli.errors import UsageError
from emgcli.io.outputs import write_stream, write_table_of
from emgcli.segments.methods import METHODS, listing, segment_signal
from emgcli.segments.table import check_list_flags, segment_table


@click.command("segment", cls=common.Command, in_place=InPlace(unless="show_list"), listing=("Methods", listing))
@click.option("--method", type=click.Choice(list(METHODS)), help="The detector.  [default: adaptive]")
@click.option("--list", "show_list", is_flag=True, help="Print recording,start,end,label in place of the signal.")
@click.option(
    "--per-channel",
    is_flag=True,
    help="With --list: each channel's own onsets and offsets, to the sample, as "
    "recording,channel,start,end,label. For raw EMG; needs the whole recording. Defaults: --min-length "
    "50ms --hangover 100ms.",
)
@click.option(
    "--relative-to",
    metavar="NAME",
    help="With --list: count start and end from the nearest event of this name, whose time is added as event_time.",
)
@click.option("--percent", is_flag=True, help="With --relative-to: in percent of the cycle in which each burst starts.")
@common.list_option(
    "--drop", metavar="N,...", help="Remove these segments, which count from 1. With several recordings, write NAME:N."
)
@click.option(
    "--on",
    type=common.POSITIVE,
    metavar="X",
    help="Where a segment starts. adaptive: a fraction, where 0 is rest and 1 is typical activity. tepe: a "
    "multiple of the baseline.",
)
@click.option("--off", type=common.POSITIVE, metavar="X", help="Where a segment ends, as for --on.")
@click.option("--min-length", type=common.TIME, help="adaptive, amplitude, --per-channel: ignore shorter bursts.")
@click.option(
    "--hangover", type=common.TIME, help="adaptive, amplitude, --per-channel: join bursts across shorter pauses."
)
@click.option("--threshold", type=common.Number(min=0), metavar="X", help="amplitude: in the signal's own unit.")
@click.option("--baseline", type=common.TIME, help="tepe: the length of the rest at the start.")
@click.option("--window", type=common.TIME_WITH_UNIT, help="tepe: window length.")
@click.option("--step", type=common.TIME_WITH_UNIT, help="tepe: from one window to the next.")
@common.rest_option('labels: the labels that get no segment; "" for none.')
@click.option(
    "--event",
    multiple=True,
    metavar="NAME",
    help="events: the event that starts a segment; `emg info` lists them. Repeat it for several conditions.",
)
@click.option("--until", metavar="NAME", help="events: the event that ends it, if not the next of the same name.")
@click.option("--around", metavar="A,B", help="events: a fixed window, negative before the event, as in -50ms,200ms.")
@common.signal_in
@common.stream_out
def command(
    files: tuple[str, ...],
    fs: float | None,
    output: str | None,
    csv: bool,
    show_list: bool,
    per_channel: bool,
    relative_to: str | None,
    percent: bool,
    **settings: Any,
) -> None:
    """Mark the bursts of activity, or the cycles, in a signal.

    Every sample is kept. A segment takes the label of most of its samples. A window from --around takes the label at
    its event. With several --event, each segment's label becomes the name of its event.

    To see what the detector saw, use `emg plot --envelope`. `emg plot --each` shows the segments with their numbers.
    With --drop and no other flag, the input keeps its other segments.

    \b
    Examples:
      emg filter --hp 10 raw.npz | emg segment > trial.npz
      emg segment --method tepe --list filtered.npz
      emg segment --per-channel --list raw.npz
      emg segment --method labels filtered.npz | emg features -f wl --csv
    """
    if per_channel and not show_list:
        raise UsageError("--per-channel needs --list, since a signal has one set of segments for all its channels")
    if relative_to and not show_list:
        raise UsageError("--relative-to needs --list, whose times it changes")
    check_list_flags(per_channel, relative_to, percent, settings)  # wrong flags should not wait for the input
    signal = open_stream(files, "signal", fs=fs)
    if show_list:
        table = partial(segment_table, per_channel=per_channel, relative_to=relative_to, percent=percent, **settings)
        write_table_of(signal, table, output)
    else:
        write_stream(segment_signal(signal, **settings), output, csv=csv)
