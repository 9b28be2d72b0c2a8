"""Handing a file to the reader that it needs."""

import importlib
import importlib.util
import os
from collections.abc import Sequence

from emgcli.errors import EmgError
from emgcli.io.codec.archive import Archive
from emgcli.io.codec.source import ByteSource
from emgcli.io.readers.catalogue import Format, format_of, format_of_archive
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.types import Table
from emgcli.io.text.lines import Lines
from emgcli.stream.types import Kind, Stream


def read_foreign(source: ByteSource, options: ImportOptions, kinds: Sequence[Kind]) -> Stream:
    """Anything but a ZIP archive. `kinds` is what the command can use."""
    if options.raw:
        from emgcli.io.readers.raw import raw_table

        return _signal(raw_table(source, options), source, options)
    if known := format_of(source):
        return _read_as(known, source, source, options, kinds)
    return _read_text(Lines(source, options.encoding), source, options, kinds)


def read_foreign_archive(archive: Archive, source: ByteSource, options: ImportOptions, kinds: Sequence[Kind]) -> Stream:
    """A ZIP archive without emg's metadata."""
    if archive.file and (known := format_of_archive(archive.keys())):
        archive.file.seek(0)
        return _read_as(known, ByteSource(archive.file, source.name), source, options, kinds)
    from emgcli.io.readers.numpy_files import read_archive

    return _signal(read_archive(archive, options), source, options)


def _read_as(
    known: Format, content: ByteSource, source: ByteSource, options: ImportOptions, kinds: Sequence[Kind]
) -> Stream:
    if known.reader is None:
        raise EmgError(f"{source.name} is {known.name}, which emg does not read; {known.about}")
    if "signal" not in kinds and not known.any_kind:
        raise _wrong_kind(source.name, kinds)
    if known.extra and not importlib.util.find_spec(known.extra[0]):
        library, extra = known.extra
        raise EmgError(
            f"{source.name} is {known.name}, which needs {library}; install it with `pip install 'emgcli[{extra}]'`"
        )
    found: Table | Stream | Lines = importlib.import_module(f"emgcli.io.readers.{known.reader}").read(content, options)
    if isinstance(found, Lines):
        return _read_text(found, source, options, kinds)
    return _signal(found, source, options) if isinstance(found, Table) else found


def _read_text(lines: Lines, source: ByteSource, options: ImportOptions, kinds: Sequence[Kind]) -> Stream:
    from emgcli.io.native.csv_reader import read_results

    if results := read_results(lines, options, kinds, _recording_name(source)):
        source.foreign = True
        return results
    if "signal" not in kinds:
        lines.check_whole()
        raise _wrong_kind(source.name, kinds)
    from emgcli.io.text.dialects import text_table

    return _signal(text_table(lines, options), source, options)


def _recording_name(source: ByteSource) -> str:
    return os.path.splitext(source.path.removesuffix(".gz"))[0] if source.path else "stdin"


def _signal(table: Table, source: ByteSource, options: ImportOptions) -> Stream:
    from emgcli.io.infer.assemble import signal_from

    source.foreign = True
    return signal_from(table, _recording_name(source), options)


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
