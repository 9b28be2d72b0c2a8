"""Muscle synergies: a row for each, with its weights as bars beside its activation, and the groups overlaid."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from statistics import fmean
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
from emgcli.io.native.synergy_tables import REPORT_COLUMNS, WEIGHT_COLUMNS
from emgcli.plots import canvas
from emgcli.plots.average import BAND, DASHES
from emgcli.plots.panels import EVENT, GREY
from emgcli.stream.types import Floats, without_voltage
from emgcli.synergy.factorisation import matched

_MOST_ROWS, _SMALLEST_FONT = 16, 5
_ONE_RUN = "give the tables of one run of `emg synergies`"
_THIN: dict[str, Any] = {"color": "#8c8c8c", "lw": 0.5}

# By "weights", "activations" or "report": the heading, then the rows.
Tables = Mapping[str, Iterable[list[Cell]]]


@dataclass
class _Synergy:
    weights: dict[str, float] = field(default_factory=dict)
    # For each cycle, or each recording of a signal without segments: its places and values in turn.
    curves: dict[tuple[str, str], list[float]] = field(default_factory=dict)
    # Where the phase's event lies in each cycle.
    phases: dict[tuple[str, str], float] = field(default_factory=dict)


@dataclass
class _Group:
    synergies: dict[float, _Synergy] = field(default_factory=dict)
    report: list[dict[str, Any]] = field(default_factory=list)


class _Content:
    """What the tables hold, by group."""

    def __init__(self, tables: Tables) -> None:
        self.groups: dict[str, _Group] = {}
        self.tags: list[str] | None = None
        self.channels: dict[str, None] = {}
        self.axis = self.event = ""
        self.has_cycles = False
        if "weights" in tables:
            self._read_weights(tables["weights"])
        if "report" in tables:
            for group, row in self._rows(tables["report"], REPORT_COLUMNS):
                group.report.append(row)
        if "activations" in tables:
            self._read_activations(tables["activations"])
        if not self.groups:
            raise EmgError("the input has no rows to draw")
        for group in self.groups.values():
            self._check(group, tables)

    def _rows(self, table: Iterable[list[Cell]], own: list[str]) -> Iterator[tuple[_Group, dict[str, Any]]]:
        rows = iter(table)
        heading = [str(name) for name in next(rows)]
        tags = [name for name in heading if name not in own]
        self.tags = tags if self.tags is None else self.tags
        # The activations name their recording whether or not the groups do.
        if not {*tags} <= {*self.tags} <= {*heading}:
            raise EmgError(f"these tables have different tags; {_ONE_RUN}")
        for cells in rows:
            row: dict[str, Any] = dict(zip(heading, cells, strict=True))
            name = ", ".join(row[tag] if row[tag][:1].isalpha() else f"{tag} {row[tag] or 'none'}" for tag in self.tags)
            if name not in self.groups:
                self.groups[name] = _Group()
            yield self.groups[name], row

    def _read_weights(self, table: Iterable[list[Cell]]) -> None:
        for group, row in self._rows(table, WEIGHT_COLUMNS):
            weights = group.synergies.setdefault(row["synergy"], _Synergy()).weights
            if row["channel"] in weights:
                raise EmgError(
                    f"synergy {row['synergy']:g} has two weights for {row['channel']}; keep the tags' columns"
                )
            weights[row["channel"]] = row["weight"]
            self.channels[row["channel"]] = None

    def _read_activations(self, table: Iterable[list[Cell]]) -> None:
        own = ["recording", "segment", "percent", "time", "synergy", "activation", PART_COLUMN]
        for group, row in self._rows(table, own):
            self.axis, self.has_cycles = "percent" if "percent" in row else "time", "segment" in row
            synergy = group.synergies.setdefault(row["synergy"], _Synergy())
            source = row["recording"], row.get("segment", "")
            synergy.curves.setdefault(source, []).extend((row[self.axis], row["activation"]))
            if row.get(PART_COLUMN, "").startswith(AFTER):
                self.event = row[PART_COLUMN].removeprefix(AFTER)
                synergy.phases.setdefault(source, row[self.axis])

    def _check(self, group: _Group, tables: Tables) -> None:
        synergies = group.synergies.values()
        counts = set()
        if "weights" in tables:
            counts.add(sum(bool(each.weights) for each in synergies))
        if "activations" in tables:
            counts.add(sum(bool(each.curves) for each in synergies))
        if "report" in tables:
            counts.add(sum(row["synergies"] for row in group.report if row["chosen"]))
        if len(counts) > 1 or 0 in counts or (synergies and counts != {len(synergies)}):
            raise EmgError(f"these tables differ in their groups or their number of synergies; {_ONE_RUN}")


def draw_synergies(tables: Tables, units: str, size: tuple[float, float] | None) -> Figure:
    """A column of panels for each table that is given."""
    content = _Content(tables)
    rows = _rows_of_panels(content)
    if len(rows) > _MOST_ROWS:
        messages.warn(f"only the first {_MOST_ROWS} of {len(rows)} synergies are drawn; choose fewer with --count")
        rows = rows[:_MOST_ROWS]
    widths = {"weights": 1.3, "activations": 1.0, "report": 0.8}
    columns = [name for name in widths if name in tables]
    width, height = size or (3.5 if len(columns) == 1 else 7.2, max(1 + 0.8 * len(rows), 2.5))
    figure = canvas.new_figure(width, height)
    grid = figure.add_gridspec(max(len(rows), 1), len(columns), width_ratios=[widths[name] for name in columns])
    # More groups than styles are drawn as their mean, with each group thin and grey.
    names = list(content.groups)
    colours = canvas.colours(len(names))
    styles = {name: {"color": colours[at], "ls": DASHES[at], "lw": 1.2} for at, name in enumerate(names[: len(DASHES)])}
    styles = styles if len(names) <= len(DASHES) else {}
    for at, column in enumerate(columns):
        if column == "report":
            _draw_report(_small_ticks(figure.add_subplot(grid[:, at])), content, styles)
            continue
        panels: list[Axes] = []
        for number in range(len(rows)):
            panels.append(_small_ticks(figure.add_subplot(grid[number, at], sharey=panels[0] if panels else None)))
            panels[-1].tick_params(labelbottom=number == len(rows) - 1)
            panels[-1].yaxis.set_major_locator(MaxNLocator(2, steps=[1, 2, 5, 10]))
        inches = width * widths[column] / sum(widths[name] for name in columns) - 0.5
        if column == "weights":
            _draw_weights(panels, rows, list(content.channels), styles, inches)
        else:
            _draw_activations(panels, rows, content, styles, units, inches)
        if at == 0:
            for number, (panel, row) in enumerate(zip(panels, rows, strict=True), 1):
                _name_row(panel, number, len(row), len(names), roomy=height / len(rows) > 0.85)
    _add_legend(figure, content, styles)
    return figure


def _small_ticks(panel: Axes) -> Axes:
    panel.tick_params(labelsize=8, length=2.5, pad=2)
    return panel


def _rows_of_panels(content: _Content) -> list[dict[str, _Synergy]]:
    """For each row, the synergy of each group that has one there."""
    groups = {name: [each for _, each in sorted(group.synergies.items())] for name, group in content.groups.items()}
    numbers = own_order = [list(range(len(each))) for each in groups.values()]
    if content.channels and len(groups) > 1:
        numbers = matched([np.array([_weights(each, content.channels) for each in own]) for own in groups.values()])
        if numbers != own_order:
            first = max(groups, key=lambda name: len(groups[name]))
            messages.note(f"each row has the synergies with the most similar weights; the numbers are those of {first}")
    elif content.axis and len(groups) > 1:
        messages.warn("one number may be another synergy in each group; add the table of weights, to match them")
    rows: dict[int, dict[str, _Synergy]] = {}
    for (name, synergies), places in zip(groups.items(), numbers, strict=True):
        for synergy, place in zip(synergies, places, strict=True):
            rows.setdefault(place, {})[name] = synergy
    return [rows[place] for place in sorted(rows)]


def _weights(synergy: _Synergy, channels: Iterable[str]) -> list[float]:
    return [synergy.weights.get(channel, 0.0) for channel in channels]


def _name_row(panel: Axes, number: int, members: int, groups: int, *, roomy: bool) -> None:
    name = f"synergy {number}" if roomy else f"S{number}"
    panel.set_ylabel(f"{name}\nn = {members}" if groups > len(DASHES) else name, size=8)


def _draw_weights(
    panels: list[Axes], rows: list[dict[str, _Synergy]], channels: list[str], styles: dict[str, Any], inches: float
) -> None:
    places = np.arange(len(channels))
    for panel, row in zip(panels, rows, strict=True):
        weights = {name: _weights(synergy, channels) for name, synergy in row.items()}
        if styles:
            width = 0.8 / len(styles)
            for at, (name, style) in enumerate(styles.items()):
                if name in weights:
                    panel.bar(places - 0.4 + (at + 0.5) * width, weights[name], width, color=style["color"])
        else:
            panel.bar(places, np.mean(list(weights.values()), axis=0), 0.8, color=canvas.TARGET_COLOUR, alpha=0.6)
            for shift, own in zip(np.linspace(-0.25, 0.25, len(weights) + 2)[1:], weights.values(), strict=False):
                panel.plot(places + shift, own, ".", color=GREY, ms=2, mew=0.3, clip_on=False)
        panel.set(xlim=(-0.6, len(channels) - 0.4), ylim=(0, 1), xticks=places)
    panels[0].set_title("weight", loc="left", size=9, weight="bold", pad=3)
    # Upright, so that every muscle keeps its name.
    names = [canvas.shown(without_voltage(channel)) for channel in channels]
    points_each = 72 * inches / len(names)
    if points_each < _SMALLEST_FONT:
        canvas.name_ticks(panels[-1].xaxis, names, inches)
    else:
        fits = 6 * max(map(len, names)) < points_each
        panels[-1].set_xticks(places, names, rotation=0 if fits else 90, size=min(points_each, 8))


def _draw_activations(
    panels: list[Axes],
    rows: list[dict[str, _Synergy]],
    content: _Content,
    styles: dict[str, Any],
    units: str,
    inches: float,
) -> None:
    largest = max(max(curve[1::2]) for row in rows for each in row.values() for curve in each.curves.values())
    unit, factor = canvas.readable_unit(units, largest)
    for panel, row in zip(panels, rows, strict=True):
        means = []
        for name, synergy in row.items():
            style = styles.get(name, _THIN)
            curves = [np.reshape(curve, (-1, 2)) * (1, factor) for curve in synergy.curves.values()]
            if content.has_cycles:
                curves = [_mean_cycle(panel, curves, style if styles else None)]
            for curve in curves:
                panel.plot(*_with_breaks(curve, content.has_cycles).T, **style)
            means += curves
            if synergy.phases and styles:
                colour = style["color"] if len(styles) > 1 else GREY
                panel.axvline(fmean(synergy.phases.values()), color=colour, zorder=1, **EVENT)
        if not styles and (content.has_cycles or all(np.array_equal(each[:, 0], means[0][:, 0]) for each in means)):
            panel.plot(*_mean_cycle(panel, means, None).T, color=canvas.TARGET_COLOUR, lw=1.5)
        panel.margins(x=0)
        if content.axis == "percent":
            panel.set_xticks(range(0, 101, 25))
    for panel in panels[:-1]:
        panel.sharex(panels[-1])
    panels[-1].autoscale(axis="x")
    panels[0].set_ylim(bottom=0)
    title = f"activation ({unit})" if unit else "activation"
    panels[0].set_title(
        title if 0.08 * len(title) < inches else title.replace(" ", "\n", 1), loc="left", size=9, weight="bold", pad=3
    )
    panels[-1].set_xlabel("cycle (%)" if content.axis == "percent" else "time (s)")


def _mean_cycle(panel: Axes, cycles: list[Floats], band: dict[str, Any] | None) -> Floats:
    """With the style of a `band`, this also draws the SD."""
    if len({len(each) for each in cycles}) > 1:
        raise EmgError("the cycles of these activations differ in their points; give the table whole")
    mean: Floats = np.mean(cycles, axis=0)
    if band and len(cycles) > 1:
        deviation = np.std(cycles, axis=0, ddof=1)[:, 1]
        panel.fill_between(mean[:, 0], mean[:, 1] - deviation, mean[:, 1] + deviation, color=band["color"], **BAND)
    return mean


def _with_breaks(curve: Floats, is_cycle: bool) -> Floats:
    """No line crosses the time that belongs to another label."""
    steps = np.diff(curve[:, 0])
    if is_cycle or not len(steps):
        return curve
    return np.insert(curve, np.flatnonzero(steps > 1.5 * np.median(steps)) + 1, np.nan, axis=0)


def _draw_report(panel: Axes, content: _Content, styles: dict[str, Any]) -> None:
    for name, group in content.groups.items():
        style = styles.get(name, _THIN)
        counts, r2, chosen = np.array(sorted((row["synergies"], row["r2"], row["chosen"]) for row in group.report)).T
        panel.plot(counts, r2, marker=".", ms=3 if styles else 0, **style)
        panel.plot(counts[chosen > 0], r2[chosen > 0], "o", color=style["color"], mfc="none", ms=7)
    panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    panel.set_ylim(top=1)
    panel.set_xlabel("synergies")
    panel.set_title("R²", loc="left", size=9, weight="bold", pad=3)


def _add_legend(figure: Figure, content: _Content, styles: dict[str, Any]) -> None:
    legend: canvas.Legend = []
    if not styles:
        legend.append((f"each {', '.join(content.tags or ())}", Line2D([], [], marker=".", ms=2, **_THIN)))
        if content.channels or content.has_cycles:
            legend.append(("mean", Line2D([], [], color=canvas.TARGET_COLOUR, lw=1.5)))
    cycles = {
        name: max((len(each.curves) for each in group.synergies.values()), default=0) if content.has_cycles else 0
        for name, group in content.groups.items()
    }
    for name, style in styles.items():
        if cycles[name]:
            legend.append((f"{name or 'mean'} (n = {cycles[name]})", Line2D([], [], **style)))
        elif name:
            legend.append((name, Line2D([], [], **style) if content.axis else Patch(color=style["color"])))
    if styles and max(cycles.values()) > 1:
        legend.append(("± 1 SD", Patch(color=GREY if len(styles) > 1 else canvas.TARGET_COLOUR, **BAND)))
    if styles and content.event:
        legend.append((content.event, Line2D([], [], color=GREY, **EVENT)))
    if any(group.report for group in content.groups.values()):
        legend.append(("chosen count", Line2D([], [], ls="", marker="o", color=GREY, mfc="none", ms=7)))
    if legend:
        canvas.legend_below(figure, [handle for _, handle in legend], [name for name, _ in legend], handle_length=2)
