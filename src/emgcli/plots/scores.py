"""A classifier's scores: the confusion matrix, and bars of accuracy and F1."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from emgcli.errors import EmgError
from emgcli.plots import canvas
from emgcli.stream.types import Floats
from emgcli.validate.comparison import scores_by_method
from emgcli.validate.scoring import ACCURACIES, Report

_MOST_MATRICES = 16
_MOST_NUMBERED_CLASSES = 14
_NARROW_INCHES = 5
_LEAST_POINTS = 5.5

# For each series, the values at each position. A bar's height is their mean.
Bars = dict[str, dict[str, list[float]]]
# Width and height in inches, or None for what suits the picture.
Size = tuple[float, float] | None


def draw_confusion(report: Report, size: Size = None) -> Figure:
    groups = report.get("groups", [report])
    if len(groups) > _MOST_MATRICES:
        raise EmgError(f"{len(groups)} matrices are too many for one picture; --pick one, or use --kind accuracy")
    classes, events = report["classes"], "hits" in report
    # The last column, for what got no answer.
    key, unanswered = (
        ("misses", ["(missed)"]) if events else ("rejected", ["(rejected)"] * bool(report["rejection_rate"]))
    )
    side = min(0.42 * len(classes) + 1.7, 8)
    figure, panels, width, height = _grid(len(groups), side + 0.2, side, 0.9, size)
    inches = max(min(width - 0.2, height) - (0.8 if size else 1.1), 0.5)
    for panel, group in zip(panels, groups, strict=True):
        counts = np.column_stack([group["confusion"], [each[key] for each in group["per_class"].values()]])
        counts = counts if unanswered else counts[:, :-1]
        shares = 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        image = panel.imshow(shares, cmap="Blues", vmin=0, vmax=100, interpolation="nearest")
        # A digit is about 0.6 of the font's size wide. Where counts do not fit, shares may.
        cell_points = 72 * inches / counts.shape[1]
        in_percent = cell_points / (0.64 * len(str(counts.max()))) < _LEAST_POINTS
        numbers = shares.round().astype(int) if in_percent else counts
        points = min(cell_points / (0.64 * len(str(numbers.max()))), 8)
        for row, column in (
            np.argwhere(numbers) if len(classes) <= _MOST_NUMBERED_CLASSES and points >= _LEAST_POINTS else ()
        ):
            colour = "white" if shares[row, column] > 55 else canvas.INK
            panel.text(column, row, str(numbers[row, column]), ha="center", va="center", color=colour, size=points)
        canvas.name_ticks(panel.xaxis, [*classes, *unanswered], inches)
        canvas.name_ticks(panel.yaxis, classes, inches)
        if events:
            score = f"{group['hits']} hits of {group['cues']} cues; {group['false_events']} false"
        else:
            score = f"{100 * group['accuracy']:.1f}% of {group['n']} rows"
        predicted = ("event" if events else "predicted") + " (numbers in %)" * bool(in_percent)
        panel.set(
            xlabel=predicted,
            ylabel="cue" if events else "true class",
            title="\n".join(filter(None, [_title(group), score])),
        )
        panel.spines[:].set_visible(True)
    figure.colorbar(image, ax=panels, label=f"share of the {'row' if events else 'true class'} (%)", shrink=0.7)
    return figure


def draw_accuracy(report: Report, over: str | None = None, size: Size = None) -> Figure:
    """The last column grouped by goes along the axis, and any others are told apart by colour.

    `over` is a column, such as subject, whose values give each bar's mean and spread.
    """
    bars: Bars = {}
    keys = ("hit_rate",) if "hits" in report else ACCURACIES
    groups = [group for group in report.get("groups", []) if group[keys[0]] is not None]
    for method, values in scores_by_method(groups, over or "", keys[0]).items():
        *series, position = method or ["all"]
        bars.setdefault(", ".join(series), {})[position] = [100 * value for value in values.values()]
    *legend, across = [name for name in report.get("by", []) if name != over] or [""]
    counts = sorted({len(values) for series in bars.values() for values in series.values()})
    if not bars or (counts == [1] and not across):
        bars = {"": {key.replace("_", " "): [100 * report[key]] for key in keys}}
    figure = _bar_figure({"": bars}, across, f"{keys[0].replace('_', ' ')} (%)", ", ".join(legend), 100, size)
    if counts and counts[-1] > 1:
        figure.axes[0].set_title(f"mean ± SD, {'up to ' * (len(counts) > 1)}{counts[-1]} {over}s", size=9)
    return figure


def draw_f1(report: Report, size: Size = None) -> Figure:
    """The first column grouped by is told apart by colour, and any others get a panel each."""
    panels: dict[str, Bars] = {}
    for group in report.get("groups", [report]):
        series, *panel = group.get("group", {"": ""}).values()
        scores = {name: [each["f1"]] for name, each in group["per_class"].items() if each["n"]}
        panels.setdefault(", ".join(panel), {})[series] = scores
    if len(panels) > _MOST_MATRICES:
        raise EmgError(f"{len(panels)} panels are too many for one picture; group --by fewer columns")
    return _bar_figure(panels, "class", "F1", report.get("by", [""])[0], 1, size)


def _title(group: Report) -> str:
    return canvas.shown(", ".join(group.get("group", {}).values()))


def _grid(
    count: int, width: float, height: float, extra_width: float, size: Size
) -> tuple[Figure, list[Axes], float, float]:
    """With each panel's width and height, which `size` overrules."""
    across = math.ceil(math.sqrt(count))
    down = math.ceil(count / across)
    whole = size or (across * width + extra_width, down * height + 0.2)
    figure = canvas.new_figure(*whole)
    panels = [figure.add_subplot(down, across, number + 1) for number in range(count)]
    return figure, panels, (whole[0] - extra_width) / across, (whole[1] - 0.2) / down


def _bar_figure(
    panels: dict[str, Bars], across: str, measure: str, legend_title: str, full: float, size: Size
) -> Figure:
    series = list(dict.fromkeys(name for bars in panels.values() for name in bars))
    positions = list(dict.fromkeys(name for bars in panels.values() for heights in bars.values() for name in heights))
    width = float(np.clip(0.3 * len(series) * len(positions) + 1.4, 4, 9 if len(panels) == 1 else 5.5))
    # In a journal's column, a legend at the side would take the room of the bars.
    narrow = bool(size and size[0] < _NARROW_INCHES)
    figure, axes, width, _ = _grid(len(panels), width, 3.2, 1.1 if len(series) > 1 and not narrow else 0, size)
    colours = dict(zip(series, canvas.colours(len(series)), strict=True))
    for panel, (title, bars) in zip(axes, panels.items(), strict=True):
        _draw_bars(panel, bars, positions, colours, width - 0.8, full)
        panel.set(title=canvas.shown(title), xlabel=canvas.shown(across), ylabel=measure)
    patches = [Patch(color=colour, lw=0) for colour in colours.values()]
    if len(series) > 1 and narrow:
        canvas.legend_below(figure, patches, series)
    elif len(series) > 1:
        canvas.legend_beside(figure, patches, series, legend_title)
    return figure


def _draw_bars(
    panel: Axes, bars: Bars, positions: Sequence[str], colours: dict[str, str], inches: float, full: float
) -> None:
    share = 0.8 / len(colours)
    bar_inches, top = share * inches / len(positions), full
    for number, (name, colour) in enumerate(colours.items()):
        places = np.arange(len(positions)) + (number + 0.5) * share - 0.4
        samples = [np.array(bars.get(name, {}).get(position, [np.nan])) for position in positions]
        drawn = panel.bar(places, [values.mean() for values in samples], 0.92 * share, color=colour)
        spread = max(map(len, samples)) > 1
        for place, values in zip(places, samples, strict=True):
            if len(values) > 1:
                top = max(top, _draw_spread(panel, place, values, share, bar_inches))
        if bar_inches > 0.11:
            style: Any = {"fontsize": 7, "rotation": 0 if bar_inches > 0.3 else 90}
            form = "%.1f" if full > 1 else "%.2f"
            if not spread:
                panel.bar_label(drawn, fmt=form, padding=2, **style)
            # Above the bar, the number would lie among the dots.
            for place, bar in zip(places, drawn, strict=True) if spread else ():
                if not math.isnan(height := bar.get_height()):
                    box = {"fc": "white", "lw": 0, "pad": 0.6, "alpha": 0.85}
                    panel.text(place, 0.03 * full, form % height, ha="center", va="bottom", bbox=box, zorder=5, **style)
    canvas.name_ticks(panel.xaxis, positions, inches)
    numbers_above = all(len(values) == 1 for series in bars.values() for values in series.values())
    panel.set(ylim=(0, 1.13 * full if numbers_above else 1.03 * top), yticks=np.linspace(0, full, 6))
    panel.spines["left"].set_bounds(0, full)
    panel.grid(axis="y")


def _draw_spread(panel: Axes, place: float, values: Floats, width: float, inches: float) -> float:
    """The SD as a whisker, and a dot for each value if there is room. Gives the whisker's top."""
    mean, sd = float(values.mean()), float(values.std(ddof=1))
    panel.errorbar(place, mean, sd, color=canvas.INK, lw=0.9, capsize=min(3, 15 * inches), capthick=0.9, zorder=4)
    if inches > 0.15:
        offsets = np.linspace(-0.32, 0.32, len(values)) * width
        panel.plot(place + offsets, values, "o", ms=2.4, mfc="white", mec=canvas.INK, mew=0.5, zorder=3)
    return mean + sd
