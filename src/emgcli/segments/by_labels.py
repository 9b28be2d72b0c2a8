"""A segment for each run of one label, or for each interval of a label file where those touch."""

import math
from collections.abc import Mapping, Sequence
from typing import Self

from emgcli import messages
from emgcli.segments.detector import Detector
from emgcli.stream.events import LABEL_BOUNDARY
from emgcli.stream.labels import REST, REST_LABELS, is_rest_name, label_runs
from emgcli.stream.quoting import quoted
from emgcli.stream.timeline import Cursor
from emgcli.stream.types import Block, Recording, natural_order

# In samples.
_ROUNDING = 1e-6


class LabelDetector(Detector):
    def __init__(self, fs: float, rest: Sequence[str]) -> None:
        super().__init__()
        self._is_default = tuple(rest) == REST_LABELS
        self._seen: set[str] = set()
        self._no_gesture = {"", *rest}
        self._fs, self._label = fs, ""
        self._cursor: Cursor | None = None

    def push(self, block: Block) -> None:
        self._cursor = self._cursor or Cursor(block.recording.timeline)
        # Like a change of label, a boundary falls on the first sample that is not before it.
        due = self._cursor.events((self.log.settled + len(block) - 1 + _ROUNDING) / self._fs)
        places = (each.time * self._fs - self.log.settled for each in due if each.name == LABEL_BOUNDARY)
        boundaries = {min(max(math.ceil(place - _ROUNDING), 0), len(block) - 1) for place in places}
        for start in sorted({*boundaries, *(start for start, _ in label_runs(block))}):
            label = "" if block.labels is None else block.labels[start].item()
            if label != self._label or start in boundaries:
                self._label = label
                if is_rest_name(label):
                    self._seen.add(label)
                if self.is_open:
                    self.log.edges.append(self.log.settled + start)
                if label not in self._no_gesture:
                    self.log.edges.append(self.log.settled + start)
        self.log.settled += len(block)

    @classmethod
    def report(cls, detectors: Mapping[Recording, Self]) -> None:
        """No model has decided on rest yet, so the default is a fixed list. Say where that may not fit."""
        own = [each for each in detectors.values() if each._is_default]
        seen = {label for each in own for label in each._seen}
        if words := natural_order(seen - set(REST_LABELS)):
            messages.warn(f"{words[0]} got segments; if it is rest, give --rest {quoted(words[0])}")
        elif len(seen) > 1:
            messages.warn(f"neither {REST} nor 0 got a segment; if 0 is a gesture, give --rest {REST}")
