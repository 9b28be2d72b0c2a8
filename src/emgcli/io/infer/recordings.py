"""A table's rows as recordings, with their labels and segments."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.io.infer.clock import RunningClock
from emgcli.io.table import values
from emgcli.io.table.arrays import missing_as_nan
from emgcli.io.table.types import Chunk, Column, Reading
from emgcli.stream.types import Block, Ints, Recording, Texts, run_values, runs


def in_recordings(chunks: Iterator[Chunk], reading: Reading, name: str, time: Column | None = None) -> Iterator[Block]:
    """A new recording begins where its name or a tag changes, or where the file or its clock starts again.

    `name` is for those that have none. The blocks' `times` hold the `time` column, in its own unit.
    """
    roles, file_name = reading.roles, reading.file_name
    clock = RunningClock(time_of_day=time.kind == "clock") if time else None
    recording, last_key, clock_restarts = Recording(""), None, 0
    needed = len(roles.numbers)
    for numbers, texts in chunks:
        count = len(numbers)
        reading.kept += count
        times, restarts = clock.follow(numbers[:, 0]) if clock else (None, [])
        tags = {tag: texts[index] for tag, index in roles.tags.items()}
        if roles.trial is not None:
            tags["trial"] = _as_labels(texts[roles.trial], file_name)
        whole = Block(recording, numbers[:, needed - len(roles.channels) : needed], times=times)
        whole.targets = missing_as_nan(numbers[:, needed:]) if roles.targets else None
        whole.labels = None if roles.label is None else _as_labels(texts[roles.label], file_name)
        whole.predicted = None if roles.predicted is None else _as_labels(texts[roles.predicted], file_name)
        whole.segments = None if roles.segment is None else _segment_numbers(texts[roles.segment], file_name)
        keys = [np.full(count, "") if roles.recording is None else texts[roles.recording], *tags.values()]
        edges = {start for column in keys for start, _ in runs(column)}
        for start, end in pairwise(sorted({*edges, *restarts, count})):
            given_name, *tag_values = (column[start].item() for column in keys)
            key = reading.restarts, given_name, tag_values
            if key != last_key or start in restarts:
                clock_restarts += key == last_key
                known = {tag: value for tag, value in zip(tags, tag_values, strict=True) if value}
                trial = "" if roles.trial is None else f"#{known.get('trial', '')}"
                recording, last_key = Recording((given_name or name) + trial, known), key
            whole.recording = recording
            yield whole[start:end]
    reading.report()
    if not reading.kept:
        found = "no sound rows" if reading.dropped else "a header but no rows"
        raise EmgError(f"{file_name} has {found}; check what wrote it, and any --columns")
    if clock_restarts and time and time.stated != "sample time":
        again = messages.counted(clock_restarts, "time")
        messages.warn(f"{file_name}: the time starts again {again}, and a new recording with it")


def _as_labels(texts: Texts, name: str) -> Texts:
    found, lengths = run_values(texts)
    limits.check(name, "characters in a label", max(map(len, found), default=0), limits.MAX_LABEL_CHARS)
    labels = list(map(values.label_text, found))
    return texts if labels == found else np.repeat(labels, lengths)


def _segment_numbers(texts: Texts, name: str) -> Ints:
    found, lengths = run_values(texts)
    numbers = [values.label_text(text) or "0" for text in found]
    if wrong := [text for text in numbers if not (text.isdecimal() and len(text) < 18)]:
        raise EmgError(f"{name}: the column segment holds {messages.listed(wrong, 1)}; it takes whole numbers")
    return np.repeat(np.array(list(map(int, numbers)), np.int64), lengths)
