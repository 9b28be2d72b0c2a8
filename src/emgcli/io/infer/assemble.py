"""A table as a signal: its rows cut into recordings, with their labels and gaps."""

from collections.abc import Iterator

from emgcli import limits, messages
from emgcli.errors import BrokenStreamError, EmgError
from emgcli.io.infer.clock import RunningClock
from emgcli.io.infer.label_hint import watch_for_labels
from emgcli.io.infer.naming import channel_names, target_names
from emgcli.io.infer.roles import assign_roles
from emgcli.io.infer.timing import Timing
from emgcli.io.table.names import voltage_unit
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.recordings import Cutter
from emgcli.io.table.types import Roles, Table
from emgcli.stream.types import Block, Header, Stream, default_channels, in_pieces


def signal_from(table: Table, name: str, options: ImportOptions) -> Stream:
    """`name` is the recording's."""
    roles = assign_roles(table, options)
    count, extra = divmod(len(roles.channels), options.samples_per_row)
    if extra:
        raise EmgError(
            f"{table.name}: {len(roles.channels)} columns do not divide into {options.samples_per_row} samples; "
            "check --samples-per-row, and name any other column with --label-column or --columns"
        )
    limits.check(table.name, "channels", count, limits.MAX_CHANNELS)
    columns = channel_names(table, roles.channels) if options.samples_per_row == 1 else default_channels(count)
    timing = Timing(table, roles, options)
    blocks = _blocks(table, roles, name, timing)
    if roles.label is None and table.first_rows and not options.columns and not options.label_file:
        blocks = watch_for_labels(blocks, table, roles)
    blocks = timing.settle(blocks)
    trial_tag = [] if roles.trial is None else ["trial"]
    try:
        header = Header(
            "signal",
            columns,
            timing.rate,
            units=_common_unit(table, roles),
            device=table.device,
            labelled=roles.label is not None or options.label_file is not None,
            segmented=roles.segment is not None,
            tag_names=tuple(dict.fromkeys([*roles.tags, *trial_tag])),
            target_names=target_names([table.columns[index].name for index in roles.targets]),
            several=timing.several,
            live=table.live,
        )
    except EmgError as error:
        raise EmgError(f"{table.name}: {error}") from None
    return Stream(header, (piece for block in blocks for piece in in_pieces(block)))


def _common_unit(table: Table, roles: Roles) -> str:
    units = [voltage_unit(table.columns[index].unit) for index in roles.channels]
    if len(set(units) - {""}) > 1:
        found = " and ".join(sorted(set(units) - {""}))
        messages.warn(f"{table.name}: the channels are in {found}, and are not rescaled")
    return units[0] if len(set(units)) == 1 else ""


def _blocks(table: Table, roles: Roles, name: str, timing: Timing) -> Iterator[Block]:
    """Their `times`, where there is a time column, hold it as it is in the file."""
    cutter, rows = Cutter(table.name, roles, name), 0
    clock = None if roles.time is None else RunningClock(time_of_day=table.columns[roles.time].kind == "clock")
    try:
        for chunk in table.read(roles):
            timing.dropped += chunk.dropped
            times, restarts = clock.follow(chunk.numbers[:, 0]) if clock and len(chunk.numbers) else (None, [])
            for block in cutter.blocks(chunk, chunk.numbers[:, -len(roles.channels) :], times, restarts):
                timing.add(block)
                rows += len(block)
                yield block
    except BrokenStreamError:
        if rows:
            timing.finish()
        raise
    if not rows:
        raise EmgError(f"{table.name} holds no sound rows; check the file, and --columns")
    if cutter.clock_restarts and not timing.by_index:
        again = messages.counted(cutter.clock_restarts, "time")
        messages.warn(f"{table.name}: the time starts again {again}, and a new recording with it")
    guessed = sum(not table.columns[index].is_stated_channel for index in roles.channels)
    if rows < guessed // 4 and guessed > 32 and timing.per_row == 1:
        messages.warn(
            f"{table.name} has {messages.counted(rows, 'row')} of {len(roles.channels)} channels; "
            "if each row is a channel, use `emg convert --transpose`"
        )
    timing.finish()
