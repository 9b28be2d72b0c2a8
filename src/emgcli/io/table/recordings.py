"""A table's rows as recordings, with their labels and segments."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.io.table import values
from emgcli.io.table.types import Chunk, Roles
from emgcli.stream.types import Block, Floats, Ints, Recording, Texts, run_values, runs


class Cutter:
    """Begins a new recording where the name or a tag changes, or where the file or its clock starts again."""

    def __init__(self, file_name: str, roles: Roles, default_name: str) -> None:
        self._file_name, self._roles, self._default_name = file_name, roles, default_name
        self._recording = Recording("")
        # The name and the tags that the last row gave; empty if the next row must begin a recording.
        self._key: list[str] = []
        # How many recordings began only because the clock started again.
        self.clock_restarts = 0

    def blocks(self, chunk: Chunk, data: Floats, times: Floats | None, restarts: Sequence[int] = ()) -> Iterator[Block]:
        """`data` and `times` have a row for each of the chunk's. The clock starts again at the rows `restarts`."""
        roles, texts, file_name = self._roles, chunk.texts, self._file_name
        self._key = [] if chunk.restart else self._key
        if not len(data):
            return
        tags = {tag: texts[index] for tag, index in roles.tags.items()}
        if roles.trial is not None:
            tags["trial"] = _as_labels(texts[roles.trial], file_name)
        whole = Block(self._recording, data, times=times, targets=chunk.targets)
        whole.labels = None if roles.label is None else _as_labels(texts[roles.label], file_name)
        whole.predicted = None if roles.predicted is None else _as_labels(texts[roles.predicted], file_name)
        whole.segments = None if roles.segment is None else _segment_numbers(texts[roles.segment], file_name)
        keys = [np.full(len(data), "") if roles.recording is None else texts[roles.recording], *tags.values()]
        edges = {start for column in keys for start, _ in runs(column)}
        for start, end in pairwise(sorted({*edges, *restarts, len(data)})):
            key = [column[start].item() for column in keys]
            if key != self._key or start in restarts:
                self.clock_restarts += key == self._key
                known = dict(zip(tags, key[1:], strict=True))
                name = (key[0] or self._default_name) + ("" if roles.trial is None else f"#{known['trial']}")
                self._recording, self._key = Recording(name, {tag: value for tag, value in known.items() if value}), key
            whole.recording = self._recording
            yield whole[start:end]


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
