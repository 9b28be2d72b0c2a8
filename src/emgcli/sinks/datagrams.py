"""A UDP datagram per command: its bytes as they are, or an Open Sound Control message."""

import re
import socket

from emgcli.errors import EmgError, UsageError
from emgcli.sinks.sink import Sink

# Of an OSC message.
DEFAULT_ADDRESS = "/emg"

_HOST_AND_PORT = re.compile(r"(?:\[(?P<ipv6>[^]]+)\]|(?P<host>[^\s:/\[\]]+)):(?P<port>[0-9]{1,5})")
_SEND_SECONDS = 1.0
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_LARGEST_FLOAT32 = 3.4e38


class UdpSink(Sink):
    spare_stops = 2

    def __init__(self, address: str) -> None:
        match = _HOST_AND_PORT.fullmatch(address)
        if not match or not 0 < int(match["port"]) < 1 << 16:
            raise UsageError(f"'{address}' is not HOST:PORT; write it like 127.0.0.1:9000 or [::1]:9000")
        self._name, self._refused = address, False
        host = match["ipv6"] or match["host"]
        try:
            found = socket.getaddrinfo(host, int(match["port"]), type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError) as error:
            raise EmgError(f"cannot find the host {host}; check its name, or give its IP address") from error
        # `localhost` may be ::1 first, while most receivers listen on IPv4 alone.
        family, *_, target = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        try:
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
            self._socket.settimeout(_SEND_SECONDS)
            # Only a connected socket is told that nobody listens.
            self._socket.connect(target)
        except OSError as error:
            raise self._unreachable(error) from error

    def send(self, command: bytes) -> None:
        # A refusal is news of an earlier datagram, and keeps this one from leaving. Windows calls it a reset.
        for _ in range(3):
            try:
                self._socket.send(command)
                return
            except (ConnectionRefusedError, ConnectionResetError):
                self._refused = True
            except OSError as error:
                raise self._unreachable(error) from error

    def warnings(self) -> list[str]:
        if not self._refused:
            return []
        return [f"nothing is listening at {self._name}; start the receiver, or check the port number"]

    def close(self) -> None:
        self._socket.close()

    def _unreachable(self, error: OSError) -> EmgError:
        return EmgError(f"cannot send to {self._name}: {error.strerror or error}; check the address and the network")


class OscSink(UdpSink):
    def check(self, command: bytes) -> None:
        _osc_message(command)

    def send(self, command: bytes) -> None:
        super().send(_osc_message(command))


def _osc_message(command: bytes) -> bytes:
    """The command's words are the address, if the first starts with a slash, and then the arguments."""
    from pythonosc.osc_message_builder import OscMessageBuilder

    words = command.decode(errors="surrogateescape").split()
    if not all(word.isprintable() for word in words):
        raise UsageError(f"{str(command)[1:]} is not text, which OSC needs; --udp sends any bytes")
    builder = OscMessageBuilder(words.pop(0) if words and words[0].startswith("/") else DEFAULT_ADDRESS)
    for word in words:
        builder.add_arg(_osc_argument(word))
    return builder.build().dgram


def _osc_argument(word: str) -> int | float | str:
    """Of the three types that every receiver knows."""
    if not _NUMBER.fullmatch(word):
        return word
    number = float(word)
    if word.lstrip("+-").isdigit() and abs(number) < 1 << 31:
        return int(number)
    return min(max(number, -_LARGEST_FLOAT32), _LARGEST_FLOAT32)
