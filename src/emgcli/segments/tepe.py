"""The detector of Tepe and Demir (2020): waveform length against its maximum in an opening rest."""

import math

import numpy as np

from emgcli import messages
from emgcli.dsp.sums import window_sums
from emgcli.dsp.windows import Windower
from emgcli.errors import UsageError
from emgcli.segments.detector import Detector
from emgcli.stream.types import Block


class TepeDetector(Detector):
    def __init__(self, fs: float, on: float, off: float, baseline: int, window: int, hop: int) -> None:
        super().__init__()
        if not 2 <= window <= baseline:
            raise UsageError(f"--window must be from 2 samples to the length of --baseline, not {window} samples")
        self._on, self._off, self._baseline = on, off, baseline
        self._windower = Windower(window, hop)
        self._rest_level = 0.0
        self._crossed = False
        self._name = ""

    def push(self, block: Block) -> None:
        self._name = block.recording.name
        window, hop, first = self._windower.length, self._windower.step, self._windower.count
        samples, count = self._windower.push(block.data)
        if count:
            lengths = window_sums(np.abs(np.diff(samples, axis=0)), window - 1, hop, count).sum(axis=1)
            for index, level in enumerate(lengths.tolist(), first):
                self._step(index * hop, level)
        undecided = 1 if self._crossed else 0
        self.log.settled = (self._windower.count - undecided) * hop

    def finish(self, samples: int) -> None:
        if samples <= self._baseline:
            messages.warn(f"{self._name} ends within the opening rest that tepe needs; shorten --baseline")
        super().finish(samples)

    def _step(self, start: int, level: float) -> None:
        on, off = math.nan, math.nan
        if start + self._windower.length <= self._baseline:
            self._rest_level = max(self._rest_level, level)
        elif start >= self._baseline:
            on, off = self._on * self._rest_level, self._off * self._rest_level
            # With a silent baseline both thresholds are 0, and silence must still end a segment.
            crossing = (level < off or level == 0) if self.is_open else level > on
            if crossing and self._crossed:
                self.log.edges.append(start - self._windower.step)
            self._crossed = crossing and not self._crossed
        if self.trace is not None:
            self.trace.append((start, level, on, off))
