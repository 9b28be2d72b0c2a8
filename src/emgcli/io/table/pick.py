"""Columns as the user names them: by number from 1, or by name."""

import re

from emgcli import messages
from emgcli.errors import EmgError, UsageError
from emgcli.io.codec.cells import TARGET_PREFIX
from emgcli.io.table.names import words
from emgcli.stream.spelling import composed


def pick_columns(text: str, names: list[str], file_name: str, flag: str = "--columns") -> list[int]:
    """The indices for a list such as `1-4,7`, `2-`, `TA-` or `biceps,triceps`."""
    picked: list[int] = []
    names = composed(names, keep_apart=True)
    for item in [text] if text in names and "," in text else filter(None, map(str.strip, text.split(","))):
        ends = re.fullmatch(r"(\d+)-(\d*)|(\D[^-]*)-(\D[^-]*|)", item)
        if not ends or item.lower() in map(str.lower, names):
            picked.append(pick_column(item, names, file_name))
            continue
        first = pick_column(ends[1] or ends[3], names, file_name)
        last = pick_column(ends[2] or ends[4] or str(len(names)), names, file_name)
        picked += range(first, last + 1) if first <= last else range(first, last - 1, -1)
    if not picked or len(set(picked)) < len(picked):
        raise UsageError(f"{flag} {text} must name each column once, as in 1-8 or biceps,triceps")
    return picked


def pick_targets(text: str, names: list[str], file_name: str) -> list[int]:
    """As `pick_columns`, but `force` also names `target_force`, or else all of `force_1`, `force_2` and so on."""
    lower = [composed(name).lower() for name in names]
    items = []
    for item in [text] if text in names else map(str.strip, text.split(",")):
        # A field of a struct is a column of the field's name.
        family = rf"(?:{TARGET_PREFIX})?(?:{re.escape(item.lower())}|{re.escape(item.lower().rpartition('.')[2])})"
        for pattern in (re.escape(item.lower()), family, rf"{family}[_ ]?\d+"):
            if found := [str(number) for number, name in enumerate(lower, 1) if re.fullmatch(pattern, name)]:
                break
        items += found if found and item and not item.isdecimal() and lower.count(item.lower()) < 2 else [item]
    return pick_columns(",".join(items), names, file_name, "--target-column")


def pick_column(item: str, names: list[str], file_name: str) -> int:
    if item.isdecimal():
        if not item.strip("0"):
            raise UsageError("columns are numbered from 1")
        if len(item) < 9 and int(item) <= len(names):
            return int(item) - 1
        raise EmgError(f"{file_name} has {messages.counted(len(names), 'column')}, so there is no column {item}")
    for spelt in (str, composed, lambda name: composed(name).lower(), lambda name: words(composed(name))):
        found = [index for index, name in enumerate(names) if name and spelt(name) == spelt(item)]
        if len(found) > 1:
            raise EmgError(f"{file_name} has {len(found)} columns named {item}; give its number, from 1")
        if found:
            return found[0]
    if not any(names) and re.fullmatch(r"ch\d+", item):
        return pick_column(item[2:], names, file_name)
    known = f"it has {messages.listed([name for name in names if name], 12)}" if any(names) else "give a number from 1"
    raise EmgError(f"{file_name} has no column named '{item}'; {known}")
