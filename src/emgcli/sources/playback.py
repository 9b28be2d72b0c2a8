"""Simulated or stored samples, released as a device would."""

import os
import time
from collections.abc import Iterator

from emgcli.io.inputs import read_stream
from emgcli.io.table.options import ImportOptions
from emgcli.sources.flags import FAST, Flag
from emgcli.sources.kind import SourceKind
from emgcli.sources.settings import Settings
from emgcli.sources.source import Arrival, Source
from emgcli.stream.types import Block, Stream

# A Myo sends a packet every 10 ms.
_PACKET_SECONDS = 0.01


class Playback(Source):
    can_wait = True

    def __init__(self, stream: Stream, *, fast: bool, **parameters: object) -> None:
        super().__init__(stream.header, **parameters)
        self.real_time = not fast
        self._blocks = stream.blocks if fast else _paced(stream.blocks, stream.header.rate)

    def read(self) -> list[Arrival] | None:
        block = next(self._blocks, None)
        return None if block is None else [block]


def _paced(blocks: Iterator[Block], fs: float) -> Iterator[Block]:
    """Each packet leaves when its last sample is due, by the clock, so that delays do not add up."""
    packet = max(round(_PACKET_SECONDS * fs), 1)
    began, sent = time.monotonic(), 0
    for block in blocks:
        for start in range(0, len(block), packet):
            piece = block[start : start + packet]
            sent += len(piece)
            time.sleep(max(began + sent / fs - time.monotonic(), 0))
            yield piece


def _replay(settings: Settings) -> Source:
    stream = read_stream([settings["replay"]], ["signal"], ImportOptions(fs=settings.fs))
    return Playback(stream, fast=settings["fast"], file=os.path.basename(settings["replay"]))


KIND = SourceKind(Flag("replay", "Play a recording as if it were live.", "input", "FILE"), _replay, (FAST,))
