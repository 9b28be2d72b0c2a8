"""Predictions over time: a classifier's decisions, or a regression beside the truth. Recordings lie end to end."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from emgcli import messages
from emgcli.io.native.meta import stored_targets
from emgcli.plots import canvas
from emgcli.stream.types import PREDICTED_PREFIX, Block, Floats, Header, concatenate, natural_order
from emgcli.validate.grouping import COMPARED

_MOST_PANELS = 12
_AWAKE = "#cfe8d5"
# The tags by which `crossval` tells apart the methods that it compares on the same rows.
_METHOD_TAGS = (*COMPARED, "regressor")


def draw_decisions(header: Header, recordings: list[Block]) -> Figure:
    rows = concatenate(recordings)
    assert rows.predicted is not None
    times = np.concatenate([start + _ends(each) for start, each in zip(_starts(recordings), recordings, strict=True)])
    predicted = np.where(rows.predicted == "", "(rejected)", rows.predicted)
    names = natural_order({*predicted.tolist(), *([] if rows.labels is None else rows.labels.tolist())} - {""})
    level = {name: index for index, name in enumerate(names)}
    height = min(0.28 * len(names) + 0.8, 8)
    curves = [name for name in ("confidence", "strength") if name in header.columns]
    figure = canvas.new_figure(9, height + 1.2 * len(curves) + 0.7)
    top, *below = figure.subplots(1 + len(curves), sharex=True, height_ratios=[height] + [1.2] * len(curves))
    legend: list[tuple[str, Any]] = []
    for values, colour, size, name in ((rows.labels, "#f0c060", 14, "label"), (predicted, canvas.INK, 5, "predicted")):
        if values is None:
            continue
        heights = np.array([level.get(value, np.nan) for value in values.tolist()])
        if header.discrete and name == "predicted":
            fired = rows.data[:, header.columns.index("event")] > 0
            legend.append(("event", top.plot(times[fired], heights[fired], "o", color=colour, ms=4)[0]))
        else:
            top.plot(times, heights, "|", color=colour, ms=size, mew=0.8, label=name, rasterized=True)
            legend.append((name, Patch(color=colour, lw=0)))
    if "awake" in header.columns:
        awake = rows.data[:, header.columns.index("awake")] > 0
        top.fill_between(times, 0, 1, where=awake, transform=top.get_xaxis_transform(), zorder=0, color=_AWAKE, lw=0)
        legend.append(("awake", Patch(color=_AWAKE, lw=0)))
    canvas.name_ticks(top.yaxis, names, height)
    top.set(ylim=(len(names) - 0.5, -0.5), ylabel="class")
    for panel, name in zip(below, curves, strict=True):
        curve = rows.data[:, header.columns.index(name)]
        panel.plot(times, curve, color="#0072b2", lw=0.7)
        panel.set(ylabel=name, ylim=(0, 1.03 * max(curve.max(), 1)))
    canvas.finish_time_axis(figure, legend)
    return figure


def draw_regression(header: Header, files: dict[str, list[Block]]) -> Figure:
    """A panel for each target of each file, with a line for the truth and one for each method."""
    wanted = [(file, column) for column in header.columns for file in files]
    if len(wanted) > _MOST_PANELS:
        what = "targets" if len(files) == 1 else "panels, one for each target of each file,"
        messages.warn(f"only the first {_MOST_PANELS} of {len(wanted)} {what} are drawn")
        del wanted[_MOST_PANELS:]
    figure = canvas.new_figure(9, max(1.3 * len(wanted), 2.4) + 0.6)
    panels = figure.subplots(len(wanted), sharex=True, squeeze=False)[:, 0]
    methods = {file: _by_method(recordings) for file, recordings in files.items()}
    names = list(dict.fromkeys(name for own in methods.values() for name in own))
    colours = dict(zip(names, canvas.colours(len(names)), strict=True))
    legend: dict[str, Any] = {}
    for panel, (file, column) in zip(panels, wanted, strict=True):
        target, first = column.removeprefix(PREDICTED_PREFIX), next(iter(methods[file].values()))
        panel.set_ylabel(canvas.shown(target))
        panel.set_title(canvas.shown(file), loc="left", size=9)
        if target in header.target_names:
            at = header.target_names.index(target)
            times, truth = _joined(first, [stored_targets(each, header)[:, at] for each in first])
            if not np.isnan(truth).all():
                (legend["true"],) = panel.plot(times, truth, color=canvas.INK, zorder=3, **_style(first))
        for method, tested in methods[file].items():
            times, predicted = _joined(tested, [each.data[:, header.columns.index(column)] for each in tested])
            (legend[method],) = panel.plot(times, predicted, color=colours[method], **_style(tested))
    canvas.finish_time_axis(figure, list(legend.items()), _starts(first) if len(files) == 1 else [0.0])
    return figure


def _by_method(recordings: list[Block]) -> dict[str, list[Block]]:
    methods: dict[str, list[Block]] = {}
    for each in recordings:
        method = ", ".join(each.recording.tags[tag] for tag in _METHOD_TAGS if tag in each.recording.tags)
        methods.setdefault(method or "predicted", []).append(each)
    return methods


def _ends(rows: Block) -> Floats:
    assert rows.times is not None
    return rows.times[:, 1]


def _starts(recordings: Sequence[Block]) -> list[float]:
    return list(accumulate((float(_ends(each).max()) for each in recordings[:-1]), initial=0.0))


def _breaks(rows: Block) -> list[int]:
    """The rows before which time has passed that no row covers, and more of it than between most."""
    assert rows.times is not None
    steps = np.diff(_ends(rows))
    uncovered = rows.times[1:, 0] > _ends(rows)[:-1] + 1e-6
    return list(np.flatnonzero(uncovered & (steps > 3 * np.median(steps))) + 1) if len(steps) else []


def _joined(recordings: Sequence[Block], values: Sequence[Floats]) -> tuple[Floats, Floats]:
    """The time of each row and its values, with NaN where a line must break."""
    parts = []
    for start, rows, numbers in zip(_starts(recordings), recordings, values, strict=True):
        table = np.column_stack([start + _ends(rows), numbers])
        parts.append(np.insert(table, [*_breaks(rows), len(table)], np.nan, axis=0))
    joined = np.concatenate(parts)
    return joined[:, 0], joined[:, 1:]


def _style(recordings: Sequence[Block]) -> dict[str, Any]:
    """A lone row makes no line, so few rows get dots too."""
    few = sum(map(len, recordings)) < max(100, 2 * len(recordings))
    return {"lw": 0.9, "marker": "." if few else ""}
