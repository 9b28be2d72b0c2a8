"""A stream in, a prediction per row out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from emgcli import messages
from emgcli.errors import UsageError
from emgcli.learn.activity import rest_of
from emgcli.learn.control.breaks import unbroken_runs
from emgcli.learn.control.vote import MOST_VOTES, MajorityVote
from emgcli.learn.model import Model
from emgcli.learn.novelty import Novelty
from emgcli.learn.recipe.replay import features_for
from emgcli.learn.recipe.steps import cuts_by_labels
from emgcli.stream.types import Block, Header, Stream


def predict(model: Model, stream: Stream, *, vote: int = 1, reject: float = 0.0) -> Stream:
    """Classify a signal or features; the arguments are those of `emg predict`."""
    if not (1 <= vote <= MOST_VOTES and 0 <= reject <= 1):
        raise UsageError(f"--vote is from 1 to {MOST_VOTES}, and --reject from 0 to 1")
    features = bursts_or_windows(model, stream)
    if vote > 1 and (features.header.last_step("features") or {}).get("per") == "segment":
        messages.note("each row is a whole burst, and votes never cross from one to the next, so --vote does nothing")

    def blocks() -> Iterator[Block]:
        names = np.array(model.classes)
        novelty = Novelty(
            model.header, model.sample_rows, model.sample_targets, ", or run `emg calibrate` if the sensors moved"
        )
        for afresh, block in unbroken_runs(features.blocks, model.header):
            if afresh:
                majority = MajorityVote(vote, len(names))
            probabilities, winners = model.classify(block.data)
            if vote > 1:
                probabilities, winners = majority.push(probabilities, winners)
            # Rounded as it is printed, so that --reject and a reader of the CSV agree.
            confidence = probabilities[np.arange(len(block)), winners].round(4)
            predicted = np.where(confidence < reject, "", names[winners])
            if block.segments is not None and not block.segments[0]:
                confidence, predicted = np.zeros(len(block)), np.full(len(block), "")
            else:
                novelty.add(model.prepared(block.data))
            yield Block(block.recording, confidence[:, None], block.labels, None, block.times, predicted)
        novelty.finish()

    return Stream(predictions_header(features.header), blocks())


def bursts_or_windows(model: Model, stream: Stream) -> Stream:
    """The model's features. For one that knows no rest, rows outside a burst have the segment 0."""
    lacks_rest = any(map(cuts_by_labels, model.header.history)) and not ((rest := rest_of(model)) and rest.named)
    if lacks_rest and stream.header.kind == "features" and not stream.header.segmented:
        messages.warn(
            "the model knows no rest, and these features have no segments, so rest will be taken for a gesture; "
            "give it the signal, and it finds the bursts itself"
        )
    return features_for(model.header, stream, gate=lacks_rest)


def predictions_header(features: Header) -> Header:
    return replace(features, kind="predictions", columns=("confidence",), segmented=False, target_names=())
