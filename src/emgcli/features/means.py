"""The mean of the rows of features in each group, as for a statistical test over people."""

from collections.abc import Iterator, Sequence

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.features.columns import read_columns
from emgcli.features.long import channel_places
from emgcli.io.codec.cells import TARGET_PREFIX, Cell
from emgcli.io.native.meta import stored_targets
from emgcli.stream.tags import check_groups, tag_headings
from emgcli.stream.types import Block, Bools, Floats, Header, Stream, runs

_RADIANS_PER_PERCENT = 2 * np.pi / 100


class _Group:
    def __init__(self, is_circular: Bools) -> None:
        self.rows = 0
        # Of the rows that have a value.
        self.counts = np.zeros(len(is_circular), int)
        self.tags: dict[str, set[str]] = {}
        self._is_circular = is_circular
        self._sums = np.zeros((1, len(is_circular)), complex)

    def add(self, values: Floats, tags: dict[str, str]) -> None:
        self.rows += len(values)
        self.counts += (~np.isnan(values)).sum(axis=0)
        terms = np.nan_to_num(np.where(self._is_circular, np.exp(1j * _RADIANS_PER_PERCENT * values), values))
        # Row by row, so that the sum does not depend on the blocks.
        self._sums = np.concatenate([self._sums, terms]).cumsum(axis=0)[-1:]
        for tag, value in tags.items():
            self.tags.setdefault(tag, set()).add(value)

    def means(self) -> list[float]:
        """The mean of 98% and 4% of a cycle is 1%."""
        around = np.round(np.angle(self._sums[0]) / _RADIANS_PER_PERCENT, 9) % 100
        means = np.where(self._is_circular, around, self._sums[0].real / np.maximum(self.counts, 1))
        return list(map(float, np.where(self.counts > 0, means, np.nan)))


def mean_table(features: Stream, by: Sequence[str], *, long: bool) -> Iterator[list[Cell]]:
    """The heading, then a row for each group, or with `long` for each group and channel."""
    header, by = features.header, list(dict.fromkeys(by))
    check_groups("--mean-by", by, header)
    groups = _groups(features, by)
    # Other tags describe the groups too, if no group mixes their values.
    shared = [tag for tag in header.tag_names if tag not in by and all(len(g.tags[tag]) == 1 for g in groups.values())]
    if "subject" in header.tag_names and "subject" not in (*by, *shared):
        messages.warn("a mean is over the rows of several subjects, who count unequally; add subject to --mean-by")
    width = len(header.columns)
    targets = {TARGET_PREFIX + name: at for at, name in enumerate(header.target_names, width)}
    places = channel_places(header) if long else {"": {name: at for at, name in enumerate(header.columns)}}
    names = list(dict.fromkeys(name for columns in places.values() for name in columns))
    # Sweeps with no response have no latency.
    counted = [name for name in names if name.startswith("latency")]
    numbers = ["n", *names, *(f"n_{name}" for name in counted), *targets]
    yield [*tag_headings([*by, *shared], [*numbers, "channel"]), *(["channel"] if long else []), *numbers]
    for key, group in groups.items():
        about, means = [*key, *(min(group.tags[tag]) for tag in shared)], group.means()
        for place, at in places.items():
            row: list[Cell] = [*about, place] if long else [*about]
            row += [group.rows, *(means[at[name]] if name in at else np.nan for name in names)]
            row += [int(group.counts[at[name]]) if name in at else np.nan for name in counted]
            yield row + [means[column] for column in targets.values()]


def _groups(features: Stream, by: list[str]) -> dict[tuple[str, ...], _Group]:
    header = features.header
    columns = read_columns(header.columns, header.form.channels)
    is_circular = np.array([column.feature == "coa" for column in columns] + [False] * len(header.target_names))
    groups: dict[tuple[str, ...], _Group] = {}
    labels: dict[str, None] = {}
    for block in features.blocks:
        tags = {tag: block.recording.tags.get(tag, "") for tag in header.tag_names}
        for label, values in _by_label(block, header):
            known = tags | {"label": label, "recording": block.recording.name}
            groups.setdefault(tuple(known[name] for name in by), _Group(is_circular)).add(values, tags)
            labels[label] = None
    if not groups:
        raise EmgError("there are no rows to take the mean of; `emg plot` shows the segments")
    if len(labels) > 1 and "label" not in by and len(groups) < len(labels):
        names = messages.listed([label or "none" for label in labels])
        messages.warn(f"rows with different labels ({names}) are averaged together; add label to --mean-by")
    return groups


def _by_label(block: Block, header: Header) -> Iterator[tuple[str, Floats]]:
    values = np.hstack([block.data, stored_targets(block, header)])
    labels = np.full(len(block), "") if block.labels is None else block.labels
    return ((labels[start].item(), values[start:end]) for start, end in runs(labels))
