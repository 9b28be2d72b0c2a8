"""Keeping part of each recording: a stretch of time, or the rows with certain labels."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError, UsageError
from emgcli.stream.segments import Edge, EventCut, cut_note, is_cut_off, lasting_notes
from emgcli.stream.stages import per_recording
from emgcli.stream.timeline import Cursor, Event, Gap, Timeline
from emgcli.stream.types import Block, Bools, Header, Recording, Stream, natural_order, run_values, runs
from emgcli.times import Time

# Takes a block and the number of its first row.
Wanted = Callable[[Block, int], Bools]


def crop(stream: Stream, start: Time | None, end: Time | None, name: str = "the input") -> Stream:
    """From `start` up to `end` of each recording. A row of features must lie wholly within them."""
    header = stream.header
    first, last = start.seconds(header.fs) if start else 0.0, end.seconds(header.fs) if end else np.inf
    if first >= last:
        raise UsageError(f"--to {end} must come after --from {start or 0}")
    is_signal = header.kind == "signal"
    first_sample = start.samples(header.rate) if start and is_signal else 0
    end_sample = end.samples(header.rate) if end and is_signal else np.inf
    keepers: list[_Keeper] = []

    def wanted(block: Block, row: int) -> Bools:
        if block.times is not None:
            return (block.times[:, 0] >= first - 1e-9) & (block.times[:, 1] <= last + 1e-9)
        rows = np.arange(row, row + len(block))
        return (rows >= first_sample) & (rows < end_sample)

    def new_keeper(recording: Recording) -> _Keeper:
        if not is_signal:
            keepers.append(_RowKeeper(recording, wanted))
        else:
            keepers.append(_SampleKeeper(recording, header, wanted, split=False))
        return keepers[-1]

    def blocks() -> Iterator[Block]:
        yield from per_recording(stream.blocks, new_keeper, holds_samples=True)
        _warn_of_cut_cycles(keepers)
        empty = [keeper for keeper in keepers if not keeper.parts]
        if empty and len(empty) == len(keepers):
            length = f" (it lasts {max(keeper.rows for keeper in keepers) / header.rate:g} s)" if is_signal else ""
            raise EmgError(f"{name} has nothing between --from and --to{length}")
        if empty:
            messages.warn(f"{name}: {messages.counted(len(empty), 'recording')} had nothing between --from and --to")

    return Stream(header, blocks())


def keep_labels(stream: Stream, labels: Collection[str]) -> Stream:
    """In a signal, each unbroken run of kept rows becomes a recording, so that no window crosses a cut."""
    header, is_signal = stream.header, stream.header.kind == "signal"
    found: set[str] = set()
    keepers: list[_Keeper] = []

    def wanted(block: Block, _row: int) -> Bools:
        if block.labels is None:
            return np.zeros(len(block), bool)
        names, lengths = run_values(block.labels)
        found.update(names)
        return np.repeat([name in labels for name in names], lengths)

    def new_keeper(recording: Recording) -> _Keeper:
        if not is_signal:
            return _RowKeeper(recording, wanted)
        keepers.append(_SampleKeeper(recording, header, wanted, split=True))
        return keepers[-1]

    def blocks() -> Iterator[Block]:
        yield from per_recording(stream.blocks, new_keeper, holds_samples=True)
        _warn_of_cut_cycles(keepers)
        names = natural_order(found - {""})
        known = f"the labels are {messages.listed(names, 20)}" if names else "there are none"
        missing = [label for label in labels if label not in found]
        if len(missing) == len(labels):
            raise EmgError(f"--keep-labels matches no row; {known}")
        if missing:
            messages.warn(f"no row has the label {messages.listed(missing)}; {known}")

    return Stream(replace(header, several=header.several or is_signal), blocks())


def _warn_of_cut_cycles(keepers: list["_Keeper"]) -> None:
    if cuts := [cut for each in keepers if isinstance(each, _SampleKeeper) for cut in each.cuts_in_cycles]:
        messages.warn(
            f"the cut at {messages.listed(cuts, 4)} leaves only part of a cycle; use `emg segment` after `emg convert`"
        )


class _RowKeeper:
    """Rows of features or predictions keep their times, and so their recording with all its events and gaps."""

    def __init__(self, recording: Recording, wanted: Wanted) -> None:
        self.rows = self.parts = 0
        self._wanted = wanted

    def push(self, block: Block) -> Iterator[Block]:
        wanted = self._wanted(block, self.rows)
        self.rows += len(block)
        if wanted.any():
            self.parts = 1
            yield block[wanted]

    def finish(self) -> list[Block]:
        return []


class _SampleKeeper:
    """Passes on the wanted samples of one recording, with its timeline and segments moved to match."""

    def __init__(self, recording: Recording, header: Header, wanted: Wanted, *, split: bool) -> None:
        """With `split`, each unbroken run of wanted samples becomes a recording: a part."""
        self.rows = self.parts = 0
        self.cuts_in_cycles: list[str] = []
        self._source, self._header, self._wanted, self._split = recording, header, wanted, split
        self._cursor = Cursor(recording.timeline)
        # The part that is open, and the latest one even if it has ended.
        self._part: Recording | None = None
        self._latest: Recording | None = None
        self._timeline = Timeline()
        # The rows of the source that the part covers, and how many of its segments came before.
        self._start = self._end = 0
        self._segments_before: int | None = None
        # The segment of the row before, and the latest filled gap, which may reach into the next part.
        self._last_segment = 0
        self._last_fill: list[Gap] = []
        self._has_cycles = EventCut.of(header) is not None

    def push(self, block: Block) -> Iterator[Block]:
        wanted = self._wanted(block, self.rows)
        for start, end in runs(wanted):
            piece, row = block[start:end], self.rows + start
            first, last = (0, 0) if piece.segments is None else piece.segments[[0, -1]].tolist()
            in_segment = first == self._last_segment != 0
            if wanted[start] and self._part is None:
                self._begin(row)
                if first:
                    self._note_edge("start", row, in_segment if row else None)
            elif self._part and not wanted[start]:
                if self._last_segment:
                    self._note_edge("end", row, in_segment)
                self._close()
            self._last_segment = last
            if wanted[start]:
                self._end = self.rows + end
                self._pass_marks(self._end - 1)
                yield self._renumbered(piece)
        self.rows += len(block)

    def finish(self) -> list[Block]:
        if self._part:
            if self._last_segment:
                self._note_edge("end", self.rows, None)
            self._pass_gaps(self._cursor.gaps(self._end))
        if self._latest and (self._part or not self._split):
            self._complete(self._latest)
            if not self._split:
                # An event at the very end may close the last cycle.
                self._pass_events(self._end)
        return []

    def _begin(self, row: int) -> None:
        self.parts += 1
        self._part = self._latest = self._source.successor()
        self._part.name += f"#{self.parts}" if self._split else ""
        self._part.start_time += row / self._header.rate
        self._start, self._segments_before, self._timeline = row, None, self._part.timeline
        self._pass_gaps(self._last_fill)

    def _close(self) -> None:
        assert self._part
        self._complete(self._part)
        self._part = None

    def _complete(self, part: Recording) -> None:
        """Add what the source has told since the part's last block."""
        self._pass_marks(self._end - 1)
        if not self._start:
            part.notes |= self._source.notes | part.notes
        elif self.parts == 1:
            part.notes |= lasting_notes(self._source) | part.notes

    def _note_edge(self, edge: Edge, row: int, cut: bool | None) -> None:
        """`cut` is None where this is the source's own edge."""
        assert self._part
        self._part.notes[cut_note(edge)] = is_cut_off(self._header, self._source, edge) if cut is None else cut
        if cut and self._has_cycles:
            self.cuts_in_cycles.append(f"{row / self._header.rate:g} s of {self._source.name}")

    def _renumbered(self, piece: Block) -> Block:
        assert self._part
        piece.recording = self._part
        if piece.segments is not None and piece.segments.any():
            if self._segments_before is None:
                self._segments_before = int(piece.segments[piece.segments > 0][0]) - 1
            piece.segments = np.maximum(piece.segments - self._segments_before, 0)
        return piece

    def _pass_marks(self, sample: int) -> None:
        """Up to this sample of the source."""
        self._pass_events(sample)
        self._pass_gaps(self._cursor.gaps(sample))

    def _pass_events(self, sample: int) -> None:
        """Those whose nearest sample is this one, or an earlier one of the part."""
        rate = self._header.rate
        for event in self._cursor.events(math.nextafter((sample + 0.499999) / rate, 0)):
            if event.sample(rate) >= self._start:
                self._timeline.add([Event(max(event.time - self._start / rate, 0.0), event.name)])

    def _pass_gaps(self, gaps: list[Gap]) -> None:
        for gap in gaps:
            place = gap.sample - self._start
            if gap.is_filled:
                self._last_fill = [gap]
            if place > 0 or (place == 0 and (gap.is_filled or not self._start)):
                self._timeline.add([replace(gap, sample=place)])
            elif gap.is_filled and (left := (gap.missing or 0) + place) > 0:
                self._timeline.add([Gap(0, left, gap.reason)])


_Keeper = _RowKeeper | _SampleKeeper
