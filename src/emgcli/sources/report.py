"""The line that ends every recording, while there is still time to repeat it."""

from collections import Counter

import numpy as np

from emgcli import messages
from emgcli.sources.source import Loss, Source
from emgcli.stream.types import Floats, Header

_CLIPPED_SHARE = 0.01
# The highest readings of the converters on common boards, for a device that does not state its range.
_FULL_SCALES = (255, 1023, 4095, 16383, 32767, 65535)
_ROWS_AT_ONCE = 256


class Health:
    """Finds dead and clipped channels, in constant memory."""

    def __init__(self, header: Header) -> None:
        self.samples = 0
        self._header = header
        self._waiting: list[Floats] = []
        self._waiting_from = 0
        # The lowest value of each channel and, negated, its highest; and how often each occurred.
        self._extremes = np.full((2, len(header.columns)), np.inf)
        self._hits = np.zeros(self._extremes.shape, np.int64)

    def add(self, data: Floats) -> None:
        self._waiting.append(data)
        self.samples += len(data)
        if self.samples - self._waiting_from >= _ROWS_AT_ONCE:
            self._fold()

    def dead_and_clipped(self) -> tuple[list[str], list[str]]:
        self._fold()
        lowest, highest = self._extremes[0], -self._extremes[1]
        dead = (lowest == highest) & (self.samples > 1)
        if bounds := self._header.device.get("range"):
            at_bottom, at_top = lowest <= bounds[0], highest >= bounds[1]
        else:
            # An envelope rests on zero, so zero counts as a limit only for a channel that spans the whole scale.
            at_top = np.isin(highest, _FULL_SCALES)
            at_bottom = at_top & ((lowest == 0) | (lowest == -highest - 1))
        hits = self._hits[0] * at_bottom + self._hits[1] * at_top
        clipped = (hits > max(_CLIPPED_SHARE * self.samples, 2)) & ~dead
        names = np.array(self._header.columns)
        return names[dead].tolist(), names[clipped].tolist()

    def _fold(self) -> None:
        if not self._waiting:
            return
        data = np.concatenate(self._waiting)
        self._waiting, self._waiting_from = [], self.samples
        for side, values in enumerate((data, -data)):
            extreme = np.minimum(values.min(axis=0), self._extremes[side])
            self._hits[side] = self._hits[side] * (extreme == self._extremes[side]) + (values == extreme).sum(axis=0)
            self._extremes[side] = extreme


class Losses:
    def __init__(self) -> None:
        self.gaps = 0
        # By reason.
        self.missing: Counter[str] = Counter()

    def add(self, loss: Loss) -> None:
        self.gaps += 1
        self.missing[loss.reason.partition(" of ")[0]] += loss.missing or 0

    def __str__(self) -> str:
        if not self.gaps:
            return "no losses"
        total = self.missing.total()
        amount = f"at least {messages.counted(total, 'sample')}" if total else "samples"
        return f"{amount} lost in {messages.counted(self.gaps, 'gap')} ({messages.listed(list(self.missing), 4)})"


def summary(device: Source, health: Health, losses: Losses, unwritten: int) -> str:
    """`unwritten` samples were still queued when the output failed or the user would wait no longer."""
    fs, measured = device.header.rate, device.meter.rate
    if not device.real_time:
        rate = f"{fs:g} Hz (not paced)"
    else:
        rate = f"{fs:g} Hz ({'too short to measure' if measured is None else f'measured {measured:.1f} Hz'})"
    parts = [f"{messages.counted(health.samples, 'sample')} ({health.samples / fs:.1f} s) at {rate}"]
    parts += [str(losses)] if losses.gaps or not unwritten else []
    parts += [f"{messages.counted(unwritten, 'more sample')} received but not written"] if unwritten else []
    parts += [f"{messages.counted(count, name)} skipped" for name, count in device.oddities().items() if count]
    dead, clipped = health.dead_and_clipped()
    faults = [f"{kind}: {messages.listed(names)}" for kind, names in (("dead", dead), ("clipped", clipped)) if names]
    return "; ".join(parts + (faults or ["no dead or clipped channels"]))
