"""Giving a stream labels and tags, and choosing its columns."""

import contextlib
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError, UsageError
from emgcli.io.codec.source import ByteSource
from emgcli.io.native.meta import stored_targets
from emgcli.io.table.names import channel_names, target_names
from emgcli.io.table.options import ImportOptions
from emgcli.io.table.pick import pick_column, pick_columns, pick_targets
from emgcli.stream.spelling import composed
from emgcli.stream.types import RESERVED_COLUMNS, Block, Stream, Texts, run_values

# Between a digit and another character, in either order.
_DIGIT_EDGE = r"(?:(?<=\d)(?=\D)|(?<=\D)(?=\d))"
_WAY_TO_SPLIT = "put the text between them into the pattern, or give a field's length, as in {label}{rep:1}"


class _Part(NamedTuple):
    """Of a pattern."""

    # A regular expression, or "" for a field or wildcard of any length.
    regex: str = ""
    field: str = ""
    may_be_empty: bool = False

    @classmethod
    def parse(cls, text: str) -> "_Part":
        if text == "*":
            return cls(may_be_empty=True)
        if not text.startswith("{"):
            return cls(r"[/\\]".join(map(re.escape, text.split("\\"))))
        if sized := re.fullmatch(r"\{(.*):([1-9][0-9]{0,2})\}", text):
            return cls(f"[^/]{{{sized[2]}}}", sized[1])
        return cls(field=text[1:-1])


class PathPattern:
    """Such as `{subject}-{day}/{label}.txt`, matched against the end of a path. `*` and `{}` match anything.

    `{rep:2}` has two characters. Two fields with nothing between them part where digits begin or end.
    A backslash parts folders as a slash does.
    """

    def __init__(self, text: str) -> None:
        self._text = text
        pieces = re.split(r"(\{[^{}]*\}|\*)", composed(text).removeprefix("./").removeprefix(".\\"))
        self._parts = [_Part.parse(piece) for piece in pieces if piece]
        self._fields = list(dict.fromkeys(part.field for part in self._parts if part.field))
        if not self._fields or any("{" in piece or "}" in piece for piece in pieces[::2]):
            raise UsageError(f'--pattern {text} needs fields in braces, as in "{{subject}}/{{label}}.csv"')
        for field in self._fields:
            if field != "label" and field.lower() in RESERVED_COLUMNS:
                raise UsageError(f"--pattern: '{field}' is a reserved CSV column; give the field another name")
        self._names_suffix = "." in text.rpartition("}")[2]
        # The places of the parts whose end nothing marks. A `*` before a field takes only what that leaves.
        self._open_ended = {
            place
            for place, (part, following) in enumerate(pairwise(self._parts))
            if not (part.regex or following.regex or part.may_be_empty) and (part.field or following.field)
        }
        self._told: set[str] = set()

    def fields(self, source: ByteSource) -> dict[str, str]:
        """A pattern may leave out the suffix."""
        if source.path is None:
            raise UsageError("--pattern reads the path, and stdin has none; name the files, or use --label and --tag")
        whole = composed(os.path.abspath(source.path).replace(os.sep, "/"))
        unpacked = whole.removesuffix(".gz")
        stem = os.path.splitext(unpacked)[0]
        for path in (whole, unpacked) if self._names_suffix else (stem, whole):
            if shortest := self._match(path, "[^/]+?"):
                return self._parted(path, shortest, source.name) if self._open_ended else shortest
        raise EmgError(f'{source.name} does not match --pattern "{self._text}", which must fit the end of the path')

    def _parted(self, path: str, shortest: dict[str, str], name: str) -> dict[str, str]:
        """For a pattern whose fields touch. In `shortest`, the first of them has one character."""
        if shortest == self._match(path, "[^/]+"):
            return shortest
        first, last = (self._match(path, length + _DIGIT_EDGE) for length in ("[^/]+?", "[^/]+"))
        if first != last:
            readings = f"{_reading(first)} or as {_reading(last)}"
            raise EmgError(f'--pattern "{self._text}" can read {name} as {readings}; {_WAY_TO_SPLIT}')
        if first and "digits" not in self._told:
            messages.note(f"--pattern parts its fields where digits begin or end, so {name} has {_reading(first)}")
        elif not first and "length" not in self._told:
            unknown = f"--pattern cannot tell where a field ends, and gives {name} {_reading(shortest)}"
            messages.warn(f"{unknown}; {_WAY_TO_SPLIT}")
        self._told.add("digits" if first else "length")
        return first or shortest

    def _match(self, path: str, open_ended: str) -> dict[str, str]:
        """Empty if the path does not match. `open_ended` is the regular expression for each such part."""
        regex = "" if self._text.startswith(("/", "\\")) else "(?:^|/)"
        for place, part in enumerate(self._parts):
            any_length = "[^/]*?" if part.may_be_empty else "[^/]+?"
            content = open_ended if place in self._open_ended else part.regex or any_length
            if part.field:
                group = f"f{self._fields.index(part.field)}"
                content = f"(?P={group})" if f"(?P<{group}>" in regex else f"(?P<{group}>{content})"
            regex += content
        match = re.search(regex + "$", path)
        return dict(zip(self._fields, match.groups(), strict=True)) if match else {}


def _reading(fields: dict[str, str]) -> str:
    return ", ".join(f"{name}={value}" for name, value in fields.items())


def with_tags(stream: Stream, tags: dict[str, str]) -> Stream:
    def blocks() -> Iterator[Block]:
        recording = None
        for block in stream.blocks:
            if block.recording is not recording:
                recording = block.recording
                recording.tags = recording.tags | tags
            yield block

    return Stream(replace(stream.header, tag_names=tuple(dict.fromkeys([*stream.header.tag_names, *tags]))), blocks())


def with_label(stream: Stream, label: str) -> Stream:
    limits.check("the label", "characters", len(label), limits.MAX_LABEL_CHARS)

    def labelled(block: Block) -> Block:
        # The label now runs from the recording's start.
        times = None if block.times is None else np.where([True, True, False], block.times, 0.0)
        return replace(block, labels=np.full(len(block), label), times=times)

    return Stream(replace(stream.header, labelled=True), map(labelled, stream.blocks))


def relabelled(stream: Stream, names: dict[str, str]) -> Stream:
    """Predictions have their `predicted` renamed too."""

    def renamed(labels: Texts | None) -> Texts | None:
        if labels is None:
            return None
        found, lengths = run_values(labels)
        return np.repeat([names.get(label, label) for label in found], lengths)

    blocks = (replace(b, labels=renamed(b.labels), predicted=renamed(b.predicted)) for b in stream.blocks)
    return Stream(stream.header, blocks)


def renamed(stream: Stream, new: dict[str, str] | list[str], name: str, used: set[str]) -> Stream:
    """`new` has every channel's name in order, or some by their old names or numbers. Those that fit join `used`."""
    columns = list(stream.header.columns)
    if isinstance(new, dict):
        for old, wanted in new.items():
            with contextlib.suppress(EmgError):  # another file may have it
                columns[pick_column(old, list(stream.header.columns), name)] = wanted
                used.add(old)
    elif len(new) == len(columns):
        columns = new
    else:
        found = f"{messages.counted(len(columns), 'channel')} ({messages.listed(columns)})"
        raise EmgError(f"{name} has {found}, but --rename gives {len(new)}; name them all, or write OLD=NEW")
    if not all(columns) or channel_names(columns) != tuple(columns):
        raise UsageError(
            f"--rename gives {messages.listed(columns)}; each channel needs a short name of its own, "
            f"and none of {', '.join(RESERVED_COLUMNS)}"
        )
    return replace(stream, header=replace(stream.header, columns=tuple(columns)))


def with_columns(stream: Stream, text: str, name: str) -> Stream:
    if stream.header.kind == "predictions":
        raise EmgError(f"{name} holds predictions, whose columns are fixed; leave out --columns")
    return _with_picked(stream, pick_columns(text, list(stream.header.columns), name))


def with_targets(stream: Stream, text: str, columns: str | None, name: str) -> Stream:
    """`text` names the result's targets, among the stream's columns and targets. `columns` picks from the rest."""
    header, width = stream.header, len(stream.header.columns)
    if header.kind == "predictions":
        raise EmgError(f"{name} holds predictions, whose columns are fixed; leave out --target-column")
    names = [*header.columns, *header.target_names]
    picked = pick_targets(text, names, name)
    moved = [names[index] for index in picked if index < width]
    kept = (
        pick_columns(columns, list(header.columns), name) if columns else [i for i in range(width) if i not in picked]
    )
    if not kept or set(kept) & set(picked):
        raise EmgError(f"{name}: a column cannot be both a channel and a target, and one channel must remain")
    if moved and header.kind == "signal" and any(step.name in ("filter", "normalize") for step in header.history):
        messages.warn(
            f"{name}: {messages.listed(moved)} has been filtered or normalised as a channel; "
            "for the values as measured, use --target-column first"
        )
    if dropped := [names[index] for index in range(width, len(names)) if index not in picked]:
        messages.note(f"{name}: left out {messages.listed(dropped)} (not among the chosen targets)")

    def retargeted(block: Block) -> Block:
        return replace(block, targets=np.hstack([block.data, stored_targets(block, header)])[:, picked])

    result = replace(header, target_names=target_names([names[index] for index in picked]))
    return _with_picked(Stream(result, map(retargeted, stream.blocks)), kept)


def with_event_columns(stream: Stream, options: ImportOptions, name: str) -> Stream:
    """A channel that gives events is left out, unless --columns or --target-column will say what stays."""
    from emgcli.io.infer.edges import with_edge_events

    header = stream.header
    names = [*header.columns, *header.target_names]
    picked = pick_columns(options.event_column or "", names, name, "--event-column")

    def widened(block: Block) -> Block:
        targets = stored_targets(block, header)
        return replace(block, targets=np.hstack([targets, np.hstack([block.data, targets])[:, picked]]))

    if any(step.name == "filter" for step in header.history) and min(picked) < len(header.columns):
        messages.warn(f"{name} has been filtered, which moves edges and adds false ones; use --event-column first")
    triggers = tuple(names[index] for index in picked)
    stream = with_edge_events(Stream(header, map(widened, stream.blocks)), triggers, options.event_threshold, name)
    kept = [index for index in range(len(header.columns)) if index not in picked]
    return stream if options.columns or options.target_column or not kept else _with_picked(stream, kept)


def _with_picked(stream: Stream, picked: list[int]) -> Stream:
    device = dict(stream.header.device)
    if picked != list(range(len(stream.header.columns))):
        device.pop("ring", None)
    header = replace(stream.header, columns=tuple(stream.header.columns[index] for index in picked), device=device)
    return Stream(header, (block.with_data(block.data[:, picked]) for block in stream.blocks))
