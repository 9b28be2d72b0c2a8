"""Saving live data to a file, so that whatever happens next, what has arrived is on disk.

An NPZ grows in the piped layout, which is sound up to any cut, and is rewritten in the finished layout
when the stream ends. CSV needs no rewriting.
"""

import contextlib
import io
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import IO, TypeVar, cast

from emgcli import interrupts, messages
from emgcli.errors import BrokenStreamError, Cancelled, EmgError
from emgcli.io.codec.source import ByteSource
from emgcli.io.codec.zipio import Piece
from emgcli.io.destination import Destination, explained, replacing, temporary_path, write_all, write_failure
from emgcli.io.native.csv_writer import CsvWriter
from emgcli.io.native.finished import FinishedWriter
from emgcli.io.native.piped import PipedWriter, read_piped
from emgcli.stream.segments import aligned
from emgcli.stream.types import BLOCK_VALUES, Block, Header, Stream, concatenate

# A member per packet would double the file's size.
_GATHER_SECONDS = 0.2
# After `kill -9` no more than this much signal is missing, however fast it came.
_MOST_SECONDS_HELD = 0.4
_SYNC_SECONDS = 2.0

T = TypeVar("T")


def save_live(stream: Stream, destination: Destination, *, as_csv: bool, overwrite: bool) -> None:
    """Unless told to `overwrite`, an existing file is replaced only by a stream that ends well."""
    _save(lambda journal: _fill(journal, stream, destination, as_csv), destination, as_csv=as_csv, overwrite=overwrite)


def save_live_table(lines: Iterator[bytes], destination: Destination) -> None:
    def fill(journal: _Journal) -> BaseException | None:
        return _append(lines, destination.for_table(journal.write), journal)

    _save(fill, destination, as_csv=True, overwrite=False)


def _save(
    fill: Callable[["_Journal"], BaseException | None], destination: Destination, *, as_csv: bool, overwrite: bool
) -> None:
    beside = destination.path and destination.exists and not overwrite
    path = destination.spare_path() if beside else destination.real_path
    name = path if path and beside else destination.name
    with explained(name):
        # Windows neither replaces nor deletes an open file, so it is closed before anything else is done with it.
        with destination.descriptor(path) as descriptor:
            journal = _Journal(descriptor, path, reread=not as_csv)
            failure = fill(journal)
            if isinstance(failure, Cancelled):
                os.ftruncate(descriptor, journal.start)
            elif as_csv and journal.error:
                os.ftruncate(descriptor, journal.start + journal.whole_size)  # drops half a line
        if isinstance(failure, Cancelled):
            if path:
                os.unlink(path)
            raise failure
        if journal.error:
            failure = EmgError(write_failure(name, journal.error))
        kept_in = "the output file" if name == "stdout" else name
        if as_csv:
            kept_in = _rescue_csv(journal, kept_in) if journal.error else kept_in
        elif isinstance(failure, KeyboardInterrupt) and interrupts.pressed_twice():
            kept_in += ", which is unfinished (`emg convert --skip-bad` recovers it)"
        else:
            kept_in = _finish(journal, kept_in, failure)
    if failure is not None:
        messages.note(f"the data received so far is kept in {kept_in}")
        raise failure
    if path and beside and destination.real_path:
        try:
            os.replace(path, destination.real_path)
        except OSError as error:
            raise EmgError(f"{write_failure(destination.name, error)}\nthe recording is kept in {path}") from error


class _Journal:
    """A file that is appended to. Bytes that the disk refuses stay in memory, so they can go elsewhere."""

    def __init__(self, descriptor: int, path: str | None, *, reread: bool) -> None:
        self.descriptor = descriptor
        self.path = path
        self.start = os.lseek(descriptor, 0, os.SEEK_END)
        self.error: OSError | None = None
        self.whole_size = 0
        self._refused = bytearray()
        self._synced_at = time.monotonic()
        self._readable_path = path or f"/proc/self/fd/{descriptor}"
        # A shell opens `> file` for writing only; where it cannot be opened again, keep a copy.
        can_reopen = (path or os.name == "posix") and os.access(self._readable_path, os.R_OK)
        needs_copy = reread and not can_reopen
        self._copy = tempfile.TemporaryFile(buffering=0) if needs_copy else None  # noqa: SIM115

    def write(self, data: Piece) -> None:
        if self.error is None:
            try:
                write_all(self.descriptor, data)
                if self._copy:
                    write_all(self._copy.fileno(), data)
                self.whole_size += len(data)
                if time.monotonic() - self._synced_at > _SYNC_SECONDS:
                    self._synced_at = time.monotonic()
                    with contextlib.suppress(OSError):  # not every file system can
                        os.fsync(self.descriptor)
                return
            except OSError as error:
                self.error = error
        self._refused += data

    @contextlib.contextmanager
    def content(self) -> Iterator[ByteSource]:
        """All that was written, the refused bytes too."""
        with contextlib.nullcontext(self._copy) if self._copy else io.FileIO(self._readable_path) as file:
            file.seek(0 if self._copy else self.start)
            yield ByteSource(cast(IO[bytes], _Joined(file, self.whole_size, self._refused)), "the journal")


class _Joined(io.RawIOBase):
    """The first `size` bytes of a file, then `tail`."""

    def __init__(self, file: IO[bytes], size: int, tail: bytearray) -> None:
        self._file, self._left, self._tail = file, size, io.BytesIO(tail)

    def read(self, size: int = -1) -> bytes:
        piece = self._file.read(min(size, self._left)) if self._left else self._tail.read(size)
        self._left = max(self._left - len(piece), 0)
        return piece


def _fill(journal: _Journal, stream: Stream, destination: Destination, as_csv: bool) -> BaseException | None:
    if as_csv:
        return _append(stream.blocks, CsvWriter(destination.for_table(journal.write), stream.header).write, journal)
    writer = PipedWriter(journal.write, stream.header)
    failure = _append(_gathered(stream.blocks, stream.header), writer.write, journal)
    with interrupts.held():
        writer.close(failure)
    return failure


def _append(items: Iterator[T], write: Callable[[T], None], journal: _Journal) -> BaseException | None:
    """Write until the items or the disk give out; return what the items failed with."""
    try:
        for item in items:
            with interrupts.held():
                write(item)
            if journal.error:
                break
    except BaseException as error:
        return error
    return None


def _gathered(blocks: Iterator[Block], header: Header) -> Iterator[Block]:
    most_values = min(BLOCK_VALUES, _MOST_SECONDS_HELD * header.rate * len(header.columns))
    waiting: list[Block] = []
    values, written_at = 0, -_GATHER_SECONDS
    try:
        for block in blocks:
            if waiting and block.recording is not waiting[0].recording:
                ready, waiting, values = waiting, [], 0
                yield concatenate(ready)
            waiting.append(block)
            values += block.data.size
            if values >= most_values or time.monotonic() - written_at >= _GATHER_SECONDS:
                ready, waiting, values, written_at = waiting, [], 0, time.monotonic()
                yield concatenate(ready)
    except (Exception, KeyboardInterrupt):
        if waiting:
            yield concatenate(waiting)
        raise
    if waiting:
        yield concatenate(waiting)


def _finish(journal: _Journal, name: str, failure: BaseException | None) -> str:
    """Rewrite the journal in the finished layout; return the name of the file that has the most data."""
    incomplete = "" if failure is None else str(failure) or "interrupted"
    try:
        if journal.path:
            _write_finished(journal, journal.path, incomplete)
        else:
            _finish_in_place(journal, incomplete)
        return name
    except OSError as error:
        if journal.error is None:
            messages.warn(
                f"{name} is complete, but in the piped layout, as it could not be rewritten "
                f"({error.strerror}); every emg command reads it, and `emg convert` gives the plain NPZ"
            )
            return name
    cut = f"{name}, which is cut off (`emg convert --skip-bad` recovers it)"
    rescue = temporary_path(".npz")
    try:
        _write_finished(journal, rescue, incomplete)
    except OSError:
        return cut
    return f"{rescue}, and its start in {cut}"


def _rescue_csv(journal: _Journal, name: str) -> str:
    """The disk refused the last rows; return the name of the file that has the most data."""
    rescue = temporary_path(".csv")
    try:
        with journal.content() as content, replacing(rescue) as write:
            while piece := content.read_some():
                write(piece)
    except OSError:
        return name
    return f"{rescue}, and its start in {name}"


def _write_finished(journal: _Journal, path: str, incomplete: str) -> None:
    with journal.content() as content:
        stream = aligned(read_piped(content))
        writer = FinishedWriter(stream.header, os.path.dirname(path) or ".")
        with contextlib.suppress(BrokenStreamError):
            for block in stream.blocks:
                writer.write(block)
    with replacing(path, durable=True) as write:
        writer.close(write, incomplete)


def _finish_in_place(journal: _Journal, incomplete: str) -> None:
    """Stdout cannot be renamed, so a finished copy is made first and outlives a crash during the rewrite."""
    copy = temporary_path(".npz")
    _write_finished(journal, copy, incomplete)
    descriptor, size = journal.descriptor, os.path.getsize(copy)
    end = os.lseek(descriptor, 0, os.SEEK_END)
    try:
        # Claim any further room now, while failing still leaves the journal whole.
        write_all(descriptor, bytes(max(journal.start + size - end, 0)))
    except OSError:
        os.ftruncate(descriptor, end)
        os.unlink(copy)
        raise
    try:
        with interrupts.held():
            with open(copy, "rb") as finished:
                os.ftruncate(descriptor, journal.start)
                os.lseek(descriptor, journal.start, os.SEEK_SET)
                while piece := finished.read(1 << 20):
                    write_all(descriptor, piece)
            os.unlink(copy)
    except OSError as error:
        raise EmgError(f"{write_failure('stdout', error)}; the recording is kept in {copy}") from error
