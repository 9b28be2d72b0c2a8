"""Changing the sampling rate by any ratio, as a stream.

`scipy.signal.resample_poly` needs the whole signal and a ratio of small whole numbers, which a measured rate
such as 921.418 Hz does not have.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from emgcli.errors import EmgError
from emgcli.stream.segments import lasting_notes
from emgcli.stream.stages import per_recording
from emgcli.stream.timeline import Cursor, Gap
from emgcli.stream.types import Block, Floats, Recording, Stream, concatenate

MAX_RATIO = 1000
# A Kaiser-windowed sinc: flat up to 82% of the new Nyquist frequency, and 80 dB down from there on at 100%.
_CROSSINGS = 32
_BETA = 8.0
_CUTOFF = 0.91
_POINTS_PER_CROSSING = 1024
_BATCH_VALUES = 1 << 19
_BATCH_SECONDS = 0.25


def resample(stream: Stream, fs: float) -> Stream:
    """Each output sample lies at its exact time and takes the label and segment of the input sample before it."""
    header = stream.header
    if fs == header.rate:
        return stream
    if not 1 / MAX_RATIO <= fs / header.rate <= MAX_RATIO:
        raise EmgError(f"--resample {fs:g} is over {MAX_RATIO} times away from {header.rate:g} Hz; check both rates")
    crossings = np.linspace(0, _CROSSINGS, _CROSSINGS * _POINTS_PER_CROSSING + 1)
    kernel = np.sinc(crossings) * np.i0(_BETA * np.sqrt(1 - (crossings / _CROSSINGS) ** 2))
    device = {key: value for key, value in header.device.items() if key != "range"}
    blocks = per_recording(
        stream.blocks,
        lambda recording: _Resampler(recording, header.rate, fs, len(header.columns), np.append(kernel, [0, 0])),
        holds_samples=True,
    )
    return Stream(replace(header, fs=fs, device=device), blocks)


class _Resampler:
    def __init__(self, recording: Recording, old: float, new: float, channels: int, kernel: Floats) -> None:
        self._source = recording
        self._recording = recording.successor()
        self._cursor, self._timeline = Cursor(recording.timeline), self._recording.timeline
        self._old, self._new, self._kernel = old, new, kernel
        # Going up, the full band is kept, so that the old samples stay as they are.
        self._scale = _CUTOFF * new / old if new < old else 1.0
        self._reach = math.ceil(_CROSSINGS / self._scale)
        # Batches of a fixed size make the result independent of how the input was cut.
        self._batch = max(min(_BATCH_VALUES // (2 * self._reach * channels), round(_BATCH_SECONDS * new)), 1)
        self._held: list[Block] = []
        self._first = self._rows = self._done = 0

    def push(self, block: Block) -> Iterator[Block]:
        self._held.append(block)
        self._rows += len(block)
        self._hand_on()
        while (self._done + self._batch) * self._old / self._new + self._reach < self._rows:
            yield self._next(self._batch)

    def finish(self) -> Iterator[Block]:
        self._hand_on()
        total = math.ceil(self._rows * self._new / self._old - 1e-9)
        while self._done < total:
            yield self._next(min(self._batch, total - self._done))

    def _hand_on(self) -> None:
        ratio = self._new / self._old
        self._timeline.add(self._cursor.events())
        self._timeline.add(
            Gap(round(gap.sample * ratio), gap.missing and max(round(gap.missing * ratio), 1), gap.reason)
            for gap in self._cursor.gaps()
        )
        self._recording.notes |= lasting_notes(self._source)

    def _next(self, count: int) -> Block:
        held = concatenate(self._held)
        positions = np.arange(self._done, self._done + count) * self._old / self._new
        before = np.floor(positions + 1e-9).astype(np.int64)
        taps = before[:, None] + np.arange(1 - self._reach, self._reach + 1)
        points = np.minimum(
            np.abs(taps - positions[:, None]) * self._scale * _POINTS_PER_CROSSING, len(self._kernel) - 2
        )
        whole = points.astype(np.int64)
        weights = self._kernel[whole] + (points - whole) * (self._kernel[whole + 1] - self._kernel[whole])
        weights /= weights.sum(axis=1, keepdims=True)
        # The first and last samples stand in for those beyond the ends.
        nearby = held.data[np.clip(taps, 0, self._rows - 1) - self._first]
        block = held[np.minimum(before, self._rows - 1) - self._first].with_data((weights[:, None] @ nearby)[:, 0])
        block.recording = self._recording
        self._done += count
        spent = max(int(before[-1]) - self._reach - self._first, 0)
        self._held, self._first = [held[spent:]], self._first + spent
        return block
