"""Columns as the user names them: by number from 1, or by name."""

import re

from emgcli import messages
from emgcli.errors import EmgError, UsageError
from emgcli.io.table.names import words


def pick_columns(text: str, names: list[str], file_name: str) -> list[int]:
    """The indices for a list such as `1-4,7`, `2-` or `biceps,triceps`."""
    picked: list[int] = []
    for item in [text] if text in names and "," in text else filter(None, map(str.strip, text.split(","))):
        ends = re.fullmatch(r"(\d+)-(\d*)|(\D[^-]*)-(\D[^-]*)", item)
        if not ends or item.lower() in map(str.lower, names):
            picked.append(pick_column(item, names, file_name))
            continue
        first = pick_column(ends[1] or ends[3], names, file_name)
        last = pick_column(ends[2] or ends[4] or str(len(names)), names, file_name)
        picked += range(first, last + 1) if first <= last else range(first, last - 1, -1)
    if not picked or len(set(picked)) < len(picked):
        raise UsageError(f"--columns {text} must name each column once, as in 1-8 or biceps,triceps")
    return picked


def pick_column(item: str, names: list[str], file_name: str) -> int:
    if item.isdecimal():
        if not item.strip("0"):
            raise UsageError("columns are numbered from 1")
        if len(item) < 9 and int(item) <= len(names):
            return int(item) - 1
        raise EmgError(f"{file_name} has {messages.counted(len(names), 'column')}, so there is no column {item}")
    for spelt in (str, str.lower, words):
        found = [index for index, name in enumerate(names) if name and spelt(name) == spelt(item)]
        if len(found) > 1:
            raise EmgError(f"{file_name} has {len(found)} columns named {item}; give its number, from 1")
        if found:
            return found[0]
    if not any(names) and re.fullmatch(r"ch\d+", item):
        return pick_column(item[2:], names, file_name)
    known = f"it has {messages.listed([name for name in names if name], 12)}" if any(names) else "give a number from 1"
    raise EmgError(f"{file_name} has no column named '{item}'; {known}")
