"""The piped layout of an NPZ: a header, a few members per block, and an end mark.

It is only ever appended to, so it is also the journal that keeps a recording safe on disk.
"""

import io
import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from emgcli import limits, messages
from emgcli.errors import BrokenStreamError, Cancelled, EmgError
from emgcli.io.codec import npy, zipio
from emgcli.io.codec.archive import Rows
from emgcli.io.codec.source import ByteSource
from emgcli.io.native import meta
from emgcli.stream.segments import cut_note
from emgcli.stream.timeline import Cursor, Gap, RowDrops, Timeline
from emgcli.stream.types import (
    Array,
    Block,
    Header,
    Recording,
    SegmentLog,
    Stream,
    all_finite,
    in_pieces,
    runs,
)

FIRST_MEMBER = "stream.npy"


class PipedWriter:
    def __init__(self, write: zipio.Write, header: Header) -> None:
        self._zip = zipio.ZipWriter(write)
        self._header = header
        self._count = 0
        self._recording = Recording("")
        self._edges_sent = 0
        self._cursor = Cursor(self._recording.timeline)
        self._state: dict[str, str | int] = {}
        opening = meta.header_fields(header) | {
            "fs": header.fs,
            "columns": header.columns,
            "tags": header.tag_names,
            "several": header.several,
            "live": header.live,
        }
        self._zip.add((FIRST_MEMBER, npy.encode(meta.to_array(opening))))

    def write(self, block: Block) -> None:
        for piece in in_pieces(block):
            parts: dict[str, Array] = {}
            if marks := self._marks(piece):
                parts["marks"] = meta.to_array(marks)
            if piece.times is not None:
                parts["times"] = piece.times
            if self._header.target_names:
                parts["targets"] = meta.stored_targets(piece, self._header)
            parts["data"] = piece.data
            self._count += 1
            self._zip.add(*((f"{key}_{self._count:08}.npy", npy.encode(part)) for key, part in parts.items()))

    def close(self, failure: BaseException | None = None) -> None:
        ending: dict[str, Any] = {"status": "done", "closing": self._closing()}
        if failure is not None:
            status = "cancelled" if isinstance(failure, Cancelled) else "failed"
            ending |= {"status": status, "reason": str(failure) or "interrupted"}
        self._zip.add(("end.npy", npy.encode(meta.to_array(ending))))
        self._zip.close()

    def _marks(self, block: Block) -> dict[str, Any]:
        """What has changed since the last block; most blocks have nothing."""
        marks: dict[str, Any] = {}
        if block.recording is not self._recording:
            marks["closing"] = self._closing()
            marks["recording"] = {"name": block.recording.name, "tags": block.recording.tags}
            early_notes = {key: value for key, value in block.recording.notes.items() if key == cut_note("start")}
            marks["recording"] |= meta.present(start_time=block.recording.start_time, notes=early_notes)
            self._recording, self._state, self._edges_sent = block.recording, {}, 0
            self._cursor = Cursor(block.recording.timeline)
        marks |= self._new_edges() | self._new_events()
        if gaps := self._new_gaps():
            marks["gaps"] = gaps
        for key, values, blank in (("labels", block.labels, ""), ("segments", block.segments, 0)):
            if values is None:
                changes = [[0, blank]] if self._state.get(key, blank) != blank else []
            else:
                changes = [[start, values[start].item()] for start, _ in runs(values)]
                if changes[0][1] == self._state.get(key):
                    del changes[0]
            if changes:
                marks[key] = changes
                self._state[key] = changes[-1][1]
        return marks

    def _new_gaps(self) -> list[dict[str, Any]]:
        return [asdict(gap) for gap in self._cursor.gaps()]

    def _new_edges(self) -> dict[str, Any]:
        if (log := self._recording.segment_log) is None:
            return {}
        edges, self._edges_sent = log.edges[self._edges_sent :], len(log.edges)
        return {"edges": edges, "settled": log.settled}

    def _new_events(self) -> dict[str, Any]:
        return meta.present(events=meta.stored_events(self._cursor.events()))

    def _closing(self) -> dict[str, Any]:
        return {"gaps": self._new_gaps(), "notes": self._recording.notes} | self._new_edges() | self._new_events()


def read_piped(source: ByteSource, *, skip_bad: bool = False) -> Stream:
    members = zipio.members(source)
    first = next(members)
    opening = meta.Fields.parse(_checked_array(first, _content_of(first, source), source), source.name)
    header = opening.header(
        opening.texts("columns"),
        None if opening.values.get("fs") is None else opening.get("fs", float),
        tag_names=opening.texts("tags"),
        several=opening.get("several", bool, False),
        open_ended=zipio.may_hold_several(source),
        live=opening.get("live", bool, False) and source.is_pipe,
    )
    if header.kind not in ("signal", "features"):
        raise opening.damaged("kind")
    return Stream(header, _Reader(source, header, skip_bad).blocks(members))


def _content_of(member: zipio.Member, source: ByteSource) -> bytes:
    limits.check(source.name, "bytes in one member", member.size, limits.MAX_BLOCK_BYTES)
    return member.read(member.size)


def _checked_array(member: zipio.Member, content: bytes, source: ByteSource) -> Array:
    member.close()
    return npy.decode(content, f"{source.name}: {member.name}")


class _Reader:
    def __init__(self, source: ByteSource, header: Header, skip_bad: bool) -> None:
        self._source = source
        self._header = header
        self._skip_bad = skip_bad
        self._recording: Recording | None = None
        self._rows = 0
        self._state: dict[str, Any] = {}
        self._changes: dict[str, list[Any]] = {}
        # The times and targets of the block whose data comes next.
        self._parts: dict[str, Array] = {}
        self._log: SegmentLog | None = None
        # As the writer sent it. With --skip-bad, `_drops` hands it on to the recording.
        self._timeline = Timeline()
        self._drops: RowDrops | None = None
        # Where each damaged block of this recording was, and its rows.
        self._dropped: list[tuple[int, int]] = []

    def blocks(self, members: Iterator[zipio.Member]) -> Iterator[Block]:
        ending: meta.Fields | None = None
        for member in members:
            key = member.name.partition("_")[0]
            content = _content_of(member, self._source)
            if len(content) < member.size and key == "data" and self._header.kind == "signal":
                yield from self._start_of_block(content)
            try:
                array = _checked_array(member, content, self._source)
            except zipio.ChecksumError:
                if not (self._skip_bad and key == "data" and self._recording):
                    raise
                self._skip_damaged_block(self._recording, member.size)
                continue
            if key == "data":
                yield self._block(array)
            elif key in ("times", "targets"):
                self._parts[key] = array
            elif key == "marks":
                self._take_marks(meta.Fields.parse(array, self._source.name))
            elif key == "end.npy":
                ending = meta.Fields.parse(array, self._source.name)
                self._close_recording(ending)
        self._check_ending(ending)

    def _start_of_block(self, content: bytes) -> Iterator[Block]:
        """The whole rows of a block that is cut off, which can be many seconds of signal."""
        # What follows a cut may be another archive.
        file = io.BytesIO(content.partition(zipio.MEMBER_MAGIC)[0])
        try:
            layout = npy.read_header(file.read, self._source.name)
        except EmgError:
            return
        if layout.shape[1:] == (len(self._header.columns),) and not layout.fortran:
            rows = Rows(file.read, layout, self._source.name).take(limits.MAX_BLOCK_ROWS)
            kept = {key: [c for c in changes if c[0] < len(rows)] for key, changes in self._changes.items()}
            self._changes = {key: changes for key, changes in kept.items() if changes}
            if (targets := self._parts.get("targets")) is not None and targets.ndim:
                self._parts["targets"] = targets[: len(rows)]
            if len(rows):
                yield self._block(rows)

    def _check_ending(self, ending: meta.Fields | None) -> None:
        source = self._source
        if ending is None:
            raise zipio.cut_off(source)
        status = ending.get("status", str)
        if status == "cancelled" and source.is_pipe:
            raise Cancelled
        if status != "done":
            way_out = "" if source.is_pipe else "; `emg convert --skip-bad` recovers what it holds"
            reason = ending.get("reason", str).rpartition("an earlier command failed: ")[2]
            raise BrokenStreamError(
                f"{source.name}: an earlier command failed: {reason}{way_out}", from_pipe=source.is_pipe
            )

    def _skip_damaged_block(self, recording: Recording, size: int) -> None:
        width = len(self._header.columns)
        rows, rest = divmod(size - len(npy.head("<f8", (1, width))), 8 * width)
        missing = rows if rows > 0 and not rest else None
        messages.warn(f"{self._source.name}: dropped a damaged block at row {self._rows} of {recording.name}")
        if self._drops:
            self._drops.drop(Gap(self._rows, missing, "damaged block"))
        # The writer counted the dropped rows in its edges.
        self._dropped.append((self._rows, missing or 0))
        if self._log:
            self._log.edges[:] = [_after_drops(edge, self._dropped[-1:]) for edge in self._log.edges]
            self._log.settled = _after_drops(self._log.settled, self._dropped[-1:])
        self._state |= {key: changes[-1][1] for key, changes in self._changes.items()}
        self._changes = {}

    def _close_recording(self, marks: meta.Fields) -> None:
        closing = meta.Fields(marks.get("closing", dict, {}), marks.name)
        if self._recording:
            self._recording.notes |= closing.get("notes", dict, {})
            self._take_gaps_and_edges(closing, self._recording)
        if self._drops:
            self._drops.reach(math.inf)

    def _take_gaps_and_edges(self, marks: meta.Fields, recording: Recording) -> None:
        events, earlier = marks.events(), self._timeline.events
        if events and earlier and events[0].time < earlier[-1].time - 1e-6:
            raise marks.damaged("events")
        self._timeline.add([*events, *(gap.gap() for gap in marks.objects("gaps"))])
        if "settled" not in marks.values:
            return
        if self._log is None:
            self._log = recording.segment_log = SegmentLog()
        edges = marks.get("edges", list)
        if not all(type(edge) is int and 0 <= edge < 1 << 62 for edge in edges):
            raise marks.damaged("edges")
        edges = [_after_drops(edge, self._dropped) for edge in edges]
        if (latest := [*self._log.edges[-1:], *edges]) != sorted(latest):
            raise marks.damaged("edges")
        self._log.edges += edges
        self._log.settled = _after_drops(marks.get("settled", int), self._dropped)

    def _take_marks(self, marks: meta.Fields) -> None:
        if "recording" in marks.values:
            self._close_recording(marks)
            self._recording = meta.Fields(marks.values["recording"], marks.name).recording()
            self._rows, self._state, self._log, self._dropped = 0, {}, None, []
            self._timeline = self._recording.timeline
            if self._skip_bad and self._header.kind == "signal":
                self._recording.timeline = Timeline()
                self._drops = RowDrops(self._timeline, self._recording.timeline, self._header.rate)
        if self._recording is None:
            raise marks.damaged("recording")
        self._take_gaps_and_edges(marks, self._recording)
        for key, kind in (("labels", str), ("segments", int)):
            if changes := marks.get(key, list, []):
                if not all(_is_change(change, kind) for change in changes):
                    raise marks.damaged(key)
                self._changes[key] = changes

    def _block(self, data: Array) -> Block:
        times, targets = self._parts.pop("times", None), self._parts.pop("targets", None)
        fits = data.ndim == 2 and len(data) and data.shape[1] == len(self._header.columns)
        if self._header.kind == "features":
            fits = fits and times is not None and times.shape == (len(data), 3) and sound_times(times)
        if self._header.target_names or targets is not None:
            fits = fits and _sound_targets(targets, (len(data), len(self._header.target_names)))
        if not (self._recording and fits and data.dtype == np.float64 and all_finite(self._header.required(data))):
            raise EmgError(f"{self._source.name}: the block at row {self._rows} is damaged")
        limits.check(self._source.name, "rows in a block", len(data), limits.MAX_BLOCK_ROWS)
        self._rows += len(data)
        if self._drops:
            self._drops.reach(self._rows)
        labels, segments = self._per_row("labels", "", len(data)), self._per_row("segments", 0, len(data))
        return Block(self._recording, data, labels, segments, times, targets=targets)

    def _per_row(self, key: str, blank: str | int, count: int) -> Array | None:
        changes = self._changes.pop(key, None)
        if changes is None:
            return np.full(count, self._state[key]) if key in self._state else None
        starts = [0, *(row for row, _ in changes), count]
        values = [self._state.get(key, blank), *(value for _, value in changes)]
        lengths = np.diff(starts)
        if (lengths < 0).any():
            raise EmgError(f"{self._source.name}: the {key} at row {self._rows} are damaged")
        self._state[key] = values[-1]
        return np.repeat(values, lengths)


def _after_drops(sample: int, dropped: list[tuple[int, int]]) -> int:
    """Where a sample lies once so many rows at each of these places are gone."""
    for place, count in dropped:
        sample = max(sample - count, place) if sample > place else sample
    return sample


def sound_times(times: Array) -> bool:
    """Whether each row starts and ends at a time that could be."""
    return bool(times.dtype == np.float64 and (np.abs(times[:, :2]) < 1e12).all())


def _sound_targets(targets: Array | None, shape: tuple[int, int]) -> bool:
    if targets is None or targets.shape != shape or targets.dtype != np.float64:
        return False
    return not np.isinf(targets).any()


def _is_change(change: object, kind: type) -> bool:
    if not (isinstance(change, list) and len(change) == 2 and type(change[0]) is int and type(change[1]) is kind):
        return False
    row, value = change
    fits = len(value) <= limits.MAX_LABEL_CHARS if kind is str else 0 <= value < 1 << 62
    return bool(0 <= row < 1 << 62 and fits)
