"""A segment for each run of one label."""

from collections.abc import Sequence

from emgcli.segments.detector import Detector
from emgcli.stream.labels import label_runs
from emgcli.stream.types import Block


class LabelDetector(Detector):
    def __init__(self, fs: float, rest: Sequence[str]) -> None:
        super().__init__()
        self._no_gesture = {"", *rest}
        self._label = ""

    def push(self, block: Block) -> None:
        for start, label in label_runs(block):
            if label != self._label:
                self._label = label
                if self.is_open:
                    self.log.edges.append(self.log.settled + start)
                if label not in self._no_gesture:
                    self.log.edges.append(self.log.settled + start)
        self.log.settled += len(block)
