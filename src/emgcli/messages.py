"""Everything that is not data: a command prints it on stderr, and Python gets warnings and log records."""

import contextlib
import io
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from itertools import pairwise
from typing import TypeVar

from emgcli.errors import EmgError, EmgWarning

# The command that this process runs, if any.
_speaker: str | None = None
_muted = ContextVar("muted", default=False)
_batch: ContextVar["Batch | None"] = ContextVar("batch", default=None)

T = TypeVar("T")

# A measured number, such as a rate or a count. A column's number, or one in a name, is part of the wording.
_NUMBER = r"(?<![\w.])(?<!column )\d+(?:\.\d+)?(?:e[-+]\d+)?(?!\w|\.\w)"


class Batch:
    """Several files, of which each would say the same.

    A message that begins with a file's name is given once, even if its numbers differ from file to file.
    """

    def __init__(self, names: Iterable[str]) -> None:
        self._names = set(names)
        # By whether it warns and by its wording: each file of a message, with what follows its name.
        self._said: dict[tuple[bool, str], list[tuple[str, str]]] = {}

    def during(self, work: Callable[[], T]) -> T:
        """Before an error, it tells what was not repeated."""
        token = _batch.set(self)
        try:
            return work()
        except EmgError:
            _batch.set(None)
            self._sum_up()
            raise
        finally:
            _batch.reset(token)

    def throughout(self, items: Iterator[T]) -> Iterator[T]:
        """After the last, it tells what was not repeated."""
        while (item := self.during(lambda: next(items, None))) is not None:
            yield item
        self._sum_up()

    def is_repeat(self, message: str, warns: bool) -> bool:
        ends = [match.start() for match in re.finditer("[:, ]", message) if message[: match.start()] in self._names]
        if not ends:
            return False
        name, text = message[: ends[-1]], message[ends[-1] :]
        said = self._said.setdefault((warns, re.sub(_NUMBER, "0", text.replace(name, ""))), [])
        if said and name == said[0][0] and (name, text) not in said:  # the first file says all that it has to say
            return False
        said.append((name, text))
        return len(said) > 1

    def _sum_up(self) -> None:
        for (warns, _), ((first, text), *others) in self._said.items():
            tell = warn if warns else note
            ranges = _ranges([each.replace(name, "") for name, each in ((first, text), *others)])
            if ranges and len(others) == 1:
                tell("".join(others[0]))
            elif others and (warns or ranges):
                files = listed(list(dict.fromkeys(name for name, _ in others)))
                numbers = f", with {' and '.join(ranges)}" if ranges else ""
                tell(f"the same as for {first} ('{text.lstrip(':, ')[:32]}...') holds for {files}{numbers}")


def _ranges(texts: list[str]) -> list[str]:
    """Of texts with one wording, the range of each number that differs, as in `1 to 7 gaps` or `row 3 to 90`."""
    words = re.split(_NUMBER, texts[0])
    columns = zip(*(re.findall(_NUMBER, text) for text in texts), strict=False)
    ranges = []
    for (before, after), numbers in zip(pairwise(words), columns, strict=False):
        if len(set(numbers)) > 1:
            span = f"{min(numbers, key=float)} to {max(numbers, key=float)}"
            unit = re.match(r"%|(?: bad)? \w+", after)
            ranges.append(span + unit[0] if unit else " ".join([*before.split()[-1:], span]))
    return ranges


def speak_as(name: str | None) -> None:
    """Name the command in each message, since a pipeline shares one stderr."""
    global _speaker
    _speaker = name


@contextlib.contextmanager
def muted() -> Iterator[None]:
    """For a trial run, whose messages would be about nothing that the user did."""
    token = _muted.set(True)
    try:
        yield
    finally:
        _muted.reset(token)


def printable(text: str) -> str:
    """Spell out control characters, so that a label or file name cannot drive the terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def note(message: str) -> None:
    if _muted.get() or ((batch := _batch.get()) and batch.is_repeat(message, False)):
        return None
    if _speaker is None:
        import logging

        return logging.getLogger("emgcli").info(_printable_lines(message))
    # A closed terminal must not cost a recording.
    with contextlib.suppress(OSError, ValueError):
        sys.stderr.write(f"{_speaker}: {_printable_lines(message)}\n")
        sys.stderr.flush()


def warn(message: str) -> None:
    if _muted.get() or ((batch := _batch.get()) and batch.is_repeat(message, True)):
        return None
    if _speaker:
        return note(f"warning: {message}")
    # The caller's line is the one that entered the package.
    frame = caller = sys._getframe()
    while frame.f_back:
        if frame.f_globals.get("__name__", "").startswith("emgcli."):
            caller = frame.f_back
        frame = frame.f_back
    # Unlike `warnings.warn`, this does not hide a repeat, which may be about another file in a loop.
    place = caller.f_code.co_filename, caller.f_lineno, caller.f_globals.get("__name__", "")
    warnings.warn_explicit(_printable_lines(message), EmgWarning, *place)


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """For a look at a file, before the reading that counts."""
    with contextlib.redirect_stderr(io.StringIO()), warnings.catch_warnings(action="ignore"):
        yield


def _printable_lines(message: str) -> str:
    return "\n".join(map(printable, message.split("\n")))


def counted(number: int, noun: str) -> str:
    plural = "es" if noun.endswith("s") else "s"
    return f"{number} {noun}{'' if number == 1 else plural}"


def listed(names: Sequence[str], most: int = 8) -> str:
    """Names for a one-line message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
