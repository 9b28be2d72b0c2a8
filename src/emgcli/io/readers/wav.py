"""WAV, read as it arrives. The values stay the integers that the file holds."""

import struct
from functools import partial

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.io.codec.source import ByteSource
from emgcli.io.readers.raw import SampleType, frames
from emgcli.io.table.arrays import array_chunks
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.types import Column, Table

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
# A recorder that cannot go back to fill in the length leaves zero, or a number from here up.
_UNKNOWN_LENGTH = 0x7FFF0000


def read(source: ByteSource, options: ImportOptions) -> Table:
    start = source.read(12)
    if start[8:] != b"WAVE":
        raise EmgError(f"{source.name} is a RIFF file but not WAV; export it as WAV with PCM samples")
    order = ">" if start.startswith(b"RIFX") else "<"
    description, length = _find_data(source, order)
    code, channels, rate, _, frame_bytes, _ = struct.unpack_from(f"{order}HHIIHH", description)
    if code == _EXTENSIBLE and len(description) >= 26:
        (code,) = struct.unpack_from(f"{order}H", description, 24)
    limits.check(source.name, "channels", channels, limits.MAX_CHANNELS)
    size = frame_bytes // channels if channels and not frame_bytes % channels else 0
    if size not in {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}.get(code, ()):
        raise EmgError(f"{source.name} is a compressed or damaged WAV; export it with PCM or float samples")
    sample_type = SampleType(order, "f" if code == _FLOAT else "u" if size == 1 else "i", size)
    known = 0 < length < _UNKNOWN_LENGTH
    left = length if known else 1 << 62

    def read_data(most: int) -> bytes:
        nonlocal left
        content = source.read_some(min(most, left)) if left else b""
        left -= len(content)
        if left and known and not content:
            raise source.cut_off("WAV")
        return content

    pieces = frames(read_data, sample_type, channels, lambda _: messages.warn(f"{source.name} ends mid-sample"))
    chunks = partial(array_chunks, pieces)
    half = 1 << (8 * size - 1)
    device = {} if code == _FLOAT else {"range": [0, 255] if size == 1 else [-half, half - 1]}
    columns = [Column() for _ in range(channels)]
    return Table(source.name, columns, chunks, rate=float(rate) or None, live=source.is_pipe, device=device)


def _find_data(source: ByteSource, order: str) -> tuple[bytes, int]:
    """Read up to the samples; return the format chunk and the length of the data."""
    description, passed = b"", 0
    while len(head := source.read(8)) == 8:
        kind, length = struct.unpack(f"{order}4sI", head)
        if kind == b"data" and len(description) >= 16:
            return description, length
        passed += length + 8
        limits.check(source.name, "bytes of header", passed, limits.MAX_LOOK_AHEAD_BYTES)
        content = source.read(length + length % 2)
        description = content if kind == b"fmt " else description
    raise EmgError(f"{source.name}: the WAV is damaged or cut off before its samples; copy or export it again")
