"""The table of sinks, from which the flags of `send`, its help and its man page follow."""

from collections.abc import Callable
from dataclasses import dataclass

from emgcli.sinks.datagrams import DEFAULT_ADDRESS, OscSink, UdpSink
from emgcli.sinks.keys import KeySink
from emgcli.sinks.mouse import MouseSink
from emgcli.sinks.serial_port import SerialSink
from emgcli.sinks.sink import Sink
from emgcli.sinks.stdout import StdoutSink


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
    # If not, a command only names something: it has no template, and the stop command is the empty one.
    sends_text: bool = True
    # Between several values, if there is no --format.
    separator: bytes = b","


SINKS = {
    "serial": SinkKind(
        SerialSink,
        "PORT",
        "Send to this serial port, or a pyserial URL.",
        (Setting("baud", 115200, 10**8, "Baud rate."),),
    ),
    "udp": SinkKind(UdpSink, "HOST:PORT", "Send a datagram per command."),
    "osc": SinkKind(
        OscSink,
        "HOST:PORT",
        f'Send OSC messages. A command is an address and arguments, as in "/hand 1"; without one, {DEFAULT_ADDRESS}.',
        separator=b" ",
    ),
    "keys": SinkKind(
        KeySink, None, "Hold keys down. A command is a key or several, as in w, space or ctrl+z.", sends_text=False
    ),
    "mouse": SinkKind(
        MouseSink,
        None,
        "Move the pointer and click. A command is left, right, up, down, click or right-click, or several joined by +.",
        (Setting("speed", 500, 10**4, "The pointer's top speed, in pixels a second."),),
        sends_text=False,
    ),
    "stdout": SinkKind(StdoutSink, None, "Print a line per command, for a script."),
}
