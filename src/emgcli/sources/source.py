"""The one interface behind which `record` sees every device, the simulator and a replayed file."""

import contextlib
import importlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from emgcli.errors import EmgError
from emgcli.io.table.names import voltage_unit
from emgcli.sources.timing import RateMeter
from emgcli.stream.losses import Loss
from emgcli.stream.steps import Step
from emgcli.stream.types import RESERVED_COLUMNS, Block, Header, default_channels

# The longest that a read should wait.
READ_SECONDS = 0.1


# In the order in which they happened. Text is a warning for the user.
Arrival = Block | Loss | str


@dataclass(frozen=True)
class Patience:
    """Seconds without data after which a device is given up."""

    at_start: float = 10.0
    running: float = 3.0
    # At the start, for a board that talks of something else, as one does that looks for its sensors.
    after_banner: float = 60.0


class Source(ABC):
    """A source that is connected once it is made. One thread at a time uses it."""

    # Hardware sends whether or not anybody reads; a simulation or a file can wait.
    can_wait = False
    # Whether samples arrive at their own rate, so that there is a rate to measure and time to follow a cue.
    real_time = True
    # Whether its own clock shows the gaps, so that a pause on the way means nothing.
    has_clock = False
    # For when no data comes: who should have sent it, and what to do.
    sender, link_advice = "the source", "check it"

    def __init__(self, header: Header, **parameters: object) -> None:
        """`parameters` open the history step: what the source settled for itself, or under another name."""
        self.header = header
        self.parameters = parameters
        self.meter = RateMeter()
        # Samples that arrived before `read` was first called.
        self.head_start = 0
        # When what `read` gave last had arrived, if it was held back since.
        self.arrived_at: float | None = None
        self._skipped: dict[str, int] = {}
        self._released = False

    @abstractmethod
    def read(self) -> list[Arrival] | None:
        """What has arrived, after waiting a moment at most; None at the end. A fault raises `EmgError`."""

    def release(self) -> list[Arrival]:
        """Leave the device as it was found, and give what arrived meanwhile. A second call does nothing."""
        released, self._released = self._released, True
        return [] if released else self._close()

    def _close(self) -> list[Arrival]:
        return []

    def side_files(self, step: Step) -> contextlib.AbstractContextManager[None]:
        """Writes what is saved beside the signal, for the length of a `with` block."""
        return contextlib.nullcontext()

    def buzz(self) -> None:  # noqa: B027
        """Announce a cue to the wearer, if the device can."""

    def stalled(self, seconds: float) -> EmgError:
        return EmgError(f"the link stalled: no data from {self.sender} for {seconds:g} s; {self.link_advice}")

    def rate_advice(self, measured: float) -> str:
        """What to do about a rate that is not the nominal one."""
        return ""

    def oddities(self) -> dict[str, int]:
        """Counts of what was skipped, by its name in the singular."""
        return self._skipped


def driver(module: str, needed_by: str, extra: str) -> Any:
    """A library that is an extra of this package."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise EmgError(
            f'{needed_by} needs {module.partition(".")[0]}; install it with `pip install "emgcli[{extra}]"`'
        ) from error
    except (OSError, RuntimeError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise EmgError(f"{needed_by} cannot load the native library of {module} ({cause}); install it again") from error


def channel_names(names: Sequence[str]) -> tuple[str, ...]:
    """A device's own, if it has a usable one for each."""
    usable = all(name and name.lower() not in RESERVED_COLUMNS for name in names) and len(set(names)) == len(names)
    return tuple(names) if usable else default_channels(len(names))


def common_unit(units: Sequence[str]) -> str:
    spelt = {voltage_unit(unit) or unit for unit in units}
    return spelt.pop() if len(spelt) == 1 else ""
