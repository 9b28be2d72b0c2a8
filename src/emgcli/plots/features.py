"""How each feature differs between the classes, or over the range of a target."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from emgcli import messages
from emgcli.features.catalogue import FEATURES
from emgcli.features.columns import FeatureColumn, grouped_by_feature
from emgcli.features.flat import is_flat_mark
from emgcli.plots import canvas
from emgcli.stream.types import Floats, Texts, natural_order

_MOST_PANELS = 9
# Past this many boxes in a panel, a map of the class means is easier to read.
_MOST_BOXES = 100
_WIDTH = 9


def draw_features(columns: Sequence[FeatureColumn], rows: Floats, labels: Texts, units: str) -> Figure:
    names = natural_order(np.unique(labels).tolist())
    classes = {name or ("unlabelled" if len(names) > 1 else "all rows"): rows[labels == name] for name in names}
    return _draw_groups(columns, classes, units, "class", canvas.colours(len(classes)))


def draw_features_by_target(
    columns: Sequence[FeatureColumn], rows: Floats, target: Floats, name: str, units: str
) -> Figure:
    """The quartiles of a target, such as force, stand in for classes."""
    known = ~np.isnan(target)
    if not known.any():
        return draw_features(columns, rows, np.full(len(rows), ""), units)
    rows, target = rows[known], target[known]
    quartile = np.searchsorted(np.quantile(target, [0.25, 0.5, 0.75]), target)
    members = [quartile == number for number in np.unique(quartile)]
    ranges = {f"{target[each].min():.4g} to {target[each].max():.4g}": rows[each] for each in members}
    colours = list(colormaps["viridis"](np.linspace(0.2, 0.9, len(ranges))))
    return _draw_groups(columns, ranges, units, canvas.shown(name), colours)


def panels_by_feature(columns: Sequence[FeatureColumn]) -> list[tuple[str, list[int]]]:
    """As many features as one picture holds, each with its columns."""
    features = list(grouped_by_feature(columns).items())
    if len(features) > _MOST_PANELS:
        messages.warn(f"only the first {_MOST_PANELS} of {len(features)} features are drawn; choose with `emg select`")
    return features[:_MOST_PANELS]


def unit_of(feature: str, units: str) -> str:
    """Empty if the feature has none, or if it is not known."""
    known = FEATURES.get(feature.partition(".")[0])
    return "" if known is None or ("{}" in known.unit and not units) else known.unit.format(units)


def readable_unit(feature: str, units: str, values: Floats) -> tuple[str, float]:
    """A feature's unit, with small voltages in mV or µV, and the factor that brings its values to that."""
    unit, factor = unit_of(feature, units), 1.0
    power = {units: 1, f"{units}²": 2}.get(unit)
    if unit and power:
        readable, factor = canvas.readable_unit(units, float(np.abs(np.nan_to_num(values)).max()) ** (1 / power))
        unit, factor = unit_of(feature, readable), factor**power
    return unit, factor


def axis_label(feature: str, unit: str) -> str:
    return f"{canvas.shown(feature)} ({canvas.shown(unit)})" if unit else canvas.shown(feature)


def place_of(column: FeatureColumn) -> str:
    """What tells a column from the others of its feature."""
    channels = "·".join(column.channels)
    return channels if column.part == column.feature else f"{column.part} {channels}"


def flat_as_nan(rows: Floats) -> Floats:
    return np.where(is_flat_mark(rows), np.nan, rows)


def _draw_groups(
    columns: Sequence[FeatureColumn], groups: dict[str, Floats], units: str, grouping: str, colours: list[Any]
) -> Figure:
    features = panels_by_feature(columns)
    figure = canvas.new_figure(_WIDTH, 2.1 * len(features) + 0.8)
    boxes = False
    for panel, (feature, indices) in zip(figure.subplots(len(features), squeeze=False)[:, 0], features, strict=True):
        values = {name: flat_as_nan(rows[:, indices]) for name, rows in groups.items()}
        unit, factor = readable_unit(feature, units, np.concatenate(list(values.values())))
        values = {name: factor * rows for name, rows in values.items()}
        if len(indices) * len(groups) <= _MOST_BOXES and len(indices) <= 16:
            _draw_boxes(panel, list(values.values()), colours)
            boxes = True
        else:
            _draw_means(figure, panel, values, "class mean" if grouping == "class" else f"mean by {grouping}")
        panel.set_ylabel(axis_label(feature, unit))
        canvas.name_ticks(panel.xaxis, [place_of(columns[index]) for index in indices], _WIDTH - 2.5)
    figure.supxlabel("channel; boxes span the quartiles, whiskers 5% to 95%" if boxes else "channel", fontsize=9)
    figure.align_ylabels()
    if boxes:
        canvas.legend_beside(figure, [Patch(color=colour, lw=0) for colour in colours], list(groups), grouping)
    return figure


def _draw_boxes(panel: Axes, classes: list[Floats], colours: list[Any]) -> None:
    width = 0.8 / len(classes)
    for number, (values, colour) in enumerate(zip(classes, colours, strict=True)):
        lowest, lower, median, upper, highest = np.nanpercentile(values, [5, 25, 50, 75, 95], axis=0)
        at = np.arange(values.shape[1]) + (number + 0.5) * width - 0.4
        panel.vlines(at, lowest, highest, color=colour, lw=0.9)
        panel.bar(at, upper - lower, 0.85 * width, lower, color=colour, zorder=2)
        panel.hlines(median, at - 0.42 * width, at + 0.42 * width, color=canvas.INK, lw=0.8, zorder=3)
    panel.use_sticky_edges = False
    panel.set_xlim(-0.5, classes[0].shape[1] - 0.5)
    panel.grid(axis="y")


def _draw_means(figure: Figure, panel: Axes, classes: dict[str, Floats], label: str) -> None:
    means = np.array([np.nanmean(values, axis=0) for values in classes.values()])
    bar = panel.inset_axes((1.01, 0, 0.015, 1))
    figure.colorbar(panel.imshow(means, aspect="auto", interpolation="nearest"), cax=bar, label=label)
    canvas.name_ticks(panel.yaxis, list(classes), 1.6)
