"""A trained model of brief gestures."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from emgcli import limits
from emgcli.io.native.model_file import ModelFile
from emgcli.learn.discrete.templates import Templates
from emgcli.learn.discrete.trajectory import KNEE, OFFSETS, Trajectory
from emgcli.learn.trained import ModelBase, StoredModel, with_prefix
from emgcli.stream.labels import Rest
from emgcli.stream.types import Block, Header, Recording, Stream

# What the file and `emg info` give as its classifier.
DISCRETE = "discrete"
_TEMPLATES = "templates_"
_LONGEST_LAG = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class DiscreteModel(ModelBase):
    KIND = "discrete"

    # Rest, and then the gestures in the order of their templates.
    classes: tuple[str, ...]
    trajectory: Trajectory
    templates: Templates

    @property
    def estimator_name(self) -> str:
        return DISCRETE

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.classes

    @property
    def rest(self) -> Rest:
        return Rest(self.classes[0])

    @property
    def gestures(self) -> list[str]:
        return list(self.classes[1:])

    def summary(self) -> dict[str, Any]:
        """For `emg info`."""
        return {"classifier": DISCRETE, "params": {}, "classes": list(self.classes), "rest": self.rest.label}

    def sample(self) -> Stream:
        """Each gesture's mean course as a signal, one after the other, in multiples of the amplitude at rest."""
        lags, channels = len(OFFSETS), self.trajectory.channels
        courses = KNEE * np.expm1(self.templates.means[: self.templates.gestures, : lags * channels])
        block = Block(Recording("templates"), courses.reshape(-1, channels), np.repeat(self.gestures, lags))
        names = tuple(name.partition("_")[2] for name in self.trajectory.header.columns[:channels])
        return Stream(Header("signal", names, 1 / (OFFSETS[1] - OFFSETS[0]), "x rest", labelled=True), iter([block]))

    def to_file(self) -> ModelFile:
        arrays = {"lags": self.trajectory.lags, "rest_row": self.trajectory.rest_row}
        arrays |= with_prefix(_TEMPLATES, self.templates.arrays())
        return self._stored({"classifier": DISCRETE}, {"classes": np.array(self.classes)}, arrays, version=3)

    @classmethod
    def from_stored(cls, stored: StoredModel) -> "DiscreteModel":
        shapes, classes = stored.shapes, stored.names("classes")
        shapes.require("classes", 2 <= len(set(classes) - {""}) == len(classes) <= limits.MAX_CLASSES)
        base, lags = stored.base(len(classes)), shapes.ints("lags", len(OFFSETS), below=_LONGEST_LAG)
        trajectory = Trajectory(stored.header, lags, shapes.floats("rest_row", "d"))
        templates = Templates.checked(stored.part(_TEMPLATES), len(classes) - 1, len(trajectory.header.columns))
        return cls(**vars(base), classes=classes, trajectory=trajectory, templates=templates)
