"""Boards that reset when their port is opened, and then send a line or a frame per sample."""

import struct
import time

import numpy as np

from emulators.terminal import PseudoTerminal

_TCGETS2 = 0x802C542A


def lines_of(samples, separator=",", ending="\r\n", names=None):
    prefixes = [f"{name}:" for name in names] if names else [""] * len(samples[0])
    return [
        (separator.join(f"{prefix}{value}" for prefix, value in zip(prefixes, row, strict=True)) + ending).encode()
        for row in samples.tolist()
    ]


def frames_of(samples, protocol):
    def frame(count, row):
        values = struct.pack(f">{len(row)}H", *row)
        if protocol == "olimex":
            return b"\xa5\x5a\x02" + bytes([count % 256]) + values + b"\x01"
        if protocol == "chords":
            return b"\xc7\x7c" + bytes([count % 256]) + values + b"\x01"
        first, *others = (part for value in row for part in divmod(value, 128))
        return bytes([0x80 | first, *others])

    return [frame(count, row) for count, row in enumerate(samples.tolist())]


class Board(PseudoTerminal):
    """Plays `opening`, a list of bytes to write and seconds to wait, and then `lines` at `fs`, and falls silent.

    Lines leave in bursts `burst` seconds apart. A number among the lines is a pause in which no sample is taken.
    With `start` it waits to be sent that, and it ends when it is sent `stop`. `heard` has all that it was sent.
    With `baud`, the bytes in both directions are garbage while the port is set to another rate.
    """

    def __init__(self, lines, fs, *, opening=(0.2,), burst=0.01, start=b"", stop=None, baud=None):
        super().__init__()
        self._baud, self._noise = baud, np.random.default_rng(0)
        self._lines, self._fs, self._opening, self._burst = lines, fs, opening, burst
        self._start, self._stop = start, stop
        self.sent = 0
        self.heard = b""
        self.opened_at = self.asked_at = None

    @property
    def done(self):
        return self.sent == len(self._lines)

    def run(self):
        while not (self.opened or self._stopping):
            self.receive(0.05)
        self.opened_at = time.monotonic()
        for step in self._opening:
            self.transmit(step) if isinstance(step, bytes) else self._wait(step)
        while not (self._start in self.heard or self._stopping):
            self._wait(0.01)
        began = time.monotonic()
        while not self._stopping:
            self._wait(self._burst)
            if self.done or (self._stop and self.heard.endswith(self._stop)):
                continue
            due = self._lines[self.sent : int((time.monotonic() - began) * self._fs)]
            count = next((at for at, line in enumerate(due) if not isinstance(line, bytes)), len(due))
            self.transmit(b"".join(due[:count]))
            self.sent += count
            if count < len(due):
                self._wait(due[count])
                began += due[count]
                self.sent += 1

    def receive(self, seconds):
        return self._over_the_wire(super().receive(seconds))

    def transmit(self, data):
        super().transmit(self._over_the_wire(data))

    def _over_the_wire(self, data):
        if self._baud and struct.unpack("40xI", self.ioctl(_TCGETS2, 44))[0] != self._baud:
            return self._noise.bytes(len(data))
        return data

    def _wait(self, seconds):
        until = time.monotonic() + seconds
        while not self._stopping and (left := until - time.monotonic()) > 0:
            if data := self.receive(min(left, 0.05)):
                self.heard += data
                self.asked_at = self.asked_at or time.monotonic()


class NpgLite(Board):
    """Chords' firmware, which has been sent one stray byte. It does not know the first line, and says so."""

    def __init__(self, frames, fs):
        super().__init__(frames, fs, start=b"START\n", stop=b"STOP\n")
        self._stray = True

    def receive(self, seconds):
        data = super().receive(seconds)
        if self._stray and b"\n" in data:
            self._stray = False
            self.transmit(b"UNKNOWN COMMAND\r\n")
            return b""
        return data


class Cyton(Board):
    """OpenBCI's board, for BrainFlow's driver. The packets numbered in `lose` are lost in the air."""

    MICROVOLTS = 4.5 / (2**23 - 1) / 24 * 1e6

    def __init__(self, samples, fs=250, lose=()):
        packets = [
            bytes([0xA0, count % 256]) + b"".join(value.to_bytes(3, signed=True) for value in row) + bytes(6) + b"\xc0"
            for count, row in enumerate(samples.tolist())
            if count not in lose
        ]
        super().__init__(packets, fs, opening=(), start=b"b", stop=b"s")
        self.opened = True

    def receive(self, seconds):
        data = super().receive(seconds)
        if b"v" in data or b"d" in data:
            self.transmit(b"OpenBCI V3 8-16 channel\n$$$")
        return data
