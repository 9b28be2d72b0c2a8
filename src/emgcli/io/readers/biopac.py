"""Biopac's AcqKnowledge files, through bioread, in their physical units."""

import os
import zlib
from typing import IO, Any

from emgcli import limits, messages
from emgcli.io.codec import isolated
from emgcli.io.codec.source import ByteSource
from emgcli.io.table.arrays import signals_table
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.types import Column, Table


def read(source: ByteSource, options: ImportOptions) -> Table:
    about, signals = isolated.unpacked(_channels, source, "AcqKnowledge file")
    if joints := about["joints"]:
        seconds = messages.listed([f"{joint:g} s" for joint in joints])
        messages.note(f"{source.name}: the recording was stopped and resumed at {seconds}; --from and --to pick a part")
    columns = [Column(name.strip(), unit=unit.strip(), rate=rate) for name, unit, rate in about["channels"]]
    return signals_table(source.name, columns, signals.__getitem__)


def _channels(path: str, name: str) -> isolated.Unpacked:
    import bioread

    with open(path, "rb") as file:
        described = bioread.read_headers(file)
        if described is None:
            raise ValueError("its header cannot be read")
        limits.check(name, "channels", len(described.channels), limits.MAX_CHANNELS)
        _check_sizes(described, file, name)
        content = bioread.read_file(file)
    channels = [(each.name, each.units, float(f"{each.samples_per_second:.12g}")) for each in content.channels]
    # Each stretch that was recorded by itself begins with such a marker.
    markers = content.event_markers or ()
    starts = [each for each in markers if each.type_code == "apnd" or each.text.startswith("Segment ")]
    joints = [each.sample_index / content.samples_per_second for each in starts if each.sample_index]
    return {"channels": channels, "joints": joints}, [each.data for each in content.channels]


def _check_sizes(described: Any, file: IO[bytes], name: str) -> None:
    """bioread allocates what the header claims, and unpacks with no bound."""
    size, lengths = os.fstat(file.fileno()).st_size, [each.data_length for each in described.channels]
    if min(lengths) < 0 or (sum(lengths) > size and not described.is_compressed):
        raise ValueError("it is shorter than its header says")
    limits.check_packing(name, size, sum(lengths))
    if described.is_compressed:
        for header, length in zip(described.channel_compression_headers, lengths, strict=True):
            file.seek(header.compressed_data_offset)
            packed = file.read(min(max(header.compressed_data_len, 0), size))
            # Room for whatever pads a channel.
            if len(zlib.decompressobj().decompress(packed, 2 * length + 4096)) >= 2 * length + 4096:
                raise ValueError("a channel is longer than it says")
