"""A model on disk: JSON and plain arrays. What they mean is `learn.model`'s concern."""

import csv
import io
import json
import math
from dataclasses import dataclass

import numpy as np

from emgcli import limits
from emgcli.errors import EmgError
from emgcli.io.codec import npy, zipio
from emgcli.io.codec.archive import Archive
from emgcli.io.codec.source import ByteSource
from emgcli.stream.types import Array

CSV_HEADER = b"array,type,shape,values"


@dataclass(frozen=True)
class ModelFile:
    name: str
    # `meta` first, as in every finished NPZ.
    arrays: dict[str, Array]

    @classmethod
    def from_archive(cls, archive: Archive) -> "ModelFile":
        arrays, room = {}, limits.MAX_UNPACKED_BYTES
        for key in archive.keys():  # noqa: SIM118
            arrays[key] = archive.array(key, room)
            room -= arrays[key].nbytes
        archive.close()
        return cls(archive.name, arrays)

    @classmethod
    def from_csv(cls, source: ByteSource) -> "ModelFile":
        csv.field_size_limit(limits.MAX_HEADER_BYTES)
        content = source.read(limits.MAX_UNPACKED_BYTES)
        arrays: dict[str, Array] = {}
        try:
            for key, kind, sizes, *cells in list(csv.reader(io.StringIO(content.decode(), newline="")))[1:]:
                shape = tuple(int(size) for size in sizes.split())
                if kind == "text":
                    texts = json.loads(cells[0])
                    if not (isinstance(texts, list) and all(isinstance(text, str) for text in texts)):
                        raise ValueError(key)
                    size = 4 * len(texts) * max(map(len, texts), default=0)
                    limits.check(source.name, "bytes of text", size, limits.MAX_HEADER_BYTES)
                    values = np.array(texts, str)
                else:
                    values = np.array(cells[0].split(), {"float": np.float64, "int": np.int64}[kind])
                if values.size != math.prod(shape):
                    raise ValueError(key)
                arrays[key] = values.reshape(shape)
        except (ValueError, KeyError, IndexError, OverflowError, RecursionError, csv.Error):
            raise EmgError(f"{source.name}: the model's text is damaged; train it again") from None
        return cls(source.name, arrays)

    def write_npz(self, write: zipio.Write) -> None:
        archive = zipio.ZipWriter(write)
        for key, array in self.arrays.items():
            archive.add((f"{key}.npy", npy.encode(array)))
        archive.close()

    def write_csv(self, write: zipio.Write) -> None:
        write(CSV_HEADER + b"\n")
        for key, array in self.arrays.items():
            kind, values = {"U": "text", "f": "float"}.get(array.dtype.kind, "int"), array.ravel().tolist()
            text = json.dumps(values) if kind == "text" else " ".join(map(repr, values))
            line = io.StringIO()
            csv.writer(line, lineterminator="\n").writerow([key, kind, " ".join(map(str, array.shape)), text])
            write(line.getvalue().encode())
