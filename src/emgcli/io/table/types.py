"""What every reader of a foreign signal gives: columns, and a way to read some of them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.io.table.values import CellKind
from emgcli.stream.types import Bools, Event, Floats, Texts

SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}

# What a file says that a column holds. "emg" overrules any name. A "channel" is a signal of any sensor, unless it is
# named like a label, a counter or a marker. A "sample time" is the sample's index over the rate, from 0 in each
# recording. A "status" is no signal.
Stated = Literal["", "emg", "channel", "sample time", "target", "trial", "status"]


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
    # Those of the channels that may be missing too.
    optional: list[int] = field(default_factory=list)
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


# Consecutive sound rows: the finite `Roles.numbers` and then the targets; and the texts by their column.
Chunk = tuple[Floats, dict[int, Texts]]


@dataclass
class Reading:
    """One pass over a table: the columns that are wanted, and the count of its sound and its bad rows."""

    file_name: str
    roles: Roles
    skip_bad: bool
    kept: int = 0
    # A reader first gives out the rows so far, and then counts a bad row, or that the file begins anew.
    dropped: int = 0
    restarts: int = 0
    _first_problem: str = ""

    def drop(self, where: str, problem: str, count: int, lacking: Iterable[Bools]) -> None:
        """Or refuse, without --skip-bad. `lacking` says which of `Roles.numbers` each of the next rows lacks."""
        if not self.skip_bad:
            raise EmgError(f"{self.file_name}, {where}: {problem}{self._advice(list(lacking))}")
        self._first_problem = self._first_problem or f"{where}: {problem}"
        self.dropped += count

    def _advice(self, lacking: list[Bools]) -> str:
        """Where most rows are bad, dropping them would give a wrong signal."""
        sound = [index for place, index in enumerate(self.roles.numbers) if not any(row[place] for row in lacking)]
        at_the_very_end = len(lacking) < max(min(self.kept / 50, 200), 8)
        ended = ",".join(str(index + 1) for index in self.roles.channels if index not in sound)
        # A slow sensor that runs on a little is not the signal.
        runs_on = set(sound) - {self.roles.time} and len({row.tobytes() for row in lacking}) == 1
        if runs_on and ended and 3 <= len(lacking) < min(self.kept / 4, 200):
            return f", and other columns continue; pick the columns that end here with `emg convert --columns {ended}`"
        # If the time alone goes on, it stays true for the rows that are kept.
        if at_the_very_end or 2 * sum(map(any, lacking)) < len(lacking) or sound == [self.roles.time]:
            return "; `emg convert --skip-bad` drops such rows"
        if not sound:
            return ", and most rows after it are bad too; split the file there, or check --columns and --header-line"
        numbers = ",".join(str(index + 1) for index in sound if index != self.roles.time)
        return (
            ", and most rows after it are bad too, as when columns differ in rate or length; if the EMG is in the "
            f"columns that continue, pick them with `emg convert --columns {numbers}`"
        )

    def report(self) -> None:
        name, dropped = self.file_name, self.dropped
        if dropped:
            first = f"first at {self._first_problem}" if dropped > 1 else self._first_problem
            messages.warn(f"{name}: dropped {messages.counted(dropped, 'bad row')} ({first})")
        if self.kept and dropped > max(self.kept / 4, 8):
            messages.warn(
                f"{name}: that is {dropped / (dropped + self.kept):.0%} of the rows, so the rest may not be "
                "the signal that was recorded; if columns differ in rate or length, pick with --columns instead"
            )


@dataclass
class Table:
    name: str
    columns: list[Column]
    read: Callable[[Reading], Iterator[Chunk]]
    # So many rows from the start, with NaN for what is not a number. None if no column can be a clock in disguise.
    first_rows: Callable[[int], Floats] | None = None
    # The sampling rate, if the file states one for all columns.
    rate: float | None = None
    live: bool = False
    # It may hold several recordings, one after the other.
    in_blocks: bool = False
    # The rates that its device can have, of which the time column shows the one in use.
    device_rates: tuple[float, ...] = ()
    # It can bring a target that has another rate to that of the channels.
    aligns_targets: bool = False
    # It was laid out as --axes says, if that was given.
    follows_axes: bool = False
    device: dict[str, Any] = field(default_factory=dict)
    # The file's own clock at the first row, in seconds. A time column says so itself, but a "sample time" adds to it.
    start_time: float = 0.0
    # In any order, with their times in seconds on that clock. They are moved to the recording's own time.
    events: list[Event] = field(default_factory=list)

    def shown(self, index: int) -> str:
        """A column, for a message."""
        return self.columns[index].shown(index)


@dataclass
class Span:
    """One recording's clock, in the unit of the column."""

    rows: int = 0
    first: float = 0.0
    # The steps that count toward the rate, and the time they take.
    steps: int = 0
    duration: float = 0.0
    # How far the steps that are no gaps differ from each other.
    spread: float = 0.0
    even: bool = True
    # Most rows come in bursts, so the times are those of arrival, not of sampling.
    bursty: bool = False
    backward: int = 0
    # The row after each gap, and the step that leads to it.
    gaps: list[tuple[int, float]] = field(default_factory=list)
