"""Features over time with a least-squares line: as a muscle tires, its median frequency falls."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.features.columns import FeatureColumn
from emgcli.features.extract import Features
from emgcli.plots import canvas, features
from emgcli.stream.tags import tag_headings
from emgcli.stream.types import Block, Floats, Header

_MOST_SPOKEN = 16
_MOST_DOTS_AS_VECTORS = 5000
# The usual measures of fatigue, as a paper names them.
_SPELT_OUT = {"mdf": "median frequency", "mnf": "mean frequency", "rms": "RMS", "mav": "mean absolute value"}
_HEADING = ["recording", "feature", "channel", "unit", "rows", "initial", "slope", "percent_per_s", "r2"]


@dataclass(frozen=True)
class Trend:
    """One column of one recording."""

    recording: str
    column: int
    # The middle of each row, in seconds.
    times: Floats
    values: Floats
    # The line's value at the first row, and its change per second.
    initial: float
    slope: float
    r2: float

    @property
    def percent_per_second(self) -> float:
        return 100 * self.slope / abs(self.initial) if self.initial else math.nan


def fitted(recording: Block, column: int) -> Trend | None:
    """None without two times at which the column has a value."""
    assert recording.times is not None
    values = features.flat_as_nan(recording.data[:, column])
    known = ~np.isnan(values)
    times, values = recording.times[known, :2].mean(axis=1), values[known]
    if not len(times) or not np.ptp(times):
        return None
    across, up = times - times.mean(), values - values.mean()
    slope = float(across @ up / (across @ across)) if np.ptp(values) else 0.0
    r2 = float(slope * (across @ up) / (up @ up)) if slope else math.nan
    return Trend(recording.recording.name, column, times, values, values.mean() + slope * across.min(), slope, r2)


def draw_trend(
    header: Header, columns: Sequence[FeatureColumn], recordings: list[Block]
) -> tuple[Figure, list[list[str]]]:
    """The figure, and the slopes as a table. Each recording has its own line, over its own time."""
    fits = [(each, fitted(each, column)) for each in recordings for column in range(len(columns))]
    trends = [trend for _, trend in fits if trend]
    if not trends:
        raise EmgError("a trend needs two rows of one recording; for one long contraction use `features --per window`")
    if unfit := list(dict.fromkeys(each.recording.name for each, trend in fits if not trend)):
        messages.warn(f"{messages.listed(unfit)}: a column with values in fewer than two rows has no trend")
    if header.last(Features) and not header.segmented:
        messages.note(
            "every window counts, including rest; to fit the contractions alone, put `emg segment` before `features`"
        )
    several = len(recordings) > 1
    _speak(trends, header, columns, several)
    table = [[*_HEADING, *tag_headings(header.tag_names, _HEADING)]]
    for each, trend in fits:
        if trend:
            tags = [each.recording.tags.get(tag, "") for tag in header.tag_names]
            table.append(_row(trend, columns[trend.column], header.units) + tags)
    return _figure(trends, header, columns, several), table


def _row(trend: Trend, column: FeatureColumn, units: str) -> list[str]:
    numbers = (trend.initial, trend.slope, trend.percent_per_second, trend.r2)
    return [
        *(trend.recording, column.part, "_".join(column.channels), features.unit_of(column.feature, units)),
        str(len(trend.times)),
        *("" if math.isnan(number) else f"{number:.6g}" for number in numbers),
    ]


def _slope_text(trend: Trend, unit: str, factor: float = 1) -> str:
    per_second = f"{unit}/s" if unit and " " not in unit else f"{unit} per s".strip()
    return f"{factor * trend.slope:+.3g} {per_second}"


def _speak(trends: list[Trend], header: Header, columns: Sequence[FeatureColumn], several: bool) -> None:
    for trend in trends[:_MOST_SPOKEN]:
        name = f"{header.columns[trend.column]} of {trend.recording}" if several else header.columns[trend.column]
        slope = _slope_text(trend, features.unit_of(columns[trend.column].feature, header.units))
        messages.note(f"{name}: slope {slope}, from {trend.initial:.4g}, over {len(trend.times)} rows")
    if len(trends) > _MOST_SPOKEN:
        messages.note(f"and {len(trends) - _MOST_SPOKEN} more slopes, which --report FILE saves")


def _figure(trends: list[Trend], header: Header, columns: Sequence[FeatureColumn], several: bool) -> Figure:
    def series(trend: Trend) -> str:
        place = features.place_of(columns[trend.column])
        return f"{trend.recording} {place}" if several else place

    panels = features.panels_by_feature(columns)
    names = list(dict.fromkeys(series(trend) for _, indices in panels for trend in trends if trend.column in indices))
    colours = dict(zip(names, canvas.colours(len(names)), strict=True))
    figure = canvas.new_figure(6.5 if len(names) == 1 else 8, 2.1 * len(panels) + 0.6)
    axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    lines = {}
    for panel, (feature, indices) in zip(axes, panels, strict=True):
        shown = [trend for trend in trends if trend.column in indices]
        unit, factor = features.readable_unit(feature, header.units, np.concatenate([[0], *(t.values for t in shown)]))
        for trend in shown:
            lines[series(trend)] = _draw_one(panel, trend, factor, colours[series(trend)])
        panel.set_ylabel(features.axis_label(_SPELT_OUT.get(feature, feature), unit))
        panel.grid(axis="y")
        if len(shown) == 1:
            fit = "" if math.isnan(shown[0].r2) else f", R² = {shown[0].r2:.2f}"
            title = f"slope {_slope_text(shown[0], unit, factor)}{fit}"
            panel.set_title(title.replace("-", "\N{MINUS SIGN}"), loc="right", size=9)
    canvas.finish_time_axis(figure, list(lines.items()) if len(names) > 1 else [])
    return figure


def _draw_one(panel: Axes, trend: Trend, factor: float, colour: Any) -> Any:
    count = len(trend.times)
    dots = {"ms": 4, "alpha": 0.8} if count <= 200 else {"ms": 1.5, "alpha": 0.35}
    style: dict[str, Any] = {"color": colour, "mew": 0, "rasterized": count > _MOST_DOTS_AS_VECTORS} | dots
    panel.plot(trend.times, factor * trend.values, "o", **style)
    ends = np.array([trend.times.min(), trend.times.max()])
    heights = factor * (trend.initial + trend.slope * (ends - ends[0]))
    return panel.plot(ends, heights, color=colour, lw=1.4, zorder=3)[0]
