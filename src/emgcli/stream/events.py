"""Adding events to a signal, as its rows go by."""

import math
from collections.abc import Collection, Iterable, Iterator
from itertools import groupby

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.stream.timeline import Cursor, Event
from emgcli.stream.types import Block, Recording, natural_order

# Where one interval of a label file ends and the next, of the same label, begins. The labels alone cannot show that.
LABEL_BOUNDARY = "label boundary"
_SOURCES = "add them with `emg convert --event-file` or `--event-column`, and keep them in NPZ, since CSV holds none"


def with_events(
    pairs: Iterable[tuple[Block, list[Event]]], rate: float, replacing: Collection[str] = ()
) -> Iterator[Block]:
    """Each block of a signal comes with the new events up to its last row. An empty block may bring the last ones.

    Earlier events stay, but for those named in `replacing`. The recording gets a new timeline, so a stage that
    adds events must hold on to the one that it began with.
    """
    for recording, parts in groupby(pairs, key=lambda pair: pair[0].recording):
        earlier, rows = Cursor(recording.timeline), 0
        timeline = recording.timeline = recording.timeline.without_events()
        for block, new in parts:
            rows += len(block)
            due = earlier.events((rows - 1) / rate if len(block) else math.inf)
            timeline.add(sorted([*new, *(event for event in due if event.name not in replacing)]))
            if len(block):
                yield block
        timeline.add(event for event in earlier.events() if event.name not in replacing)


def missing_event(name: str, recordings: Iterable[Recording]) -> EmgError:
    """The error for an event that none of the recordings has."""
    names = natural_order({event.name for recording in recordings for event in recording.events})
    known = f"the events are {messages.listed(names, 20)}" if names else f"the input has no events; {_SOURCES}"
    return EmgError(f"there is no event '{name}'; {known}")
