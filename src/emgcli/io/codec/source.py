"""Bytes from a file or a pipe, with look-ahead and without waiting for more than is needed."""

import contextlib
import errno
import io
import os
import stat
import sys
import warnings
from collections.abc import Iterator
from typing import IO

from emgcli import limits, messages
from emgcli.errors import BrokenStreamError, EmgError, UsageError
from emgcli.io import console

_READ_BYTES = 1 << 16
_SPOOL_MEMORY_BYTES = 4 << 20


class ByteSource:
    def __init__(self, file: IO[bytes], name: str, *, path: str | None = None, is_pipe: bool = False) -> None:
        """`file.read` must return what has arrived, as an unbuffered file does."""
        self.name = name
        self.path = path
        self.is_pipe = is_pipe
        # Set by a reader after whose stream no other can follow.
        self.finished = False
        # It proved to hold something other than emg's NPZ.
        self.foreign = self.is_text = False
        self._file = file
        self._buffer = b""
        self._position = 0

    @classmethod
    def open(cls, path: str) -> "ByteSource":
        """The file at `path`, or stdin for "-"."""
        if path == "-" and (sys.stdin is None or console.is_terminal(0)):
            raise UsageError("no input: stdin is a terminal; name a file, or pipe a stream in (see --help)")
        try:
            file = io.FileIO(0, closefd=False) if path == "-" else io.FileIO(path)
        except OSError as error:
            # Windows says of a folder that the permission is denied.
            reason = os.strerror(errno.EISDIR) if os.path.isdir(path) else error.strerror
            raise EmgError(f"{path}: {reason}; check the path") from error
        is_pipe = not stat.S_ISREG(os.fstat(file.fileno()).st_mode)
        if path == "-":
            return cls(file, "stdin", is_pipe=is_pipe)
        return cls(file, path, path=path, is_pipe=is_pipe)

    def peek(self, size: int) -> bytes:
        """The next `size` bytes, left in place; fewer only at the end."""
        while len(self._buffer) - self._position < size:
            more = self._file.read(_READ_BYTES)
            if not more:
                break
            self._buffer = self._buffer[self._position :] + more
            self._position = 0
        return self._buffer[self._position : self._position + size]

    def starts_with(self, magic: bytes) -> bool:
        """Byte by byte, so that a short first line on a pipe is not kept waiting."""
        return all(self.peek(size) == magic[:size] for size in range(1, len(magic) + 1))

    def peek_lines(self, count: int, most: int = 1 << 16) -> list[bytes]:
        """The next `count` lines, left in place; fewer or shorter at the end, or past `most` bytes."""
        size = 0
        while True:
            size = min(max(len(self._buffer) - self._position, size + 1), most)
            start = self.peek(size)
            lines = start.splitlines()
            whole = len(lines) > count or (len(lines) == count and start.endswith((b"\n", b"\r")))
            if whole or len(start) < size or size == most:
                return lines[:count] or [b""]

    def read_some(self, most: int = _READ_BYTES) -> bytes:
        """Whatever has arrived; empty only at the end."""
        if self._position == len(self._buffer):
            if most >= _READ_BYTES:
                return self._file.read(most)
            self._buffer, self._position = self._file.read(_READ_BYTES), 0
        piece = self._buffer[self._position : self._position + most]
        self._position += len(piece)
        return piece

    def read(self, size: int) -> bytes:
        """`size` bytes; fewer only at the end. Memory grows with what arrives, not with what is claimed."""
        if (end := self._position + size) <= len(self._buffer):
            piece, self._position = self._buffer[self._position : end], end
            return piece
        pieces = []
        while size and (piece := self.read_some(min(size, 1 << 22))):
            pieces.append(piece)
            size -= len(piece)
        return b"".join(pieces)

    def read_whole(self) -> bytes:
        """All that is left, for a format that cannot stream."""
        content = self.read(limits.MAX_UNPACKED_BYTES + 1)
        limits.check(self.name, "bytes", len(content), limits.MAX_UNPACKED_BYTES)
        return content

    def ending(self, size: int) -> tuple[bytes, int] | None:
        """A file's last bytes and its length, with nothing consumed. A pipe has none yet."""
        if self.is_pipe or not self._file.seekable():
            return None
        position, length = self._file.tell(), self._file.seek(0, os.SEEK_END)
        self._file.seek(max(length - size, 0))
        last = self._file.read(size)
        self._file.seek(position)
        return last, length

    def as_file(self) -> IO[bytes]:
        """All that is left, as a seekable file at position 0. A pipe is read to its end first."""
        if not self.is_pipe and self._file.seekable():
            unconsumed = len(self._buffer) - self._position
            if self._file.tell() == unconsumed:
                self._buffer, self._position = b"", 0
                self._file.seek(0)
                return self._file
        spool = Spool()
        while piece := self.read_some(1 << 20):
            spool.write(piece)
        return spool.rewound()

    def cut_off(self, what: str = "file") -> BrokenStreamError:
        """The error for a format that shows that its end is missing."""
        message = f"{self.name}: the {what} is cut off; `emg convert --skip-bad` recovers what it holds"
        return BrokenStreamError(message, from_pipe=self.is_pipe)

    def recovered(self, count: int, noun: str, skip_bad: bool) -> None:
        """For a file that is shorter than its header says: refuse it, or tell how much of it is read."""
        if not skip_bad:
            raise EmgError(str(self.cut_off()))
        messages.warn(f"{self.name}: the file is cut off; recovered {messages.counted(count, noun)}")

    @contextlib.contextmanager
    def parsed_as(self, what: str) -> Iterator[list[warnings.WarningMessage]]:
        """Around a library's parser, which raises a dozen kinds of error for a damaged file. Gives its warnings."""
        try:
            with warnings.catch_warnings(record=True, action="always") as complaints:
                yield complaints
        except EmgError:
            raise
        except Exception as error:
            problem = f"the {what} is damaged or cut off ({str(error)[:80]})"
            raise EmgError(f"{self.name}: {problem}; copy or export it again") from error

    def close(self) -> None:
        self._file.close()


class Spool:
    """Bytes set aside: in memory while small, then in an anonymous temporary file."""

    def __init__(self, folder: str | None = None, *, memory_bytes: int = _SPOOL_MEMORY_BYTES) -> None:
        self.size = 0
        self._memory_bytes = memory_bytes
        self._folder = folder
        self._file: IO[bytes] = io.BytesIO()

    def write(self, data: bytes | memoryview) -> None:
        if self.size + len(data) > self._memory_bytes and isinstance(self._file, io.BytesIO):
            import tempfile

            small, self._file = self._file, tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
            self._file.write(small.getbuffer())
        self._file.write(data)
        self.size += len(data)

    def rewound(self) -> IO[bytes]:
        self._file.seek(0)
        return self._file

    def pieces(self, size: int = 1 << 18) -> Iterator[bytes]:
        file = self.rewound()
        while piece := file.read(size):
            yield piece
