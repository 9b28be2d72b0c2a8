"""Boards on a serial port."""

from emgcli.sources.flags import COLUMNS, TIMEOUT, Flag
from emgcli.sources.kind import SourceKind
from emgcli.sources.serial.protocols import PROTOCOLS
from emgcli.sources.settings import Settings
from emgcli.sources.source import Source


def _connect(settings: Settings) -> Source:
    from emgcli.sources.serial.board import Board

    return Board(settings)


KIND = SourceKind(
    Flag("serial", "Record from a board on a serial port or a pyserial URL.", metavar="PORT"),
    _connect,
    (
        Flag("baud", "baud rate.  [default: 115200, or the protocol's]", range(1, 10**8 + 1), "N"),
        Flag("protocol", "binary frames, in place of lines of numbers.", tuple(PROTOCOLS), "|".join(PROTOCOLS)),
        Flag("start", "send this once the board has booted; \\n, \\r, \\t and \\xHH are understood.", metavar="TEXT"),
        COLUMNS,
        TIMEOUT,
    ),
)
