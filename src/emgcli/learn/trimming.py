"""Finding the rest within cues, as in a file for each gesture that starts and ends with rest.

Amplitudes are multiples of each channel's floor, so the result does not depend on the gains or the order of the
channels. A single cue is weak evidence, since the muscles can hold a pose with little effort. So a cue is trimmed only
if others share its shape, or if it is plainly at rest on both sides.

These cues are trimmed:

- Most cues start with 0.75 s of quiet, or have about 0.5 s on both sides, and rise quickly by 40% or more: each cue
  that starts quietly, or ends at rest.
- Most cues of two or more gestures end with 0.75 s near rest, at less than a third of their peak: those cues.
- Most cues of one gesture start or end with 0.75 s in which every channel is at rest: those cues.
- One cue both starts and ends in that way: that cue.

The relabelled rows join the class that is rest. If no name says which that is, they join the quietest class, provided
that it is about as quiet as they are. That class is then the model's rest. Otherwise, and after `--rest ""`, they form
a new class, `rest`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from emgcli import messages
from emgcli.features.flat import is_alive
from emgcli.learn.classes import ActivityLevel
from emgcli.learn.table import FeatureTable
from emgcli.stream.labels import OTHER, is_rest_name
from emgcli.stream.types import Bools, Floats, Ints

# Shorter windows are averaged to this length.
_WINDOW_SECONDS = 0.25
# A channel's floor is this quantile of its amplitudes.
_FLOOR_QUANTILE = 0.05
# Levels, as multiples of the floor. At rest no channel is above this.
_AT_REST = 1.5
# Before a trial of `trials`, people may not fully relax. A quiet end may be a weak hold, so it must be lower.
_LEAD_IN_LEVEL, _LEAD_OUT_LEVEL = 6.0, 2.0
# The factor by which a movement raises the level; and the same where only a quiet end shows it.
_LEAST_CONTRAST, _END_CONTRAST = 1.4, 3.0
# A row is quiet below this share of its cue's rise, in log amplitude.
_QUIET_SHARE = 0.3
# The level of a cue's start, end and peak is taken over this time.
_LEVEL_SECONDS = 0.5
# A quiet start under the first time may be the reaction time, as in the set `3dc`. With other evidence, less will do.
_REST_SECONDS, _LEAST_QUIET_SECONDS = 0.75, 0.25
# Bursts with a shorter pause are one movement. An onset or a release takes at most the second time.
_PAUSE_SECONDS, _SLOPE_SECONDS = 1.0, 1.5
# A movement starts at the first share of its amplitude, and ends at the second. If a release is learnt as the gesture,
# its command stays on: with 0.5 for both, `trials` loses about 5 points.
_ONSET_SHARE, _RELEASE_SHARE = 0.5, 0.9


@dataclass(frozen=True)
class Trimming:
    # With the new labels. Each row keeps the time at which its cue began, so `--skip` counts from that.
    table: FeatureTable
    # The label that those rows have now; "" if they are left out.
    rest: str
    # It was no label before.
    rest_is_new: bool
    # For each row, whether its cue was trimmed.
    in_trimmed_cue: Bools
    # The seconds that were relabelled in each recording.
    seconds: Floats
    trimmed_cues: int
    gesture_cues: int

    @property
    def summary(self) -> str:
        return f"the quiet start or end of {self.trimmed_cues} of {messages.counted(self.gesture_cues, 'cue')}"

    def stored(self) -> dict[str, float]:
        """For the model's history."""
        return {"cues": self.trimmed_cues, "seconds": round(float(self.seconds.sum()), 2)}

    def report(self) -> None:
        what = f"{self.summary} ({self.seconds.sum():.1f} s)"
        if not self.rest:
            done = f"left out {what}, as the model has no rest class"
        elif self.rest_is_new:
            done = f"relabelled {what} as a new class, {self.rest}"
        elif is_word_for_rest(self.rest):
            done = f"relabelled {what} as {self.rest}"
        else:
            done = f"relabelled {what} as rest, which has the label {self.rest}"
        messages.note(f"trimmed to the movement: {done}; --no-trim keeps the labels as they are")


def trim_cues(table: FeatureTable, trim: bool | None, rest: str | None, new_rest: str) -> Trimming | None:
    """None if no label changes. `trim` is the flag, and None if it was not given.

    `rest` is the label of rest: "" if there is none, and None if that is unknown. Without one, the rows get `new_rest`.
    """
    trimming = None if trim is False else _trimming(table, rest, new_rest)
    if trim and not trimming:
        reason = "these rows are segments already" if table.header.segmented else "found no rest within the cues"
        messages.note(f"--trim changes no label: {reason}")
    return trimming


def trimmed_for_calibration(table: FeatureTable, trim: bool | None) -> FeatureTable:
    """`table.rest` is the model's. A model without rest gains none, unless the input names it."""
    named = [label for label in table.classes if is_word_for_rest(label)]
    trimming = trim_cues(table, trim, table.rest.label or table.rest.stand_in or next(iter(named), ""), "")
    if not trimming:
        return table
    trimming.report()
    return trimming.table


def _trimming(table: FeatureTable, rest: str | None, new_rest: str) -> Trimming | None:
    labelled = np.flatnonzero((table.labels != "") & (table.labels != OTHER))
    if not len(labelled):
        return None
    cues = _cues_of(table if len(labelled) == len(table) else table[labelled])
    if not any(cue.has_lead for cue in cues):
        return None
    resting = _likely_rest(cues) if rest is None else rest
    gestures = [cue for cue in cues if cue.label != resting]
    quiet, numbers, trimmed = np.zeros(len(table), bool), np.zeros(len(table), np.int64), []
    for cue in _cues_to_trim(gestures, cues):
        quiet[labelled[cue.rows]] = outside = ~cue.movement()
        if outside.any():
            trimmed.append(cue)
            numbers[labelled[cue.rows]] = len(trimmed)
    if not trimmed:
        return None
    if rest is None and resting and not _is_rest([cue for cue in cues if cue.label == resting], trimmed):
        resting, gestures = "", cues
    return Trimming(
        # A split keeps a segment whole, and so it keeps a cue's rest with its movement.
        table=replace(table, labels=np.where(quiet, resting or new_rest, table.labels), segments=numbers),
        rest=resting or new_rest,
        rest_is_new=not resting,
        in_trimmed_cue=numbers > 0,
        seconds=np.asarray(trimmed[0].step * np.bincount(table.source[quiet], minlength=len(table.recordings))),
        trimmed_cues=len(trimmed),
        gesture_cues=len(gestures),
    )


@dataclass(frozen=True)
class _Cue:
    label: str
    rows: slice
    # Rows x channels, as multiples of the floor.
    amplitudes: Floats
    step: float
    # It follows straight on another cue, so a quiet start may be the reaction time.
    follows_on: bool

    def count(self, seconds: float) -> int:
        return max(round(seconds / self.step), 1)

    @cached_property
    def levels(self) -> Floats:
        return np.asarray(self.amplitudes.mean(axis=1))

    @cached_property
    def baseline(self) -> float:
        """The level of the quieter end."""
        count = self.count(_LEVEL_SECONDS)
        return float(min(np.median(self.levels[:count]), np.median(self.levels[-count:])))

    @cached_property
    def peak(self) -> float:
        return float(_moving_mean(self.levels, self.count(_LEVEL_SECONDS)).max())

    @cached_property
    def has_movement(self) -> bool:
        """One that stands out from the quieter end."""
        return self.peak >= _LEAST_CONTRAST * self.baseline

    @cached_property
    def rise(self) -> Floats:
        """The log amplitude, from 0 at the baseline to 1 at the peak. Only for a cue that has a movement."""
        return np.asarray(np.log(self.levels / self.baseline) / np.log(self.peak / self.baseline))

    @cached_property
    def quiet_start(self) -> int:
        """In rows."""
        return int(np.argmax(self.rise > _QUIET_SHARE)) if self.has_movement else 0

    @cached_property
    def quiet_end(self) -> int:
        return int(np.argmax(self.rise[::-1] > _QUIET_SHARE)) if self.has_movement else 0

    @cached_property
    def has_lead_in(self) -> bool:
        """It starts quietly, and then rises within half of that time. A slow ramp of force does not."""
        on_both_sides = min(self.quiet_start, self.quiet_end) >= self.count(_LEAST_QUIET_SECONDS)
        long_enough = self.quiet_start >= self.count(_REST_SECONDS) or (on_both_sides and not self.follows_on)
        if not long_enough or self.baseline > _LEAD_IN_LEVEL:
            return False
        if self.follows_on and self.rise[-1] > 1 / 2:  # a late reaction, and then a hold until the cue ends
            return False
        return bool(np.argmax(self.rise > 1 - _QUIET_SHARE) <= 1.5 * self.quiet_start)

    @cached_property
    def has_lead_out(self) -> bool:
        """It ends quietly, after a movement of its own and not the release of the cue before."""
        if not self.has_movement or (self.follows_on and not self.quiet_start):
            return False
        level = self.levels[-self.count(_REST_SECONDS) :].mean()
        return bool(level <= _LEAD_OUT_LEVEL and self.peak >= _END_CONTRAST * level)

    @property
    def has_lead(self) -> bool:
        return self.has_lead_in or self.has_lead_out

    @cached_property
    def starts_at_rest(self) -> bool:
        return _is_at_rest(self.amplitudes[: self.count(_REST_SECONDS)])

    @cached_property
    def ends_at_rest(self) -> bool:
        return _is_at_rest(self.amplitudes[-self.count(_REST_SECONDS) :])

    @cached_property
    def resting_sides(self) -> int:
        """On how many sides of its movement it is plainly at rest."""
        return (self.has_lead_in and self.starts_at_rest) + (self.has_lead_out and self.ends_at_rest)

    def movement(self) -> Bools:
        """For each row. A file may hold several repetitions, with pauses between them."""
        active, above = np.flatnonzero(self.rise > _QUIET_SHARE), self.levels - self.baseline
        bursts = np.split(active, np.flatnonzero(np.diff(active) > self.count(_PAUSE_SECONDS)) + 1)
        longest, moving = max(map(len, bursts)), np.zeros(len(above), bool)
        for burst in bursts:
            if len(burst) < min(self.count(_LEVEL_SECONDS), longest):  # a twitch
                continue
            first, end = burst[0], burst[-1] + 1
            strong = self.rise[burst] >= self.rise[burst].max() / 2
            typical = float(np.median(above[burst[strong]]))
            onset = self._slope(above[first:end], typical, _ONSET_SHARE)
            release = self._slope(above[first:end][::-1], typical, _RELEASE_SHARE)
            moving[first + onset : end - release] = True
        return moving

    def _slope(self, above: Floats, typical: float, share: float) -> int:
        """How many rows a burst takes to reach that share of its amplitude.

        A weak hold after a strong start is a part of the movement, so the amplitude near the slope counts.
        """
        amplitude = min(typical, above[: self.count(_SLOPE_SECONDS)].max())
        return int(np.argmax(above >= share * amplitude))


def _cues_to_trim(gestures: list[_Cue], cues: list[_Cue]) -> list[_Cue]:
    if _is_most([cue.has_lead_in for cue in gestures]):
        # One that is missed would teach rest as its gesture, so the others lower the bar.
        highest = _END_CONTRAST * np.median([cue.baseline for cue in gestures if cue.has_lead_in])
        return [
            cue
            for cue in gestures
            if cue.resting_sides or (cue.quiet_start >= cue.count(_LEAST_QUIET_SECONDS) and cue.baseline <= highest)
        ]
    if _is_most([cue.has_lead_out for cue in gestures]) and len(_by_label(gestures)) > 1:
        return [cue for cue in gestures if cue.has_lead_out or cue.resting_sides]
    # Where only one class is at the floor, the floor may be that gesture's weak hold.
    if len({cue.label for cue in cues if cue.starts_at_rest or cue.ends_at_rest}) < 2:
        return []
    habitual = {label for label, own in _by_label(gestures).items() if _is_most([cue.resting_sides for cue in own])}
    return [cue for cue in gestures if cue.resting_sides >= (1 if cue.label in habitual else 2)]


def _likely_rest(cues: list[_Cue]) -> str:
    """By its name, or else the quietest class. A gesture with much rest around it has as low a median."""
    classes = _by_label(cues)
    levels = {label: _median_level(own) for label, own in classes.items()}
    quietest_first = sorted(classes, key=lambda label: levels[label])
    if named := [label for label in quietest_first if is_word_for_rest(label)]:
        return named[0]
    # A recording of rest may start while the arm settles, which looks like a movement with a quiet end.
    lead_ins = _is_most([cue.has_lead_in for cue in cues])
    even = [
        label
        for label in quietest_first
        if not _is_most([cue.has_lead_in if lead_ins else cue.has_lead for cue in classes[label]])
    ]
    if "0" in even and levels["0"] <= _AT_REST * levels[even[0]]:
        return "0"
    return next(iter(even), "")


def _is_rest(own: list[_Cue], trimmed: list[_Cue]) -> bool:
    """Whether the class of `_likely_rest` can take the quiet rows. It may be only the weakest gesture."""
    quiet_level = float(np.median([cue.baseline for cue in trimmed]))
    return is_word_for_rest(own[0].label) or _median_level(own) <= _AT_REST * quiet_level


def is_word_for_rest(label: str) -> bool:
    """Some data sets number a gesture 0."""
    return is_rest_name(label) and label != "0"


def _median_level(cues: list[_Cue]) -> float:
    return float(np.median(np.concatenate([cue.levels for cue in cues])))


def _cues_of(table: FeatureTable) -> list[_Cue]:
    """Empty if the rows are not consecutive windows, if they are segments already, or if none measures amplitude."""
    if table.header.segmented or table.follows_on.mean() < 0.5:
        return []
    level = ActivityLevel.of(table.header, table.data)
    if level is None:
        return []
    step = float(np.median(np.diff(table.times[:, 0])[table.follows_on[1:]]))
    window = float(np.median(table.times[:, 1] - table.times[:, 0]))
    smoothing = 1 + max(round((_WINDOW_SECONDS - window) / step), 0)
    differs = (np.diff(table.source) != 0) | (np.diff(table.times[:, 2]) != 0) | (np.diff(table.targets) != 0)
    parts = [slice(*edges) for edges in pairwise([0, *(np.flatnonzero(differs) + 1).tolist(), len(table)])]
    amplitudes = level.amplitudes(table.data)
    for rows in parts:
        amplitudes[rows] = _moving_mean(amplitudes[rows], smoothing)
    subjects = np.unique([each.tags.get("subject", "") for each in table.recordings], return_inverse=True)[1]
    amplitudes = _over_floor(amplitudes, subjects[table.source])
    return [
        _Cue(table.labels[rows.start].item(), rows, amplitudes[rows], step, bool(table.follows_on[rows.start]))
        for rows in parts
    ]


def _over_floor(amplitudes: Floats, subjects: Ints) -> Floats:
    """Each subject has floors of their own. A channel that is flat counts as being at its floor."""
    multiples = np.ones(amplitudes.shape)
    for subject in np.unique(subjects):
        own = np.flatnonzero(subjects == subject)
        for channel, values in enumerate(amplitudes[own].T):
            alive = is_alive(values)
            if alive.any():
                multiples[own[alive], channel] = values[alive] / np.quantile(values[alive], _FLOOR_QUANTILE)
    return multiples


def _is_at_rest(amplitudes: Floats) -> bool:
    """A weak gesture may show in only one channel."""
    return bool(amplitudes.mean(axis=0).max() <= _AT_REST)


def _moving_mean(values: Floats, count: int) -> Floats:
    """Centred, along the first axis."""
    edges = [(count // 2, (count - 1) // 2)] + [(0, 0)] * (values.ndim - 1)
    padded = np.pad(values, edges, "edge")
    return np.asarray(np.lib.stride_tricks.sliding_window_view(padded, count, axis=0).mean(axis=-1))


def _by_label(cues: list[_Cue]) -> dict[str, list[_Cue]]:
    classes: dict[str, list[_Cue]] = {}
    for cue in cues:
        classes.setdefault(cue.label, []).append(cue)
    return classes


def _is_most(votes: Sequence[int]) -> bool:
    return 2 * sum(map(bool, votes)) > len(votes)
