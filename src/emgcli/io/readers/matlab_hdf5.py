"""MATLAB 7.3, which is HDF5 with each matrix on its side and text as numbers."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from emgcli import limits
from emgcli.io.codec import isolated
from emgcli.io.codec.source import ByteSource
from emgcli.io.readers import matlab
from emgcli.io.readers.hdf5 import Loader, members
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.types import Table
from emgcli.stream.types import Array, Stream

_DEEPEST = 16
# What is counted against the limits for each variable, since many cells may point at one.
_BYTES_PER_VARIABLE = 256


def read(source: ByteSource, options: ImportOptions) -> Table | Stream:
    keys, arrays = isolated.unpacked(_variables, source, "MAT file")
    return matlab.content_of(source.name, dict(zip(keys, arrays, strict=True)), options)


def _variables(path: str, name: str) -> isolated.Unpacked:
    import h5py

    loader = Loader(path, name)
    with h5py.File(path, "r") as file:
        named = {key: node for key, node in members(file).items() if not key.startswith("#")}
        found = dict(each for key, node in named.items() for each in _plain_arrays(key, node, loader, 0))
    return list(found), list(found.values())


def _plain_arrays(key: str, node: Any, loader: Loader, depth: int) -> Iterator[tuple[str, Array]]:
    """Named as in an older MAT file: `struct.field`, `struct(2).field` and `cell{1}`."""
    import h5py

    loader.count(_BYTES_PER_VARIABLE)
    if depth > _DEEPEST or "MATLAB_object_decode" in node.attrs or "MATLAB_sparse" in node.attrs:
        return
    if isinstance(node, h5py.Group):
        for field, child in members(node).items():
            # A field of an array of structs has a reference for each, and no class.
            if isinstance(child, h5py.Dataset) and child.dtype.kind == "O" and "MATLAB_class" not in child.attrs:
                for number, reference in enumerate(loader.load(child).flat, 1):
                    entry = f"{key}({number})" if child.size > 1 else key
                    yield from _plain_arrays(f"{entry}.{field}", node.file[reference], loader, depth + 1)
            else:
                yield from _plain_arrays(f"{key}.{field}", child, loader, depth + 1)
        return
    is_text = node.attrs.get("MATLAB_class") in (b"char", "char")
    value = loader.load(node)
    if node.attrs.get("MATLAB_empty"):
        yield key, np.array([], str if is_text else float)
    elif is_text:
        rows = np.atleast_2d(value).T.astype("<u4" if value.itemsize == 4 else "<u2")
        yield key, np.array([row.tobytes().decode(f"utf-{8 * rows.itemsize}-le", "replace") for row in rows], str)
    elif value.dtype.kind == "O":
        cells = [
            list(_plain_arrays(f"{key}{{{number}}}", node.file[reference], loader, depth + 1))
            for number, reference in enumerate(value.flat, 1)
        ]
        if all(len(cell) == 1 and cell[0][0].endswith("}") and matlab.is_one_text(cell[0][1]) for cell in cells):
            yield key, np.array(["".join(cell[0][1].tolist())[: limits.MAX_NAME_CHARS] for cell in cells], str)
        else:
            yield from (each for cell in cells for each in cell)
    elif (array := loader.plain(value)) is not None:
        yield key, array.T
