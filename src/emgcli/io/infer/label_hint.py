"""Noticing a column of labels that is about to be read as a channel."""

import re
from collections.abc import Iterator

import numpy as np

from emgcli import messages
from emgcli.io.infer.roles import Roles
from emgcli.io.table.types import Table
from emgcli.stream.types import Block, Floats

_ROWS = 4000
_MOST_LABELS = 60


def watch_for_labels(blocks: Iterator[Block], table: Table, roles: Roles) -> Iterator[Block]:
    """Warn if the last or first channel has no name that vouches for it, and keeps to a few whole numbers."""
    places = [place for place in (-1, 0) if not re.search(r"(?i)^ch|emg", table.columns[roles.channels[place]].name)]
    places = [place for place in places if not table.columns[roles.channels[place]].is_emg]
    seen: list[Floats] = []
    rows = 0 if places and not table.own and len(roles.channels) > 1 else _ROWS
    for block in blocks:
        if rows < _ROWS:
            seen.append(block.data[: _ROWS - rows])
            rows += len(block)
            if rows >= _ROWS:
                _warn(np.concatenate(seen), places, table, roles)
                seen = []
        yield block
    if seen:
        _warn(np.concatenate(seen), places, table, roles)


def _warn(data: Floats, places: list[int], table: Table, roles: Roles) -> None:
    changes = (data[1:] != data[:-1]).sum(axis=0)
    for place in places:
        found = set(data[:, place].tolist())
        few = len(found) <= _MOST_LABELS and all(-1 <= value < 256 and value.is_integer() for value in found)
        # A constant first column is more likely a dead channel.
        steady = 3 * changes[place] <= changes.max() and (place == -1 or changes[place])
        if few and steady and changes.max() >= 3:
            index = roles.channels[place]
            return messages.warn(
                f"{table.name}: {table.shown(index)} looks like labels, but is read as a channel; "
                f"if it is labels, use `emg convert --label-column {index + 1}`"
            )
