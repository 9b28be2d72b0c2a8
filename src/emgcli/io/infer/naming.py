"""The names that channels and targets get."""

from collections import Counter

from emgcli import limits
from emgcli.io.codec.cells import TARGET_PREFIX
from emgcli.io.table.types import Table
from emgcli.stream.types import RESERVED_COLUMNS, default_channels


def channel_names(table: Table, channels: list[int]) -> tuple[str, ...]:
    """Unique, and none that means something else in a CSV header."""
    given = [table.columns[index].name for index in channels]
    return _unique([name or default for name, default in zip(given, default_channels(len(given)), strict=True)])


def target_names(given: list[str]) -> tuple[str, ...]:
    """For columns of these names. Those with none are `target1`, `target2` and so on."""
    bare = (name.removeprefix(TARGET_PREFIX).removeprefix(TARGET_PREFIX.upper()) for name in given)
    return _unique([name or f"target{number}" for number, name in enumerate(bare, 1)])


def _unique(given: list[str]) -> tuple[str, ...]:
    names = [name[: limits.MAX_LABEL_CHARS] for name in given]
    uses = Counter(names)
    taken = {*RESERVED_COLUMNS, *(name for name in names if uses[name] == 1 and name.lower() not in RESERVED_COLUMNS)}
    for place, name in enumerate(names):
        if uses[name] > 1 or name.lower() in RESERVED_COLUMNS:
            names[place] = next(new for n in range(1, 2 * len(names) + 1) if (new := f"{name}_{n}") not in taken)
            taken.add(names[place])
    return tuple(names)
