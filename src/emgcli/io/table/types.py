"""What every reader of a foreign signal gives: columns, and a way to read some of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from emgcli.io.table.values import CellKind
from emgcli.stream.types import Floats, Texts

# What a file says that a column holds. "emg" overrules any name. A "channel" is a signal of any sensor, unless it is
# named like a label, a counter or a marker. A "sample time" is the sample's index over the rate, from 0 in each
# recording. A "status" is no signal.
Stated = Literal["", "emg", "channel", "sample time", "target", "status"]


@dataclass
class Column:
    name: str = ""
    kind: CellKind = "number"
    unit: str = ""
    # What else the file says of it, such as the sensor's type.
    about: str = ""
    rate: float | None = None
    stated: Stated = ""
    # Its heading in the file, where the name was made from something else.
    heading: str = ""

    @property
    def is_stated_channel(self) -> bool:
        return self.stated in ("emg", "channel")

    def shown(self, index: int) -> str:
        """For a message."""
        return f"column {index + 1} ({self.name[:40]})" if self.name else f"column {index + 1}"


@dataclass
class Roles:
    """The columns to read, by their indices."""

    channels: list[int] = field(default_factory=list)
    time: int | None = None
    # Numbers that may be missing.
    targets: list[int] = field(default_factory=list)
    label: int | None = None
    predicted: int | None = None
    segment: int | None = None
    recording: int | None = None
    trial: int | None = None
    tags: dict[str, int] = field(default_factory=dict)
    # Each signal has a time column of its own and may end before the others.
    ragged: bool = False
    # A column that could be the time, were its unit known. It is not read.
    rising: int | None = None

    @property
    def numbers(self) -> list[int]:
        """A row that lacks one of these is damaged."""
        return self.channels if self.time is None else [self.time, *self.channels]

    @property
    def texts(self) -> list[int]:
        single = (self.label, self.predicted, self.segment, self.recording, self.trial)
        return [index for index in (*single, *self.tags.values()) if index is not None]

    def taken(self) -> set[int]:
        return {*self.numbers, *self.texts, *self.targets}


@dataclass
class Chunk:
    """Consecutive sound rows: the finite `Roles.numbers`, and the texts by their column."""

    numbers: Floats
    texts: dict[int, Texts]
    # Just before these rows: how many were dropped, and whether the file began anew.
    dropped: int = 0
    restart: bool = False
    # If any were wanted; NaN where one is missing.
    targets: Floats | None = None


@dataclass
class Table:
    name: str
    columns: list[Column]
    read: Callable[[Roles], Iterator[Chunk]]
    # So many rows from the start, with NaN for what is not a number. None if no column can be a clock in disguise.
    first_rows: Callable[[int], Floats] | None = None
    # The sampling rate, if the file states one for all columns.
    rate: float | None = None
    live: bool = False
    # Tells the user of the format's own doubts about the channels that were found.
    check_channels: Callable[[list[int]], None] | None = None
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
