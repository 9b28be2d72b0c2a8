"""Everything that is not data goes to stderr through here."""

import contextlib
import sys

_speaker = "emg"


def speak_as(name: str) -> None:
    """Name the command in each message, since a pipeline shares one stderr."""
    global _speaker
    _speaker = name


def printable(text: str) -> str:
    """Spell out control characters, so that a label or file name cannot drive the terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def note(message: str) -> None:
    lines = "\n".join(printable(line) for line in message.split("\n"))
    # A closed terminal must not cost a recording.
    with contextlib.suppress(OSError, ValueError):
        sys.stderr.write(f"{_speaker}: {lines}\n")
        sys.stderr.flush()


def warn(message: str) -> None:
    note(f"warning: {message}")


def counted(number: int, noun: str) -> str:
    plural = "es" if noun.endswith("s") else "s"
    return f"{number} {noun}{'' if number == 1 else plural}"


def listed(names: list[str] | tuple[str, ...], most: int = 8) -> str:
    """Names for a one-line message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
