"""Training a model of held gestures, and telling the user how good it is and what could make it a poor one."""

import numpy as np

from emgcli import messages
from emgcli.learn.control.transitions import with_transitions
from emgcli.learn.fitting import HELD_OUT_FOLDS, HeldOut, fit_with_confidence, with_rejection
from emgcli.learn.model import Model
from emgcli.learn.other_movement import with_other_movement
from emgcli.learn.recipe.replay import Recipe
from emgcli.learn.review import warn_of_botched_cues, warn_of_moved_band
from emgcli.learn.table import FeatureTable
from emgcli.learn.training_set import TrainingRequest, TrainingSet
from emgcli.models.scikit import warnings_relayed
from emgcli.stream.quoting import quoted
from emgcli.stream.types import Header, Stream

# A class is reported as confused from the first share of its rows on, and should be recorded again from the second.
_CONFUSED_SHARE, _SERIOUS_SHARE = 0.05, 0.25
_MOST_CONFUSIONS = 4


def train_held(stream: Stream, asked: TrainingRequest) -> Model:
    training_set = TrainingSet.of(stream, asked)
    training_set.report_training(asked)
    with warnings_relayed():
        return training_set.with_fingerprint(_classifier(training_set, asked))


def _classifier(training_set: TrainingSet, asked: TrainingRequest) -> Model:
    classes = training_set.table.classes
    counts = dict(zip(classes, np.bincount(training_set.table.targets).tolist(), strict=True))
    table = training_set.after_training("classifier", rows=counts)
    model, held_out = fit_with_confidence(table, training_set.methods[0], asked.progress)
    # Trimming gives rest a part of each cue, which does not repeat the gestures.
    scored = table.gestures if training_set.trimming else classes
    if held_out and set(scored) <= set(held_out.unrepeated):
        messages.warn(
            "each class is one cue or trial, so there is no held-out score, and the confidence will be optimistic; "
            "record repetitions"
        )
    elif held_out and training_set.recipe:
        _report_held_out(held_out, training_set)
    _warn_if_no_rest(model, table.header)
    if held_out:
        warn_of_botched_cues(table, held_out, training_set.cues, asked.inputs)
    warn_of_moved_band(model, table)
    model = with_commands(model, table, training_set.unskipped, training_set.reaction)
    return with_other_movement(model, table, training_set.other) if training_set.other else model


def with_commands(model: Model, table: FeatureTable, unskipped: FeatureTable, reaction: float) -> Model:
    """With what `--steady` needs. The model was fitted to `table`."""
    return with_rejection(with_transitions(model, unskipped, reaction), table)


def _report_held_out(held_out: HeldOut, training_set: TrainingSet) -> None:
    classes, skip = training_set.table.classes, training_set.skip
    shares = np.zeros((len(classes), len(classes)))
    np.add.at(shares, (held_out.targets, held_out.winners), 1 / np.bincount(held_out.targets)[held_out.targets])
    repeated = [name not in held_out.unrepeated for name in classes]
    without = f", without {messages.listed(held_out.unrepeated)} (one cue only)" if held_out.unrepeated else ""
    without += f", not testing the first {skip} of each cue" if skip and skip.amount else ""
    without += f", with {training_set.trimming.summary} scored as rest" if training_set.trimming else ""
    messages.note(
        f"balanced accuracy on held-out cues: {shares.diagonal()[repeated].mean():.1%} "
        f"({HELD_OUT_FOLDS}-fold cross-validation{without})"
    )
    np.fill_diagonal(shares, 0)
    worst = sorted(np.argwhere(shares >= _CONFUSED_SHARE).tolist(), key=lambda pair: -shares[*pair])
    confusions = [f"{classes[label]} for {classes[taken]} ({shares[label, taken]:.0%})" for label, taken in worst]
    if confusions:
        advice = (
            "if the gestures are brief, give --discrete"
            if training_set.brief
            else "record these gestures again, or make them more distinct"
        )
        if shares.max() < _SERIOUS_SHARE:
            advice = "`emg predict --steady` hides brief mistakes"
        messages.note(f"it mistakes {messages.listed(confusions, _MOST_CONFUSIONS)}; {advice}")
    else:
        messages.note(f"no class is mistaken for another in {_CONFUSED_SHARE:.0%} of its rows")


def _warn_if_no_rest(model: Model, features: Header) -> None:
    """Only a detector in the recipe keeps rest away from a model."""
    if model.rest.label:
        return
    if Recipe(model.header).cuts_by_labels:
        messages.warn(
            "the model has no rest class, so it will predict only within the bursts that a detector finds, and late; "
            "for live control, leave out `emg segment`"
        )
    elif (name := model.rest.stand_in) and not features.segmented:
        messages.warn(
            f"no class is named rest; if {name}, the quietest class, is rest, give --rest {quoted(name)}; if not, "
            "record some rest, or the model will predict a gesture while the muscles rest"
        )
    elif not features.segmented:
        messages.warn(
            "the model seems to have no rest class, so it will predict a gesture while the muscles rest; for live "
            "control, record some rest with the label rest, or name its label with --rest"
        )
