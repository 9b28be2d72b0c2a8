"""A signal of any length, reduced in constant memory to what a picture can show."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emgcli.errors import EmgError
from emgcli.io.native.meta import stored_targets
from emgcli.stream.segments import aligned
from emgcli.stream.types import Array, Floats, Recording, Stream, runs

_MOST_BINS = 4000

Span = tuple[int, int]


@dataclass
class Overview:
    """Each bin keeps its lowest and highest sample, so no peak is hidden. Recordings lie end to end.

    The columns are the channels and then the targets, which are NaN where they are missing.
    """

    low: Floats
    high: Floats
    bin_samples: int = 1
    samples: int = 0
    starts: dict[Recording, int] = field(default_factory=dict)
    labels: dict[str, list[Span]] = field(default_factory=dict)
    segments: list[Span] = field(default_factory=list)

    @classmethod
    def of(cls, signal: Stream) -> "Overview":
        header = signal.header
        empty = np.empty((0, len(header.columns) + len(header.target_names)))
        overview = cls(empty, empty)
        last_segment: tuple[Recording, int] | None = None
        for block in aligned(signal).blocks:
            overview.starts.setdefault(block.recording, overview.samples)
            for label, span in overview._spans(block.labels):
                _extend(overview.labels.setdefault(label, []), span, joins=True)
            for number, span in overview._spans(block.segments):
                _extend(overview.segments, span, joins=last_segment == (block.recording, number))
                last_segment = block.recording, number
            overview._add(np.hstack([block.data, stored_targets(block, header)]) if header.target_names else block.data)
        if not overview.samples:
            raise EmgError("the signal has no samples to draw")
        return overview

    def _spans(self, values: Array | None) -> list[tuple[Any, Span]]:
        if values is None:
            return []
        return [(values[a].item(), (self.samples + a, self.samples + b)) for a, b in runs(values) if values[a]]

    def _add(self, data: Floats) -> None:
        bins = np.arange(self.samples, self.samples + len(data)) // self.bin_samples
        firsts = np.flatnonzero(np.diff(bins, prepend=-1))
        low, high = np.fmin.reduceat(data, firsts), np.fmax.reduceat(data, firsts)
        if self.samples % self.bin_samples:
            low[0], high[0] = np.fmin(low[0], self.low[-1]), np.fmax(high[0], self.high[-1])
        self.low, self.high = np.concatenate([self.low[: bins[0]], low]), np.concatenate([self.high[: bins[0]], high])
        self.samples += len(data)
        while len(self.low) > _MOST_BINS:
            pairs = np.arange(0, len(self.low), 2)
            self.low, self.high = np.fmin.reduceat(self.low, pairs), np.fmax.reduceat(self.high, pairs)
            self.bin_samples *= 2


def _extend(spans: list[Span], span: Span, *, joins: bool) -> None:
    if joins and spans and spans[-1][1] == span[0]:
        spans[-1] = spans[-1][0], span[1]
    else:
        spans.append(span)
