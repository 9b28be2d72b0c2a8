"""Noticing a label in --map that the model does not have. Predictions do not list their classes."""

from collections import Counter
from collections.abc import Collection
from difflib import SequenceMatcher

from emgcli import messages
from emgcli.stream.labels import is_gesture
from emgcli.stream.types import Block, runs

_MOST_REMEMBERED = 1000
# Less is the flicker at another gesture's onset.
_MADE_SECONDS = 0.5


class LabelWatch:
    def __init__(self, mapped: Collection[str]) -> None:
        self._mapped = mapped
        self._predicted: set[str] = set()
        # The mapped labels that have been neither predicted nor cued, and what has been said of each.
        self._unseen = set(mapped)
        self._said: dict[str, str] = {}
        # How often each gesture without a command was made; the latest label, and its start until it has counted.
        self._made: Counter[str] = Counter()
        self._label, self._since = "", 0.0

    def see(self, block: Block, *, discrete: bool) -> None:
        if block.predicted is None or block.times is None:
            return
        self._unseen -= {*block.predicted.tolist(), *([] if block.labels is None else block.labels.tolist())}
        for first, end in runs(block.predicted):
            label = str(block.predicted[first])
            if label != self._label:
                self._label, self._since = label, float(block.times[first, 1])
            if label not in self._predicted and len(self._predicted) >= _MOST_REMEMBERED:
                continue
            self._predicted.add(label)
            if self._unseen and label not in self._mapped:
                if block.times[end - 1, 1] - self._since >= (0 if discrete else _MADE_SECONDS):
                    self._made[label] += is_gesture(label, block.recording)
                    self._since = float("inf")
                self._suspect(label)

    def _suspect(self, label: str) -> None:
        """Somebody whose gesture does nothing makes it again."""
        for name in sorted(self._unseen - self._said.keys()):
            if _is_slip(name, label):
                self._said[name] = f"--map has '{name}', but the model predicts '{label}'; check the spelling"
        if self._made[label] >= 2 and (names := sorted(self._unseen - self._said.keys())):
            doubt = f"{label} has no command, and {messages.listed(names)} in --map has not been predicted so far"
            self._said |= dict.fromkeys(
                names, f"{doubt}; if that is a wrong name, `emg info MODEL` lists the right ones"
            )

    def warnings(self, *, ended: bool) -> list[str]:
        found = list(dict.fromkeys(self._said.values()))
        if ended and self._mapped and self._predicted and self._predicted.isdisjoint(self._mapped):
            seen = messages.listed(sorted(label or "(rejected)" for label in self._predicted))
            found.append(f"no label in --map was ever predicted, so only stop was sent; the labels were {seen}")
        return found


def _is_slip(one: str, other: str) -> bool:
    """Whether they differ by their case, or by one letter. Numbered gestures differ by one digit on purpose."""
    one, other = one.lower(), other.lower()
    alike = sum(match.size for match in SequenceMatcher(None, one, other).get_matching_blocks())
    same_digits = [*filter(str.isdigit, one)] == [*filter(str.isdigit, other)]
    return one == other or (same_digits and alike >= max(len(one) - 1, len(other) - 1, 3))
