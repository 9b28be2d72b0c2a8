"""Single cycles or sweeps, overlaid and numbered, so that a bad one can be found."""

import os
from collections import Counter
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from emgcli import messages
from emgcli.cycles.stretching import Cycle, Stretcher
from emgcli.cycles.tables import cycles_of, series_names
from emgcli.errors import EmgError
from emgcli.plots import canvas
from emgcli.plots.panels import Panels
from emgcli.stream.types import Floats, Stream

# More cycles than this have no colour of their own, but for those that stand out.
_MOST_COLOURS = 16
_GREY = "#999999"
_HALO = [patheffects.withStroke(linewidth=2, foreground="white")]


def draw_cycles(signal: Stream, units: str, phase: str | None, own_scale: bool, size: Any) -> Figure:
    header = signal.header
    if not header.segmented:
        raise EmgError("--each draws the segments, and the signal has none; pipe it through `emg segment` first")
    stretcher = Stretcher(header, phase=phase)
    cycles = list(cycles_of(signal, stretcher))
    names = _names(cycles, header.several)
    # Cycles x points x channels and targets.
    curves = np.array([np.hstack([cycle.values, cycle.targets]) for cycle in cycles])
    places = np.array([cycle.places for cycle in cycles])
    largest = np.abs(curves[..., : len(header.columns)]).max()
    panels = Panels(series_names(header), "time" if stretcher.fixed else "percent", places, units, largest)
    panels.lay_out(own_scale, size)
    deviations = _deviations(curves)
    distances = np.sqrt(np.square(deviations).mean(axis=1))
    coloured = list(range(len(cycles))) if len(cycles) <= _MOST_COLOURS else _furthest(distances)
    colours = dict(zip(coloured, canvas.colours(len(coloured)), strict=True))
    for column, (name, panel) in enumerate(panels.axes.items()):
        x, y = places * panels.x_factor, curves[..., column] * panels.y_factor(name)
        for index in range(len(cycles)):
            style = (
                {"color": colours[index], "lw": 0.8, "zorder": 3} if index in colours else {"color": _GREY, "lw": 0.4}
            )
            panel.plot(x[index], y[index], **style)
        odd = int(distances[:, column].argmax())
        if len(cycles) > 2 and distances[odd, column]:
            panel.plot(x[odd], y[odd], color=colours.get(odd, canvas.INK), lw=0.8, zorder=3)
            _number(panel, names[odd], x[odd], y[odd], int(np.abs(deviations[odd, :, column]).argmax()))
    panels.finish()
    handles = [Line2D([], [], color=colour) for colour in colours.values()]
    labels = [names[index] for index in colours]
    if others := len(cycles) - len(colours):
        handles.append(Line2D([], [], color=_GREY, lw=0.6))
        labels.append(f"{others} others")
    canvas.legend_below(panels.figure, handles, labels, handle_length=1.2)
    if len(cycles) > 2:
        worst = cycles[_furthest(distances)[0]].segment
        name = f"{worst.recording.name}:{worst.number}" if header.several else str(worst.number)
        messages.note(f"the most unusual segment is {name}; if it is a fault, `emg segment --drop {name}` removes it")
    return panels.figure


def _names(cycles: list[Cycle], several: bool) -> list[str]:
    """As --drop takes them, without folders where that is clear."""
    if not several:
        return [str(cycle.segment.number) for cycle in cycles]
    recordings = dict.fromkeys(cycle.segment.recording.name for cycle in cycles)
    uses = Counter(map(os.path.basename, recordings))
    short = {name: os.path.basename(name) if uses[os.path.basename(name)] == 1 else name for name in recordings}
    return [f"{short[cycle.segment.recording.name]}:{cycle.segment.number}" for cycle in cycles]


def _deviations(curves: Floats) -> Floats:
    """From the median cycle, over each channel's usual deviation, so that channels compare."""
    known = np.nan_to_num(curves)
    deviations = np.where(np.isnan(curves), 0, known - np.median(known, axis=0))
    usual = np.median(np.sqrt(np.square(deviations).mean(axis=1)), axis=0)
    return np.asarray(deviations / np.where(usual > 0, usual, 1))


def _furthest(distances: Floats) -> list[int]:
    """The cycles that stand out most in any channel."""
    return list(map(int, np.argsort(-distances.max(axis=1), kind="stable")[:6]))


def _number(panel: Axes, name: str, x: Floats, y: Floats, at: int) -> None:
    side = "left" if at < len(x) / 2 else "right"
    text = canvas.shown(name)
    label = panel.text(x[at], y[at], text, size=7, ha=side, va="center", zorder=4, path_effects=_HALO)
    label.set_in_layout(False)
