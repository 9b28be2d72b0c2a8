"""A pointer that moves, and buttons that are held, for as long as their command lasts."""

import os
import time
from dataclasses import dataclass

from emgcli.errors import UsageError
from emgcli.sinks.guard import GuardedSink
from emgcli.sinks.pointer import BUTTONS, Pointer

# A velocity is a complex number: to the right, and up.
_DIRECTIONS = {"left": -1, "right": 1, "up": 1j, "down": -1j}
# After a longer wait, as when the process was suspended, the pointer does not jump to catch up.
_LONGEST_STEP_SECONDS = 0.1


@dataclass(frozen=True)
class MouseCommand:
    # As a share of --speed.
    velocity: complex = 0
    buttons: str = ""

    @classmethod
    def parse(cls, command: bytes) -> "MouseCommand":
        """It is `NAME+NAME`, `NAME+NAME<tab>STRENGTH` or `<tab>RIGHT<tab>UP`; the empty one is stop."""
        text, *numbers = os.fsdecode(command).split("\t")
        if not text:
            velocity = complex(*map(float, numbers))
            return cls(velocity / max(abs(velocity), 1))
        names = {name.strip() for name in text.lower().split("+")}
        if unknown := sorted(names - {*_DIRECTIONS, *BUTTONS}):
            known = ", ".join([*_DIRECTIONS, *BUTTONS])
            raise UsageError(f"--mouse has no command '{unknown[0]}'; give one of {known}, or several joined by +")
        if {"left", "right"} <= names or {"up", "down"} <= names:
            raise UsageError(f"'{text}' has opposite directions; the buttons are called click and right-click")
        direction = complex(sum(_DIRECTIONS.get(name, 0) for name in names))
        strength = min(max(float(numbers[0]), 0), 1) if numbers else 1
        return cls(strength * direction / max(abs(direction), 1), "+".join(sorted(names & BUTTONS.keys())))


class MouseSink(GuardedSink):
    # Rows come 20 times a second, which would look like jumps.
    tick_seconds = 0.01

    def __init__(self, *, speed: int) -> None:
        self._pointer = Pointer()
        super().__init__("mouse", self._pointer)
        self._speed = speed
        self._velocity = 0j
        self._moved_at = time.monotonic()
        # The fraction of a pixel that is still to go, without which a slow pointer would never move.
        self._remainder = 0j

    def check(self, command: bytes) -> None:
        MouseCommand.parse(command)

    def send(self, command: bytes) -> None:
        parsed = MouseCommand.parse(command)
        try:
            self.tick()
        finally:
            self._velocity = parsed.velocity * self._speed
            self.hold(parsed.buttons)

    def tick(self) -> None:
        now = time.monotonic()
        way = self._remainder + self._velocity * min(now - self._moved_at, _LONGEST_STEP_SECONDS)
        right, up = int(way.real), int(way.imag)
        self._moved_at = now
        self._remainder = way - complex(right, up)
        if right or up:
            self._pointer.move(right, up)
