"""What serial monitors and scripts save: a time stamp before each line, `name:value` pairs, printed lists."""

import re
from collections.abc import Iterable
from itertools import islice

from emgcli.io.table import values

# Put before a line that does not follow the pattern of the others, so that it cannot pass for a number.
UNREADABLE = "\x01"

_STAMP = r"\s*(?:(\d\d?:\d\d:\d\d(?:[.:]\d+)?) ?->|\[(?:[\d/.-]+[ T])?(\d\d?:\d\d:\d\d(?:[.:]\d+)?)\](?![,;\t])) ?"
_PAIR = (
    r"""[\s,;|>{]*+["']?([^\W\d][^:=,;|\t"']{0,40}?)["']? *[:=][ \t]*"?"""
    r"""(?:([-+]?[\d.]++(?:[eE][-+]?\d+)?) ?(?:[mµu]?[Vs](?= *(?:$|[,;|\t])| +[^\s:=]))?"""
    r"""(?<! )(?![^\s,;|}"])|([^\s,;|}":=]+))"?"""
)
_LIST = r'"?[\[(] *+([-+\d.eE]++(?:[, ]++[-+\d.eE]++)++) *+[\])]"?'
_SPACED_PAIR = r"([^\W\d]\w*+) ++([-+]?[\d.]++)"
_LONGEST_CYCLE = 32


def unstamped(line: str) -> tuple[str, str]:
    """The time stamp, or "", and the rest of the line."""
    match = re.match(_STAMP, line) if ":" in line else None
    return (match[1] or match[2], line[match.end() :]) if match else ("", line)


def unwrapped(line: str) -> str:
    """Without the brackets of a printed list or tuple, or the semicolon that ends a row set apart by commas."""
    if line.endswith(";") and re.fullmatch(r"[-+\d. ]+(?:,[-+\d. ]+)+;", line):
        return line[:-1]
    if ("(" in line or "[" in line) and re.match(r'[-+\d.: \t,;"]*[\[(]', line):
        return re.sub(_LIST, r"\1", line)
    return line


def pairs(line: str) -> tuple[tuple[str, ...], list[str]]:
    """The names and the values, if the line holds nothing else and some value is a number."""
    if ":" not in line and "=" not in line:
        if not (line[:1].isalpha() and re.fullmatch(rf"(?:{_SPACED_PAIR}(?:\s++|$))++", line)):
            return (), []
        line = re.sub(_SPACED_PAIR, r"\1:\2", line)
    names, found, position, pattern = [], [], 0, re.compile(_PAIR)
    while match := pattern.match(line, position):
        names.append(match[1])
        found.append(match[2] or match[3])
        position = match.end()
    sound = not line[position:].strip(" \t,;|}") and any(values.kind_of(value) == "number" for value in found)
    return (tuple(names), found) if sound else ((), [])


def cycle(lines: Iterable[str], least_lines: int) -> list[tuple[str, ...]]:
    """The names on each line of one sample, if `lines` begin with pairs that repeat. Settings do not."""
    seen: list[tuple[str, ...]] = []
    period = 0
    for line in islice(lines, 3 * _LONGEST_CYCLE):
        names = pairs(line)[0]
        if not names or (period and names != seen[-period]):
            return []
        if not period and seen and names == seen[0]:
            period = len(seen)
        seen.append(names)
        if period and len(seen) >= max(2 * period, least_lines):
            break
    return seen[:period] if len(set(seen)) == period else []


class Rewriter:
    """Turns each line into plain cells. The stamp goes last, so the columns keep the numbers of a clean file."""

    def __init__(self, delimiter: str, stamped: bool, names: list[tuple[str, ...]]) -> None:
        self._delimiter = delimiter
        self._stamped = stamped
        self._names = names
        self._gathered: list[list[str]] = []

    def __call__(self, line: str) -> str:
        stamp, body = unstamped(line)
        body = unwrapped(body)
        if not body.strip():
            return ""
        if self._stamped and not stamp:
            return _unreadable(line)
        if self._names:
            names, found = pairs(body)
            if names != self._names[len(self._gathered)]:
                self._gathered = [found] if names == self._names[0] else []
                return _unreadable(line)
            self._gathered.append(found)
            if len(self._gathered) < len(self._names):
                return ""
            body = self._delimiter.join(value for part in self._gathered for value in part)
            self._gathered = []
        return body.rstrip(self._delimiter + " ") + self._delimiter + stamp if self._stamped else body


def _unreadable(line: str) -> str:
    return UNREADABLE + line
