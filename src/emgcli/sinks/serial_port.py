"""A board on a serial port, or behind a pyserial URL."""

import os
import re

from emgcli.sinks.sink import Sink

# A Mega's bootloader starts its time-out again at every byte, so a heartbeat would keep the sketch from ever running.
BOOT_SECONDS = 2.0
# Linux: ttyACM0, ttyUSB0. macOS: cu.usbmodem1101, cu.wchusbserial10, cu.SLAB_USBtoUART. BSD: cuaU0, ttyU0.
_USB_NAME = re.compile(r"/dev/(ttyACM|(cua|tty)U\d|[^/]*(?i:usb)[^/]*$)")
_WINDOWS_NAME = re.compile(r"(?:\\\\\.\\)?(COM\d+)", re.IGNORECASE)


class SerialSink(Sink):
    def __init__(self, name: str, *, baud: int) -> None:
        from emgcli.io.ports import Port

        self._port = Port(name, baud)
        self.settle_seconds = BOOT_SECONDS if resets_its_board(name) else 0.0

    def send(self, command: bytes) -> None:
        self._port.write(command)
        # Whatever the board says is of no use here, but it must not pile up until the board blocks.
        self._port.read(0)

    def is_busy(self) -> bool:
        return self._port.unsent > 0

    def close(self) -> None:
        self._port.close()


def resets_its_board(name: str) -> bool:
    """Opening a USB port raises DTR, which resets an Arduino. Bluetooth, TCP and pseudo-terminals have no such wire."""
    from emgcli.io.ports import list_ports

    scheme, is_url, rest = name.partition("://")
    if is_url and scheme in ("spy", "alt"):  # these wrap a local port
        return resets_its_board(rest.partition("?")[0])
    if is_url:
        return scheme in ("rfc2217", "hwgrep", "cp2110")  # which pass DTR on
    if windows_name := _WINDOWS_NAME.fullmatch(name):
        return not any(port.path == windows_name[1].upper() and port.usb_id is None for port in list_ports())
    path = os.path.realpath(name)
    return bool(_USB_NAME.match(path)) or any(port.path == path and port.usb_id for port in list_ports())
