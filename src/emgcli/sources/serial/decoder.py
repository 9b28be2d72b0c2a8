"""What turns a board's bytes into rows, whether they are text or binary."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from emgcli.stream.types import Floats

# Rows of numbers, or how many samples were damaged at this place.
Decoded = Floats | int


class TimedBytes(NamedTuple):
    time: float
    data: bytes


class Decoder(ABC):
    # What it calls a damaged sample.
    damage = "damaged frame"
    # The first field is a counter with so many values, and is no column of the user's.
    counter_modulus: int | None = None

    def __init__(self, names: tuple[str, ...], units: tuple[str, ...]) -> None:
        """A name and a unit for each field of a row; "" where it has none."""
        self.names, self.units = names, units
        # What the user should know about how the bytes were understood.
        self.doubt = ""
        self.damaged = 0
        self.bytes_per_sample = 0.0

    @abstractmethod
    def decode(self, data: bytes) -> list[Decoded]:
        """Empty `data` says that the port has fallen silent."""

    def oddities(self) -> dict[str, int]:
        return {self.damage: self.damaged}
