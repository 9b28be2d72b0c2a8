"""The label of a stretch of samples, and which label is rest."""

from bisect import bisect_right
from collections.abc import Collection, Iterator
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from emgcli.stream.types import Block, Ints, Recording, Stream, Texts, runs

# The label between the cues of a recording.
REST = "rest"
# The label of everyday movement that is no command. It never becomes a class.
OTHER = "other_movement"
# What counts as no gesture, unless the user says otherwise.
REST_LABELS = (REST, "0")
_REST_WORDS = ("rest", "relax", "relaxed", "neutral", "idle", "none", "nomotion", "nomovement", "nogesture", "0")
# The tag in which predictions name their model's rest.
REST_TAG = "rest_label"
# The tag in which the predictions of `predict --wake` name that gesture.
WAKE_TAG = "wake_gesture"


@dataclass(frozen=True)
class Rest:
    """Which class is rest, as training decided it."""

    # Empty if no class is.
    label: str = ""
    # Without one: the quietest class by far. It may be a faint gesture, so it is output only when predicted.
    stand_in: str = ""

    def among(self, classes: Collection[str]) -> "Rest":
        return self if (self.label or self.stand_in) in classes else Rest()


def is_rest_name(label: str) -> bool:
    """Whether people commonly call rest so. For a model ask its `rest`, and for predictions `is_rest`."""
    return "".join(filter(str.isalnum, label.lower())) in _REST_WORDS


def is_gesture_name(label: str) -> bool:
    return label not in ("", OTHER) and not is_rest_name(label)


def is_rest(label: str, recording: Recording) -> bool:
    """In predictions, as their model has it."""
    stated = recording.tags.get(REST_TAG)
    return label == stated if stated else is_rest_name(label)


def is_gesture(label: str, recording: Recording) -> bool:
    return label not in ("", OTHER) and not is_rest(label, recording)


def with_rest_stated(predictions: Stream, rest: Rest, classes: Collection[str]) -> Stream:
    """With the tag that `is_rest` reads. It is left out where the names of the classes say the same."""
    names_suffice = set(filter(is_rest_name, classes)) == {rest.label} - {""}
    if names_suffice and REST_TAG not in predictions.header.tag_names:
        return predictions
    return with_tag(predictions, REST_TAG, rest.label or REST)


def with_tag(predictions: Stream, name: str, value: str) -> Stream:
    def blocks() -> Iterator[Block]:
        original = None
        for block in predictions.blocks:
            if block.recording is not original:
                original = block.recording
                tagged = copy(original)
                tagged.tags = original.tags | {name: value}
            yield replace(block, recording=tagged)

    # `WAKE_TAG` is last, so that it moves no column that a script may count on.
    tag_names = tuple(sorted(dict.fromkeys([*predictions.header.tag_names, name]), key=lambda tag: tag == WAKE_TAG))
    return Stream(replace(predictions.header, tag_names=tag_names), blocks())


def label_runs(block: Block) -> list[tuple[int, str]]:
    """The first row and the label of each run. A block without labels is one run of none."""
    labels = block.labels
    return [(0, "")] if labels is None else [(start, labels[start].item()) for start, _ in runs(labels)]


class LabelRuns:
    """Where one recording's label changes, for as far back as is still needed."""

    def __init__(self) -> None:
        self.labelled = False
        self._starts: list[int] = []
        self._names: list[str] = []
        self._samples = 0

    def push(self, block: Block) -> None:
        self.labelled |= block.labels is not None
        for start, name in label_runs(block):
            if not self._names or name != self._names[-1]:
                self._starts.append(self._samples + start)
                self._names.append(name)
        self._samples += len(block)

    def forget_before(self, sample: int) -> None:
        over = max(bisect_right(self._starts, sample) - 1, 0)
        del self._starts[:over], self._names[:over]

    def majority(self, starts: Ints, ends: Ints) -> tuple[Texts, Ints]:
        """For each stretch, the label of most of its samples, and the sample at which that label began."""
        run_starts = np.array(self._starts)
        winners = run_starts.searchsorted(starts, "right") - 1
        last = run_starts.searchsorted(ends, "left") - 1
        crowded = (last - winners > 1).nonzero()[0]
        later_wins = (last - winners == 1) & (2 * run_starts[last] <= starts + ends)
        winners += later_wins
        for row in crowded.tolist():
            winners[row] = self._winning_run(int(winners[row]), int(last[row]), int(starts[row]), int(ends[row]))
        return np.array(self._names)[winners], run_starts[winners]

    def _winning_run(self, first: int, last: int, start: int, end: int) -> int:
        """The longest run of the commonest label. A tie goes to the later."""
        edges = [start, *self._starts[first + 1 : last + 1], end]
        lengths = {run: edges[run - first + 1] - edges[run - first] for run in range(first, last + 1)}
        totals: dict[str, int] = {}
        for run, length in lengths.items():
            totals[self._names[run]] = totals.get(self._names[run], 0) + length
        return max(lengths, key=lambda run: (totals[self._names[run]], lengths[run], run))
