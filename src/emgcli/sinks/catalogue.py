"""The table of sinks, from which the flags of `send`, its help and its man page follow."""

from collections.abc import Callable
from dataclasses import dataclass

from emgcli.sinks.serial_port import SerialSink
from emgcli.sinks.sink import Sink


@dataclass(frozen=True)
class Setting:
    """A whole number that only one sink takes, as the flag --NAME."""

    name: str
    default: int
    most: int
    help: str


@dataclass(frozen=True)
class SinkKind:
    # Called with the flag's argument, if it has one, and with the settings by name.
    open: Callable[..., Sink]
    # The flag's argument as the help shows it; None for a flag with none.
    argument: str | None
    help: str
    settings: tuple[Setting, ...] = ()


SINKS = {
    "serial": SinkKind(
        SerialSink, "PORT", "The serial port, or a pyserial URL.", (Setting("baud", 115200, 10**8, "Baud rate."),)
    ),
}
