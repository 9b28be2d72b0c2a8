"""The analog channels of a C3D file, through ezc3d, in their physical units."""

import os
import struct

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.io.codec import isolated
from emgcli.io.codec.source import ByteSource
from emgcli.io.table.arrays import signals_table
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.types import Column, Table

_BLOCK_BYTES = 512
_MOST_FRAMES = 0xFFFF
_INTEL, _DEC, _MIPS = 84, 85, 86


def read(source: ByteSource, options: ImportOptions) -> Table:
    about, (data,) = isolated.unpacked(_analog_channels, source, "C3D file", skip_bad=options.skip_bad)
    if about["cut_off"]:
        source.recovered(data.shape[1], "sample", options.skip_bad)
    if about["unread"]:
        messages.warn(f"{source.name} seems longer than the {data.shape[1]} samples that it states; export it as CSV")
    columns = [Column(name, "number", unit, text, rate) for name, unit, text, rate in about["channels"]]
    return signals_table(source.name, columns, lambda index: data[index])


def _analog_channels(path: str, name: str, skip_bad: bool) -> isolated.Unpacked:
    import ezc3d

    stated, present = _frames(path)
    if present < stated and not (skip_bad and present):
        way_out = "`emg convert --skip-bad` recovers what it holds" if present else "copy or export it again"
        raise EmgError(f"{name}: the C3D file is cut off; {way_out}")
    file = ezc3d.c3d(path)
    groups, data = file["parameters"], np.asarray(file["data"]["analogs"][0])
    if not data.size:
        raise EmgError(f"{name} holds no analog channels; export it again with the EMG device selected")
    limits.check(name, "channels", len(data), limits.MAX_CHANNELS)

    def values_of(group: str, key: str) -> list[str]:
        """A list of over 255 goes on in LABELS2 and so on."""
        keys = [key, *(f"{key}{number}" for number in range(2, len(data) // 255 + 2))]
        known = groups.get(group, {})
        found = [value for each in keys if each in known for value in np.ravel(known[each]["value"])]
        return [str(value).strip().encode(errors="replace").decode() for value in found]

    labels, units, texts = (
        (values_of("ANALOG", key) + [""] * len(data))[: len(data)] for key in ("LABELS", "UNITS", "DESCRIPTIONS")
    )
    # A force plate's channels are often in volts, under any name.
    used = any(float(value) for value in values_of("FORCE_PLATFORM", "USED"))
    plates = {int(float(value)) - 1 for value in values_of("FORCE_PLATFORM", "CHANNEL")} if used else set()
    texts = ["force plate" if index in plates else text for index, text in enumerate(texts)]
    analogs = file["header"]["analogs"]
    per_frame = max(round(analogs["frame_rate"] / (file["header"]["points"]["frame_rate"] or np.inf)), 1)
    if present < stated:
        data = data[:, : present * per_frame]
    # The header counts frames in 16 bits, and programs go past that each in their own way.
    unread = present > _MOST_FRAMES and data.shape[1] < 0.99 * present * per_frame
    rate = float(f"{analogs['frame_rate']:.7g}")  # stored in 32 bits
    channels = [(*described, rate) for described in zip(labels, units, texts, strict=True)]
    return {"channels": channels, "cut_off": present < stated, "unread": unread}, [data]


def _frames(path: str) -> tuple[int, int]:
    """How many the header states, and how many the file has room for. ezc3d does not tell of a cut."""
    with open(path, "rb") as file:
        head = file.read(_BLOCK_BYTES)
        file.seek((head[0] - 1) * _BLOCK_BYTES + 3)
        processor = int.from_bytes(file.read(1))
    if head[1] != 0x50 or processor not in (_INTEL, _DEC, _MIPS):
        raise ValueError("its header is not that of C3D")
    order = ">" if processor == _MIPS else "<"
    points, analogs, first, last, _, scale, start = struct.unpack_from(f"{order}5H4sH", head, 2)
    # A negative scale means floats. Each processor keeps the sign in another byte.
    has_floats = scale[{_INTEL: 3, _DEC: 1, _MIPS: 0}[processor]] & 0x80
    frame_bytes = (4 * points + analogs) * (4 if has_floats else 2)
    room = max(os.path.getsize(path) - (start - 1) * _BLOCK_BYTES, 0)
    return last - first + 1, room // max(frame_bytes, 1)
