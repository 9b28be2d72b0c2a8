"""The 32-bit files of CED's Spike2, through neo. Each stretch between pauses, such as a sweep, is a recording."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.io.codec import isolated
from emgcli.io.codec.source import ByteSource
from emgcli.io.table.arrays import signals_table
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.types import Chunk, Column, Reading, Table
from emgcli.stream.types import Array, Event

# The kinds of channel, by their numbers in the file.
_LEVEL, _MARKER, _TEXT_MARK, _NOT_READ = 4, 5, 8, (6, 7)
# Counted from 0. The codes of its markers are characters.
_KEYBOARD_CHANNEL = 30
# These have no sign in the file, though neo reads them with one.
_UNSIGNED = ("blocks", "divide", "us_per_time", "time_per_adc")
_UNLIKE_PAUSES = "its channels pause at different times; export the EMG channels by themselves"


def read(source: ByteSource, options: ImportOptions) -> Table:
    name = source.name
    about, arrays = isolated.unpacked(_content, source, "Spike2 file")
    channels = about["channels"]
    starts, ends, *signals = arrays
    if about["unread"]:
        messages.note(f"{name}: left out {messages.listed(about['unread'])} (spike shapes or marks with values)")
    columns = [Column(each["title"], unit=each["unit"], rate=each["rate"]) for each in channels]
    time_index, sweep_count = len(columns), starts.shape[1]
    added = [Column("time", unit="s", stated="sample time")]
    if sweep_count > 1:
        added.append(Column("trial", "text", stated="trial"))
        messages.note(f"{name}: {sweep_count} sweeps, with a recording for each")

    def stored(index: int, sweep: int) -> Array:
        return signals[index][ends[index, sweep - 1] if sweep else 0 : ends[index, sweep]]

    def samples_of(chosen: list[int], sweep: int, index: int) -> Array:
        if index < time_index:
            with np.errstate(all="ignore"):
                scaled = stored(index, sweep).astype(float) * channels[index]["gain"]
                return np.asarray(scaled + channels[index]["offset"])
        rows = min(len(stored(each, sweep)) for each in chosen)
        if index == time_index:
            return np.asarray(starts[chosen, sweep].min() + np.arange(rows) / channels[chosen[0]]["rate"])
        return np.full(rows, sweep + 1)

    def chunks(reading: Reading) -> Iterator[Chunk]:
        chosen = reading.roles.channels
        rate = channels[chosen[0]]["rate"]
        _check_starts(name, starts, channels, sorted(index for index in reading.roles.taken() if index < time_index))
        at_rate = [*columns, *(replace(column, rate=rate) for column in added)]
        for sweep in range(sweep_count):
            yield from signals_table(name, at_rate, partial(samples_of, chosen, sweep)).read(reading)

    events = [Event(time, text) for time, text in about["events"]]
    return Table(name, [*columns, *added], chunks, aligns_targets=True, events=events)


def _check_starts(name: str, starts: Array, channels: list[dict[str, Any]], used: list[int]) -> None:
    """The converter takes the channels in turn, so they may start up to one sample apart."""
    apart = np.ptp(starts[used], axis=0).max()
    if apart > 1.01 / min(channels[index]["rate"] for index in used):
        messages.warn(
            f"{name}: the channels start up to {apart:.4g} s apart, but are treated as starting together; "
            "`emg convert --columns` picks those that belong together"
        )


def _content(path: str, name: str) -> isolated.Unpacked:
    """In a process of its own. The arrays are each channel's start and end in each sweep, and then its samples."""
    file = _opened(path, name)
    _check_blocks(file, os.path.getsize(path))
    described, sweeps = file.header["signal_channels"], range(file.segment_count(0))
    if not len(described):
        raise EmgError(f"{name} holds no waveform channels; export it again with the EMG channels selected")
    limits.check(name, "channels", len(described), limits.MAX_CHANNELS)
    limits.check(name, "trials", len(sweeps), limits.MAX_TRIALS)
    channels, starts, ends, signals = [], [], [], []
    for stream, each in enumerate(described):
        parts = [file.get_analogsignal_chunk(0, sweep, stream_index=stream)[:, 0] for sweep in sweeps]
        blocks, rate = file._all_data_blocks[int(each["id"])], float(f"{each['sampling_rate']:.12g}")
        if not 1e-6 < rate <= limits.MAX_RATE_HZ:
            raise ValueError("a channel has no sampling rate")
        # neo takes the number of pauses from the first channel, and would join the further sweeps of another.
        pauses = (blocks["start_time"][1:] - blocks["end_time"][:-1]) * file._time_factor * rate > 1.5
        if pauses.sum() != len(sweeps) - 1:
            raise EmgError(f"{name}: {_UNLIKE_PAUSES}")
        scaling = {key: float(each[key]) for key in ("gain", "offset")}
        channels.append({"title": each["name"].strip(), "unit": each["units"].strip(), "rate": rate} | scaling)
        starts.append([file.get_signal_t_start(0, sweep, stream) for sweep in sweeps])
        ends.append(np.cumsum([len(part) for part in parts]))
        signals.append(np.concatenate(parts))
    unread = [each["title"] for each in file._channel_infos if each["kind"] in _NOT_READ and each["blocks"]]
    about = {"channels": channels, "events": _events(file), "unread": unread}
    return about, [np.round(starts, 9), np.array(ends), *signals]


def _opened(path: str, name: str) -> Any:
    from neo.rawio import spike2rawio

    read_fields = spike2rawio.read_as_dict

    def with_plain_integers(file: Any, layout: Any) -> dict[str, Any]:
        """neo multiplies the header's numbers in 16 bits, which gives a slow channel a wrong rate."""
        fields = read_fields(file, layout)
        whole = {key: int(value) for key, value in fields.items() if isinstance(value, np.integer)}
        return {**fields, **whole, **{key: whole[key] % (1 << 16) for key in _UNSIGNED if key in whole}}

    spike2rawio.read_as_dict = with_plain_integers
    # Without grouping, a channel that is a sample shorter than the others is not filled up with zeros.
    file = spike2rawio.Spike2RawIO(path, ced_units=False, try_signal_grouping=False)
    try:
        file.parse_header()
    except IndexError:
        # It had read every block, and then found no further sweep in one channel.
        if hasattr(file, "_sig_t_starts") and not hasattr(file, "_seg_t_starts"):
            raise EmgError(f"{name}: {_UNLIKE_PAUSES}") from None
        raise
    return file


def _check_blocks(file: Any, size: int) -> None:
    """neo gives zeros for the samples that a file lacks, and follows a chain of blocks round in circles."""
    from neo.rawio.spike2rawio import get_channel_dtype

    total = 0
    for index, channel in enumerate(file._channel_infos):
        blocks = file._all_data_blocks[index]
        if not (channel["kind"] and len(blocks)):
            continue
        lengths = blocks["size"].astype(np.int64) * get_channel_dtype(channel).itemsize
        total += int(lengths.sum())
        if lengths.min() < 0 or blocks["pos"].min() < 0 or (blocks["pos"] + lengths).max() > size or total > size:
            raise ValueError("it is shorter than its header says")
        if (np.diff(blocks["start_time"].astype(np.int64)) < 0).any() or len(np.unique(blocks["pos"])) < len(blocks):
            raise ValueError("its blocks are out of order")
        if np.frombuffer(file._memmap, "<i4", 1, int(blocks["pos"][-1]) - 16)[0] != -1:
            raise ValueError("a channel goes on past its last block")


def _events(file: Any) -> list[tuple[float, str]]:
    """Each is named after its channel, with the marker's code or the edge. A text mark is named by its text."""
    events = []
    for place, described in enumerate(file.header["event_channels"]):
        number = int(described["id"])
        channel = file._channel_infos[number]
        if not channel["blocks"]:
            continue
        # With no limits, neo would leave out those that lie between the sweeps.
        ticks, _, codes = file.get_event_timestamps(0, 0, place, t_start=0.0, t_stop=(2**31 - 1) * file._time_factor)
        title = channel["title"].strip() or f"channel {number + 1}"
        for count, (tick, code) in enumerate(zip(ticks.tolist(), codes.tolist(), strict=True)):
            if channel["kind"] == _LEVEL:
                text = f"{title} {'on' if (count % 2 == 0) == bool(channel['init_low']) else 'off'}"
            elif channel["kind"] == _MARKER:
                first = int(code) & 0xFF
                text = f"{title} {chr(first) if number == _KEYBOARD_CHANNEL and 32 < first < 127 else first}"
            else:
                text = code.partition("\0")[0].strip() if channel["kind"] == _TEXT_MARK else ""
            events.append((round(tick * file._time_factor, 9), text or title))
    return events
