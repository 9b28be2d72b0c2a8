"""Noticing a column of labels that is about to be read as a channel."""

import re
from collections.abc import Iterator

import numpy as np

from emgcli import messages
from emgcli.io.table.types import Column, Roles, Table
from emgcli.stream.types import Block, Floats

_ROWS = 4000
_MOST_LABELS = 60


def watch_for_labels(blocks: Iterator[Block], table: Table, roles: Roles) -> Iterator[Block]:
    """Warn if the last or first channel has no name that vouches for it, and keeps to a few whole numbers."""
    places = [place for place in (-1, 0) if not _is_vouched_for(table.columns[roles.channels[place]])]
    if places and len(roles.channels) > 1:
        seen, rows = [], 0
        for block in blocks:
            seen.append(block.data[: _ROWS - rows])
            rows += len(block)
            yield block
            if rows >= _ROWS:
                break
        _warn(np.concatenate(seen), places, table, roles)
    yield from blocks


def _is_vouched_for(column: Column) -> bool:
    return column.is_stated_channel or bool(re.search(r"(?i)^ch|emg", column.name))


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
