"""The table of `emg segment --list`."""

from collections.abc import Iterator
from typing import Any

from emgcli.errors import UsageError
from emgcli.io.native.csv_writer import seconds_cell
from emgcli.segments.listing import as_rows, list_segments
from emgcli.segments.methods import segment_signal
from emgcli.stream.types import Stream

_PER_CHANNEL_SETTINGS = ("min_length", "hangover")


def check_per_channel(settings: dict[str, Any]) -> None:
    for name, value in settings.items():
        if name not in _PER_CHANNEL_SETTINGS and value not in (None, "adaptive"):
            raise UsageError(f"--{name} is not for --per-channel, which takes only --min-length and --hangover")


def segment_records(
    signal: Stream, *, per_channel: bool = False, relative_to: str | None = None, **settings: Any
) -> Iterator[dict[str, Any]]:
    """`settings` are the method and its settings."""
    if not per_channel:
        segments = ((None, each) for each in list_segments(segment_signal(signal, **settings)))
        return as_rows(segments, signal.header.rate, relative_to)
    from emgcli.segments.per_channel import list_per_channel

    check_per_channel(settings)
    bursts = list_per_channel(signal, *map(settings.get, _PER_CHANNEL_SETTINGS))
    return as_rows(bursts, signal.header.rate, relative_to)


def segment_table(
    signal: Stream, *, per_channel: bool = False, relative_to: str | None = None, **settings: Any
) -> Iterator[list[str]]:
    """The heading, then the rows."""
    heading = ["recording", "channel"] if per_channel else ["recording"]
    heading += ["start", "end", "label"]
    if relative_to:
        heading.append("event_time")
    yield heading
    for record in segment_records(signal, per_channel=per_channel, relative_to=relative_to, **settings):
        yield [value if isinstance(value, str) else seconds_cell(value) for value in record.values()]
