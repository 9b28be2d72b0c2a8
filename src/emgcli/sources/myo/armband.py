"""A Myo armband, through its BLED112 dongle and pyomyo's connection sequence."""

import contextlib
import re
import struct
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from emgcli import interrupts, messages
from emgcli.errors import EmgError, Interrupted, UsageError
from emgcli.sources.myo.motion import MotionFile
from emgcli.sources.settings import Settings
from emgcli.sources.source import Arrival, Loss, Source
from emgcli.stream.types import Block, Header, Recording, Step, default_channels

if TYPE_CHECKING:
    from emgcli.sources.myo.bgapi import Link

# pyomyo's names for the modes, and their rates in Hz.
MODES = {"filtered": 200.0, "raw": 200.0, "preprocessed": 50.0}

_EMG_HANDLES = (0x2B, 0x2E, 0x31, 0x34)
_ENVELOPE, _MOTION, _CLASSIFIER, _BATTERY = 0x27, 0x1C, 0x23, 0x11
_MOTION_SCALE = np.array([16384.0] * 4 + [2048.0] * 3 + [16.0] * 3)
_SHORT_BUZZ, _NORMAL_SLEEP = 1, 0
_LOW_BATTERY_PERCENT = 15
# For each step of leaving, when the link may already be dead.
_LEAVE_SECONDS = 0.7


def parse_address(text: str) -> bytes:
    """The six bytes in the order in which they are sent, which is the reverse of how they are printed."""
    if re.fullmatch(r"[0-9a-f]{2}([:-][0-9a-f]{2}){5}", text, re.IGNORECASE):
        return bytes.fromhex(re.sub("[:-]", "", text))[::-1]
    numbers = re.fullmatch(r"\[?((?:[0-9]{1,3}, ?){5}[0-9]{1,3})\]?", text)
    if numbers and max(values := [int(number) for number in numbers[1].split(",")]) < 256:
        return bytes(values)
    raise UsageError(f"'{text}' is not an address; write it like c2:52:f5:37:29:5d, as `emg record --myo` prints it")


class Myo(Source):
    def __init__(self, settings: Settings) -> None:
        port, mode, patience = settings["port"], settings["mode"], settings.patience
        address = None if settings["address"] is None else parse_address(settings["address"])
        self._link, self._driver = _open(port, mode)
        try:
            self._connect(address, patience.at_start)
        except BaseException:
            self._leave()
            raise
        if self._driver.old and mode != "preprocessed":
            messages.warn(f"this armband has firmware 0.x, which sends only the 50 Hz envelope, not {mode} data")
            mode = "preprocessed"
        self._envelope = mode == "preprocessed"
        device = {"name": "myo", "mode": mode, "ring": True} | ({} if self._envelope else {"range": [-128, 127]})
        header = Header("signal", default_channels(8), MODES[mode], units="counts", device=device)
        super().__init__(header, port=port, address=settings["address"], mode=mode)
        self._recording = Recording("myo", notes={"address": _printed(self._link.address or b"")})
        self._motion = (
            MotionFile(settings["imu"], settings.name or "myo", settings.all_tags) if settings["imu"] else None
        )
        self._turn: int | None = None
        self._odd_packets = 0
        self._takes_turns = self._battery_low = False
        messages.note(f"connected to the Myo {self._recording.notes['address']} on {self._link.port.name}")

    def read(self) -> list[Arrival]:
        if not self._link.notifications:
            if self._link.lost:
                raise self._link.lost
            self._link.receive()
        return self._decode()

    def side_files(self, step: Step) -> contextlib.AbstractContextManager[None]:
        return self._motion.writing(step) if self._motion else contextlib.nullcontext()

    def buzz(self) -> None:
        self._link.patient = False
        with contextlib.suppress(EmgError):  # the next read says what became of the port
            self._driver.vibrate(_SHORT_BUZZ)
        self._link.patient = True

    def _close(self) -> list[Arrival]:
        self._leave()
        return self._decode()

    def stalled(self, seconds: float) -> EmgError:
        return EmgError(
            f"the link stalled: no data from the armband for {seconds:g} s; charge it and keep it near the dongle"
        )

    def rate_advice(self, measured: float) -> str:
        return "packets are being lost, so bring the dongle nearer" if measured < self.header.rate else ""

    def oddities(self) -> dict[str, int]:
        return {"odd packet": self._odd_packets}

    def _connect(self, address: bytes | None, seconds: float) -> None:
        from emgcli.sources.myo.bgapi import NoAnswerError

        link = self._link
        link.deadline = time.monotonic() + seconds
        try:
            self._driver.connect(None if address is None else list(address))
        except NoAnswerError:
            if not link.answered:
                cause = f"no Myo dongle answers on {link.port.name}; `emg devices` shows which port is one"
            elif link.connection is None:
                which = f"armband {_printed(address)}" if address else "armband"
                cause = (
                    f"no {which} found in {seconds:g} s; charge it, unplug it, move it to wake it, and bring it near"
                )
            else:
                cause = "the armband connected and then stopped answering; charge it and bring it near the dongle"
            raise EmgError(cause) from None
        except (struct.error, IndexError) as error:
            raise EmgError(f"the device on {link.port.name} does not answer like a Myo; check --address") from error

    def _leave(self) -> None:
        """Let the armband sleep again and hang up. Samples keep arriving until that is done."""
        from emgcli.sources.myo.bgapi import DISCONNECTED, NoAnswerError

        link, driver = self._link, self._driver
        link.check = lambda: None

        def attempt(step: Callable[..., object], *arguments: int) -> None:
            link.deadline = time.monotonic() + _LEAVE_SECONDS
            with contextlib.suppress(NoAnswerError, EmgError):
                step(*arguments)

        try:
            if link.connection is not None:
                if getattr(driver, "old", None) is False:
                    attempt(link.finish_writing)
                    attempt(driver.sleep_mode, _NORMAL_SLEEP)
                attempt(driver.disconnect)
                attempt(link.wait_event, *DISCONNECTED)
            elif link.answered and not link.lost:
                attempt(link.end_scan)
        finally:
            link.port.close()

    def _decode(self) -> list[Arrival]:
        notifications, self._link.notifications = self._link.notifications, []
        arrivals: list[Arrival] = []
        for handle, value in notifications:
            if handle in _EMG_HANDLES and len(value) == 16:
                if not self._envelope:
                    arrivals += self._skipped_before(_EMG_HANDLES.index(handle))
                    arrivals.append(self._block(np.frombuffer(value, np.int8)))
            elif handle == _ENVELOPE and len(value) in (16, 17):
                if self._envelope:
                    arrivals.append(self._block(np.frombuffer(value, "<u2", 8)))
            elif handle == _MOTION and len(value) == 20:
                if self._motion:
                    self._motion.add(np.frombuffer(value, "<i2")[None] / _MOTION_SCALE)
            elif handle == _BATTERY and len(value) == 1:
                if value[0] <= _LOW_BATTERY_PERCENT and not self._battery_low:
                    self._battery_low = True
                    arrivals.append(f"the armband's battery is at {value[0]}%")
            elif not (handle == _CLASSIFIER and len(value) == 6 and value[:2] != b"\x01\xff"):
                self._odd_packets += 1
                if handle == _ENVELOPE and self._envelope:
                    arrivals.append(Loss(1, "damaged packet"))
        return arrivals

    def _block(self, values: Any) -> Block:
        return Block(self._recording, values.reshape(-1, 8).astype(np.float64))

    def _skipped_before(self, turn: int) -> list[Loss]:
        """The handles take turns, so a skipped one is a lost packet; four lost in a row leave no trace."""
        before, self._turn = self._turn, turn
        # Nothing promises the turns, and an armband that keeps to one handle has lost nothing.
        self._takes_turns |= before not in (None, turn)
        skipped = (turn - before - 1) % len(_EMG_HANDLES) if before is not None and self._takes_turns else 0
        return [Loss(2 * skipped, "lost packet")] if skipped else []


def _open(port: str | None, mode: str) -> tuple["Link", Any]:
    from emgcli.io.ports import Port, list_ports

    try:
        from pyomyo import pyomyo
    except ImportError as error:
        raise EmgError(
            "--myo needs pyomyo; install it with `pip install 'emgcli[myo]'`\n"
            "(or `pip install --no-deps pyomyo==0.0.5`, which leaves out 700 MB that the driver never uses)"
        ) from error
    from emgcli.sources.myo.bgapi import Link

    port = port or next((each.path for each in list_ports() if each.is_myo_dongle), None)
    if port is None:
        raise EmgError("no Myo dongle found; plug it in, or name it with --port (`emg devices` lists the ports)")
    stream_handles = {*_EMG_HANDLES, _ENVELOPE, _MOTION, _CLASSIFIER, _BATTERY}
    link = Link(Port(port, 9600, usual_holder="Myo Connect"), stream_handles, _stop_if_asked)
    # stdout is for data, and pyomyo prints.
    pyomyo.print = lambda *_words: None
    # pyomyo takes no transport as an argument, and would open the port a second time.
    own_transport, pyomyo.BT = pyomyo.BT, lambda _port: link
    try:
        return link, pyomyo.Myo(port, pyomyo.emg_mode[mode.upper()])
    finally:
        pyomyo.BT = own_transport


def _stop_if_asked() -> None:
    if interrupts.requested():
        raise Interrupted


def _printed(address: bytes) -> str:
    return address[::-1].hex(":")
