"""A trained classifier of held gestures."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from emgcli import limits
from emgcli.io.native import meta
from emgcli.io.native.model_file import ModelFile
from emgcli.learn.classes import ClassInfo
from emgcli.learn.confidence import probabilities
from emgcli.learn.regions import Regions
from emgcli.learn.rest import rest_of_held
from emgcli.learn.trained import StoredModel, Trained, check_near, with_prefix
from emgcli.models import rda
from emgcli.models.catalogue import CLASSIFIERS
from emgcli.models.shapes import Arrays, Shapes
from emgcli.stream.labels import Rest
from emgcli.stream.types import Floats, Ints, Stream

_TRANSITIONS, _REGIONS = "transitions_", "regions_"


@dataclass(frozen=True, eq=False, repr=False)
class Model(Trained):
    KIND = "held"

    classes: tuple[str, ...]
    rest: Rest
    # The class of each of the sample rows.
    sample_targets: Ints
    # The power and temperature of `confidence.probabilities`; stored as `sharpness`.
    temperature_scaling: tuple[float, float]
    # For `--steady`: an `rda` that has also seen gestures start and end, and under "start" the evidence that each
    # command needs. Empty if the training had no such rows.
    transitions: Arrays
    # For rejecting what is like none of the gestures. None in a model of release 1.1 or earlier, or of whole bursts.
    regions: Regions | None = None
    # An even sample of the prepared rows of other movement, and the part of the mixture that each belongs to.
    other_rows: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    other_parts: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    @cached_property
    def class_info(self) -> ClassInfo:
        return ClassInfo.of(self.header, self.classes, self.sample_rows, self.sample_targets, self.rest)

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.classes

    @property
    def gestures(self) -> list[str]:
        return [name for name in self.classes if name != self.rest.label]

    def summary(self) -> dict[str, Any]:
        """For `emg info`."""
        described = {"classifier": self.method.name, "params": self.method.params}
        return described | {"classes": list(self.classes), "rest": self.rest.label}

    def sample(self) -> Stream:
        """The training rows that it keeps, as features."""
        return self._sample(labels=np.array(self.classes)[self.sample_targets])

    def scores(self, prepared: Floats) -> tuple[Floats, Ints]:
        """Each row's score for each class, and the class that wins."""
        decide = self.method.estimator.decide
        parts = self._in_batches(prepared, len(self.classes), lambda rows: decide(self.fitted, rows))
        scores = np.concatenate([scores for scores, _ in parts])
        check_near(scores)
        return scores, np.concatenate([winners for _, winners in parts])

    def classify(self, prepared: Floats) -> tuple[Floats, Ints]:
        """Each row's probability for each class, and the class that wins."""
        scores, winners = self.scores(prepared)
        return probabilities(scores, *self.temperature_scaling), winners

    def transition_scores(self, prepared: Floats) -> Floats:
        parts = self._in_batches(prepared, len(self.classes), lambda rows: rda.decide(self.transitions, rows)[0])
        return np.concatenate(parts)

    def class_means(self) -> Floats:
        return np.array([self.sample_rows[self.sample_targets == at].mean(axis=0) for at in range(len(self.classes))])

    def with_regions(self, rows: Floats, targets: Ints, limit: float) -> "Model":
        """From prepared rows of its classes, and its own of other movement."""
        if len(self.other_rows):
            rows, targets = np.vstack([rows, self.other_rows]), np.append(targets, self.other_parts + len(self.classes))
        return replace(self, regions=Regions.fit(self.header, rows, targets, self.class_info.is_gesture, limit))

    def to_file(self) -> ModelFile:
        arrays = {"sharpness": np.array(self.temperature_scaling), "sample_labels": self.sample_targets}
        arrays |= with_prefix(_TRANSITIONS, self.transitions)
        arrays |= with_prefix(_REGIONS, self.regions.arrays() if self.regions else {})
        if len(self.other_rows):
            arrays |= {"other_rows": self.other_rows, "other_parts": self.other_parts}
        # An earlier reader would ignore the regions, and give commands for untaught movement.
        version = 3 if self.regions else 1
        # It would also work out rest again.
        if self.rest != rest_of_held(self.header, self.classes, self.sample_rows, self.sample_targets):
            version = 4
        rest = {"rest": self.rest.label} | meta.present(rest_stand_in=self.rest.stand_in)
        return self._file("classifier", {"classes": np.array(self.classes)}, arrays, version, **rest)

    @classmethod
    def from_stored(cls, stored: StoredModel) -> "Model":
        shapes, classes = stored.shapes, stored.names("classes")
        shapes.require("classes", 2 <= len(set(classes) - {""}) == len(classes) <= limits.MAX_CLASSES)
        common = stored.common("classifier", CLASSIFIERS, len(classes))
        power, temperature = shapes.floats("sharpness", 2).tolist()
        shapes.require("sharpness", 0 < power <= 1 and temperature > 1e-6)
        sample_targets = shapes.ints("sample_labels", "n", below=len(classes))
        shapes.require("sample_labels", len(set(sample_targets.tolist())) == len(classes))
        if "rest" in stored.fields.values:
            rest = Rest(stored.fields.get("rest", str), stored.fields.get("rest_stand_in", str, ""))
            shapes.require("rest", rest.among(classes) == rest)
        else:
            rest = rest_of_held(stored.header, classes, common.sample_rows, sample_targets)
        model = cls(
            **vars(common),
            classes=classes,
            rest=rest,
            sample_targets=sample_targets,
            temperature_scaling=(power, temperature),
            transitions=stored.part(_TRANSITIONS).arrays and stored.checked(_TRANSITIONS, _check_transitions),
            regions=Regions.checked(stored.part(_REGIONS)) if stored.part(_REGIONS).arrays else None,
        )
        parts = len(model.regions.means) - len(classes) if model.regions else 0
        if not parts:
            return model
        other_rows, other_parts = shapes.floats("other_rows", "m", "d"), shapes.ints("other_parts", "m", below=parts)
        shapes.require("other_parts", len(set(other_parts.tolist())) == parts)
        return replace(model, other_rows=other_rows, other_parts=other_parts)


def _check_transitions(shapes: Shapes) -> None:
    rda.check(shapes)
    shapes.floats("start", "k")
