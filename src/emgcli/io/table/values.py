"""What one cell of a text file holds."""

import math
import re
from functools import cache
from typing import Literal

CellKind = Literal["number", "clock", "text", "empty"]

# What programs write where they have no number.
_MISSING = {"nan", "-nan", "inf", "-inf", "+inf", "infinity", "-infinity", "na", "n/a", "null", "ovf"}
_SPREADSHEET_ERROR = r"#[A-Z/0]{2,6}[!?]|#N/A|#NV"
_CLOCK = (
    r"\[?(?:\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}[ T_]+)?(?:(\d{1,2}):)?(\d{1,2}):(\d\d)(?:[.,:](\d{1,12}))?"
    r" ?([AaPp][Mm])? ?(?:Z|UTC|[-+]\d\d:?\d\d)?\]?"
)
_GROUPED = {
    ".": r"[-+]?[1-9]\d{0,2}(?:[,'\u2019\xa0\u202f]\d{3})+(?:\.\d*)?",
    ",": r"[-+]?[1-9]\d{0,2}(?:[.'\u2019\xa0\u202f]\d{3})+(?:,\d*)?",
}


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, still in their quotes. A space as the delimiter stands for any run of white space."""
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    if delimiter == " ":
        return re.findall(r'"(?:[^"]|"")*+"|\S+', line)
    return _quoted_cell(delimiter).findall(line + delimiter)


@cache
def _quoted_cell(delimiter: str) -> re.Pattern[str]:
    mark = re.escape(delimiter)
    return re.compile(rf'( *+"(?:[^"]|"")*+" *|[^{mark}]*){mark}')


def cells(line: str, delimiter: str, least: int = 0) -> list[str]:
    """Without their quotes, and without the empty ones at the end, as long as `least` are left."""
    found = list(map(unquoted, split(line, delimiter)))
    while len(found) > least and not found[-1]:
        found.pop()
    return found


def is_comment(line: str) -> bool:
    """Or the banner of a PuTTY log."""
    return line.lstrip().startswith(("#", "%", "//", "=~=~")) and not re.match(_SPREADSHEET_ERROR, line)


def unquoted(cell: str) -> str:
    cell = cell.strip()
    return cell[1:-1].replace('""', '"') if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def number(cell: str, decimal: str = "") -> float | None:
    """With no `decimal` mark known, a comma and a point both serve as one."""
    text = unquoted(cell).replace("\u2212", "-")
    if not text or "_" in text or text[-1] == "," or not (text.isascii() or text[0] in "+-0123456789"):
        return None
    plain = text if decimal == "." else text.replace(",", ".")
    if not (decimal == "," and "." in text):
        try:
            return float(plain)
        except ValueError:
            pass
    if 4 < len(text) < 40 and text[-1].isdigit():
        for mark in decimal or ".,":
            if re.fullmatch(_GROUPED[mark], text):
                return float(re.sub(rf"[^-\d{mark}]", "", text).replace(",", "."))
    return None


def clock_seconds(cell: str) -> float | None:
    """The time of day in a cell such as 14:48:40.134 or 2024-03-01T14:48:40Z.

    The date is left out, since 01/02/2024 has two readings and a recording that passes midnight shows it anyway.
    """
    match = re.fullmatch(_CLOCK, unquoted(cell)) if ":" in cell else None
    if not match:
        return None
    hours, minutes, seconds, fraction, half = match.groups("")
    hour = int(hours or 0) % 12 + 12 * (half.lower() == "pm") if half else int(hours or 0)
    # After a third colon come milliseconds, which need not be padded.
    if f":{seconds}:{fraction}" in cell and hours:
        fraction = fraction.zfill(3)
    return hour * 3600 + int(minutes) * 60 + float(f"{seconds}.{fraction}")


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds what programs write where they have no number."""
    text = unquoted(cell).strip()
    return not text or text.lower() in _MISSING or bool(re.fullmatch(_SPREADSHEET_ERROR, text))


def kind_of(cell: str) -> CellKind:
    text = unquoted(cell).strip()
    if not text:
        return "empty"
    if number(text) is not None or is_missing(text):
        return "number"
    return "text" if clock_seconds(text) is None else "clock"


def label_text(text: str) -> str:
    """A whole number loses the decimals that NumPy, pandas or MATLAB gave it; NaN is no label."""
    if text in ("nan", "NaN"):
        return ""
    if text[-1:].isdigit() and re.fullmatch(r"-?\d+[.,]0+|-?\d\.\d+[eE][-+]\d\d\d?", text):
        value = float(text.replace(",", "."))
        return number_label(value) if math.isfinite(value) else text
    return text


def number_label(value: float) -> str:
    if math.isnan(value):
        return ""
    return str(int(value)) if abs(value) < 1e15 and value == int(value) else repr(value)
