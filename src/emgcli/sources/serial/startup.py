"""A board's first seconds: waiting for its samples, and finding out their columns and their rate."""

import time
from collections import deque

import numpy as np

from emgcli import interrupts, messages
from emgcli.errors import EmgError, Interrupted
from emgcli.io.infer import rising
from emgcli.io.ports import Port, PortLostError
from emgcli.sources.gaps import CounterWatch
from emgcli.sources.serial.columns import FEWEST_ROWS, Columns, unnamed_risers
from emgcli.sources.serial.decoder import Decoded, Decoder
from emgcli.sources.serial.opening import Opening
from emgcli.sources.serial.protocols import PROTOCOLS
from emgcli.sources.settings import Settings
from emgcli.sources.timing import RateMeter
from emgcli.stream.types import Floats, Header

# A bootloader that is sent anything may never start the sketch.
BOOT_SECONDS = 2.0
# A sketch may read a command until a second has passed in silence.
_ASK_AGAIN_SECONDS = 2.0
_LOOK_SECONDS, _SAY_WAITING_SECONDS = 0.05, 2.0
# To measure a rate; to choose among a protocol's few; to see the unit of a clock.
MEASURE_SECONDS, _CHOOSE_SECONDS, _CLOCK_SECONDS = 3.0, 1.5, 0.7
_KNOWN_RATE_TOLERANCE = 0.03
_DRAFT_SECONDS = 0.25
# Lines that come faster than this are taken a few at a time, which spares every later stage too.
GATHER_SECONDS = 0.005


def stalled(port: str, seconds: float) -> EmgError:
    return EmgError(
        f"the link stalled: no data from {port} for {seconds:g} s; "
        "check the board's power and its cable or Bluetooth link"
    )


class Startup:
    """Done once it is made. A fault after the first samples is only noted, so that they can still be saved."""

    def __init__(self, port: Port, baud: int, request: bytes, settings: Settings) -> None:
        """`request` is what makes the board begin, if anything does."""
        self._port, self._baud, self._request, self._settings = port, baud, request, settings
        self._protocol = PROTOCOLS.get(settings["protocol"])
        self.fault: EmgError | None = None
        # All that has come, with its time of arrival.
        self.held: deque[tuple[float, list[Decoded]]] = deque()
        self.decoder = self._listen()
        if self.decoder.doubt:
            messages.warn(f"{port.name}: {self.decoder.doubt}")
        self.columns = self._find_columns()
        self.fs = settings.fs or self._measure()

    def _listen(self) -> Decoder:
        """Wait for steady samples, and hold them."""
        patience = self._settings.patience
        asks_first = bool(self._request) and (self._port.is_url or self._boots_in_silence())
        began = looked = time.monotonic()
        opening = Opening(began, self._port.name, self._settings["protocol"], from_the_start=asks_first)
        asked, told = None, False
        while True:
            try:
                if self._request and not opening.heard_anything and (not asked or looked - asked > _ASK_AGAIN_SECONDS):
                    self._port.write(self._request)
                    asked = looked
                opening.hear(self._port.read(), time.monotonic())
            except PortLostError as fault:
                self.fault = fault
            now = time.monotonic()
            if now - looked < _LOOK_SECONDS and not self.fault:
                continue
            looked, banner = now, opening.banner(now)
            seconds = patience.after_banner if banner else patience.at_start
            last_chance = bool(self.fault or interrupts.requested() or now - began > seconds)
            if decoder := opening.decoder(last_chance=last_chance):
                self.held.extend((chunk.time, decoder.decode(chunk.data)) for chunk in opening.chunks)
                if len(self.rows()):
                    return decoder
                self.held.clear()
            if last_chance:
                problem = self.fault or EmgError(opening.problem(self._baud, seconds))
                raise Interrupted if interrupts.requested() else problem
            if banner and not told and now - began > min(_SAY_WAITING_SECONDS, seconds / 4):
                told = True
                messages.note(f"{self._port.name} says '{banner}', and no samples yet; waiting up to {seconds:g} s")

    def _boots_in_silence(self) -> bool:
        """Waits until it has booted. One that is talking by then is joined in mid-stream."""
        until, data = time.monotonic() + BOOT_SECONDS, b""
        while time.monotonic() < until:
            data = self._port.read()
            interrupts.stop_if_requested()
        return not data

    def _find_columns(self) -> Columns:
        """It takes some rows to tell a clock with no name from a signal that happens to rise."""
        while len(rows := self.rows()) < rising.ROWS and unnamed_risers(self.decoder, rows):
            if (len(rows) >= FEWEST_ROWS and self._seconds() > _CLOCK_SECONDS) or not self._hold_more():
                break
        return Columns(self.decoder, rows, self._settings["columns"], self._port.name)

    def _measure(self) -> float:
        seconds = _CHOOSE_SECONDS if self._protocol else MEASURE_SECONDS
        if self.columns.clock is None:
            draft = self._settings.draft
            where = f" (until then the samples are kept in {draft.stand_in})" if draft and draft.stand_in else ""
            messages.note(f"measuring the sampling rate for {seconds:g} s{where}; --fs skips this")
        else:
            seconds = _CLOCK_SECONDS
        saved_at = 0.0
        while self._seconds() < seconds:
            if time.monotonic() - saved_at > _DRAFT_SECONDS:
                saved_at = time.monotonic()
                self._settings.save_draft(self.header(self._rate()), self.rows()[:, self.columns.channels])
            if not self._hold_more():
                break
        if self._seconds() < seconds / 3 and self.columns.clock is None:
            messages.warn(f"the rate is a rough guess, from {self._seconds():.1f} s of data; give --fs next time")
        return self._rate()

    def _rate(self) -> float:
        """Samples that are known to be lost were taken all the same, so they count."""
        meter, total = RateMeter(), 0
        counter = None if self.columns.counter is None else CounterWatch(self.decoder.counter_modulus, 1)
        for arrived, decoded in self.held:
            for each in decoded:
                if isinstance(each, int):
                    total += 0 if counter else each
                else:
                    skips = counter.add(each[:, self.columns.counter]) if counter else []
                    total += len(each) + sum(skip.missing or 0 for skip in skips)
            if decoded:
                meter.add(total, arrived)
        rate = self.columns.clock_rate(self.rows(), meter.rate) or meter.rate
        if self._protocol:
            known = self._protocol.rates(len(self.decoder.names))
            nearest = min(known, key=lambda each: abs(each - (rate or known[0])))
            if rate is None or abs(rate / nearest - 1) < _KNOWN_RATE_TOLERANCE:
                return float(nearest)
        return float(f"{rate or total / max(meter.seconds, 0.1):.4g}")

    def _hold_more(self) -> bool:
        """False when no more will come."""
        if self.fault or interrupts.requested():
            return False
        time.sleep(GATHER_SECONDS)
        try:
            if decoded := self.decoder.decode(self._port.read()):
                self.held.append((time.monotonic(), decoded))
            elif time.monotonic() - self.held[-1][0] > self._settings.patience.running:
                self.fault = stalled(self._port.name, self._settings.patience.running)
        except PortLostError as fault:
            self.fault = fault
        return not self.fault

    def rows(self) -> Floats:
        rows = [each for _, decoded in self.held for each in decoded if not isinstance(each, int)]
        return np.concatenate(rows) if rows else np.empty((0, 0))

    def _seconds(self) -> float:
        return self.held[-1][0] - next(arrived for arrived, decoded in self.held if decoded)

    def header(self, fs: float) -> Header:
        device = {"name": "serial", "ring": False} | ({"mode": self._settings["protocol"]} if self._protocol else {})
        return Header("signal", self.columns.names, fs, units=self.columns.unit, device=device)
