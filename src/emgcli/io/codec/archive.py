"""The arrays of an NPZ by name, whether it is read front to back or through its directory."""

import contextlib
import math
import os
import zlib
from collections.abc import Iterator
from itertools import chain
from typing import IO

import numpy as np

from emgcli import limits
from emgcli.errors import EmgError
from emgcli.io.codec import npy, zipio
from emgcli.io.codec.source import ByteSource, Spool
from emgcli.stream.types import Array


class Rows:
    """An array that is taken a few rows at a time."""

    def __init__(self, read: npy.Read, layout: npy.NpyHeader, name: str) -> None:
        if layout.fortran and len(layout.shape) > 1:
            limits.check(name, "bytes stored column by column", layout.size, limits.MAX_UNPACKED_BYTES)
            content = read(layout.size)
            if len(content) < layout.size:
                raise EmgError(f"{name} is shorter than its header says; the file is damaged")
            by_row = Spool()
            by_row.write(np.frombuffer(content, layout.dtype).reshape(layout.shape, order="F").tobytes())
            read = by_row.rewound().read
        self.layout = layout
        self._read = read
        self._row_values = math.prod(layout.shape[1:])

    def take(self, count: int) -> Array:
        """The next `count` rows; fewer where the file ends."""
        row_bytes = self._row_values * self.layout.dtype.itemsize
        content = self._read(count * row_bytes)
        count = len(content) // row_bytes
        values = np.frombuffer(content, self.layout.dtype, count * self._row_values)
        return values.reshape(count, *self.layout.shape[1:])


class Archive:
    def __init__(self, source: ByteSource) -> None:
        self.name = source.name
        self.may_hold_several = zipio.may_hold_several(source)
        in_order = zipio.first_member_name(source) == "meta.npy"
        # The whole archive, unless it is read as it comes.
        self.file = None if in_order else source.as_file()
        self._members = _InOrder(source) if self.file is None else _ByDirectory(self.file, source.name)

    def keys(self) -> list[str]:
        return self._members.keys()

    def has(self, key: str) -> bool:
        return self._members.open(key, False) is not None

    def open(self, key: str, *, last: bool = False) -> npy.Read:
        """The bytes of one array. If it is the `last` to be opened, it need not be set aside."""
        read = self._members.open(key, last)
        if read is None:
            raise EmgError(f"{self.name}: the NPZ has no '{key}' array")
        return read

    def array(self, key: str, most_bytes: int = limits.MAX_HEADER_BYTES) -> Array:
        return npy.read_array(self.open(key), f"{self.name}: {key}", most_bytes)

    def rows(self, key: str, shape: tuple[int, ...], kinds: str, *, last: bool = False) -> Rows:
        read, name = self.open(key, last=last), f"{self.name}: {key}"
        try:
            layout = npy.read_header(read, name)
        except EmgError:
            self.close()  # a cut-off file is the likelier cause
            raise
        if layout.shape != shape or layout.dtype.kind not in kinds:
            raise EmgError(
                f"{name} holds {layout.dtype} {layout.shape}, but meta describes {shape} numbers; "
                "if you changed the arrays, save them without meta"
            )
        return Rows(read, layout, name)

    def close(self) -> None:
        """Check that the rest of the archive is there and sound."""
        self._members.close()


class _InOrder:
    """Members that come before they are asked for wait in spools."""

    def __init__(self, source: ByteSource) -> None:
        self._coming: Iterator[zipio.Member] = zipio.members(source)
        self._passed: dict[str, Spool] = {}

    def open(self, key: str, last: bool) -> npy.Read | None:
        while key not in self._passed:
            member = next(self._coming, None)
            if member is None:
                return None
            if last and member.name == f"{key}.npy":
                # It comes once more, for `close` to check.
                self._coming = chain([member], self._coming)
                return member.read
            self._set_aside(member)
        return ByteSource(self._passed[key].rewound(), key).read

    def keys(self) -> list[str]:
        for member in self._coming:
            self._set_aside(member)
        return list(self._passed)

    def close(self) -> None:
        for member in self._coming:
            member.close()

    def _set_aside(self, member: zipio.Member) -> None:
        spool = self._passed[member.name.removesuffix(".npy")] = Spool()
        while piece := member.read(1 << 20):
            spool.write(piece)
        member.close()


class _ByDirectory:
    """Any other NPZ, such as one saved again with `numpy.savez_compressed`."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        import zipfile

        self._name, self._file = name, file
        with self._explained():
            self._zip = zipfile.ZipFile(file)
        self._entries = {entry.filename.removesuffix(".npy"): entry for entry in self._zip.infolist()}
        compressed = [entry for entry in self._entries.values() if entry.compress_type]
        unpacked = sum(entry.file_size for entry in compressed)
        limits.check_packing(name, file.seek(0, os.SEEK_END), unpacked)
        # bzip2 and LZMA unpack with no bound, whatever size the directory states.
        if any(entry.compress_type != zipfile.ZIP_DEFLATED for entry in compressed):
            raise EmgError(f"{name} is packed in a way that NumPy and spreadsheets do not write; unpack it first")

    def open(self, key: str, last: bool) -> npy.Read | None:
        if key not in self._entries:
            return None
        with self._explained():
            file = self._zip.open(self._entries[key])

        def read(size: int) -> bytes:
            with self._explained():
                return file.read(size)

        return read

    def keys(self) -> list[str]:
        return list(self._entries)

    def close(self) -> None:
        self._file.seek(0, os.SEEK_END)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        from zipfile import BadZipFile

        try:
            yield
        except (BadZipFile, zlib.error, EOFError, OSError, OverflowError, RuntimeError, ValueError) as error:
            cause = str(error)[:80]
            raise EmgError(f"{self._name}: the ZIP archive is damaged or cut off ({cause}); copy it again") from error
