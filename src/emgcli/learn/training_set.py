"""What `train` and `crossval` learn from, and with what: the same from a signal as from its features."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError, UsageError
from emgcli.features.extract import Features
from emgcli.learn.control.transitions import reaction_seconds
from emgcli.learn.discrete.movements import PERHAPS_BRIEF, SURELY_BRIEF, moving_share
from emgcli.learn.fingerprint import fingerprint_of
from emgcli.learn.groups import groups_of
from emgcli.learn.recipe.automatic import FULL_BAND_HZ, ChosenRecipe, Purpose, Smaller, features_by_recipe
from emgcli.learn.recipe.replay import Recipe
from emgcli.learn.regression.model import DEFAULT_SMOOTHING
from emgcli.learn.repeats import without_repeats
from emgcli.learn.rest import with_rest
from emgcli.learn.table import FeatureTable
from emgcli.learn.trained import ModelBase
from emgcli.learn.trimming import Trimming, is_word_for_rest, trim_cues
from emgcli.models.base import Circumstances, Method, Params
from emgcli.models.catalogue import REGRESSORS, methods_for
from emgcli.progress import Progress, unseen
from emgcli.stream.cues import CueCounter
from emgcli.stream.history import history_is_unknown
from emgcli.stream.labels import OTHER, REST
from emgcli.stream.quoting import command_line, quoted
from emgcli.stream.segments import aligned
from emgcli.stream.steps import Remark, flag_words
from emgcli.stream.types import Header, Stream
from emgcli.times import Time, TimeLike

M = TypeVar("M", bound=ModelBase)

# A shorter reaction time than this mislabels too few rows to mention.
_NOTABLE_REACTION_SECONDS = 0.3


@dataclass(frozen=True)
class TrainingRequest:
    """The arguments that `emg train` and `emg crossval` share."""

    # Names, or one of scikit-learn's estimators; none for the default.
    estimators: Sequence[Any] = ()
    params: Params = field(default_factory=dict)
    skip: TimeLike | None = None
    seed: int = 0
    window: TimeLike | None = None
    step: TimeLike | None = None
    smooth: TimeLike | None = None
    progress: Progress = unseen
    # How a command line names the input, for the pipeline that is reported.
    inputs: Sequence[str] = ()
    # Recordings of other movement, each with its name for that pipeline.
    other: Sequence[tuple[str, Stream]] = ()
    discrete: bool = False
    smaller: Smaller | None = None
    # The label of rest; "" if there is none, and None to decide by the names.
    rest: str | None = None
    # Whether the rest within cues is relabelled. None does so too, and says nothing where there is none.
    trim: bool | None = None


@dataclass(frozen=True)
class CalibrateOptions:
    """The arguments of `emg calibrate`."""

    skip: TimeLike | None = None
    ring: bool | None = None
    add: bool = False
    trim: bool | None = None


@dataclass(frozen=True)
class TrainingSet:
    # The rows to learn from; and with them those that `skip` left out.
    table: FeatureTable
    unskipped: FeatureTable
    methods: list[Method]
    skip: Time | None
    # For a classifier: how long the muscles lag the cues, in seconds.
    reaction: float = 0.0
    # For a regression, and only then.
    smoothing: Time | None = None
    # For a signal, and only then.
    recipe: ChosenRecipe | None = None
    # For a classifier: the rows of other movement, if there is any, and the input's cues.
    other: FeatureTable | None = None
    cues: CueCounter = field(default_factory=lambda: CueCounter(None))
    # The gestures seem brief, so `--discrete` may suit them.
    brief: bool = False
    trimming: Trimming | None = None

    @classmethod
    def of(cls, stream: Stream, asked: TrainingRequest) -> "TrainingSet":
        regress = is_regression(stream, asked.estimators)
        methods = methods_for(asked.estimators, asked.params, asked.seed, regress=regress)
        if asked.smooth is not None and not regress:
            raise UsageError("--smooth is for a regression; `emg predict --steady` debounces a classifier")
        if (asked.other or asked.rest is not None or asked.trim) and regress:
            flag = "--other" if asked.other else "--trim" if asked.trim else "--rest"
            raise UsageError(f"{flag} is for a classifier, and this is a regression; leave it out")
        # Counted before there are windows, which may miss a very short cue.
        cues = CueCounter(stream.header.fs)
        stream = replace(stream, blocks=cues.counted(stream.blocks))
        stream, recipe = as_features(stream, asked, "targets" if regress else "classes")
        table = without_repeats(FeatureTable.read(stream))
        skip = None if asked.skip is None else Time.parse(asked.skip)
        if regress:
            smoothing = Time.parse(DEFAULT_SMOOTHING if asked.smooth is None else asked.smooth)
            return cls(table.measured(skip), table, methods, skip, smoothing=smoothing, recipe=recipe)

        labelled, reaction, trimming = _classes_of(table.labelled(), asked)
        if skip is None and recipe and reaction:
            skip = Time(reaction)
        elif skip is None and reaction >= _NOTABLE_REACTION_SECONDS:
            messages.note(
                f"the muscles lag the labels by up to {reaction:g} s, so those rows are mislabelled; "
                f"--skip {Time(reaction)} leaves them out"
            )
        share = moving_share(replace(table, rest=labelled.rest), rest_in_cues=bool(trimming))
        if share <= SURELY_BRIEF:
            messages.warn(
                "the gestures are brief, but this model is for gestures that are held, and will miss many; "
                "for a snap, a tap or a flick, give --discrete"
            )
        unskipped = cls(
            table=labelled,
            unskipped=labelled,
            methods=methods,
            skip=skip,
            reaction=reaction,
            recipe=recipe,
            other=other_rows(table, asked),
            cues=cues,
            brief=share <= PERHAPS_BRIEF,
            trimming=trimming,
        )
        return unskipped.skipping(skip, asked)

    def skipping(self, skip: Time | None, asked: TrainingRequest) -> "TrainingSet":
        """For a classifier: with the rows that `skip` leaves, and the parameters that suit those."""
        recipe, methods = self.recipe, methods_for(asked.estimators, asked.params, asked.seed)
        table = (self.unskipped if skip is None else self.unskipped.labelled(skip)).need_two_classes()
        found = Circumstances(
            rows_per_class=float(np.median(np.bincount(table.targets))),
            full_band=(table.header.fs or 0) >= FULL_BAND_HZ,
            spectral=bool(recipe and recipe.spectral),
            one_repetition=bool(recipe and groups_of(table).max() + 1 < 2 * len(table.classes)),
        )
        methods = [replace(method, params=method.estimator.suggested(found) | method.params) for method in methods]
        return replace(self, table=table, methods=methods, skip=skip)

    def after_training(self, role: str, **details: object) -> FeatureTable:
        """The table, with the step `train` in its history. `role` is the key that names the estimator."""
        (method,), skip = self.methods, self.skip
        settings = {role: method.name, "params": method.params, "skip": skip and str(skip), "seed": method.seed}
        if self.trimming:
            settings["trimmed"] = self.trimming.stored()
        return replace(self.table, header=self.table.header.after(Remark.of("train", **settings, **details)))

    def with_fingerprint(self, model: M) -> M:
        return replace(model, fingerprint=fingerprint_of(model.header, self.unskipped.data))

    def report_training(self, asked: TrainingRequest) -> None:
        self.report_recipe(asked, "emg train")
        if history_is_unknown(self.table.header) and self.table.header.last(Features):
            messages.note(
                "the signal's earlier history is unknown, as a CSV or an array keeps none; if it was filtered before, "
                "the model needs its input filtered in the same way; use NPZ between the steps, and the model does "
                "this itself"
            )

    def report_recipe(self, asked: TrainingRequest, last_command: str, before_last: Sequence[str] = ()) -> None:
        """As the pipeline that gives the same result. `last_command` has all flags but those of `asked`."""
        names = [method.name for method in self.methods] if asked.estimators else None
        params = {key: value for method in self.methods for key, value in method.params.items()}
        flags = flag_words(
            {"c": names, "param": params, "skip": self.skip, "smooth": asked.smooth, "seed": asked.seed or None}
        )
        found = [f"a reaction time of {self.skip.amount:g} s"] if self.skip and asked.skip is None else []
        if self.recipe:
            report_recipe(self.recipe, self.table.header, asked, [*before_last, last_command], flags, found)
        if self.trimming:
            self.trimming.report()


def _classes_of(labelled: FeatureTable, asked: TrainingRequest) -> tuple[FeatureTable, float, Trimming | None]:
    """The rows with their final labels and their rest; the reaction time; and what was trimmed."""
    if asked.rest is not None:
        labelled = with_rest(labelled, asked.rest, 0.0)
    trimming = trim_cues(labelled, asked.trim, asked.rest, REST)
    if not trimming:
        reaction = reaction_seconds(labelled.need_two_classes())
        return with_rest(labelled, asked.rest, reaction), reaction, None
    # In a trimmed cue the labels follow the muscles already.
    untrimmed = labelled[~trimming.in_trimmed_cue]
    reaction = reaction_seconds(untrimmed) if len(untrimmed) else 0.0
    by_name = not asked.rest and is_word_for_rest(trimming.rest)
    return with_rest(trimming.table, None if by_name else trimming.rest, reaction), reaction, trimming


class Replay:
    """An input and its other movement, kept in memory to be trained on several times."""

    def __init__(self, stream: Stream, asked: TrainingRequest) -> None:
        streams = stream, *(each for _, each in asked.other)
        self._stored = [(replace(each.header, live=False), list(aligned(each).blocks)) for each in streams]

    def fresh(self, asked: TrainingRequest) -> tuple[Stream, TrainingRequest]:
        """The input from its start; and `asked`, with any other movement that it has from its start too."""
        stream, *others = (Stream(header, iter(blocks)) for header, blocks in self._stored)
        named = [(name, each) for (name, _), each in zip(asked.other, others, strict=False)]
        return stream, replace(asked, other=named)


def as_features(stream: Stream, asked: TrainingRequest, purpose: Purpose) -> tuple[Stream, ChosenRecipe | None]:
    """A signal gets a recipe, and features stay as they are."""
    if stream.header.kind == "signal":
        return features_by_recipe(stream, asked.window, asked.step, purpose, asked.progress, asked.smaller)
    if asked.window is not None or asked.step is not None:
        raise UsageError("--window and --step are for a signal, and these features have their windows already")
    return stream, None


def report_recipe(
    recipe: ChosenRecipe,
    features: Header,
    asked: TrainingRequest,
    last: list[str],
    flags: list[str],
    found: list[str],
) -> None:
    """`last` are the commands after the recipe's own, and `flags` go on the end."""
    flags = flags + flag_words({"rest": asked.rest, "no_trim": asked.trim is False})
    flags += [word for name, _ in asked.other for word in ("--other", name)]
    # A discrete model's window is not the default of `emg features`.
    usual = ("step",) if asked.discrete else ("window", "step")
    defaults = ["per", *(flag for flag in usual if getattr(asked, flag) is None)]
    first, *others = (step.command(defaults) for step in features.history[-recipe.steps :])
    commands = " | ".join([" ".join([first, *map(quoted, asked.inputs)]), *others, *last])
    messages.note(
        f"found {'; '.join(recipe.findings + found)}. The recipe is\n  {commands} {command_line(flags)}".strip()
    )


def other_rows(table: FeatureTable, asked: TrainingRequest) -> FeatureTable | None:
    """Those that the input marks so, and all rows of the other recordings, whatever their labels."""
    blocks = [block for _, block in table[table.labels == OTHER].blocks()]
    if (blocks or asked.other) and table.header.segmented:
        problem = "other movement needs a row for each window, including rest; leave out `emg segment`"
        if asked.other:
            raise EmgError(problem)
        messages.note(f"the rows labelled {OTHER} are not used, as {problem}")
        return None
    for name, stream in asked.other:
        try:
            with messages.muted():
                blocks += Recipe(table.header).features_of(stream).blocks
        except EmgError as error:
            raise EmgError(f"--other {name}: {error}") from None
    blocks = [replace(block, labels=None, segments=None, targets=None) for block in blocks]
    return FeatureTable.read(Stream(replace(table.header, live=False), iter(blocks))) if blocks else None


def is_regression(stream: Stream, estimators: Sequence[Any]) -> bool:
    """Targets are learnt, unless there are labels too and the estimator is one for those alone."""
    if not (stream.header.target_names and stream.header.labelled):
        return bool(stream.header.target_names)
    return all(each in REGRESSORS if isinstance(each, str) else not _is_classifier(each) for each in estimators)


def _is_classifier(estimator: Any) -> bool:
    from sklearn.base import is_classifier

    return hasattr(type(estimator), "__sklearn_tags__") and bool(is_classifier(estimator))
