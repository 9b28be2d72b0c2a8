"""Features of some channels, from features that were computed on more."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from emgcli.features.catalogue import FEATURES
from emgcli.features.columns import FeatureColumn, channels_of, grouped_by_feature
from emgcli.features.extract import per_segment
from emgcli.stream.steps import Step
from emgcli.stream.types import Floats, Header


@dataclass(frozen=True)
class Select(Step):
    NAME = "select"

    method: str
    details: dict[str, Any]
    # Those that are left, if it dropped any.
    channels: tuple[str, ...] = ()

    def flags(self) -> dict[str, Any]:
        """The columns are its result, not a flag."""
        given = {"param" if key == "params" else key: each for key, each in self.details.items() if key != "columns"}
        return {"method": self.method} | given


def used_channels(header: Header) -> tuple[str, ...]:
    """The channels that the features depend on, which `select` may have narrowed."""
    narrowings = [step.channels for step in header.history if isinstance(step, Select) and step.channels]
    return narrowings[-1] if narrowings else header.form.channels


@dataclass(frozen=True)
class _Recomputed:
    feature: str
    source: list[int]
    target: list[int]


class Narrowing:
    """A feature such as `logcov` depends on every channel, so its kept columns are worked out anew.

    That takes all of its values for one window. Where they are not to be had, the feature is `dropped`.
    """

    def __init__(self, header: Header, columns: Sequence[FeatureColumn], kept: Collection[str]) -> None:
        channels = channels_of(columns)
        self._channels, self._kept = len(channels), [at for at, name in enumerate(channels) if name in kept]
        averaged = per_segment(header)
        self.dropped: list[str] = []
        self._picks: list[int] = []
        self._recomputed: list[_Recomputed] = []
        for name, own in grouped_by_feature(columns).items():
            staying = [at for at in own if columns[at].channels and set(columns[at].channels) <= set(kept)]
            feature = FEATURES.get(name.partition(".")[0])
            if feature and feature.narrow and len(self._kept) < len(channels):
                whole = len(own) == (len(channels) * (len(channels) + 1) // 2 if feature.pairs else len(channels))
                if whole and not averaged:
                    target = list(range(len(self._picks), len(self._picks) + len(staying)))
                    self._recomputed.append(_Recomputed(name.partition(".")[0], own, target))
                elif feature.pairs:
                    self.dropped.append(name)
                    continue
            self._picks += staying
        self.names = tuple(header.columns[at] for at in self._picks)

    def apply(self, rows: Floats) -> Floats:
        narrowed = rows[:, self._picks]
        for each in self._recomputed:
            narrow = FEATURES[each.feature].narrow
            assert narrow
            narrowed[:, each.target] = narrow(rows[:, each.source], self._channels, self._kept)
        return narrowed
