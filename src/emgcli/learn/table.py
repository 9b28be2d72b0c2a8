"""All rows of a features stream in memory, as the learning commands need them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.features.columns import FeatureColumn, read_columns
from emgcli.features.extract import DEFAULT_STEP, Features, hop_seconds
from emgcli.io.native.meta import stored_targets
from emgcli.stream.continuity import TIME_TOLERANCE, Continuity
from emgcli.stream.labels import OTHER, Rest
from emgcli.stream.stages import whole_recordings
from emgcli.stream.types import (
    Block,
    Bools,
    Floats,
    Header,
    Ints,
    Recording,
    Stream,
    Texts,
    natural_order,
    run_values,
    runs,
)
from emgcli.times import Time, TimeLike

# NinaPro, the largest set in common use, has 53 classes.
_FEW_CLASSES, _MANY_CLASSES = 10, 60
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_PER_ROW = ("source", "data", "labels", "times", "segments", "values")


@dataclass(frozen=True)
class FeatureTable:
    header: Header
    recordings: list[Recording]
    # Per row: an index into `recordings`, then the arrays of `Block`.
    source: Ints
    data: Floats
    labels: Texts
    times: Floats
    segments: Ints
    # Rows x the header's target names, of which there may be none.
    values: Floats
    # Training decides it once, or calibration takes the model's.
    rest: Rest = field(default_factory=Rest)

    @classmethod
    def read(cls, features: Stream) -> "FeatureTable":
        if features.header.surely_live:
            messages.note("this needs all its input, so nothing comes out until the recording ends")
        blocks = list(whole_recordings(features.blocks))
        if not blocks:
            raise EmgError("the input has no rows")
        for column in features.header.optional_columns:
            if any(np.isnan(block.data[:, column]).any() for block in blocks):
                name = features.header.columns[column]
                raise EmgError(f"{name} is empty in some rows, so it cannot be learnt from; leave that feature out")
        return cls(
            features.header,
            [block.recording for block in blocks],
            np.repeat(np.arange(len(blocks)), [len(block) for block in blocks]),
            np.concatenate([block.data for block in blocks]),
            np.concatenate([np.full(len(b), "") if b.labels is None else b.labels for b in blocks]),
            np.concatenate([times_with_onsets(block) for block in blocks]),
            np.concatenate([np.zeros(len(b), np.int64) if b.segments is None else b.segments for b in blocks]),
            np.concatenate([stored_targets(block, features.header) for block in blocks]),
        )

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, rows: Bools | Ints) -> "FeatureTable":
        return replace(self, **{name: getattr(self, name)[rows] for name in _PER_ROW})

    def followed_by(self, other: "FeatureTable") -> "FeatureTable":
        """`other` has the same columns. Its targets are dropped."""
        other = replace(
            other,
            source=other.source + len(self.recordings),
            values=np.full((len(other), self.values.shape[1]), np.nan),
        )
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in _PER_ROW
        }
        return replace(self, recordings=self.recordings + other.recordings, **arrays)

    @cached_property
    def classes(self) -> list[str]:
        return natural_order(name for name in np.unique(self.labels).tolist() if name)

    @cached_property
    def gestures(self) -> list[str]:
        return [name for name in self.classes if name not in (self.rest.label, OTHER)]

    @cached_property
    def targets(self) -> Ints:
        """Each row's index into `classes`."""
        return indices_in(self.classes, self.labels)

    @cached_property
    def follows_on(self) -> Bools:
        """For each row, whether it follows on from the one before, also across the edge of a segment."""
        continuity = Continuity(hop_seconds(self.header))
        elapsed = [continuity.elapsed(replace(block, segments=None)) for _, block in self.blocks()]
        return np.asarray(~np.isnan(np.concatenate(elapsed)))

    @property
    def step(self) -> float:
        """From one row to the next, in seconds."""
        return hop_seconds(self.header) or Time.parse(DEFAULT_STEP).amount

    @property
    def columns(self) -> list[FeatureColumn]:
        return columns_of(self.header)

    def with_columns(self, indices: Sequence[int]) -> "FeatureTable":
        header = replace(self.header, columns=tuple(self.header.columns[index] for index in indices))
        return replace(self, header=header, data=self.data[:, indices])

    def labelled(self, skip: TimeLike | None = None) -> "FeatureTable":
        """The rows to learn from: those with a class's label that start at least `skip` after it did."""
        keep = (self.labels != "") & (self.labels != OTHER)
        if not keep.any():
            if (self.labels == OTHER).any():
                raise EmgError("the input has only other movement; give it as --other, beside a recording of gestures")
            raise EmgError(
                "the input has targets but no labels, and this works only on classes"
                if self.header.target_names
                else "the input has no labels; record with --gestures or --label, or add them with `emg convert "
                "--label...`; to learn a force or an angle, name it with `emg convert --target-column`"
            )
        if skip is not None:
            before = set(self.classes) - {OTHER}
            keep &= settled_rows(self.times, Time.parse(skip).seconds(self.header.fs))
            if not keep.any():
                raise EmgError(
                    f"--skip {Time.parse(skip)} leaves no rows, because every row starts less than that time after a "
                    "label change"
                )
            if lost := before - set(self.labels[keep].tolist()):
                messages.warn(f"--skip leaves no rows of {messages.listed(natural_order(lost))}")
        table = self if keep.all() else self[keep]
        table._refuse_measurements()
        limits.check("the input", "different labels", len(table.classes), limits.MAX_CLASSES)
        return table

    def measured(self, skip: TimeLike | None = None) -> "FeatureTable":
        """The rows for a regression: those that have every target."""
        keep = np.asarray(~np.isnan(self.values).any(axis=1))
        if not keep.all():
            messages.note(f"left out {messages.counted(int((~keep).sum()), 'row')} with a missing target")
        if skip is not None:
            keep &= settled_rows(self.times, Time.parse(skip).seconds(self.header.fs))
        if keep.sum() < 2:
            raise EmgError(f"fewer than two rows have {messages.listed(self.header.target_names)} to learn from")
        if not np.ptp(self.values[keep], axis=0).any():
            raise EmgError(f"{messages.listed(self.header.target_names)} never changes; check --target-column")
        return self[keep]

    def _refuse_measurements(self) -> None:
        """Labels that are numbers and hardly ever hold still are a force or an angle."""
        if len(self.classes) <= _FEW_CLASSES or not all(map(_NUMBER.fullmatch, self.classes)):
            return
        problem = f"the labels are {len(self.classes)} different numbers ({messages.listed(self.classes, 3)})"
        way_out = "to learn a quantity such as force, import it with `emg convert --target-column`"
        overlap = np.mean(self.times[1:, 0] < self.times[:-1, 1]) > 0.5 and len(self.recordings) < len(self) / 5
        if (overlap and np.median(run_values(self.labels)[1]) <= 3) or len(self.classes) > len(self) / 2:
            raise EmgError(f"{problem} that keep changing, and each would become a class; {way_out}")
        if len(self.classes) > _MANY_CLASSES or not all(name.lstrip("-").isdecimal() for name in self.classes):
            messages.warn(f"{problem}, and each becomes a class; {way_out}")

    def need_two_classes(self) -> "FeatureTable":
        if len(self.classes) < 2:
            raise EmgError(f"there is only one class ({self.classes[0]}), and at least two are needed; add another")
        return self

    def tag(self, name: str) -> Texts:
        """Each row's value of a tag; `recording` serves as one."""
        values = [each.name if name == "recording" else each.tags.get(name, "") for each in self.recordings]
        per_row = np.array(values)[self.source]
        if (per_row == "").any():
            lacking = self.recordings[self.source[np.argmax(per_row == "")]]
            known = f"it has {messages.listed(list(lacking.tags))}" if lacking.tags else "it has no tags"
            raise EmgError(f"{lacking.name} has no tag '{name}' ({known}); set it with `emg convert --tag {name}=...`")
        return per_row

    def stream(self) -> Stream:
        return Stream(self.header, (block for _, block in self.blocks()))

    def blocks(self) -> Iterator[tuple[slice, Block]]:
        """Each recording's rows, and where in the table they are."""
        for start, end in runs(self.source):
            rows = slice(start, end)
            labels = self.labels[rows] if self.header.labelled or (self.labels[rows] != "").any() else None
            segments = self.segments[rows] if self.header.segmented else None
            values = self.values[rows] if self.header.target_names else None
            recording = self.recordings[self.source[start]]
            yield rows, Block(recording, self.data[rows], labels, segments, self.times[rows], targets=values)


def columns_of(header: Header) -> list[FeatureColumn]:
    step = header.last(Features)
    return read_columns(header.columns, step.channels if step else ())


def indices_in(classes: Sequence[str], labels: Texts) -> Ints:
    """-1 for a label that is not among `classes`."""
    names, inverse = np.unique(labels, return_inverse=True)
    position = {name: index for index, name in enumerate(classes)}
    return np.array([position.get(name, -1) for name in names.tolist()], np.int64)[inverse]


def check_known_labels(found: Sequence[str], classes: Sequence[str], gestures: Sequence[str], add: bool) -> None:
    """Whether a recording with these labels can calibrate a model of those classes."""
    unknown = [name for name in found if name not in classes]
    if add and not unknown:
        raise EmgError(f"--add found no new label, only {messages.listed(found)}; leave it out")
    if add and len(set(gestures) & set(found)) < min(len(gestures), 2):
        needed, some = ("two known gestures", "two of ") if len(gestures) > 1 else ("the known gesture", "")
        raise EmgError(
            f"--add needs {needed} in the same recording, to find the current position of the sensors; record "
            f"{messages.listed(unknown)} again, beside {some}{messages.listed(gestures)}"
        )
    if len(unknown) == len(found):
        raise EmgError(
            f"the model knows {messages.listed(classes)}, but the input has {messages.listed(unknown)}; "
            "make the names agree with `emg convert --relabel`"
        )
    if unknown and not add:
        messages.warn(f"left out {messages.listed(unknown)}, which the model does not know; --add learns a new gesture")


def times_with_onsets(rows: Block, skipped: float = 0.0) -> Floats:
    """CSV does not say when a label began, so that is read from the rows. The first began at 0 unless it says.

    `skipped` is the seconds that the rows lack at the start of each label.
    """
    assert rows.times is not None
    times = rows.times
    if not np.isnan(times[:, 2]).any():
        return times
    times = times.copy()
    times[:, 2] = np.nan_to_num(times[0, 2])
    for first, end in runs(rows.labels)[1:] if rows.labels is not None else ():
        before, after = times[first - 1], times[first]
        # A window takes the new label once its centre has passed the change.
        overlap = before[0] < after[0] < before[1] - TIME_TOLERANCE
        times[first:end, 2] = (
            (before[:2].sum() + after[:2].sum()) / 4 if overlap and not skipped else after[0] - skipped
        )
    return times


def settled_rows(times: Floats, skip: float) -> Bools:
    """The rows that start at least `skip` seconds after their label began."""
    return (times[:, 0] - times[:, 2] >= skip - TIME_TOLERANCE) | (skip == 0)
