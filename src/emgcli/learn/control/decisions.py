"""What passes through the decision stages, and what a stage is. Nothing here holds a label."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np

from emgcli.errors import UsageError
from emgcli.features.extract import per_segment
from emgcli.learn.model import Model
from emgcli.stream.types import Bools, Floats, Header, Ints
from emgcli.times import TimeLike

# In place of a class, where nothing is predicted.
NONE = -1
MOST_VOTES = 10_000


@dataclass(frozen=True)
class PredictOptions:
    """The arguments of `emg predict`."""

    vote: int = 1
    reject: float = 0.0
    steady: bool = False
    adapt: bool = False
    strength: bool = False
    ring: bool | None = None
    caution: Literal["low", "normal", "high"] | None = None
    wake: str | None = None
    awake: TimeLike | None = None

    def __post_init__(self) -> None:
        if not (1 <= self.vote <= MOST_VOTES and 0 <= self.reject <= 1):
            raise UsageError(f"--vote is from 1 to {MOST_VOTES}, and --reject from 0 to 1")
        if self.ring is not None and not self.adapt:
            raise UsageError("--ring goes with --adapt; add that, or leave it out")
        if self.awake is not None and self.wake is None:
            raise UsageError("--awake goes with --wake; add that, or leave it out")


@dataclass(frozen=True)
class Setup:
    """All that a stage may know before the first row."""

    model: Model
    options: PredictOptions
    features: Header
    # From one row to the next, in seconds.
    step: float

    def __post_init__(self) -> None:
        if self.options.caution and not self.options.steady:
            raise UsageError("--caution goes with --steady; add that, or leave it out")

    @property
    def per_burst(self) -> bool:
        """Whether each row is the mean over a whole burst."""
        return per_segment(self.features)

    @property
    def knows_spread(self) -> bool:
        """False for windows, if the model saw only the means of bursts, which lie far closer together."""
        return self.per_burst or not per_segment(self.model.header)


@dataclass(slots=True)
class Decisions:
    """What a model makes of rows that follow on from each other. The stages fill it in."""

    # The prepared rows, before any adaptation.
    measured_rows: Floats
    # The same, as they would have been in training.
    rows: Floats
    # The same, but without what was learnt of their own class, which would take a change of effort for drift.
    placed_rows: Floats
    # Rows x classes.
    probabilities: Floats
    # The class whose probability is the confidence; and the one that is given, or `NONE`.
    winners: Ints
    predicted: Ints
    # False where plausible placements of the band disagree, or there is no signal.
    unambiguous: Bools
    # How much further than in training a row may lie from its class.
    slack: Floats
    # False for rows outside any segment, which are not scored.
    in_burst: bool = True
    # The rows on which a command may start, by how the movement began; None if any may.
    deliberate: Bools | None = None
    # With it: the rows that the classifier does not take for rest.
    moving: Bools | None = None
    # Rows x classes, as a share of the limit; None if nothing is rejected by its distance.
    distances: Floats | None = None
    # The rows that give no command if they are unlike the training.
    guarded: Bools | None = None
    # The output's columns after `confidence`.
    columns: dict[str, Floats] = field(default_factory=dict)
    # The rows as they came, before the scorer prepared or adapted them.
    features: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, rows: Floats, probabilities: Floats, winners: Ints, in_burst: bool = True) -> "Decisions":
        """For rows that are not adapted."""
        return cls(
            measured_rows=rows,
            rows=rows,
            placed_rows=rows,
            probabilities=probabilities,
            winners=winners,
            predicted=winners,
            unambiguous=np.ones(len(rows), bool),
            slack=np.ones(len(rows)),
            in_burst=in_burst,
        )

    @property
    def confidence(self) -> Floats:
        """Rounded as it is printed, so that --reject and a reader of the CSV agree."""
        return self.probabilities[np.arange(len(self.winners)), self.winners].round(4)


class Scorer:
    """From rows of features to decisions, with the model as it is."""

    # Those that it adds to `Decisions.columns`.
    COLUMNS: ClassVar[tuple[str, ...]] = ()

    def __init__(self, setup: Setup) -> None:
        self.model = setup.model

    def reset(self, subject: str) -> None:
        """The next rows are the first, or do not follow on from the last."""

    def score(self, rows: Floats) -> Decisions:
        prepared = self.model.prepared(rows)
        return Decisions.of(prepared, *self.model.classify(prepared))

    def unscored(self, rows: Floats) -> Decisions:
        """For rows outside a burst."""
        nothing = np.zeros((len(rows), len(self.model.classes)))
        return Decisions.of(self.model.prepared(rows), nothing, nothing.argmax(axis=1), in_burst=False)

    def catch_up(self) -> None:
        """The latest decisions have gone out, so there is time for other work."""

    def finish(self) -> None:
        """The input has ended."""


class DecisionStage:
    """One rule between the classifier and the output."""

    # Those that it adds to `Decisions.columns`.
    COLUMNS: ClassVar[tuple[str, ...]] = ()
    # For `emg export`: its C, in firmware/stages.py; "" if it only warns. With None it is refused.
    C: ClassVar[str | None] = None

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    @staticmethod
    def is_wanted(setup: Setup) -> bool:
        return True

    def reset(self) -> None:
        """The next rows are the first, or do not follow on from the last."""

    def push(self, decisions: Decisions) -> None:
        """It may replace the arrays of `decisions`, but never changes one in place."""
        raise NotImplementedError

    def finish(self) -> None:
        """The input has ended."""
