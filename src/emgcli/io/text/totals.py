"""The rows of totals and means that a spreadsheet leaves under a table."""

import re

import numpy as np

from emgcli import messages
from emgcli.io.table import values
from emgcli.stream.types import Floats

_TOTAL = (
    r"(?:grand |sub)?totals?|totale|totaal|sum|summe|suma|somme|gesamt\w*|ergebnis|итого|合计|合計|总计"
    r"|averages?|avg|mean|mittelwert|moyenne|promedio"
)
# These could also name a recording or a label, so they count only under one of the above.
_STATISTIC = r"min\w*|max\w*|median|count|n|sd|std\w*|stdev\w*|var\w*|rms"


class Totals:
    """Holds back a row that begins with such a word, until it is known to be among the last."""

    def __init__(self, name: str, delimiter: str, label_columns: list[int]) -> None:
        self._name, self._delimiter, self._label_columns = name, delimiter, label_columns
        self._held: list[tuple[int, str]] = []
        # The last line that was passed on.
        self.previous = ""
        self._rows = 0
        self._sums = self._last = np.empty(0)

    def may_end(self, lines: list[str]) -> bool:
        """Whether these lines need `passed`; if not, they may be read without it."""
        last = next((line for line in reversed(lines) if line.strip(self._delimiter + " ")), "")
        return bool(self._held) or self._begins_with(f"{_TOTAL}|{_STATISTIC}", last)

    def passed(self, number: int, line: str) -> list[tuple[int, str]]:
        """The numbered lines that are now known to be rows."""
        if not line.strip(self._delimiter + " "):
            if not self._held:
                return [(number, line)]
        elif not self._is_total(line):
            passed, self._held, self.previous = [*self._held, (number, line)], [], line
            return passed
        self._held.append((number, line))
        return []

    def add(self, numbers: Floats) -> None:
        """Keep the sums that show a row of totals which has no such word."""
        if len(numbers):
            with np.errstate(all="ignore"):
                self._sums = numbers.sum(axis=0) + (self._sums if self._rows else 0)
            self._rows, self._last = self._rows + len(numbers), numbers[-1]

    def report(self) -> None:
        if self._held:
            number, line = self._held[0]
            messages.warn(f"{self._name}: left out '{self._first_word(line)}' from line {number} on, as a summary")
        elif self._rows > 8:
            with np.errstate(all="ignore"):
                equal = np.isclose(self._sums - self._last, self._last, rtol=1e-4, atol=0) & (self._last != 0)
            if equal.sum() >= max(len(equal) - 2, 2):
                messages.warn(f"{self._name}: the last row is the sum of those above it; if it is a total, delete it")

    def _is_total(self, line: str) -> bool:
        if not self.previous or not self._begins_with(f"{_TOTAL}|{_STATISTIC}" if self._held else _TOTAL, line):
            return False
        word, cells = self._first_word(line), values.split(line, self._delimiter)
        labels = {values.unquoted(cells[index]) for index in self._label_columns if index < len(cells)}
        # A recording of that name has more rows, or a label.
        before = [self.previous, *(held for _, held in self._held)]
        named = any(values.kind_of(label) == "text" for label in labels - {word})
        return not named and word not in map(self._first_word, before)

    def _begins_with(self, pattern: str, line: str) -> bool:
        return line.lstrip(self._delimiter + ' "')[:1].isalpha() and bool(
            re.fullmatch(pattern, self._first_word(line).lower())
        )

    def _first_word(self, line: str) -> str:
        return line[:200].lstrip(self._delimiter + ' "').partition(self._delimiter)[0].strip(' ":')
