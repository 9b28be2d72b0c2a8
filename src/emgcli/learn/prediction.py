"""A stream in, a prediction per row out."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from emgcli import messages
from emgcli.errors import UsageError
from emgcli.features.extract import DEFAULT_STEP
from emgcli.learn.activity import Strength, rest_of
from emgcli.learn.control.breaks import unbroken_runs
from emgcli.learn.control.steady import NONE, Opinions, Steady, start_evidence
from emgcli.learn.control.vote import MOST_VOTES, MajorityVote
from emgcli.learn.model import Model
from emgcli.learn.novelty import Novelty
from emgcli.learn.recipe.replay import features_for
from emgcli.learn.recipe.steps import cuts_by_labels, hop_seconds
from emgcli.learn.regression.model import Regression
from emgcli.learn.shift.adaptation import MOMENT_SECONDS, Adapter, Reading
from emgcli.stream.types import Block, Bools, Floats, Header, Ints, Stream
from emgcli.times import Time


@dataclass(frozen=True)
class PredictOptions:
    """The arguments of `emg predict`."""

    vote: int = 1
    reject: float = 0.0
    steady: bool = False
    adapt: bool = False
    strength: bool = False
    ring: bool | None = None


def predict(model: Model | Regression, stream: Stream, asked: PredictOptions) -> Stream:
    """From a signal or features."""
    if isinstance(model, Model):
        return Predictor(model, stream, asked).predictions()
    if given := [name for name, value in vars(asked).items() if value != getattr(PredictOptions, name)]:
        raise UsageError(f"--{given[0]} is for a classifier, and this model is a regression; leave it out")
    features = features_for(model.header, stream)

    def watched() -> Iterator[Block]:
        novelty = Novelty(model.header, model.sample_rows, np.zeros(len(model.sample_rows), np.int64), "")
        for block in features.blocks:
            novelty.add(model.prepared(block.data))
            yield block
        novelty.finish()

    return model.predictions(Stream(features.header, watched()))


class Predictor:
    def __init__(self, model: Model, stream: Stream, asked: PredictOptions) -> None:
        if not (1 <= asked.vote <= MOST_VOTES and 0 <= asked.reject <= 1):
            raise UsageError(f"--vote is from 1 to {MOST_VOTES}, and --reject from 0 to 1")
        self._model, self._asked, self._rest = model, asked, rest_of(model)
        self._features = self._bursts_or_windows(stream)
        self._step = hop_seconds(self._features.header) or hop_seconds(model.header) or Time.parse(DEFAULT_STEP).amount
        self._per_burst = self._features.header.per_segment
        if self._per_burst and (asked.vote > 1 or asked.steady):
            flag = "--steady" if asked.steady else "--vote"
            messages.note(
                f"each row is a whole burst, and no decision carries over to the next, so {flag} does nothing"
            )
        elif asked.steady and not self._rest and not self._features.header.segmented:
            messages.warn("the model has no rest class, so a command may be given while the muscles rest")
        # The means of bursts lie far closer together than their windows do.
        self._knows_spread = self._per_burst or not model.header.per_segment
        if asked.adapt and not self._knows_spread:
            messages.warn(
                "the model knows only the means of whole bursts, so adapting to windows may make it worse; "
                "train it with `emg train SIGNAL`, or on `emg features --per window`"
            )
        self._strength = Strength(model) if asked.strength else None
        row_seconds = MOMENT_SECONDS if self._per_burst else self._step
        self.adapter = Adapter(model, self._features.header, row_seconds, asked.ring) if asked.adapt else None

    def predictions(self) -> Stream:
        optional = {"strength": self._strength, "settled": self.adapter}
        columns = ("confidence", *(name for name, stage in optional.items() if stage))
        return Stream(replace(predictions_header(self._features.header), columns=columns), self._blocks())

    def _bursts_or_windows(self, stream: Stream) -> Stream:
        """The model's features. For one that knows no rest, rows outside a burst have the segment 0."""
        header = self._model.header
        lacks_rest = any(map(cuts_by_labels, header.history)) and not (self._rest and self._rest.named)
        if lacks_rest and stream.header.kind == "features" and not stream.header.segmented:
            messages.warn(
                "the model knows no rest, and these features have no segments, so rest will be taken for a gesture; "
                "give it the signal, and it finds the bursts itself"
            )
        features = features_for(header, stream, gate=lacks_rest)
        # Adapting never reads a label.
        if lacks_rest and features.header.segmented and not (stream.header.segmented or self._asked.adapt):
            from emgcli.learn.recipe.gate import with_opening_bursts

            return with_opening_bursts(features, self._model)
        return features

    def _blocks(self) -> Iterator[Block]:
        model = self._model
        novelty = Novelty(
            model.header, model.sample_rows, model.sample_targets, ", or give --adapt", same_spread=self._knows_spread
        )
        for afresh, block in unbroken_runs(self._features.blocks, model.header):
            if afresh:
                self._majority = MajorityVote(self._asked.vote, len(model.classes))
                self._steady = Steady(self._rest, self._step, start_evidence(model))
            if block.segments is not None and not block.segments[0]:
                nothing = np.zeros((len(block), 1 + bool(self._strength) + bool(self.adapter)))
                if self.adapter:
                    nothing[:, -1] = self.adapter.tracker.settled
                yield Block(block.recording, nothing, block.labels, None, block.times, np.full(len(block), ""))
                continue
            if self.adapter:
                yield self._decided(block, self.adapter.push(block.recording, block.data, afresh))
                self.adapter.catch_up()
            else:
                reading = Reading.unadapted(model, model.prepared(block.data))
                yield self._decided(block, reading)
                novelty.add(reading.rows)
        novelty.finish()
        if self.adapter:
            self.adapter.finish()

    def _decided(self, block: Block, reading: Reading) -> Block:
        asked, shares, winners = self._asked, reading.probabilities, reading.winners
        if asked.vote > 1:
            shares, winners = self._majority.push(shares, winners)
        each = np.arange(len(block))
        # Rounded as it is printed, so that --reject and a reader of the CSV agree.
        accepted = shares[each, winners].round(4) >= asked.reject
        predicted = np.where(accepted, winners, NONE)
        if asked.steady and not self._per_burst:
            predicted = self._commands(reading.rows, shares, winners, accepted & reading.unambiguous)
            winners = np.where(predicted == NONE, winners, predicted)
        columns = [shares[each, winners].round(4)]
        if self._strength:
            columns.append(self._strength(reading.placed_rows, predicted))
        if self.adapter:
            columns.append(reading.settled.astype(float))
        names = np.array([*self._model.classes, ""])[predicted]
        return Block(block.recording, np.column_stack(columns), block.labels, None, block.times, names)

    def _commands(self, rows: Floats, shares: Floats, winners: Ints, accepted: Bools) -> Ints:
        rest = self._rest
        commands = self._steady.push(Opinions.of(self._model, rows, shares, winners, accepted))
        if not rest:
            return commands
        # A class that only passes for rest may have a command of its own, so it is never given on a guess.
        return np.where((commands == NONE) & (rest.named | (winners == rest.target)), rest.target, commands)


def predictions_header(features: Header) -> Header:
    return replace(features, kind="predictions", columns=("confidence",), segmented=False, target_names=())
