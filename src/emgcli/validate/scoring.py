"""How each kind of predictions is scored: which rows count, in which tally, and what to say of the result."""

import math
from collections.abc import Collection, Hashable, Iterator, Sequence
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError, UsageError
from emgcli.io.table import values
from emgcli.stream.types import Block, Bools, Header, natural_order
from emgcli.times import Time
from emgcli.validate import regression
from emgcli.validate.classification import ClassTally
from emgcli.validate.commands import UnlabelledTally
from emgcli.validate.events import EVENT_SCORES, EventTally
from emgcli.validate.grouping import COMPARED, SOURCE, TRIMMED, identity
from emgcli.validate.resting import RestLabels
from emgcli.validate.skipping import Onsets

# The keys of `emg evaluate --json`.
Report = dict[str, Any]
ACCURACIES = ("accuracy", "balanced_accuracy")
# Other windows alone make a smaller difference.
_NOTABLE_SKIP_SECONDS = 0.15


class Tally(Protocol):
    """Counts over the rows of one group."""

    @property
    def rows(self) -> int: ...

    def add(self, rows: Block, settled: Bools, /) -> None:
        """`settled` are the rows that --skip leaves."""

    def merge(self, other: Self, /) -> None: ...

    def report(self, classes: list[str], /) -> Report: ...


class Scoring:
    # What the predictions are compared with.
    TRUTH: ClassVar[str] = "label"
    # The keys that groups are averaged and compared by.
    SCORES: ClassVar[tuple[str, ...]]
    # The columns to group by, besides the tags.
    COLUMNS: ClassVar[tuple[str, ...]] = ("recording", "label", "predicted")

    def __init__(self, header: Header, skip: Time, rest: RestLabels) -> None:
        self.header, self.skip, self.rest = header, skip, rest
        self.skip_seconds = skip.seconds(header.fs) if skip.amount else 0.0
        self.onsets = Onsets(rest.is_rest)

    def check_columns(self, by: list[str]) -> None:
        known = [*self.COLUMNS, *self.header.tag_names]
        if unknown := [name for name in by if name not in known]:
            raise EmgError(f"the predictions have no column '{unknown[0]}' to group by; choose from {', '.join(known)}")

    def prepared(self, blocks: Iterator[Block]) -> Iterator[Block]:
        """As the tallies take them."""
        return self.onsets.added_to(self.rest.with_other_as_rest(blocks))

    def has_truth(self, rows: Block) -> Bools:
        return np.zeros(len(rows), bool) if rows.labels is None else rows.labels != ""

    def without_truth(self) -> "Scoring | None":
        """What can be counted if no row has any."""
        return None

    def new_tally(self) -> Tally:
        raise NotImplementedError

    def report(self, tally: Any, rows: int) -> Report:
        """Of the tally of all `rows`, with notes on it."""
        raise NotImplementedError

    def scores(self, groups: list[Report]) -> Sequence[str]:
        return self.SCORES

    def _classes(self, pairs: Collection[tuple[str, str]]) -> list[str]:
        """From the pairs of a label and a prediction."""
        classes = natural_order({name for pair in pairs for name in pair if name})
        limits.check("the predictions", "different labels", len(classes), limits.MAX_CLASSES)
        self.rest.warn_of_doubts(classes, predicted={name for _, name in pairs})
        return classes

    def _skipped(self, rows: int) -> Report:
        """`rows` is how many --skip has left out."""
        asked, in_inputs = self.skip_seconds, self.onsets.skipped
        least, most = max(asked, min(in_inputs)), max(asked, *in_inputs)
        if most - least > _NOTABLE_SKIP_SECONDS:
            messages.warn(
                f"the inputs lack from {least:.3g} to {most:.3g} s at the start of each cue, so their scores are not "
                f"comparable; --skip {math.ceil(100 * most) / 100:g}s makes them comparable"
            )
        if asked and self.onsets.unknown:
            messages.warn(
                "the predictions lack the rows before some cues, so --skip counts from the first row of each; if "
                "`emg crossval` has skipped the reaction time already, leave out --skip here"
            )
        return {"seconds": asked, "rows": rows, "seconds_in_input": max(in_inputs)}


class ClassScoring(Scoring):
    SCORES = ACCURACIES

    def __init__(self, header: Header, skip: Time, rest: RestLabels) -> None:
        super().__init__(header, skip, rest)
        # The seconds that `crossval` has trimmed, once for each recording of each file.
        self._trimmed: dict[Hashable, float] = {}

    def prepared(self, blocks: Iterator[Block]) -> Iterator[Block]:
        for block in super().prepared(blocks):
            recording = block.recording
            if seconds := values.number(recording.tags.get(TRIMMED, "")):
                self._trimmed.setdefault((recording.notes.get(SOURCE), identity(recording, COMPARED)), seconds)
            yield block

    def without_truth(self) -> Scoring:
        return UnlabelledScoring(self.header, Time(0), self.rest)

    def new_tally(self) -> ClassTally:
        return ClassTally(self.rest.is_rest)

    def report(self, tally: ClassTally, rows: int) -> Report:
        report = tally.report(self._classes(tally.pairs)) | {"skipped": self._skipped(rows - tally.rows)}
        if self._trimmed:
            report["trimmed"] = {"seconds": round(sum(self._trimmed.values()), 2), "recordings": len(self._trimmed)}
        return report


class UnlabelledScoring(Scoring):
    SCORES = ("false_commands_per_hour",)

    def new_tally(self) -> UnlabelledTally:
        return UnlabelledTally(self.rest.is_rest)

    def report(self, tally: UnlabelledTally, rows: int) -> Report:
        messages.note(
            "the predictions have no labels, so every command counts as false; accuracy needs a labelled recording"
        )
        if tally.never_rests and not self.rest.is_stated:
            messages.warn("no row is predicted as rest; if rest has another name, give it with --rest")
        return tally.report()


class EventScoring(Scoring):
    SCORES = EVENT_SCORES

    def __init__(self, header: Header, skip: Time, rest: RestLabels) -> None:
        if skip.amount:
            raise UsageError("--skip leaves out the start of each cue, which is where its event comes; leave it out")
        super().__init__(header, skip, rest)

    def check_columns(self, by: list[str]) -> None:
        if cut := [name for name in by if name in ("label", "predicted")]:
            raise UsageError(
                f"--by {cut[0]} would separate events from their cues; without it, each gesture gets a row"
            )
        super().check_columns(by)

    def prepared(self, blocks: Iterator[Block]) -> Iterator[Block]:
        return self.rest.watched(blocks)

    def has_truth(self, rows: Block) -> Bools:
        """An event counts in a row without a label too."""
        return np.ones(len(rows), bool)

    def new_tally(self) -> EventTally:
        return EventTally(self.header, self.rest.is_rest)

    def report(self, tally: EventTally, rows: int) -> Report:
        report = tally.report(self._classes(tally.score.pairs))
        if tally.long_cues:
            messages.warn(
                f"a label of {messages.listed(sorted(tally.long_cues))} seems to cover several repetitions, but counts "
                "as one cue with repeated events, so the hit rate is too low; compare the events in the table with "
                "the repetitions that you made, or test on a recording from `emg record --discrete`"
            )
        unmet = [name for name, each in report["per_class"].items() if each["misses"] == each["cues"] > 0]
        if not report["cues"]:
            messages.note(
                "the predictions have no cues, so every event counts as false; hits need a labelled recording"
            )
        elif len(unmet) == 1 and "awake" not in self.header.columns and not self.rest.is_stated:
            messages.note(f"no cue of {unmet[0]} got an event; if that is rest, name it with --rest")
        return report

    def scores(self, groups: list[Report]) -> Sequence[str]:
        return [key for key in self.SCORES if any(group[key] is not None for group in groups)]


class TargetScoring(Scoring):
    TRUTH = "target"
    SCORES = regression.SCORES
    COLUMNS = ("recording", "label")

    def has_truth(self, rows: Block) -> Bools:
        return np.zeros(len(rows), bool) if rows.targets is None else np.asarray(~np.isnan(rows.targets).all(axis=1))

    def new_tally(self) -> regression.ErrorTally:
        return regression.ErrorTally(self.header)

    def report(self, tally: regression.ErrorTally, rows: int) -> Report:
        return tally.report([]) | {"skipped": self._skipped(rows - tally.rows)}


def scoring_for(header: Header, skip: Time, rest: Collection[str] | None) -> Scoring:
    kind = TargetScoring if header.regression else EventScoring if header.discrete else ClassScoring
    return kind(header, skip, RestLabels(rest))


def no_truth(regress: bool) -> EmgError:
    truths, recording = ("targets", "recording that has them") if regress else ("labels", "labelled recording")
    return EmgError(f"the predictions have no {truths} to compare with; predict on a {recording}")
