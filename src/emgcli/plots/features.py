"""How each feature differs between the classes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from emgcli import messages
from emgcli.features.batch import is_flat_mark
from emgcli.features.catalogue import FEATURES
from emgcli.features.columns import FeatureColumn, grouped_by_feature
from emgcli.plots import canvas
from emgcli.stream.types import Floats, Texts, natural_order

_MOST_PANELS = 9
# Past this many boxes in a panel, a map of the class means is easier to read.
_MOST_BOXES = 100
_WIDTH = 9


def draw_features(columns: Sequence[FeatureColumn], rows: Floats, labels: Texts, units: str) -> Figure:
    rows = np.where(is_flat_mark(rows), np.nan, rows)
    names = natural_order(np.unique(labels).tolist())
    classes = {name or ("unlabelled" if len(names) > 1 else "all rows"): rows[labels == name] for name in names}
    features = list(grouped_by_feature(columns).items())
    if len(features) > _MOST_PANELS:
        messages.warn(f"only the first {_MOST_PANELS} of {len(features)} features are drawn; choose with `emg select`")
        del features[_MOST_PANELS:]
    figure = canvas.new_figure(_WIDTH, 2.1 * len(features) + 0.8)
    colours, boxes = canvas.colours(len(classes)), False
    for panel, (feature, indices) in zip(figure.subplots(len(features), squeeze=False)[:, 0], features, strict=True):
        values = {name: part[:, indices] for name, part in classes.items()}
        places = [_place(columns[index]) for index in indices]
        if len(indices) * len(classes) <= _MOST_BOXES and len(indices) <= 16:
            _draw_boxes(panel, list(values.values()), colours)
            boxes = True
        else:
            _draw_means(figure, panel, values)
        panel.set_ylabel(_with_unit(feature, units))
        canvas.name_ticks(panel.xaxis, places, _WIDTH - 2.5)
    figure.supxlabel("channel" + "; boxes span the quartiles, whiskers 5% to 95%" * boxes, fontsize=9)
    figure.align_ylabels()
    if boxes:
        canvas.legend_beside(figure, [Patch(color=colour, lw=0) for colour in colours], list(classes), "class")
    return figure


def _with_unit(feature: str, units: str) -> str:
    known = FEATURES.get(feature.partition(".")[0])
    if known is None or not known.unit or ("{}" in known.unit and not units):
        return canvas.shown(feature)
    return f"{feature} ({known.unit.format(canvas.shown(units))})"


def _place(column: FeatureColumn) -> str:
    return " ".join([column.part] * (column.part != column.feature) + ["·".join(column.channels)])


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


def _draw_means(figure: Figure, panel: Axes, classes: dict[str, Floats]) -> None:
    means = np.array([np.nanmean(values, axis=0) for values in classes.values()])
    bar = panel.inset_axes((1.01, 0, 0.015, 1))
    figure.colorbar(panel.imshow(means, aspect="auto", interpolation="nearest"), cax=bar, label="class mean")
    canvas.name_ticks(panel.yaxis, list(classes), 1.6)
