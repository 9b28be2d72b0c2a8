"""Holding keys through pynput."""

import contextlib
import importlib
import re
import sys
import time
from typing import Any

from emgcli.errors import UsageError
from emgcli.sinks.desktop import desktop_errors, import_pynput

# The modifier's bit, under X and on Windows.
_SHIFT = 1
_REPEAT_AFTER_SECONDS = 0.5


class Keyboard:
    """A chord is the names of keys joined by +, as in ctrl+z; the empty one is no key."""

    def __init__(self) -> None:
        self._pynput = import_pynput("--keys").keyboard
        self._controller = self._pynput.Controller()
        self._held: list[Any] = []
        self._pressed_at = 0.0
        self._under_x = hasattr(self._controller, "keyboard_mapping")

    def keys_of(self, chord: str) -> list[Any]:
        names = re.split(r"(?<=.)\+(?=.)", chord.lower()) if chord else []
        return list(dict.fromkeys(key for name in names for key in self._keys_named(name)))

    def hold(self, chord: str) -> None:
        """Keys go up in the reverse of their order down, so each under the modifiers that it was pressed with."""
        wanted = self.keys_of(chord)
        with desktop_errors():
            while self._held != wanted[: len(self._held)]:
                self._controller.release(self._held[-1])
                self._held.pop()
            for key in wanted[len(self._held) :]:
                self._held.append(key)
                self._controller.press(key)
                self._pressed_at = time.monotonic()
            # Only X repeats a key that a program holds down.
            if self._held and not self._under_x and time.monotonic() - self._pressed_at > _REPEAT_AFTER_SECONDS:
                self._controller.press(self._held[-1])

    def let_go_of(self, chord: str) -> None:
        """Of keys that another process has pressed."""
        for key in reversed(self.keys_of(chord)):
            with contextlib.suppress(Exception):  # one that fails must not keep the others down
                self._controller.release(key)

    def _keys_named(self, name: str) -> list[Any]:
        special = self._pynput.Key.__members__
        if name not in special and (len(name) != 1 or not name.isprintable()):
            raise UsageError(f"unknown key '{name}'; give one character, or one of {', '.join(special)}")
        if sys.platform == "win32" and name not in special:
            # pynput would send a character that needs Shift as text, and no key would be down.
            # pynput has declared this function's argument as a character, so a number would be refused.
            modifiers, code = divmod(importlib.import_module("ctypes").windll.user32.VkKeyScanW(name) & 0xFFFF, 256)
            if modifiers == _SHIFT:
                return [special["shift"], self._pynput.KeyCode.from_vk(code)]
        if not self._under_x:
            return [special.get(name, name)]
        # Under X, pynput only posts a character to the window in focus, and many programs ignore that.
        # A keysym goes through XTEST and is really held.
        keysym = special[name].value.vk if name in special else _latin_keysym(name)
        _, modifiers = self._controller.keyboard_mapping.get(keysym, (None, None))
        if modifiers not in (0, _SHIFT):
            raise UsageError(f"'{name}' has no key of its own on this keyboard; choose another")
        key = special[name] if name in special else self._pynput.KeyCode.from_vk(keysym)
        return [special["shift"], key] if modifiers else [key]


def _latin_keysym(character: str) -> int | None:
    return ord(character) if ord(character) <= 0xFF else None
