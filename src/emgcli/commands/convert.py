import codecs
from typing import Any, get_args

import click

from emgcli import limits
from emgcli.commands import common
from emgcli.commands.files import INPUT_FILE, InPlace
from emgcli.commands.opening import open_any
from emgcli.conversion import Conversion
from emgcli.errors import EmgError
from emgcli.io.native.model_file import ModelFile
from emgcli.io.outputs import write_model, write_stream
from emgcli.io.readers.catalogue import listing
from emgcli.stream.types import Kind


def _renames(context: click.Context, param: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    names = common.key_values(context, param, common.comma_list(",".join(values)))
    for new in filter(None, names.values()):
        common.checked_label(context, param, new)
    return names


def _channel_names(context: click.Context, param: click.Parameter, values: tuple[str, ...]) -> Any:
    items = common.comma_list(",".join(values))
    return common.key_values(context, param, items) if any("=" in item for item in items) else items or None


def _encoding(_context: click.Context, param: click.Parameter, name: str | None) -> str | None:
    try:
        b"0".decode(name or "ascii", "replace")
        return name and codecs.lookup(name).name
    except (LookupError, UnicodeError):
        raise click.BadParameter(f"'{name}' is no known encoding; try cp1251, cp1250 or gbk", param=param) from None


@click.command("convert", cls=common.Command, in_place=InPlace(), listing=("Formats", listing))
@common.signal_in
@click.option("--columns", metavar="LIST", help="The channels: numbers from 1 or names, as in 2-9 or biceps,triceps.")
@click.option(
    "--rename",
    multiple=True,
    metavar="NAMES",
    callback=_channel_names,
    help="Name the channels: all in order, as in biceps,triceps, or some, as in ch2=triceps.",
)
@click.option("--join-channels", is_flag=True, help="Put the files side by side, as the channels of one recording.")
@click.option("--offset", type=common.NUMBER, help="Subtract this from every sample, before --scale.")
@click.option("--scale", type=common.NUMBER, help="Multiply every sample by this.")
@click.option("--unit", metavar="UNIT", help="The unit of the result. Without --scale, V, mV and uV are converted.")
@click.option("--time-column", metavar="COLUMN", help="The column that holds the time.")
@click.option(
    "--time-unit",
    type=click.Choice(["s", "ms", "us", "ns"]),
    help="The unit of the time column, if the guess is wrong.",
)
@click.option("--label", metavar="NAME", callback=common.checked_label, help="Give every row this label.")
@click.option("--label-column", metavar="COLUMN", help="The column that holds the labels.")
@click.option(
    "--label-file",
    type=INPUT_FILE,
    metavar="FILE",
    help="Lines of time,label for each change, or of start,end,label; BIDS's events.tsv; or a label for each "
    "sample, as text or NPY. A column `recording` names the recording of each line.",
)
@click.option(
    "--event-file",
    type=INPUT_FILE,
    metavar="FILE",
    help="Lines of time,event for instants such as foot strikes, or a BIDS events.tsv. The times count as in "
    "--label-file.",
)
@click.option(
    "--event-column",
    metavar="COLUMN,...",
    help="A trigger, foot switch or vertical force, whose edges become the events `COLUMN on` and `COLUMN off`.",
)
@click.option(
    "--event-threshold",
    type=common.Number(),
    metavar="X",
    help="The level of those edges, in the column's unit. The column is on above X, or below X if X is negative.",
)
@click.option(
    "--event-at",
    multiple=True,
    metavar="NAME=TIME",
    callback=common.key_values,
    help="Give each recording this event, as in stimulus=50ms, for sweeps that are already cut. Repeatable.",
)
@click.option(
    "--rename-event", multiple=True, metavar="OLD=NEW,...", callback=_renames, help="Rename events, as in RHS=strike."
)
@click.option("--relabel", multiple=True, metavar="OLD=NEW,...", callback=_renames, help="Rename labels, as in 0=rest.")
@common.list_option(
    "--keep-labels",
    metavar="A,B",
    help="Keep only the rows with these labels, after --relabel. Each unbroken run becomes a recording.",
)
@click.option(
    "--drop-cue",
    multiple=True,
    metavar="N,...",
    callback=common.comma_lists,
    help="Remove the label of these cues. They count from 1, without rest. With several recordings, write NAME:N.",
)
@click.option(
    "--target-column",
    metavar="NAMES",
    help="The columns or arrays of numbers that a regression is to predict, as in force or elbow,wrist.",
)
@click.option("--trial-column", metavar="COLUMN", help="Make each trial a recording, with the tag `trial`.")
@common.tag_option
@click.option("--pattern", metavar="PATTERN", help='Take the label and tags from the path: "{subject}/{label}.csv".')
@click.option("--from", "start", type=common.TIME, help="Drop what comes before this time in each recording.")
@click.option("--to", "end", type=common.TIME, help="Drop what comes from this time on.")
@click.option("--resample", type=common.POSITIVE, metavar="HZ", help="Put the signal on an even grid at this rate.")
@click.option("--ring", is_flag=True, help="The channels are electrodes in order round a limb, as on a Myo.")
@click.option("--skip-bad", is_flag=True, help="Drop and count damaged rows, and recover a file that is cut off.")
@click.option(
    "--fill-gaps",
    is_flag=True,
    help="Fill dropped and lost samples by linear interpolation, so that later times stay correct.",
)
@click.option("--raw", metavar="TYPE:N", help="Binary with no header and N channels, as in int16:8 or float32be:2.")
@click.option(
    "--samples-per-row",
    type=click.IntRange(1, limits.MAX_TEXT_COLUMNS),
    default=1,
    metavar="N",
    help="Each row holds N consecutive samples of all channels.",
)
@click.option(
    "--variable",
    metavar="NAME",
    help="The array, the vectors, the group or the XDF stream to read from a file that has several.",
)
@click.option(
    "--axes",
    metavar="NAME,...",
    callback=lambda _context, _param, text: text and ",".join(common.comma_list(text.lower())),
    help="The array's axes in order, from trial, time, channel and label. Each trial becomes a recording.",
)
@click.option("--sheet", metavar="NAME", help="The sheet to read from a workbook, by name or by number from 1.")
@click.option("--transpose/--no-transpose", default=None, help="Whether the file has a row for each channel.")
@click.option("--header-line", type=click.IntRange(min=0), metavar="N", help="The line of column names; 0 for none.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, where 1,234 could be either.")
@click.option("--encoding", metavar="NAME", callback=_encoding, help="The code page of text that is not Unicode.")
@common.stream_out
def command(files: tuple[str, ...], output: str | None, csv: bool, **flags: Any) -> None:
    """Read any known file and write it as NPZ, CSV, MAT or EDF.

    The formats are listed below, and a file may be gzipped. The command finds the time, label and counter columns,
    other sensors and the sampling rate, and says on stderr what it inferred. A COLUMN is a name, or a number that
    counts all the file's columns from 1.

    Several files become one stream with a recording for each. The suffix of -o picks the format: .npz, .csv, .tsv,
    .txt, .mat or .edf. Features, predictions and models convert too.

    For physical units, a 10-bit Arduino at 5 V needs `--scale 0.0048828 --unit V`, which gives the voltage at its pin.
    A BITalino needs `--offset 512 --scale 0.0031939 --unit mV`. A model that is trained after these flags applies them
    to raw input itself.

    \b
    Examples:
      emg convert raw.npz -o raw.csv
      emg convert raw.csv --columns ch1-ch4 --from 1s --to 9s --tag subject=s1 -o part.npz
      emg convert raw.npz --relabel rest=relax --resample 100 -o raw.edf
      emg convert raw.npz --columns 1,2 --rename biceps,triceps --offset 512 --scale 0.0031939 --unit mV -o mv.npz
      emg convert --pattern "{stage}.npz" --keep-labels fist,rest raw.npz -o fist.mat
    """
    conversion = Conversion.of(len(files) > 1, **flags)
    content = open_any(
        files,
        *get_args(Kind),
        import_options=conversion.options,
        prepare=conversion.each,
        combine=conversion.combine,
    )
    if not isinstance(content, ModelFile):
        write_stream(conversion.whole(content), output, csv=csv)
    elif conversion.has_flags:
        raise EmgError(f"{content.name} is a model, which converts only between NPZ and CSV; leave out the other flags")
    else:
        write_model(content, output, csv=csv)
