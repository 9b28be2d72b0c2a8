"""An Open Sound Control message per command, over UDP."""

import re

from emgcli.errors import UsageError
from emgcli.sinks.udp import UdpSink

DEFAULT_ADDRESS = "/emg"

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_LARGEST_FLOAT32 = 3.4e38


class OscSink(UdpSink):
    def check(self, command: bytes) -> None:
        _message(command)

    def send(self, command: bytes) -> None:
        super().send(_message(command))


def _message(command: bytes) -> bytes:
    """The command's words are the address, if the first starts with a slash, and then the arguments."""
    from pythonosc.osc_message_builder import OscMessageBuilder

    words = command.decode(errors="surrogateescape").split()
    if not all(word.isprintable() for word in words):
        raise UsageError(f"{str(command)[1:]} is not text, which OSC needs; --udp sends any bytes")
    builder = OscMessageBuilder(words.pop(0) if words and words[0].startswith("/") else DEFAULT_ADDRESS)
    for word in words:
        builder.add_arg(_argument(word))
    return builder.build().dgram


def _argument(word: str) -> int | float | str:
    """Of the three types that every receiver knows."""
    if not _NUMBER.fullmatch(word):
        return word
    number = float(word)
    if word.lstrip("+-").isdigit() and abs(number) < 1 << 31:
        return int(number)
    return min(max(number, -_LARGEST_FLOAT32), _LARGEST_FLOAT32)
