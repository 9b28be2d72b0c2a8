"""A made-up forearm: bursts of band-limited noise, in the counts of a Myo.

A gesture's pattern over the channels follows from its name and the subject, never from the seed, so a model
trained on one seed works on another.
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from emgcli.sources.cues import REST, Cue, CuePlan
from emgcli.stream.types import Block, Floats, Header, Recording, Stream, default_channels

DEFAULT_GESTURES = ("fist", "open", "in", "out")
_NOISE_FLOOR = 1.5
_WEAKEST, _STRONGEST = 4.0, 26.0
_CROSSTALK = 0.25
_RAMP_SECONDS = 0.06
# The order of the random draws depends on this, so changing it changes every seeded recording.
_VALUES_AT_ONCE = 1 << 15
_FULL_SCALE = (-128, 127)


@dataclass(frozen=True)
class Simulation:
    fs: float = 200.0
    channels: int = 8
    seed: int = 0
    subject: str = ""
    # Mains frequency in Hz.
    hum: float | None = None
    # The mean lag of the muscle behind a cue, in seconds.
    reaction: float = 0.0


def simulate(settings: Simulation, plan: CuePlan, name: str = "sim") -> Stream:
    """An endless signal that follows `plan`. The note `bursts` lists the true starts and ends, in samples."""
    header = Header(
        "signal",
        default_channels(settings.channels),
        settings.fs,
        units="counts",
        device={"name": "sim", "ring": True, "range": list(_FULL_SCALE)},
    )
    return Stream(header, _blocks(settings, plan, Recording(name, notes={"bursts": []})))


def _blocks(settings: Simulation, plan: CuePlan, recording: Recording) -> Iterator[Block]:
    random = _generator(settings.seed, settings.subject, *plan.gestures, "noise")
    taps = _band_pass_taps(settings.fs)
    size = max(min(_VALUES_AT_ONCE // settings.channels, round(settings.fs)), 1)
    earlier = random.standard_normal((len(taps) - 1, settings.channels))
    start = 0
    while True:
        white = np.concatenate([earlier, random.standard_normal((size, settings.channels))])
        earlier = white[size:]
        band = sum(tap * white[lag : lag + size] for lag, tap in enumerate(taps))
        muscle = band * _envelope(settings, plan, start, size, recording.notes["bursts"])
        data = muscle + _CROSSTALK * (np.roll(muscle, 1, axis=1) + np.roll(muscle, -1, axis=1))
        data += _NOISE_FLOOR * random.standard_normal(data.shape)
        if settings.hum:
            seconds = np.arange(start, start + size)[:, None] / settings.fs
            data += 4 * _NOISE_FLOOR * np.sin(2 * np.pi * settings.hum * seconds + np.arange(settings.channels))
        yield Block(recording, np.clip(np.rint(data), *_FULL_SCALE) + 0.0)
        start += size


def _envelope(settings: Simulation, plan: CuePlan, start: int, size: int, bursts: list[list[int]]) -> Floats:
    samples = np.arange(start, start + size)
    envelope = np.zeros((size, settings.channels))
    longest_lag = round(1.5 * settings.reaction * settings.fs)
    for cue in plan.cues_within(start - longest_lag, start + size):
        if cue.gesture == REST:
            continue
        onset, offset, strength, sway_phase = _repetition(settings, cue)
        if start <= onset < start + size:
            bursts.append([onset, offset])
        edge = np.minimum(samples - onset + 1, offset - samples) / (_RAMP_SECONDS * settings.fs)
        sway = 1 + 0.1 * np.sin(2 * np.pi * 0.7 * samples / settings.fs + sway_phase)
        envelope += (np.clip(edge, 0, 1) * sway)[:, None] * strength
    return envelope


def _repetition(settings: Simulation, cue: Cue) -> tuple[int, int, Floats, float]:
    def spread(size: int, deviation: float, *key: object) -> Floats:
        return np.exp(deviation * _generator(*key).standard_normal(size))

    count, repetition = settings.channels, (settings.seed, settings.subject, cue.gesture, cue.number)
    # Every gesture spans the same range of strengths, in an order of its own.
    rank = _generator(cue.gesture).permutation(count) + _generator(cue.gesture, "level").random(count)
    strength = _WEAKEST * (_STRONGEST / _WEAKEST) ** (rank / count)
    strength *= spread(count, 0.2, settings.subject, cue.gesture) * spread(count, 0.15, settings.subject)
    strength *= spread(count, 0.08, *repetition) * spread(1, 0.12, *repetition, "effort")
    lag, phase = _generator(*repetition, "timing").random(2)
    delay = round(settings.reaction * settings.fs * (0.5 + lag))
    return cue.start + delay, cue.end + delay, strength, 2 * np.pi * phase


def _generator(*key: object) -> np.random.Generator:
    return np.random.default_rng([zlib.crc32(str(part).encode(errors="replace")) for part in key])


def _band_pass_taps(fs: float) -> Floats:
    """A windowed sinc over the band of surface EMG, with unit gain in power."""
    low, high = min(20.0, 0.1 * fs) / fs, min(350.0, 0.45 * fs) / fs
    lags = np.arange(-16, 17)
    taps: Floats = (high * np.sinc(2 * high * lags) - low * np.sinc(2 * low * lags)) * np.hamming(len(lags))
    taps -= taps.mean()
    return taps / float(np.sqrt(np.square(taps).sum()))
