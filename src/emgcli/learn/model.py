"""A trained classifier with its recipe, and its way to and from a file."""

from dataclasses import dataclass

import numpy as np

from emgcli import limits
from emgcli.errors import EmgError
from emgcli.features.batch import without_flat_marks
from emgcli.io.native import meta
from emgcli.io.native.model_file import ModelFile
from emgcli.learn.confidence import probabilities
from emgcli.learn.recipe.steps import needs_version_2
from emgcli.models.base import Method
from emgcli.models.catalogue import CLASSIFIERS
from emgcli.models.shapes import Arrays, InconsistentError, Shapes
from emgcli.stream.types import Array, Floats, Header, Ints, all_finite

_FITTED = "fit_"
# Rows are classified in batches that keep the largest intermediate array near this many values.
_BATCH_VALUES = 1 << 19


@dataclass(frozen=True)
class Model:
    # Its columns are the features it takes, and its history is the recipe for them.
    header: Header
    classes: tuple[str, ...]
    method: Method
    fitted: Arrays
    # Per column, what stands in for the logarithm of a flat window.
    floor: Floats
    # The power and temperature of `confidence.probabilities`; stored as `sharpness`.
    temperature_scaling: tuple[float, float]
    # An even sample of the training rows, which `calibrate` starts from.
    sample_rows: Floats
    sample_targets: Ints

    def prepared(self, rows: Floats) -> Floats:
        """As the classifier takes them, and as the sample rows are."""
        return without_flat_marks(rows, self.floor)

    def scores(self, rows: Floats) -> tuple[Floats, Ints]:
        """Each row's score for each class, and the class that wins."""
        rows = self.prepared(rows)
        widest = max(len(self.fitted.get(key, ())) for key in ("rows", "vectors", "roots"))
        per_row = max(widest, len(self.classes) * max(rows.shape[1], len(self.classes), 128))
        batch = max(_BATCH_VALUES // per_row, 1)
        decide = self.method.classifier.decide
        with np.errstate(all="ignore"):
            parts = [decide(self.fitted, rows[start : start + batch]) for start in range(0, len(rows), batch)]
        scores = np.concatenate([scores for scores, _ in parts])
        if not all_finite(scores):
            raise EmgError("these features lie too far from anything the model has seen; check the signal's unit")
        return scores, np.concatenate([winners for _, winners in parts])

    def classify(self, rows: Floats) -> tuple[Floats, Ints]:
        """Each row's chance for each class, and the class that wins."""
        scores, winners = self.scores(rows)
        return probabilities(scores, *self.temperature_scaling), winners

    def to_file(self) -> ModelFile:
        described = {"classifier": self.method.name, "params": self.method.params, "seed": self.method.seed}
        version = 2 if needs_version_2(self.header) else 1
        arrays = {
            "meta": meta.to_array(meta.header_fields(self.header, version=version) | described),
            "fs": np.array(self.header.fs or np.nan, float),
            "columns": np.array(self.header.columns),
            "classes": np.array(self.classes),
            "floor": self.floor,
            "sharpness": np.array(self.temperature_scaling),
            "sample_rows": self.sample_rows,
            "sample_labels": self.sample_targets,
        }
        return ModelFile("the model", arrays | {_FITTED + key: array for key, array in self.fitted.items()})

    @classmethod
    def from_file(cls, file: ModelFile) -> "Model":
        try:
            return cls._checked(file.name, {key: widened(array) for key, array in file.arrays.items()})
        except InconsistentError as error:
            raise EmgError(
                f"{file.name}: the model is damaged ('{error}' is missing or does not fit); train it again"
            ) from None

    @classmethod
    def _checked(cls, name: str, arrays: Arrays) -> "Model":
        shapes = Shapes(arrays)
        for key in ("meta", "fs", "columns", "classes"):
            shapes.require(key, key in arrays)
        fields = meta.Fields.parse(arrays["meta"], name)
        header = fields.header(
            meta.names_from(arrays["columns"], f"{name}: columns"), meta.rate_from(arrays["fs"], name)
        )
        classes = meta.names_from(arrays["classes"], f"{name}: classes")
        shapes.require("classes", 2 <= len(set(classes) - {""}) == len(classes) <= limits.MAX_CLASSES)
        classifier = fields.get("classifier", str)
        if classifier not in CLASSIFIERS:
            raise EmgError(f"{name} uses the classifier '{classifier}', which this emg does not have; upgrade emg")
        shapes.sizes = {"d": len(header.columns), "k": len(classes)}
        fitted = {key.removeprefix(_FITTED): array for key, array in arrays.items() if key.startswith(_FITTED)}
        CLASSIFIERS[classifier].check(Shapes(fitted, **shapes.sizes))
        power, temperature = shapes.floats("sharpness", 2).tolist()
        shapes.require("sharpness", 0 < power <= 1 and temperature > 1e-6)
        sample_targets = shapes.ints("sample_labels", "n", below=len(classes))
        shapes.require("sample_labels", len(set(sample_targets.tolist())) == len(classes))
        return cls(
            header,
            classes,
            Method(classifier, CLASSIFIERS[classifier], fields.get("params", dict), fields.get("seed", int)),
            fitted,
            shapes.floats("floor", "d"),
            (power, temperature),
            shapes.floats("sample_rows", "n", "d"),
            sample_targets,
        )


def widened(array: Array) -> Array:
    """Numbers as float64 or int64, in row order, which is how a model keeps them."""
    kind = {"f": np.float64, "i": np.int64}.get(array.dtype.kind, array.dtype)
    return np.asarray(array, kind, order="C")
