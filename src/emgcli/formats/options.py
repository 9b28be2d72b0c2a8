"""What the user can say about a file that the file does not say itself."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ImportOptions:
    fs: float | None = None
    skip_bad: bool = False
