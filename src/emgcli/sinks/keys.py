"""Keys that are held for as long as their gesture lasts."""

import os

from emgcli.sinks.guard import GuardedSink
from emgcli.sinks.keyboard import Keyboard


class KeySink(GuardedSink):
    def __init__(self) -> None:
        self._keyboard = Keyboard()
        super().__init__("keys", self._keyboard)

    def check(self, command: bytes) -> None:
        self._keyboard.keys_of(os.fsdecode(command))

    def send(self, command: bytes) -> None:
        self.hold(os.fsdecode(command))
