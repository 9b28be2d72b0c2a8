"""Devices on pseudo-terminals, for the real commands to talk to. They need only NumPy."""

from emulators.board import Board, lines_of
from emulators.dongle import Dongle
from emulators.terminal import Listener

__all__ = ["Board", "Dongle", "Listener", "lines_of"]
