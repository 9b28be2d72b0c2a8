"""A board's first seconds: asking it to begin, and waiting for steady samples."""

import time
from collections import deque

from emgcli import interrupts, messages
from emgcli.errors import EmgError
from emgcli.io.ports import Port, PortLostError
from emgcli.sources.serial.decoder import Decoded, Decoder
from emgcli.sources.serial.opening import Opening
from emgcli.sources.settings import Settings

# What has come, with its time of arrival.
Held = deque[tuple[float, list[Decoded]]]

# A bootloader that is sent anything may never start the sketch.
BOOT_SECONDS = 2.0
# A sketch may read a command until a second has passed in silence.
_ASK_AGAIN_SECONDS = 2.0
_LOOK_SECONDS, _SAY_WAITING_SECONDS = 0.05, 2.0


def first_samples(port: Port, baud: int, request: bytes, settings: Settings) -> tuple[Decoder, Held, EmgError | None]:
    """`request` makes the board begin. A fault after the samples is only returned, so that they can be saved."""
    asks_first = bool(request) and (port.is_url or _boots_in_silence(port))
    began = looked = time.monotonic()
    opening = Opening(began, port.name, settings["protocol"], from_the_start=asks_first)
    asked, told, fault = None, False, None
    while True:
        try:
            if request and not opening.heard_anything and (not asked or looked - asked > _ASK_AGAIN_SECONDS):
                port.write(request)
                asked = looked
            opening.hear(port.read(), time.monotonic())
        except PortLostError as error:
            fault = error
        now = time.monotonic()
        if now - looked < _LOOK_SECONDS and not fault:
            continue
        looked, banner = now, opening.banner(now)
        seconds = settings.patience.after_banner if banner else settings.patience.at_start
        last_chance = bool(fault or interrupts.requested() or now - began > seconds)
        if decoder := opening.decoder(last_chance=last_chance):
            held = deque((chunk.time, decoder.decode(chunk.data)) for chunk in opening.chunks)
            if any(not isinstance(each, int) for _, decoded in held for each in decoded):
                return decoder, held, fault
        if last_chance:
            interrupts.stop_if_requested()
            raise fault or EmgError(opening.problem(baud, seconds))
        if banner and not told and now - began > min(_SAY_WAITING_SECONDS, seconds / 4):
            told = True
            messages.note(f"{port.name} says '{banner}', and no samples yet; waiting up to {seconds:g} s")


def _boots_in_silence(port: Port) -> bool:
    """Waits until it has booted. One that is talking by then is joined in mid-stream."""
    until, data = time.monotonic() + BOOT_SECONDS, b""
    while time.monotonic() < until:
        data = port.read()
        interrupts.stop_if_requested()
    return not data
