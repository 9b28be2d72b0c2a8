"""How a source declares its options of `record`, and those that several share."""

from dataclasses import dataclass
from typing import Literal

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


TIMEOUT = Flag(
    "timeout", "give up after this long without data.  [default: 10s at the start, then 3s]", "time", in_history=False
)
COLUMNS = Flag("columns", "the channels to keep, by name or number, as in 2-4.", metavar="LIST")
FAST = Flag("fast", "do not wait for the clock.", "nothing", in_history=False)
