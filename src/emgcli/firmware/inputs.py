"""The numbers that an exported model expects, and whether a board's ADC gives such numbers."""

from dataclasses import dataclass

import numpy as np

from emgcli import messages
from emgcli.dsp.normalize import Normalize
from emgcli.dsp.scale import Scale
from emgcli.features.catalogue import FEATURES
from emgcli.features.narrowing import used_channels
from emgcli.firmware.boards import Board
from emgcli.firmware.steps import steps_on_board
from emgcli.learn.loading import AnyModel
from emgcli.learn.table import columns_of
from emgcli.stream.types import Floats

# These add up a window, where the other measures of amplitude take its mean.
_SUMS = ("iav", "ssi", "wl", "logwl")
# In counts, the strongest contraction is more than this. In volts, on a board's 5 V, it is less.
# The sketches in examples/ refuse to compile below the same level.
_LEAST_LEVEL_IN_COUNTS = 6


@dataclass(frozen=True)
class ExpectedInput:
    """All is in the unit of the samples that the header takes, before its steps have scaled them."""

    unit: str
    # The lowest and highest amplitude of a window in training; None if no feature measures that.
    levels: tuple[float, float] | None
    # The lowest and highest value that the recording's device can give, if it is known.
    device_range: tuple[float, float] | None
    # The commands that the header repeats on each sample.
    conversions: list[str]

    @classmethod
    def of(cls, model: AnyModel, window: int) -> "ExpectedInput":
        header, steps = model.header, steps_on_board(model.header)
        scales = [step for step, _, _ in steps if isinstance(step, Scale)]
        # The simulator stands in for any sensor.
        device_range = None if header.device.get("name") == "sim" else header.device.get("range")
        for scale in reversed(scales if device_range else []):
            device_range = sorted(value / scale.scale + scale.offset for value in device_range or ())
        return cls(
            unit=steps[0][1].units if steps else header.units,
            levels=_levels(model, window),
            device_range=(device_range[0], device_range[1]) if device_range else None,
            conversions=[scale.command() for scale in scales],
        )

    def __str__(self) -> str:
        parts = []
        if self.levels:
            low, high = map(_brief, self.levels)
            parts.append(f"the level in training was {low} to {high} (about the RMS of a window, after the filters)")
        if self.device_range:
            parts.append(f"the recording's device gives {self.device_range[0]:g} to {self.device_range[1]:g}")
        if self.conversions:
            parts.append(f"the header applies `{'` and `'.join(self.conversions)}` itself")
        return "; ".join(parts) or "not known, as no feature measures the amplitude"

    def check(self, board: Board) -> None:
        if not self._differs_from(board.adc_top):
            messages.note(f"the board must give the same numbers as the recording: {self}")
            return
        unit = f"values in {self.unit}" if self.unit not in ("", "counts") else "other numbers"
        messages.warn(
            f"the ADC of the {board.title} gives counts from 0 to {board.adc_top}, but the model expects {unit}: "
            f"{self}. Given counts, it may only ever predict rest, and `emg convert --scale` does not change that.\n"
            "Record with the board itself, and train again. Or, for the same sensor, set UNITS_PER_COUNT and "
            f"ZERO_COUNT in the example sketch: UNITS_PER_COUNT = 1.0 / {board.adc_top} if the ADC's highest reading "
            f"is 1 in the recording, 5.0 / {board.adc_top} if it is 5, and so on"
        )

    def _differs_from(self, adc_top: int) -> bool:
        if self.unit not in ("", "counts") or (self.device_range and self.device_range != (0, adc_top)):
            return True
        return self.levels is not None and not _LEAST_LEVEL_IN_COUNTS <= self.levels[1] <= adc_top + 1


def _levels(model: AnyModel, window: int) -> tuple[float, float] | None:
    """From the rows that the model keeps, so any stored model has them. A channel's largest measure counts."""
    gains = _gains(model)
    found: dict[str, list[Floats]] = {}
    for column, values in zip(columns_of(model.header), model.sample_rows.T, strict=True):
        name = column.feature.partition(".")[0]
        feature = FEATURES.get(name)
        if feature and feature.power and len(column.channels) == 1 and column.channels[0] in gains:
            measure = (np.exp(values) if feature.logarithmic else np.abs(values)) / (window if name in _SUMS else 1)
            is_difference = feature.parts and not column.part.endswith(f"{name}1")
            if not is_difference:
                channel = column.channels[0]
                found.setdefault(channel, []).append(measure ** (1 / feature.power) / gains[channel])
    levels = np.array([np.max(measures, axis=0) for measures in found.values()])
    return (float(levels.min()), float(levels.max())) if levels.size else None


def _gains(model: AnyModel) -> dict[str, float]:
    """What the header's steps multiply each channel by."""
    gains = dict.fromkeys(used_channels(model.header), 1.0)
    for step, _, names in steps_on_board(model.header):
        for channel, name in zip(gains, names, strict=True):
            if isinstance(step, Scale):
                gains[channel] *= abs(step.scale)
            elif isinstance(step, Normalize) and step.divisors:
                gains[channel] *= 100 / step.divisors[name]
    return gains


def _brief(number: float) -> str:
    """Two digits, with no exponent for the counts of an ADC."""
    return f"{float(f'{number:.2g}'):g}"
