"""Which labels a score takes as rest: those of `--rest`, or else what the predictions say of their model."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.stream.labels import OTHER, REST, REST_TAG, is_rest, is_rest_name
from emgcli.stream.types import Block, Recording, Texts, run_values


class RestLabels:
    def __init__(self, asked: Collection[str] | None) -> None:
        self._asked = asked
        # For each label so far: whether it is rest, and the recording that said so.
        self._seen: dict[str, tuple[bool, Recording]] = {}
        # By the flag or the tag, and not only by the names.
        self.is_stated = asked is not None

    def is_rest(self, label: str) -> bool:
        """For a label of the blocks that have been `watched`."""
        if self._asked is not None:
            return label in self._asked
        return self._seen[label][0] if label in self._seen else is_rest_name(label)

    def watched(self, blocks: Iterator[Block]) -> Iterator[Block]:
        for block in blocks:
            if self._asked is None and block.predicted is not None:
                self.is_stated |= bool(block.recording.tags.get(REST_TAG))
                for label in dict.fromkeys(_names_in(block.predicted) + _names_in(block.labels)):
                    self._see(label, block.recording)
            yield block

    def _see(self, label: str, recording: Recording) -> None:
        resting = is_rest(label, recording)
        before, first = self._seen.setdefault(label, (resting, recording))
        if before != resting:
            raise EmgError(
                f"{label} is rest in some of these predictions and a gesture in others ({first.name}, "
                f"{recording.name}); score the files one at a time, or name rest for all with --rest"
            )

    def with_other_as_rest(self, blocks: Iterator[Block]) -> Iterator[Block]:
        """Rest is the right answer to other movement. It goes by the name that rest first had in its recording."""
        recording, name = None, ""
        for block in self.watched(blocks):
            if block.recording is not recording:
                recording = block.recording
                name = next(iter(self._asked), REST) if self._asked is not None else recording.tags.get(REST_TAG, "")
            unnamed = 0
            if not name:
                unnamed, name = self._first_rest(block)
            if block.labels is not None and OTHER in block.labels:
                names = np.where(np.arange(len(block)) < unnamed, REST, name)
                block = replace(block, labels=np.where(block.labels == OTHER, names, block.labels))
            yield block

    def _first_rest(self, block: Block) -> tuple[int, str]:
        """The first row with rest as its label or prediction, and that name; or the block's length."""
        found = [
            (int(np.argmax(column == name)), name)
            for column in (block.labels, block.predicted)
            for name in set(filter(self.is_rest, _names_in(column)))
        ]
        return min(found, default=(len(block), ""))

    def warn_of_doubts(self, classes: list[str], predicted: Collection[str]) -> None:
        if self._asked is not None:
            return
        resting = list(filter(self.is_rest, classes))
        unknown = [name for name in classes if name not in (*resting, *predicted, "0") and is_rest_name(name)]
        if len(resting) > 1 and not self.is_stated:
            messages.warn(
                f"{' and '.join(resting)} are all treated as rest; if one is a gesture, name rest with --rest"
            )
        elif unknown:
            messages.warn(
                f"the label {unknown[0]} counts as a gesture, as it is not the model's rest; if it is rest, give it "
                "the model's name for rest with `emg convert --relabel`, and predict again"
            )


def _names_in(column: Texts | None) -> list[str]:
    return [] if column is None else run_values(column)[0]
