"""Keeping an output from replacing an input or another output, however their paths are spelt."""

import os
import stat
from collections.abc import Iterable, Mapping

from emgcli.errors import UsageError
from emgcli.io.suffixes import suffix_of

_STDIN, _STDOUT = 0, 1
# A WFDB record is read from both of these, whichever is named.
_RECORD_PARTS = (".hea", ".dat")


def is_among(output: str | int, inputs: Iterable[str]) -> bool:
    """Whether writing there would change one of the inputs, of which "-" is stdin."""
    files: list[str | int] = []
    for path in inputs:
        files.append(_STDIN if path == "-" else path)
        if suffix_of(path) in _RECORD_PARTS:
            files += [os.path.splitext(path)[0] + suffix for suffix in _RECORD_PARTS]
    identity = _identity(output)
    return identity is not None and identity in map(_identity, files)


def check_stdout(inputs: Iterable[str]) -> None:
    """The shell opens what follows `>` before the command starts."""
    for path in inputs:
        if is_among(_STDOUT, [path]):
            name = "the file on stdin" if path == "-" else path
            if os.fstat(_STDOUT).st_size:
                raise UsageError(f"{name} is an input, and the output would be added to it; write to another file")
            raise UsageError(
                f"{name} is an input, but the shell emptied it for `>` before emg started; restore it from a copy. "
                "Write to another file, or use -o, which protects the inputs"
            )


def check_distinct(outputs: Mapping[str, str | None]) -> None:
    """From each flag to its path, or to None for stdout."""
    flags: dict[object, str] = {}
    for flag, path in outputs.items():
        if path and os.path.exists(path) and not os.path.isfile(path):  # such as /dev/null
            continue
        place = _identity(path or _STDOUT) or (path and _full_path(path))
        if (other := flags.setdefault(place, flag)) != flag:
            if path := path or outputs[other]:
                raise UsageError(f"{path} is named twice; each output needs a file of its own")
            raise UsageError(f"two outputs cannot both go to stdout, so {other} or {flag} needs a file name")


def _identity(file: str | int) -> tuple[int, int] | str | None:
    """Only a regular file can be lost."""
    try:
        found = os.stat(file)
    except (OSError, ValueError):
        return None
    if not stat.S_ISREG(found.st_mode):
        return None
    if found.st_ino:
        return found.st_dev, found.st_ino
    # Some network drives, such as WebDAV on Windows, give every file the number 0.
    return _full_path(file) if isinstance(file, str) else None


def _full_path(path: str) -> str:
    return os.path.normcase(os.path.realpath(path))
