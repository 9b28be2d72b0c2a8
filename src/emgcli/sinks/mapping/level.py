"""A column of the input as a number for a device: found by name, scaled and clamped."""

import math
from dataclasses import dataclass

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError, UsageError
from emgcli.stream.types import PREDICTED_PREFIX, Block, Floats, Header

# A smooth envelope moves by far less than this share of the range from one sample to the next.
_JITTER_SHARE = 0.05
# At a lower rate, a real contraction can make such steps.
_LEAST_JITTER_RATE_HZ = 100


@dataclass(frozen=True)
class Scale:
    # The lowest and the highest number that is sent.
    limits: tuple[float, float] | None = None
    # The values of the column that give those two. Without them it is only clamped.
    span: tuple[float, float] | None = None
    # A value this near to `centre` counts as `centre`.
    dead_band: float = 0.0

    def __post_init__(self) -> None:
        if self.limits and self.limits[0] >= self.limits[1]:
            raise UsageError(
                "--range needs the lower number first; to reverse the direction, swap the numbers of --scale"
            )
        if self.span and self.span[0] == self.span[1]:
            raise UsageError("--scale needs two different numbers")

    @property
    def _is_signed(self) -> bool:
        return self.limits is not None and self.limits[0] < 0 < self.limits[1]

    @property
    def centre(self) -> float:
        """The value at rest. Where the range has both signs, as a velocity's does, it is the one that gives 0."""
        if self.span and self.limits and self._is_signed:
            return float(np.interp(0, self.limits, self.span))
        return 0.0

    def applied(self, values: Floats) -> Floats:
        scaled = self._scaled(values)
        if not self.dead_band:
            return scaled
        # Exactly 0, whatever the rounding of the scale.
        at_rest = 0.0 if self._is_signed else self._scaled(np.zeros(1))[0]
        return np.where(np.abs(values - self.centre) <= self.dead_band, at_rest, scaled)

    def _scaled(self, values: Floats) -> Floats:
        if self.limits is None:
            return values
        if self.span is None:
            return np.clip(values, *self.limits)
        span, limits = self.span, self.limits
        if span[0] > span[1]:
            span, limits = span[::-1], limits[::-1]
        return np.asarray(np.interp(values, span, limits)).clip(*self.limits)


class Level:
    """Follows one column, and keeps what it takes to advise on its scale."""

    def __init__(self, header: Header, name: str, scale: Scale) -> None:
        self._header, self._scale = header, scale
        self._name, self._index, self._is_target = _find(header, name)
        self._count = self._clamped = 0
        self._lowest, self._highest = math.inf, -math.inf
        self._unjudged: Floats = np.empty(0)
        self.jitters = False

    def newest(self, block: Block) -> float:
        """NaN where a target is missing."""
        table = block.targets if self._is_target else block.data
        if table is None:
            return math.nan
        values = table[:, self._index]
        self._watch(values[~np.isnan(values)])
        return float(self._scale.applied(values[-1:])[0])

    @property
    def largest(self) -> float:
        """In size, of the values so far. It is known only if there is a range."""
        return max(-self._lowest, self._highest)

    def _watch(self, values: Floats) -> None:
        limits = self._scale.limits
        if limits is None or not len(values):
            return
        sent = self._scale.applied(values)
        self._count += len(values)
        self._clamped += int(((values < limits[0]) | (values > limits[1])).sum())
        self._lowest, self._highest = min(self._lowest, values.min()), max(self._highest, values.max())
        if self._header.kind == "signal" and self._header.rate >= _LEAST_JITTER_RATE_HZ:
            self._judge_seconds(sent, limits[1] - limits[0])

    def _judge_seconds(self, sent: Floats, size_of_range: float) -> None:
        """Each by itself, since a long rest would hide the jitter of a contraction."""
        second, sent = round(self._header.rate), np.concatenate([self._unjudged, sent])
        whole = len(sent) - len(sent) % second
        if whole:
            mean_steps = np.abs(np.diff(sent[:whole].reshape(-1, second))).mean(axis=1)
            self.jitters |= bool(mean_steps.max() > _JITTER_SHARE * size_of_range)
        self._unjudged = sent[whole:]

    def scale_advice(self) -> str | None:
        """For numbers that were only clamped, and do not fit the range."""
        limits = self._scale.limits
        if limits is None or self._scale.span or self._lowest >= self._highest:
            return None
        if self._clamped > self._count / 4:
            fault = f"{self._clamped / self._count:.0%} of it was clamped"
        elif self._highest - self._lowest < (limits[1] - limits[0]) / 10:
            fault = "it used little of the range"
        else:
            return None
        low, high = f"{self._lowest:.5g}", f"{self._highest:.5g}"
        return f"{self._name} ran from {low} to {high}, so {fault}; `--scale {low},{high}` fits that to --range"


def _find(header: Header, name: str) -> tuple[str, int, bool]:
    """The column's name and index, and whether it is a target. A prediction goes before the truth."""
    for candidate in (PREDICTED_PREFIX + name, name):
        if candidate in header.columns:
            return candidate, header.columns.index(candidate), False
    if name in header.target_names:
        return name, header.target_names.index(name), True
    if name == "strength":
        raise EmgError("the input has no strength; add it with `emg predict --strength`")
    columns = messages.listed(list(header.columns))
    several = ", and repeat the flag for several" if "," in name else ""
    raise EmgError(f"the input has no column of numbers named '{name}'; give --value one of {columns}{several}")
