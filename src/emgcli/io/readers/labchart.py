"""LabChart's export to MATLAB: one vector, with each channel of each block after the other."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.io.table.arrays import signals_table
from emgcli.io.table.types import Chunk, Column, Reading, Table
from emgcli.stream.types import Array, Floats

VARIABLES = {"data", "datastart", "dataend", "samplerate"}


def table_of(name: str, arrays: dict[str, Array]) -> Table:
    """Each block is a recording."""
    damaged = EmgError(f"{name}: LabChart's datastart, dataend and samplerate do not fit its data; export it again")
    shape = arrays["datastart"].shape
    if len(shape) != 2 or not all(shape) or arrays["data"].dtype.kind not in "iuf":
        raise damaged
    limits.check(name, "channels", shape[0], limits.MAX_CHANNELS)

    def per_block(key: str, default: float) -> Floats:
        """Channels x blocks."""
        array = arrays.get(key, np.array(default))
        fits = array.dtype.kind in "iuf" and (array.shape == shape or array.size == 1)
        if not (fits and np.isfinite(array).all()):
            raise damaged
        return np.broadcast_to(array.astype(float), shape)

    data, starts, ends = arrays["data"].ravel(), per_block("datastart", 0), per_block("dataend", 0)
    # A channel that was off starts at -1. An export in 16 bits has a scale.
    rates = np.where(starts > 0, per_block("samplerate", 0), 0)
    scales, offsets, unit_numbers = per_block("scaleunits", 1), per_block("scaleoffset", 0), per_block("unittextmap", 0)
    if not rates.any() or ((rates > 0) & ((ends > len(data)) | (ends < starts - 1))).any():
        raise damaged
    texts = {key: array.ravel().tolist() for key, array in arrays.items() if array.dtype.kind == "U"}
    titles, units = (dict(enumerate(map(str.strip, texts.get(key, [])), 1)) for key in ("titles", "unittext"))
    columns = []
    for index, block in enumerate((rates > 0).argmax(axis=1).tolist()):
        rate, unit = float(rates[index, block]), units.get(int(unit_numbers[index, block]), "")
        title = titles.get(index + 1, "")
        columns.append(Column(title, "number" if rate else "empty", unit, rate=rate or float(rates.max())))

    def samples_of(block: int, index: int) -> Array:
        stored = data[int(starts[index, block]) - 1 : int(ends[index, block])] if rates[index, block] else data[:0]
        with np.errstate(all="ignore"):
            return np.asarray((stored + offsets[index, block]) * scales[index, block])

    def read(reading: Reading) -> Iterator[Chunk]:
        roles = reading.roles
        for block in range(shape[1]):
            alike = [rates[index, block] == columns[index].rate for index in (*roles.numbers, *roles.texts)]
            alike += [rates[index, block] in (0, columns[index].rate) for index in roles.targets]
            if not all(alike):
                messages.warn(
                    f"{name}: left out block {block + 1}, where a chosen channel is off or at another rate; "
                    "pick others with `emg convert --columns`, or export that block by itself"
                )
                continue
            reading.restarts += 1
            yield from signals_table(name, columns, partial(samples_of, block)).read(reading)

    return Table(name, columns, read, in_blocks=shape[1] > 1, aligns_targets=True)
