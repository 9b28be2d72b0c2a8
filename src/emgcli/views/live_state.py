"""What the live view shows, kept up to date from the blocks of a stream in constant memory."""

import threading
from collections import deque
from dataclasses import dataclass

import numpy as np

from emgcli.dsp.windows import Windower
from emgcli.stream.types import Block, Floats, Header, Recording, SegmentLog

# One cell of a trace.
BIN_SECONDS = 0.1
MOST_CHANNELS = 64
_BINS_KEPT = 300


@dataclass(frozen=True)
class Snapshot:
    header: Header
    recording: str
    seconds: float
    rows: int
    gaps: int
    label: str
    # The number of the segment that is open, or 0; and of the latest.
    segment: int
    last_segment: int
    # Signal: bins x channels.
    levels: Floats
    # Predictions: the latest ones with their confidence, oldest first.
    predictions: list[tuple[str, float]]
    classes: list[str]
    # Predictions: the latest rows of their numbers, oldest first, and the truth of the last, where it is known.
    numbers: Floats
    truth: dict[str, float]


class LiveState:
    """One thread calls `add`, another `snapshot`."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self._lock = threading.Lock()
        self._recording: Recording | None = None
        self._log: SegmentLog | None = None
        self._last: Block | None = None
        self._rows = self._segment = self._last_segment = 0
        self._bin = max(round(BIN_SECONDS * header.rate), 1) if header.kind == "signal" else 0
        self._windower = Windower(self._bin, self._bin)
        self._means: deque[Floats] = deque(maxlen=_BINS_KEPT)
        self._variances: deque[Floats] = deque(maxlen=_BINS_KEPT)
        self._predictions: deque[tuple[str, float]] = deque(maxlen=_BINS_KEPT)
        self._numbers: deque[Floats] = deque(maxlen=_BINS_KEPT)
        self._classes: dict[str, None] = {}

    def add(self, block: Block) -> None:
        with self._lock:
            if block.recording is not self._recording:
                self._recording, self._log = block.recording, block.recording.segment_log
                self._rows = self._segment = self._last_segment = 0
            self._last = block
            self._rows += len(block)
            if block.segments is not None:
                self._segment = int(block.segments[-1])
                self._last_segment = max(self._last_segment, int(block.segments.max()))
            elif log := self._log or block.recording.segment_log:
                self._last_segment = (len(log.edges) + 1) // 2
                self._segment = self._last_segment * (len(log.edges) % 2)
            if self._header.kind == "predictions":
                self._numbers.extend(block.data[-_BINS_KEPT:])
            if block.predicted is not None:
                labels = block.predicted[-_BINS_KEPT:].tolist()
                self._predictions.extend(zip(labels, block.data[-_BINS_KEPT:, 0].tolist(), strict=True))
                if len(self._classes) < MOST_CHANNELS:
                    self._classes |= dict.fromkeys(labels)
            elif self._bin:
                self._add_samples(block.data[:, :MOST_CHANNELS])

    def snapshot(self) -> Snapshot:
        with self._lock:
            last, recording = self._last, self._recording
            if last is not None and last.times is not None:
                seconds = float(last.times[-1, 1])
            else:
                seconds = self._rows / (self._header.fs or 1.0)
            truth = [] if last is None or last.targets is None else last.targets[-1].tolist()
            return Snapshot(
                self._header,
                recording.name if recording else "",
                seconds,
                self._rows,
                len(recording.gaps) if recording else 0,
                "" if last is None or last.labels is None else str(last.labels[-1]),
                self._segment,
                self._last_segment,
                self._levels(),
                list(self._predictions),
                list(self._classes),
                np.array(self._numbers).reshape(-1, len(self._header.columns)),
                dict(zip(self._header.target_names, truth, strict=False)),
            )

    def _add_samples(self, data: Floats) -> None:
        rows, count = self._windower.push(data)
        if not count:
            return
        # Clipped so that the squares stay finite.
        bins = rows.reshape(count, self._bin, -1)[-_BINS_KEPT:].clip(-1e150, 1e150)
        self._means.extend(bins.mean(axis=1))
        self._variances.extend(bins.var(axis=1))

    def _levels(self) -> Floats:
        """The RMS about the resting value, which suits raw EMG, an offset and an envelope alike."""
        if not self._means:
            return np.zeros((0, min(len(self._header.columns), MOST_CHANNELS)))
        means, variances = np.array(self._means), np.array(self._variances)
        quietest = np.argsort(variances, axis=0, kind="stable")[: max(len(means) // 4, 1)]
        resting = np.median(np.take_along_axis(means, quietest, axis=0), axis=0)
        levels: Floats = np.sqrt(variances + np.square(means - resting))
        return levels
