"""The rows that name a text file's columns and give their units."""

import re

from emgcli import messages
from emgcli.io.codec.cells import from_cell
from emgcli.io.table import values
from emgcli.io.table.names import is_time_name
from emgcli.io.table.types import Column
from emgcli.io.text.layout import Layout, Row
from emgcli.io.text.serial_log import pairs

_UNIT = (
    r"(?:[munµμk]|micro|milli|nano)?(?:v(?:olts?)?|s|secs?|seconds?)|min|g|n|n[.*· ]?m+|[mc]?m|kg|hz|%"
    r"|deg(?:rees)?|°|rad|(?:°|deg|rad|m+)/s(?:ec)?\^?[2²]?|m/\(s\^2\)|a\.?u\.?|adc|counts?|bits?|samples"
    r"|raw|cal|no[_ ]?units?|none|n/a|-|ticks"
    r"|local_flux|kpa|ohms?|dps|hh:mm:ss\S*|yyyy\S+ \S+"
)
_ROWS_ABOVE_DATA = 6
_LINKING_WORDS = {"the", "is", "are", "was", "were", "of", "and", "for", "with", "this", "from", "by"}


def is_unit(text: str) -> bool:
    return bool(re.fullmatch(_UNIT, text.strip("()[] ").lower()))


def unit_in(name: str) -> str:
    """The unit in a name such as `Biceps (uV)`, `X[s]` or `time_ms`."""
    match = re.search(r"[(\[]\s*([^()\[\]]{1,20}?)\s*[)\]]$|[_ /,.]((?i:[munµμ]?[sv]|m?sec|seconds))$", name)
    unit = (match[1] or match[2]) if match else ""
    return unit if unit and is_unit(unit) else ""


def name_columns(layout: Layout, needed: int, chosen: int | None) -> str | None:
    """Fill in names, units and rates from the last lines above the data; return the line that held the names.

    A header has at least `needed` cells.
    """
    columns, delimiter = layout.columns, layout.delimiter
    if chosen:
        nearest = [entry for entry in layout.above if entry[0] + 1 >= chosen]
    else:  # A reading such as `Battery: 3.91 V, Temp: 21` names no columns.
        nearest = [(at, line) for at, line in layout.above if len(line) >= 200 or not any(pairs(line.strip()).units)]
    nearest = nearest[-_ROWS_ABOVE_DATA:]
    misfit = unused = None
    fitting: list[tuple[str, list[str]]] = []
    for index, line in reversed(nearest):
        cells = _cells(line, delimiter, len(columns))
        filled = [cell for cell in cells if cell]
        if not "".join(filled).strip("-=_*"):
            continue
        if index + 1 != chosen:
            if not fitting and index != nearest[0][0] and _take_details(columns, cells):
                continue
            row = Row(index, line, delimiter)
            # Past an empty cell and over an empty column, a number is a spreadsheet's note.
            beside = row.kinds.index("empty", 2) if "empty" in row.kinds[2:] else len(columns)
            if all(column.kind != "number" for column in columns[beside:]) and beside < len(columns):
                row = Row(index, line, delimiter, width=beside)
            if chosen is not None or _is_prose(row, cells, len(columns)):
                continue
        if len(cells) == len(columns) - 1 and line.startswith('"') and columns[-1].kind != "empty":
            cells.insert(0, "")  # R names no column for its row numbers
        if len(cells) == len(columns) + 1 and re.fullmatch(r"(?i)(?:channel.?)?(?:names|labels)|channels", cells[0]):
            del cells[0]  # the line's key, which would move each name to the next column
        has_every_cell = delimiter != " " and len(values.split(line, delimiter)) >= needed
        if index + 1 == chosen and has_every_cell:
            cells += [""] * (needed - len(cells))
        if len(cells) >= needed and (len(filled) > 1 or len(columns) <= 2 or index + 1 == chosen):
            fitting.append((line, cells))
        elif delimiter != " " and index == nearest[-1][0] and not values.is_comment(line):
            if len(filled) > 1:
                misfit = f"line {index + 1} has {len(cells)} names for {len(columns)} columns"
            elif has_every_cell:
                unused = index, line, cells
    if not fitting and unused:
        index, line, cells = unused
        # A title may stand above any column but the last.
        if len(cells) >= needed > 1:
            fitting.append((line, cells))
        else:
            messages.note(
                f"{layout.name}: '{layout.lines.legible(cells[-1])[:40]}' in line {index + 1} is taken as a title; "
                f"if it names column {len(cells)}, use `emg convert --header-line {index + 1}`"
            )
    if not fitting:
        if misfit:
            messages.warn(f"{layout.name}: {misfit}, so they are not used; `emg convert --columns` picks by number")
        return None
    # Of two rows of headings, the one that names the time names the rest too.
    line, cells = next((row for row in fitting[:2] if any(map(is_time_name, row[1]))), fitting[0])
    columns += [Column(kind="empty") for _ in cells[len(columns) :]]
    # What a few rows hold past the header is another table, such as a list of markers.
    for column in columns[len(cells) :]:
        column.kind = "empty" if column.kind == "number" or len(cells) > needed else column.kind
    for column, cell in zip(columns, cells, strict=False):
        column.name = from_cell(cell).replace("\n", " ")
        column.unit = column.unit or unit_in(cell)
    return line


def _cells(line: str, delimiter: str, width: int) -> list[str]:
    # NumPy puts its header behind a comment mark, and a column of row numbers may be named by one.
    if not (line[1:2] == delimiter and len(values.split(line, delimiter)) == width):
        line = re.sub(r"^ *(?:#+|%+|//)\s*", "", line)
    cells = values.split(line, delimiter)
    if len(cells) != width:
        # Names may hold spaces where the numbers are set apart by them, or have a separator of their own.
        others = [re.split(r"\s{2,}|\t", line.strip()), re.split(r"\s+(?![(\[])", line.strip())]
        others = others if delimiter in " \t" else []
        others += [values.split(line, mark) for mark in ",;\t" if width > 1]
        cells = next((other for other in others if len(other) == width), cells)
    cells = [values.unquoted(cell).strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _take_details(columns: list[Column], cells: list[str]) -> bool:
    """A row of units, or of rates or sampling intervals."""
    filled = [cell for cell in cells if cell]
    if all(map(is_unit, filled)):
        for column, cell in zip(columns, cells, strict=False):
            column.unit = column.unit or cell.strip("()[] ")
        return True
    if all(re.fullmatch(r"-?[\d.,]+ ?Hz", cell) for cell in filled):
        for column, cell in zip(columns, cells, strict=False):
            # -1 Hz stands for a device that reports whenever it has a value.
            rate = values.number(cell[:-2]) or 0
            column.rate = rate if rate > 0 else None
            column.stated = "status" if cell and rate <= 0 else column.stated
        return True
    # Only the first cell counts, since the header of another table may follow in the same row.
    return bool(re.fullmatch(r"-?[\d.,]+(?:[Ee]-\d+)? ?s|\d+ samples", filled[0]))


def _is_sentence(line: str) -> bool:
    words = re.findall(r"[a-z]+", line[:1000].lower())
    linking = sum(word in _LINKING_WORDS for word in words)
    return linking >= 2 or (len(words) > 3 and bool(re.search(r"[a-z]{4}[.!]$", line.rstrip())))


def _is_prose(row: Row, cells: list[str], width: int) -> bool:
    """A title, a setting or a banner."""
    if row.line.startswith(("=~=~", "# {")) or cells[0].endswith((":", "=")) or cells[0].lower().startswith("sep="):
        return True
    if (row.numbers and not row.is_numbered_header()) or any(re.fullmatch(r"[\d.]+ ?k?Hz", cell) for cell in cells):
        return True
    # Prose has commas too, but no tabs or semicolons.
    loosely_split = row.delimiter == " " or row.delimiter not in row.line.strip()
    if (loosely_split or (row.delimiter == "," and values.is_comment(row.line))) and _is_sentence(row.line):
        return True
    if width == 1 or row.delimiter == " ":
        text = " ".join(cells)
        if len(cells) != width or re.search(r"[:=!]|\.\.\.|\d ?k?hz", text, re.IGNORECASE):
            return True
        # In a title, `time` is one word among others.
        return width == 1 and " " in text and (values.is_comment(row.line) or is_time_name(text))
    return False
