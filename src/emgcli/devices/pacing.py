"""Releasing stored or simulated samples as a device would."""

import time
from collections.abc import Iterator

from emgcli.stream.types import Block

# A Myo sends a packet every 10 ms.
_PACKET_SECONDS = 0.01


def paced(blocks: Iterator[Block], fs: float) -> Iterator[Block]:
    """Each packet leaves when its last sample is due, by the clock, so that delays do not add up."""
    packet = max(round(_PACKET_SECONDS * fs), 1)
    began, sent = time.monotonic(), 0
    for block in blocks:
        for start in range(0, len(block), packet):
            piece = block[start : start + packet]
            sent += len(piece)
            time.sleep(max(began + sent / fs - time.monotonic(), 0))
            yield piece
