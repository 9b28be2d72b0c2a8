"""What the live view shows, kept up to date from the blocks of a stream in constant memory."""

import copy
import threading
from collections import deque

import numpy as np

from emgcli.dsp.windows import Windower
from emgcli.stream.labels import WAKE_TAG
from emgcli.stream.types import Block, Floats, Header, Recording, SegmentLog

# One cell of a trace.
BIN_SECONDS = 0.1
MOST_CHANNELS = 64
_BINS_KEPT = 300


class LiveState:
    """One thread calls `add`, and another draws a `snapshot`. Each queue has its oldest entry first."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.recording = Recording("")
        self.rows, self.seconds, self.label = 0, 0.0, ""
        # The number of the segment that is open, or 0; and of the latest.
        self.segment = self.last_segment = 0
        # Predictions: the latest labels with their confidence, the latest rows of numbers, and the truth of the last.
        self.predictions: deque[tuple[str, float]] = deque(maxlen=_BINS_KEPT)
        self.numbers: deque[Floats] = deque(maxlen=_BINS_KEPT)
        self.truth: dict[str, float] = {}
        self.classes: set[str] = set()
        # Of a discrete model: the time, gesture and confidence of the recording's latest event, and their count.
        self.last_event: tuple[float, str, float] | None = None
        self.events = 0
        self._lock = threading.Lock()
        self.segment_log: SegmentLog | None = None
        self._bin = max(round(BIN_SECONDS * header.rate), 1) if header.kind == "signal" else 0
        self._windower = Windower(self._bin, self._bin)
        self._means: deque[Floats] = deque(maxlen=_BINS_KEPT)
        self._variances: deque[Floats] = deque(maxlen=_BINS_KEPT)

    def add(self, block: Block) -> None:
        with self._lock:
            if block.recording is not self.recording:
                self.recording, self.segment_log = block.recording, block.recording.segment_log
                self.rows = self.segment = self.last_segment = self.events = 0
                self.last_event = None
            self.rows += len(block)
            self.seconds = self.rows / (self.header.fs or 1.0) if block.times is None else float(block.times[-1, 1])
            self.label = "" if block.labels is None else str(block.labels[-1])
            if block.segments is not None:
                self.segment = int(block.segments[-1])
                self.last_segment = max(self.last_segment, int(block.segments.max()))
            elif log := self.segment_log or block.recording.segment_log:
                self.last_segment = (len(log.edges) + 1) // 2
                self.segment = self.last_segment * (len(log.edges) % 2)
            if self.header.kind == "predictions":
                self.numbers.extend(block.data[-_BINS_KEPT:])
                truth = [] if block.targets is None else block.targets[-1].tolist()
                self.truth = dict(zip(self.header.target_names, truth, strict=False))
            if block.predicted is not None:
                labels = block.predicted[-_BINS_KEPT:].tolist()
                self.predictions.extend(zip(labels, block.data[-_BINS_KEPT:, 0].tolist(), strict=True))
                if len(self.classes) < MOST_CHANNELS:
                    self.classes.update(labels)
                if self.header.discrete:
                    self._add_events(block[block.data[:, self.header.columns.index("event")] > 0])
            elif self._bin:
                self._add_samples(block.data[:, :MOST_CHANNELS])

    def snapshot(self) -> "LiveState":
        """A copy that later blocks leave alone."""
        with self._lock:
            state = copy.copy(self)
            for name in ("predictions", "numbers", "classes", "_means", "_variances"):
                setattr(state, name, getattr(self, name).copy())
        return state

    @property
    def wake_gesture(self) -> str:
        """That of `predict --wake`; empty if the predictions do not name one."""
        return self.recording.tags.get(WAKE_TAG, "")

    def latest(self, column: str) -> float | None:
        """Of the predictions, if they have such a column."""
        columns = self.header.columns
        return float(self.numbers[-1][columns.index(column)]) if self.numbers and column in columns else None

    def _add_events(self, rows: Block) -> None:
        if len(rows) and rows.times is not None and rows.predicted is not None:
            self.last_event = float(rows.times[-1, 1]), str(rows.predicted[-1]), float(rows.data[-1, 0])
            self.events += len(rows)

    def _add_samples(self, data: Floats) -> None:
        rows, count = self._windower.push(data)
        if not count:
            return
        # Clipped so that the squares stay finite.
        bins = rows.reshape(count, self._bin, -1)[-_BINS_KEPT:].clip(-1e150, 1e150)
        self._means.extend(bins.mean(axis=1))
        self._variances.extend(bins.var(axis=1))

    @property
    def levels(self) -> Floats:
        """Bins x channels: the RMS about the resting value, which suits raw EMG, an offset and an envelope alike."""
        if not self._means:
            return np.zeros((0, min(len(self.header.columns), MOST_CHANNELS)))
        means, variances = np.array(self._means), np.array(self._variances)
        quietest = np.argsort(variances, axis=0, kind="stable")[: max(len(means) // 4, 1)]
        resting = np.median(np.take_along_axis(means, quietest, axis=0), axis=0)
        levels: Floats = np.sqrt(variances + np.square(means - resting))
        return levels
