"""Commands as the user writes them: bytes with escapes, and places for numbers.

`str.format` never sees the user's text, only a number and a checked format, so a template can reach nothing else.
"""

import os
import re
import string
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from emgcli.errors import UsageError

NAMES = ("value", "strength")

_ESCAPE = re.compile(rb"\\(x[0-9a-fA-F]{2}|.?)", re.DOTALL)
_ESCAPED = {b"n": b"\n", b"r": b"\r", b"t": b"\t", b"\\": b"\\"}
_NUMBER_FORMAT = re.compile(r"(?P<sign>[<>]?[+ ]?)(?P<width>0?[0-9]{0,2})(?P<rest>[dxX]|(\.[0-9])?[feg])?")


def unescaped(text: str) -> bytes:
    def byte(match: re.Match[bytes]) -> bytes:
        if len(match[1]) == 3:
            return bytes.fromhex(match[1][1:].decode())
        if match[1] not in _ESCAPED:
            raise UsageError(f"'{text}' has an unknown escape; use \\n, \\r, \\t, \\\\ or \\xHH")
        return _ESCAPED[match[1]]

    return _ESCAPE.sub(byte, os.fsencode(text))


@dataclass(frozen=True)
class _Field:
    name: str
    sign: str
    width: str
    style: str

    def filled(self, number: float) -> bytes:
        if self.style in ("d", "x", "X"):
            return format(round(number), f"{self.sign}{self.width}{self.style}").encode()
        if not self.style:
            number = float(f"{number:.6g}")
        return format(number, f"{self.sign}z{self.width}{self.style}").encode()  # z: never "-0"


@dataclass(frozen=True)
class Template:
    parts: tuple[bytes | _Field, ...]

    @classmethod
    def parse(cls, text: str, columns: Sequence[str] = ()) -> "Template":
        """Braces are plain bytes, as in a JSON command, unless they hold value, strength or one of `columns`."""
        names = list(dict.fromkeys([*columns, *NAMES]))
        if not text:
            raise UsageError("a command cannot be empty")
        if not re.search(rf"\{{({'|'.join(map(re.escape, names))})(?!\w)", text):
            return cls((unescaped(text),))
        try:
            pieces = list(string.Formatter().parse(text))
        except ValueError:
            raise UsageError(f"'{text}' has a lone brace; write {{{{ and }}}} for the braces themselves") from None
        parts: list[bytes | _Field] = []
        for literal, name, number_format, conversion in pieces:
            parts.append(unescaped(literal))
            if name is not None:
                if name not in names or conversion:
                    fields = ", ".join(f"{{{each}}}" for each in names)
                    raise UsageError(
                        f"'{text}' may name only {fields}, as in {{{names[0]}:.1f}}; "
                        "write {{ and }} for the braces themselves"
                    )
                parts.append(_field(text, name, number_format or ""))
        return cls(tuple(parts))

    @classmethod
    def of(cls, names: Sequence[str], separator: bytes = b"", ending: bytes = b"") -> "Template":
        """These numbers in a row, each in the default format."""
        parts = [part for name in names for part in (separator, _Field(name, "", "", ""))]
        return cls((*parts[1:], ending))

    @property
    def names(self) -> set[str]:
        return {part.name for part in self.parts if isinstance(part, _Field)}

    def rounds(self, name: str) -> bool:
        """Whether it writes that number with no decimals."""
        fields = (part for part in self.parts if isinstance(part, _Field) and part.name == name)
        return any(field.style in ("d", "x", "X", ".0f") for field in fields)

    def filled(self, numbers: Mapping[str, float]) -> bytes:
        return b"".join(part if isinstance(part, bytes) else part.filled(numbers[part.name]) for part in self.parts)

    @property
    def example(self) -> bytes:
        return self.filled(dict.fromkeys(self.names, 0.0))


def _field(text: str, name: str, number_format: str) -> _Field:
    match = _NUMBER_FORMAT.fullmatch(number_format)
    if not match:
        raise UsageError(
            f"'{number_format}' in '{text}' is not a number format; write it like .0f, 03d or +6.2f, "
            "with a width below 100 and at most 9 decimals"
        )
    return _Field(name, match["sign"], match["width"], match["rest"] or "")
