"""A command's warnings of the faults that spoil its result. No sample waits for them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Literal

import numpy as np

from emgcli import messages
from emgcli.dsp.faults import MAINS_HZ, Faults
from emgcli.dsp.filters import Filter
from emgcli.dsp.traits import samples_to_judge
from emgcli.stream.types import Block, Floats, Header, Stream

# The end of a long recording is not judged by itself if it is shorter than this, nor any recording of fewer samples.
_SHORTEST_END_SECONDS, _FEWEST_SAMPLES = 2.0, 64
# A notch this near removes the hum.
_NOTCH_WITHIN_HZ = 1.0


@dataclass(frozen=True)
class FaultCheck:
    # A property of `Faults`.
    fault: Literal["clipped", "much_clipped", "hum", "strong_hum", "held", "dropouts"]
    # What it does to the result, after "which".
    harm: str

    @property
    def is_hum(self) -> bool:
        return self.fault in ("hum", "strong_hum")

    def complaint(self, faults: Faults, header: Header) -> str:
        """What follows the recording's name; "" if no channel has the fault."""
        found = np.flatnonzero(getattr(faults, self.fault)).tolist()
        if not found:
            return ""
        channels = messages.listed([header.columns[at] for at in found])
        if self.is_hum:
            way_out = f"remove it first with `emg filter --notch {faults.mains}`"
            return f"has {faults.mains} Hz hum in {channels}, which {self.harm}; {way_out}"
        if self.fault == "held":
            way_out = "the sensor's true rate is lower than the file's, so use only amplitudes"
            return f"has held samples in {channels}, which {self.harm}; {way_out}"
        if self.fault == "dropouts":
            way_out = "`emg plot` shows where, and `emg convert` can leave that time or channel out"
            return f"goes flat for a while in {channels}, which {self.harm}; {way_out}"
        shares = messages.listed([f"{header.columns[at]} ({faults.clipped_share[at]:.1%} of samples)" for at in found])
        return f"is clipped in {shares}, which {self.harm}; if you can, record it again with less gain"


def watched_for_faults(signal: Stream, *checks: FaultCheck, notches: Iterable[float] = ()) -> Stream:
    """The same signal. Each check warns once, of the first stretch that has the fault. `notches` are yet to come."""
    header = signal.header
    filters = [step for step in header.history if isinstance(step, Filter)]
    notches = [*notches, *(hz for step in filters for hz in step.notch)]
    mains = [each for each in MAINS_HZ if all(abs(each - hz) > _NOTCH_WITHIN_HZ for hz in notches)]
    # A filter hides the other faults, so it has warned of them itself.
    left = [check for check in checks if (mains and not header.form.rectified if check.is_hum else not filters)]
    return replace(signal, blocks=_watched(signal, left, mains)) if left else signal


def _watched(signal: Stream, checks: list[FaultCheck], mains: list[int]) -> Iterator[Block]:
    """The stretches count from each recording's start, so that the warnings do not depend on the blocks."""
    header, size = signal.header, samples_to_judge(signal.header)

    def judge(name: str, data: Floats) -> None:
        faults = Faults(data, header, varied, mains)
        varied[:] = faults.varied
        for check in list(checks):
            if complaint := check.complaint(faults, header):
                checks.remove(check)
                messages.warn(f"{name} {complaint}")

    for recording, blocks in groupby(signal.blocks, key=lambda block: block.recording):
        varied = np.zeros(len(header.columns), bool)
        held: list[Floats] = []
        rows, fewest = 0, _FEWEST_SAMPLES
        for block in blocks:
            yield block
            if checks:
                held.append(block.data)
                rows += len(block)
            while checks and rows >= size:
                rows -= size
                last = held.pop()
                cut = len(last) - rows
                data, held = np.concatenate([*held, last[:cut]]), [last[cut:]]
                judge(recording.name, data)
                del data
                fewest = max(round(_SHORTEST_END_SECONDS * header.rate), _FEWEST_SAMPLES)
        if checks and rows >= fewest:
            judge(recording.name, np.concatenate(held))
