"""A stream is a header and then blocks of rows, each of one recording."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, Literal, TypeVar

import numpy as np

from emgcli import limits
from emgcli.errors import EmgError
from emgcli.stream.spelling import composed
from emgcli.stream.steps import Form, Step
from emgcli.stream.timeline import Event as Event
from emgcli.stream.timeline import Gap as Gap
from emgcli.stream.timeline import Timeline

Floats = np.ndarray[Any, np.dtype[np.float64]]
Ints = np.ndarray[Any, np.dtype[np.int64]]
Bools = np.ndarray[Any, np.dtype[np.bool_]]
Texts = np.ndarray[Any, np.dtype[np.str_]]
Array = np.ndarray[Any, Any]

Kind = Literal["signal", "features", "predictions", "model"]
S = TypeVar("S", bound=Step)

# CSV columns with a meaning of their own, which no tag or channel may be named.
RESERVED_COLUMNS = ("time", "label", "segment", "recording", "start", "end", "predicted", "confidence")
# A regression's predictions have a column of this and the name, for each target.
PREDICTED_PREFIX = "predicted_"
# Small enough for the processor's cache, large enough to hide the cost per block.
BLOCK_VALUES = 1 << 16


@dataclass
class SegmentLog:
    """What a detector has decided so far. It knows of a segment only after the first samples have gone by."""

    # Starts and ends in turn, in samples from the recording's start.
    edges: list[int] = field(default_factory=list)
    # No further edge will come before this sample.
    settled: int = 0


class Recording:
    """Blocks belong together when they share this object.

    A source may add to `timeline` and to `notes` (JSON values) until it starts its next recording or ends.
    """

    def __init__(
        self,
        name: str,
        tags: dict[str, str] | None = None,
        gaps: Iterable[Gap] = (),
        notes: dict[str, Any] | None = None,
        *,
        events: Iterable[Event] = (),
        segment_log: SegmentLog | None = None,
        start_time: float = 0.0,
    ) -> None:
        self.name = composed(name)
        self.tags = composed(tags or {}, keep_apart=True)
        self.timeline = Timeline([*events, *gaps])
        self.notes = {} if notes is None else notes
        # Segments that run behind the samples, until `segments.aligned` puts them into the blocks.
        self.segment_log = segment_log
        # What the clock of the original file showed at the first sample, in seconds. No other time counts from it.
        self.start_time = start_time

    @property
    def events(self) -> Sequence[Event]:
        return self.timeline.events

    @property
    def gaps(self) -> Sequence[Gap]:
        return self.timeline.gaps

    def successor(self) -> "Recording":
        """For a stage that moves the samples. The stage must hand on the timeline, and the notes that still hold."""
        return Recording(self.name, dict(self.tags), start_time=self.start_time)


@dataclass(frozen=True)
class Header:
    kind: Kind
    columns: tuple[str, ...]
    # None only for features and predictions that came as CSV.
    fs: float | None
    units: str = ""
    # Known keys: "name"; "mode"; "ring" (the electrodes circle a limb); "range" (lowest and highest value).
    device: dict[str, Any] = field(default_factory=dict)
    history: tuple[Step, ...] = ()
    # What a CSV writer must know before the first row.
    labelled: bool = False
    segmented: bool = False
    tag_names: tuple[str, ...] = ()
    # What a regression learns, such as force; one for each column of `Block.targets`.
    target_names: tuple[str, ...] = ()
    # Predictions are of targets, and not of classes.
    regression: bool = False
    # Its recordings may have events, so a piped NPZ needs the format version that holds them.
    has_events: bool = False
    several: bool = False
    # More archives may follow, as on a pipe, so `several` may yet prove wrong.
    open_ended: bool = False
    # The data may be arriving in real time and exist nowhere else.
    live: bool = False

    def __post_init__(self) -> None:
        for key in ("columns", "tag_names", "target_names"):
            if not "".join(names := getattr(self, key)).isascii():
                object.__setattr__(self, key, composed(names, keep_apart=True))
        most = limits.MAX_CHANNELS if self.kind == "signal" else limits.MAX_FEATURE_COLUMNS
        limits.check(f"this {self.kind} stream", "columns", len(self.columns), most)
        if not self.columns:
            raise EmgError(f"this {self.kind} stream has no columns")
        if self.fs is None and self.kind == "signal":
            raise EmgError("the signal has no sampling rate; give it with --fs")
        if self.fs is not None and not 1e-6 <= self.fs <= limits.MAX_RATE_HZ:
            raise EmgError(f"{self.fs:g} Hz is not a usable sampling rate; check --fs")

    @property
    def rate(self) -> float:
        """The sampling rate of a signal, which always has one."""
        assert self.fs is not None
        return self.fs

    @property
    def surely_live(self) -> bool:
        """An NPZ on a pipe says so itself; text on a pipe only might be."""
        return self.live and self.open_ended

    @property
    def discrete(self) -> bool:
        """Whether these are predictions of brief gestures, each an event on a single row."""
        return self.kind == "predictions" and "event" in self.columns

    @cached_property
    def optional_columns(self) -> list[int]:
        """The features that are NaN where they have no value, as a latency is without a response."""
        return optional_features(self.columns) if self.kind == "features" else []

    def required(self, data: Floats) -> Floats:
        """With 0 for each value that is missing and may be."""
        if not self.optional_columns:
            return data
        may_lack = np.isin(np.arange(data.shape[1]), self.optional_columns)
        return np.where(may_lack & np.isnan(data), 0.0, data)

    @cached_property
    def forms(self) -> list[Form]:
        """The signal's form before each step of the history, and after the last."""
        form = Form(self.fs, self.columns, self.units)
        for step in reversed(self.history):
            form = step.with_recorded_input(form)
        return list(accumulate(self.history, lambda form, step: step.output_form(form), initial=form))

    @property
    def form(self) -> Form:
        """Of the signal, or of the one that these features were computed from."""
        return self.forms[-1]

    def after(self, step: Step, **changes: Any) -> "Header":
        return replace(self, history=(*self.history, step), **changes)

    def last(self, kind: type[S]) -> S | None:
        return next((step for step in reversed(self.history) if isinstance(step, kind)), None)


@dataclass(slots=True)
class Block:
    """One or more consecutive rows. No stage changes a block's arrays in place."""

    recording: Recording
    # Float64: samples x channels, rows x features, or the numbers of predictions, such as the confidence.
    # They are finite, but for NaN in `Header.optional_columns`.
    data: Floats
    # "" where a row has none.
    labels: Texts | None = None
    # The number of the row's segment within its recording, from 1; 0 outside segments.
    segments: Ints | None = None
    # Features and predictions: rows x (start, end, start of the label's run or NaN), in seconds.
    times: Floats | None = None
    # Predictions: "" where rejected.
    predicted: Texts | None = None
    # Rows x the header's target names; NaN where a value is missing. No filter touches them.
    targets: Floats | None = None

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, rows: slice | Bools | Ints) -> "Block":
        return Block(
            self.recording,
            self.data[rows],
            None if self.labels is None else self.labels[rows],
            None if self.segments is None else self.segments[rows],
            None if self.times is None else self.times[rows],
            None if self.predicted is None else self.predicted[rows],
            None if self.targets is None else self.targets[rows],
        )

    def with_data(self, data: Floats) -> "Block":
        return Block(self.recording, data, self.labels, self.segments, self.times, self.predicted, self.targets)


@dataclass(frozen=True)
class Stream:
    """A signal, features or predictions. The blocks can be read once."""

    header: Header
    blocks: Iterator[Block]


def concatenate(blocks: Sequence[Block]) -> Block:
    """The rows of all blocks as one, under the first block's recording."""
    if len(blocks) == 1:
        return blocks[0]

    def joined(name: str, blank: str | float) -> Any:
        parts = [getattr(block, name) for block in blocks]
        known = next((part for part in parts if part is not None), None)
        if known is None:
            return None
        return np.concatenate(
            [
                np.full((len(b), *known.shape[1:]), blank) if part is None else part
                for b, part in zip(blocks, parts, strict=True)
            ]
        )

    return Block(
        blocks[0].recording,
        np.concatenate([block.data for block in blocks]),
        joined("labels", ""),
        joined("segments", 0),
        joined("times", 0),
        joined("predicted", ""),
        joined("targets", math.nan),
    )


def optional_features(columns: Sequence[str]) -> list[int]:
    return [index for index, name in enumerate(columns) if name.startswith(("latency_", "tpeak_", "coa_"))]


def all_finite(data: Floats) -> bool:
    """In a process that has just woken, a NumPy reduction costs more than the rest of a live packet's handling."""
    if data.size <= 256 and math.isfinite(sum(map(sum, data.tolist()))):
        return True
    return bool(np.isfinite(data).all())


def rows_per_block(columns: int) -> int:
    return max(BLOCK_VALUES // columns, 16)


def in_pieces(block: Block) -> Iterator[Block]:
    """A block of any size as blocks of the usual size."""
    size = rows_per_block(block.data.shape[1])
    if 0 < len(block) <= size:
        yield block
    else:
        for start in range(0, len(block), size):
            yield block[start : start + size]


def runs(values: Array) -> list[tuple[int, int]]:
    """The half-open index ranges over which `values` stays the same."""
    if not len(values):
        return []
    changes = (values[1:] != values[:-1]).nonzero()[0] + 1
    return list(pairwise([0, *changes.tolist(), len(values)]))


def run_values(values: Array) -> tuple[list[Any], list[int]]:
    """The value and the length of each run, so that a label is handled once and not per sample."""
    spans = runs(values)
    return values[[start for start, _ in spans]].tolist(), [end - start for start, end in spans]


def default_channels(count: int) -> tuple[str, ...]:
    return tuple(f"ch{number}" for number in range(1, count + 1))


def without_voltage(channel: str) -> str:
    """`Soleus` of `Soleus (mV)`."""
    return re.sub(r"(?<=\S)\s?[(\[][mu\xb5\u03bc]?[Vv][)\]]$", "", channel)


def natural_order(names: Iterable[str]) -> list[str]:
    """Sorted as a person would: 2 before 10."""

    def key(name: str) -> tuple[list[str | float], str]:
        parts = re.split(r"([0-9]+)", name)
        return [float(part) if odd % 2 else part for odd, part in enumerate(parts)], name

    return sorted(names, key=key)
