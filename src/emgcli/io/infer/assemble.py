"""A table as a signal: its rows cut into recordings, with their labels and gaps."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from emgcli import limits, messages
from emgcli.errors import BrokenStreamError, EmgError
from emgcli.io.infer.clock import ClockLog, Midnight
from emgcli.io.infer.label_hint import watch_for_labels
from emgcli.io.infer.naming import channel_names, target_names
from emgcli.io.infer.roles import Roles, assign_roles
from emgcli.io.infer.timing import Timing
from emgcli.io.table.arrays import as_labels, segment_numbers
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.types import Chunk, Table, Wanted
from emgcli.stream.types import Block, Floats, Gap, Header, Recording, Stream, default_channels, in_pieces, runs

_UNITS = {"v": "V", "volt": "V", "volts": "V", "mv": "mV", "millivolts": "mV", "microvolts": "uV"}
_UNITS |= dict.fromkeys(("uv", "µv", "μv"), "uV")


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
    blocks = _Cutter(table, roles, name, timing).blocks()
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
            several=roles.recording is not None or roles.trial is not None or timing.recordings > 1,
            live=table.live,
        )
    except EmgError as error:
        raise EmgError(f"{table.name}: {error}") from None
    return Stream(header, (piece for block in blocks for piece in in_pieces(block)))


def _common_unit(table: Table, roles: Roles) -> str:
    units = [_UNITS.get(table.columns[index].unit.lower(), "") for index in roles.channels]
    if len(set(units) - {""}) > 1:
        found = " and ".join(sorted(set(units) - {""}))
        messages.warn(f"{table.name}: the channels are in {found}, and are not rescaled")
    return units[0] if len(set(units)) == 1 else ""


class _Cutter:
    """Blocks whose `times`, where there is a time column, hold it as it is in the file."""

    def __init__(self, table: Table, roles: Roles, name: str, timing: Timing) -> None:
        self._table, self._roles, self._name, self._timing = table, roles, name, timing
        texts = {"label": roles.label, "segment": roles.segment, "recording": roles.recording, "trial": roles.trial}
        self._texts = {key: index for key, index in texts.items() if index is not None}
        self._midnight = Midnight() if roles.time is not None and table.columns[roles.time].kind == "clock" else None
        self._recording: Recording | None = None
        self._key: list[str] = []
        self._rows = self._total = self._dropped = self._restarts = 0
        self._drops: list[Gap] = []
        self._log = ClockLog()
        self._restart = False
        # The first and the latest time since the clock last started, and the rows since then.
        self._origin = self._latest = 0.0
        self._since_origin = 0

    def blocks(self) -> Iterator[Block]:
        roles = self._roles
        numbers = roles.channels if roles.time is None else [roles.time, *roles.channels]
        wanted = Wanted(numbers, [*self._texts.values(), *roles.tags.values()], roles.targets, roles.time is not None)
        try:
            for chunk in self._table.read(wanted):
                self._dropped += chunk.dropped
                self._restart |= chunk.restart
                if len(chunk.numbers):
                    yield from self._cut(chunk)
        except BrokenStreamError:
            if self._recording:
                self._close()
                self._timing.finish()
            raise
        self._close()
        if self._recording is None:
            raise EmgError(f"{self._table.name} holds no sound rows; check the file, and --columns")
        if self._restarts and not self._table.own:
            messages.warn(
                f"{self._table.name}: the time starts again {messages.counted(self._restarts, 'time')}, "
                "and a new recording with it"
            )
        if (
            self._total < len(roles.channels) // 4
            and len(roles.channels) > 32
            and not self._table.own
            and self._timing.per_row == 1
        ):
            messages.warn(
                f"{self._table.name} has {messages.counted(self._total, 'row')} of {len(roles.channels)} channels; "
                "if each row is a channel, use `emg convert --transpose`"
            )
        self._timing.finish()

    def _cut(self, chunk: Chunk) -> Iterator[Block]:
        name = self._table.name
        texts = dict(zip(self._texts, chunk.texts, strict=False))
        tags = dict(zip(self._roles.tags, chunk.texts[len(texts) :], strict=True))
        if "trial" in texts:
            tags["trial"] = as_labels(texts["trial"], name)
        whole = Block(Recording(""), chunk.numbers, targets=chunk.targets)
        restarts: list[int] = []
        if self._roles.time is not None:
            times = np.clip(chunk.numbers[:, 0], -1e30, 1e30)
            whole.data, whole.times = chunk.numbers[:, 1:], self._midnight(times) if self._midnight else times
            restarts = self._find_restarts(whole.times)
        if "label" in texts:
            whole.labels = as_labels(texts["label"], name)
        if "segment" in texts:
            whole.segments = segment_numbers(texts["segment"], name)
        keys = [texts["recording"]] if "recording" in texts else []
        edges = {start for column in (*keys, *tags.values()) for start, _ in runs(column)}
        for start, end in pairwise(sorted({0, *edges, *restarts, len(whole)})):
            key = [column[start].item() for column in (*keys, *tags.values())]
            if self._recording is None or key != self._key or self._restart or start in restarts:
                self._restarts += self._recording is not None and key == self._key and not self._restart
                self._begin(key, dict(zip(tags, key[len(keys) :], strict=True)), (key[0] if keys else "") or self._name)
            assert self._recording
            block = whole[start:end]
            block.recording = self._recording
            self._note_dropped()
            self._rows += len(block)
            self._total += len(block)
            if block.times is not None:
                self._log.add(block.times)
            yield block

    def _find_restarts(self, times: Floats) -> list[int]:
        """Where the time falls at least halfway back to its start. A smaller step back is jitter."""
        if not self._since_origin:
            self._origin = self._latest = times[0]
        before = np.concatenate([[self._latest], times[:-1]])
        found: list[int] = []
        origin_row = -self._since_origin
        for row in (times < before).nonzero()[0].tolist():
            far_back = times[row] - self._origin <= (before[row] - self._origin) / 2
            if times[row] == self._origin or (far_back and row - origin_row >= 8):
                found.append(row)
                self._origin, origin_row = times[row], row
        self._latest, self._since_origin = times[-1], len(times) - origin_row
        return found

    def _begin(self, key: list[str], tags: dict[str, str], name: str) -> None:
        self._close()
        if self._roles.trial is not None:
            name = f"{name}#{tags['trial']}"
        self._recording = Recording(name, {tag: value for tag, value in tags.items() if value})
        self._key, self._rows, self._restart = key, 0, False

    def _note_dropped(self) -> None:
        if self._dropped and self._recording:
            # Gaps in the time are known only at the end, and must be merged in order with these.
            if self._roles.time is None:
                self._recording.gaps.append(self._timing.in_samples(Gap(self._rows, self._dropped, "bad rows")))
            else:
                self._drops.append(Gap(self._rows, self._dropped, "bad rows"))
            self._dropped = 0

    def _close(self) -> None:
        if self._recording:
            self._note_dropped()
            self._timing.close(self._recording, self._log.span(), self._drops)
            self._drops, self._log = [], ClockLog()
