"""Finding the movement within each cue, since people follow a cue early or late.

It is where the log amplitude is more than halfway from rest to its peak. Its centre is the centre of its power.
"""

import math
from dataclasses import dataclass
from statistics import median

import numpy as np

from emgcli.features.extract import hop_seconds
from emgcli.learn.classes import ActivityLevel
from emgcli.learn.discrete.trajectory import log_amplitudes
from emgcli.learn.table import FeatureTable
from emgcli.stream.history import has_brief_cues
from emgcli.stream.labels import OTHER
from emgcli.stream.types import Bools, Floats, runs

_SMOOTHING_SECONDS = 0.25
# Bursts with a shorter pause between them are one movement, such as a double tap.
_PAUSE_SECONDS = 0.6
# A movement may run on for so long after its cue has ended.
_LATE_SECONDS = 0.5
# A longer cue may hold several repetitions, as a file for each gesture does.
LONGEST_SINGLE_CUE = 4.0
# A brief gesture lasts at most so long.
BRIEF_SECONDS = 1.75
_QUIET_SHARE = 0.3
# The gestures are not held if the muscles work for only such a share of their cues.
SURELY_BRIEF, PERHAPS_BRIEF = 0.5, 0.65
# A level that does not double is mostly offset or noise, as an envelope sensor's can be. It shows only the peaks of a
# held grip, and not how long the grip lasts.
_TELLING_RISE = math.log(2)


@dataclass(frozen=True)
class Movement:
    name: str
    # The rows of its cue and of itself, and the row at its centre.
    cue: range
    rows: range
    centre: int
    # How far the log amplitude rises above rest.
    rise: float


def _quiet_rows(table: FeatureTable, levels: Floats) -> Bools:
    """The rows that stand for rest, whatever their label. `levels` is each row's log amplitude."""
    taught = table.labels != OTHER
    # Clips of gestures have only a little rest, at their ends.
    share = _QUIET_SHARE / 3 if np.isin(table.labels[taught], table.gestures).all() else _QUIET_SHARE
    return np.asarray(taught & (levels <= np.quantile(levels[taught], share)))


def mean_rest_row(table: FeatureTable) -> Floats:
    levels = log_amplitudes(table.header, table.data).mean(axis=1)
    return np.asarray(table.data[_quiet_rows(table, levels)].mean(axis=0))


def find_movements(table: FeatureTable, levels: Floats) -> list[Movement]:
    """One for each cue, or several for a long one, in order."""
    rest, found = levels[_quiet_rows(table, levels)].mean(), []
    smoothing, pause, late = (round(each / table.step) for each in (_SMOOTHING_SECONDS, _PAUSE_SECONDS, _LATE_SECONDS))
    stretches = np.cumsum(~table.follows_on | np.append(True, table.labels[1:] != table.labels[:-1]))
    for first, end in runs(stretches):
        if (name := table.labels[first].item()) not in table.gestures:
            continue
        stop = end
        while (
            stop < min(end + late, len(table)) and table.follows_on[stop] and table.labels[stop] not in table.gestures
        ):
            stop += 1
        rise = np.maximum(levels[first:stop] - rest, 0)
        smoothed = np.convolve(np.pad(rise, smoothing // 2, "edge"), np.ones(smoothing | 1) / (smoothing | 1), "valid")
        active = np.flatnonzero(smoothed >= smoothed.max() / 2)
        bursts = np.split(active, np.flatnonzero(np.diff(active) > pause) + 1)
        if (end - first) * table.step <= LONGEST_SINGLE_CUE:
            bursts = [max(bursts, key=lambda burst: smoothed[burst].sum())]
        for burst in bursts:
            near = np.arange(max(burst[0] - pause // 2, 0), min(burst[-1] + pause // 2 + 1, len(rise)))
            power = np.square(np.expm1(np.minimum(rise[near], 100))) + 1e-12
            rows, centre = range(first + burst[0], first + burst[-1] + 1), first + round(near @ power / power.sum())
            found.append(Movement(name, range(first, end), rows, centre, float(smoothed[burst].max())))
    return found


def typical_seconds(movements: list[Movement], step: float) -> float:
    return step * median(len(each.rows) for each in movements)


def moving_share(table: FeatureTable, *, rest_in_cues: bool = False) -> float:
    """The share of the cues in which the muscles work, if they do so only briefly. Otherwise, or if unknown, 1."""
    if has_brief_cues(table.header):
        return 0.0
    level = ActivityLevel.of(table.header, table.data)
    has_rest = rest_in_cues or table.rest.label in table.classes
    if table.header.segmented or not (level and hop_seconds(table.header) and has_rest):
        return 1.0
    movements = find_movements(table, np.log(level(table.data) + 1e-300))
    if not movements or typical_seconds(movements, table.step) > BRIEF_SECONDS:
        return 1.0
    if median(each.rise for each in movements) < _TELLING_RISE:
        return 1.0
    return sum(len(each.rows) for each in movements) / sum(map(len, {each.cue for each in movements}))
