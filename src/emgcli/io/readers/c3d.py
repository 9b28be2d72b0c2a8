"""The analog channels of a C3D file, in their physical units."""

import math
import struct
from dataclasses import replace
from itertools import count, takewhile
from typing import Any

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.io.codec.source import ByteSource
from emgcli.io.table.arrays import signals_table
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.types import Column, Table
from emgcli.stream.types import Array, Event

_BLOCK_BYTES = 512
_WORD = 1 << 16
_INTEL, _DEC, _MIPS = 84, 85, 86
_TEXT, _BYTE, _INTEGER, _FLOAT = -1, 1, 2, 4


class _File:
    """The header and the parameters. Damage raises whatever the parsing runs into."""

    def __init__(self, content: bytes, encoding: str | None) -> None:
        self._content, self._encoding = content, encoding
        start = (content[0] - 1) * _BLOCK_BYTES
        self._processor = content[start + 3]
        if content[1] != 0x50 or self._processor not in (_INTEL, _DEC, _MIPS):
            raise ValueError("its header is not that of C3D")
        self._order = ">" if self._processor == _MIPS else "<"
        words = struct.unpack_from(f"{self._order}4H6x2H", content, 2)
        self.points, self.analogs, self._first, self._last, data_block, self.per_frame = words
        scale, _, self.frame_rate = self._decoded(_FLOAT, 12, 3).tolist()
        self._kind = _FLOAT if scale < 0 else _INTEGER
        self._data_start = (data_block - 1) * _BLOCK_BYTES
        if not start < self._data_start <= len(content):
            raise ValueError("its samples are missing")
        self._parameters = self._parsed(start + 4)

    def _decoded(self, kind: int, at: int, size: int) -> Array:
        if kind == _FLOAT and self._processor == _DEC:
            # With its halves swapped, DEC's float is IEEE's times four.
            halves = np.frombuffer(self._content, "<u2", 2 * size, at).reshape(-1, 2)
            return np.asarray(halves[:, ::-1].ravel().view("<f4") / 4)
        return np.frombuffer(self._content, self._order + {_BYTE: "u1", _INTEGER: "i2", _FLOAT: "f4"}[kind], size, at)

    def _parsed(self, at: int) -> dict[str, tuple[int, bytes, int]]:
        """By GROUP:NAME, each parameter's type, its shape and where its values are."""
        content, groups, found = self._content, {}, []
        while at + 4 <= self._data_start:
            letters, group = struct.unpack_from("2b", content, at)
            if not (letters and group):
                break
            # A locked entry has a negative length.
            link = at + 2 + abs(letters)
            name = content[at + 2 : link].decode("latin-1").strip().upper()
            step, kind, dimensions = struct.unpack_from(f"{self._order}HbB", content, link)
            if group < 0:
                groups[-group] = name
            else:
                found.append((group, name, (kind, content[link + 4 : link + 4 + dimensions], link + 4 + dimensions)))
            at = link + step if step else self._data_start
        return {f"{groups.get(group)}:{name}": entry for group, name, entry in found}

    def values(self, key: str) -> list[Any]:
        """Numbers or texts. A list of over 255 goes on in LABELS2 and so on."""
        found: list[Any] = []
        for each in takewhile(self._parameters.__contains__, (f"{key}{n if n > 1 else ''}" for n in count(1))):
            kind, shape, at = self._parameters[each]
            size = math.prod(shape)
            if at + size * abs(kind) > self._data_start or len(found) + size > 1 << 20:
                raise ValueError(f"{each} is longer than the parameters")
            if kind != _TEXT:
                found += self._decoded(kind, at, size).tolist()
            elif size:
                width = shape[0] if shape else 1
                found += [self._text(start, width) for start in range(at, at + size, width)]
        return found

    def numbers(self, key: str) -> list[float]:
        """Some programs store an unused list of numbers as a text."""
        return [each for each in self.values(key) if not isinstance(each, str)]

    def _text(self, at: int, size: int) -> str:
        stored = self._content[at : at + size].partition(b"\0")[0].strip()
        try:
            return stored.decode(self._encoding or "utf-8")
        except UnicodeError:
            return stored.decode("cp1252", "replace")

    def padded(self, key: str, size: int, default: Any) -> list[Any]:
        found = self.values(key) if isinstance(default, str) else self.numbers(key)
        return list(map(type(default), (found + [default] * size)[:size]))

    def whole_number(self, key: str) -> int:
        """Stored without a sign in one word or two, or as a float. 0 if it is missing."""
        parts = self.numbers(key)[:2]
        return sum(int(part % _WORD if part < 0 else part) * _WORD**place for place, part in enumerate(parts))

    @property
    def first_frame(self) -> int:
        """Frame 1 is at time 0. The header has room for numbers up to 65,535 only."""
        actual = self.whole_number("TRIAL:ACTUAL_START_FIELD")
        return actual if actual >= _WORD and self._first in (actual % _WORD, _WORD - 1) else max(self._first, 1)

    def header_events(self) -> list[tuple[float, str]]:
        """Older programs keep up to 18 there, with names of four letters."""
        mark, used = self._decoded(_INTEGER, 298, 2).tolist()
        times = self._decoded(_FLOAT, 304, 18)[: max(used, 0) if mark == 12345 else 0].tolist()
        return [(time, self._text(396 + 4 * place, 4)) for place, time in enumerate(times)]

    def settle_frame_size(self) -> None:
        """The header and the parameters each give the analog values in a frame. If they differ, the size decides."""
        channels = self.whole_number("ANALOG:USED")
        if not channels or channels * self.per_frame in (0, self.analogs):
            return
        (rate,) = self.padded("ANALOG:RATE", 1, 0.0)
        counts = {(self._last - self._first) % _WORD + 1, self.whole_number("POINT:FRAMES")} - {0}

        def support(analogs: int) -> tuple[bool, bool]:
            size = (4 * self.points + analogs) * self._kind
            fills_file = any(0 <= len(self._content) - self._data_start - n * size <= _BLOCK_BYTES for n in counts)
            return fills_file, bool(rate) and math.isclose(rate, self.frame_rate * analogs / channels, rel_tol=1e-3)

        self.analogs = max(self.analogs, channels * self.per_frame, key=support)

    def frames(self) -> tuple[Array, int]:
        """The analog part of each frame as it is stored, and how many frames there should be."""
        width = 4 * self.points + self.analogs
        room = (len(self._content) - self._data_start) // (width * self._kind)
        frames = self._decoded(self._kind, self._data_start, room * width).reshape(room, width)
        # The last block is filled up, mostly with zeros.
        filling = _BLOCK_BYTES // (width * self._kind)
        stated, counted = (self._last - self._first) % _WORD + 1, self.whole_number("POINT:FRAMES")
        stated = counted if counted and 0 <= room - counted <= filling else stated
        if self._last == _WORD - 1 or room >= _WORD:
            # The header counts in 16 bits, and programs go past that each in their own way.
            span = self.whole_number("TRIAL:ACTUAL_END_FIELD") - self.whole_number("TRIAL:ACTUAL_START_FIELD") + 1
            longer = max(counted, span, self.whole_number("POINT:LONG_FRAMES"))
            if longer > stated or span == stated:
                stated = longer
            elif room > stated and not self.whole_number("ROTATION:USED"):
                last_block = frames[max(room - filling, stated) :]
                stated = room - len(last_block) + len(np.trim_zeros(np.count_nonzero(last_block, axis=1), "b"))
        return frames[:stated, 4 * self.points :], stated


def read(source: ByteSource, options: ImportOptions) -> Table:
    name, content = source.name, source.read_whole()
    with source.parsed_as("C3D file"):
        file = _File(content, options.encoding)
        in_header = file.analogs
        file.settle_frame_size()
        if not file.analogs:
            raise EmgError(f"{name} holds no analog channels; export it again with the EMG device selected")
        channels = file.whole_number("ANALOG:USED") or file.analogs // file.per_frame
        limits.check(name, "channels", channels, limits.MAX_CHANNELS)
        frames, stated = file.frames()
        if file.analogs % channels or not len(frames):
            raise ValueError("its header does not fit its samples")
        rate, doubt = _rate(file, file.analogs // channels)
        columns = _columns(file, channels, rate)
        offsets = np.array(file.padded("ANALOG:OFFSET", channels, 0.0))
        scales = np.array(file.padded("ANALOG:SCALE", channels, 1.0)) * file.padded("ANALOG:GEN_SCALE", 1, 1.0)
        # Files from before ANALOG:FORMAT show it only by a zero in the middle of 16 bits.
        (form,) = file.padded("ANALOG:FORMAT", 1, "")
        if form.upper() == "UNSIGNED" or (not form and abs(np.median(np.abs(offsets)) - _WORD / 2) < _WORD / 16):
            offsets[offsets < 0] += _WORD
            frames = frames.view(frames.dtype.str.replace("i", "u"))
        events, start_time = _events(file), (file.first_frame - 1) * (file.analogs // channels) / rate
        is_unscaled = len(file.numbers("ANALOG:SCALE")) < channels and frames.dtype.kind != "f"
    # Only here, since `parsed_as` catches Python's warnings.
    if file.analogs != in_header:
        messages.note(
            f"{name}: its header gives {in_header} analog values a frame, but the rest of the file agrees on "
            f"{file.analogs}, which is used"
        )
    if doubt:
        messages.warn(f"{name} {doubt}; --fs sets another rate")
    if is_unscaled:
        messages.warn(f"{name} does not state the scale of every channel, so some stay in the converter's counts")
    if len(frames) < stated:
        source.recovered(frames.size // channels, "sample", options.skip_bad)

    def samples_of(index: int) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray((frames[:, index::channels].astype(float).ravel() - offsets[index]) * scales[index])

    return replace(signals_table(name, columns, samples_of), start_time=start_time, events=events)


def _rate(file: _File, per_frame: int) -> tuple[float, str]:
    """With what speaks against it. A file with no markers may have no rate of frames."""
    (stated,), of_frames = file.padded("ANALOG:RATE", 1, 0.0), file.frame_rate * per_frame
    agree = math.isclose(stated, of_frames, rel_tol=1e-3)
    doubt = ""
    if stated and of_frames and not agree:
        doubt = (
            f"states {stated:g} Hz, but holds {per_frame} samples in each of {file.frame_rate:g} frames a second, "
            f"so {of_frames:g} Hz is used"
        )
    return float(f"{stated if agree or not of_frames else of_frames:.7g}"), doubt  # stored in 32 bits


def _columns(file: _File, channels: int, rate: float) -> list[Column]:
    texts = (file.padded(f"ANALOG:{key}", channels, "") for key in ("LABELS", "UNITS", "DESCRIPTIONS"))
    # A force plate's channels are often in volts, under any name.
    plates = set(file.numbers("FORCE_PLATFORM:CHANNEL") if file.whole_number("FORCE_PLATFORM:USED") else ())
    return [
        Column(label, "number", unit, "force plate" if number in plates else about, rate)
        for number, (label, unit, about) in enumerate(zip(*texts, strict=True), 1)
    ]


def _events(file: _File) -> list[Event]:
    """Each has a time in minutes and seconds, and a name such as `Right` and `Foot Strike`."""
    times = file.numbers("EVENT:TIMES")
    used = min([len(times) // 2, *file.numbers("EVENT:USED")])
    contexts, labels = (file.padded(f"EVENT:{key}", int(used), "") for key in ("CONTEXTS", "LABELS"))
    named = zip(times[::2], times[1::2], contexts, labels, strict=False)
    found = [(60 * minutes + seconds, f"{context} {label}".strip()) for minutes, seconds, context, label in named]
    return [Event(round(time, 6), name) for time, name in found or file.header_events() if math.isfinite(time)]
