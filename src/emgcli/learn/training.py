"""Training a model, and telling the user what could make it a poor one."""

from dataclasses import replace

import numpy as np

from emgcli import messages
from emgcli.learn.activity import rest_of
from emgcli.learn.fitting import fit_with_confidence
from emgcli.learn.model import Model
from emgcli.learn.recipe.steps import cuts_by_labels, history_is_unknown
from emgcli.learn.table import FeatureTable
from emgcli.models.base import Params
from emgcli.models.catalogue import DEFAULT_CLASSIFIER, methods_for
from emgcli.models.scikit import warnings_relayed
from emgcli.stream.types import Header, Stream
from emgcli.times import Time, TimeLike


def train(
    features: Stream,
    classifier: str = DEFAULT_CLASSIFIER,
    *,
    params: Params | None = None,
    skip: TimeLike | None = None,
    seed: int = 0,
) -> Model:
    """The arguments are those of `emg train`."""
    (method,) = methods_for([classifier], params or {}, seed)
    table = FeatureTable.read(features).labelled(skip).need_two_classes()
    step = {
        "step": "train",
        "classifier": method.name,
        "params": method.params,
        "skip": None if skip is None else str(Time.parse(skip)),
        "seed": seed,
        "rows": dict(zip(table.classes, np.bincount(table.targets).tolist(), strict=True)),
    }
    with warnings_relayed():
        model, held_out = fit_with_confidence(replace(table, header=table.header.after(step)), method)
    if held_out and held_out.unrepeated == table.classes:
        messages.warn("each class is one cue or trial, so the confidence will be optimistic; record repetitions")
    if history_is_unknown(table.header) and table.header.last_step("features"):
        messages.note(
            "the signal's earlier history is unknown, as a CSV keeps none; if it was filtered before, the model "
            "needs its input filtered alike, which NPZ between the steps would spare you"
        )
    _warn_if_no_rest(model, table.header)
    return model


def _warn_if_no_rest(model: Model, features: Header) -> None:
    """Only a detector in the recipe keeps rest away from a model."""
    rest = rest_of(model)
    if rest and rest.named:
        return
    if any(map(cuts_by_labels, features.history)):
        messages.warn(
            "the model has no rest class, so it will predict only within the bursts that a detector finds, and late; "
            "for live control, leave out `emg segment`"
        )
    elif rest and not features.segmented:
        name = model.classes[rest.target]
        messages.warn(
            f"no class is named rest; if {name}, the quietest, is rest, name it so with `emg convert --relabel "
            f"{name}=rest`; if not, record some, or the model will name a gesture while the muscles rest"
        )
    elif not features.segmented:
        messages.warn(
            "the model seems to have no rest class, so it will name a gesture while the muscles rest; "
            "for live control, record some with the label rest"
        )
