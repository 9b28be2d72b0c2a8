"""Where output goes, and how a file is replaced without a moment at which it is half written."""

import contextlib
import errno
import os
import stat
from collections.abc import Iterator

from emgcli.errors import EmgError
from emgcli.io.codec.zipio import Piece, Write

_OPEN_FOR_WRITING = os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0)


class Destination:
    """The value of `-o`; None or "-" is stdout."""

    def __init__(self, path: str | None) -> None:
        self.path = None if path in (None, "-", "/dev/stdout") else path
        self.name = self.path or "stdout"
        self.suffix = os.path.splitext(self.path or "")[1].lower()
        self.is_terminal = self.path is None and os.isatty(1)
        try:
            mode = os.stat(self.path or 1).st_mode
        except OSError:
            mode = None
        if mode is not None and stat.S_ISDIR(mode):
            raise EmgError(f"{self.name} is a folder; give -o a file name")
        self.exists = mode is not None
        self.is_file = mode is None or stat.S_ISREG(mode)
        # A link keeps pointing at the new content.
        self.real_path = os.path.realpath(self.path) if self.path and self.is_file else None
        self.folder = os.path.dirname(self.real_path) if self.real_path else None
        if self.folder and not os.path.isdir(self.folder):
            raise EmgError(f"cannot write {self.name}: its folder does not exist; create it first")
        if self.folder and not os.access(self.folder, os.W_OK):
            raise EmgError(f"cannot write {self.name}: no permission for its folder; choose another")

    @contextlib.contextmanager
    def opened(self) -> Iterator[Write]:
        """A named file is replaced only when the block ends without an error."""
        with explained(self.name):
            if self.real_path:
                with replacing(self.real_path) as write:
                    yield write
            else:
                with self.descriptor() as descriptor:
                    yield lambda data: write_all(descriptor, data)

    @contextlib.contextmanager
    def descriptor(self, path: str | None = None) -> Iterator[int]:
        """The destination itself, emptied; or `path` in its place."""
        path = path or self.path
        if path is None:
            yield 1
            return
        descriptor = os.open(path, _OPEN_FOR_WRITING | os.O_TRUNC, 0o666)
        try:
            yield descriptor
        finally:
            os.close(descriptor)

    def spare_path(self) -> str:
        """A free name beside the target, for data that must not replace it."""
        assert self.path
        stem, suffix = os.path.splitext(self.path)
        path, number = f"{stem}.partial{suffix}", 1
        while os.path.lexists(path):
            number += 1
            path = f"{stem}.partial{number}{suffix}"
        return path


def write_all(descriptor: int, data: Piece) -> None:
    written = os.write(descriptor, data)
    while written < len(data):
        written += os.write(descriptor, memoryview(data)[written:])


@contextlib.contextmanager
def replacing(path: str, *, durable: bool = False) -> Iterator[Write]:
    draft = os.path.join(os.path.dirname(path), f".emg-{os.urandom(6).hex()}.tmp")
    descriptor = os.open(draft, _OPEN_FOR_WRITING | os.O_EXCL, 0o666)
    try:
        try:
            yield lambda data: write_all(descriptor, data)
            if durable:
                os.fsync(descriptor)
        finally:
            os.close(descriptor)
        with contextlib.suppress(OSError):
            os.chmod(draft, stat.S_IMODE(os.stat(path).st_mode))
        os.replace(draft, path)
    except BaseException:
        with contextlib.suppress(OSError):
            os.unlink(draft)
        raise


def write_failure(name: str, error: OSError) -> str:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return f"cannot write {name}: {error.strerror or error}" + (" (the disk is full)" if full else "")


@contextlib.contextmanager
def explained(name: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise EmgError(write_failure(name, error)) from error


def write_text(path: str | None, text: str) -> None:
    with Destination(path).opened() as write:
        write(text.encode(errors="backslashreplace"))
