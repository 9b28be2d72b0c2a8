"""Boards on a serial port."""

from emgcli.sources.kind import TIMEOUT, Flag, SourceKind
from emgcli.sources.settings import Settings
from emgcli.sources.source import Source


def _connect(settings: Settings) -> Source:
    from emgcli.sources.serial.board import Board

    return Board(settings["serial"], settings["baud"], settings.fs, settings.patience)


KIND = SourceKind(
    Flag("serial", "Record lines of numbers from a serial port or a pyserial URL.", metavar="PORT"),
    _connect,
    (Flag("baud", "baud rate.", range(1, 10**8 + 1), "N", 115200), TIMEOUT),
)
