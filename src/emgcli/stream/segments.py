"""Bringing segments and samples back into step.

`segment` passes each sample on at once and reports edges as it becomes sure of them, so that a crash costs
no samples. Whatever needs each row's segment waits for it here.
"""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import IO, Any, Literal

import numpy as np

from emgcli.stream.history import SignalStep
from emgcli.stream.stages import per_recording
from emgcli.stream.types import Block, Floats, Header, Ints, Recording, Stream

# Of the usual length: a cycle that is longer is probably two.
DOUBLED = 1.7
# Samples x channels that may wait in memory. Those after a recording's last event wait until its end.
_MOST_HELD = 1 << 20

# In a recording's notes: by channel, the share of the mean RMS that a heartbeat still adds after a high-pass.
ECG_NOTE = "ecg_left"
# In a recording's notes: the numbers of the segments that `segment --drop` removed.
DROPPED_NOTE = "dropped_segments"

Edge = Literal["start", "end"]
EDGES: tuple[Edge, ...] = ("start", "end")


def aligned(stream: Stream) -> Stream:
    """The same stream, with any `Recording.segment_log` moved into `Block.segments`."""
    if not (stream.header.segmented and stream.header.kind == "signal"):
        return stream
    return Stream(stream.header, per_recording(stream.blocks, _Aligner, holds_samples=True))


@dataclass(frozen=True)
class EventCut:
    """How a signal's segments were cut at events."""

    # The names of the events that start a segment.
    events: tuple[str, ...]
    # A fixed window: its start and end in seconds from the event.
    around: tuple[float, ...] | None

    @classmethod
    def of(cls, header: Header) -> "EventCut | None":
        """None if they were found in another way, or the history does not say."""
        step = next((step for step in reversed(header.history) if step.name == "segment"), None)
        return step.event_cut if isinstance(step, SegmentStep) else None

    def zero(self, start: int, end: int, fs: float) -> int:
        """The sample of the event, for this segment. One at the recording's start may have been cropped there."""
        if not self.around:
            return start
        return start - round(self.around[0] * fs) if start else end - round(self.around[1] * fs)


class SegmentStep(SignalStep):
    """What the layers below the detectors may ask of their step."""

    @property
    def event_cut(self) -> EventCut | None:
        return None


def is_cut_off(header: Header, recording: Recording, edge: Edge) -> bool:
    """Whether a segment that touches this edge of its recording is only a part.

    A burst is. A segment from labels or events may well end there. A later crop notes what it did to each edge.
    """
    noted = recording.notes.get(cut_note(edge))
    for step in reversed(header.history):
        if isinstance(step, SignalStep) and step.name == "segment":
            return not step.needs_labels
        if step.name == "convert" and (crops := step.stored().keys() & {"from", "to", "keep_labels"}):
            if noted is not None:
                return bool(noted)
            # Release 1.2 and earlier made no note.
            if crops != {"keep_labels"}:
                return any(each.name == "segment" for each in header.history)
    return False


def cut_note(edge: Edge) -> str:
    """The key in a recording's notes. That of the start is there from the first block on."""
    return f"{edge}_cuts_segment"


def lasting_notes(recording: Recording) -> dict[str, Any]:
    """The notes that hold after a resampling, unlike those that count in samples."""
    keys = (*map(cut_note, EDGES), DROPPED_NOTE, ECG_NOTE)
    return {key: recording.notes[key] for key in keys if key in recording.notes}


def relative_lengths(lengths: Sequence[int]) -> Floats:
    """Each over the median, if half are within 20% of that. Stimuli at random times have no usual length, and get 1."""
    ratios = np.divide(lengths, sorted(lengths)[(len(lengths) - 1) // 2])
    return ratios if np.mean(np.abs(ratios - 1) <= 0.2) >= 0.5 else np.ones(len(lengths))


def segment_numbers(edges: Ints, start: int, count: int, edges_before: int = 0) -> Ints:
    """For `count` rows from `start`, the number of the segment that each is in, or 0."""
    passed = edges_before + np.searchsorted(edges, np.arange(start, start + count), side="right")
    return np.where(passed % 2, passed // 2 + 1, 0)


class _Waiting:
    """A queue of one recording's blocks. When it is long, their arrays go to a temporary file."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        # Each is a block, or its place in the file with the names of its arrays.
        self.entries: deque[Block | tuple[int, list[str]]] = deque()
        self._held_values = self._stored_blocks = 0
        self._file: IO[bytes]

    def append(self, block: Block) -> None:
        if self._held_values < _MOST_HELD:
            self.entries.append(block)
            self._held_values += block.data.size
            return
        if not self._stored_blocks:
            import tempfile

            self._file = tempfile.TemporaryFile()  # noqa: SIM115
        names = [name for name in ("data", "labels", "targets") if getattr(block, name) is not None]
        self.entries.append((self._file.seek(0, 2), names))
        self._stored_blocks += 1
        for name in names:
            np.save(self._file, getattr(block, name))

    def take(self, most_rows: int) -> Block:
        entry = self.entries.popleft()
        block = entry if isinstance(entry, Block) else self._loaded(*entry)
        if len(block) > most_rows:
            self.entries.appendleft(block[most_rows:])
            block = block[:most_rows]
        self._held_values -= block.data.size
        return block

    def _loaded(self, place: int, names: list[str]) -> Block:
        self._file.seek(place)
        block = Block(self._recording, **{name: np.load(self._file) for name in names})
        self._held_values += block.data.size
        self._stored_blocks -= 1
        if not self._stored_blocks:
            self._file.close()
        return block


class _Aligner:
    def __init__(self, recording: Recording) -> None:
        self._log, recording.segment_log = recording.segment_log, None
        self._waiting = _Waiting(recording)
        self._position = 0

    def push(self, block: Block) -> Iterable[Block]:
        if self._log is None:
            return [block]
        self._waiting.append(block)
        return self._release(self._log.edges, self._log.settled)

    def finish(self) -> Iterable[Block]:
        return [] if self._log is None else self._release(self._log.edges, 1 << 62)

    def _release(self, edges: list[int], until: int) -> Iterator[Block]:
        while self._waiting.entries and self._position < until:
            block, start = self._waiting.take(until - self._position), self._position
            self._position += len(block)
            before = bisect_right(edges, start)
            within = np.array(edges[before : bisect_right(edges, self._position)], np.int64)
            yield replace(block, segments=segment_numbers(within, start, len(block), before))
