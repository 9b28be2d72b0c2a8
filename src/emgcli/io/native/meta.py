"""The JSON that describes a stream, and the checks on it when it comes from a file."""

import json
import math
from collections.abc import Iterable
from typing import Any, TypeVar, get_args

import numpy as np

from emgcli import limits
from emgcli.errors import EmgError
from emgcli.stream.history import read_step
from emgcli.stream.spelling import composed
from emgcli.stream.types import Array, Block, Event, Floats, Gap, Header, Kind, Recording

# The newest that this release reads.
FORMAT_VERSION = 4

T = TypeVar("T")


def to_array(document: dict[str, Any]) -> Array:
    return np.array(json.dumps(document, allow_nan=False))


def header_fields(header: Header, *, version: int = 1) -> dict[str, Any]:
    """A file takes the oldest version that holds it: 3 with events, 2 with targets, or what else needs `version`."""
    if header.optional_columns:
        version = 4
    version = max([version, *(step.version for step in header.history)])
    history = [step.stored() for step in header.history]
    # Beside the history, since release 1.2 cannot use a filter that has a key it does not know.
    revisions = [entry.pop("revision", 1) for entry in history if entry["step"] == "filter"]
    fields = {
        "format": "emg",
        "version": max(version, 3 if header.has_events else 2 if header.target_names else 1),
        "kind": header.kind,
        "device": header.device,
        "units": header.units,
        "history": history,
        "labelled": header.labelled,
        "segmented": header.segmented,
    }
    if any(revision != 1 for revision in revisions):
        fields["filter_revisions"] = revisions
    return fields | present(target_names=header.target_names, has_events=header.has_events)


def present(**fields: Any) -> dict[str, Any]:
    """Fields that are written only where they hold something."""
    return {key: value for key, value in fields.items() if value}


def stored_events(events: Iterable[Event]) -> list[dict[str, Any]]:
    return [{"time": event.time, "name": event.name} for event in events]


def stored_targets(block: Block, header: Header) -> Floats:
    """A recording that has none, joined to one that has, lacks every value."""
    return np.full((len(block), len(header.target_names)), np.nan) if block.targets is None else block.targets


def is_native(array: Array) -> bool:
    """Whether a file's `meta` is emg's, and not something else of that name."""
    return array.dtype.kind == "U" and array.size == 1 and '"format": "emg"' in array.item()


class Fields:
    """A JSON object from a file: each field is checked as it is taken."""

    def __init__(self, values: object, name: str) -> None:
        if not isinstance(values, dict):
            raise EmgError(f"{name}: the metadata is damaged (an object is expected)")
        self.values: dict[str, Any] = values
        self.name = name

    @classmethod
    def parse(cls, array: Array, name: str) -> "Fields":
        def finite(text: str) -> float:
            if not math.isfinite(value := float(text)):
                raise ValueError(text)
            return value

        try:
            text = array.item()
            values = json.loads(text, parse_constant=finite, parse_float=finite)
            is_plain = text.isascii() and "\\u" not in text
            return cls(values if is_plain else composed(values, keep_apart=True), name)
        except (ValueError, TypeError, RecursionError):
            raise EmgError(f"{name}: the metadata is damaged (not JSON text)") from None

    def damaged(self, key: str) -> EmgError:
        return EmgError(f"{self.name}: the metadata is damaged ('{key}' is missing or wrong)")

    def get(self, key: str, kind: type[T], default: T | None = None) -> T:
        value = self.values.get(key, default)
        if kind is float and type(value) is int and abs(value) < 1 << 62:
            value = float(value)
        if not isinstance(value, kind) or (isinstance(value, int) and not 0 <= value < 1 << 62):
            raise self.damaged(key)
        return value

    def texts(self, key: str) -> tuple[str, ...]:
        values = self.get(key, list, [])
        if not all(isinstance(value, str) for value in values):
            raise self.damaged(key)
        return tuple(values)

    def objects(self, key: str) -> list["Fields"]:
        return [Fields(value, self.name) for value in self.get(key, list, [])]

    def header(self, columns: tuple[str, ...], fs: float | None, **more: Any) -> Header:
        version = self.get("version", int)
        if version > FORMAT_VERSION:
            raise EmgError(
                f"{self.name} has format version {version}, and this emg reads up to {FORMAT_VERSION}; upgrade emg"
            )
        kind: Any = self.get("kind", str)
        if kind not in get_args(Kind):
            raise self.damaged("kind")
        history = self._history()
        if not all(columns):
            raise self.damaged("columns")
        device = Fields(self.get("device", dict, {}), self.name)
        device.get("name", str, "")
        bounds = device.get("range", list, [0, 1])
        if len(bounds) != 2 or not all(type(end) in (int, float) and abs(end) < 1e300 for end in bounds):
            raise self.damaged("range")
        target_names = more.pop("target_names", self.texts("target_names"))
        if not all(target_names) or len(set(target_names)) < len(target_names):
            raise self.damaged("target_names")
        limits.check(self.name, "targets", len(target_names), limits.MAX_CHANNELS)
        try:
            return Header(
                kind,
                columns,
                fs,
                units=self.get("units", str, ""),
                device=device.values,
                history=tuple(map(read_step, history)),
                labelled=self.get("labelled", bool, False),
                segmented=self.get("segmented", bool, False),
                target_names=target_names,
                has_events=self.get("has_events", bool, False),
                **more,
            )
        except EmgError as error:
            raise EmgError(f"{self.name}: {str(error).removeprefix(f'{self.name}: ')}") from None

    def _history(self) -> list[dict[str, Any]]:
        steps = self.objects("history")
        filters = [step for step in steps if step.get("step", str) == "filter"]
        for step, revision in zip(filters, self.get("filter_revisions", list, []), strict=False):
            if revision != 1:
                step.values = step.values | {"revision": revision}
        return [step.values for step in steps]

    def recording(self) -> Recording:
        tags = self.get("tags", dict, {})
        if not all(isinstance(value, str) for value in tags.values()):
            raise self.damaged("tags")
        notes, start_time = self.get("notes", dict, {}), self.get("start_time", float, 0.0)
        return Recording(self.get("name", str), tags, notes=notes, events=self.events(), start_time=start_time)

    def events(self) -> list[Event]:
        events = sorted(Event(each.get("time", float), each.get("name", str)) for each in self.objects("events"))
        if not all(0 <= event.time < 1e12 and 0 < len(event.name) <= limits.MAX_LABEL_CHARS for event in events):
            raise self.damaged("events")
        return events

    def gap(self) -> Gap:
        missing = None if self.values.get("missing") is None else self.get("missing", int)
        return Gap(self.get("sample", int), missing, self.get("reason", str))


def names_from(array: Array, name: str) -> tuple[str, ...]:
    """The `columns`, `classes` or `target_names` of a file."""
    if array.ndim != 1 or (array.size and array.dtype.kind != "U"):
        raise EmgError(f"{name} is not a list of names")
    limits.check(name, "characters in a name", array.dtype.itemsize // 4, 4 * limits.MAX_LABEL_CHARS)
    return tuple(array.tolist())


def rate_from(array: Array, name: str) -> float | None:
    if array.size != 1 or array.dtype.kind not in "fiu":
        raise EmgError(f"{name}: fs is not a number")
    return None if np.isnan(array.item()) else float(array.item())
