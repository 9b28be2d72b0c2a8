"""Channels and targets over time, with labels, segments and the detector's view."""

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
from emgcli.segments.listing import Segment
from emgcli.segments.methods import METHODS, Segmentation
from emgcli.segments.per_channel import list_per_channel
from emgcli.stream.labels import is_rest_name
from emgcli.stream.segments import aligned
from emgcli.stream.types import Floats, Header, Recording, Stream, natural_order

# More channels, or targets, share one panel.
_MOST_PANELS, _MOST_TARGET_PANELS = 12, 4
_SEGMENT_COLOUR, _BURST_COLOUR = "#444444", "#d55e00"

Legend = list[tuple[Any, str]]


def draw_signal(signal: Stream, envelope: bool = False, *, onsets: bool = False, own_scale: bool = False) -> Figure:
    traces: dict[Recording, list[TracePoint]] = {}
    if envelope:
        signal = _with_detector(signal, traces)
    bursts: list[tuple[str, Segment]] = []
    if onsets:
        blocks = list(aligned(signal).blocks)
        bursts = list(list_per_channel(replace(signal, blocks=iter(blocks))))
        signal = replace(signal, blocks=iter(blocks))
    header, overview = signal.header, Overview.of(signal)
    count = len(header.columns)
    unit, per_unit = ("min", 60 * header.rate) if overview.samples > 600 * header.rate else ("s", header.rate)
    heights = {
        "segments": [0.16] if header.segmented else [],
        "channels": [max(0.62, 2.2 / count)] * count if count <= _MOST_PANELS else [min(0.2 * count + 2, 11)],
        "targets": [0.9] * len(header.target_names) if len(header.target_names) <= _MOST_TARGET_PANELS else [2.0],
        "envelope": [1.5] if envelope else [],
    }
    figure, parts = _stacked_panels(heights)
    panels = list(figure.axes)
    data_panels = panels[len(parts["segments"]) :]

    draw_channels = _draw_panels if count <= _MOST_PANELS else _draw_stacked
    draw_channels(figure, parts["channels"], header, overview, per_unit, own_scale)
    _draw_targets(parts["targets"], header, overview, per_unit)
    legend = _shade_labels(data_panels, overview, per_unit)
    if header.segmented:
        legend += _mark_segments(panels, overview, per_unit, shade=not legend and not onsets)
    if onsets:
        legend += _mark_bursts(parts["channels"], header, overview, bursts, per_unit)
    if envelope:
        legend += _draw_envelope(panels[-1], header, overview, traces, per_unit)
    if divider := canvas.divide_recordings(panels, [start / per_unit for start in overview.starts.values()]):
        legend.append((divider, "next recording"))
    panels[-1].set(xlabel=f"time ({unit})", xlim=(0, overview.samples / per_unit))
    figure.align_ylabels()
    canvas.legend_beside(figure, [handle for handle, _ in legend], [name for _, name in legend])
    return figure


def _stacked_panels(heights: dict[str, list[float]]) -> tuple[Figure, dict[str, list[Axes]]]:
    """Panels of so many inches on one time axis, by the part that they belong to."""
    inches = [height for part in heights.values() for height in part]
    figure = canvas.new_figure(9, sum(inches) + 0.9)
    panels = iter(figure.subplots(len(inches), sharex=True, squeeze=False, height_ratios=inches)[:, 0])
    return figure, {name: [next(panels) for _ in part] for name, part in heights.items()}


def _with_detector(signal: Stream, traces: dict[Recording, list[TracePoint]]) -> Stream:
    """Run the detector that the history names again, or the default one."""
    step = signal.header.last(Segmentation) or Segmentation.of(signal.header.rate)
    if step.needs_labels:
        raise EmgError("these segments come from labels, so there is no envelope; leave out --envelope")
    return step.run(signal, traces)


def _trace(
    panel: Axes,
    low: Floats,
    high: Floats,
    overview: Overview,
    per_unit: float,
    colour: Any = canvas.INK,
    *,
    smooth: bool = False,
) -> None:
    """A `smooth` curve gets a bolder line than raw EMG, whose line would run together."""
    times = np.arange(len(low)) * overview.bin_samples / per_unit
    if overview.bin_samples <= 2:
        panel.plot(times.repeat(2), np.column_stack([low, high]).ravel(), color=colour, lw=0.9 if smooth else 0.45)
    else:
        panel.fill_between(times, low, high, color=colour, lw=0.9 if smooth else 0.3, zorder=2)


def _channel_ranges(header: Header, overview: Overview) -> tuple[Floats, Floats, str]:
    """The bins of the channels, in a unit that is easy to read, and the axis label that names it."""
    low, high = overview.low[:, : len(header.columns)], overview.high[:, : len(header.columns)]
    unit, factor = canvas.readable_unit(header.units, max(-low.min(), high.max()))
    if reference := header.form.percent_of:
        unit = "% MVC" if reference == "mvc" else f"% of {reference}"
    return factor * low, factor * high, f"amplitude ({unit or 'as recorded'})"


def _name_panel(panel: Axes, name: str) -> None:
    panel.set_ylabel(canvas.shown(name), rotation=0, ha="right", va="center")
    panel.locator_params(axis="y", nbins=3)
    panel.yaxis.set_major_formatter(StrMethodFormatter("{x:.6g}"))
    panel.tick_params(axis="y", labelsize=7)


def _draw_panels(
    figure: Figure, panels: list[Axes], header: Header, overview: Overview, per_unit: float, own_scale: bool
) -> None:
    low, high, label = _channel_ranges(header, overview)
    lows, highs = low.min(axis=0), high.max(axis=0)
    is_envelope = header.form.rectified
    if is_envelope:
        lows = np.minimum(lows, 0)
    # One scale for all, so that channels compare, but each about its own middle, in case of an offset.
    if not own_scale and (lows <= 0).all() and (highs >= 0).all():
        lows, highs = np.full(len(lows), lows.min()), np.full(len(highs), highs.max())
    for channel, panel in enumerate(panels):
        _trace(panel, low[:, channel], high[:, channel], overview, per_unit, smooth=is_envelope)
        middle = (lows[channel] + highs[channel]) / 2
        reach = 0.54 * (highs[channel] - lows[channel] if own_scale else (highs - lows).max()) or 1
        panel.set_ylim(middle - reach, middle + reach)
        _name_panel(panel, header.columns[channel])
    figure.supylabel(label, fontsize=9)


def _draw_stacked(
    figure: Figure, panels: list[Axes], header: Header, overview: Overview, per_unit: float, own_scale: bool
) -> None:
    (panel,) = panels
    low, high, label = _channel_ranges(header, overview)
    lows, highs = low.min(axis=0), high.max(axis=0)
    widest = (highs - lows).max() or 1
    for channel, (lowest, highest) in enumerate(zip(lows, highs, strict=True)):
        middle, spacing = (lowest + highest) / 2, (highest - lowest or 1) if own_scale else widest
        # The axis runs downwards.
        bottom, top = (channel + (middle - each[:, channel]) / spacing for each in (low, high))
        _trace(panel, bottom, top, overview, per_unit)
    panel.set_ylim(len(header.columns) - 0.4, -0.6)
    canvas.name_ticks(panel.yaxis, header.columns, figure.get_figheight() - 3)
    panel.set_ylabel("each channel on its own scale" if own_scale else f"{label}, {widest:.3g} between channels")


def _draw_targets(panels: list[Axes], header: Header, overview: Overview, per_unit: float) -> None:
    names = header.target_names
    shared = len(panels) < len(names)
    colours = canvas.colours(len(names)) if shared else [canvas.TARGET_COLOUR] * len(names)
    for number, (name, colour) in enumerate(zip(names, colours, strict=True)):
        panel, column = panels[0 if shared else number], len(header.columns) + number
        _trace(panel, overview.low[:, column], overview.high[:, column], overview, per_unit, colour, smooth=True)
        _name_panel(panel, f"{len(names)} targets" if shared else name)
        panel.yaxis.label.set_color(canvas.TARGET_COLOUR)


def _shade(panel: Axes, spans: list[Span], per_unit: float, lw: float = 0, **style: Any) -> None:
    bars = [(start / per_unit, (end - start) / per_unit) for start, end in spans]
    limits = panel.get_ylim()
    panel.broken_barh(bars, (0, 1), transform=panel.get_xaxis_transform(), zorder=0, lw=lw, **style)
    panel.set_ylim(limits)


def _shade_labels(panels: list[Axes], overview: Overview, per_unit: float) -> Legend:
    names = natural_order(name for name in overview.labels if not is_rest_name(name))
    legend = []
    for name, colour in zip(names, canvas.colours(len(names)), strict=True):
        for panel in panels:
            _shade(panel, overview.labels[name], per_unit, color=colour, alpha=0.3)
        legend.append((Patch(color=colour, alpha=0.3, lw=0), name))
    blank = Patch(fc="white", ec="#999999", lw=0.5)
    return legend + [(blank, name) for name in overview.labels if is_rest_name(name)]


def _mark_segments(panels: list[Axes], overview: Overview, per_unit: float, *, shade: bool) -> Legend:
    strip, *others = panels
    _shade(strip, overview.segments, per_unit, facecolor=_SEGMENT_COLOUR, edgecolor="white", lw=0.2)
    strip.set_axis_off()
    for panel in others if shade else ():
        _shade(panel, overview.segments, per_unit, color=_SEGMENT_COLOUR, alpha=0.15)
    return [(Patch(color=_SEGMENT_COLOUR, lw=0), "segment")]


def _mark_bursts(
    panels: list[Axes], header: Header, overview: Overview, bursts: list[tuple[str, Segment]], per_unit: float
) -> Legend:
    """Behind each channel's trace; or as a bar beneath it, where labels colour the background."""
    share, alpha = (1.0, 0.25) if all(map(is_rest_name, overview.labels)) else (0.1, 1.0)
    for channel, name in enumerate(header.columns):
        bars = [
            ((overview.starts[each.recording] + each.start) / per_unit, (each.end - each.start) / per_unit)
            for owner, each in bursts
            if owner == name
        ]
        stacked = len(panels) < len(header.columns)
        panel = panels[0 if stacked else channel]
        bottom, top = (channel + 0.45, channel - 0.45) if stacked else panel.get_ylim()
        panel.broken_barh(bars, (bottom, share * (top - bottom)), color=_BURST_COLOUR, alpha=alpha, lw=0, zorder=1)
    return [(Patch(color=_BURST_COLOUR, alpha=alpha, lw=0), "active")]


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
    step = header.last(Segmentation)
    assert step
    if step.method == "adaptive":
        panel.set_yscale("log")
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        panel.yaxis.set_minor_formatter(NullFormatter())
    panel.autoscale(axis="y")
    panel.tick_params(axis="y", labelsize=7)
    panel.set_ylabel(METHODS[step.method].level, fontsize=8)
    return legend
