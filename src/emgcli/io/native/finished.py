"""The finished layout of an NPZ: the plain arrays that a NumPy user expects.

`data` comes last, so a reader on a pipe knows everything else before the first sample, and a file that
is cut off still has its labels.
"""

import math
from collections.abc import Iterator
from dataclasses import asdict, replace
from itertools import chain
from typing import IO, Any

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.io.codec import npy, zipio
from emgcli.io.codec.archive import Archive
from emgcli.io.codec.source import ByteSource, Spool
from emgcli.io.native import meta
from emgcli.io.native.piped import sound_times
from emgcli.io.table.arrays import missing_as_nan
from emgcli.stream.segments import segment_numbers
from emgcli.stream.timeline import Gap, RowDrops, Timeline
from emgcli.stream.types import Array, Block, Header, Ints, Recording, Stream, natural_order, rows_per_block, runs


class FinishedWriter:
    """Sets rows aside as they come, in `folder` once they are many, and writes the archive on `close`."""

    def __init__(self, header: Header, folder: str | None = None) -> None:
        self.rows = 0
        self._header = header
        self._data, self._labels, self._times, self._targets = (Spool(folder) for _ in range(4))
        self._codes = {"": 0}
        self._segments: list[list[int]] = []
        self._open_segment = 0
        self._starts: dict[Recording, int] = {}

    def write(self, block: Block) -> None:
        if block.recording not in self._starts:
            self._starts[block.recording] = self.rows
            self._open_segment = 0
        self._data.write(_bytes_of(block.data))
        if block.times is not None:
            self._times.write(_bytes_of(block.times))
        if self._header.target_names:
            self._targets.write(_bytes_of(meta.stored_targets(block, self._header)))
        codes = np.zeros(len(block), "<i4")
        if block.labels is not None:
            for start, end in runs(block.labels):
                codes[start:end] = self._codes.setdefault(block.labels[start].item(), len(self._codes))
        self._labels.write(codes.tobytes())
        if block.segments is not None:
            self._note_segments(block.segments)
        self.rows += len(block)

    def close(self, write: zipio.Write, incomplete: str = "") -> None:
        classes = natural_order(name for name in self._codes if name)
        header = replace(
            self._header,
            labelled=self._header.labelled or bool(classes),
            segmented=self._header.segmented or bool(self._segments),
            has_events=any(recording.events for recording in self._starts),
        )
        archive = zipio.ZipWriter(write)

        def add(key: str, array: Array) -> None:
            archive.add((f"{key}.npy", npy.encode(array)))

        def add_rows(key: str, width: int, spool: Spool) -> None:
            head = npy.head("<f8", (self.rows, width))
            archive.add_large(f"{key}.npy", lambda: chain([head], spool.pieces()))

        add("meta", meta.to_array(self._describe(header, incomplete)))
        add("fs", np.array(header.fs or np.nan, float))
        add("columns", np.array(header.columns))
        if header.segmented:
            add("segments", np.array(self._segments, np.int64).reshape(-1, 2))
        if header.labelled:
            add("classes", np.array(classes, str))
            head = npy.head("<i4", (self.rows,))
            archive.add_large("labels.npy", lambda: chain([head], self._label_indices(classes)))
        if header.kind == "features":
            add_rows("times", 3, self._times)
        if header.target_names:
            add("target_names", np.array(header.target_names))
            add_rows("targets", len(header.target_names), self._targets)
        add_rows("data", len(header.columns), self._data)
        archive.close()

    def as_file(self) -> IO[bytes]:
        """In place of `close`: the archive in a temporary file, to be read again."""
        spool = Spool()
        self.close(spool.write)
        return spool.rewound()

    def _note_segments(self, numbers: Ints) -> None:
        for start, end in runs(numbers):
            number = numbers[start]
            if number and number == self._open_segment:
                self._segments[-1][1] = self.rows + end
            elif number:
                self._segments.append([self.rows + start, self.rows + end])
            self._open_segment = number

    def _label_indices(self, classes: list[str]) -> Iterator[bytes]:
        position = {name: index for index, name in enumerate(classes)}
        index_of_code = np.array([position.get(name, -1) for name in self._codes], "<i4")
        for piece in self._labels.pieces():
            yield index_of_code[np.frombuffer(piece, "<i4")].tobytes()

    def _describe(self, header: Header, incomplete: str) -> dict[str, Any]:
        ends = [*self._starts.values(), self.rows][1:]
        recordings = [
            {"name": recording.name, "start": start, "end": end, "tags": recording.tags, "notes": recording.notes}
            | meta.present(start_time=recording.start_time, events=meta.stored_events(recording.events))
            for (recording, start), end in zip(self._starts.items(), ends, strict=True)
        ]
        gaps = [{"recording": index} | asdict(gap) for index, each in enumerate(self._starts) for gap in each.gaps]
        document = meta.header_fields(header) | {"recordings": recordings, "gaps": gaps}
        return document | ({"incomplete": incomplete} if incomplete else {})


def _bytes_of(array: Array) -> memoryview:
    return np.ascontiguousarray(array, "<f8").data.cast("B")


def reread_finished(file: IO[bytes], name: str, *, skip_bad: bool = False) -> Stream:
    """An archive that is known to be emg's own, as one just written is."""
    archive = Archive(ByteSource(file, name))
    return read_finished(archive, meta.Fields.parse(archive.array("meta"), name), skip_bad=skip_bad)


def read_finished(archive: Archive, fields: meta.Fields, *, skip_bad: bool = False) -> Stream:
    name = archive.name
    described = fields.objects("recordings")
    recordings = [entry.recording() for entry in described]
    for gap in fields.objects("gaps"):
        if gap.get("recording", int) >= len(recordings):
            raise fields.damaged("gaps")
        recordings[gap.get("recording", int)].timeline.add([gap.gap()])
    ends = [entry.get("end", int) for entry in described]
    if ends != sorted(ends):
        raise fields.damaged("recordings")
    target_names: tuple[str, ...] = ()
    if fields.texts("target_names"):
        target_names = meta.names_from(archive.array("target_names"), f"{name}: target_names")
    header = fields.header(
        meta.names_from(archive.array("columns"), f"{name}: columns"),
        meta.rate_from(archive.array("fs"), name),
        tag_names=tuple(dict.fromkeys(tag for recording in recordings for tag in recording.tags)),
        target_names=target_names,
        several=len(recordings) > 1,
        open_ended=archive.may_hold_several,
    )
    if header.kind not in ("signal", "features"):
        raise fields.damaged("kind")
    if reason := fields.get("incomplete", str, ""):
        messages.warn(f"{name} ended early ({reason})")
    header = replace(header, has_events=any(recording.events for recording in recordings))
    return Stream(header, _blocks(archive, header, recordings, ends, skip_bad))


def _blocks(
    archive: Archive, header: Header, recordings: list[Recording], ends: list[int], skip_bad: bool
) -> Iterator[Block]:
    name, total = archive.name, ends[-1] if ends else 0
    edges = _segment_edges(archive, total) if header.segmented else None
    classes = labels = None
    if header.labelled:
        # Index -1 picks the last entry.
        classes = np.array([*meta.names_from(archive.array("classes"), f"{name}: classes"), ""])
        limits.check(name, "characters in a label", classes.dtype.itemsize // 4, limits.MAX_LABEL_CHARS)
        labels = archive.rows("labels", (total,), "iu")
    times = archive.rows("times", (total, 3), "f") if header.kind == "features" else None
    targets = archive.rows("targets", (total, len(header.target_names)), "fiu") if header.target_names else None
    data = archive.rows("data", (total, len(header.columns)), "fiu", last=True)

    row = 0
    for recording, end in zip(recordings, ends, strict=True):
        first, kept, drops = row, 0, None
        # Rows of features have their own times, so there a dropped row moves nothing.
        if skip_bad and header.kind == "signal":
            stored, recording.timeline = recording.timeline, Timeline()
            drops = RowDrops(stored, recording.timeline, header.rate)
        while row < end:
            wanted = min(rows_per_block(len(header.columns)), end - row)
            block = Block(recording, data.take(wanted).astype(np.float64, copy=False))
            count = len(block)
            if labels and classes is not None:
                indices = labels.take(count)
                if len(indices) < count or ((indices < -1) | (indices >= len(classes) - 1)).any():
                    raise EmgError(f"{name}: labels must be indices into classes, or -1")
                block.labels = classes.take(indices)
            if edges is not None:
                earlier = np.searchsorted(edges[1::2], first, side="right")  # in other recordings
                numbers = segment_numbers(edges, row, count)
                block.segments = np.where(numbers > 0, numbers - earlier, 0)
            if times:
                block.times = times.take(count).astype(np.float64, copy=False)
                if len(block.times) < count or not sound_times(block.times):
                    raise EmgError(f"{name}: times is damaged near row {row}")
            if targets:
                block.targets = missing_as_nan(targets.take(count))
                if len(block.targets) < count:
                    raise EmgError(f"{name}: targets is shorter than its header says; the file is damaged")
            block, gaps = _finite_rows(block, header, name, row, kept, skip_bad)
            kept += len(block)
            if drops:
                for gap in gaps:
                    drops.drop(gap)
                drops.reach(kept if row + count < end else math.inf)
            if len(block):
                yield block
            if count < wanted:
                archive.close()
                raise EmgError(f"{name}: data is shorter than its header says; the file is damaged")
            row += count
    archive.close()


def _segment_edges(archive: Archive, total: int) -> Ints:
    segments = archive.array("segments")
    if segments.dtype.kind in "iu" and segments.ndim == 2 and segments.shape[1] == 2:
        edges = segments.astype(np.int64).ravel()
        if (np.diff(edges, prepend=0, append=total) >= 0).all():
            return edges
    raise EmgError(f"{archive.name}: segments must be k x 2 row indices, in order and not overlapping")


def _finite_rows(
    block: Block, header: Header, name: str, row: int, sample: int, skip_bad: bool
) -> tuple[Block, list[Gap]]:
    """With a gap for each drop. The block begins at `row` of the file, and `sample` of what is kept."""
    is_finite = np.isfinite(header.required(block.data))
    if is_finite.all():
        return block, []
    good = np.asarray(is_finite.all(axis=1))
    first, dropped = int(np.argmin(good)), int((~good).sum())
    if not skip_bad:
        raise EmgError(f"{name}: row {row + first} is NaN or infinite; `emg convert --skip-bad` drops such rows")
    messages.warn(f"{name}: dropped {messages.counted(dropped, 'row')} of NaN or infinity from row {row + first}")
    bad_runs = [(start, end) for start, end in runs(good) if not good[start]]
    return block[good], [Gap(sample + int(good[:start].sum()), end - start, "not a number") for start, end in bad_runs]
