"""A row of the table of sources: what `record` must know of a source before it connects."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from emgcli.sources.source import Source

if TYPE_CHECKING:
    from emgcli.sources.settings import Settings

# A tuple is a choice of words, and a range one of whole numbers. An input or output is a file's name.
Takes = Literal["nothing", "text", "number", "positive", "time", "input", "output"] | tuple[str, ...] | range


@dataclass(frozen=True)
class Flag:
    """An option of `record`. Sources that share one may each explain it in their own words."""

    name: str
    help: str
    takes: Takes = "text"
    metavar: str | None = None
    default: object = None
    # It shapes the data, so the history has it whenever it is set.
    in_history: bool = True
    # A second one is refused, where a user might expect both to count.
    once: bool = False


@dataclass(frozen=True)
class Found:
    """A line of `emg devices`."""

    name: str
    kind: str
    description: str
    usb_id: str = "-"


@dataclass(frozen=True)
class SourceKind:
    # The flag that chooses it.
    flag: Flag
    # Imports the driver, which nothing else here may do.
    connect: Callable[["Settings"], Source]
    options: tuple[Flag, ...] = ()
    # Raises `UsageError` for flags that do not go together.
    check: Callable[["Settings"], None] | None = None
    # Ways to look for devices, each for so many seconds.
    scans: tuple[Callable[[float], list[Found]], ...] = ()
    # The cues that it follows when none are named.
    gestures: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.flag.name


TIMEOUT = Flag(
    "timeout", "give up after this long without data.  [default: 10s at the start, then 3s]", "time", in_history=False
)
COLUMNS = Flag("columns", "the channels to keep, by name or number, as in 2-4.", metavar="LIST")
FAST = Flag("fast", "do not wait for the clock.", "nothing", in_history=False)
