"""Predicting held gestures: the model's recipe, a scorer, and then the decision stages."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from emgcli import messages
from emgcli.features.extract import DEFAULT_STEP, hop_seconds
from emgcli.learn.control.decisions import DecisionStage, PredictOptions, Scorer, Setup
from emgcli.learn.control.gate import BurstGate
from emgcli.learn.control.novelty import NoveltyWarning
from emgcli.learn.control.onset import Onset
from emgcli.learn.control.rejection import Rejection
from emgcli.learn.control.steady import Steady
from emgcli.learn.control.strength import Strength
from emgcli.learn.control.training_data import TrainingDataWarning
from emgcli.learn.control.vote import LowConfidence, MajorityVote
from emgcli.learn.control.wake import after_wake
from emgcli.learn.model import Model
from emgcli.learn.predictor import Predictor
from emgcli.learn.recipe.replay import Recipe
from emgcli.stream.labels import with_rest_stated
from emgcli.stream.types import Block, Header, Recording, Stream
from emgcli.times import Time

# In the order in which they run.
STAGES: tuple[type[DecisionStage], ...] = (
    Onset,
    Rejection,
    MajorityVote,
    LowConfidence,
    Steady,
    BurstGate,
    Strength,
    NoveltyWarning,
    TrainingDataWarning,
)


class Pipeline(Predictor):
    def __init__(self, model: Model, stream: Stream, options: PredictOptions) -> None:
        recipe = Recipe(model.header)
        features = recipe.features_of(stream, gate=recipe.cuts_by_labels and not model.rest.label)
        step = hop_seconds(features.header) or hop_seconds(model.header) or Time.parse(DEFAULT_STEP).amount
        self._setup = setup = Setup(model, options, features.header, step)
        if setup.per_burst and (options.vote > 1 or options.steady):
            flag = "--steady" if options.steady else "--vote"
            messages.note(f"each row is a whole burst, and each burst is decided separately, so {flag} does nothing")
        self.scorer = _scorer(setup)
        self.stages = [stage(setup) for stage in STAGES if stage.is_wanted(setup)]
        self._columns = [*(name for stage in self.stages for name in stage.COLUMNS), *self.scorer.COLUMNS]
        self._names = np.array([*model.classes, ""])
        header = replace(predictions_header(features.header), columns=("confidence", *self._columns))
        super().__init__(model, features, header)

    def predictions(self) -> Stream:
        model, options, per_burst = self._setup.model, self._setup.options, self._setup.per_burst
        awake = after_wake(super().predictions(), options, model.gestures, model.rest.label, at_once=per_burst)
        return with_rest_stated(awake, model.rest, model.classes)

    def reset(self, recording: Recording) -> None:
        self.scorer.reset(recording.tags.get("subject", ""))
        for stage in self.stages:
            stage.reset()

    def push(self, block: Block) -> Iterator[Block]:
        in_burst = block.segments is None or block.segments[0]
        decisions = self.scorer.score(block.data) if in_burst else self.scorer.unscored(block.data)
        decisions.features = block.data
        for stage in self.stages:
            stage.push(decisions)
        numbers = np.column_stack([decisions.confidence, *(decisions.columns[name] for name in self._columns)])
        # The labels only go round, for `evaluate`.
        yield Block(block.recording, numbers, block.labels, None, block.times, self._names[decisions.predicted])
        self.scorer.catch_up()

    def finish(self) -> None:
        for stage in self.stages:
            stage.finish()
        self.scorer.finish()


def _scorer(setup: Setup) -> Scorer:
    if not setup.options.adapt:
        return Scorer(setup)
    from emgcli.learn.shift.adaptation import Adapter

    return Adapter(setup)


def predictions_header(features: Header) -> Header:
    return replace(features, kind="predictions", columns=("confidence",), segmented=False, target_names=())
