"""A command's warnings of the faults that spoil its result. No sample waits for them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Literal

import numpy as np

from emgcli import messages
from emgcli.dsp.faults import MAINS_HZ
from emgcli.dsp.filters import Filter
from emgcli.dsp.survey import Survey
from emgcli.stream.types import BLOCK_VALUES, Block, Floats, Header, Stream

# The end of a long recording is not judged by itself if it is shorter than this, nor any recording of fewer samples.
_SHORTEST_END_SECONDS, _FEWEST_SAMPLES = 2.0, 64
# A notch this near removes the hum.
_NOTCH_WITHIN_HZ = 1.0


@dataclass(frozen=True)
class FaultCheck:
    # A property of `Survey`.
    fault: Literal["clipped", "much_clipped", "hum", "strong_hum", "held", "dropouts"]
    # What it does to the result, after "which".
    harm: str

    @property
    def is_hum(self) -> bool:
        return self.fault in ("hum", "strong_hum")

    def complaint(self, survey: Survey, header: Header) -> str:
        """What follows the recording's name; "" if no channel has the fault."""
        found = np.flatnonzero(getattr(survey, self.fault)).tolist()
        if not found:
            return ""
        channels = messages.listed([header.columns[at] for at in found])
        if self.is_hum:
            way_out = f"remove it first with `emg filter --notch {survey.mains}`"
            return f"has {survey.mains} Hz hum in {channels}, which {self.harm}; {way_out}"
        if self.fault == "held":
            way_out = "the sensor's true rate is lower than the file's, so use only amplitudes"
            return f"has held samples in {channels}, which {self.harm}; {way_out}"
        if self.fault == "dropouts":
            way_out = "`emg plot` shows where, and `emg convert` can leave that time or channel out"
            return f"goes flat for a while in {channels}, which {self.harm}; {way_out}"
        shares = messages.listed([f"{header.columns[at]} ({survey.clipped_share[at]:.1%} of samples)" for at in found])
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
    for recording, blocks in groupby(signal.blocks, key=lambda block: block.recording):
        watch = _Watch(recording.name, signal.header, checks, mains)
        for block in blocks:
            yield block
            if checks:
                watch.add(block.data)
        if checks:
            watch.finish()


class _Watch:
    """Of one recording. Its stretches count from the start, so that the warnings do not depend on the blocks."""

    def __init__(self, name: str, header: Header, checks: list[FaultCheck], mains: list[int]) -> None:
        """A check that has warned is removed from `checks`."""
        self._name, self._header, self._checks, self._mains = name, header, checks, mains
        self._survey, self._fewest = Survey(header, mains), _FEWEST_SAMPLES
        # The small blocks of a live source are surveyed many at a time.
        self._waiting: list[Floats] = []
        self._waiting_rows = 0

    def add(self, data: Floats) -> None:
        self._waiting.append(data)
        self._waiting_rows += len(data)
        is_due = self._survey.rows + self._waiting_rows >= self._survey.length
        if is_due or self._waiting_rows * data.shape[1] >= BLOCK_VALUES // 2:
            self._flush()

    def finish(self) -> None:
        if self._waiting:
            self._flush()
        if self._survey.rows >= self._fewest:
            self._judge()

    def _flush(self) -> None:
        data = self._waiting[0] if len(self._waiting) == 1 else np.concatenate(self._waiting)
        self._waiting, self._waiting_rows = [], 0
        while len(data):
            room = self._survey.length - self._survey.rows
            self._survey.add(data[:room])
            data = data[room:]
            if self._survey.rows == self._survey.length:
                self._judge()
                self._survey = Survey(self._header, self._mains, before=self._survey)
                self._fewest = max(round(_SHORTEST_END_SECONDS * self._header.rate), _FEWEST_SAMPLES)

    def _judge(self) -> None:
        for check in list(self._checks):
            if complaint := check.complaint(self._survey, self._header):
                self._checks.remove(check)
                messages.warn(f"{self._name} {complaint}")
