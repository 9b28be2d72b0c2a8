"""What a high-pass leaves of a heartbeat. No later command could tell it from EMG, so the filter notes it."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from emgcli.dsp import iir
from emgcli.dsp.filters import Filter
from emgcli.dsp.traits import Beats, Traits, samples_to_judge
from emgcli.stream.segments import ECG_NOTE
from emgcli.stream.types import Block, Floats, Header, Recording, Stream

_HALF_BEAT_SECONDS = 0.06
# Of the power in a beat to that just before or after it. Less does not pass for a burst.
_STANDS_OUT = 2.0


def noting_ecg_left(signal: Stream, step: Filter) -> Stream:
    """The same signal. Each recording's start is judged, and no sample waits."""
    header, most = signal.header, samples_to_judge(signal.header)

    def blocks() -> Iterator[Block]:
        for recording, own in groupby(signal.blocks, key=lambda block: block.recording):
            held, rows = [], 0
            for block in own:
                if rows < most:
                    held.append(block.data)
                    rows += len(block)
                yield block
            if rows >= 2 * header.rate:
                _note(recording, np.concatenate(held)[:most], header, step)

    return Stream(header, blocks())


def _note(recording: Recording, data: Floats, header: Header, step: Filter) -> None:
    """A channel whose heartbeat an earlier high-pass has hidden keeps that filter's note."""
    earlier = recording.notes.pop(ECG_NOTE, None)
    shares = dict(earlier) if isinstance(earlier, dict) else {}
    for channel, beats in Traits(data, header.rate).heartbeats.items():
        filters, samples = iir.Cascade(step.sections(header.rate)[0], 1), data[:, [channel]]
        filtered = filters.both_ways(samples) if step.zero_phase else iir.Running(filters, samples[0]).push(samples)
        shares[header.columns[channel]] = _share(filtered[:, 0], beats, round(_HALF_BEAT_SECONDS * header.rate))
    if shares := {channel: share for channel, share in shares.items() if share}:
        recording.notes[ECG_NOTE] = shares


def _share(samples: Floats, beats: Beats, half: int) -> float:
    """What the beats add to the RMS at rest, as a share of the mean RMS; 0 if they do not even stand out."""
    power = np.square(samples / np.abs(samples).max())
    thirds = power[beats.places[:, None] + np.arange(-3 * half, 3 * half)].reshape(-1, 3, 2 * half).mean(axis=2)
    beside = thirds[:, ::2].mean(axis=1)
    # The quietest beats, since EMG may hide the others.
    quiet = beside <= np.quantile(beside, 0.25)
    in_beat, around = np.median(thirds[quiet, 1]), np.median(beside[quiet])
    if in_beat <= _STANDS_OUT * around:
        return 0.0
    added = np.sqrt(around + (in_beat - around) * 2 * half / beats.period) - np.sqrt(around)
    period = round(beats.period)
    usual = np.sqrt(power[: len(power) // period * period].reshape(-1, period).mean(axis=1)).mean()
    return float(f"{added / usual:.2g}")
