"""Where output goes, and how a file is replaced without a moment at which it is half written."""

import contextlib
import csv
import errno
import io
import os
import re
import stat
import sys
from collections.abc import Iterator

from emgcli.errors import EmgError
from emgcli.io import console
from emgcli.io.codec.zipio import Piece, Write
from emgcli.io.suffixes import TABLES, check_suffix, suffix_of

_OPEN_FOR_WRITING = os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0)
_stdout = 1


@contextlib.contextmanager
def stdout_reserved() -> Iterator[None]:
    """Keep stdout for a `Destination` alone. What a driver prints, from Python or from C, goes to stderr."""
    global _stdout
    _stdout = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        os.dup2(_stdout, 1)
        os.close(_stdout)
        _stdout = 1


class Destination:
    """The value of `-o`; None or "-" is stdout."""

    def __init__(self, path: str | None) -> None:
        self.path = None if path in (None, "-", "/dev/stdout") else path
        self.name = self.path or "stdout"
        self.suffix = suffix_of(self.path)
        try:
            mode = os.stat(self.path or _stdout).st_mode
        except OSError:
            mode = None
        self.is_terminal = _is_our_terminal(self.path) if self.path else console.is_terminal(_stdout)
        if mode is not None and stat.S_ISDIR(mode):
            raise EmgError(f"{self.name} is a folder; give the output a file name")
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
                    yield lambda data: write_all(
                        descriptor, console.harmless(data, descriptor) if self.is_terminal else data
                    )

    def for_table(self, write: Write) -> Write:
        """Takes whole rows of CSV, and gives `write` what the suffix names."""
        return (lambda rows: write(_with_tabs(bytes(rows)))) if self.suffix == ".tsv" else write

    @contextlib.contextmanager
    def descriptor(self, path: str | None = None) -> Iterator[int]:
        """The destination itself, emptied; or `path` in its place."""
        path = path or self.path
        if path is None:
            yield _stdout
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


def _is_our_terminal(path: str) -> bool:
    """As /dev/tty and /dev/stderr may be. A serial port is a terminal too, but not one that anybody reads."""
    if path.upper() in ("/DEV/TTY", "CON", "CONOUT$"):
        return True
    with contextlib.suppress(OSError):
        found = os.stat(path)
        # On Windows the console, the COM ports and the files of some network drives all have the number 0.
        if found.st_ino:
            return any(os.isatty(each) and os.path.samestat(found, os.fstat(each)) for each in (0, _stdout, 2))
    return False


def _with_tabs(rows: bytes) -> bytes:
    if b'"' not in rows and b"\t" not in rows:
        return rows.replace(b",", b"\t")
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(csv.reader(io.StringIO(rows.decode(), newline="")))
    return text.getvalue().encode()


def write_all(descriptor: int, data: Piece) -> None:
    try:
        written = os.write(descriptor, data)
        while written < len(data):
            written += os.write(descriptor, memoryview(data)[written:])
    except OSError as error:
        # This is how Windows says that the reader has gone.
        if error.errno == errno.EINVAL and stat.S_ISFIFO(os.fstat(descriptor).st_mode):
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
        raise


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


def temporary_path(suffix: str) -> str:
    import tempfile

    return os.path.join(tempfile.gettempdir(), f"emg-recording-{os.urandom(6).hex()}{suffix}")


def write_failure(name: str, error: OSError) -> str:
    hint = ""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        hint = " (the disk is full)"
    elif isinstance(error, PermissionError):
        hint = "; if it is open in a program, or is this command's own input, close it or choose another name"
    return f"cannot write {name}: {error.strerror or error}{hint}"


@contextlib.contextmanager
def explained(name: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise EmgError(write_failure(name, error)) from error


def write_text(path: str | None, text: str) -> None:
    """JSON, CSV or a report for people, as its first line shows."""
    destination, first_line = Destination(path), text.partition("\n")[0]
    is_json = first_line.startswith("{")
    is_table = re.match(r"[^ ,]*(?: [^ ,]+)*,(?! )", first_line)
    if is_json:
        check_suffix(path, "JSON", ".json", ".txt")
    elif is_table:
        check_suffix(path, "a table", *TABLES)
    else:
        check_suffix(path, "this report", ".txt", ".md")
    with destination.opened() as write:
        destination.for_table(write)(text.encode(errors="backslashreplace"))
