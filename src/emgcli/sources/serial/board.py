"""A board that prints a line of numbers per sample to a serial port."""

import contextlib
import time
from itertools import groupby

import numpy as np

from emgcli import interrupts, messages
from emgcli.errors import EmgError, Interrupted
from emgcli.io.ports import Port, PortLostError
from emgcli.sources.serial.lines import Opening, Shape, channels_of, pattern_of
from emgcli.sources.source import Arrival, Loss, Patience, Source
from emgcli.sources.timing import RateMeter
from emgcli.stream.types import Block, Header, Recording

_MEASURE_SECONDS = 3.0
# Lines that come faster than this are taken a few at a time, which spares every later stage too.
_GATHER_SECONDS = 0.005
_BITS_PER_BYTE = 10
_LINES_TO_JUDGE = 50
_OTHER_BAUD = "try another --baud (9600, 38400, 57600 and 115200 are common)"


class Board(Source):
    def __init__(self, port: str, baud: int, fs: float | None, patience: Patience) -> None:
        self._port, self._baud, self._fs_given = Port(port, baud), baud, fs is not None
        self._recording = Recording("serial")
        self._fault: EmgError | None = None
        self._samples = self._sample_bytes = self._bad_lines = self._bad_in_a_row = 0
        self._warned_of_garbage = False
        self._read_at = 0.0
        self._held: list[Arrival] = []
        meter = RateMeter()
        try:
            shape = self._start(patience.at_start, meter)
            fs = fs or self._measure(meter, patience.running)
            header = Header("signal", channels_of(shape), fs, device={"name": "serial", "ring": False})
            super().__init__(header, port=port, baud=baud, measured=not self._fs_given)
        except BaseException:
            self._port.close()
            raise
        self.meter, self.head_start = meter, self._samples
        if self._fs_given and fs > self._most_lines() and not self._port.is_url:
            messages.note(f"{self._baud_limit()}, not {fs:g}, unless this board's USB port ignores the baud rate")

    def read(self) -> list[Arrival]:
        if self._held:
            held, self._held = self._held, []
            return held
        if self._fault:
            raise self._fault
        return self._receive()

    def _close(self) -> list[Arrival]:
        with contextlib.suppress(PortLostError):
            until = time.monotonic() + 10 * _GATHER_SECONDS
            while data := self._port.read(0):
                self._held += self._parse(self._splitter.split(data))
                if time.monotonic() > until:
                    break
        self._port.close()
        return self._held + self._end_bad_run()

    def stalled(self, seconds: float) -> EmgError:
        if self._bad_in_a_row > 1:
            return EmgError(f"{self._port.name} has sent only bad lines for {seconds:g} s; {_OTHER_BAUD}")
        return EmgError(
            f"the link stalled: no data from {self._port.name} for {seconds:g} s; "
            "check the board's power and its cable or Bluetooth link"
        )

    def rate_advice(self, measured: float) -> str:
        if self.header.rate > self._most_lines() > 0.9 * measured and not self._port.is_url:
            return f"{self._baud_limit()}, so raise it in the sketch and with --baud"
        return "correct --fs, or leave it out to use the measured rate" if self._fs_given else ""

    def oddities(self) -> dict[str, int]:
        return {"bad line": self._bad_lines}

    def _start(self, seconds: float, meter: RateMeter) -> Shape:
        """Wait for steady lines, and hold the samples among them."""
        opened = time.monotonic()
        opening = Opening(opened)
        shape, last_chance = None, False
        while shape is None and not last_chance:
            try:
                if data := self._port.read():
                    opening.hear(data, time.monotonic())
            except PortLostError as fault:
                self._fault = fault
            last_chance = bool(self._fault or interrupts.requested() or time.monotonic() - opened > seconds)
            shape = opening.steady_shape(last_chance=last_chance)
        if shape is None:
            raise Interrupted if interrupts.requested() else self._fault or self._no_samples(opening, seconds)
        self._splitter, self._pattern = opening.splitter, pattern_of(shape)
        for arrived, heard in groupby(opening.data_lines(shape), key=lambda each: each.time):
            self._held += self._parse([each.line for each in heard])
            meter.add(self._samples, arrived)
        return shape

    def _no_samples(self, opening: Opening, seconds: float) -> EmgError:
        name = self._port.name
        if not opening.first_bytes:
            return EmgError(f"no data from {name} in {seconds:g} s; check the port, and that the sketch prints samples")
        sample = repr(opening.first_bytes)[1:]
        return EmgError(f"{name} sends no steady lines of numbers at {self._baud} baud, but {sample}; {_OTHER_BAUD}")

    def _measure(self, meter: RateMeter, patience: float) -> float:
        messages.note(f"measuring the sampling rate for {_MEASURE_SECONDS:g} s; --fs skips this")
        began = heard = time.monotonic()
        while meter.seconds < _MEASURE_SECONDS and not (self._fault or interrupts.requested()):
            before = self._samples
            try:
                self._held += self._receive()
            except PortLostError as fault:
                self._fault = fault
            if self._samples > before:
                meter.add(self._samples, heard := time.monotonic())
            elif time.monotonic() - heard > patience:
                self._fault = self.stalled(patience)
        if meter.seconds < _MEASURE_SECONDS / 3:
            messages.warn(f"the rate is a rough guess, from only {meter.seconds:.1f} s of data; give --fs next time")
        rate = meter.rate or self._samples / max(heard - began, meter.seconds, 0.1)
        return float(f"{rate:.4g}")

    def _receive(self) -> list[Arrival]:
        if (early := self._read_at + _GATHER_SECONDS - time.monotonic()) > 0:
            time.sleep(early)
        data = self._port.read()
        # A large block means that more is waiting.
        self._read_at = time.monotonic() if len(data) < 1024 else 0.0
        return self._parse(self._splitter.split(data))

    def _parse(self, lines: list[bytes]) -> list[Arrival]:
        arrivals: list[Arrival] = []
        for good, run in groupby(map(self._pattern.fullmatch, lines), key=bool):
            matches = list(run)
            if good:
                rows = [list(map(float, match.groups())) for match in matches if match]
                arrivals += [*self._end_bad_run(), Block(self._recording, np.array(rows))]
                self._samples += len(rows)
                self._sample_bytes += sum(match.end() for match in matches if match)
            else:
                self._bad_lines += len(matches)
                self._bad_in_a_row += len(matches)
        if self._bad_lines > max(self._samples, _LINES_TO_JUDGE) and not self._warned_of_garbage:
            self._warned_of_garbage = True
            arrivals.append(f"most lines from {self._port.name} are garbage; {_OTHER_BAUD}")
        return arrivals

    def _end_bad_run(self) -> list[Loss]:
        count, self._bad_in_a_row = self._bad_in_a_row, 0
        return [Loss(count, "bad line")] if count else []

    def _line_bytes(self) -> int:
        return round(self._sample_bytes / self._samples) + self._splitter.ending_bytes

    def _most_lines(self) -> float:
        return self._baud / _BITS_PER_BYTE / self._line_bytes()

    def _baud_limit(self) -> str:
        return f"{self._line_bytes()}-byte lines at {self._baud} baud allow {self._most_lines():.0f} a second"
