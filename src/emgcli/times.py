"""Lengths of time as people write them: 2s, 250ms, 52samples."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from emgcli.errors import UsageError

_SPELLING = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]*)\s*", re.IGNORECASE)
_SECONDS_PER_UNIT = {"": 1.0, "s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0}


@dataclass(frozen=True)
class Time:
    amount: float
    in_samples: bool = False

    @classmethod
    def parse(cls, value: "TimeLike", *, need_unit: bool = False) -> "Time":
        """A bare number is seconds, unless `need_unit` says that people could mean samples."""
        if isinstance(value, Time):
            return value
        match = _SPELLING.fullmatch(str(value))
        number, unit = (match[1], match[2].lower()) if match else ("nan", "")
        amount = float(number)
        if not amount < 1e15 or unit not in (*_SECONDS_PER_UNIT, "sample", "samples"):
            raise UsageError(f"'{value}' is not a time; write it like 2s, 250ms or 52samples")
        if unit.startswith("sample"):
            if amount != int(amount):
                raise UsageError(f"'{value}' is not a whole number of samples")
            return cls(amount, in_samples=True)
        if need_unit and not unit:
            readings = f"{number}ms or {number}samples" if amount == int(amount) else f"{number}s"
            example = "" if amount == int(amount) else " (or a count, such as 52samples)"
            raise UsageError(f"'{value}' could be a time or a count; write {readings}{example}")
        return cls(amount * _SECONDS_PER_UNIT[unit])

    def samples(self, fs: float) -> int:
        return int(self.amount) if self.in_samples else math.floor(self.amount * fs + 0.5)

    def seconds(self, fs: float | None) -> float:
        if not self.in_samples:
            return self.amount
        if fs is None:
            raise UsageError(f"this input has no sampling rate, so give {self} in seconds")
        return self.amount / fs

    def __str__(self) -> str:
        return f"{int(self.amount)}samples" if self.in_samples else f"{self.amount:.12g}s"


TimeLike = Time | str | float


def parse_window(flag: str, window: str | Sequence[TimeLike], fs: float) -> tuple[float, ...]:
    """Two times from an event, in seconds. Both are whole samples."""
    given = [str(each).strip() for each in (window.split(",") if isinstance(window, str) else window)]
    edges = [Time.parse(each.lstrip("+-")).samples(fs) * (-1 if each.startswith("-") else 1) for each in given]
    if len(edges) != 2 or edges[0] >= edges[1]:
        raise UsageError(f"{flag} takes a start and a later end, negative before the event, as in -50ms,200ms")
    return edges[0] / fs, edges[1] / fs
