"""gzip, unpacked as it arrives."""

import io
import zlib
from typing import IO, cast

from emgcli import limits
from emgcli.errors import EmgError
from emgcli.io.codec.source import ByteSource

_MAGIC = b"\x1f\x8b\x08"


def open_unpacked(path: str, *, raw: bool = False) -> ByteSource:
    """The file's content, unpacked if it is gzip. `raw` samples can begin with any bytes, so their name decides."""
    source = ByteSource.open(path)
    if not source.starts_with(_MAGIC) or (raw and not path.endswith(".gz")):
        return source
    return ByteSource(cast(IO[bytes], _Unpacker(source)), source.name, path=source.path, is_pipe=source.is_pipe)


class _Unpacker(io.RawIOBase):
    """`gzip.GzipFile` would wait for a full buffer, and counts nothing."""

    def __init__(self, source: ByteSource) -> None:
        self._source = source
        self._inflater = zlib.decompressobj(wbits=31)
        self._packed = self._unpacked = 0

    def read(self, size: int = -1) -> bytes:
        source = self._source
        while True:
            if not (packed := self._inflater.unused_data or self._inflater.unconsumed_tail):
                packed = source.read_some()
                self._packed += len(packed)
            # Several gzip members may follow each other, and the input may end only between them.
            if self._inflater.eof:
                if not packed:
                    return b""
                self._inflater = zlib.decompressobj(wbits=31)
            try:
                content = self._inflater.decompress(packed, size)
            except zlib.error as error:
                raise EmgError(f"{source.name}: the gzip data is damaged ({error}); copy the file again") from None
            self._unpacked += len(content)
            limits.check_packing(source.name, self._packed, self._unpacked, most=None)
            if content:
                return content
            if not (packed or self._inflater.eof):
                raise source.cut_off("gzip data")

    def close(self) -> None:
        self._source.close()
