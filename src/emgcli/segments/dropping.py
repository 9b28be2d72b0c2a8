"""Removing segments by their numbers. The samples stay."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError, UsageError
from emgcli.stream.segments import DROPPED_NOTE, aligned
from emgcli.stream.steps import Remark
from emgcli.stream.types import Block, Recording, Stream


def drop_segments(signal: Stream, asked: Sequence[str]) -> Stream:
    """Each is a number from 1, or `RECORDING:NUMBER`. The segments that remain are numbered anew."""
    wanted = [(name, number) for name, _, number in (each.rpartition(":") for each in dict.fromkeys(asked))]
    if not all(number.isdecimal() and int(number) for _, number in wanted):
        raise UsageError("--drop takes numbers from 1, as in 3,7, or with the recording's name, as in day2:3")
    header = signal.header.after(Remark.of("drop_segments", drop=list(asked)))
    return Stream(header, _without(aligned(signal), [(name, int(number)) for name, number in wanted]))


def _without(signal: Stream, wanted: list[tuple[str, int]]) -> Iterator[Block]:
    names: list[str] = []
    found: set[str] = set()
    for recording, blocks in groupby(signal.blocks, key=lambda block: block.recording):
        names.append(recording.name)
        own = [(name, number) for name, number in wanted if _is_named(recording, name)]
        for name, _ in own:
            if name in found or (not name and signal.header.several):
                raise EmgError(
                    f"the input has several recordings, so name one, as in --drop {recording.name}:1; "
                    "`emg plot --each` shows the names"
                )
        found.update(name for name, _ in own)
        dropped, count = sorted({number for _, number in own}), 0
        for block in blocks:
            if dropped and (numbers := block.segments) is not None:
                count = max(count, int(numbers.max()))
                renumbered = numbers - np.searchsorted(dropped, numbers)
                block = replace(block, segments=np.where(np.isin(numbers, dropped), 0, renumbered))
            yield block
        if dropped:
            _report(recording, dropped, count)
    if unknown := [name for name, _ in wanted if name not in found]:
        raise EmgError(f"--drop: no recording is named {unknown[0]}, only {messages.listed(names)}")


def _is_named(recording: Recording, name: str) -> bool:
    """A name may leave out the folders."""
    return not name or f"/{recording.name}".replace("\\", "/").endswith("/" + name.replace("\\", "/"))


def _report(recording: Recording, dropped: list[int], count: int) -> None:
    if dropped[-1] > count:
        raise EmgError(f"--drop {dropped[-1]}: {recording.name} has only {messages.counted(count, 'segment')}")
    recording.notes[DROPPED_NOTE] = [*recording.notes.get(DROPPED_NOTE, []), *dropped]
    later = "; the later ones are numbered anew" if dropped[0] + len(dropped) <= count else ""
    messages.note(f"removed segment {messages.listed(list(map(str, dropped)))} of {recording.name}{later}")
