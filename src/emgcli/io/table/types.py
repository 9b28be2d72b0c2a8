"""What every reader of a foreign signal gives: columns, and a way to read some of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from emgcli.io.table.values import CellKind
from emgcli.stream.types import Floats, Texts


@dataclass
class Column:
    name: str = ""
    kind: CellKind = "number"
    unit: str = ""
    # What else the file says of it, such as the sensor's type.
    about: str = ""
    rate: float | None = None
    # The file says that it is EMG, whatever the name suggests.
    is_emg: bool = False
    # Its heading in the file, where the name was made from something else.
    heading: str = ""

    def shown(self, index: int) -> str:
        """For a message."""
        return f"column {index + 1} ({self.name[:40]})" if self.name else f"column {index + 1}"


@dataclass(frozen=True)
class Wanted:
    """The indices of the columns to read."""

    # A row that lacks one of these is damaged.
    numbers: Sequence[int]
    texts: Sequence[int] = ()
    # Numbers that may be missing.
    targets: Sequence[int] = ()
    # The first of the numbers is the time.
    timed: bool = False


@dataclass
class Chunk:
    """Consecutive sound rows: the finite numbers and the texts that were asked for."""

    numbers: Floats
    texts: list[Texts]
    # Just before these rows: how many were dropped, and whether the file began anew.
    dropped: int = 0
    restart: bool = False
    # If any were wanted; NaN where one is missing.
    targets: Floats | None = None


@dataclass
class Table:
    name: str
    columns: list[Column]
    read: Callable[[Wanted], Iterator[Chunk]]
    # So many rows from the start, with NaN for what is not a number. None if no column can be a clock in disguise.
    first_rows: Callable[[int], Floats] | None = None
    # The sampling rate, if the file states one for all columns.
    rate: float | None = None
    # It begins as emg's own CSV does.
    own: bool = False
    live: bool = False
    # Signals of different lengths stand side by side, so a row may lack all the wanted ones.
    ragged: bool = False
    # It may hold several recordings, one after the other.
    in_blocks: bool = False
    # The rates that its device can have, of which the time column shows the one in use.
    device_rates: tuple[float, ...] = ()
    # It can bring a target that has another rate to that of the channels.
    aligns_targets: bool = False
    device: dict[str, Any] = field(default_factory=dict)

    def shown(self, index: int) -> str:
        """A column, for a message."""
        return self.columns[index].shown(index)
