"""Moving the pointer and holding its buttons, through pynput."""

import contextlib
from typing import Any

from emgcli.sinks.desktop import desktop_errors, import_pynput

# With pynput's name of each.
BUTTONS = {"click": "left", "right-click": "right"}


class Pointer:
    """A chord is names from `BUTTONS` joined by +; the empty one is no button."""

    def __init__(self) -> None:
        self._pynput = import_pynput("--mouse").mouse
        self._controller = self._pynput.Controller()
        self._held: list[Any] = []

    def move(self, right: int, up: int) -> None:
        with desktop_errors():
            self._controller.move(right, -up)

    def hold(self, chord: str) -> None:
        wanted = self._buttons_of(chord)
        with desktop_errors():
            for button in [each for each in self._held if each not in wanted]:
                self._controller.release(button)
                self._held.remove(button)
            for button in [each for each in wanted if each not in self._held]:
                self._held.append(button)
                self._controller.press(button)

    def let_go_of(self, chord: str) -> None:
        """Of buttons that another process has pressed."""
        for button in self._buttons_of(chord):
            with contextlib.suppress(Exception):  # one that fails must not keep the other down
                self._controller.release(button)

    def _buttons_of(self, chord: str) -> list[Any]:
        return [self._pynput.Button[theirs] for name, theirs in BUTTONS.items() if name in chord.split("+")]
