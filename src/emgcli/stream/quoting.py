"""Writing a command that can be pasted into sh, Command Prompt or PowerShell. Only double quotes work in all three."""

import re
import shlex
import sys
from collections.abc import Iterable

_PLAIN = re.compile(r"[\w%+=:,./-]+", re.ASCII)
# sh still acts on these between double quotes.
_ACTIVE_IN_SH = re.compile(r'["$`!]|\\[\\\n]|\\\Z')


def quoted(word: str) -> str:
    """A word that no spelling suits everywhere is written for this system: for sh, or for Command Prompt."""
    if _PLAIN.fullmatch(word):
        return word
    if sys.platform == "win32":
        # Backslashes are special only before a quote, which may be the closing one.
        return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""') + '"'
    return shlex.quote(word) if _ACTIVE_IN_SH.search(word) else f'"{word}"'


def command_line(words: Iterable[str]) -> str:
    return " ".join(map(quoted, words))
