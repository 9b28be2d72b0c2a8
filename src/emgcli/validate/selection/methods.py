"""The table of selection methods, and running one."""

from dataclasses import dataclass, field, replace
from typing import Any

from emgcli.errors import UsageError, unknown_name
from emgcli.features.columns import channels_of
from emgcli.features.narrowing import Select
from emgcli.learn.table import FeatureTable
from emgcli.models.base import Params
from emgcli.models.catalogue import DEFAULT_CLASSIFIER
from emgcli.models.scikit import warnings_relayed
from emgcli.stream.types import Stream
from emgcli.times import Time, TimeLike
from emgcli.validate.crossval import Validation
from emgcli.validate.selection.activation import activation
from emgcli.validate.selection.choice import Choice
from emgcli.validate.selection.forward import forward
from emgcli.validate.selection.side import one_side
from emgcli.validate.selection.ttest import ttest

SPLITTING = ("split", "within", "shuffle_windows", "seed")
# Each method, and the options that are its own.
METHODS = {
    "forward": (
        "Tepe and Demir: add whole features or channels while the cross-validated accuracy rises",
        ("by", "keep", "classifier", "params", *SPLITTING),
    ),
    "ttest": ("Arief et al.: rank by the summed p-values of t-tests between all classes; keeps 1", ("by", "keep")),
    "activation": (
        "Falih et al.: map the active channels per pose and tag `subject`, and drop a subject's pose that lacks "
        "a channel which more than half use",
        ("threshold",),
    ),
    "split": ("keep one side of --split, to choose on the training rows alone", ("side", *SPLITTING)),
}


@dataclass(frozen=True)
class Selection:
    """The arguments of `emg select`."""

    method: str = "forward"
    by: str = "feature"
    keep: int | None = None
    threshold: float | None = None
    side: str = "train"
    classifier: str = DEFAULT_CLASSIFIER
    params: Params = field(default_factory=dict)
    skip: TimeLike | None = None


def select(features: Stream, asked: Selection, how: Validation) -> tuple[Stream, Choice]:
    """What is kept, and why."""
    if asked.method not in METHODS:
        raise unknown_name("method", asked.method, list(METHODS))
    if asked.by not in ("feature", "channel") or asked.side not in ("train", "test"):
        raise UsageError("--by is feature or channel, and --side is train or test")
    table = FeatureTable.read(features)
    if asked.method == "forward":
        with warnings_relayed():
            choice = forward(table, asked.by, asked.keep, asked.skip, asked.classifier, asked.params, how)
    elif asked.method == "ttest":
        choice = ttest(table, asked.by, asked.keep, asked.skip)
    elif asked.method == "activation":
        choice = activation(table, asked.skip, asked.threshold)
    else:
        choice = one_side(table, asked.side, asked.skip, how)
    given: dict[str, Any] = vars(how) | vars(asked)
    details = {name: given[name] for name in METHODS[asked.method][1]}
    details |= {"skip": None if asked.skip is None else str(Time.parse(asked.skip))}
    step = Select(asked.method, details | {"columns": list(choice.kept.header.columns)})
    if len(channels := channels_of(choice.kept.columns)) < len(channels_of(table.columns)):
        step = replace(step, channels=tuple(channels))
    kept = choice.kept.stream()
    return replace(kept, header=kept.header.after(step)), choice
