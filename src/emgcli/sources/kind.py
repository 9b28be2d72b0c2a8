"""A row of the table of sources: what `record` must know of a source before it connects."""

from collections.abc import Callable
from dataclasses import dataclass

from emgcli.sources.flags import Flag
from emgcli.sources.settings import Settings
from emgcli.sources.source import Source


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
    connect: Callable[[Settings], Source]
    options: tuple[Flag, ...] = ()
    # Raises `UsageError` for flags that do not go together.
    check: Callable[[Settings], None] | None = None
    # Ways to look for devices, each for so many seconds.
    scans: tuple[Callable[[float], list[Found]], ...] = ()
    # The cues that it follows when none are named.
    gestures: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.flag.name
