"""Adding events to a signal, as its rows go by."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import groupby

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.stream.timeline import Cursor, Event, Timeline
from emgcli.stream.types import Block, Recording, Stream, natural_order
from emgcli.times import Time

# Where one interval of a label file ends and the next, of the same label, begins. The labels alone cannot show that.
LABEL_BOUNDARY = "label boundary"
_SOURCES = (
    "add them with `emg convert --event-file`, `--event-column` or `--event-at`, and keep them in NPZ, "
    "since CSV holds none"
)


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


def with_events_at(signal: Stream, times: Mapping[str, Time], name: str) -> Stream:
    """Each recording gets these events, in place of any of the same names."""
    rate = signal.header.rate
    events = sorted(Event(time.seconds(rate), event) for event, time in times.items())

    def marked() -> Iterator[tuple[Block, list[Event]]]:
        short = []
        for recording, blocks in groupby(signal.blocks, key=lambda block: block.recording):
            cursor, rows = Cursor(Timeline(events)), 0
            for block in blocks:
                rows += len(block)
                yield block, cursor.events((rows - 1) / rate)
            yield block[:0], cursor.events(rows / rate)
            if cursor.events():
                short.append(recording.name)
        if short:
            messages.warn(
                f"{name}: --event-at lies after the end of {messages.listed(short, 4)}; a time is in seconds unless "
                "it has a unit, as in 50ms"
            )

    return Stream(replace(signal.header, has_events=True), with_events(marked(), rate, replacing=times))


def with_events_renamed(stream: Stream, names: Mapping[str, str]) -> Stream:
    """An event whose new name is empty is removed."""

    def renamed(events: list[Event]) -> list[Event]:
        changed = {Event(event.time, names.get(event.name, event.name)) for event in events}
        return sorted(event for event in changed if event.name)

    def blocks() -> Iterator[Block]:
        found: set[str] = set()
        for recording, parts in groupby(stream.blocks, key=lambda block: block.recording):
            stored = recording.timeline
            cursor, timeline = Cursor(stored), stored.without_events()
            recording.timeline = timeline
            for block in parts:
                timeline.add(renamed(cursor.events()))
                yield block
            timeline.add(renamed(cursor.events()))
            found.update(event.name for event in stored.events)
        # Another file of the study may have the other names.
        if found.isdisjoint({*names, *names.values()}):
            known = f"the events are {messages.listed(natural_order(found), 20)}" if found else "there are none"
            raise EmgError(f"--rename-event matches no event; {known}")

    return Stream(stream.header, blocks())


def missing_event(name: str, recordings: Iterable[Recording]) -> EmgError:
    """The error for an event that none of the recordings has."""
    names = natural_order({event.name for recording in recordings for event in recording.events})
    known = f"the events are {messages.listed(names, 20)}" if names else f"the input has no events; {_SOURCES}"
    return EmgError(f"there is no event '{name}'; {known}")
