"""Channels over time, with labels, segments and the detector's view."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from emgcli.errors import EmgError
from emgcli.plots import canvas
from emgcli.plots.overview import Overview, Span
from emgcli.segments.detector import TracePoint
from emgcli.segments.methods import METHODS, replay, segment_signal
from emgcli.stream.labels import REST_LABELS
from emgcli.stream.types import Header, Recording, Stream, natural_order

# More channels share one panel.
_MOST_PANELS = 12
_MOST_DIVIDERS = 60
_SEGMENT_COLOUR = "#444444"

Legend = list[tuple[Any, str]]


def draw_signal(signal: Stream, envelope: bool = False) -> Figure:
    traces: dict[Recording, list[TracePoint]] = {}
    if envelope:
        signal = _with_detector(signal, traces)
    header, overview = signal.header, Overview.of(signal)
    count = len(header.columns)
    unit, per_unit = ("min", 60 * header.rate) if overview.samples > 600 * header.rate else ("s", header.rate)
    heights = [max(0.62, 2.2 / count)] * count if count <= _MOST_PANELS else [min(0.2 * count + 2, 11)]
    heights = [0.16] * header.segmented + heights + [1.5] * envelope
    figure = canvas.new_figure(9, sum(heights) + 0.9)
    panels = list(figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0])
    channel_panels = panels[header.segmented : len(panels) - envelope]

    (_draw_panels if count <= _MOST_PANELS else _draw_stacked)(figure, channel_panels, header, overview, per_unit)
    legend = _shade_labels(panels[header.segmented :], overview, per_unit)
    if header.segmented:
        legend += _mark_segments(panels, overview, per_unit, shade=not legend)
    if envelope:
        legend += _draw_envelope(panels[-1], header, overview, traces, per_unit)
    if 1 < len(overview.starts) <= _MOST_DIVIDERS:
        for panel in panels:
            lines = [
                panel.axvline(start / per_unit, color="#888888", lw=0.6, ls=":") for start in overview.starts.values()
            ]
        legend.append((lines[0], "next recording"))
    panels[-1].set(xlabel=f"time ({unit})", xlim=(0, overview.samples / per_unit))
    figure.align_ylabels()
    canvas.legend_beside(figure, [handle for handle, _ in legend], [name for _, name in legend])
    return figure


def _with_detector(signal: Stream, traces: dict[Recording, list[TracePoint]]) -> Stream:
    """Run the detector that the history names again, or the default one."""
    step = signal.header.last_step("segment")
    if step is None:
        return segment_signal(signal, traces=traces, advise=False)
    if step.get("method") == "labels":
        raise EmgError("these segments come from labels, so there is no envelope; leave out --envelope")
    return replay(signal, step, traces)


def _trace(panel: Axes, overview: Overview, channel: int, per_unit: float, offset: float = 0) -> None:
    low, high = overview.low[:, channel] + offset, overview.high[:, channel] + offset
    times = np.arange(len(low)) * overview.bin_samples / per_unit
    if overview.bin_samples <= 2:
        panel.plot(times.repeat(2), np.column_stack([low, high]).ravel(), color=canvas.INK, lw=0.45)
    else:
        panel.fill_between(times, low, high, color=canvas.INK, lw=0.3, zorder=2)


def _amplitude(header: Header) -> str:
    return f"amplitude ({canvas.shown(header.units) or 'as recorded'})"


def _draw_panels(figure: Figure, panels: list[Axes], header: Header, overview: Overview, per_unit: float) -> None:
    # One scale for all, so that channels compare, but each about its own middle, in case of an offset.
    lows, highs = overview.low.min(axis=0), overview.high.max(axis=0)
    about_zero = (lows <= 0).all() and (highs >= 0).all()
    if about_zero:
        lows, highs = np.full(len(lows), lows.min()), np.full(len(highs), highs.max())
    reach = 0.54 * (highs - lows).max() or 1
    for channel, panel in enumerate(panels):
        _trace(panel, overview, channel, per_unit)
        middle = (lows[channel] + highs[channel]) / 2
        panel.set_ylim(middle - reach, middle + reach)
        panel.set_ylabel(canvas.shown(header.columns[channel]), rotation=0, ha="right", va="center")
        panel.locator_params(axis="y", nbins=3)
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:.6g}"))
        panel.tick_params(axis="y", labelsize=7)
    figure.supylabel(_amplitude(header), fontsize=9)


def _draw_stacked(figure: Figure, panels: list[Axes], header: Header, overview: Overview, per_unit: float) -> None:
    (panel,) = panels
    lows, highs = overview.low.min(axis=0), overview.high.max(axis=0)
    spacing = (highs - lows).max() or 1
    middles = (lows + highs) / 2
    scaled = replace(overview, low=(middles - overview.low) / spacing, high=(middles - overview.high) / spacing)
    for channel in range(len(header.columns)):
        _trace(panel, scaled, channel, per_unit, channel)
    panel.set_ylim(len(header.columns) - 0.4, -0.6)
    canvas.name_ticks(panel.yaxis, header.columns, figure.get_figheight() - 3)
    panel.set_ylabel(f"{_amplitude(header)}, {spacing:.3g} between channels")


def _shade(panel: Axes, spans: list[Span], per_unit: float, lw: float = 0, **style: Any) -> None:
    bars = [(start / per_unit, (end - start) / per_unit) for start, end in spans]
    limits = panel.get_ylim()
    panel.broken_barh(bars, (0, 1), transform=panel.get_xaxis_transform(), zorder=0, lw=lw, **style)
    panel.set_ylim(limits)


def _shade_labels(panels: list[Axes], overview: Overview, per_unit: float) -> Legend:
    names = natural_order(name for name in overview.labels if name not in REST_LABELS)
    legend = []
    for name, colour in zip(names, canvas.colours(len(names)), strict=True):
        for panel in panels:
            _shade(panel, overview.labels[name], per_unit, color=colour, alpha=0.3)
        legend.append((Patch(color=colour, alpha=0.3, lw=0), name))
    return legend + [(Patch(fc="white", ec="#999999", lw=0.5), name) for name in REST_LABELS if name in overview.labels]


def _mark_segments(panels: list[Axes], overview: Overview, per_unit: float, *, shade: bool) -> Legend:
    strip, *others = panels
    _shade(strip, overview.segments, per_unit, facecolor=_SEGMENT_COLOUR, edgecolor="white", lw=0.2)
    strip.set_axis_off()
    for panel in others if shade else ():
        _shade(panel, overview.segments, per_unit, color=_SEGMENT_COLOUR, alpha=0.15)
    return [(Patch(color=_SEGMENT_COLOUR, lw=0), "segment")]


def _draw_envelope(
    panel: Axes, header: Header, overview: Overview, traces: dict[Recording, list[TracePoint]], per_unit: float
) -> Legend:
    # NaN breaks the line between recordings.
    pieces = [
        np.array([*points, [np.nan] * 4]) + np.array([overview.starts[each], 0, 0, 0])
        for each, points in traces.items()
    ]
    samples, *curves = np.concatenate(pieces).T
    styles = [("envelope", canvas.INK, "-"), ("start threshold", "#d55e00", "-"), ("end threshold", "#0072b2", "--")]
    legend: Legend = [
        (panel.plot(samples / per_unit, curve, color=colour, ls=dashes, lw=0.9)[0], name)
        for curve, (name, colour, dashes) in zip(curves, styles, strict=True)
    ]
    method = (header.last_step("segment") or {})["method"]
    if method == "adaptive":
        panel.set_yscale("log")
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        panel.yaxis.set_minor_formatter(NullFormatter())
    panel.autoscale(axis="y")
    panel.tick_params(axis="y", labelsize=7)
    panel.set_ylabel(METHODS[method].level, fontsize=8)
    return legend
