"""Reaching the desktop through pynput."""

import contextlib
import importlib
import sys
from collections.abc import Iterator
from typing import Any

from emgcli.errors import EmgError


def import_pynput(flag: str) -> Any:
    try:
        import pynput
    except ModuleNotFoundError as error:
        raise EmgError(f'{flag} needs pynput; install it with `pip install "emgcli[keys]"`') from error
    except ImportError as error:  # how pynput says that it found no desktop
        raise EmgError(f"{flag} found no desktop; run it in one, with DISPLAY set on Linux") from error
    if sys.platform == "darwin" and not importlib.import_module("HIServices").AXIsProcessTrusted():
        raise EmgError(
            f"macOS would ignore {flag}; allow this terminal under System Settings, Privacy & Security, "
            "Accessibility, and start it again"
        )
    return pynput


@contextlib.contextmanager
def desktop_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # each platform has errors of its own
        raise EmgError(f"the desktop takes no more input ({error}); check that it is running and unlocked") from error
