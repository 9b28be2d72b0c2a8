"""What a discrete model learns from: the movements in the cues, and all the other rows as background."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import median

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.learn.discrete.movements import BRIEF_SECONDS, Movement, find_movements, typical_seconds
from emgcli.learn.discrete.trajectory import OFFSETS, Trajectory, check_unsegmented, log_amplitudes
from emgcli.learn.table import FeatureTable
from emgcli.stream.labels import OTHER, REST, Rest
from emgcli.stream.quoting import quoted
from emgcli.stream.types import Bools, Floats, Ints, natural_order, runs

# Each movement is also learnt faster and slower by this factor, and earlier and later by these seconds.
_STRETCH, _SHIFT_SECONDS = 1.2, 0.05
# A vector that is centred further than this from every movement is background.
_NEAR_SECONDS = 0.25
# A cue is empty if its amplitude rises by less than this share of what is usual for its gesture.
_FAINT_SHARE = 0.3
# A gesture must raise the log amplitude by at least this much.
_LEAST_RISE = 0.01


def lags_for(step: float) -> Ints:
    return np.asarray(np.rint((OFFSETS[-1] - OFFSETS) / step), np.int64)


@dataclass(frozen=True)
class Examples:
    # Its rows are prepared, and each movement has a cue of its own.
    table: FeatureTable
    movements: list[Movement]
    trajectory: Trajectory

    @classmethod
    def of(cls, table: FeatureTable, trajectory: Trajectory) -> "Examples":
        """`table` has prepared rows."""
        check_unsegmented(table.header)
        movements = find_movements(table, log_amplitudes(table.header, table.data).mean(axis=1))
        if not movements:
            raise EmgError("the input has no label of a gesture; record with `emg record --discrete --gestures ...`")
        if (seconds := typical_seconds(movements, table.step)) > BRIEF_SECONDS:
            raise EmgError(
                f"the movements last about {seconds:.1f} s, and a discrete gesture lasts about 1 s or less; "
                "record with `emg record --discrete`, or train a model of held gestures, without --discrete"
            )
        return cls(*_with_a_cue_each(table, _without_empty_cues(table, movements)), trajectory)

    @cached_property
    def gestures(self) -> list[str]:
        return natural_order({each.name for each in self.movements})

    @cached_property
    def targets(self) -> Ints:
        return np.array([self.gestures.index(each.name) for each in self.movements])

    @cached_property
    def centres(self) -> Ints:
        return np.array([each.centre for each in self.movements])

    @cached_property
    def variants(self) -> Floats:
        """Movements x variants x columns. The first variant is the movement as it was made."""
        variants = [
            self._vectors(self.centres, np.rint((stretch * OFFSETS + shift) / self.table.step).astype(np.int64))
            for stretch in (1, 1 / _STRETCH, _STRETCH)
            for shift in (0, -_SHIFT_SECONDS, _SHIFT_SECONDS)
        ]
        return np.stack(variants, axis=1)

    def background(self, rows: Bools) -> tuple[Floats, Floats]:
        """Of the vectors that end on these rows: those of rest and of parts of gestures; those of other movement."""
        ends, reach = self.centres + round(OFFSETS[-1] / self.table.step), round(_NEAR_SECONDS / self.table.step)
        near = np.isin(np.arange(len(rows)), ends[:, None] + np.arange(-reach, reach + 1))
        lags = self.trajectory.lags
        between = self._vectors(np.flatnonzero(rows & ~near & ~self.is_other), -lags)
        # Clips may have no rest of their own.
        rest = self.trajectory.vectors(self._values, np.full((1, len(lags)), -1))
        return np.vstack([between, rest]), self._vectors(np.flatnonzero(rows & self.is_other), -lags)

    @cached_property
    def is_other(self) -> Bools:
        return np.asarray(self.table.labels == OTHER)

    @cached_property
    def is_gesture(self) -> Bools:
        return np.isin(self.table.labels, self.gestures)

    @cached_property
    def owners(self) -> Ints:
        """For each row, the movement whose trial it is in, or -1. A trial lasts until the next cue."""
        owners = np.full(len(self.table), -1)
        starts = np.array([each.cue.start for each in self.movements])
        for first, end in runs(self.table.source):
            inside = np.flatnonzero((starts >= first) & (starts < end))
            if len(inside):
                latest = starts[inside].searchsorted(np.arange(first, end), "right") - 1
                owners[first:end] = inside[np.maximum(latest, 0)]
        return np.where(self.is_other, -1, owners)

    def _vectors(self, rows: Ints, offsets: Ints) -> Floats:
        """Past either end of an unbroken run of rows, there is rest."""
        table, trajectory = self.table, self.trajectory
        if not len(rows):
            return np.empty((0, len(trajectory.header.columns)))
        run, places = np.cumsum(~table.follows_on), rows[:, None] + offsets
        inside = (places >= 0) & (places < len(table)) & (run.take(places, mode="clip") == run[rows, None])
        return trajectory.vectors(self._values, np.where(inside, places, -1))

    @cached_property
    def _values(self) -> Floats:
        return self.trajectory.values(np.vstack([self.table.data, self.trajectory.rest_row]))


def rest_name(table: FeatureTable) -> str:
    """A discrete model predicts rest between its events, also if no label was."""
    return table.rest.label or REST


def _without_empty_cues(table: FeatureTable, movements: list[Movement]) -> list[Movement]:
    names = {each.name for each in movements}
    usual = {name: median(each.rise for each in movements if each.name == name) for name in names}
    faintest = min(natural_order(names), key=usual.__getitem__)
    if usual[faintest] < _FAINT_SHARE * max(usual.values()) and not table.rest.label:
        messages.warn(
            f"{faintest} shows hardly any movement, but is treated as a gesture; if it is rest, train with --rest "
            f"{quoted(faintest)}"
        )
    if still := natural_order(name for name in names if usual[name] < _LEAST_RISE):
        raise EmgError(f"the cues of {messages.listed(still)} show no movement; check the electrodes and the labels")
    empty = [each for each in movements if each.rise < _FAINT_SHARE * usual[each.name]]
    if empty:
        places = [f"{each.name} at {table.times[each.cue.start, 0]:.0f} s" for each in empty]
        messages.warn(f"left out {messages.counted(len(empty), 'cue')} with no movement: {messages.listed(places, 4)}")
    return [each for each in movements if each not in empty]


def _with_a_cue_each(table: FeatureTable, movements: list[Movement]) -> tuple[FeatureTable, list[Movement]]:
    """A cue that holds several movements becomes a cue for each, with rest between them."""
    counts, rest = Counter(each.cue for each in movements), rest_name(table)
    labels, times = table.labels.astype(object), table.times.copy()
    for cue in (cue for cue, count in counts.items() if count > 1):
        labels[cue] = rest
    for each in (each for each in movements if counts[each.cue] > 1):
        labels[each.rows], times[each.rows, 2] = each.name, times[each.rows.start, :2].mean()
    movements = [replace(each, cue=each.rows) if counts[each.cue] > 1 else each for each in movements]
    return replace(table, labels=labels.astype(str), times=times, rest=Rest(rest)), movements
