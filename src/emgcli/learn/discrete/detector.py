"""Finding brief gestures in a stream, causally and once each. An event is a peak of the likelihood ratio."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import median
from typing import NamedTuple

import numpy as np

from emgcli import messages
from emgcli.errors import UsageError
from emgcli.features.extract import hop_seconds
from emgcli.learn.control.decisions import PredictOptions
from emgcli.learn.control.novelty import Novelty
from emgcli.learn.control.training_data import TrainingDataCheck
from emgcli.learn.control.wake import after_wake
from emgcli.learn.discrete.model import DiscreteModel
from emgcli.learn.discrete.trajectory import check_unsegmented
from emgcli.learn.predictor import Predictor
from emgcli.learn.recipe.replay import Recipe
from emgcli.learn.trained import check_near
from emgcli.stream.labels import with_rest_stated
from emgcli.stream.types import Block, Floats, Header, Ints, Recording, Stream


@dataclass(frozen=True)
class EventCaution:
    # Multiples of the model's threshold, and of a gesture's typical squared distance.
    threshold: float
    distance: float


EVENT_CAUTIONS = {"low": EventCaution(0.3, 6.0), "normal": EventCaution(1.0, 4.0), "high": EventCaution(1.6, 3.0)}
# A peak is an event once nothing has topped it for so long. The next peak comes at least so long after it.
WAIT_SECONDS, REFRACTORY_SECONDS = 0.15, 1.0
# Neighbouring amplitudes are not independent, so the ratios are too extreme for probabilities by about this factor.
TEMPERATURE = 3.0
# A shorter recording is a clip of one gesture, and is taken to be followed by rest.
_CLIP_SECONDS = 5.0
# The gestures have changed if so many in a row lie, at the median, this many times further than is typical.
_RECENT_GESTURES, _CHANGED = 6, 2.3
_ROWS_AT_ONCE = 256


class _Candidate(NamedTuple):
    """A row's likeliest gesture."""

    ratio: float
    gesture: int
    confidence: float
    distance: float


def check_options(options: PredictOptions) -> None:
    for flag, given in (("vote", options.vote > 1), ("strength", options.strength)):
        if given:
            raise UsageError(f"--{flag} is for held gestures, and this model is discrete; leave it out")
    if options.adapt:
        messages.warn(
            "--adapt cannot help a discrete model, and does nothing; on a new day, record one repetition of each "
            "gesture, and run `emg calibrate`"
        )


def events_header(features: Header) -> Header:
    return replace(features, kind="predictions", columns=("confidence", "event"), target_names=())


class EventPredictor(Predictor):
    def __init__(self, model: DiscreteModel, stream: Stream, options: PredictOptions) -> None:
        check_options(options)
        features = Recipe(model.header).features_of(stream)
        check_unsegmented(features.header)
        super().__init__(model, features, events_header(features.header))
        self._model, self._options = model, options
        self._detector, self._names = Detector(model, options), np.array(model.classes)
        self._novelty, self._training_data = Novelty(model), TrainingDataCheck(model.fingerprint)

    def predictions(self) -> Stream:
        model = self._model
        awake = after_wake(super().predictions(), self._options, model.gestures, model.rest.label, at_once=True)
        return with_rest_stated(awake, model.rest, model.classes)

    def reset(self, recording: Recording) -> None:
        self._detector.reset()

    def push(self, block: Block) -> Iterator[Block]:
        rows = self._model.prepared(block.data)
        self._last_row = block[-1:]
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            part = slice(first, first + _ROWS_AT_ONCE)
            yield self._predicted(block[part], *self._detector.push(rows[part]))
        self._novelty.add(rows)
        self._training_data.add(block.data)

    def end_recording(self) -> Iterator[Block]:
        """If a gesture ended with a clip, the further rows up to its event."""
        last, trajectory, step = self._last_row, self._model.trajectory, self._detector.step
        if last.times is None or last.times[0, 1] > _CLIP_SECONDS:
            return
        classes, confidence = self._detector.push(trajectory.rest_row[None].repeat(trajectory.lags[0], axis=0))
        if classes.any():
            rows = np.arange(np.flatnonzero(classes)[0] + 1)
            times = last.times + np.outer(rows + 1, [step, step, 0])
            yield self._predicted(replace(last[np.zeros_like(rows)], times=times), classes[rows], confidence[rows])

    def finish(self) -> None:
        self._novelty.finish()
        self._training_data.finish()

    def _predicted(self, block: Block, classes: Ints, confidence: Floats) -> Block:
        numbers = np.column_stack([confidence, classes > 0])
        return Block(block.recording, numbers, block.labels, None, block.times, self._names[classes])


class Detector:
    def __init__(self, model: DiscreteModel, options: PredictOptions) -> None:
        self._trajectory, self._templates, self._reject = model.trajectory, model.templates, options.reject
        caution = EVENT_CAUTIONS[options.caution or "normal"]
        self.step = hop_seconds(model.header) or 1.0
        self.threshold = caution.threshold * model.templates.threshold
        self.limit = caution.distance * model.templates.typical_distance
        self.wait, self.refractory = (max(round(each / self.step), 1) for each in (WAIT_SECONDS, REFRACTORY_SECONDS))
        self._recent_distances: deque[float] | None = deque(maxlen=_RECENT_GESTURES)
        self.reset()

    def reset(self) -> None:
        trajectory = self._trajectory
        self._history = trajectory.values(trajectory.rest_row[None]).repeat(trajectory.lags.max(), axis=0)
        # The highest row so far of the peak in hand.
        self._peak: _Candidate | None = None
        self._since_peak = self.refractory

    def push(self, prepared: Floats) -> tuple[Ints, Floats]:
        """For each row, its class, which is 0 but for an event; and the confidence in that."""
        trajectory, each = self._trajectory, np.arange(len(prepared))
        with np.errstate(all="ignore"):
            values = np.concatenate([self._history, trajectory.values(prepared)])
            vectors = trajectory.vectors(values, len(self._history) + each[:, None] - trajectory.lags)
            ratios, distances = self._templates.compare(vectors)
        check_near(ratios)
        self._history, best = values[len(prepared) :], ratios.argmax(axis=1)
        scores = np.column_stack([np.full(len(each), self.threshold), ratios]) / TEMPERATURE
        shares = np.exp(scores - scores.max(axis=1, keepdims=True))
        shares = (shares / shares.sum(axis=1, keepdims=True)).round(4)
        classes, confidence = np.zeros(len(each), np.int64), shares[:, 0]
        columns = ratios[each, best], best + 1, shares[each, best + 1], distances[each, best]
        for row, candidate in enumerate(map(_Candidate, *(column.tolist() for column in columns))):
            if peak := self._finished_peak(candidate):
                self._warn_if_changed(peak.distance)
                if peak.distance <= self.limit and peak.confidence >= self._reject:
                    classes[row], confidence[row] = peak.gesture, peak.confidence
        return classes, confidence

    def _finished_peak(self, candidate: _Candidate) -> _Candidate | None:
        peak = self._peak
        self._since_peak += 1
        if candidate.ratio > (peak.ratio if peak else self.threshold):
            if peak or self._since_peak >= self.refractory:
                self._peak, self._since_peak = candidate, 0
        elif peak and self._since_peak >= self.wait:
            self._peak = None
            return peak
        return None

    def _warn_if_changed(self, distance: float) -> None:
        if (recent := self._recent_distances) is None:
            return
        recent.append(distance / self._templates.typical_distance)
        if len(recent) == _RECENT_GESTURES and median(recent) > _CHANGED:
            self._recent_distances = None
            messages.warn(
                "the latest movements are very different from the gestures in training, so some may be missed or "
                "confused; if the electrodes have shifted, record one repetition of each gesture, and run `emg "
                "calibrate`"
            )
