"""Writing a stream in the form that suits where it goes."""

import contextlib
import importlib
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

from emgcli import messages
from emgcli.errors import BrokenStreamError, Cancelled, EmgError
from emgcli.io.codec.cells import BREAK_MARK, Cell, to_line
from emgcli.io.codec.zipio import Write
from emgcli.io.destination import Destination, explained, replacing, write_all
from emgcli.io.losses import telling_csv_losses, telling_edf_losses
from emgcli.io.native.csv_writer import CsvWriter
from emgcli.io.native.finished import FinishedWriter, reread_finished
from emgcli.io.native.model_file import ModelFile
from emgcli.io.native.piped import PipedWriter
from emgcli.io.suffixes import EXPORTED, TABLES, check_suffix
from emgcli.stream.segments import aligned
from emgcli.stream.types import Block, Kind, Stream


def takes_csv(destination: Destination, kind: Kind, *, csv: bool) -> bool:
    """Whether a stream goes there as text. A name that promises a format that it cannot have is refused."""
    if kind == "predictions" and destination.suffix in EXPORTED:
        raise EmgError(f"predictions are always CSV, not {destination.suffix}; name the output .csv")
    if csv or kind == "predictions":
        check_suffix(destination.path, "--csv" if csv else kind, *TABLES)
        return True
    check_suffix(destination.path, "a signal" if kind == "signal" else kind, ".npz", *TABLES, *EXPORTED)
    return destination.suffix in TABLES or destination.is_terminal


def write_stream(stream: Stream, path: str | None = None, *, csv: bool = False, overwrite: bool = False) -> None:
    """`overwrite` lets live data replace an existing file as it arrives, not only once it has ended well."""
    destination = Destination(path)
    kind = stream.header.kind
    as_csv = takes_csv(destination, kind, csv=csv)
    exported = destination.suffix in EXPORTED
    as_it_comes = not (as_csv or exported) and (stream.header.live or not destination.is_file)
    stream = stream if as_it_comes else aligned(stream)
    # Wait for the first rows, so that a command that fails at once leaves nothing behind.
    stream = replace(stream, blocks=chain(list(islice(stream.blocks, 1)), stream.blocks))
    if destination.suffix == ".edf":
        stream = telling_edf_losses(stream)
    elif as_csv and not destination.is_terminal:
        stream = telling_csv_losses(stream)
    if exported:
        with destination.opened() as write:
            importlib.import_module(f"emgcli.io.readers.{EXPORTED[destination.suffix]}").write(stream, write)
    elif stream.header.live and destination.is_file and (as_csv or kind == "signal"):
        from emgcli.io.journal import save_live

        save_live(stream, destination, as_csv=as_csv, overwrite=overwrite)
    elif as_csv:
        _write_csv(stream, destination)
    elif destination.is_file:
        _write_finished(stream, destination)
    else:
        _write_piped(stream, destination)


def write_model(model: ModelFile, path: str | None = None, *, csv: bool = False) -> None:
    destination = Destination(path)
    if csv:
        check_suffix(path, "a model's --csv", ".csv", ".txt")
    else:
        check_suffix(path, "a model", ".npz", ".csv", ".txt")
    with destination.opened() as write:
        (model.write_csv if csv or destination.suffix in TABLES else model.write_npz)(write)


def write_table(path: str | None, rows: Iterable[Sequence[Cell]], *, live: bool = False) -> None:
    """A heading and rows of CSV, written as they become known. `live` rows are kept even if their source fails."""
    check_suffix(path, "a table", *TABLES)
    destination = Destination(path)
    lines = (to_line(row).encode(errors="backslashreplace") for row in rows)
    # As with a stream, a command that fails before its first row leaves nothing behind.
    first = b"".join(islice(lines, 2))
    if live and destination.is_file:
        from emgcli.io.journal import save_live_table

        return save_live_table(chain([first], lines), destination)
    with _table_at(destination) as write:
        for line in chain([first], lines):
            write(line)


def write_table_of(stream: Stream, table: Callable[[Stream], Iterable[Sequence[Cell]]], path: str | None) -> None:
    """If a live source fails, the table is completed from the rows that did arrive, and then the failure is raised."""
    failures: list[BrokenStreamError] = []

    def blocks() -> Iterator[Block]:
        try:
            yield from stream.blocks
        except BrokenStreamError as failure:
            if not stream.header.live:
                raise
            failures.append(failure)

    def rows() -> Iterator[Sequence[Cell]]:
        try:
            yield from table(Stream(stream.header, blocks()))
        except EmgError:
            # After a failure, the table's own complaint is only that the input was too short.
            if not failures:
                raise
        if failures:
            raise failures[0]

    write_table(path, rows(), live=stream.header.live)


def _write_piped(stream: Stream, destination: Destination) -> None:
    with destination.opened() as write:
        writer = PipedWriter(write, stream.header)
        try:
            for block in stream.blocks:
                writer.write(block)
        except (EmgError, Cancelled) as failure:
            with contextlib.suppress(OSError):
                writer.close(failure)
            raise
        writer.close()


def _write_finished(stream: Stream, destination: Destination) -> None:
    writer = FinishedWriter(stream.header, destination.folder)
    try:
        with explained(destination.name):
            for block in stream.blocks:
                writer.write(block)
    except BrokenStreamError as failure:
        # A cut-off file is still there to be recovered; what came down a pipe may be nowhere else.
        if stream.header.kind == "signal" and (failure.from_pipe or not destination.path):
            spare = destination.spare_path() if destination.path and destination.exists else None
            with replacing(spare) if spare else destination.opened() as write:
                writer.close(write, incomplete=str(failure))
            messages.note(f"the data received so far is kept in {spare or destination.path or 'the output file'}")
        raise
    with destination.opened() as write:
        writer.close(write)


def _write_csv(stream: Stream, destination: Destination) -> None:
    header, failure = stream.header, None
    if header.kind == "signal" and header.open_ended and not (header.live or header.several):
        # Only at its end is it known whether CSV needs a `recording` column.
        set_aside = FinishedWriter(header)
        try:
            for block in stream.blocks:
                set_aside.write(block)
        except BrokenStreamError as error:
            failure = error
        stream = reread_finished(set_aside.as_file(), "the input")
    with _table_at(destination) as write:
        writer = CsvWriter(write, stream.header)
        for block in stream.blocks:
            writer.write(block)
        if failure:
            raise failure


@contextlib.contextmanager
def _table_at(destination: Destination) -> Iterator[Write]:
    """If the block fails, a pipe ends with the break mark."""
    if destination.is_file or destination.is_terminal:
        with destination.opened() as write:
            yield destination.for_table(write)
        return
    with explained(destination.name), destination.descriptor() as descriptor:
        started = False

        def write_and_note(data: bytes | memoryview) -> None:
            nonlocal started
            started = True
            write_all(descriptor, data)

        try:
            yield destination.for_table(write_and_note)
        except (EmgError, KeyboardInterrupt):
            if started:
                _mark_break(descriptor)
            raise


def _mark_break(descriptor: int) -> None:
    """A reader that has stopped reading must not keep this process; Windows cannot ask a pipe whether it has."""

    def write() -> None:
        with contextlib.suppress(OSError):
            write_all(descriptor, BREAK_MARK)

    writer = threading.Thread(target=write, daemon=True)
    writer.start()
    writer.join(1.0)
