"""Handing a file to the reader that it needs."""

import importlib
import importlib.util
import os
from collections.abc import Sequence
from dataclasses import replace
from types import ModuleType
from typing import Any

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.io.codec.archive import Archive
from emgcli.io.codec.source import ByteSource
from emgcli.io.readers.catalogue import format_of, format_of_archive, suffix_of
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.types import Table
from emgcli.io.text.lines import Lines
from emgcli.stream.types import Kind, Stream


def read_foreign(
    source: ByteSource, options: ImportOptions, kinds: Sequence[Kind], archive: Archive | None = None
) -> Stream:
    """`kinds` is what the command can use. `archive` is the source's content, if it is a ZIP archive."""
    found: Table | Stream | Lines = _content(source, options, kinds, archive)
    if isinstance(found, Stream):
        return found
    source.foreign = True
    name = os.path.splitext(source.path.removesuffix(".gz"))[0] if source.path else "stdin"
    if isinstance(found, Lines):
        source.is_text = True
        from emgcli.io.native.csv_reader import read_results

        if results := read_results(found, options, kinds, name):
            return results
        if "signal" not in kinds:
            found.check_whole()
            raise _wrong_kind(source.name, kinds)
        from emgcli.io.text.dialects import text_table

        if options.axes in ("time,channel", "channel,time"):
            options = replace(options, axes=None, transpose=options.axes == "channel,time")
        found = text_table(found, options)
        # With a trial to a line, these have picked the file's columns already.
        options = replace(options, columns=None, label_column=None) if options.axes else options
    if options.axes and not found.follows_axes:
        raise EmgError(f"{source.name} states where its channels and its time are; leave out --axes")
    from emgcli.io.infer.assemble import signal_from

    return signal_from(found, name, options)


def _content(source: ByteSource, options: ImportOptions, kinds: Sequence[Kind], archive: Archive | None) -> Any:
    if options.raw:
        # Samples may begin with a mark of two bytes by chance.
        known = None if source.is_pipe else format_of(source)
        if known and (suffix_of(source) in known.suffixes or all(len(mark) > 2 for mark in known.magic)):
            messages.warn(f"{source.name} seems to be {known.name}; then --raw gives wrong samples, so leave it out")
        return _reader("raw").read(source, options)
    if archive is None:
        if not (known := format_of(source)):
            return Lines(source, options.encoding)
    elif archive.file and (known := format_of_archive(archive.keys())):
        archive.file.seek(0)
        source = ByteSource(archive.file, source.name)
    else:
        return _reader("numpy_files").read_archive(archive, options)
    if known.reader is None:
        raise EmgError(f"{source.name} is {known.name}, which emg does not read; {known.about}")
    if "signal" not in kinds and not known.any_kind:
        raise _wrong_kind(source.name, kinds)
    if known.extra and not importlib.util.find_spec(known.extra[0]):
        library, extra = known.extra
        raise EmgError(
            f'{source.name} is {known.name}, which needs {library}; install it with `pip install "emgcli[{extra}]"`'
        )
    return _reader(known.reader).read(source, options)


def _reader(module: str) -> ModuleType:
    return importlib.import_module(f"emgcli.io.readers.{module}")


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
