"""What a terminal can show. An old Windows console knows neither ANSI codes nor UTF-8."""

import os
import sys

from emgcli import messages

_ENABLE_VIRTUAL_TERMINAL_PROCESSING = 0x4


def encoding_of(descriptor: int) -> str:
    return os.device_encoding(descriptor) or "utf-8"


def is_terminal(descriptor: int) -> bool:
    """Use this for `os.isatty`, which on Windows is true of NUL and of a COM port too."""
    return os.isatty(descriptor) and (sys.platform != "win32" or _console_mode(descriptor) is not None)


def can_redraw(descriptor: int) -> bool:
    return is_terminal(descriptor) and os.environ.get("TERM") != "dumb"


def harmless(data: bytes | memoryview, descriptor: int) -> bytes:
    """UTF-8 text for this terminal, with control characters spelt out so that a label cannot drive it."""
    lines = bytes(data).decode(errors="backslashreplace").split("\n")
    text = "\n".join("\t".join(map(messages.printable, line.split("\t"))) for line in lines)
    return text.encode(encoding_of(descriptor), errors="backslashreplace")


def prepare() -> None:
    """Switch a Windows console's ANSI codes on, or else mark it as dumb, which every view heeds."""
    if not all(_enable_codes(descriptor) for descriptor in (1, 2) if is_terminal(descriptor)):
        os.environ["TERM"] = "dumb"


def _console_mode(descriptor: int) -> int | None:
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        handle, mode = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor)), ctypes.c_ulong()
        if ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(mode)):
            return mode.value
    return None


def _enable_codes(descriptor: int) -> bool:
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        mode = (_console_mode(descriptor) or 0) | _ENABLE_VIRTUAL_TERMINAL_PROCESSING
        return bool(ctypes.windll.kernel32.SetConsoleMode(ctypes.c_void_p(msvcrt.get_osfhandle(descriptor)), mode))
    return True
