"""Training for a board: of the recipes that fit it, the one that scores best on held-out parts of the training data."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from emgcli import messages
from emgcli.dsp.filters import Filter
from emgcli.errors import EmgError
from emgcli.firmware.boards import COMFORTABLE, Board, Needs, board_named
from emgcli.firmware.features import needs_double_precision
from emgcli.firmware.header import names_of, program_of
from emgcli.learn.control.decisions import PredictOptions
from emgcli.learn.discrete.model import DiscreteModel
from emgcli.learn.fitting import fit_with_confidence
from emgcli.learn.kinds import train
from emgcli.learn.loading import AnyModel
from emgcli.learn.model import Model
from emgcli.learn.recipe.automatic import ChosenRecipe
from emgcli.learn.regression.model import Regression
from emgcli.learn.training_set import Replay, TrainingRequest, TrainingSet
from emgcli.progress import unseen
from emgcli.stream.types import Stream
from emgcli.validate.crossval import Validation, crossval
from emgcli.validate.metrics import evaluate

_MOST_ORDERS = 5
# Beside the default estimator. The differences of a signal are much alike, so they bear little shrinkage.
_CLASSIFIERS = [("lda", {"shrinkage": 0.001})]
_REGRESSORS = [("ridge", {}), ("mlp", {"hidden_layer_sizes": 8})]
# For each kind of model: the key in `evaluate`'s report, the score's name, and its format.
_SCORES: dict[type, tuple[str, str, str]] = {
    Model: ("", "balanced accuracy", ".1%"),
    Regression: ("r2", "R²", ".3f"),
    DiscreteModel: ("hit_rate", "hit rate", ".1%"),
}
_WAY_OUT = "use fewer channels or classes, a lower rate (`emg convert --resample`), or a longer --step"


@dataclass(frozen=True)
class _Smaller:
    """Filters of the first order, and features that are running sums."""

    # With one notch for hum, or with the low-pass of an envelope; and with the channels' correlation.
    cleaned: bool
    correlated: bool
    orders: int = 1

    def __call__(self, usual: ChosenRecipe) -> ChosenRecipe:
        step = usual.filter
        if step:
            step = replace(step, notch=step.notch[: self.cleaned], lp=step.lp if self.cleaned else None)
            step = replace(step, order=1 if step.hp else 2 if step.lp else None)
        features = f"logdiff:orders={self.orders}" + ",logcorr" * (self.correlated and "logcorr" in usual.features)
        return replace(usual, filter=step if step and (step.order or step.notch) else None, features=features)


def train_for_board(stream: Stream, asked: TrainingRequest, name: str) -> AnyModel:
    trials = _Trials(stream, asked, board_named(name))
    usual = trials.model(asked)
    chosen, too_much = asked, trials.needs(usual).beyond(COMFORTABLE) or "precision" * needs_double_precision(usual)
    cost = ""
    if too_much and stream.header.kind == "signal":
        # All leave out the same rows, or the one that leaves out most would seem best.
        asked = replace(asked, skip=usual.header.history[-1].stored().get("skip"))
        fitting = list(trials.that_fit(asked, usual)) or [trials.smallest(asked)]
        chosen, cost = trials.best(fitting, asked, type(usual))
    model = train(*trials.replay.fresh(chosen))
    trials.needs(model).check(f"train on the signal, or {_WAY_OUT}" if stream.header.kind == "features" else _WAY_OUT)
    if cost:
        messages.note(f"the usual recipe needs too much {too_much}; {cost}")
    return model


class _Trials:
    """Trains on one input again and again, without a word."""

    def __init__(self, stream: Stream, asked: TrainingRequest, board: Board) -> None:
        if stream.header.surely_live:
            messages.note("this needs all its input, so nothing comes out until the recording ends")
        self.replay, self._board = Replay(stream, asked), board
        # Each request, with the greatest share that it took of anything.
        self._tried: list[tuple[float, TrainingRequest]] = []

    def model(self, asked: TrainingRequest) -> AnyModel:
        with messages.muted():
            return train(*self.replay.fresh(replace(asked, progress=unseen)))

    def needs(self, model: AnyModel) -> Needs:
        with messages.muted():
            program = program_of(model, PredictOptions(steady=isinstance(model, Model)))
        return Needs.of(program, names_of(model), self._board)

    def smallest(self, usual: TrainingRequest) -> TrainingRequest:
        return min(self._tried, key=lambda each: each[0], default=(0, usual))[1]

    def best(self, fitting: list[TrainingRequest], usual: TrainingRequest, kind: type) -> tuple[TrainingRequest, str]:
        """With what it costs, in words."""
        compared = usual.progress([*fitting, usual], len(fitting) + 1, "comparing")
        try:
            with messages.muted():
                *scores, of_usual = (self._score(each, kind) for each in compared)
        except EmgError:
            return fitting[0], "there are too few repetitions to say how much accuracy this recipe loses"
        _, title, form = _SCORES[kind]
        cost = f"its held-out {title} is {of_usual:{form}}, and this one's {max(scores):{form}}"
        return fitting[scores.index(max(scores))], cost

    def _score(self, asked: TrainingRequest, kind: type) -> float:
        stream, asked = self.replay.fresh(replace(asked, progress=unseen, other=()))
        if kind is not Model:
            return float(evaluate(crossval(stream, asked, Validation("kfold:3", asked.seed)))[_SCORES[kind][0]])
        # As `emg train` reports it, which also copes with a class that has only one cue.
        found = TrainingSet.of(stream, asked)
        _, held_out = fit_with_confidence(found.table, found.methods[0])
        repeated = [at for at, name in enumerate(found.table.classes) if held_out and name not in held_out.unrepeated]
        if not held_out or len(repeated) < 2:
            raise EmgError("too few classes are repeated")
        return fmean((held_out.winners[held_out.targets == at] == at).mean() for at in repeated)

    def that_fit(self, asked: TrainingRequest, usual: AnyModel) -> Iterator[TrainingRequest]:
        """For each estimator and kind of recipe, with as many orders of differences as fit."""
        estimators: list[tuple[Any, Any]] = [(asked.estimators, asked.params)]
        if not (asked.estimators or asked.params or asked.discrete):
            more = _REGRESSORS if isinstance(usual, Regression) else _CLASSIFIERS
            estimators += [([name], params) for name, params in more]
        can_clean = bool((step := usual.header.last(Filter)) and (step.notch or step.lp))
        can_correlate = any(name.startswith("logcorr") for name in usual.header.columns)
        kinds = dict.fromkeys([_Smaller(can_clean, can_correlate), _Smaller(can_clean, False), _Smaller(False, False)])
        for names, params in asked.progress(estimators, len(estimators), "trying"):
            for kind in kinds:
                each = replace(asked, estimators=names, params=params)
                tries = [replace(each, smaller=replace(kind, orders=at + 1)) for at in range(_MOST_ORDERS)]
                if count := bisect_left(tries, True, key=self._is_too_large):
                    yield tries[count - 1]
                if count == _MOST_ORDERS:
                    break

    def _is_too_large(self, asked: TrainingRequest) -> bool:
        try:
            model = self.model(asked)
        except EmgError:  # as when the window is too short for so many orders
            return True
        if needs_double_precision(model):
            return True
        share = max(self.needs(model).shares.values())
        self._tried.append((share, asked))
        return share > COMFORTABLE
