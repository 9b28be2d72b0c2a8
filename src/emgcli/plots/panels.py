"""A grid with a panel for each muscle, over the cycle or over the time from an event."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from emgcli import messages
from emgcli.io.codec.cells import TARGET_PREFIX
from emgcli.plots import canvas
from emgcli.stream.types import Floats, without_voltage

EVENT: dict[str, Any] = {"lw": 0.7, "ls": (0, (5, 3))}
GREY = "#555555"
_MOST_PANELS = 36
# For the numbers of panels that three or four columns would suit badly.
_COLUMNS = {1: 1, 2: 2, 4: 2, 10: 5, 13: 5, 14: 5, 15: 5}


def is_target(name: str) -> bool:
    """A target, such as a joint angle, has another unit than the muscles."""
    return name.startswith(TARGET_PREFIX)


class Panels:
    def __init__(self, names: list[str], axis: str, places: Floats, units: str, largest: float) -> None:
        """`axis` is "percent" or "time". `largest` is the highest value of any muscle, in `units`."""
        if len(names) > _MOST_PANELS:
            messages.warn(f"only the first {_MOST_PANELS} channels are drawn; choose with `emg convert --columns`")
        self._names, self._axis = names[:_MOST_PANELS], axis
        self._unit, self._factor = canvas.readable_unit(units, largest)
        self._has_event = axis == "time" and places.min() < 0 < places.max()
        self.x_factor = 1000 if axis == "time" and np.ptp(places) < 2 else 1
        self.axes: dict[str, Axes] = {}

    def y_factor(self, name: str) -> float:
        return 1 if is_target(name) else self._factor

    def lay_out(self, own_scale: bool, size: tuple[float, float] | None) -> None:
        """As wide as one or two columns of a journal. Only percentages share a scale, since muscles differ in volts."""
        count = len(self._names)
        self._columns = columns = _columns_for(count, size)
        rows = math.ceil(count / columns)
        height = 2.5 if rows == 1 else 0.7 + rows * (1.9 if columns == 2 else 1.45)
        self.figure = canvas.new_figure(*size or (3.5 if count == 1 else 7.2, height))
        self.figure.set_layout_engine("constrained", wspace=0.05)
        inches = self.figure.get_figwidth() / columns
        for index, name in enumerate(self._names):
            shares = self._unit.startswith("%") and not own_scale and not is_target(name)
            first = self.axes.get(self._names[0]) if shares else None
            panel = self.axes[name] = self.figure.add_subplot(rows, columns, index + 1, sharey=first)
            panel.tick_params(labelsize=8, length=2.5, pad=2, labelleft=not shares or index % columns == 0)
            panel.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=3))
            panel.margins(x=0)
            title = textwrap.fill(canvas.shown(self._title(name)), max(int(11 * inches - 2), 8))
            panel.set_title(title, loc="left", size=9, weight="bold", pad=3)

    def _title(self, name: str) -> str:
        if is_target(name):
            return f"{name.removeprefix(TARGET_PREFIX)} (not EMG)"
        # A channel's name may still have the unit that it was recorded in.
        return without_voltage(name) if self._unit else name

    def finish(self) -> None:
        """After the curves are drawn."""
        panels, columns = list(self.axes.values()), self._columns
        for name, panel in self.axes.items():
            # An envelope's band may reach below 0, and its low-pass may dip there a little.
            curves = np.concatenate([[0], *(line.get_ydata() for line in panel.lines if line.get_zorder() > 1)])
            if self._axis == "percent":
                panel.set_xticks(range(0, 101, 25 if self.figure.get_figwidth() / columns > 1.6 else 50))
                if not is_target(name) and curves.min() >= -0.15 * curves.max():
                    panel.set_ylim(bottom=0, auto=None)
            elif self._has_event:
                panel.axvline(0, color=GREY, zorder=1, **EVENT)
        for panel in panels[(len(panels) - 1) // columns * columns :]:
            panel.set_xlabel(
                "cycle (%)" if self._axis == "percent" else f"time ({'s' if self.x_factor == 1 else 'ms'})"
            )
        label = f"EMG ({self._unit})" if self._unit else "EMG"
        if len(panels) == columns:
            panels[0].set_ylabel(label)
        else:
            self.figure.supylabel(label, size=9)


def _columns_for(count: int, size: tuple[float, float] | None) -> int:
    if not size:
        return _COLUMNS.get(count, 3 if count <= 9 else 4)
    # As many as bring a panel nearest to 1.3 times as wide as high.
    width, height = size
    return min(range(1, count + 1), key=lambda n: abs(math.log(width / n / height * math.ceil(count / n) / 1.3)))
