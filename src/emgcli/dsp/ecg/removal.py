"""`emg filter --ecg`: each channel in which `emg info` would find a heartbeat loses it."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from emgcli import messages
from emgcli.dsp import iir
from emgcli.dsp.ecg.beats import find_beats
from emgcli.dsp.ecg.subtraction import without_beats
from emgcli.dsp.faults import HUM_SHARE, MAINS_HZ
from emgcli.dsp.filters import NOTCH_QUALITY
from emgcli.dsp.traits import ECG_BELOW_HZ, ECG_STRETCHES, FEWEST_BEATS, LOWEST_ECG_RATE, Beats, Traits
from emgcli.errors import EmgError
from emgcli.stream.segments import ECG_NOTE
from emgcli.stream.stages import each_whole
from emgcli.stream.types import Block, Floats, Header, Stream

# In a recording's notes: by channel, the number of beats that were removed.
REMOVED_NOTE = "heartbeats_removed"
_STRETCH_SECONDS, _MOST_STRETCHES = 60, 8
_MOST_PASSES = 3
# One interval of a heart differs from the next by more than this.
_CLOCKWORK_SECONDS = 0.001


def without_ecg(signal: Stream) -> Iterator[Block]:
    header = signal.header
    if header.surely_live:
        raise EmgError(
            "`emg filter --ecg` needs a whole recording, and this input is live; save the recording first. "
            f"For live use, filter and train with --hp {ECG_BELOW_HZ}, which only weakens a heartbeat"
        )
    if header.form.shaped:
        raise EmgError("--ecg needs raw EMG, but this is rectified or smoothed; put --ecg in the first `emg filter`")
    if header.rate < LOWEST_ECG_RATE:
        raise EmgError(
            f"--ecg needs {LOWEST_ECG_RATE} Hz or more, but this signal has {header.rate:g} Hz; leave it out"
        )
    return each_whole(signal.blocks, partial(_cleaned, header))


def _cleaned(header: Header, whole: Block) -> Block:
    fs, data = header.rate, whole.data
    places: dict[str, Floats] = {}
    for channel, seeds in _clear_beats(whole.data, fs).items():
        samples, beats = _without_heart(whole.data[:, channel], fs, seeds)
        if len(beats):
            data = data.copy() if data is whole.data else data
            data[:, channel], places[header.columns[channel]] = samples, beats
    notes = whole.recording.notes
    notes[REMOVED_NOTE] = {name: len(places.get(name, ())) for name in header.columns}
    if places:
        notes.pop(ECG_NOTE, None)
    _tell(whole.recording.name, places, header)
    return whole.with_data(data)


def _without_heart(samples: Floats, fs: float, seeds: Beats) -> tuple[Floats, Floats]:
    """With the places of the beats. Where posture changes their shape or size, a further pass takes those left."""
    # So that no power overflows or vanishes, whatever the unit.
    scale = np.ptp(samples[seeds.places[0] : seeds.places[1]])
    hum = _strong_hum(samples / scale, fs, seeds)
    result, places = samples / scale - hum, np.empty(0)
    for _ in range(_MOST_PASSES):
        heart = find_beats(result, fs, seeds.places, seeds.period, removed=places)
        if len(heart.families[0]) < FEWEST_BEATS:
            break
        result, places = without_beats(result, fs, heart), np.sort(np.concatenate([places, *heart.families]))
        if not (left := _clear_beats(result[:, None], fs)):
            break
        seeds = left[0]
    return (result + hum) * scale, places


def _strong_hum(samples: Floats, fs: float, seeds: Beats) -> Floats | float:
    """It is set aside, or some would go with each beat, and a notch could not remove the rest."""
    if not (notches := [iir.notch(hz, NOTCH_QUALITY, fs) for hz in MAINS_HZ if hz < 0.49 * fs]):
        return 0.0
    filters, pad = iir.Cascade(notches, 1), round(fs)

    def hum_of(values: Floats) -> Floats:
        return values - filters.both_ways(values[:, None], pad)[:, 0]

    stretch = samples[seeds.places[0] : seeds.places[-1]]
    return hum_of(samples) if hum_of(stretch).var() > HUM_SHARE * stretch.var() else 0.0


def _clear_beats(data: Floats, fs: float) -> dict[int, Beats]:
    """By channel, those of the stretch that shows the most. Of a long recording, a few stretches are enough."""
    length = round(_STRETCH_SECONDS * fs)
    count = min(-(-len(data) // length), _MOST_STRETCHES)
    found: dict[int, list[Beats]] = {}
    for start in np.linspace(0, max(len(data) - length, 0), count).astype(int).tolist():
        for channel, beats in Traits(data[start : start + length], fs).heartbeats.items():
            found.setdefault(channel, []).append(Beats(beats.places + start, beats.period))
    return {
        channel: max(each, key=lambda beats: len(beats.places))
        for channel, each in sorted(found.items())
        if len(each) > ECG_STRETCHES * count
    }


def _tell(name: str, places: dict[str, Floats], header: Header) -> None:
    if not places and header.form.high_pass >= ECG_BELOW_HZ:
        messages.warn(f"{name}: no heartbeat was found, but a high-pass can hide one; put --ecg first")
    elif not places:
        messages.note(f"{name}: no heartbeat was found, so --ecg changes nothing")
    else:
        counts = ", ".join(f"{len(beats)} from {channel}" for channel, beats in places.items())
        others = messages.listed([channel for channel in header.columns if channel not in places])
        unchanged = f"; none was found in {others}, which --ecg leaves unchanged" if others else ""
        messages.note(f"{name}: heartbeats removed: {counts}{unchanged}")
    if regular := [channel for channel, beats in places.items() if _is_clockwork(beats, header.rate)]:
        messages.note(
            f"{name}: the beats in {messages.listed(regular)} are as regular as a clock; "
            "if they are responses to a stimulator, leave out --ecg"
        )


def _is_clockwork(beats: Floats, fs: float) -> bool:
    return bool(np.median(np.abs(np.diff(beats, 2))) < _CLOCKWORK_SECONDS * fs)
