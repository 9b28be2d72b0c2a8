"""What a model knows of its classes: how hard the muscles work in each, and which is rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emgcli.features.catalogue import FEATURES
from emgcli.learn.table import columns_of
from emgcli.stream.labels import is_rest_name
from emgcli.stream.types import Bools, Floats, Header, Ints

# A class with another name passes for rest if it is this much quieter than all others.
_REST_CONTRAST = 1.5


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
    # Its label says so. Otherwise it may be a faint gesture, with a command of its own.
    rest_is_named: bool

    @classmethod
    def of(cls, header: Header, names: Sequence[str], rows: Floats, classes: Ints) -> "ClassInfo":
        level = ActivityLevel.of(header, rows)
        levels = level(rows) if level else np.zeros(len(rows))
        typical = np.array([np.median(levels[classes == at]) for at in range(len(names))])
        # Some data sets number a gesture 0.
        quiet = typical <= _REST_CONTRAST * typical.min()
        named = [at for at, name in enumerate(names) if is_rest_name(name) and (name != "0" or quiet[at])]
        if named:
            return cls(level, typical, min(named, key=lambda at: typical[at]), True)
        return cls(level, typical, int(typical.argmin()) if quiet.sum() == 1 else None, False)

    @cached_property
    def is_gesture(self) -> Bools:
        return np.asarray(np.arange(len(self.typical_levels)) != self.rest)
