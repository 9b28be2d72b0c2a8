"""XDF, as LabRecorder writes it, through pyxdf: one stream's samples, and the markers of the others."""

import logging
import os
import re
from collections.abc import Iterator
from logging.handlers import BufferingHandler
from typing import Any

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.io.codec import isolated
from emgcli.io.codec.source import ByteSource
from emgcli.io.readers.xdf_clock import StampClock
from emgcli.io.table import values
from emgcli.io.table.arrays import array_chunks, in_rows
from emgcli.io.table.names import is_emg_name
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.types import Chunk, Column, Reading, Table
from emgcli.stream.types import Event


def read(source: ByteSource, options: ImportOptions) -> Table:
    name = source.name
    about, (samples, stamps) = isolated.unpacked(_streams, source, "XDF file", variable=options.variable)
    if about["damaged"]:
        source.recovered(len(samples), "sample", options.skip_bad)
    if about["others"] and not options.variable:
        messages.note(
            f"{name}: read {about['name']}, not {messages.listed(list(about['others']))}; --variable picks a stream"
        )
    clock = StampClock(stamps, about["rate"])
    times = clock.times
    markers = {
        stream: list(map(Event, clock.times_of(np.array(when)).round(6).tolist(), texts))
        for stream, (when, texts) in about["markers"].items()
    }
    if clock.steps_back:
        row, seconds = clock.steps_back[0]
        outcome = "; check the markers near there, as a stamp may fit both sides" if markers else ""
        messages.warn(
            f"{name}: the clock of {about['name']} steps back {messages.counted(len(clock.steps_back), 'time')}, "
            f"first by {seconds:.4g} s at {times[row]:.6g} s; the samples are treated as consecutive{outcome}"
        )
    if options.variable:
        _tell_other_starts(name, about, float(stamps[0]))
    columns = [Column(label, unit=unit, about=kind) for label, unit, kind in about["channels"]]
    columns.append(Column("time stamp", unit="s", stated="sample time"))
    more, names = [times], {}
    asked = options.label_column or ""
    if stream := asked if asked in markers else next((key for key in markers if key.lower() == asked.lower()), ""):
        changes = sorted(markers.pop(stream), key=lambda event: event.time)
        names[len(columns)] = np.array(["", *(event.name for event in changes)])
        columns.append(Column(stream, "text"))
        more.append(np.searchsorted([event.time - 1e-6 for event in changes], times).astype(float))
    elif markers:
        messages.note(
            f"{name}: the markers of {messages.listed(list(markers))} are read as events; "
            f'`emg convert --label-column "{next(iter(markers))}"` makes them labels'
        )

    def chunks(reading: Reading) -> Iterator[Chunk]:
        spans = in_rows(len(times), len(columns))
        pieces = (np.column_stack([each[start:end] for each in (samples, *more)]) for start, end in spans)
        return array_chunks(pieces, reading, names)

    events = [event for each in markers.values() for event in each]
    return Table(name, columns, chunks, rate=about["rate"] or None, start_time=clock.start, events=events)


def _tell_other_starts(name: str, about: dict[str, Any], start: float) -> None:
    """For one who converts the streams one by one. NPZ keeps the starting time, but CSV does not."""
    delays = {title: other - start for title, other in about["others"].items()}
    apart = [
        f"{abs(delay):.4g} s {'before' if delay > 0 else 'after'} {title}"
        for title, delay in delays.items()
        if abs(delay) * (about["rate"] or 1000) >= 1
    ]
    if apart:
        messages.note(f"{name}: {about['name']} starts {messages.listed(apart)}")


def _streams(path: str, name: str, variable: str | None) -> isolated.Unpacked:
    """In a process of its own. pyxdf puts all stamps on the recorder's clock, and only logs damage."""
    import pyxdf

    faults = BufferingHandler(1 << 30)
    faults.setLevel(logging.ERROR)
    logging.getLogger("pyxdf").addHandler(faults)
    cut_off = _drop_partial_chunk(path)
    streams = [each for each in pyxdf.load_xdf(path, dejitter_timestamps=False)[0] if len(each["time_stamps"])]
    if not all((np.abs(each["time_stamps"]) < 1e15).all() for each in streams):
        raise ValueError("a time stamp is not a number")
    titles = [_field(each["info"], "name") for each in streams]
    named = {
        title if titles.count(title) == 1 else f"{title}#{titles[:at].count(title) + 1}": each
        for at, (title, each) in enumerate(zip(titles, streams, strict=True))
    }
    signals = {title: each for title, each in named.items() if not _has_markers(each["info"])}
    chosen = _chosen({title: each["info"] for title, each in signals.items()}, variable, name)
    info, samples = signals[chosen]["info"], signals[chosen]["time_series"]
    limits.check(name, "channels", samples.shape[1], limits.MAX_CHANNELS)
    described = _children(_children(_children(info, "desc")[0], "channels")[0], "channel")
    about = {
        "name": chosen,
        "others": {title: float(each["time_stamps"][0]) for title, each in signals.items() if title != chosen},
        "rate": max(float(_field(info, "nominal_srate")), 0.0),
        "damaged": cut_off or bool(faults.buffer),
        "channels": [
            [_field(each, key) for key in ("label", "unit", "type")]
            for each in (described if len(described) == samples.shape[1] else [{}] * samples.shape[1])
        ],
        "markers": {
            title: (each["time_stamps"].tolist(), list(map(_marker, each["time_series"])))
            for title, each in named.items()
            if title not in signals
        },
    }
    return about, [samples, signals[chosen]["time_stamps"]]


def _drop_partial_chunk(path: str) -> bool:
    """Whether the file ends within a chunk, which pyxdf would fill up with the sample before."""
    size, at = os.path.getsize(path), len(b"XDF:")
    with open(path, "r+b") as copy:
        while at < size and copy.seek(at) and (width := copy.read(1)[0]) in (1, 4, 8):
            end = at + 1 + width + int.from_bytes(copy.read(width), "little")
            if end > size:
                copy.truncate(at)
                return True
            at = end
    return False


def _chosen(signals: dict[str, Any], variable: str | None, name: str) -> str:
    if not signals:
        raise EmgError(f"{name} holds no samples of a signal; select the EMG stream in LabRecorder, and record again")
    if variable:
        fitting = [variable] if variable in signals else [key for key in signals if key.lower() == variable.lower()]
    else:
        fitting = [key for key, info in signals.items() if is_emg_name(f"{_field(info, 'type')} {key}")] or [*signals]
    if len(fitting) != 1:
        found = [f"{key} ({_field(info, 'type') or 'no type'})" for key, info in signals.items()]
        raise EmgError(f"{name} has the signals {messages.listed(found, 16)}; name one with `emg convert --variable`")
    return fitting[0]


def _has_markers(info: Any) -> bool:
    says_so = re.search("(?i)marker|event|trigger", f"{_field(info, 'type')} {_field(info, 'name')}")
    return _field(info, "channel_format") == "string" or bool(says_so and not float(_field(info, "nominal_srate")))


def _marker(sample: Any) -> str:
    parts = (each.strip() if isinstance(each, str) else values.number_label(float(each)) for each in sample)
    return " ".join(filter(None, parts))[: limits.MAX_LABEL_CHARS]


def _children(element: Any, tag: str) -> list[Any]:
    """pyxdf gives an XML element as a dict of lists, as its text, or as None."""
    return (isinstance(element, dict) and element.get(tag)) or [None]


def _field(element: Any, tag: str) -> str:
    text = _children(element, tag)[0]
    return text.strip() if isinstance(text, str) else ""
