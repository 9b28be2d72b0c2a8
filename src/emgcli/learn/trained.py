"""What all kinds of model share: their recipe, how their rows are prepared, and their file."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, TypeVar, get_args

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.features.flat import is_flat_mark, without_flat_marks
from emgcli.io.native import meta
from emgcli.io.native.model_file import ModelFile
from emgcli.learn.polarity import Polarity, Rule
from emgcli.learn.recipe.replay import recipe_version
from emgcli.learn.table import columns_of
from emgcli.models.base import Estimator, Method
from emgcli.models.shapes import Arrays, InconsistentError, Shapes
from emgcli.stream.types import Array, Block, Floats, Header, Recording, Stream, Texts, all_finite

T = TypeVar("T")
# Held gestures, brief gestures or targets: the keys of `kinds.KINDS`, and of such tables in the layers above.
KindName = Literal["held", "discrete", "regression"]

_FITTED = "fit_"
# Rows are taken in batches that keep the largest intermediate array near this many values.
_BATCH_VALUES = 1 << 19


@dataclass(frozen=True, eq=False, repr=False)
class ModelBase:
    KIND: ClassVar[KindName]

    # Its columns are the features it takes, and its history is the recipe for them.
    header: Header
    # Per column, what stands in for the logarithm of a flat window.
    floor: Floats
    polarity: Polarity
    # An even sample of the prepared training rows.
    sample_rows: Floats
    # Of the training rows; see `fingerprint_of`. Empty if the model has none.
    fingerprint: Floats = field(default_factory=lambda: np.empty(0), kw_only=True)

    def __repr__(self) -> str:
        outputs, features = messages.listed(self.outputs, 6), messages.counted(len(self.header.columns), "feature")
        return f"<emg model: {self.estimator_name} from {features} to {outputs}>"

    @property
    def estimator_name(self) -> str:
        return "unfitted"

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of its classes or targets."""
        return self.header.target_names

    def prepared(self, rows: Floats) -> Floats:
        """As the estimator takes them."""
        return self.polarity(without_flat_marks(rows, self.floor))

    def _stored(self, described: dict[str, Any], after_columns: Arrays, more: Arrays, version: int) -> ModelFile:
        """`described` goes into `meta`."""
        if self.polarity.rule != "fixed":
            described = described | {"polarity": self.polarity.rule}
        version = max(version, recipe_version(self.header), 2 if "polarity" in described else 1)
        arrays = {
            "meta": meta.to_array(meta.header_fields(self.header, version=version) | described),
            "fs": np.array(self.header.fs or np.nan, float),
            "columns": np.array(self.header.columns),
            **after_columns,
            "floor": self.floor,
            "sample_rows": self.sample_rows,
        }
        if len(self.fingerprint):
            arrays["fingerprint"] = self.fingerprint.astype(np.float32)
        return ModelFile("the model", arrays | more)


@dataclass(frozen=True, eq=False, repr=False)
class Trained(ModelBase):
    """With an estimator that takes one row at a time."""

    method: Method
    fitted: Arrays

    @property
    def estimator_name(self) -> str:
        return self.method.name

    def _sample(self, labels: Texts | None = None, targets: Floats | None = None) -> Stream:
        times = np.arange(len(self.sample_rows))[:, None] + np.array([0.0, 1.0, 0.0])
        block = Block(Recording("training"), self.sample_rows, labels, times=times, targets=targets)
        return Stream(replace(self.header, kind="features"), iter([block]))

    def _in_batches(self, rows: Floats, outputs: int, work: Callable[[Floats], T]) -> list[T]:
        widest = max(len(self.fitted.get(key, ())) for key in ("rows", "vectors", "roots"))
        batch = max(_BATCH_VALUES // max(widest, outputs * max(rows.shape[1], outputs, 128)), 1)
        with np.errstate(all="ignore"):
            return [work(rows[start : start + batch]) for start in range(0, len(rows), batch)]

    def _file(self, role: str, after_columns: Arrays, more: Arrays, version: int = 1, **facts: str) -> ModelFile:
        """`role` is the key under which `meta` names the estimator, and `facts` go there too."""
        method = self.method
        if not method.estimator.storable:
            raise EmgError(
                f"a model is saved as plain arrays, never as a pickle, and emg cannot do that for {method.name}; "
                "use it within this program, or take one of the estimators that `emg train --help` lists"
            )
        described = {role: method.name, "params": method.params, "seed": method.seed} | facts
        return self._stored(described, after_columns, more | with_prefix(_FITTED, self.fitted), version)


def prepare_rows(header: Header, rows: Floats, polarity: Polarity | None = None) -> ModelBase:
    """The result holds all the prepared rows as its sample."""
    real = np.where(is_flat_mark(rows), np.inf, rows).min(axis=0)
    floor = np.where(np.isfinite(real), real, 0.0)
    rows = without_flat_marks(rows, floor)
    if not np.ptp(rows, axis=0).any():
        raise EmgError("every feature is constant, so there is nothing to learn from; check the signal and -f")
    if np.abs(rows).max() > 1e100:
        raise EmgError(f"the features reach {np.abs(rows).max():.3g}, too large to learn from; is the input damaged?")
    polarity = polarity or Polarity.for_training(header, rows)
    header = Header("model", header.columns, header.fs, header.units, header.device, header.history)
    return ModelBase(header, floor, polarity, polarity(rows))


def fit_rows(header: Header, rows: Floats, truth: Array, method: Method, polarity: Polarity | None, k: int) -> Trained:
    """`truth` has `k` classes or targets."""
    base = prepare_rows(header, rows, polarity)
    rows = base.sample_rows
    learnt = method.estimator.fit(rows, truth, columns_of(header), method.params, method.seed)
    fitted = {key: widened(array) for key, array in learnt.items()}
    try:
        method.estimator.check(Shapes(fitted, d=rows.shape[1], k=k))
    except InconsistentError as error:
        raise EmgError(f"{method.name} found no usable '{error}' in these rows; add rows, or try another -c") from None
    return Trained(**vars(base), method=method, fitted=fitted)


class StoredModel:
    """A model file, each part of which is checked as it is taken. One that does not fit raises `InconsistentError`."""

    def __init__(self, file: ModelFile) -> None:
        self.name = file.name
        self.arrays = {key: widened(array) for key, array in file.arrays.items()}
        self.shapes = Shapes(self.arrays)
        for key in ("meta", "fs", "columns"):
            self.shapes.require(key, key in self.arrays)
        self.fields = meta.Fields.parse(self.arrays["meta"], self.name)
        self.header = self.fields.header(self.names("columns"), meta.rate_from(self.arrays["fs"], self.name))
        self.shapes.sizes["d"] = len(self.header.columns)

    def names(self, key: str) -> tuple[str, ...]:
        self.shapes.require(key, key in self.arrays)
        return meta.names_from(self.arrays[key], f"{self.name}: {key}")

    def part(self, prefix: str) -> Shapes:
        """The arrays whose keys have this prefix, without it."""
        arrays = {key.removeprefix(prefix): array for key, array in self.arrays.items() if key.startswith(prefix)}
        return Shapes(arrays, d=self.shapes.sizes["d"], k=self.shapes.sizes["k"])

    def checked(self, prefix: str, check: Callable[[Shapes], None]) -> Arrays:
        check(part := self.part(prefix))
        return part.arrays

    def base(self, k: int) -> ModelBase:
        """`k` is the number of classes or targets."""
        self.shapes.sizes["k"] = k
        rule: Any = self.fields.get("polarity", str, "fixed")
        self.shapes.require("polarity", rule in get_args(Rule))
        fingerprint = self.shapes.floats("fingerprint", "e", "r", "c") if "fingerprint" in self.arrays else np.empty(0)
        floor, sample_rows = self.shapes.floats("floor", "d"), self.shapes.floats("sample_rows", "n", "d")
        return ModelBase(self.header, floor, Polarity(rule, self.header), sample_rows, fingerprint=fingerprint)

    def common(self, role: str, estimators: dict[str, Estimator], k: int) -> Trained:
        name = self.fields.get(role, str)
        if name not in estimators:
            raise EmgError(f"{self.name} uses the {role} '{name}', which this emg does not have; upgrade emg")
        base = self.base(k)
        method = Method(name, estimators[name], self.fields.get("params", dict), self.fields.get("seed", int))
        return Trained(**vars(base), method=method, fitted=self.checked(_FITTED, estimators[name].check))


def with_prefix(prefix: str, arrays: Arrays) -> Arrays:
    return {prefix + key: array for key, array in arrays.items()}


def check_near(results: Floats) -> None:
    if not all_finite(results):
        raise EmgError("these features lie too far from anything the model has seen; check the signal's unit")


def widened(array: Array) -> Array:
    """Numbers as float64 or int64, in row order, which is how a model keeps them."""
    kind = {"f": np.float64, "i": np.int64}.get(array.dtype.kind, array.dtype)
    return np.asarray(array, kind, order="C")
