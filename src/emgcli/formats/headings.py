"""The rows that name a text file's columns and give their units."""

import re

from emgcli import messages
from emgcli.formats import values
from emgcli.formats.layout import Row
from emgcli.formats.table import Column
from emgcli.stream.cells import from_cell

_UNIT = (
    r"(?:[munµμk]|micro|milli|nano)?(?:v(?:olts?)?|s|secs?|seconds?)|min|g|n|n[.*· ]?m+|[mc]?m|kg|hz|%"
    r"|deg(?:rees)?|°|rad|(?:°|deg|rad|m+)/s(?:ec)?\^?[2²]?|m/\(s\^2\)|a\.?u\.?|adc|counts?|bits?"
    r"|raw|cal|no[_ ]?units?|none|n/a|-|ticks"
    r"|local_flux|kpa|ohms?|dps|hh:mm:ss\S*|yyyy\S+ \S+"
)
_ROWS_ABOVE_DATA = 6


def is_unit(text: str) -> bool:
    return bool(re.fullmatch(_UNIT, text.strip("()[] ").lower()))


def unit_in(name: str) -> str:
    """The unit in a name such as `Biceps (uV)`, `X[s]` or `time_ms`."""
    match = re.search(r"[(\[]\s*([^()\[\]]{1,20}?)\s*[)\]]$|[_ /,.]((?i:[munµμ]?[sv]|m?sec|seconds))$", name)
    unit = (match[1] or match[2]) if match else ""
    return unit if unit and is_unit(unit) else ""


def name_columns(
    columns: list[Column], preamble: list[tuple[int, str]], delimiter: str, file_name: str, chosen: int | None
) -> str | None:
    """Fill in names, units and rates from the last lines of `preamble`; return the line that held the names."""
    needed = max((place + 1 for place, column in enumerate(columns) if column.kind in ("number", "clock")), default=1)
    nearest = [entry for entry in preamble if chosen is None or entry[0] + 1 >= chosen][-_ROWS_ABOVE_DATA:]
    misfit = None
    for index, line in reversed(nearest):
        cells = _cells(line, delimiter, len(columns))
        filled = [cell for cell in cells if cell]
        if not filled or not "".join(filled).strip("-=_*"):
            continue
        if index + 1 != chosen:
            if _take_details(columns, cells, has_names_above=index != nearest[0][0]):
                continue
            if chosen is not None or _is_prose(line, cells, delimiter, len(columns)):
                continue
        if len(cells) == len(columns) - 1 and line.startswith('"') and columns[0].kind != "empty":
            cells.insert(0, "")  # R names no column for its row numbers
        if len(cells) >= needed and (len(filled) > 1 or len(columns) <= 2 or index + 1 == chosen):
            columns += [Column(kind="empty") for _ in cells[len(columns) :]]
            for column, cell in zip(columns, cells, strict=False):
                column.name = from_cell(cell)
                column.unit = column.unit or unit_in(cell)
            return line
        if len(filled) > 1 and delimiter != " " and index == nearest[-1][0]:
            misfit = f"line {index + 1} has {len(cells)} names for {len(columns)} columns"
    if misfit:
        messages.warn(f"{file_name}: {misfit}, so they are not used; `emg convert --columns` picks channels by number")
    return None


def numbered_header(rows: list[Row]) -> bool:
    """Whether the first row is the 0,1,2,... that pandas writes for columns with no names."""
    first = rows[0].cells[: rows[0].filled]
    if len(rows) < 2 or not is_count(first):
        return False
    if not first[0]:
        return rows[1].kinds[0] == "number"
    if len(rows) < 8 or len(first) < 2:
        return False
    later = [[values.number(cell) for cell in row.cells[: len(first)]] for row in rows[1:4]]
    fractions = all("." in cell for cell in rows[1].cells[: len(first)])
    counts_on = all(
        row[:1] == [int(first[0]) + step * ((later[0][0] or 0) - int(first[0]))] for step, row in enumerate(later, 1)
    )
    return (fractions and first[0] == "0" and len(first) > 2) or (len(first) >= 4 and not counts_on)


def is_count(cells: list[str]) -> bool:
    numbers = cells[1:] if cells and not cells[0] else cells
    return any(numbers == list(map(str, range(start, start + len(numbers)))) for start in (0, 1)) and bool(numbers)


def _cells(line: str, delimiter: str, width: int) -> list[str]:
    line = (
        re.sub(r"^ *(?:#+|%+|//) *", "", line)
        if not line.startswith(("#" + delimiter.strip(), "%" + delimiter.strip())) or delimiter == " "
        else line
    )
    cells = values.split(line, delimiter)
    if len(cells) != width:
        # Names may hold spaces where the numbers are set apart by them, or have a separator of their own.
        others = [re.split(r"\s{2,}|\t", line.strip()), re.split(r"\s+(?![(\[])", line.strip())]
        others = others * (delimiter in " \t") + [values.split(line, mark) for mark in ",;\t" if width > 1]
        cells = next((other for other in others if len(other) == width), cells)
    cells = [values.unquoted(cell).strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _take_details(columns: list[Column], cells: list[str], *, has_names_above: bool) -> bool:
    """A row of units, or of rates or sampling intervals."""
    filled = [cell for cell in cells if cell]
    if has_names_above and all(map(is_unit, filled)):
        for column, cell in zip(columns, cells, strict=False):
            column.unit = column.unit or cell.strip("()[] ")
        return True
    if all(re.fullmatch(r"[\d.,]+ ?Hz", cell) for cell in filled):
        for column, cell in zip(columns, cells, strict=False):
            column.rate = values.number(cell[:-2])
        return True
    # Delsys goes on, in the same row, with the header of a table of markers.
    return bool(re.fullmatch(r"[\d.,]+(?:[Ee]-\d+)? ?s|\d+ samples", filled[0]))


def _is_prose(line: str, cells: list[str], delimiter: str, width: int) -> bool:
    """A title, a setting or a banner."""
    if (
        line.startswith("=~=~")
        or cells[0].endswith((":", "="))
        or (len(cells) == 2 and values.kind_of(cells[1]) == "number" and cells[1] not in "01")
    ):
        return True
    if width == 1 or delimiter == " ":
        text = " ".join(cells)
        if len(cells) != width or re.search(r"[:=!]|\.\.\.|\d ?k?hz", text, re.IGNORECASE):
            return True
        return width == 1 and line.lstrip().startswith(("#", "%", "//")) and " " in text
    return False
