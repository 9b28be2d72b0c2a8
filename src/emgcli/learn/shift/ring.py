"""Electrodes in a ring round the arm: whether they are one, and how it was turned or flipped."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emgcli.features.columns import FeatureColumn, channels_of
from emgcli.models.rda import coupling
from emgcli.stream.types import Floats, Ints

_STEPS_PER_ELECTRODE = 4


@dataclass(frozen=True)
class Rotation:
    """Channel i, from 0, now reads what channel `electrodes` + i did, or `electrodes` - i if `flipped`."""

    electrodes: float = 0.0
    flipped: bool = False

    def describe(self, channels: Sequence[str]) -> str:
        # Mixing two neighbours also smooths noise, so the search slightly favours a quarter over none.
        if not self.flipped and abs(self.electrodes) <= 1 / _STEPS_PER_ELECTRODE:
            return "the band is not turned or flipped"
        low, high = (channels[place(self.electrodes) % len(channels)] for place in (math.floor, math.ceil))
        where = f"{channels[0]} now sits " + (
            f"where {low} was" if low == high else f"between the old {low} and {high}"
        )
        if self.flipped:
            return f"the band is flipped, so its channels run the other way round; {where}"
        size = abs(self.electrodes)
        degrees = 360 * size / len(channels)
        unit = "electrode" if size == 1 else "electrodes"
        return f"the band is turned (rotated) by {size:g} {unit} ({degrees:.0f} degrees); {where}"


class Ring:
    def __init__(self, columns: Sequence[FeatureColumn], channels: Sequence[str]) -> None:
        self._columns, self._channels = columns, channels
        number = {name: index for index, name in enumerate(channels)}
        self._keys = [(c.part, tuple(sorted(number.get(name, -1) for name in c.channels))) for c in columns]
        self._position = {key: index for index, key in enumerate(self._keys)}

    @property
    def is_whole(self) -> bool:
        """Whether the columns cover all channels alike, as they may not after `select`."""
        if len(self._channels) < 3 or any(min(places, default=-1) < 0 for _, places in self._keys):
            return False
        return bool((self._order(1, False) >= 0).all() and (self._order(0, True) >= 0).all())

    def shows_in(self, rows: Floats) -> bool:
        """Whether each channel is coupled to the next far more than to the others, and the last to the first."""
        count = len(self._channels)
        if not self.is_whole or channels_of(self._columns) != list(self._channels) or count < 6:
            return False
        coupled, each = coupling(rows.mean(axis=0), self._columns), np.arange(count)
        apart = np.minimum((each[:, None] - each) % count, (each - each[:, None]) % count)
        links = coupled[each, (each + 1) % count]
        chained = np.median(links) > max(0.1, 2 * np.abs(coupled[apart > 1]).mean())
        return bool(chained and links[-1] > 1.5 * max(float(np.median(coupled[apart > 2])), 0))

    def rotated(self, rows: Floats, turn: Rotation) -> Floats:
        """What `rows` would have been with the band turned."""
        whole = math.floor(turn.electrodes)
        share = turn.electrodes - whole
        return (1 - share) * rows[:, self._order(whole, turn.flipped)] + share * rows[
            :, self._order(whole + 1, turn.flipped)
        ]

    def find_rotation(self, old_means: Floats, new_means: Floats, scale: Floats) -> Rotation:
        """The turn that brings the old class means nearest to the new, forgiving half of any common offset."""

        def distance(turn: Rotation) -> float:
            apart = (new_means - self.rotated(old_means, turn)) * scale
            return float(np.square(apart - apart.mean(axis=0) / 2).sum())

        reach = len(self._channels) * _STEPS_PER_ELECTRODE // 2
        steps = sorted(range(-reach + 1, reach + 1), key=abs)  # a tie goes to the least turn
        return min(
            (Rotation(step / _STEPS_PER_ELECTRODE, flip) for flip in (False, True) for step in steps), key=distance
        )

    def _order(self, electrodes: int, flipped: bool) -> Ints:
        """For each column, the one whose value it takes; -1 if there is none."""
        sign, count = -1 if flipped else 1, len(self._channels)
        moved = (
            (part, tuple(sorted((electrodes + sign * at) % count for at in places))) for part, places in self._keys
        )
        return np.array([self._position.get(key, -1) for key in moved])
