from typing import Any

import click

from emgcli.commands import common
from emgcli.commands.opening import open_stream
from emgcli.io.codec.cells import to_line
from emgcli.io.codec.zipio import Write
from emgcli.io.native.csv_writer import seconds_cell
from emgcli.io.outputs import write_lines, write_stream
from emgcli.segments.listing import list_segments
from emgcli.segments.methods import METHODS, listing, segment_signal
from emgcli.stream.types import Stream


@click.command("segment", cls=common.Command, listing=("Methods", listing))
@click.option("--method", type=click.Choice(list(METHODS)), default="adaptive", help="The detector.")
@click.option("--list", "show_list", is_flag=True, help="Print recording,start,end,label in place of the signal.")
@click.option(
    "--on",
    type=common.POSITIVE,
    metavar="X",
    help="Where a segment starts. adaptive: the share of the way from rest to typical activity. "
    "tepe: a multiple of the baseline.",
)
@click.option("--off", type=common.POSITIVE, metavar="X", help="Where a segment ends, as for --on.")
@click.option("--min-length", type=common.TIME, help="adaptive, amplitude: ignore shorter bursts.")
@click.option("--hangover", type=common.TIME, help="adaptive, amplitude: bridge shorter pauses.")
@click.option("--threshold", type=common.Number(min=0), metavar="X", help="amplitude: in the signal's own unit.")
@click.option("--baseline", type=common.TIME, help="tepe: the length of the opening rest.")
@click.option("--window", type=common.TIME_WITH_UNIT, help="tepe: window length.")
@click.option("--step", type=common.TIME_WITH_UNIT, help="tepe: from one window to the next.")
@common.rest_option("labels: the labels that get no segment; '' for none.")
@common.signal_in
@common.stream_out
def command(
    files: tuple[str, ...], fs: float | None, output: str | None, csv: bool, show_list: bool, **settings: Any
) -> None:
    """Mark the bursts of activity in a signal.

    Every sample is kept. A segment takes the label of most of its samples. To see what the detector saw, use
    `emg plot --envelope`.

    \b
    Examples:
      emg filter --hp 10 raw.npz | emg segment > trial.npz
      emg segment --method tepe --list filtered.npz
      emg segment --method labels filtered.npz | emg features -f wl --csv
    """
    signal = segment_signal(open_stream(files, "signal", fs=fs), **settings)
    if show_list:
        write_lines(output, lambda write: _write_list(signal, write))
    else:
        write_stream(signal, output, csv=csv)


def _write_list(signal: Stream, write: Write) -> None:
    write(b"recording,start,end,label\n")
    for segment in list_segments(signal):
        start, end = (seconds_cell(sample / signal.header.rate) for sample in (segment.start, segment.end))
        write(to_line([segment.recording.name, start, end, segment.label]).encode(errors="backslashreplace"))
