"""Streams from and to arrays in memory."""

import datetime
import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from emgcli import limits, messages
from emgcli.api.arguments import STREAM_KINDS, public, seconds_of, stream_of
from emgcli.errors import EmgError, UsageError
from emgcli.io.codec.cells import TARGET_PREFIX
from emgcli.io.native.finished import FinishedWriter
from emgcli.io.table.names import is_about_the_row, is_counter_name, is_time_name
from emgcli.learn.groups import groups_of
from emgcli.learn.table import FeatureTable
from emgcli.stream.segments import aligned
from emgcli.stream.spelling import composed, composed_texts
from emgcli.stream.tags import tag_headings
from emgcli.stream.types import (
    RESERVED_COLUMNS,
    Array,
    Block,
    Event,
    Floats,
    Header,
    Recording,
    Stream,
    concatenate,
    default_channels,
    in_pieces,
)

# So many channels are likely even in a packet of a few samples; and no grid of electrodes has more than the second.
_FEW_CHANNELS, _MOST_LIKELY_CHANNELS = 16, 512
_ROWS_LOOKED_AT, _LEAST_RISES = 5000, 30


@public
def from_array(
    data: Any,
    fs: float,
    *,
    labels: Any = None,
    channels: Sequence[str] | None = None,
    name: str = "array",
    tags: Mapping[str, str] | None = None,
    targets: Mapping[str, Any] | None = None,
    events: Mapping[str, Any] | None = None,
) -> Stream:
    """Make a signal of one recording.

    Parameters
    ----------
    data : array_like
        Samples x channels, all finite. For a DataFrame that also has times or labels, use `from_dataframe`.
    fs : float
        The sampling rate in Hz.
    labels : array_like, optional
        One for each sample; "" means no label.
    channels : list of str, optional
        The channel names, if not ch1, ch2 and so on.
    name : str
        The recording's name.
    tags : dict, optional
        Such as {"subject": "s1"}.
    targets : dict, optional
        For a regression: from each name, such as "force", to a value for each sample; NaN is missing.
    events : dict, optional
        From each name, such as "heel strike", to its times from the first sample, as seconds or timedeltas. Or to a
        mask with a value for each sample: each run of True is one event, at its start.

    Returns
    -------
    stream
    """
    _check_column_names(data)
    samples = _numbers(data, "data")
    samples = samples[:, None] if samples.ndim == 1 else samples
    if samples.ndim != 2 or not np.isfinite(samples).all():
        raise EmgError("data must be samples x channels, with no NaN or infinity")
    names = default_channels(samples.shape[1]) if channels is None else tuple(map(str, channels))
    texts = None if labels is None else composed_texts(_texts(labels))
    values = {composed(str(key)): _numbers(each, f"the target {key}") for key, each in (targets or {}).items()}
    per_sample = [*values.values(), *([] if texts is None else [texts])]
    if channels is None or len(names) != samples.shape[1]:
        _check_orientation(samples, per_sample)
    if not len(set(names) - {""}) == len(names) == samples.shape[1]:
        raise EmgError(f"data is {samples.shape}, so it needs {samples.shape[1]} different channel names")
    if any(each.shape != samples.shape[:1] for each in per_sample):
        raise EmgError(f"data is {samples.shape}, so the labels and each target need {len(samples)} values")
    if any(np.isinf(each).any() for each in values.values()) or "" in values:
        raise EmgError("a target needs a name, and may be NaN but not infinite")
    if texts is not None and len(texts):
        limits.check("labels", "characters in a label", int(np.char.str_len(texts).max()), limits.MAX_LABEL_CHARS)
    recording = Recording(name, dict(tags or {}), events=_events(events or {}, len(samples), fs))
    if reserved := [key for key in (*names, *values) if key.lower() in RESERVED_COLUMNS]:
        raise UsageError(f"'{reserved[0]}' is a reserved CSV column; give the channel or target another name")
    _warn_of_clocks(samples, names)
    header = Header(
        "signal", names, fs, labelled=texts is not None, tag_names=tuple(recording.tags), target_names=(*values,)
    )
    block = Block(recording, samples, texts, targets=np.column_stack(list(values.values())) if values else None)
    return Stream(replace(header, has_events=bool(recording.events)), in_pieces(block))


def _events(given: Mapping[str, Any], samples: int, fs: float) -> list[Event]:
    length, events = samples / fs, []
    for key, each in given.items():
        events += [Event(at, composed(str(key))) for at in _event_times(each, str(key), samples, fs).tolist()]
    if not all(0 <= each.time <= length and 0 < len(each.name) <= limits.MAX_LABEL_CHARS for each in events):
        raise EmgError(f"each event needs a short name, and a time in seconds from 0 to {length:g}")
    return sorted(set(events))


def _event_times(given: Any, name: str, samples: int, fs: float) -> Floats:
    """In seconds."""
    try:
        values = np.asarray(given).ravel()
    except ValueError:
        raise EmgError("events must be an array of real numbers") from None
    if values.dtype.kind in "mO" and all(isinstance(each, datetime.timedelta | np.timedelta64) for each in values):
        return np.array([seconds_of(each) for each in values], float)
    times = _numbers(given, "events").ravel()
    # Times do not repeat, so these are no times.
    per_sample = len(times) == samples and 2 * len(np.unique(times)) <= samples
    is_boolean = len(times) > 0 and all(isinstance(each, bool | np.bool_) for each in values)
    if not (per_sample or is_boolean):
        return times
    if len(times) != samples or not np.isin(times, (0, 1)).all():
        raise EmgError(
            f"the event {name} needs its times in seconds, or a mask of True and False for all {samples} samples"
        )
    return np.flatnonzero(np.diff(times, prepend=0) > 0) / fs


@public
def to_arrays(stream: Stream) -> dict[str, Any]:
    """Get a stream's numbers.

    Parameters
    ----------
    stream : stream

    Returns
    -------
    dict
        For predictions, an array for each CSV column. Otherwise what `numpy.load` gives for the stream's file, with
        `meta` parsed. Features also have, for each row, its `recording`, each tag, and its `group`: the cue, segment
        or trial that must stay on one side of a split, as scikit-learn's `groups` takes it.
    """
    stream = stream_of(stream, *STREAM_KINDS)
    header = stream.header
    if header.kind == "predictions":
        return _csv_columns(stream)
    writer, rows = FinishedWriter(header), []
    for block in aligned(stream).blocks:
        writer.write(block)
        if header.kind == "features":
            rows.append(block)
    with writer.as_file() as file, np.load(file) as stored:
        arrays = dict(stored) | {"meta": json.loads(stored["meta"].item())}
    if not rows:
        return arrays
    group = groups_of(FeatureTable.read(Stream(header, iter(rows))))
    arrays = {"recording": _recording_names(rows), "group": group} | arrays
    return arrays | _tag_columns(rows, header, arrays)


@public
def to_dataframe(stream: Stream) -> Any:
    """Get a stream as a pandas DataFrame.

    Parameters
    ----------
    stream : stream

    Returns
    -------
    pandas.DataFrame
        The columns of the stream's CSV, always with `recording`. A missing label is "", and `segment` is 0 outside one.
    """
    try:
        import pandas
    except ImportError as error:
        raise EmgError("to_dataframe needs pandas; install it with `pip install pandas`, or use to_arrays") from error
    return pandas.DataFrame(_csv_columns(stream_of(stream, *STREAM_KINDS)))


def _check_column_names(data: Any) -> None:
    """A DataFrame says which of its columns are no EMG. A single letter says too little."""
    for name in map(str, getattr(data, "columns", ())):
        if len(name) > 1 and (is_time_name(name) or is_counter_name(name) or is_about_the_row(name)):
            raise EmgError(
                f"the column '{name}' is not a channel; drop it, or use from_dataframe, which recognises this column"
            )


def _check_orientation(samples: Floats, per_sample: list[Array]) -> None:
    """MNE, BrainFlow and others give channels x samples."""
    rows, columns = samples.shape
    if columns <= max(rows, _FEW_CHANNELS) or any(each.shape == (rows,) for each in per_sample):
        return
    problem = (
        f"data is {rows} x {columns}, which means {messages.counted(rows, 'sample')} of {columns} channels; "
        f"if each row is a channel, give data.T, and if not, give {columns} names in `channels`"
    )
    if columns > _MOST_LIKELY_CHANNELS:
        raise EmgError(problem)
    messages.warn(problem)


def _warn_of_clocks(samples: Floats, names: Sequence[str]) -> None:
    """`numpy.loadtxt` leaves the time or a counter among the channels. It may repeat a value, but it never falls."""
    steps = np.diff(samples[:_ROWS_LOOKED_AT], axis=0)
    rising = (steps >= 0).all(axis=0) & ((steps > 0).sum(axis=0) >= _LEAST_RISES)
    if rising.any() and not rising.all():
        name = names[rising.argmax()]
        messages.warn(f"{name} only rises, like a time or a counter, but is taken as a channel; drop it from data")


def _numbers(values: Any, what: str) -> Floats:
    try:
        # NumPy would turn dates and timedeltas into counts of whatever unit they have.
        if np.asarray(values).dtype.kind not in "cmM":
            numbers = np.array(values, float)
            return np.where(values.mask, np.nan, numbers) if np.ma.is_masked(values) else numbers
    except (TypeError, ValueError, OverflowError):
        pass
    raise EmgError(f"{what} must be an array of real numbers")


def _texts(labels: Any) -> Array:
    try:
        values = np.array(labels)
        if values.dtype.kind not in "fO":
            return values.astype(str)
        return np.array([_label(value) for value in values.ravel().tolist()], str).reshape(values.shape)
    except (TypeError, ValueError):
        raise EmgError("labels must be an array, with one for each sample") from None


def _label(value: Any) -> str:
    """`numpy.loadtxt` gives whole numbers as floats, and pandas marks a gap with NaN or None."""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(int(value) if float(value).is_integer() else value)
    return "" if value is None or type(value).__name__ == "NAType" else str(value)


def _recording_names(blocks: list[Block]) -> Array:
    return np.repeat([block.recording.name for block in blocks], [len(block) for block in blocks])


def _tag_columns(blocks: list[Block], header: Header, taken: Collection[str]) -> dict[str, Array]:
    sizes = [len(block) for block in blocks]
    tags = list(dict.fromkeys([*header.tag_names, *(tag for block in blocks for tag in block.recording.tags)]))
    return {
        heading: np.repeat([block.recording.tags.get(tag, "") for block in blocks], sizes)
        for tag, heading in zip(tags, tag_headings(tags, taken), strict=True)
    }


def _csv_columns(stream: Stream) -> dict[str, Any]:
    header, blocks = stream.header, list(aligned(stream).blocks)
    if not blocks:
        raise EmgError(f"this {header.kind} stream has no rows")
    rows, recordings = concatenate(blocks), _recording_names(blocks)
    columns: dict[str, Any]
    if rows.times is None:
        lengths = [sum(map(len, group)) for _, group in groupby(blocks, lambda block: block.recording)]
        columns = {"time": np.concatenate([np.arange(length) for length in lengths]) / header.rate}
    else:
        columns = {"recording": recordings, "start": rows.times[:, 0], "end": rows.times[:, 1]}
    columns |= {"predicted": rows.predicted} | dict(zip(header.columns, rows.data.T, strict=True))
    if rows.targets is not None:
        prefix = "" if header.kind == "predictions" else TARGET_PREFIX
        columns |= {prefix + name: values for name, values in zip(header.target_names, rows.targets.T, strict=True)}
    columns["label"] = rows.labels
    # In features, `label` marks where the tags begin.
    if rows.labels is None and header.kind == "features" and any(block.recording.tags for block in blocks):
        columns["label"] = np.full(len(rows), "")
    columns["segment"] = None if header.kind == "predictions" else rows.segments
    columns = {name: values for name, values in columns.items() if values is not None} | {"recording": recordings}
    return columns | _tag_columns(blocks, header, columns)
