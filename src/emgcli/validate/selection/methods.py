"""The table of selection methods, and running one."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from emgcli.errors import UsageError, unknown_name
from emgcli.features.columns import channels_of
from emgcli.features.narrowing import Select
from emgcli.learn.repeats import without_repeats
from emgcli.learn.table import FeatureTable
from emgcli.stream.types import Stream
from emgcli.times import Time
from emgcli.validate.crossval import Validation
from emgcli.validate.selection.activation import activation
from emgcli.validate.selection.choice import Choice, Selection
from emgcli.validate.selection.ttest import ttest
from emgcli.validate.selection.validated import forward, one_side

SPLITTING = ("split", "within", "shuffle_windows", "seed")


class SelectionMethod(NamedTuple):
    summary: str
    # The options that it takes.
    options: tuple[str, ...]
    choose: Callable[[FeatureTable, Selection, Validation], Choice]


METHODS = {
    "forward": SelectionMethod(
        "Tepe and Demir: add whole features or channels while the cross-validated accuracy rises",
        ("by", "keep", "classifier", "params", *SPLITTING),
        forward,
    ),
    "ttest": SelectionMethod(
        "Arief et al.: rank by the summed p-values of t-tests between all classes; keeps 1", ("by", "keep"), ttest
    ),
    "activation": SelectionMethod(
        "Falih et al.: map the active channels per pose and tag `subject`, and drop a subject's pose that lacks "
        "a channel which more than half use",
        ("threshold",),
        activation,
    ),
    "split": SelectionMethod(
        "keep one side of --split, to choose on the training rows alone", ("side", *SPLITTING), one_side
    ),
}


def check_options(method: str, given: Iterable[str]) -> None:
    """Refuse an option that only other methods take. `given` has their Python names."""
    if method not in METHODS:
        raise unknown_name("method", method, list(METHODS))
    of_others = {name for each in METHODS.values() for name in each.options}.difference(METHODS[method].options)
    if unused := sorted(of_others.intersection(given)):
        flag = "param" if unused[0] == "params" else unused[0].replace("_", "-")
        raise UsageError(f"--{flag} is not for --method {method}; leave it out")


def select(features: Stream, asked: Selection, how: Validation) -> tuple[Stream, Choice]:
    """What is kept, and why."""
    given: dict[str, Any] = vars(how) | vars(asked)
    defaults = vars(Validation()) | vars(Selection())
    check_options(asked.method, (name for name, value in given.items() if value != defaults[name]))
    if asked.by not in ("feature", "channel") or asked.side not in ("train", "test"):
        raise UsageError("--by is feature or channel, and --side is train or test")
    table = without_repeats(FeatureTable.read(features))
    choice = METHODS[asked.method].choose(table, asked, how)
    details = {name: given[name] for name in METHODS[asked.method].options}
    details |= {"skip": None if asked.skip is None else str(Time.parse(asked.skip))}
    step = Select(asked.method, details | {"columns": list(choice.kept.header.columns)})
    if len(channels := channels_of(choice.kept.columns)) < len(channels_of(table.columns)):
        step = replace(step, channels=tuple(channels))
    kept = choice.kept.stream()
    return replace(kept, header=kept.header.after(step)), choice
