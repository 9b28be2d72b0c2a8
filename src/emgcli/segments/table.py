"""The table of `emg segment --list`."""

from collections.abc import Iterable, Iterator
from typing import Any

from emgcli.errors import UsageError
from emgcli.io.native.csv_writer import seconds_cell
from emgcli.segments.listing import list_segments
from emgcli.segments.methods import Segmentation, segment_signal
from emgcli.segments.relative import Burst, RelativeTimes
from emgcli.stream.sides import warn_of_other_side
from emgcli.stream.tags import tag_headings
from emgcli.stream.types import Stream

_PER_CHANNEL_SETTINGS = ("min_length", "hangover")


def check_list_flags(per_channel: bool, relative_to: str | None, percent: bool, settings: dict[str, Any]) -> None:
    if percent and not relative_to:
        raise UsageError("--percent needs --relative-to, whose event starts each cycle")
    for name, value in settings.items() if per_channel else ():
        if name not in _PER_CHANNEL_SETTINGS and value not in (None, "adaptive", ()):
            raise UsageError(f"--{name} is not for --per-channel, which takes only --min-length and --hangover")


def segment_table(signal: Stream, **flags: Any) -> Iterator[list[str]]:
    """The heading, then the rows, as text. `flags` are those of `segment_rows`."""
    for row in segment_rows(signal, **flags):
        yield [value if isinstance(value, str) else seconds_cell(value) for value in row]


def segment_rows(
    signal: Stream, *, per_channel: bool = False, relative_to: str | None = None, percent: bool = False, **settings: Any
) -> Iterator[list[Any]]:
    """The heading, then the rows. `settings` are those of `segment_signal`."""
    check_list_flags(per_channel, relative_to, percent, settings)
    header = signal.header
    bursts, are_bursts = _bursts(signal, per_channel, relative_to, settings)
    heading = ["recording", "channel"] if per_channel else ["recording"]
    heading += ["start", "end", "label"]
    timed: Iterable[tuple[Burst, dict[str, Any]]]
    timed = ((burst, {"start": burst[1].start / header.rate, "end": burst[1].end / header.rate}) for burst in bursts)
    if relative_to:
        heading.append("event_time")
        timed = RelativeTimes(relative_to, header.rate, percent=percent, are_bursts=are_bursts).of(bursts)
    # The plain list is also a label file.
    tags = header.tag_names if per_channel or relative_to else ()
    yield [*heading, *tag_headings(tags, heading)]
    for (channel, segment), times in timed:
        cells = {"recording": segment.recording.name, "channel": channel, "label": segment.label} | times
        yield [*(cells[name] for name in heading), *(segment.recording.tags.get(tag, "") for tag in tags)]


def _bursts(
    signal: Stream, per_channel: bool, relative_to: str | None, settings: dict[str, Any]
) -> tuple[Iterable[Burst], bool]:
    """With whether a detector found them in the samples."""
    if not per_channel:
        segmented = segment_signal(signal, **settings)
        step = segmented.header.last(Segmentation)
        return ((None, each) for each in list_segments(segmented)), bool(step and not step.needs_labels)
    from emgcli.segments.per_channel import list_per_channel

    if relative_to:
        warn_of_other_side(signal.header.columns, [relative_to])
    return list_per_channel(signal, settings.get("min_length"), settings.get("hangover"), relative_to), True
