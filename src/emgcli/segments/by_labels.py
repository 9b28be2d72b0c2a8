"""A segment for each run of one label."""

from collections.abc import Sequence

from emgcli.segments.detector import Detector
from emgcli.stream.types import Block, runs


class LabelDetector(Detector):
    def __init__(self, fs: float, rest: Sequence[str]) -> None:
        super().__init__()
        self._no_gesture = {"", *rest}
        self._label = ""

    def push(self, block: Block) -> None:
        labels = block.labels
        for start, label in [(0, "")] if labels is None else [(at, labels[at].item()) for at, _ in runs(labels)]:
            if label != self._label:
                self._label = label
                self.log.edges += [self.log.settled + start] * (self.is_open + (label not in self._no_gesture))
        self.log.settled += len(block)
