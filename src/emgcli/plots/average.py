"""The mean cycle: a panel for each muscle, with a band of one SD, and the groups overlaid."""

import math
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.io.codec.cells import Cell
from emgcli.io.native.summaries import AFTER, PART_COLUMN
from emgcli.plots import canvas
from emgcli.stream.types import Floats, without_voltage

_MOST_PANELS = 36
# For the numbers of panels that three or four columns would suit badly.
_COLUMNS = {1: 1, 2: 2, 4: 2, 10: 5, 13: 5, 14: 5, 15: 5}
# One for each group, so that they differ in grey too. More groups than these get no bands, which would hide each other.
DASHES = ("-", (0, (4, 1.3)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)))
BAND: dict[str, Any] = {"alpha": 0.22, "lw": 0}
EVENT: dict[str, Any] = {"lw": 0.7, "ls": (0, (5, 3))}
GREY = "#555555"


@dataclass
class _Group:
    # For each channel, rows of the place, the mean and the SD.
    curves: dict[str, list[Any]] = field(default_factory=dict)
    count: int = 0
    # Where the phase's event lies.
    phase: float | None = None


def draw_average(table: Iterable[list[Cell]], units: str, own_scale: bool, size: tuple[float, float] | None) -> Figure:
    """`table` is what `emg average` gives. Only percentages share a scale, since muscles differ widely in volts."""
    (axis, *names), *rows = table
    if not rows:
        raise EmgError("the input has no rows to draw")
    groups, event = _groups([str(name) for name in names[4:]], rows)
    channels = list(dict.fromkeys(str(row[1]) for row in rows))
    if len(channels) > _MOST_PANELS:
        messages.warn(f"only the first {_MOST_PANELS} channels are drawn; choose with `emg convert --columns`")
        channels = channels[:_MOST_PANELS]
    numbers = np.array([[row[0], row[2]] for row in rows], float)
    unit, factor = canvas.readable_unit(units, np.abs(numbers[:, 1]).max())
    in_ms = axis == "time" and np.ptp(numbers[:, 0]) < 2
    scales = np.array([1000 if in_ms else 1, factor, factor])
    figure, panels, columns = _grid(len(channels), size, shared=unit.startswith("%") and not own_scale)
    inches = figure.get_figwidth() / columns
    colours, banded = canvas.colours(len(groups)), len(groups) <= len(DASHES)
    styles = [{"color": each, "lw": 1.2, "ls": DASHES[at] if banded else "-"} for at, each in enumerate(colours)]
    for panel, channel in zip(panels, channels, strict=True):
        for group, style in zip(groups.values(), styles, strict=True):
            if channel in group.curves:
                _draw_curve(panel, np.array(sorted(group.curves[channel])) * scales, style, banded)
            if group.phase is not None and banded:
                panel.axvline(group.phase, color=style["color"] if len(groups) > 1 else GREY, zorder=1, **EVENT)
        # A channel's name may still have the unit that it was recorded in.
        title = textwrap.fill(canvas.shown(without_voltage(channel) if unit else channel), max(int(11 * inches - 2), 8))
        panel.set_title(title, loc="left", size=9, weight="bold", pad=3)
        if axis == "percent":
            panel.set_xticks(range(0, 101, 25 if inches > 1.6 else 50))
        elif numbers[:, 0].min() < 0 < numbers[:, 0].max():
            panel.axvline(0, color=GREY, zorder=1, **EVENT)
    for panel in panels:
        # An envelope's band may reach below 0, and its low-pass may dip there a little.
        means = np.concatenate([[0], *(line.get_ydata() for line in panel.lines if line.get_zorder() > 1)])
        if means.min() >= -0.15 * means.max() and axis == "percent":
            panel.set_ylim(bottom=0, auto=None)
    for panel in panels[(len(panels) - 1) // columns * columns :]:
        panel.set_xlabel("cycle (%)" if axis == "percent" else "time (ms)" if in_ms else "time (s)")
    label = f"EMG ({unit})" if unit else "EMG"
    if len(panels) == columns:
        panels[0].set_ylabel(label)
    else:
        figure.supylabel(label, size=9)
    _add_legend(figure, groups, styles, event if banded else "", banded)
    return figure


def _groups(tags: list[str], rows: list[list[Any]]) -> tuple[dict[str, _Group], str]:
    """By their names; and the phase's event, if there is one."""
    groups: dict[str, _Group] = {}
    event = ""
    for place, channel, mean, sd, count, *rest in rows:
        values = dict(zip(tags, rest, strict=True))
        part = values.pop(PART_COLUMN, "")
        name = ", ".join(each if each[:1].isalpha() else f"{tag} {each or 'unknown'}" for tag, each in values.items())
        group = groups.setdefault(name, _Group())
        group.curves.setdefault(channel, []).append((place, mean, sd))
        group.count = int(count)
        if part.startswith(AFTER):
            event, group.phase = part.removeprefix(AFTER), min(place, group.phase or place)
    return groups, event


def _grid(count: int, size: tuple[float, float] | None, shared: bool) -> tuple[Figure, list[Axes], int]:
    """As wide as one or two columns of a journal."""
    columns = _COLUMNS.get(count, 3 if count <= 9 else 4)
    if size:
        # As many as bring a panel nearest to 1.3 times as wide as high.
        columns = min(
            range(1, count + 1), key=lambda n: abs(math.log(size[0] / n / size[1] * math.ceil(count / n) / 1.3))
        )
    rows = math.ceil(count / columns)
    height = 2.5 if rows == 1 else 0.7 + rows * (1.9 if columns == 2 else 1.45)
    figure = canvas.new_figure(*size or (3.5 if count == 1 else 7.2, height))
    figure.set_layout_engine("constrained", wspace=0.05)
    panels: list[Axes] = []
    for number in range(1, count + 1):
        panel = figure.add_subplot(rows, columns, number, sharey=panels[0] if shared and panels else None)
        panel.tick_params(labelsize=8, length=2.5, pad=2, labelleft=not shared or (number - 1) % columns == 0)
        panel.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=3))
        panel.margins(x=0)
        panels.append(panel)
    return figure, panels, columns


def _draw_curve(panel: Axes, curve: Floats, style: dict[str, Any], banded: bool) -> None:
    places, mean, sd = curve.T
    if banded:
        panel.fill_between(places, mean - sd, mean + sd, color=style["color"], **BAND)
    panel.plot(places, mean, **style)


def _add_legend(figure: Figure, groups: dict[str, _Group], styles: list[Any], event: str, banded: bool) -> None:
    legend: canvas.Legend = []
    for (name, group), style in zip(groups.items(), styles, strict=True):
        legend.append((f"{canvas.shown(name) or 'mean'} (n = {group.count})", Line2D([], [], **style)))
    if banded and any(group.count > 1 for group in groups.values()):
        legend.append(("± 1 SD", Patch(color=GREY if len(groups) > 1 else styles[0]["color"], **BAND)))
    if event:
        legend.append((event, Line2D([], [], color=GREY, **EVENT)))
    canvas.legend_below(figure, [handle for _, handle in legend], [name for name, _ in legend], handle_length=2)
