"""Training for a board: of the recipes that fit it, the one that gives the best commands on held-out cues.

The usual recipe is kept if it needs at most half of the board, with --steady. Otherwise these are tried:

- filter: a first-order high-pass, with and without one notch; for an envelope, with and without a low-pass;
- features: `logdiff`, which needs no buffer of samples, with as many orders as fit; with and without `logcorr`;
- estimator: `rda` and `lda`; for a regression, `svr`, `ridge` and a small `mlp`; or only the one given with -c.

The best has the most clean cues under --steady in 3-fold cross-validation, so that a grasp gives one command. The
balanced accuracy breaks a tie, and decides alone if the cues have no rest between them. A regression is judged by its
R², and a discrete model by its hit rate. If each needs more than half of the board, the smallest is the one compared.

The usual recipe is still kept if it needs at most 85% of the board, and the best smaller one has fewer clean cues or a
score that is lower by over one point. It is also kept if there are too few repetitions to compare.
"""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from emgcli import messages
from emgcli.dsp.filters import Filter
from emgcli.errors import EmgError
from emgcli.firmware.boards import COMFORTABLE, TIGHT, Board, Needs, board_named
from emgcli.firmware.features import needs_double_precision
from emgcli.firmware.header import program_of
from emgcli.learn.control.decisions import PredictOptions
from emgcli.learn.fitting import fit_with_confidence
from emgcli.learn.kinds import train
from emgcli.learn.loading import AnyModel
from emgcli.learn.recipe.automatic import ChosenRecipe
from emgcli.learn.trained import KindName
from emgcli.learn.training_set import Replay, TrainingRequest, TrainingSet
from emgcli.progress import unseen
from emgcli.stream.types import Stream
from emgcli.validate.crossval import Validation, crossval
from emgcli.validate.held_out_commands import held_out_clean_cues
from emgcli.validate.metrics import evaluate

_MOST_ORDERS = 5
# Beside the default estimator. The differences of a signal are much alike, so they bear little shrinkage.
_CLASSIFIERS = [("lda", {"shrinkage": 0.001})]
_REGRESSORS = [("ridge", {}), ("mlp", {"hidden_layer_sizes": 8})]
# For each kind of model: the key of its score in `evaluate`'s report, the score's name, and its format.
_SCORES: dict[KindName, tuple[str, str, str]] = {
    "held": ("balanced_accuracy", "balanced accuracy", ".1%"),
    "regression": ("r2", "R²", ".3f"),
    "discrete": ("hit_rate", "hit rate", ".1%"),
}
# A score that is lower by this much is worth the room that it leaves.
_SMALL_LOSS = 0.01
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


@dataclass(frozen=True, order=True)
class _Score:
    """Held-out. The commands count first."""

    # None unless the model is of held gestures and rest.
    clean_cues: float | None
    of_rows: float

    def is_worth_more_room_than(self, smaller: "_Score") -> bool:
        """A dozen cues can hide a large loss of commands, so either score is enough."""
        return (self.clean_cues or 0) > (smaller.clean_cues or 0) or self.of_rows > smaller.of_rows + _SMALL_LOSS

    def versus(self, chosen: "_Score", kind: KindName) -> str:
        _, title, form = _SCORES[kind]
        words = f"its held-out {title} is {self.of_rows:{form}}, and this one's {chosen.of_rows:{form}}"
        if self.clean_cues is None:
            return words
        clean = f"{self.clean_cues:.0%} of its cues are clean, and {chosen.clean_cues:.0%} of this one's"
        return f"{words}; with --steady {clean}"


def train_for_board(stream: Stream, asked: TrainingRequest, name: str | None) -> AnyModel:
    """Without a board, it is plain training."""
    if name is None:
        return train(stream, asked)
    trials = _Trials(stream, asked, board_named(name))
    usual = trials.model(asked)
    chosen, reason = asked, ""
    if stream.header.kind == "signal" and (trials.needs(usual).beyond(COMFORTABLE) or needs_double_precision(usual)):
        chosen, reason = _choose(trials, asked, usual)
    model = train(*trials.replay.fresh(chosen))
    trials.needs(model).check(f"train on the signal, or {_WAY_OUT}" if stream.header.kind == "features" else _WAY_OUT)
    if reason:
        messages.note(reason)
    return model


def _choose(trials: "_Trials", asked: TrainingRequest, usual: AnyModel) -> tuple[TrainingRequest, str]:
    """The best smaller recipe, or the usual one if that is better and fits. With the reason, in words."""
    needs = trials.needs(usual)
    usual_fits = not (needs.beyond(TIGHT) or needs_double_precision(usual))
    too_much = f"the usual recipe needs too much {needs.beyond(COMFORTABLE) or 'precision'}"
    # All leave out the same rows, or the one that leaves out most would seem best.
    alike = replace(asked, skip=usual.header.history[-1].stored().get("skip"))
    smaller = list(trials.that_fit(alike, usual)) or [trials.smallest(alike)]
    scores = trials.scores([*smaller, alike], usual.KIND)
    if not scores and usual_fits:
        return asked, "kept the usual recipe, as there are too few repetitions to say what a smaller one would lose"
    if not scores:
        return smaller[0], f"{too_much}; there are too few repetitions to say how much accuracy this recipe loses"
    of_usual, of_best = scores[-1], max(scores[:-1])
    best = smaller[scores.index(of_best)]
    if usual_fits and of_usual.is_worth_more_room_than(of_best):
        return asked, f"kept the usual recipe, as the best smaller one is worse: {of_best.versus(of_usual, usual.KIND)}"
    return best, f"{too_much}; {of_usual.versus(of_best, usual.KIND)}"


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
            program = program_of(model, PredictOptions(steady=model.KIND == "held"))
        return Needs.of(program, model.outputs, self._board)

    def smallest(self, usual: TrainingRequest) -> TrainingRequest:
        return min(self._tried, key=lambda each: each[0], default=(0, usual))[1]

    def scores(self, requests: list[TrainingRequest], kind: KindName) -> list[_Score]:
        """Empty if there are too few repetitions."""
        compared = requests[0].progress(requests, len(requests), "comparing")
        try:
            with messages.muted():
                scores = [self._score(each, kind) for each in compared]
        except EmgError:
            return []
        if any(each.clean_cues is None for each in scores):
            return [replace(each, clean_cues=None) for each in scores]
        return scores

    def _score(self, asked: TrainingRequest, kind: KindName) -> _Score:
        stream, asked = self.replay.fresh(replace(asked, progress=unseen, other=()))
        if kind != "held":
            return _Score(None, evaluate(crossval(stream, asked, Validation("kfold:3", asked.seed)))[_SCORES[kind][0]])
        # As `emg train` reports it, which also copes with a class that has only one cue.
        found = TrainingSet.of(stream, asked)
        _, held_out = fit_with_confidence(found.table, found.methods[0])
        repeated = [at for at, name in enumerate(found.table.classes) if held_out and name not in held_out.unrepeated]
        if not held_out or len(repeated) < 2:
            raise EmgError("too few classes are repeated")
        accuracy = fmean((held_out.winners[held_out.targets == at] == at).mean() for at in repeated)
        return _Score(held_out_clean_cues(found), accuracy)

    def that_fit(self, asked: TrainingRequest, usual: AnyModel) -> Iterator[TrainingRequest]:
        """For each estimator and kind of recipe, with as many orders of differences as fit."""
        estimators: list[tuple[Any, Any]] = [(asked.estimators, asked.params)]
        if not (asked.estimators or asked.params or asked.discrete):
            more = _REGRESSORS if usual.KIND == "regression" else _CLASSIFIERS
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
