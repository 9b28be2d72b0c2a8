"""Noticing a feature that tells nothing, as one does whose threshold is in the wrong unit."""

from collections.abc import Iterator

import numpy as np

from emgcli import messages
from emgcli.features.catalogue import FEATURES
from emgcli.features.columns import grouped_by_feature, read_columns
from emgcli.stream.types import Block, Stream

_LEAST_ROWS = 5
# A count that misses its threshold still wobbles by a sample or two.
_COUNT_WOBBLE = 0.07


def warn_of_constant_features(features: Stream) -> Stream:
    return Stream(features.header, _watched(features))


def _watched(features: Stream) -> Iterator[Block]:
    suspects = grouped_by_feature(read_columns(features.header.columns))
    width, rows = len(features.header.columns), 0
    low, high = np.full(width, np.inf), np.full(width, -np.inf)
    for block in features.blocks:
        yield block
        if suspects:
            rows += len(block)
            low, high = np.minimum(low, block.data.min(axis=0)), np.maximum(high, block.data.max(axis=0))
            spread, size = high - low, np.abs(high)
            suspects = {
                name: columns
                for name, columns in suspects.items()
                if (spread[columns] <= size[columns] * (_COUNT_WOBBLE if _has_threshold(name) else 1e-12)).all()
            }
    for name, columns in suspects.items() if rows >= _LEAST_ROWS else ():
        how = "constant" if (low[columns] == high[columns]).all() else "nearly constant"
        hint = "is the signal flat?"
        if _has_threshold(name):
            plain = name.partition(".")[0]
            units = features.header.units or "the signal's own unit"
            hint = f"its threshold is in {units} ({plain}:threshold=X)"
            if plain == "zc":
                hint += ", and an offset needs --hp"
        messages.warn(f"{name} is {how} on every channel; {hint}")


def _has_threshold(name: str) -> bool:
    return "threshold" in FEATURES[name.partition(".")[0]].params
