"""How hard the muscles work, as a model's features show it; and which of its classes is rest."""

from dataclasses import dataclass

import numpy as np

from emgcli.errors import EmgError
from emgcli.features.catalogue import FEATURES
from emgcli.learn.model import Model
from emgcli.learn.table import columns_of
from emgcli.stream.labels import is_rest_name
from emgcli.stream.types import Floats, Header, Ints

# A class with another name passes for rest if it is this much quieter than all others.
_REST_CONTRAST = 1.5
_MOST_STRENGTH = 10.0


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
            own = [at for at, column in enumerate(columns) if column.part == part and varies[at]]
            if feature and feature.power and own:
                means = cls(own, feature.power, feature.logarithmic, np.ones(0)).amplitudes(rows).mean(axis=0)
                return cls(own, feature.power, feature.logarithmic, 1 / (len(own) * np.maximum(means, 1e-300)))
        return None

    def __call__(self, rows: Floats) -> Floats:
        return np.asarray((self.amplitudes(rows) * self.weights).sum(axis=1))

    def amplitudes(self, rows: Floats) -> Floats:
        values = np.ascontiguousarray(rows[:, self.columns])
        if self.logarithmic:
            return np.exp(np.minimum(values / self.power, 300))
        return np.asarray(np.abs(values) ** (1 / self.power))


@dataclass(frozen=True)
class Rest:
    target: int
    # Its label says so. Otherwise it may be a faint gesture, with a command of its own.
    named: bool


def typical_levels(model: Model, level: ActivityLevel) -> Floats:
    """For each class."""
    levels = level(model.sample_rows)
    return np.array([np.median(levels[model.sample_targets == target]) for target in range(len(model.classes))])


def rest_of(model: Model) -> Rest | None:
    named = [target for target, name in enumerate(model.classes) if is_rest_name(name)]
    level = ActivityLevel.of(model.header, model.sample_rows)
    if level is None:
        return Rest(named[0], True) if named else None
    typical = typical_levels(model, level)
    # Some data sets number a gesture 0.
    named = [at for at in named if model.classes[at] != "0" or typical[at] <= _REST_CONTRAST * typical.min()]
    if named:
        return Rest(min(named, key=lambda target: typical[target]), True)
    quietest, second = np.argsort(typical)[:2].tolist()
    return Rest(quietest, False) if typical[second] > _REST_CONTRAST * typical[quietest] else None


class Strength:
    """A gesture's level: 0 at rest, and 1 at its typical level in training."""

    def __init__(self, model: Model) -> None:
        level = ActivityLevel.of(model.header, model.sample_rows)
        if level is None:
            raise EmgError("--strength needs a feature that measures amplitude, such as mav; train the model with one")
        rest, typical = rest_of(model), typical_levels(model, level)
        self._level = level
        resting = typical[rest.target] if rest else 0.0
        # A gesture that is hardly louder than rest would turn noise into large changes.
        self._spans = np.maximum(typical - resting, 0.25 * typical)
        self._zeros = typical - self._spans
        self._silent = [-1, rest.target] if rest else [-1]

    def __call__(self, rows: Floats, classes: Ints) -> Floats:
        """`classes` is -1 where nothing is predicted."""
        strength = (self._level(rows) - self._zeros[classes]) / np.maximum(self._spans[classes], 1e-300)
        return np.asarray(np.where(np.isin(classes, self._silent), 0, np.clip(strength, 0, _MOST_STRENGTH)).round(4))
