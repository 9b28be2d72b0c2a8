"""Files that were recorded at the same time, as the channels of one signal."""

import math
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby, zip_longest

import numpy as np

from emgcli import messages
from emgcli.dsp.convert import Convert
from emgcli.dsp.scale import Scale
from emgcli.errors import EmgError, UsageError
from emgcli.io.native.meta import stored_targets
from emgcli.io.table.names import channel_names, target_names
from emgcli.stream.join import Inputs, check_alike, join, same_rate
from emgcli.stream.timeline import Cursor, Event, Gap, Mark
from emgcli.stream.types import Block, Header, Recording, Stream

# Two clocks that differ by more drift apart by over 6 ms a minute.
_RATE_TOLERANCE = 1e-4


def side_by_side(inputs: Inputs) -> Stream:
    """The first recordings of all files make one, then the second ones, and so on."""
    names, streams = [], []
    for file in inputs:
        name, stream = next(file)
        names.append(name)
        streams.append(join(iter([chain([(name, stream)], file)])))
    if len(streams) < 2:
        raise UsageError("--join-channels puts several files side by side; name them all")
    headers = [stream.header for stream in streams]
    header = _header(names, headers)
    return Stream(header, _blocks(names, streams, header))


def _header(names: list[str], headers: list[Header]) -> Header:
    first = headers[0]
    for name, header in zip(names, headers, strict=True):
        if header.segmented or any(step.PROCESSES and step.name != "filter" for step in header.history):
            raise EmgError(f"{name} is segmented or normalised; use --join-channels before that")
        if not same_rate(first.fs, header.fs, _RATE_TOLERANCE):
            raise EmgError(
                f"{name} has {header.fs:g} Hz, but {names[0]} has {first.fs:g} Hz; "
                f"add `--resample {max(each.rate for each in headers):g}`"
            )
        check_alike(names[0], first, name, header)
    units = {header.units for header in headers}
    if len(units) > 1:
        messages.warn(
            f"only some of the files state their unit ({messages.listed(sorted(units - {''}))}), and the values "
            "stay as they are; --unit brings them to one"
        )
    # What the history says of the first file alone is not true of the whole.
    scaled_alike = len({header.form.scaling for header in headers}) == 1
    history = tuple(
        replace(step, input_channels=(), channels=(), names=()) if isinstance(step, Convert) else step
        for step in first.history
        if scaled_alike or not isinstance(step, Scale)
    )
    return replace(
        first,
        columns=_channel_names(names, headers),
        units=units.pop() if len(units) == 1 else "",
        device={k: v for k, v in first.device.items() if k != "ring" and all(h.device.get(k) == v for h in headers)},
        history=history,
        labelled=any(header.labelled for header in headers),
        tag_names=tuple(dict.fromkeys(tag for header in headers for tag in header.tag_names)),
        target_names=_target_names(names, headers),
        has_events=any(header.has_events for header in headers),
        live=any(header.live for header in headers),
    )


def _channel_names(names: list[str], headers: list[Header]) -> tuple[str, ...]:
    """Where names repeat, each file's own name tells its channels apart."""
    uses = Counter(channel for header in headers for channel in header.columns)
    channels: list[str] = []
    for name, header in zip(names, headers, strict=True):
        stem = os.path.splitext(os.path.basename(name).removesuffix(".gz"))[0]
        if all(uses[channel] == 1 for channel in header.columns):
            channels += header.columns
        else:
            channels += [f"{stem}_{channel}" for channel in header.columns] if len(header.columns) > 1 else [stem]
    return channel_names(channels)


def _target_names(names: list[str], headers: list[Header]) -> tuple[str, ...]:
    """Where a name repeats, the first keeps it, and each later one gets the number of its file."""
    targets: list[str] = []
    for number, (name, header) in enumerate(zip(names, headers, strict=True), 1):
        for target in header.target_names:
            if target in targets:
                messages.note(f"{name}: an earlier file has a target {target} too, so this one is {target}_{number}")
                target = f"{target}_{number}"
            targets.append(target)
    return target_names(targets)


def _blocks(names: list[str], streams: list[Stream], header: Header) -> Iterator[Block]:
    headers = [stream.header for stream in streams]
    for found in zip_longest(*(groupby(stream.blocks, key=lambda block: block.recording) for stream in streams)):
        if None in found:
            raise EmgError(f"{names[found.index(None)]} has fewer recordings than the other files; check the files")
        recordings, readers = zip(*found, strict=True)
        whole = _recording(names, recordings, header.rate)
        heads, rows, conflicts = [next(reader) for reader in readers], 0, 0
        cursors, timeline = [Cursor(each.timeline) for each in recordings], whole.timeline
        while all(heads):
            count = min(map(len, heads))
            block, differing = _merged([head[:count] for head in heads], headers, header)
            rows, conflicts = rows + count, conflicts + differing
            timeline.add(_marks_until(cursors, rows - 1, header.rate))
            yield replace(block, recording=whole)
            heads = [head[count:] or next(reader, head[:0]) for head, reader in zip(heads, readers, strict=True)]
        for name, head, reader in zip(names, heads, readers, strict=True):
            if left := len(head) + sum(map(len, reader)):
                messages.warn(
                    f"{name} is longer than {names[list(map(len, heads)).index(0)]}, so its last "
                    f"{messages.counted(left, 'sample')} ({left / header.rate:.3g} s) are left out; the files are "
                    "treated as starting together"
                )
        timeline.add(_marks_until(cursors, rows, header.rate))
        if conflicts:
            messages.warn(f"the files differ in the labels of {conflicts} of {rows} samples; the first file's are kept")
        if len({tuple((gap.sample, gap.missing) for gap in each.gaps if not gap.is_filled) for each in recordings}) > 1:
            messages.warn(
                "the files have gaps in different places, so the channels are not aligned in time; add --fill-gaps"
            )


def _recording(names: list[str], recordings: Sequence[Recording], fs: float) -> Recording:
    starts = [each.start_time for each in recordings]
    if (apart := max(starts) - min(starts)) > 1 / fs:
        earliest = names[starts.index(min(starts))]
        messages.warn(
            f"by their clocks the files start {apart:.4g} s apart, but they are treated as starting together; if they "
            f"share one clock, first cut {earliest} with `emg convert --from {round(apart, 6)}s`"
        )
    # A tag in which the files differ, such as the muscle, is not one of the whole.
    tags = {item for each in recordings for item in each.tags.items()}
    shared = {key: value for key, value in sorted(tags) if sum(key == other for other, _ in tags) == 1}
    return Recording(recordings[0].name, shared, start_time=starts[0])


def _marks_until(cursors: list[Cursor], sample: int, fs: float) -> list[Mark]:
    """Those of all the files. Of the gaps that they have at one place, the longest stands for all."""
    events: set[Event] = set()
    gaps: dict[tuple[int, bool], list[Gap]] = {}
    for cursor in cursors:
        events.update(cursor.events(sample / fs))
        for gap in cursor.gaps(sample):
            gaps.setdefault((gap.sample, gap.is_filled), []).append(gap)
    longest = [max(gaps[place], key=lambda gap: gap.missing or math.inf) for place in sorted(gaps)]
    return [*sorted(events), *longest]


def _merged(parts: list[Block], headers: list[Header], header: Header) -> tuple[Block, int]:
    """With the number of rows whose labels differ."""
    block = parts[0].with_data(np.hstack([part.data for part in parts]))
    differing = np.zeros(len(block), bool)
    for labels in (part.labels for part in parts[1:] if part.labels is not None):
        block.labels = labels if block.labels is None else np.where(block.labels == "", labels, block.labels)
        differing |= (labels != "") & (labels != block.labels)
    if header.target_names:
        block.targets = np.hstack([stored_targets(part, each) for part, each in zip(parts, headers, strict=True)])
    return block, int(differing.sum())
