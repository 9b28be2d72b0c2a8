"""Physical units: the step of `emg convert --offset`, `--scale` and `--unit`."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from emgcli.errors import EmgError, UsageError
from emgcli.io.table.names import voltage_unit
from emgcli.stream.history import SignalStep
from emgcli.stream.quoting import command_line
from emgcli.stream.stages import mapped
from emgcli.stream.steps import Form, flag_words
from emgcli.stream.types import Block, Floats, Stream, all_finite

_MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0}
_ROWS_SEEN = 32


@dataclass(frozen=True)
class Scale(SignalStep):
    """Each sample x becomes (x - offset) * scale."""

    NAME, PROCESSES, C = "scale", False, "scale"

    offset: float = 0.0
    scale: float = 1.0
    unit: str = field(default="", compare=False)
    input_unit: str = field(default="", compare=False)

    @classmethod
    def of(cls, input_unit: str, offset: float | None, scale: float | None, unit: str | None) -> "Scale":
        """With no `scale`, one unit of voltage is converted to another."""
        if scale == 0:
            raise UsageError("--scale 0 would make every sample 0; give the size of one count")
        unit = voltage_unit(unit or "") or unit
        if scale is None and unit in _MICROVOLTS and input_unit in _MICROVOLTS:
            scale = _MICROVOLTS[input_unit] / _MICROVOLTS[unit]
        if scale is None and unit and input_unit not in ("", unit):
            raise EmgError(f"the input is in {input_unit}; give the factor that converts it to {unit} with --scale")
        scale = scale or 1.0
        return cls(offset or 0.0, scale, unit or (input_unit if abs(scale) == 1 else ""), input_unit)

    @property
    def changes_signal(self) -> bool:
        return bool(self.offset) or self.scale != 1 or self.input_unit not in ("", self.unit)

    def run(self, signal: Stream) -> Stream:
        def scaled(data: Floats) -> Floats:
            with np.errstate(over="ignore"):
                data = (data - self.offset) * self.scale
            if not all_finite(data):
                raise EmgError(f"`{self.command()}` gives numbers that are too large; check these flags")
            return data

        header, device = signal.header, dict(signal.header.device)
        if "range" in device:
            device["range"] = sorted(scaled(np.array([device["range"]], float))[0].tolist())
        return Stream(header.after(self, units=self.unit, device=device), mapped(signal, header.columns, scaled).blocks)

    def command(self, without: Collection[str] = ()) -> str:
        flags = {key: value for key, value in self.flags().items() if key != "input_unit"}
        return command_line(["emg", "convert", *flag_words(flags)])

    def output_form(self, form: Form) -> Form:
        scaling = (self.offset, self.scale) if self.offset or self.scale != 1 else ()
        return replace(form, units=self.unit, scaling=form.scaling + scaling)

    def with_recorded_input(self, form: Form) -> Form:
        return replace(form, units=self.input_unit)


def holds_counts(signal: Stream) -> tuple[bool, Stream]:
    """Whether it starts with whole numbers, as a converter gives them; and the same signal."""
    first: list[Block] = []
    while sum(map(len, first)) < _ROWS_SEEN and (block := next(signal.blocks, None)):
        first.append(block)
    whole = bool(first) and not (np.concatenate([block.data for block in first])[:_ROWS_SEEN] % 1).any()
    return whole, replace(signal, blocks=chain(first, signal.blocks))


def missing_scales(needed: list[Scale], needed_unit: str, done: list[Scale], unit: str) -> list[Scale] | None:
    """Those of `needed` that a signal in `unit` lacks after `done`; None if it was scaled in some other way.

    A signal that is in the unit which a step gives does not need that step, however it got there.
    """
    if done != needed[: len(done)]:
        return [] if unit and unit == needed_unit else None
    left = needed[len(done) :]
    reached = [count for count, step in enumerate(left, 1) if unit and unit == step.unit != step.input_unit]
    return left[max(reached, default=0) :]
