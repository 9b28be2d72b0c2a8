"""A board on a serial port, from its reset to its last sample."""

import contextlib
import time

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.io.ports import Port, PortLostError
from emgcli.sinks.mapping.template import unescaped
from emgcli.sources.gaps import ClockWatch
from emgcli.sources.serial.decoder import Decoded
from emgcli.sources.serial.opening import OTHER_BAUD
from emgcli.sources.serial.protocols import PROTOCOLS
from emgcli.sources.serial.startup import GATHER_SECONDS, Startup, stalled
from emgcli.sources.settings import Settings
from emgcli.sources.source import Arrival, Loss, Source
from emgcli.stream.types import Block, Recording

_BAUD = 115200
_BITS_PER_BYTE = 10
_LINES_TO_JUDGE = 50


class Board(Source):
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._protocol = PROTOCOLS.get(settings["protocol"])
        self._baud = settings["baud"] or (self._protocol.baud if self._protocol else _BAUD)
        request = self._protocol.start if self._protocol else b""
        if settings["start"] is not None:
            request = unescaped(settings["start"])
        self._port = Port(settings["serial"], self._baud)
        try:
            start = Startup(self._port, self._baud, request, settings)
            fs, rows = start.fs, start.rows()
            super().__init__(start.header(fs), port=self._port.name, baud=self._baud, measured=settings.fs is None)
        except BaseException:
            self._hang_up()
            raise
        self._decoder, self._channels = start.decoder, start.columns.channels
        self._held, self._fault = start.held, start.fault
        self.head_start, self._watch = len(rows), start.columns.watch(rows, fs)
        self.has_clock = bool(self._watch and isinstance(self._watch[1], ClockWatch))
        self._recording = Recording("serial")
        self._samples = self._damaged_at_last_sample = 0
        self._warned_of_garbage = False
        self._read_at = 0.0
        if settings.fs and fs > self._most_samples() and not self._port.is_url:
            messages.note(f"{self._baud_limit()}, not {fs:g}, unless this board's USB port ignores the baud rate")

    def read(self) -> list[Arrival]:
        if self._held:
            self.arrived_at, decoded = self._held.popleft()
            return self._arrivals(decoded)
        self.arrived_at = None
        if self._fault:
            raise self._fault
        return self._arrivals(self._receive())

    def _close(self) -> list[Arrival]:
        decoded = [each for _, held in self._held for each in held]
        with contextlib.suppress(PortLostError):
            until = time.monotonic() + 10 * GATHER_SECONDS
            while data := self._port.read(0):
                decoded += self._decoder.decode(data)
                if time.monotonic() > until:
                    break
        self._hang_up()
        arrivals = self._arrivals(decoded + self._decoder.decode(b""))
        if self._watch:
            return [*arrivals, *self._watch[1].finish()]
        trailing = self._decoder.damaged - self._damaged_at_last_sample
        return [*arrivals, Loss(None, self._decoder.damage)] if trailing else arrivals

    def stalled(self, seconds: float) -> EmgError:
        if self._decoder.damaged - self._damaged_at_last_sample > 1:
            return EmgError(f"{self._port.name} has sent only {self._decoder.damage}s for {seconds:g} s; {OTHER_BAUD}")
        return stalled(self._port.name, seconds)

    def rate_advice(self, measured: float) -> str:
        if self.header.rate > self._most_samples() > 0.9 * measured and not self._port.is_url:
            return f"{self._baud_limit()}, so raise it in the sketch and with --baud"
        if self._settings.fs:
            return "correct --fs, or leave it out to use the measured rate"
        return "that came from the board's clock, and --fs overrules it" if self.has_clock else ""

    def oddities(self) -> dict[str, int]:
        return self._decoder.oddities()

    def _receive(self) -> list[Decoded]:
        if (early := self._read_at + GATHER_SECONDS - time.monotonic()) > 0:
            time.sleep(early)
        data = self._port.read()
        # A large block means that more is waiting.
        self._read_at = time.monotonic() if len(data) < 1024 else 0.0
        return self._decoder.decode(data)

    def _arrivals(self, decoded: list[Decoded]) -> list[Arrival]:
        arrivals: list[Arrival] = []
        for each in decoded:
            if not isinstance(each, int):
                arrivals += [Block(self._recording, np.ascontiguousarray(each[:, self._channels]))]
                if self._watch:
                    column, watch = self._watch
                    arrivals += watch.add(each[:, column])
                self._samples, self._damaged_at_last_sample = self._samples + len(each), self._decoder.damaged
            elif not self._watch:  # which knows better whether a sample is missing
                arrivals.append(Loss(each, self._decoder.damage))
        if self._decoder.damaged > max(self._samples, _LINES_TO_JUDGE) and not (self._held or self._warned_of_garbage):
            self._warned_of_garbage = True
            arrivals.append(f"most {self._noun}s from {self._port.name} are garbage; {OTHER_BAUD}")
        return arrivals

    def _hang_up(self) -> None:
        if self._protocol and self._protocol.stop:
            with contextlib.suppress(PortLostError):
                self._port.write(self._protocol.stop)
        self._port.close()

    @property
    def _noun(self) -> str:
        return "frame" if self._protocol else "line"

    def _most_samples(self) -> float:
        return self._baud / _BITS_PER_BYTE / round(self._decoder.bytes_per_sample)

    def _baud_limit(self) -> str:
        size = round(self._decoder.bytes_per_sample)
        return f"{size}-byte {self._noun}s at {self._baud} baud allow {self._most_samples():.0f} a second"
