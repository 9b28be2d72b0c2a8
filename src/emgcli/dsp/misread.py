"""A look at an imported signal, for the signs that its file was misread."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from emgcli import messages
from emgcli.dsp.traits import Traits, samples_to_judge
from emgcli.io.codec.source import ByteSource
from emgcli.io.table.names import is_trigger_name
from emgcli.io.table.options import ImportOptions
from emgcli.stream.types import Block, Floats, Header, Stream

_FEWEST_ROWS, _MOST_VALUES = 16, 1 << 18
_MYO_CHANNELS = 8
_FRAME_ROWS, _NOISY_FRAMES, _CHANNELS_WATCHED = 64, 3, 3
_ROUNDING = 1e-5
# A trigger stays within this share of its range from one of its two levels.
_LEVEL_SHARE = 0.05


def inspected(stream: Stream, source: ByteSource, options: ImportOptions) -> Stream:
    """The same stream, and no sample waits."""
    if not source.foreign or stream.header.kind != "signal":
        return stream
    blocks = stream.blocks if source.is_text else _watched_for_noise(stream.blocks, source.name, bool(options.raw))
    if len(stream.header.columns) > 1:
        blocks = _with_start_judged(blocks, stream.header, source.name, options)
    return replace(stream, blocks=blocks)


def _with_start_judged(blocks: Iterator[Block], header: Header, name: str, options: ImportOptions) -> Iterator[Block]:
    held, missing = [], min(samples_to_judge(header), max(_MOST_VALUES // len(header.columns), 256))
    for block in blocks:
        held.append(block.data[:missing])
        missing -= len(held[-1])
        yield block
        if not missing:
            break
    if sum(map(len, held)) >= _FEWEST_ROWS:
        data = np.clip(np.concatenate(held), -1e90, 1e90)
        if options.samples_per_row == 1 and (size := _group_size(data)):
            count = len(header.columns) // size
            messages.warn(
                f"{name}: its {len(header.columns)} channels look like {count} consecutive samples of {size}; "
                f"if they are, use `emg convert --samples-per-row {count}`"
            )
        elif not options.columns:
            _tell_of_other_signals(data, header, name)
    held.clear()
    yield from blocks


def _tell_of_other_signals(data: Floats, header: Header, name: str) -> None:
    triggers = [at for at, channel in enumerate(header.columns) if is_trigger_name(channel) or _has_pulses(data, at)]
    if 0 < len(triggers) < len(header.columns):
        messages.warn(
            f"{name}: {messages.listed([header.columns[at] for at in triggers])} looks like a trigger, but is read as "
            "a channel; `emg convert --event-column` turns it into events, and `--columns` picks the channels"
        )
    if slow := [at for at in np.flatnonzero(Traits(data, header.rate).slow).tolist() if at not in triggers]:
        messages.warn(
            f"{name}: {messages.listed([header.columns[at] for at in slow])} changes far more slowly than the "
            "EMG beside it, as an angle or a force does; `emg convert --columns` picks the channels"
        )


def _has_pulses(data: Floats, channel: int) -> bool:
    """Whether it keeps to two levels, but for its edges. A muscle swings to both sides of its rest."""
    values = data[:, channel]
    low, high = values.min(), values.max()
    # An outer column of small whole numbers gets the warning about labels.
    may_be_labels = channel in (0, data.shape[1] - 1) and low >= -1 and high < 256 and not (values % 1).any()
    if low == high or may_be_labels:
        return False
    margin = _LEVEL_SHARE * (high - low)
    lower, upper = int((values < low + margin).sum()), int((values > high - margin).sum())
    edges = int(np.count_nonzero(np.diff(values > (low + high) / 2)))
    # A quiet channel of a coarse converter also has two values, but flickers between them.
    is_steady = 2 <= edges <= len(values) / 20 and (high - low != 1 or min(lower, upper) > 2 * edges)
    return bool(is_steady and min(lower, upper) >= 2 and len(values) - lower - upper <= edges)


def _group_size(data: Floats) -> int:
    """The number of channels, if each row holds several samples of them; else 0."""
    rows, width = data.shape
    # Only a Myo gives signed bytes, and nobody wears four.
    is_bytes = -128 <= data.min() < 0 < data.max() < 128 and not (data % 1).any()
    if is_bytes and width >= 4 * _MYO_CHANNELS and width % _MYO_CHANNELS == 0:
        return _MYO_CHANNELS
    centred = data - data.mean(axis=0)
    levels = np.abs(centred).mean(axis=0)
    if not levels.all():
        return 0
    sizes = [size for size in range(2, width // 2 + 1) if width % size == 0 and _levels_repeat(levels, size, rows)]
    # Multiples of the true size repeat as well, and may pass the second test where it fails by chance.
    return sizes[0] if any(_rows_run_on(centred, size) for size in sizes) else 0


def _levels_repeat(levels: Floats, size: int, rows: int) -> bool:
    """Whether the groups of `size` columns differ only by chance, and far less than the columns of a group do."""
    profile = np.log(levels).reshape(-1, size)
    chance = float(np.sqrt(profile.var(axis=0, ddof=1).mean()))
    return bool(
        chance < 3 / rows**0.5 and 4 * chance < profile.mean(axis=0).std() and (len(levels) - size) * rows > 2000
    )


def _rows_run_on(centred: Floats, size: int) -> bool:
    """Whether groups correlate across the end of a row as they do within it. In a grid of electrodes they do not."""
    rows = len(centred)
    groups = (centred / centred.std(axis=0)).reshape(-1, size)
    correlations = np.append((groups[1:] * groups[:-1]).mean(axis=1), 0).reshape(rows, -1).mean(axis=0)
    return bool(np.ptp(correlations) < 0.05 + 4 / (rows * size) ** 0.5)


def _watched_for_noise(blocks: Iterator[Block], name: str, is_raw: bool) -> Iterator[Block]:
    watch, recording = _ByteWatch(), None
    for block in blocks:
        if block.recording is not recording:
            watch, recording = _ByteWatch(), block.recording
        start = watch.add(block.data[:, :_CHANNELS_WATCHED])
        if start == 0 and is_raw and not _is_scaled_bytes(block.data):
            messages.warn(f"{name}: the signal is noise, as with its bytes swapped; check the type in --raw")
        elif start:
            messages.warn(
                f"{name}: from about sample {start}, the signal turns to noise, as after a lost byte; "
                f"copy the file again, or keep what is before with `emg convert --to {start}samples`"
            )
        yield block
        if start is not None:
            break
    yield from blocks


def _is_scaled_bytes(data: Floats) -> bool:
    """Eight bits that were stretched to 16. With swapped bytes, 0 is missing or has -1 beside it."""
    levels = np.unique(data)
    return bool(0 in levels and (np.diff(levels) > 250).all())


class _ByteWatch:
    """After a lost byte, the low byte is read as the high one. So the steps are large, and near multiples of 256."""

    def __init__(self) -> None:
        self._rest: Floats | None = None
        # The least by which two steps have differed, which is one count in whatever unit.
        self._count: Floats | float = np.inf
        self._frames, self._recent = 0, b""
        # The first frame with a step of a few counts. Eight bits that were scaled to 16 have none.
        self._first_sound: float = np.inf

    def add(self, data: Floats) -> int | None:
        """Once noise is found, a sample shortly before it; 0 if nothing before it was sound."""
        data = data if self._rest is None else np.concatenate([self._rest, data])
        rows = len(data) - len(data) % _FRAME_ROWS
        self._rest = data[rows:]
        if not rows:
            return None
        with np.errstate(all="ignore"):
            # Channels x frames x steps, so that every sum runs along contiguous memory.
            steps = np.abs(np.diff(np.ascontiguousarray(data[:rows].T).reshape(data.shape[1], -1, _FRAME_ROWS)))
            steps.sort()
            apart = np.diff(steps)
            finest = np.where(apart > _ROUNDING * steps[:, :, -1:], apart, np.inf).min(axis=2)
            counts = np.minimum.accumulate(np.minimum(finest, self._count), axis=1)
            sizes = steps.mean(axis=2) / counts
            noisy = (sizes > 256) & (sizes < 1 << 16)
            # Floats of few bits are multiples of 512 as well.
            turns = steps[noisy] * (2 * np.pi / 256 / counts[noisy])[:, None]
            noisy[noisy] = (np.cos(turns) - np.cos(turns / 2)).mean(axis=1) > 0.45
            if self._first_sound == np.inf:
                whole = steps / counts[:, :, None]
                sound = ((whole > 2.5) & (whole < 128)).any(axis=2).mean(axis=0) > 0.5
                self._first_sound = self._frames + int(sound.argmax()) if sound.any() else np.inf
        marks, first = self._recent + (noisy.mean(axis=0) > 0.5).tobytes(), self._frames - len(self._recent)
        self._count, self._frames, self._recent = counts[:, -1:], first + len(marks), marks[-_NOISY_FRAMES:]
        at = marks.find(b"\1" * _NOISY_FRAMES)
        if at < 0:
            return None
        return (first + at - 1) * _FRAME_ROWS if self._first_sound < first + at else 0
