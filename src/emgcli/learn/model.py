"""A trained classifier."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emgcli import limits
from emgcli.io.native.model_file import ModelFile
from emgcli.learn.classes import ClassInfo
from emgcli.learn.confidence import probabilities
from emgcli.learn.trained import StoredModel, Trained, check_near, with_prefix
from emgcli.models import rda
from emgcli.models.catalogue import CLASSIFIERS
from emgcli.models.shapes import Arrays, Shapes
from emgcli.stream.types import Floats, Ints

_TRANSITIONS = "transitions_"


@dataclass(frozen=True)
class Model(Trained):
    classes: tuple[str, ...]
    # The class of each of the sample rows.
    sample_targets: Ints
    # The power and temperature of `confidence.probabilities`; stored as `sharpness`.
    temperature_scaling: tuple[float, float]
    # For `--steady`: an `rda` that has also seen gestures start and end, and under "start" the evidence that each
    # command needs. Empty if the training had no such rows.
    transitions: Arrays

    @cached_property
    def class_info(self) -> ClassInfo:
        return ClassInfo.of(self.header, self.classes, self.sample_rows, self.sample_targets)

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

    def to_file(self) -> ModelFile:
        own = {"sharpness": np.array(self.temperature_scaling), "sample_labels": self.sample_targets}
        own |= with_prefix(_TRANSITIONS, self.transitions)
        return self._file("classifier", {"classes": np.array(self.classes)}, own)

    @classmethod
    def from_stored(cls, stored: StoredModel) -> "Model":
        shapes, classes = stored.shapes, stored.names("classes")
        shapes.require("classes", 2 <= len(set(classes) - {""}) == len(classes) <= limits.MAX_CLASSES)
        common = stored.common("classifier", CLASSIFIERS, len(classes))
        power, temperature = shapes.floats("sharpness", 2).tolist()
        shapes.require("sharpness", 0 < power <= 1 and temperature > 1e-6)
        sample_targets = shapes.ints("sample_labels", "n", below=len(classes))
        shapes.require("sample_labels", len(set(sample_targets.tolist())) == len(classes))
        has_transitions = any(key.startswith(_TRANSITIONS) for key in stored.arrays)
        return cls(
            **vars(common),
            classes=classes,
            sample_targets=sample_targets,
            temperature_scaling=(power, temperature),
            transitions=stored.checked(_TRANSITIONS, _check_transitions) if has_transitions else {},
        )


def _check_transitions(shapes: Shapes) -> None:
    rda.check(shapes)
    shapes.floats("start", "k")
