"""Electrodes in a ring round the arm: whether they are one, and how it was rotated or flipped."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emgcli import messages
from emgcli.features.columns import channels_of
from emgcli.features.extract import Features
from emgcli.learn.table import columns_of
from emgcli.models.rda import coupling
from emgcli.stream.join import same_rate
from emgcli.stream.types import Floats, Header, Ints

_MYO_CHANNELS, _MYO_RATE = 8, 200.0
# Rotations within so many electrodes of each other count as the same.
NEAR = 0.5


@dataclass(frozen=True)
class Rotation:
    """Channel i, from 0, now reads what channel `electrodes` + i did, or `electrodes` - i if `flipped`."""

    electrodes: float = 0.0
    flipped: bool = False

    def apart(self, other: "Rotation", channels: int) -> float:
        """In electrodes, the shorter way round; infinite if only one is flipped."""
        apart = (self.electrodes - other.electrodes) % channels
        return min(apart, channels - apart) if self.flipped == other.flipped else math.inf

    def is_near(self, other: "Rotation", channels: int) -> bool:
        return self.apart(other, channels) <= NEAR

    def describe(self, channels: Sequence[str]) -> str:
        # Mixing two neighbours also smooths noise, so a search slightly favours a quarter over none.
        if not self.flipped and abs(self.electrodes) <= 0.25:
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
    def __init__(self, features: Header) -> None:
        columns = columns_of(features)
        channels = list(features.form.channels) if features.last(Features) else channels_of(columns)
        self._columns, self.channels = columns, channels
        number = {name: index for index, name in enumerate(channels)}
        self._keys = [(c.part, tuple(sorted(number.get(name, -1) for name in c.channels))) for c in columns]
        self._position = {key: index for index, key in enumerate(self._keys)}

    @property
    def is_whole(self) -> bool:
        """Whether the columns cover all channels alike, as they may not after `select`."""
        if len(self.channels) < 3 or any(min(places, default=-1) < 0 for _, places in self._keys):
            return False
        return bool((self._order(1, False) >= 0).all() and (self._order(0, True) >= 0).all())

    def is_myo(self, rows: Floats, *headers: Header) -> bool:
        """Files from other programs do not name their device, so a Myo has to be recognised."""
        unnamed = all(not header.device.get("name") and same_rate(_MYO_RATE, header.fs) for header in headers)
        return unnamed and len(self.channels) == _MYO_CHANNELS and self._shows_in(rows)

    def _shows_in(self, rows: Floats) -> bool:
        """Whether each channel is coupled to the next far more than to the others, and the last to the first."""
        count = len(self.channels)
        if not self.is_whole or channels_of(self._columns) != list(self.channels) or count < 6:
            return False
        coupled, each = np.abs(coupling(rows.mean(axis=0), self._columns)), np.arange(count)
        apart = np.minimum((each[:, None] - each) % count, (each - each[:, None]) % count)
        links = coupled[each, (each + 1) % count]
        chained = np.median(links) > max(0.1, 2 * coupled[apart > 1].mean())
        return bool(chained and links[-1] > 1.5 * np.median(coupled[apart > 2]))

    def rotations(self, steps_per_electrode: int) -> list[Rotation]:
        """Every way to wear it; the least rotated come first."""
        reach = len(self.channels) * steps_per_electrode // 2
        steps = sorted(range(-reach + 1, reach + 1), key=abs)
        return [Rotation(step / steps_per_electrode, flipped) for flipped in (False, True) for step in steps]

    def find_rotation(self, old_means: Floats, new_means: Floats, scale: Floats) -> Rotation:
        """The one that brings the old class means nearest to the new, forgiving half of any common offset."""

        def distance(rotation: Rotation) -> float:
            apart = (new_means - self.rotated(old_means, rotation)) * scale
            return float(np.square(apart - apart.mean(axis=0) / 2).sum())

        return min(self.rotations(4), key=distance)

    def order(self, rotation: Rotation) -> Ints:
        """For each column, the one whose value it takes under the whole electrodes of this rotation."""
        return self._order(int(rotation.electrodes), rotation.flipped)

    def rotated(self, rows: Floats, rotation: Rotation) -> Floats:
        """What `rows` would have been with the band rotated."""
        whole = math.floor(rotation.electrodes)
        share = rotation.electrodes - whole
        below, above = (rows[:, self._order(electrodes, rotation.flipped)] for electrodes in (whole, whole + 1))
        return (1 - share) * below + share * above

    def _order(self, electrodes: int, flipped: bool) -> Ints:
        """For each column, the one whose value it takes; -1 if there is none."""
        sign, count = -1 if flipped else 1, len(self.channels)
        moved = (
            (part, tuple(sorted((electrodes + sign * at) % count for at in places))) for part, places in self._keys
        )
        return np.array([self._position.get(key, -1) for key in moved])


def why_no_rotation(ring: bool | None, band: Ring, rows: Floats, *headers: Header) -> str:
    """Empty if a rotation can be looked for. `ring` is what the user said."""
    if ring is False:
        return "--no-ring was given"
    stated = ring or any(header.device.get("ring") for header in headers)
    if not stated and not band.is_myo(rows, *headers):
        return "nothing shows that these sensors form a ring; if they do, give --ring"
    if not band.is_whole:
        return "the model's columns do not cover all channels in the same way"
    if not stated:
        messages.note(
            "treating the sensors as a Myo's ring, because of their number, rate and coupling; if they are not a "
            "ring, give --no-ring"
        )
    return ""
