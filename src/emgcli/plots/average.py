"""The mean cycle: a panel for each muscle, with a band of one SD, and the groups overlaid."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from emgcli.cycles.permutation import ALPHA
from emgcli.errors import EmgError
from emgcli.io.codec.cells import Cell
from emgcli.io.native.summaries import AFTER, PART_COLUMN, TEST_COLUMNS
from emgcli.io.table.values import number
from emgcli.plots import canvas
from emgcli.plots.panels import EVENT, GREY, Panels, is_target
from emgcli.stream.types import Floats, runs

# One for each group, so that they differ in grey too. More groups than these get no bands, which would hide each other.
DASHES = ("-", (0, (4, 1.3)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)))
BAND: dict[str, Any] = {"alpha": 0.22, "lw": 0}
_DIFFERENT: dict[str, Any] = {"color": "#f3e3ee", "lw": 0, "zorder": 0}


@dataclass
class _Group:
    # For each channel, rows of the place, the mean, the SD and p.
    curves: dict[str, list[Any]] = field(default_factory=dict)
    count: int = 0
    # Where the phase's event lies.
    phase: float | None = None


def draw_average(table: Iterable[list[Cell]], units: str, own_scale: bool, size: tuple[float, float] | None) -> Figure:
    """`table` is what `emg average` gives."""
    (axis, *names), *rows = table
    if not rows:
        raise EmgError("the input has no rows to draw")
    tags = [str(name) for name in names[4:]]
    is_compared = len(tags) > len(TEST_COLUMNS) and tags[-2:] == TEST_COLUMNS
    groups, event = _groups(tags, rows, is_compared)
    channels = list(dict.fromkeys(str(row[1]) for row in rows))
    largest = max((abs(float(row[2])) for row in rows if not is_target(str(row[1]))), default=0.0)
    panels = Panels(channels, str(axis), np.array([row[0] for row in rows], float), units, largest)
    panels.lay_out(own_scale, size)
    colours, banded = canvas.colours(len(groups)), len(groups) <= len(DASHES)
    styles = [{"color": each, "lw": 1.2, "ls": DASHES[at] if banded else "-"} for at, each in enumerate(colours)]
    for channel, panel in panels.axes.items():
        scales = np.array([panels.x_factor, panels.y_factor(channel), panels.y_factor(channel), 1])
        curves = []
        for group, style in zip(groups.values(), styles, strict=True):
            if channel in group.curves:
                curves.append(np.array(sorted(group.curves[channel])) * scales)
                _draw_curve(panel, curves[-1], style, banded)
            if group.phase is not None and banded:
                panel.axvline(group.phase, color=style["color"] if len(groups) > 1 else GREY, zorder=1, **EVENT)
        if is_compared and len({len(curve) for curve in curves}) == 1:
            _shade_differences(panel, np.mean(curves, axis=0))
    panels.finish()
    _add_legend(panels.figure, groups, styles, event if banded else "", banded, is_compared)
    return panels.figure


def _shade_differences(panel: Axes, curve: Floats) -> None:
    """Each point stands for the stretch halfway to its neighbours."""
    places, differs = curve[:, 0], curve[:, 3] < ALPHA
    edges = np.concatenate([places[:1], (places[1:] + places[:-1]) / 2, places[-1:]])
    for first, end in runs(differs):
        if differs[first]:
            panel.axvspan(edges[first], edges[end], **_DIFFERENT)


def _groups(tags: list[str], rows: list[list[Any]], is_compared: bool) -> tuple[dict[str, _Group], str]:
    """By their names; and the phase's event, if there is one."""
    groups: dict[str, _Group] = {}
    event = ""
    for place, channel, mean, sd, count, *rest in rows:
        values = dict(zip(tags, rest, strict=True))
        part, p = values.pop(PART_COLUMN, ""), None
        if is_compared:
            _, p = (number(str(values.pop(column))) for column in TEST_COLUMNS)
        name = ", ".join(each if each[:1].isalpha() else f"{tag} {each or 'unknown'}" for tag, each in values.items())
        group = groups.setdefault(name, _Group())
        group.curves.setdefault(channel, []).append((place, mean, sd, 1.0 if p is None else p))
        group.count = max(group.count, int(count))
        if part.startswith(AFTER):
            event, group.phase = part.removeprefix(AFTER), min(place, group.phase or place)
    return groups, event


def _draw_curve(panel: Axes, curve: Floats, style: dict[str, Any], banded: bool) -> None:
    places, mean, sd, _ = curve.T
    if banded:
        panel.fill_between(places, mean - sd, mean + sd, color=style["color"], **BAND)
    panel.plot(places, mean, **style)


def _add_legend(
    figure: Figure, groups: dict[str, _Group], styles: list[Any], event: str, banded: bool, is_compared: bool
) -> None:
    legend: canvas.Legend = []
    for (name, group), style in zip(groups.items(), styles, strict=True):
        legend.append((f"{canvas.shown(name) or 'mean'} (n = {group.count})", Line2D([], [], **style)))
    if banded and any(group.count > 1 for group in groups.values()):
        legend.append(("± 1 SD", Patch(color=GREY if len(groups) > 1 else styles[0]["color"], **BAND)))
    if event:
        legend.append((event, Line2D([], [], color=GREY, **EVENT)))
    if is_compared:
        legend.append((f"p < {ALPHA}", Patch(**_DIFFERENT)))
    canvas.legend_below(figure, [handle for _, handle in legend], [name for name, _ in legend], handle_length=2)
