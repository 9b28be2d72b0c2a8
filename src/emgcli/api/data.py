"""Reading, converting, joining and writing streams."""

import io
import os
from collections.abc import Sequence
from typing import Any

from emgcli.api.arguments import STREAM_KINDS, Path, public, stream_of
from emgcli.api.origins import check_not_an_origin
from emgcli.conversion import Conversion
from emgcli.dsp.misread import inspected
from emgcli.errors import UsageError
from emgcli.io.codec.cells import to_line
from emgcli.io.codec.source import ByteSource
from emgcli.io.inputs import read_stream
from emgcli.io.outputs import write_stream
from emgcli.stream import join as joining
from emgcli.stream.segments import aligned
from emgcli.stream.types import Stream
from emgcli.validate.grouping import with_file_name


@public
def read(*paths: Path, fs: float | None = None, **options: Any) -> Stream:
    """Open files of any known format as one stream, as `emg convert` does.

    Parameters
    ----------
    *paths : str or path
        The files, in order; with none, stdin.
    fs : float, optional
        The sampling rate in Hz, for files that do not state it.
    **options
        The options below. `emg convert --help` explains each.
    columns, target_column, time_column, label_column, trial_column : str or int
        Names, or numbers that count from 1. `columns` and `target_column` also take a list, or a range such as "2-9".
    label, label_file, pattern : str
        One label for all rows; a file of labels; or a pattern that takes the label and tags from the path.
    event_file : str
        A file of events, such as foot strikes.
    event_column : str, int or list
        Triggers, foot switches or forces, whose edges become events.
    event_threshold : float
    event_at, rename_event : dict
        Such as {"stimulus": "50ms"}, for sweeps that are already cut; and {"Right Foot Strike": "strike"}.
    relabel, tags : dict
        Such as {0: "rest"} and {"subject": "s1"}.
    keep_labels, drop_cue : list
    start, end : str or float
        The times of `--from` and `--to`.
    resample : float
        The new rate in Hz.
    offset, scale : float
        Each sample x becomes (x - offset) * scale.
    unit : str
        The unit of the result. Without `scale`, V, mV and uV are converted.
    rename : list or dict
        The names of all channels, or such as {"ch2": "triceps"}.
    join_channels : bool
        Put the files side by side, as the channels of one recording.
    ring, skip_bad, fill_gaps, transpose : bool
    time_unit, raw, variable, sheet, decimal, encoding : str
    axes : str or list
        Such as "trial,time,channel".
    samples_per_row, header_line : int

    Returns
    -------
    stream
        A signal, features or predictions. It can be read once.
    """
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise UsageError("read: give each path as an argument of its own, as in read(*paths)")
    return _read([os.fspath(path) for path in paths], fs, options)


@public
def from_dataframe(frame: Any, fs: float | None = None, **options: Any) -> Stream:
    """Make a signal, features or predictions from a pandas DataFrame, which is read like a CSV file.

    Parameters
    ----------
    frame : pandas.DataFrame
        What `to_dataframe` gives, or a table with a row for each sample. An index of times counts as a column.
    fs : float, optional
        The sampling rate in Hz, for a signal with no column of times.
    **options
        As in `read`.

    Returns
    -------
    stream
        The stream has no history, so a model treats such a signal as raw.
    """
    if not (hasattr(frame, "to_csv") and hasattr(frame, "columns")):
        raise UsageError(f"from_dataframe needs a pandas DataFrame, not {type(frame).__name__}; try from_array")
    if any(frame.index.names) or (frame.index.dtype.kind in "fmM" and "time" not in frame):
        names = frame.index.names if any(frame.index.names) else ["time"]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    frame = frame.apply(lambda column: column.dt.total_seconds() if column.dtype.kind == "m" else column)
    # A heading of numbers would pass for a sample.
    heading = [f"ch{int(name) + 1}" if str(name).isdecimal() else str(name) for name in frame.columns]
    text = frame.to_csv(index=False, header=False, lineterminator="\n")
    source = ByteSource(io.BytesIO((to_line(heading) + text).encode()), "the DataFrame", path="frame")
    return _read([source], fs, options)


@public
def convert(stream: Stream, **options: Any) -> Stream:
    """Pick channels, label, tag, crop or resample a stream that is open already, as `emg convert` does in a pipe.

    Parameters
    ----------
    stream : stream
    **options
        As in `read`.

    Returns
    -------
    stream
    """
    if "fs" in options:
        raise UsageError("convert: a stream has its rate already; change it with resample")
    conversion, stream = Conversion.of(False, **options), aligned(stream_of(stream, *STREAM_KINDS))
    if conversion.join_channels:
        raise UsageError("convert: to put open streams side by side, use join(*streams, join_channels=True)")
    return conversion.whole(conversion.each(stream, ByteSource(io.BytesIO(), "the stream")))


@public
def join(*streams: Stream, join_channels: bool = False) -> Stream:
    """Join several streams into one, as a command does with several files.

    Parameters
    ----------
    *streams : stream
        Of one kind, with the same channels, rate and processing. Each recording keeps its tags, such as `subject`.
    join_channels : bool
        Put signals side by side instead, as the channels of one recording.

    Returns
    -------
    stream
    """
    if not streams or isinstance(streams[0], list | tuple):
        raise UsageError("join: give each stream as an argument of its own, as in join(*streams)")
    named = [(f"stream {number}", aligned(stream_of(each, *STREAM_KINDS))) for number, each in enumerate(streams, 1)]
    if join_channels:
        conversion, source = Conversion.of(True, join_channels=True), ByteSource(io.BytesIO(), "a stream")
        return conversion.whole(
            conversion.combine(iter([(name, conversion.each(each, source))]) for name, each in named)
        )
    return joining.join(iter([each]) for each in named)


@public
def write(stream: Stream, path: Path | None = None, *, csv: bool = False, force: bool = False) -> None:
    """Save a stream.

    Parameters
    ----------
    stream : stream
        A signal, features or predictions that have not been read yet.
    path : str or path, optional
        Its suffix gives the format; with none, stdout.
    csv : bool
        Write CSV even if the path has no .csv suffix.
    force : bool
        Replace a file that the stream came from. Not needed if emg wrote that file, and it is of the same kind.
    """
    unread = stream_of(stream, *STREAM_KINDS)
    if path and not force:
        check_not_an_origin(path, stream, stream.header.kind)
    write_stream(unread, None if path is None else os.fspath(path), csv=csv)


def _read(inputs: Sequence[str | ByteSource], fs: float | None, options: dict[str, Any]) -> Stream:
    """With no options there is no conversion in the history, as when any other command opens a file."""
    conversion = Conversion.of(len(inputs) > 1, fs=fs, **options)

    def prepare(stream: Stream, source: ByteSource) -> Stream:
        stream = inspected(stream, source, conversion.options)
        return with_file_name(conversion.each(stream, source) if options else stream, source)

    stream = read_stream(inputs, STREAM_KINDS, conversion.options, prepare, combine=conversion.combine)
    return conversion.whole(stream) if options else stream
