"""A segment for each run of one label, or for each interval of a label file where those touch."""

import math
from collections.abc import Sequence

from emgcli.segments.detector import Detector
from emgcli.stream.events import LABEL_BOUNDARY
from emgcli.stream.labels import label_runs
from emgcli.stream.timeline import Cursor
from emgcli.stream.types import Block

# In samples.
_ROUNDING = 1e-6


class LabelDetector(Detector):
    def __init__(self, fs: float, rest: Sequence[str]) -> None:
        super().__init__()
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
                if self.is_open:
                    self.log.edges.append(self.log.settled + start)
                if label not in self._no_gesture:
                    self.log.edges.append(self.log.settled + start)
        self.log.settled += len(block)
