"""Plain aligned tables. A cell is only ever text, whatever it holds."""

import re
import unicodedata
from collections.abc import Sequence

from emgcli.io.codec.cells import to_line
from emgcli.messages import printable

Cell = str | int | float | None

_MARKUP = re.compile(r"[\\|*`\[\]<&~$]|\b_|_\b")


def table(rows: Sequence[Sequence[Cell]], *, left: int = 1, decimals: int = 3) -> str:
    """The first row is the heading; the first `left` columns are aligned left, and the others right."""
    texts = [[printable(_shown(cell, decimals)) for cell in row] for row in rows]
    widths = [max(_width(row[column]) for row in texts) for column in range(len(texts[0]))]

    def padded(text: str, column: int) -> str:
        padding = " " * (widths[column] - _width(text))
        return text + padding if column < left else padding + text

    return "".join("  ".join(map(padded, row, range(len(row)))).rstrip() + "\n" for row in texts)


def markdown_table(rows: Sequence[Sequence[Cell]], *, left: int = 1, decimals: int = 3) -> str:
    """As `table`."""
    texts = [[_MARKUP.sub(r"\\\g<0>", printable(_shown(cell, decimals))) for cell in row] for row in rows]
    texts.insert(1, [":--" if column < left else "--:" for column in range(len(texts[0]))])
    return "".join(f"| {' | '.join(row)} |\n" for row in texts)


def csv_table(rows: Sequence[Sequence[Cell]]) -> str:
    return "".join(
        to_line(["" if cell is None else f"{cell:.10g}" if isinstance(cell, float) else str(cell) for cell in row])
        for row in rows
    )


def percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.2f}%"


def _shown(cell: Cell, decimals: int) -> str:
    return "-" if cell is None else f"{cell:.{decimals}f}" if isinstance(cell, float) else str(cell)


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF") for char in text)
