"""EDF and BDF, through edfio. Annotations that last a while are the labels, and the others are events."""

import io
import math
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.io.codec.source import ByteSource
from emgcli.io.codec.zipio import Write
from emgcli.io.table.arrays import signals_table
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.types import Column, Table
from emgcli.stream.events import LABEL_BOUNDARY
from emgcli.stream.labels import is_gesture_name
from emgcli.stream.stages import whole_recordings
from emgcli.stream.types import Array, Block, Event, Floats, Ints, Stream, Texts, runs

# EDF holds whole records only. This annotation marks what was added to fill the last one.
_PADDING = "padding, not recorded"
_FIELD_CHARS = 8
_LABEL_CHARS = 16
_LARGEST = 9_000_000
_DIGITAL = (-32768, 32767)


def read(source: ByteSource, options: ImportOptions) -> Table:
    import edfio

    name = source.name
    content = source.read_whole()
    with source.parsed_as("EDF") as complaints:
        limits.check(name, "channels", int(content[252:256]), limits.MAX_CHANNELS)
        reader: Any = edfio.read_bdf if content[0] == 0xFF else edfio.read_edf
        file = reader(io.BytesIO(content), header_encoding=options.encoding or "latin-1")
        # A recorder that was stopped hard leaves -1 as the number of records.
        cut_off = complaints and int(content[236:244]) > file.num_data_records
        signals, annotations = file.signals, file.annotations
        columns = [
            Column(s.label, "number", s.physical_dimension, s.transducer_type, s.sampling_frequency) for s in signals
        ]
        broken = file.reserved[3:5] == "+D" and not getattr(file, "is_continuous", False)
    if cut_off:
        source.recovered(file.num_data_records, "record", options.skip_bad)
    if broken:
        messages.warn(
            f"{name} has pauses between its records (EDF+D); the samples on either side are treated as consecutive"
            + (", and its annotations are left out" if annotations else "")
        )
    step = 1 / max([1.0, *(column.rate or 0 for column in columns)])
    kept = [] if broken else [note for note in annotations if note.text != _PADDING]
    # One that is shorter than a sample may label none.
    lasting = [note for note in kept if (note.duration or 0) >= 0.99 * step]
    # An annotation inside another comes after it, and so gives the label.
    lasting.sort(key=lambda note: (note.onset, -note.duration))
    overlapping = _overlapping(lasting, step)
    if overlapping:
        texts = messages.listed(list(dict.fromkeys(note.text[:40] for note in overlapping)))
        messages.warn(
            f"{name}: annotations overlap ({texts}); a sample has one label, so it gets the later or inner one, "
            "and the start of each is also an event"
        )
    end = min((note.onset for note in annotations if note.text == _PADDING), default=math.inf)

    def samples_of(index: int) -> Array:
        with source.parsed_as("EDF"):
            return np.asarray(signals[index].data)

    labels = partial(_labels, lasting) if lasting else None
    table = signals_table(name, columns, samples_of, labels, seconds=end)
    table.events = [Event(note.onset, note.text) for note in kept if (note.duration or 0) < 0.99 * step]
    table.events += [Event(note.onset, note.text) for note in overlapping]
    table.events += [
        Event(note.onset, LABEL_BOUNDARY)
        for before, note in pairwise(lasting)
        if note.text == before.text
        and is_gesture_name(note.text)
        and math.isclose(before.onset + before.duration, note.onset)
    ]
    return table


def _overlapping(annotations: list[Any], step: float) -> list[Any]:
    """Of annotations in the order of their onsets, those that share over half a sample with another."""
    found: set[int] = set()
    latest, latest_end = 0, -math.inf
    for place, note in enumerate(annotations):
        if note.onset < latest_end - step / 2:
            found |= {latest, place}
        if note.onset + note.duration > latest_end:
            latest, latest_end = place, note.onset + note.duration
    return [annotations[place] for place in sorted(found)]


def _labels(annotations: list[Any], rows: int, rate: float) -> tuple[Ints, Texts]:
    codes = {"": 0}
    indices = np.zeros(max(rows, 0), np.int64)
    for note in annotations:
        start, end = (round(min(max(time * rate, 0), rows)) for time in (note.onset, note.onset + note.duration))
        indices[start:end] = codes.setdefault(note.text[: limits.MAX_LABEL_CHARS], len(codes))
    return indices, np.array(list(codes))


def write(stream: Stream, write: Write) -> None:
    """Whole numbers that fit 16 bits stay exact; anything else is scaled to them."""
    header = stream.header
    if header.kind != "signal":
        raise EmgError(f"EDF holds signals, not {header.kind}; write .csv, .npz or .mat")
    recordings = whole_recordings(stream.blocks)
    block = next(recordings, None)
    if block is None or next(recordings, None) is not None:
        raise EmgError("an EDF file holds one recording; convert one at a time, or write .npz or .mat")
    if np.abs(block.data).max() > _LARGEST:
        raise EmgError(f"EDF cannot hold values over {_LARGEST:,}; write .npz or .mat")
    if header.target_names:
        left_out = messages.listed(header.target_names)
        messages.warn(f"EDF holds no targets, so {left_out} is left out; .npz, .csv and .mat keep it")
    titles = _titles(header.columns)
    if changed := [f"{name} is {title}" for name, title in zip(header.columns, titles, strict=True) if name != title]:
        messages.warn(
            f"EDF holds channel names of {_LABEL_CHARS} ASCII characters, so {messages.listed(changed, 4)}; "
            "`emg convert --rename` gives other names"
        )
    per_record, seconds = _record_size(len(block), header.rate)
    # edfio compares durations as floats, which hours of some rates fail by a rounding error; one more record cures it.
    for padding in range(-len(block) % per_record, 50 * per_record, per_record):
        try:
            edf = _edf_of(block, titles, header.units, per_record / seconds, seconds, padding)
        except ValueError as error:
            problem = error
            continue
        if padding:
            messages.note(
                f"EDF holds whole records, so the last sample is repeated; emg reads back {len(block)} samples"
            )
        file = io.BytesIO()
        edf.write(file)
        return write(file.getbuffer())
    raise EmgError(f"EDF cannot hold this signal ({problem}); write .npz or .mat")


def _titles(names: Sequence[str]) -> list[str]:
    """Names that would be alike after cutting end in their channel's number."""
    titles = [_ascii(name)[:_LABEL_CHARS].strip() for name in names]
    while alike := {title for title, uses in Counter(titles).items() if uses > 1}:
        titles = [
            f"{title[: _LABEL_CHARS - len(str(number)) - 1]}~{number}" if title in alike else title
            for number, title in enumerate(titles, 1)
        ]
    return titles


def _edf_of(block: Block, titles: list[str], unit: str, rate: float, record_seconds: float, padding: int) -> Any:
    import edfio

    labels = np.array([], str) if block.labels is None else block.labels
    notes = [
        edfio.EdfAnnotation(start / rate, (end - start) / rate, messages.printable(labels[start].item()))
        for start, end in runs(labels)
        if labels[start]
    ]
    notes += [edfio.EdfAnnotation(each.time, None, messages.printable(each.name)) for each in block.recording.events]
    if padding:
        notes.append(edfio.EdfAnnotation(len(block) / rate, padding / rate, _PADDING))
    signals = [
        edfio.EdfSignal(
            np.pad(values, (0, padding), mode="edge"),
            rate,
            label=title,
            transducer_type="EMG",
            physical_dimension=_ascii(unit)[:_FIELD_CHARS],
            physical_range=_physical_range(values),
        )
        for title, values in zip(titles, block.data.T, strict=True)
    ]
    return edfio.Edf(signals, data_record_duration=record_seconds, annotations=notes or None)


def _record_size(rows: int, rate: float) -> tuple[int, float]:
    """The samples and the seconds of a record: about a second, and if possible a size that leaves no rest."""
    most = max(round(rate), 1)

    def seconds(size: int) -> float:
        return float(f"{size / rate:.{_FIELD_CHARS}f}"[:_FIELD_CHARS])

    def error(size: int) -> float:
        return abs(seconds(size) * rate / size - 1) if seconds(size) >= 1e-3 else 1.0

    sizes = (size for size in range(min(most, rows), 0, -1) if rows % size == 0 and error(size) < 1e-12)
    size = next(sizes, 0) or min(range(most, min(2 * most, most + 5000) + 1), key=lambda size: round(error(size), 12))
    return size, seconds(size)


def _physical_range(values: Floats) -> tuple[float, float]:
    low, high = float(values.min()), float(values.max())
    if (values == np.rint(values)).all() and high - low <= _DIGITAL[1] - _DIGITAL[0]:
        return _DIGITAL if _DIGITAL[0] <= low <= high <= _DIGITAL[1] else (low, low + _DIGITAL[1] - _DIGITAL[0])
    # The header gives each end eight characters.
    digits = min(5, 6 - len(str(int(max(-low, high)))))
    step = 10.0 ** -max(digits, 0)
    low, high = round((math.floor(low / step) - 1) * step, 5), round((math.ceil(high / step) + 1) * step, 5)
    # Anything smaller would be written with an exponent, which may not fit.
    return (low if abs(low) > 1e-4 else -2e-4), (high if abs(high) > 1e-4 else 2e-4)


def _ascii(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text.replace("µ", "u"))
    return "".join(char if " " <= char <= "~" else "?" for char in plain if not unicodedata.combining(char))
