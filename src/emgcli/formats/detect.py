"""Which reader a file needs. Each is imported only when its format turns up."""

import importlib
import os
import re
from collections.abc import Sequence

from emgcli.errors import EmgError
from emgcli.formats.lines import Lines
from emgcli.formats.options import ImportOptions
from emgcli.formats.table import Table
from emgcli.stream.archive import Archive
from emgcli.stream.source import ByteSource
from emgcli.stream.types import Kind, Stream

# How each binary format begins, and the module whose `read_table(source, options)` reads it.
_READERS: dict[bytes, str] = {}
_GZIP = b"\x1f\x8b"


def read_foreign(source: ByteSource, options: ImportOptions, kinds: Sequence[Kind]) -> Stream:
    """Anything but a ZIP archive. `kinds` is what the command can use."""
    name = recording_name(source)
    source = unpacked(source)
    if options.raw:
        from emgcli.formats.raw import raw_table

        return _signal(raw_table(source, options), name, options)
    for magic, module in _READERS.items():
        if source.starts_with(magic):
            table = importlib.import_module(f"emgcli.formats.{module}").read_table(source, options)
            return _signal(table, name, options)
    from emgcli.formats.results import read_results

    lines = Lines(source, options.encoding)
    if results := read_results(lines, options, kinds, name, source.is_pipe):
        return results
    if "signal" not in kinds:
        lines.check_whole()
        raise _wrong_kind(source.name, kinds)
    from emgcli.formats.text import text_table

    return _signal(text_table(lines, options, live=source.is_pipe), name, options)


def read_foreign_archive(archive: Archive, source: ByteSource, options: ImportOptions) -> Stream:
    """A ZIP archive without emg's metadata."""
    raise EmgError(f"{source.name} is not an emg NPZ")


def recording_name(source: ByteSource) -> str:
    return os.path.splitext(re.sub(r"\.gz$", "", source.path))[0] if source.path else "stdin"


def unpacked(source: ByteSource) -> ByteSource:
    return source


def _signal(table: Table, name: str, options: ImportOptions) -> Stream:
    from emgcli.formats.assemble import signal_from

    return signal_from(table, name, options)


def _wrong_kind(name: str, kinds: Sequence[Kind]) -> EmgError:
    if "features" in kinds:
        return EmgError(
            f"{name} does not hold features (a CSV with the columns recording, start and end); "
            "if it is a signal, pipe it through `emg features` first"
        )
    return EmgError(
        f"{name} does not hold predictions (a CSV with a column named predicted); "
        "`emg predict MODEL` and `emg crossval` make them"
    )
