"""A classifier's scores: the confusion matrix, and bars of accuracy and F1."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from emgcli.errors import EmgError
from emgcli.plots import canvas
from emgcli.validate.metrics import Report

_MOST_MATRICES = 16
_MOST_NUMBERED_CLASSES = 14

# For each series, the height at each position.
Bars = dict[str, dict[str, float]]


def draw_confusion(report: Report) -> Figure:
    groups = report.get("groups", [report])
    if len(groups) > _MOST_MATRICES:
        raise EmgError(f"{len(groups)} matrices are too many for one picture; use --kind accuracy, or --by ''")
    classes, rejects = report["classes"], bool(report["rejection_rate"])
    side = min(0.42 * len(classes) + 1.7, 8)
    figure, panels = _grid(len(groups), side + 0.2, side, extra_width=0.9)
    for panel, group in zip(panels, groups, strict=True):
        counts = np.column_stack([group["confusion"], [each["rejected"] for each in group["per_class"].values()]])
        counts = counts if rejects else counts[:, :-1]
        shares = 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        image = panel.imshow(shares, cmap="Blues", vmin=0, vmax=100, interpolation="nearest")
        for row, column in np.argwhere(counts) if len(classes) <= _MOST_NUMBERED_CLASSES else ():
            colour = "white" if shares[row, column] > 55 else canvas.INK
            size = 8 if counts.max() < 1e5 else 6
            panel.text(column, row, str(counts[row, column]), ha="center", va="center", color=colour, size=size)
        canvas.name_ticks(panel.xaxis, [*classes, "(rejected)"] if rejects else classes, side - 1.1)
        canvas.name_ticks(panel.yaxis, classes, side - 1.1)
        score = f"{100 * group['accuracy']:.1f}% of {group['n']} rows"
        panel.set(xlabel="predicted", ylabel="true class", title="\n".join(filter(None, [_title(group), score])))
        panel.spines[:].set_visible(True)
    figure.colorbar(image, ax=panels, label="share of the true class (%)", shrink=0.7)
    return figure


def draw_accuracy(report: Report) -> Figure:
    """The last column grouped by goes along the axis, and any others are told apart by colour."""
    bars: Bars = {}
    for group in report.get("groups", []):
        *series, position = group["group"].values()
        bars.setdefault(", ".join(series), {})[position] = 100 * group["accuracy"]
    *legend, across = report.get("by", [""])
    overall = {"": {"accuracy": 100 * report["accuracy"], "balanced accuracy": 100 * report["balanced_accuracy"]}}
    return _bar_figure({"": bars or overall}, across, "accuracy (%)", ", ".join(legend), 100)


def draw_f1(report: Report) -> Figure:
    """The first column grouped by is told apart by colour, and any others get a panel each."""
    panels: dict[str, Bars] = {}
    for group in report.get("groups", [report]):
        series, *panel = group.get("group", {"": ""}).values()
        scores = {name: each["f1"] for name, each in group["per_class"].items() if each["n"]}
        panels.setdefault(", ".join(panel), {})[series] = scores
    if len(panels) > _MOST_MATRICES:
        raise EmgError(f"{len(panels)} panels are too many for one picture; group --by fewer columns")
    return _bar_figure(panels, "class", "F1", report.get("by", [""])[0], 1)


def _title(group: Report) -> str:
    return canvas.shown(", ".join(group.get("group", {}).values()))


def _grid(count: int, width: float, height: float, extra_width: float) -> tuple[Figure, list[Axes]]:
    across = math.ceil(math.sqrt(count))
    down = math.ceil(count / across)
    figure = canvas.new_figure(across * width + extra_width, down * height + 0.2)
    return figure, [figure.add_subplot(down, across, number + 1) for number in range(count)]


def _bar_figure(panels: dict[str, Bars], across: str, measure: str, legend_title: str, full: float) -> Figure:
    series = list(dict.fromkeys(name for bars in panels.values() for name in bars))
    positions = list(dict.fromkeys(name for bars in panels.values() for heights in bars.values() for name in heights))
    width = float(np.clip(0.3 * len(series) * len(positions) + 1.4, 4, 9 if len(panels) == 1 else 5.5))
    figure, axes = _grid(len(panels), width, 3.2, extra_width=1.1 if len(series) > 1 else 0)
    colours = dict(zip(series, canvas.colours(len(series)), strict=True))
    for panel, (title, bars) in zip(axes, panels.items(), strict=True):
        _draw_bars(panel, bars, positions, colours, width - 0.8, full)
        panel.set(title=canvas.shown(title), xlabel=canvas.shown(across), ylabel=measure)
    if len(series) > 1:
        canvas.legend_beside(figure, [Patch(color=colour, lw=0) for colour in colours.values()], series, legend_title)
    return figure


def _draw_bars(
    panel: Axes, bars: Bars, positions: Sequence[str], colours: dict[str, str], inches: float, full: float
) -> None:
    share = 0.8 / len(colours)
    bar_inches = share * inches / len(positions)
    for number, (name, colour) in enumerate(colours.items()):
        heights = [bars.get(name, {}).get(position, np.nan) for position in positions]
        drawn = panel.bar(np.arange(len(positions)) + (number + 0.5) * share - 0.4, heights, 0.92 * share, color=colour)
        if bar_inches > 0.11:
            turn = 0 if bar_inches > 0.3 else 90
            panel.bar_label(drawn, fmt="%.1f" if full > 1 else "%.2f", fontsize=7, padding=2, rotation=turn)
    canvas.name_ticks(panel.xaxis, positions, inches)
    panel.set(ylim=(0, 1.13 * full), yticks=np.linspace(0, full, 6))
    panel.spines["left"].set_bounds(0, full)
    panel.grid(axis="y")
