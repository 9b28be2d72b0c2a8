"""What a model knows of its classes: how hard the muscles work in each, and where rest is among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emgcli.features.catalogue import FEATURES
from emgcli.learn.table import columns_of
from emgcli.stream.labels import Rest
from emgcli.stream.types import Bools, Floats, Header, Ints


@dataclass(frozen=True)
class ActivityLevel:
    """The mean over the channels of their amplitude, each as a share of its mean in training."""

    columns: list[int]
    power: float
    logarithmic: bool
    weights: Floats

    @classmethod
    def of(cls, header: Header, rows: Floats) -> "ActivityLevel | None":
        """None if no feature measures amplitude."""
        columns = columns_of(header)
        varies = np.ptp(rows, axis=0) > 0
        for name, part in dict.fromkeys((column.feature, column.part) for column in columns):
            feature = FEATURES.get(name)
            varying = [at for at, column in enumerate(columns) if column.part == part and varies[at]]
            if feature and feature.power and varying:
                means = cls(varying, feature.power, feature.logarithmic, np.ones(0)).amplitudes(rows).mean(axis=0)
                return cls(varying, feature.power, feature.logarithmic, 1 / (len(varying) * np.maximum(means, 1e-300)))
        return None

    def __call__(self, rows: Floats) -> Floats:
        return np.asarray((self.amplitudes(rows) * self.weights).sum(axis=1))

    def amplitudes(self, rows: Floats) -> Floats:
        values = np.ascontiguousarray(rows[:, self.columns])
        if self.logarithmic:
            return np.exp(np.minimum(values / self.power, 300))
        return np.asarray(np.abs(values) ** (1 / self.power))


@dataclass(frozen=True)
class ClassInfo:
    # None if no feature measures amplitude; then the typical levels are 0.
    level: ActivityLevel | None
    typical_levels: Floats
    rest: int | None
    # Otherwise it is only `Rest.stand_in`.
    rest_is_named: bool

    @classmethod
    def of(cls, header: Header, names: Sequence[str], rows: Floats, classes: Ints, rest: Rest) -> "ClassInfo":
        level = ActivityLevel.of(header, rows)
        levels = level(rows) if level else np.zeros(len(rows))
        typical = np.array([np.median(levels[classes == at]) for at in range(len(names))])
        resting = rest.label or rest.stand_in
        return cls(level, typical, names.index(resting) if resting else None, rest_is_named=bool(rest.label))

    @cached_property
    def is_gesture(self) -> Bools:
        return np.asarray(np.arange(len(self.typical_levels)) != self.rest)
