"""The label of a segment: that of most of its samples, or for a window around an event, the one at the event."""

from bisect import bisect_left, bisect_right

import numpy as np

from emgcli.stream.labels import LabelRuns
from emgcli.stream.segments import EventCut
from emgcli.stream.types import Header

# A label and its event often come from two sources, which round the time differently.
_SAME_MOMENT_SECONDS = 0.002


def same_moment(fs: float) -> int:
    """In samples: a label that starts this near to an event is that event's."""
    return max(round(_SAME_MOMENT_SECONDS * fs), 1)


class SegmentLabels(LabelRuns):
    def __init__(self, fs: float, cut: EventCut | None = None) -> None:
        super().__init__()
        self._fs, self._cut = fs, cut

    @classmethod
    def of(cls, header: Header) -> "SegmentLabels":
        return cls(header.rate, EventCut.of(header))

    def of_segment(self, start: int, end: int) -> tuple[str, int]:
        """The label, and the sample at which it began."""
        if self._cut and self._cut.around:
            return self.at_event(min(max(self._cut.zero(start, end, self._fs), start), end - 1), start, end)
        names, onsets = self.majority(np.array([start]), np.array([end]))
        return names[0].item(), int(onsets[0])

    def at_event(self, sample: int, start: int = 0, end: int = 1 << 62) -> tuple[str, int]:
        """Only the samples from `start` to `end` count."""
        reach = same_moment(self._fs)
        first = bisect_left(self._starts, max(sample - reach, start))
        last = bisect_left(self._starts, min(sample + reach + 1, end))
        starting = [run for run in range(first, last) if self._names[run]]
        holding = bisect_right(self._starts, sample) - 1
        run = min(starting, key=lambda run: abs(self._starts[run] - sample), default=holding)
        return self._names[run], self._starts[run]
