"""Numbering the cues of a recording, and dropping some. A cue is an unbroken run of a gesture's label."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError, UsageError
from emgcli.stream.labels import is_gesture_name
from emgcli.stream.types import Block, Ints, Recording, Stream, run_values


class CueCounter:
    """Cues count from 1 within each recording."""

    def __init__(self, fs: float | None) -> None:
        self._fs = fs or 1.0
        # For each recording, the label of each cue so far and its start in seconds.
        self.cues: dict[Recording, list[tuple[str, float]]] = {}
        self._label, self._samples = "", 0

    def counted(self, blocks: Iterator[Block]) -> Iterator[Block]:
        for block in blocks:
            self.numbers(block)
            yield block

    def numbers(self, block: Block) -> Ints:
        """For each row; 0 outside a cue."""
        if block.recording not in self.cues:
            self._label, self._samples = "", 0
        cues, numbers, row = self.cues.setdefault(block.recording, []), [], 0
        labels, lengths = ([""], [len(block)]) if block.labels is None else run_values(block.labels)
        for label, length in zip(labels, lengths, strict=True):
            if label != self._label and is_gesture_name(label):
                cues.append((label, (self._samples + row) / self._fs if block.times is None else block.times[row, 0]))
            numbers.append(len(cues) * is_gesture_name(label))
            self._label, row = label, row + length
        self._samples += row
        return np.repeat(numbers, lengths)


def drop_cues(stream: Stream, asked: Sequence[str]) -> Stream:
    """Their rows lose the label. Each is a number, or `RECORDING:NUMBER` if there are several recordings."""
    wanted = [(name, number) for name, _, number in (each.rpartition(":") for each in asked)]
    if not all(number.isdecimal() and int(number) for _, number in wanted):
        raise UsageError("--drop-cue takes numbers from 1, as in 3,7, or with the recording's name, as in day2:3")
    counter = CueCounter(stream.header.fs)

    def blocks() -> Iterator[Block]:
        for block in stream.blocks:
            dropped = [int(number) for name, number in wanted if name in ("", block.recording.name)]
            numbers = counter.numbers(block)
            if len(counter.cues) > 1 and not all(name for name, _ in wanted):
                example = f"{block.recording.name}:{wanted[0][1]}"
                raise EmgError(f"the input has several recordings, so name one, as in --drop-cue {example}")
            if block.labels is not None:
                block = replace(block, labels=np.where(np.isin(numbers, dropped), "", block.labels))
            yield block
        for name, number in wanted:
            _report(counter, name, int(number))

    return Stream(stream.header, blocks())


def _report(counter: CueCounter, name: str, number: int) -> None:
    found = [(each.name, cues) for each, cues in counter.cues.items() if name in ("", each.name)]
    if not found:
        raise EmgError(
            f"--drop-cue: no recording is named {name}, only {messages.listed([r.name for r in counter.cues])}"
        )
    for recording, cues in found:
        if number > len(cues):
            raise EmgError(f"--drop-cue {number}: {recording} has only {messages.counted(len(cues), 'cue')}")
        label, start = cues[number - 1]
        messages.note(f"removed the label of cue {number} of {recording}: {label}, at {start:.1f} s")
