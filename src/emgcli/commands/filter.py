from typing import Any

import click

from emgcli.commands import common
from emgcli.commands.files import InPlace
from emgcli.commands.opening import open_stream
from emgcli.dsp.advice import filter_signal
from emgcli.dsp.filters import MAX_ORDER
from emgcli.io.outputs import write_stream


def _frequencies(context: click.Context, param: click.Parameter, values: tuple[str, ...]) -> list[float]:
    return [common.POSITIVE.convert(hz, param, context) for value in values for hz in common.comma_list(value)]


@click.command("filter", cls=common.Command, in_place=InPlace())
@click.option("--hp", type=common.POSITIVE, metavar="HZ", help="High-pass cut-off.")
@click.option("--lp", type=common.POSITIVE, metavar="HZ", help="Low-pass cut-off; with --hp, a band-pass.")
@click.option(
    "--notch",
    multiple=True,
    metavar="HZ,...",
    callback=_frequencies,
    help="Remove mains hum, as in 50 or 60,120.",
)
@click.option("--ecg", is_flag=True, help="Remove heartbeats from raw EMG. Needs the whole recording.")
@click.option("--blank", metavar="A,B", help="Bridge a stimulus artefact from A to B at each --event, as in -1ms,5ms.")
@click.option("--event", multiple=True, metavar="NAME", help="The event of --blank. Repeatable.")
@click.option(
    "--order", type=click.IntRange(1, MAX_ORDER), default=4, help="Butterworth order of each edge, and of --envelope."
)
@click.option(
    "--zero-phase", is_flag=True, help="Filter forwards and backwards, for no delay. Needs the whole recording."
)
@click.option("--rectify", is_flag=True, help="Take the absolute value.")
@click.option(
    "--threshold", type=common.Number(min=0), metavar="X", help="Set a sample to 0 if its absolute value is below X."
)
@click.option("--smooth", type=common.TIME, help="Moving average over this long, as in 50ms or 3samples.")
@click.option("--rms", type=common.TIME, help="Envelope: the moving root mean square over this long, as in 100ms.")
@click.option("--envelope", type=common.POSITIVE, metavar="HZ", help="Envelope: rectify, then low-pass, as in 6.")
@common.signal_in
@common.stream_out
def command(files: tuple[str, ...], fs: float | None, output: str | None, csv: bool, **settings: Any) -> None:
    """Filter a signal.

    The order of the flags does not matter. The steps always run in this order: --blank, --ecg, Butterworth, notch,
    rectify, threshold, smooth, and last --rms or --envelope.

    The filters are causal, so live and offline results are equal. They start in their steady state, so an offset
    makes no false burst.

    --ecg subtracts each heartbeat, and so keeps the low frequencies that a high-pass would lose. It says how many
    beats it removed, and leaves a channel with no heartbeat as it is.

    \b
    Examples:
      emg filter --hp 10 raw.npz > filtered.npz
      emg filter --hp 20 --lp 90 --notch 50 --zero-phase raw.npz -o clean.npz
      emg filter --hp 20 --envelope 6 --zero-phase raw.npz -o linear-envelope.csv
      emg filter --ecg --hp 10 raw.npz -o without-ecg.npz
      emg convert --event-at stimulus=1s raw.npz | emg filter --blank -5ms,10ms --event stimulus -o blanked.npz
      emg filter --rectify --threshold 20 --smooth 3samples raw.npz -o envelope.csv
    """
    signal = open_stream(files, "signal", fs=fs, align=False)
    write_stream(filter_signal(signal, **settings), output, csv=csv)
