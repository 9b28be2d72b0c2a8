"""The times at which a label changes, and putting them on a signal."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from emgcli import messages
from emgcli.io.table.timebase import SECONDS_PER_UNIT, Span
from emgcli.stream.types import Block, Floats, Recording, Texts


@dataclass(frozen=True)
class LabelTimes:
    name: str
    # Each label holds from its time to the next; "" is none.
    times: Floats
    labels: Texts
    # Where the header names one: a unit of time, or "samples".
    unit: str | None

    def applied(
        self, blocks: Iterator[Block], rate: float, clock_unit: float = 1.0, spans: dict[Recording, Span] | None = None
    ) -> Iterator[Block]:
        """With `spans`, the blocks' `times` hold the file's own clock, which ticks in `clock_unit` seconds."""
        recording, row, latest = None, 0, -math.inf
        changes = self.times
        labels = np.array(["", *self.labels.tolist()])
        for block in blocks:
            if block.recording is not recording:
                recording, row = block.recording, 0
                changes = self._in_seconds(spans[recording], clock_unit) if spans else self._in_seconds(None, 1.0)
            indices = np.arange(row, row + len(block))
            if self.unit == "samples":
                now = indices + 1e-3
            else:
                now = indices / rate if block.times is None else block.times * clock_unit
                # A change at a sample's very time counts, however the two were rounded.
                now = now + 1e-6 / rate + 4 * np.spacing(np.abs(now))
            row, latest = row + len(block), max(latest, now[-1])
            yield replace(block, labels=labels[np.searchsorted(changes, now, side="right")])
        late = int(((changes > latest + (1 if self.unit == "samples" else 1 / rate)) & (self.labels != "")).sum())
        if late:
            messages.warn(
                f"{self.name}: {late} of its {len(changes)} times lie after the end of the signal; "
                "they are taken as seconds unless the header says otherwise, as time_ms or sample does"
            )

    def _in_seconds(self, span: Span | None, clock_unit: float) -> Floats:
        """On the signal's clock."""
        if self.unit == "samples":
            return self.times
        unit = SECONDS_PER_UNIT[self.unit or "s"]
        if span is None:
            return self.times * unit
        start, length = span.first * clock_unit, span.duration * clock_unit
        # With no unit named, times too large to be seconds are in the unit of the signal's own time column.
        last = self.times[-1]
        if self.unit is None and last > 3 * length and not start <= last <= start + 3 * length:
            unit = clock_unit
        seconds = self.times * unit
        # Times that all lie before the clock starts are counted from its start.
        return seconds + start if seconds[-1] < start else seconds
