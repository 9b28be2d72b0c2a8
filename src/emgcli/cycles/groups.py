"""The mean cycle of each group: over its cycles, or over its people."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from emgcli import messages
from emgcli.cycles.permutation import ALPHA, Comparison, paired_test, unpaired_test
from emgcli.cycles.stretching import Cycle
from emgcli.errors import EmgError
from emgcli.segments.listing import Segment
from emgcli.stream.types import Floats

SUBJECT = "subject"

# The values of the columns of --by.
Key = tuple[str, ...]


def values_of(segment: Segment, names: Sequence[str]) -> Key:
    values = segment.recording.tags | {"label": segment.label, "recording": segment.recording.name}
    return tuple(values.get(name, "") for name in names)


class Mean:
    """Welford's running mean and variance, of arrays of points x columns. A column with a NaN does not count."""

    def __init__(self) -> None:
        self.counts: Floats = np.zeros(1)
        self._mean: Floats = np.zeros(1)
        self._squares: Floats = np.zeros(1)

    def add(self, values: Floats) -> None:
        known = ~np.isnan(values).any(axis=0)
        self.counts = self.counts + known
        apart = np.where(known, values - self._mean, 0)
        self._mean = self._mean + apart / np.maximum(self.counts, 1)
        self._squares = self._squares + np.where(known, apart * (values - self._mean), 0)

    @property
    def mean(self) -> Floats:
        return np.where(self.counts > 0, self._mean, np.nan)

    @property
    def deviation(self) -> Floats:
        """Over N - 1, so one cycle has none."""
        return np.sqrt(self._squares / np.where(self.counts > 1, self.counts - 1, np.nan))


@dataclass
class Group:
    """Each array has a column for the points' places, then one for each channel and target."""

    total: Mean = field(default_factory=Mean)
    # What it is the mean of, by name: people, or single cycles. Only a test or --across needs these.
    members: dict[str, Floats] = field(default_factory=dict)


def groups_of(cycles: Iterable[Cycle], by: Sequence[str], across: str | None, *, keep: bool) -> dict[Key, Group]:
    """With `across`, each value of that tag counts once. With `keep`, single cycles are kept as members."""
    groups: dict[Key, Group] = {}
    people: dict[tuple[Key, str], Mean] = {}
    labels: dict[str, None] = {}
    subjects: dict[Key, dict[str, None]] = {}
    for cycle in cycles:
        segment, columns = cycle.segment, np.column_stack([cycle.places, cycle.values, cycle.targets])
        key, person = values_of(segment, by), _person(segment, across)
        group = groups.setdefault(key, Group())
        if across:
            people.setdefault((key, person), Mean()).add(columns)
        else:
            group.total.add(columns)
            if keep:
                group.members[f"{segment.recording.name}:{segment.number}"] = columns
        labels[segment.label] = None
        subjects.setdefault(key, {})[segment.recording.tags.get(SUBJECT, "")] = None
    for (key, person), own in people.items():
        groups[key].members[person] = own.mean
        groups[key].total.add(own.mean)
    if len(labels) > 1 and not by and across != "label":
        names = messages.listed([label or "none" for label in labels])
        messages.warn(f"segments with different labels ({names}) are averaged together; --by label keeps them apart")
    if across != SUBJECT and len(pooled := max(subjects.values(), key=len)) > 1:
        messages.warn(
            f"the cycles of several subjects ({messages.listed(list(pooled))}) are pooled, so a person with more "
            "cycles counts more, and n and the SD are not of people; give --across subject"
        )
    return groups


def _person(segment: Segment, across: str | None) -> str:
    if not across:
        return ""
    (person,) = values_of(segment, [across])
    if not person:
        raise EmgError(f"{segment.recording.name} has no {across}; set it with `emg convert --tag {across}=NAME`")
    return person


def compared(groups: dict[Key, Group], by: Sequence[str], across: str | None) -> list[Comparison | None]:
    """The test of the first group against the second, for each channel and target. None if it has too few values."""
    names = [" ".join(key) or "none" for key in groups]
    if len(groups) != 2:
        raise EmgError(
            f"--compare needs two groups, but --by {','.join(by)} gives {len(groups)} ({messages.listed(names)}); "
            "give only the recordings or labels of two"
        )
    first, second = (group.members for group in groups.values())
    shared = [name for name in first if name in second]
    is_paired = len(shared) > 1
    tested = [shared if is_paired else [name for name in each if name not in shared] for each in (first, second)]
    noun = f"values of {across}" if across else "cycles"
    if min(map(len, tested)) < 2:
        raise EmgError(f"--compare needs two or more {noun} in each group; there are {len(first)} and {len(second)}")
    if left_out := [name for name in first | second if name not in tested[0] + tested[1]]:
        where = "only one group" if is_paired else "both groups"
        messages.warn(f"{messages.listed(left_out)}: in {where}, unlike the others, and so left out of the test")
    one = np.array([first[name] for name in tested[0]])
    other = np.array([second[name] for name in tested[1]])
    results = [_tested(one[..., at], other[..., at], is_paired) for at in range(1, one.shape[2])]
    sizes = f"paired, over {len(one)}" if is_paired else f"unpaired, over {len(one)} and {len(other)}"
    messages.note(f"t is of {names[0]} minus {names[1]}: {sizes} {noun}; p is corrected over each channel's points")
    if results[0] and results[0].least_p > ALPHA:
        messages.warn(f"with so few {noun}, p cannot be below {results[0].least_p:.2g}, however large the difference")
    return results


def _tested(one: Floats, other: Floats, is_paired: bool) -> Comparison | None:
    """A target may lack values."""
    known = [~np.isnan(each).any(axis=1) for each in (one, other)]
    if is_paired:
        known = [known[0] & known[1]] * 2
    if min(each.sum() for each in known) < 2:
        return None
    return (paired_test if is_paired else unpaired_test)(one[known[0]], other[known[1]])
