"""A stream in, a prediction per row out, with voting and rejection."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from emgcli.dsp.sums import window_sums
from emgcli.errors import UsageError
from emgcli.learn.model import Model
from emgcli.learn.recipe import features_for
from emgcli.stream.stages import per_recording
from emgcli.stream.types import Block, Floats, Header, Ints, Stream

MOST_VOTES = 10_000


def predict(model: Model, stream: Stream, *, vote: int = 1, reject: float = 0.0) -> Stream:
    """Classify a signal or features; the arguments are those of `emg predict`."""
    if not (1 <= vote <= MOST_VOTES and 0 <= reject <= 1):
        raise UsageError(f"--vote is from 1 to {MOST_VOTES}, and --reject from 0 to 1")
    features = features_for(model.header, stream)
    blocks = per_recording(features.blocks, lambda _: _Predictor(model, vote, reject))
    return Stream(predictions_header(features.header), blocks)


def predictions_header(features: Header) -> Header:
    return replace(features, kind="predictions", columns=("confidence",), segmented=False)


class _Predictor:
    def __init__(self, model: Model, vote: int, reject: float) -> None:
        self._model, self._vote, self._reject = model, vote, reject
        self._names = np.array(model.classes)
        # For each of the last rows: its probabilities, then a 1 for its winner. Zeros before the first row.
        self._recent = np.zeros((vote - 1, 2 * len(model.classes)))

    def push(self, block: Block) -> Iterable[Block]:
        probabilities, winners = self._model.classify(block.data)
        if self._vote > 1:
            probabilities, winners = self._voted(probabilities, winners)
        # Rounded as it is printed, so that --reject and a reader of the CSV agree.
        confidence = probabilities[np.arange(len(block)), winners].round(4)
        predicted = np.where(confidence < self._reject, "", self._names[winners])
        return [Block(block.recording, confidence[:, None], block.labels, None, block.times, predicted)]

    def finish(self) -> Iterable[Block]:
        return []

    def _voted(self, probabilities: Floats, winners: Ints) -> tuple[Floats, Ints]:
        count, classes = probabilities.shape
        ballots = np.concatenate([self._recent, np.hstack([probabilities, np.eye(classes)[winners]])])
        self._recent = ballots[count:]
        totals = window_sums(ballots, self._vote, 1, count)
        votes = totals[:, classes:]
        mean_probabilities = totals[:, :classes] / votes.sum(axis=1, keepdims=True)
        return mean_probabilities, (votes + mean_probabilities / 2).argmax(axis=1)  # the probabilities only break ties
