"""The samples that are factorised, group by group, and the checks that they are envelopes of like size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from emgcli import messages
from emgcli.cycles.groups import SUBJECT, Key, values_of
from emgcli.cycles.stretching import Stretcher
from emgcli.dsp.filters import Filter
from emgcli.dsp.traits import FAINT_SHARE, Check, refuse, watched
from emgcli.errors import EmgError
from emgcli.io.infer.timing import read_ahead
from emgcli.segments.listing import Segment
from emgcli.stream.stages import whole_recordings
from emgcli.stream.types import Bools, Floats, Header, Stream, runs

_TAKE_ENVELOPES = "put `emg filter --hp 20 --envelope 6 --zero-phase | emg normalize --peak` before this command"
# The fit counts squared errors, so a channel this many times smaller than another counts 4% as much.
_UNLIKE_SIZE = 5
# Of a channel's power, the share below 0. Raw EMG has half there, and an envelope's dips almost none.
_NEGATIVE_SHARE = 0.25
_FEWEST_SAMPLES = 10


@dataclass(frozen=True)
class Piece:
    """A stretched segment, or in a signal without segments a run of samples."""

    segment: Segment
    # In percent of the cycle, or in seconds.
    places: Floats
    # Samples x channels.
    values: Floats


def grouped_pieces(signal: Stream, by: Sequence[str], stretcher: Stretcher | None) -> dict[Key, list[Piece]]:
    header = signal.header
    last = header.last(Filter)
    if last and last.rectify and not (last.smooth or last.rms or last.envelope):
        messages.warn("the signal is rectified but not smoothed, so it is mostly noise; use `emg filter --envelope 6`")
    if header.surely_live:
        messages.note("this needs all its input, so nothing comes out until the recording ends")
    if header.live:
        # A live source may report a gap late.
        signal = Stream(header, read_ahead(signal.blocks))
    signal = watched(
        signal,
        Check("raw", f"is raw EMG in {{}}, and synergies are found in envelopes; {_TAKE_ENVELOPES}", tell=refuse),
        Check("offset", f"looks like raw EMG with an offset in {{}}; if it is, {_TAKE_ENVELOPES}"),
    )
    groups: dict[Key, list[Piece]] = {}
    for piece in _stretched(signal, stretcher) if stretcher else _unstretched(signal, by_label="label" in by):
        groups.setdefault(values_of(piece.segment, by), []).append(piece)
    if not groups:
        raise EmgError("the input has no samples")
    subjects = [{each.segment.recording.tags.get(SUBJECT, ""): None for each in group} for group in groups.values()]
    if len(pooled := max(subjects, key=len)) > 1:
        messages.warn(
            f"several subjects ({messages.listed(list(pooled))}) are pooled, so the synergies are no one person's, and "
            f"a longer recording counts more; --by {','.join([SUBJECT, *by])} gives each their own"
        )
    return groups


def _stretched(signal: Stream, stretcher: Stretcher) -> Iterator[Piece]:
    return (Piece(cycle.segment, cycle.places, cycle.values) for cycle in stretcher.cycles(signal))


def _unstretched(signal: Stream, *, by_label: bool) -> Iterator[Piece]:
    for whole in whole_recordings(signal.blocks):
        labels = whole.labels if by_label and whole.labels is not None else np.full(len(whole), "")
        for start, end in runs(labels):
            segment = Segment(whole.recording, start, end, str(labels[start]))
            yield Piece(segment, np.arange(start, end) / signal.header.rate, whole.data[start:end])


class Inspection:
    """Joins the pieces of each group, and tells of each fault once for all the groups."""

    def __init__(self, header: Header) -> None:
        self._header = header
        # For each complaint, the groups.
        self._found: dict[str, list[str]] = {}

    def joined(self, group: str, pieces: Sequence[Piece]) -> Floats:
        """Samples x channels, with no value below 0. `group` is empty if there is only one."""
        data = np.concatenate([piece.values for piece in pieces])
        subject, channels = group or "the input", data.shape[1]
        if len(data) < (fewest := max(_FEWEST_SAMPLES, channels + 1)):
            raise EmgError(
                f"{subject} has only {messages.counted(len(data), 'sample')}, and the synergies of {channels} channels "
                f"need {fewest} or more; give a longer recording, or more --points"
            )
        varies = np.ptp(data, axis=0) > 0
        if not varies.any() or data.max() <= 0:
            raise EmgError(f"{subject} has no activity: each channel is constant or below 0; `emg plot` shows them")
        scaled = data / np.abs(data).max()
        negative = np.square(np.minimum(scaled, 0)).sum(axis=0) > _NEGATIVE_SHARE * np.square(scaled).sum(axis=0)
        if 2 * (negative & varies).sum() > varies.sum():
            raise EmgError(f"{subject} swings far below 0, as raw EMG does and envelopes do not; {_TAKE_ENVELOPES}")
        self._check_channels(group, data, varies, negative & varies)
        return data.clip(min=0)

    def _check_channels(self, group: str, data: Floats, varies: Bools, negative: Bools) -> None:
        leave_out = "`emg convert --columns` leaves channels out"
        if not varies.all():
            self.add(group, f"there is no signal in {self._names(~varies)}, so those weights mean nothing; {leave_out}")
        if negative.any():
            self.add(group, f"much of {self._names(negative)} lies below 0, and counts as 0; is it EMG? {leave_out}")
        peaks, usable = data.max(axis=0), varies & ~negative
        largest = np.where(usable, peaks, 0).argmax()
        if (small := usable & (_UNLIKE_SIZE * peaks < peaks[largest])).any():
            may_be_dead = peaks[small].min() < FAINT_SHARE * peaks[largest]
            unless = ", unless `emg info` shows that they are dead" if may_be_dead else ""
            self.add(
                group,
                f"the channels differ widely in size: {self._header.columns[largest]} is over {_UNLIKE_SIZE} times "
                f"{self._names(small)}, which hardly count; put `emg normalize --peak` before this command{unless}",
            )

    def _names(self, channels: Bools) -> str:
        return messages.listed([self._header.columns[at] for at in np.flatnonzero(channels)])

    def add(self, group: str, complaint: str) -> None:
        self._found.setdefault(complaint, []).append(group)

    def tell(self) -> None:
        for complaint, groups in self._found.items():
            messages.warn(f"{messages.listed(groups, 4)}: {complaint}" if groups[0] else complaint)
