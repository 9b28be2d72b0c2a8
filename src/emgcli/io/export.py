"""Writing the formats of other programs."""

import importlib

from emgcli.io.codec.zipio import Write
from emgcli.io.suffixes import EXPORTED
from emgcli.stream.types import Stream


def export(stream: Stream, suffix: str, write: Write) -> None:
    importlib.import_module(f"emgcli.io.readers.{EXPORTED[suffix]}").write(stream, write)
