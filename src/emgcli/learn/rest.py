"""Deciding which label is rest. Training does it once, and the model keeps the answer."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError, UsageError
from emgcli.learn.classes import ActivityLevel, ClassInfo
from emgcli.learn.table import FeatureTable, settled_rows
from emgcli.stream.labels import OTHER, REST, Rest, is_rest_name
from emgcli.stream.types import Bools, Floats, Header, Ints

# A held class is quiet if its median level is within this factor of the lowest.
_QUIET_CONTRAST = 1.5
# A brief gesture fills only a part of its cue, so its rise is from the first quantile of all rows to the second of its
# own. A label is quiet if that is less than the share of the largest rise.
_FLOOR_QUANTILE, _MOVING_QUANTILE, _QUIET_SHARE = 0.1, 0.8, 0.35


def with_rest(labelled: FeatureTable, asked: str | None, reaction: float) -> FeatureTable:
    """For held gestures. `asked` is `--rest`, and `reaction` the seconds by which the muscles lag the labels."""
    if asked is not None:
        return replace(labelled, rest=_as_asked(asked, labelled.classes))
    settled = labelled[settled_rows(labelled.times, reaction)]
    rest = rest_of_held(settled.header, settled.classes, settled.data, settled.targets)
    return _announced(replace(labelled, rest=rest))


def rest_of_held(header: Header, classes: Sequence[str], rows: Floats, targets: Ints) -> Rest:
    """A model file that does not state its rest gets this one, so a change here changes what such files mean."""
    levels = ClassInfo.of(header, classes, rows, targets, Rest()).typical_levels
    quiet = levels <= _QUIET_CONTRAST * levels.min()
    if label := _named_rest(classes, levels, quiet):
        return Rest(label)
    return Rest(stand_in=classes[int(levels.argmin())]) if quiet.sum() == 1 else Rest()


def with_rest_of_brief(table: FeatureTable, asked: str | None, gestures: Collection[str] = ()) -> FeatureTable:
    """For brief gestures, of which `gestures` are known already. Rest under two names gets one."""
    names = [name for name in table.classes if name != OTHER]
    if asked is not None:
        return replace(table, rest=_as_asked(asked, names))
    level, taught = ActivityLevel.of(table.header, table.data), table[table.labels != OTHER]
    levels = np.log(level(taught.data) + 1e-300) if level else np.zeros(len(taught))
    moving = np.array([np.quantile(levels[taught.labels == name], _MOVING_QUANTILE) for name in names])
    rises = moving - np.quantile(levels, _FLOOR_QUANTILE)
    quiet = rises < _QUIET_SHARE * rises.max()
    candidates = ["" if name in gestures else name for name in names]
    label = _named_rest(candidates, rises, quiet)
    synonyms = [name for name, is_quiet in zip(candidates, quiet, strict=True) if is_quiet and is_rest_name(name)]
    labels = np.where(np.isin(table.labels, synonyms), label, table.labels)
    table = replace(table, labels=labels, rest=Rest(label))
    return table if gestures else _announced(table)


def _named_rest(names: Sequence[str], levels: Floats, quiet: Bools) -> str:
    """The quietest of those with a name for rest. Some data sets number a gesture 0, so that must be quiet too."""
    named = [at for at, name in enumerate(names) if is_rest_name(name) and (name != "0" or quiet[at])]
    return names[min(named, key=lambda at: levels[at])] if named else ""


def _as_asked(asked: str, classes: Sequence[str]) -> Rest:
    if asked and asked not in classes:
        raise EmgError(f"--rest {asked}: the input has no such label; choose from {messages.listed(classes)}")
    if not asked and REST in classes:
        raise UsageError(
            f'--rest "" says that no label is rest, but one is named {REST}; if that is a gesture, rename it with '
            f"`emg convert --relabel {REST}=NAME`"
        )
    return Rest(asked)


def _announced(table: FeatureTable) -> FeatureTable:
    """Say what was decided, where the names leave a doubt."""
    label = table.rest.label
    doubtful = [name for name in table.gestures if is_rest_name(name)]
    if label == "0" and not doubtful:
        messages.note('the label 0 is taken as rest; if it is a gesture, give --rest "", or --rest with another label')
    elif doubtful == ["0"] and not label:
        messages.note("the label 0 is taken as a gesture, as the muscles work in it; if it is rest, give --rest 0")
    elif words := [name for name in doubtful if name != "0"]:
        messages.warn(
            f"{label} is taken as rest, and {messages.listed(words)} as a gesture; if both are rest, give them one "
            f"name with `emg convert --relabel {words[0]}={label}`; if {label} is a gesture, give --rest {words[0]}"
        )
    return table
