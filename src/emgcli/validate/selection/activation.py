"""The subject elimination of Falih et al.: keep a subject's pose only if it uses the channels that most do."""

import numpy as np

from emgcli.errors import EmgError
from emgcli.features.columns import grouped_by_feature
from emgcli.learn.table import FeatureTable
from emgcli.stream.types import Bools, Floats, natural_order
from emgcli.validate.crossval import Validation
from emgcli.validate.selection.choice import Choice, Selection

_AMPLITUDES = ("mav", "rms", "iav", "wl", "logmav", "logwl")
# The paper judged by eye. Here a channel is active this far from a subject's lowest level to their highest.
_ACTIVE_SHARE = 0.1


def activation(table: FeatureTable, asked: Selection, _how: Validation) -> Choice:
    judged, threshold = table.labelled(asked.skip), asked.threshold
    channels, levels = _amplitudes(judged)
    subject_of_row = judged.tag("subject")
    active: dict[str, dict[str, Bools]] = {pose: {} for pose in judged.classes}
    for subject in natural_order(np.unique(subject_of_row).tolist()):
        labels, rows = judged.labels[subject_of_row == subject], levels[subject_of_row == subject]
        means = {pose: rows[labels == pose].mean(axis=0) for pose in np.unique(labels).tolist()}
        low, high = np.min(list(means.values())), np.max(list(means.values()))
        for pose, mean in means.items():
            active[pose][subject] = mean > (low + _ACTIVE_SHARE * (high - low) if threshold is None else threshold)

    report: list[list[str | int | float | None]] = [["label", "subject", *channels, "kept"]]
    keep, subjects = np.ones(len(table), bool), table.tag("subject")
    for pose, maps in active.items():
        dominant = np.mean(list(maps.values()), axis=0) > 0.5
        for subject, used in maps.items():
            typical = bool(used[dominant].all())
            keep &= typical | (subjects != subject) | (table.labels != pose)
            report.append([pose, subject, *used.astype(int).tolist(), "yes" if typical else "no"])
        report.append([pose, "(dominant)", *dominant.astype(int).tolist(), ""])
    if not keep.any():
        raise EmgError("no subject uses all the dominant channels of any pose; try another --threshold")
    conclusion = (
        f"kept {keep.sum()} of {len(table)} rows; dropping atypical rows makes any score on the rest optimistic"
    )
    return Choice(table[keep], report, conclusion, name_columns=2)


def _amplitudes(table: FeatureTable) -> tuple[list[str], Floats]:
    columns = table.columns
    features = grouped_by_feature(columns)
    name = next((name for name in _AMPLITUDES if name in features), None)
    if name is None:
        raise EmgError(
            f"--method activation needs an amplitude; add one of {', '.join(_AMPLITUDES)} to `emg features -f`"
        )
    levels = table.data[:, features[name]]
    channels = ["_".join(columns[at].channels) or name for at in features[name]]
    return channels, np.exp(levels) if name.startswith("log") else levels
