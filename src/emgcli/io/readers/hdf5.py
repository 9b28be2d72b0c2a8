"""HDF5, through h5py: an OpenSignals recording, or any named arrays. `group.array` names one in a group."""

import os
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from emgcli import limits
from emgcli.io.codec import isolated
from emgcli.io.codec.source import ByteSource
from emgcli.io.infer.variables import table_of
from emgcli.io.table.arrays import signals_table
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.types import Column, Table
from emgcli.stream.types import Array, natural_order


def read(source: ByteSource, options: ImportOptions) -> Table:
    about, arrays = isolated.unpacked(_content, source, "HDF5 file", as_arrays=bool(options.variable))
    if "keys" in about:
        return table_of(source.name, dict(zip(about["keys"], arrays, strict=True)), options)
    columns = [Column(label, about=sensor, rate=rate) for label, sensor, rate in about["channels"]]
    return signals_table(source.name, columns, arrays.__getitem__)


class Loader:
    """Reads datasets while they stay within the limits, which each is checked against first."""

    def __init__(self, path: str, name: str) -> None:
        self._name, self._packed, self._unpacked = name, os.path.getsize(path), 0

    def load(self, dataset: Any) -> Array:
        # Their values lie in other files, which the user has not named.
        if dataset.external or dataset.is_virtual or dataset.shape is None:
            return np.empty(0)
        self.count(dataset.size * dataset.dtype.itemsize)
        return np.asarray(dataset[()])

    def count(self, size: int) -> None:
        self._unpacked += size
        limits.check_packing(self._name, self._packed, self._unpacked)

    def plain(self, value: Array) -> Array | None:
        """Numbers as they are and text as Unicode; None for anything else."""
        if value.dtype.kind in "biuf":
            return value.astype(value.dtype.str, copy=False)  # without what h5py attaches to the type
        cells = value.ravel().tolist()
        if not cells or not all(isinstance(cell, bytes | str) for cell in cells):
            return None
        texts = [_text(cell)[: limits.MAX_NAME_CHARS] for cell in cells]
        self.count(4 * len(texts) * max(map(len, texts)))
        return np.array(texts).reshape(value.shape)


def members(group: Any) -> dict[str, Any]:
    """Those that the group itself holds: a link may lead in a circle, or to another file."""
    import h5py

    return {key: group[key] for key in natural_order(group) if isinstance(group.get(key, getlink=True), h5py.HardLink)}


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value).encode(errors="replace").decode()


def _content(path: str, name: str, as_arrays: bool) -> isolated.Unpacked:
    import h5py

    loader = Loader(path, name)
    with h5py.File(path, "r") as file:
        groups = [each for each in members(file).values() if isinstance(each, h5py.Group)]
        devices = [each for each in groups if "sampling rate" in each.attrs and "raw" in members(each)]
        if devices and not as_arrays:
            return _opensignals(devices, loader)
        nodes = {"": file}
        file.visititems(nodes.__setitem__)
        found = {key: array for place, node in nodes.items() for key, array in _arrays(place, node, loader)}
    return {"keys": list(found)}, list(found.values())


def _opensignals(devices: list[Any], loader: Loader) -> isolated.Unpacked:
    """The converter's counts, as in the text export."""
    channels, signals = [], []
    for device in devices:
        rate = float(np.ravel(device.attrs["sampling rate"])[0])
        for key, dataset in members(device["raw"]).items():
            if key.startswith("channel"):
                channels.append((_text(dataset.attrs.get("label", key)), _text(dataset.attrs.get("sensor", "")), rate))
                signals.append(loader.load(dataset).astype(float).ravel())
    return {"channels": channels}, signals


def _arrays(place: str, node: Any, loader: Loader) -> Iterator[tuple[str, Array]]:
    """A dataset, or each field of a table; and the attributes, such as a rate."""
    import h5py

    found = {}
    if isinstance(node, h5py.Dataset):
        value = loader.load(node)
        found = {f"{place}/{field}": value[field] for field in value.dtype.names or ()} or {place: value}
    for key in node.attrs:
        found[place + "/" + re.sub(r"\W+", "_", key)] = np.asarray(node.attrs[key])
    for key, value in found.items():
        if (array := loader.plain(value)) is not None:
            yield key.strip("/").replace("/", "."), array
