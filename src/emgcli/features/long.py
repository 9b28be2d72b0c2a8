"""Features with a row for each channel, as a pivot table or R wants them."""

from collections.abc import Iterator

import numpy as np

from emgcli.errors import EmgError
from emgcli.features.columns import read_columns
from emgcli.io.codec.cells import TARGET_PREFIX, Cell
from emgcli.io.native.meta import stored_targets
from emgcli.io.native.summaries import PER_CHANNEL_COLUMNS
from emgcli.stream.types import Header, Stream


def channel_places(header: Header) -> dict[str, dict[str, int]]:
    """For each channel or pair, the column of each feature that it has. A pair is named as in `TA/SO`."""
    columns = read_columns(header.columns, header.form.channels)
    places: dict[str, dict[str, int]] = {}
    for index, column in sorted(enumerate(columns), key=lambda each: len(set(each[1].channels))):
        places.setdefault("/".join(dict.fromkeys(column.channels)), {})[column.part] = index
    return places


def long_table(features: Stream) -> Iterator[list[Cell]]:
    """The heading, then the rows."""
    header, places = features.header, channel_places(features.header)
    parts = list(dict.fromkeys(column.part for column in read_columns(header.columns, header.form.channels)))
    heading = [*PER_CHANNEL_COLUMNS, *parts, *(TARGET_PREFIX + name for name in header.target_names)]
    heading += ["label"] * header.labelled + ["segment"] * header.segmented
    if taken := [tag for tag in header.tag_names if tag in heading]:
        raise EmgError(f"the tag {taken[0]} has the name of a column of --long; rename the tag, or leave out --long")
    yield [*heading, *header.tag_names]
    for block in features.blocks:
        assert block.times is not None
        tags = [block.recording.tags.get(tag, "") for tag in header.tag_names]
        labels = np.full(len(block), "") if block.labels is None else block.labels
        targets = stored_targets(block, header).tolist()
        for row, values in enumerate(block.data.tolist()):
            first = [block.recording.name, *block.times[row, :2].round(8).tolist()]
            last = targets[row] + [labels[row].item()] * header.labelled
            last += [] if block.segments is None else [block.segments[row].item()]
            for place, at in places.items():
                yield [*first, place, *(values[at[part]] if part in at else np.nan for part in parts), *last, *tags]
