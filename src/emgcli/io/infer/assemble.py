"""A table as a signal: its rows cut into recordings, with their labels and gaps."""

import re
from collections.abc import Iterator

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.io.infer.edges import with_edge_events
from emgcli.io.infer.recordings import in_recordings
from emgcli.io.infer.roles import RoleFinder
from emgcli.io.infer.timing import Timing
from emgcli.io.table.names import channel_names, target_names, voltage_unit
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.types import Reading, Roles, Table
from emgcli.stream.types import Block, Floats, Header, Stream, default_channels, in_pieces

_ROWS_WATCHED = 4000
_MOST_LABELS = 60
# A short file with more columns than an armband has, and no names of channels, is likely to hold sweeps.
_LONGEST_SWEEP_SECONDS, _MOST_PLAIN_CHANNELS = 2.0, 8
_SWEEP_NAME = re.compile(r"(?:(?:sweep|trial|frame|epoch|mep)[ _]?\d+)?", re.IGNORECASE)


def signal_from(table: Table, name: str, options: ImportOptions) -> Stream:
    """`name` is the recording's."""
    finder = RoleFinder(table, options)
    roles, triggers = finder.roles, finder.event_columns
    targets = roles.targets[: len(roles.targets) - len(triggers)]
    count, extra = divmod(len(roles.channels), options.samples_per_row)
    if extra:
        raise EmgError(
            f"{table.name}: {len(roles.channels)} columns do not divide into {options.samples_per_row} samples; "
            "check --samples-per-row, and name any other column with --label-column or --columns"
        )
    limits.check(table.name, "channels", count, limits.MAX_CHANNELS)
    given = [table.columns[index].name for index in roles.channels]
    reading = Reading(table.name, roles, options.skip_bad)
    timing = Timing(table, reading, options)
    blocks = in_recordings(table.read(reading), reading, name, timing.column)
    if options.samples_per_row == 1:
        blocks = _watch_for_sideways(blocks, table, reading, timing)
    if roles.label is None and table.first_rows and not options.columns and not options.label_file:
        blocks = _watch_for_labels(blocks, table, roles)
    blocks = timing.settle(blocks)
    trial_tag = [] if roles.trial is None else ["trial"]
    try:
        header = Header(
            "signal",
            channel_names(given) if options.samples_per_row == 1 else default_channels(count),
            timing.rate,
            units=_common_unit(table, roles),
            device=table.device,
            labelled=roles.label is not None or options.label_file is not None,
            segmented=roles.segment is not None,
            tag_names=tuple(dict.fromkeys([*roles.tags, *trial_tag])),
            target_names=target_names([table.columns[index].name for index in targets]),
            has_events=bool(table.events) or options.gives_events(timing.rate),
            several=timing.several,
            live=table.live,
        )
    except EmgError as error:
        raise EmgError(f"{table.name}: {error}") from None
    signal = Stream(header, (piece for block in blocks for piece in in_pieces(block)))
    names = tuple(table.columns[index].name or f"column {index + 1}" for index in triggers)
    return with_edge_events(signal, names, options.event_threshold, table.name) if names else signal


def _common_unit(table: Table, roles: Roles) -> str:
    units = {voltage_unit(table.columns[index].unit) for index in roles.channels}
    if len(known := sorted(units - {""})) > 1:
        messages.warn(f"{table.name}: the channels are in {' and '.join(known)}, and are not rescaled")
    return units.pop() if len(units) == 1 else ""


def _watch_for_sideways(blocks: Iterator[Block], table: Table, reading: Reading, timing: Timing) -> Iterator[Block]:
    yield from blocks
    guessed = sum(not table.columns[index].is_stated_channel for index in reading.roles.channels)
    if reading.kept < guessed // 4 and guessed > 32:
        messages.warn(
            f"{table.name} has {messages.counted(reading.kept, 'row')} of {len(reading.roles.channels)} channels; "
            "if each row is a channel, use `emg convert --transpose`, and if a trial, `--axes trial,time`"
        )
        return
    names = [table.columns[index].name for index in reading.roles.channels]
    is_short = timing.rate and reading.kept < _LONGEST_SWEEP_SECONDS * timing.rate
    if is_short and len(names) > _MOST_PLAIN_CHANNELS and all(map(_SWEEP_NAME.fullmatch, names)):
        messages.note(
            f"{table.name} is read as {len(names)} channels of {reading.kept / timing.rate:.3g} s; if each column is "
            "a sweep or a trial, use `emg convert --axes time,trial`"
        )


def _watch_for_labels(blocks: Iterator[Block], table: Table, roles: Roles) -> Iterator[Block]:
    """Warn if the last or first channel has no name that vouches for it, and keeps to a few whole numbers."""
    outer = {place: table.columns[roles.channels[place]] for place in (-1, 0)}
    places = [at for at, each in outer.items() if not (each.is_stated_channel or re.search(r"(?i)^ch|emg", each.name))]
    if places and len(roles.channels) > 1:
        seen, rows = [], 0
        for block in blocks:
            seen.append(block.data[: _ROWS_WATCHED - rows])
            rows += len(block)
            yield block
            if rows >= _ROWS_WATCHED:
                break
        data = np.concatenate(seen)
        if suspects := [roles.channels[place] for place in places if _looks_like_labels(data, place)]:
            messages.warn(
                f"{table.name}: {table.shown(suspects[0])} looks like labels, but is read as a channel; "
                f"if it is labels, use `emg convert --label-column {suspects[0] + 1}`"
            )
    yield from blocks


def _looks_like_labels(data: Floats, place: int) -> bool:
    found, changes = set(data[:, place].tolist()), (data[1:] != data[:-1]).sum(axis=0)
    few = len(found) <= _MOST_LABELS and all(-1 <= value < 256 and value.is_integer() for value in found)
    # A constant first column is more likely a dead channel.
    steady = 3 * changes[place] <= changes.max() and (place == -1 or changes[place])
    return bool(few and steady and changes.max() >= 3)
