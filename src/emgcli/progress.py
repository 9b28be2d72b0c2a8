"""How the library lets a command show the progress of long work."""

from collections.abc import Callable, Iterable
from typing import Any

# Passes the items on as they come. It also takes their number, and a word for the work.
Progress = Callable[[Iterable[Any], int, str], Iterable[Any]]


def unseen(items: Iterable[Any], _total: int, _work: str) -> Iterable[Any]:
    return items
