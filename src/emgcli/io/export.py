"""Writing the formats of other programs."""

import importlib

from emgcli.errors import EmgError
from emgcli.io.codec.zipio import Write
from emgcli.stream.types import Stream

# The module whose `write(stream, write)` writes each.
_WRITERS = {".mat": "matlab", ".edf": "edf"}


def export(stream: Stream, suffix: str, write: Write) -> None:
    if stream.header.kind == "predictions":
        raise EmgError(f"predictions are always CSV, not {suffix}; name the output .csv")
    importlib.import_module(f"emgcli.io.readers.{_WRITERS[suffix]}").write(stream, write)
