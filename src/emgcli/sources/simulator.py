"""A made-up forearm: bursts of band-limited noise, in the counts of a Myo.

A gesture's pattern over the channels follows from its name and the subject, never from the seed, so a model
trained on one seed works on another.

With transitions, the next gesture's muscles act at a gesture's onset, and the previous gesture's after its release.
A target is the effort in percent. It varies between and within repetitions, and is 0 at rest.

A brief gesture varies in delay, speed and strength, and has two halves. Some pairs differ only in the order of their
halves: `in` and `out`, `left` and `right`, `up` and `down`, and any NAME and NAME-back.
"""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from emgcli import limits
from emgcli.errors import UsageError
from emgcli.sources.cues import Cue, CuePlan
from emgcli.sources.flags import FAST, Flag
from emgcli.sources.kind import SourceKind
from emgcli.sources.playback import Playback
from emgcli.sources.settings import Settings
from emgcli.sources.source import Source
from emgcli.stream.labels import OTHER, REST
from emgcli.stream.types import RESERVED_COLUMNS, Block, Floats, Header, Ints, Recording, Stream, default_channels

_GESTURES = ("fist", "open", "in", "out")
_RATE = 200.0
_NOISE_FLOOR = 1.5
_WEAKEST, _STRONGEST = 4.0, 26.0
_CROSSTALK = 0.25
_RAMP_SECONDS = 0.06
_TRANSITION_SECONDS = (0.22, 0.34)
# With a target: the range of a repetition's mean effort, and how far and how fast the effort swings about that.
_EFFORTS, _EFFORT_SWING, _EFFORT_HZ = (0.35, 0.8), 0.25, 0.4
# The order of the random draws depends on this, so changing it changes every seeded recording.
_VALUES_AT_ONCE = 1 << 15
# Other movement has so many patterns, at this share of a gesture's effort.
_OTHER_KINDS, _OTHER_EFFORT = 16, 0.7
# A brief gesture: how long after its cue it starts, and how long it takes. People vary from one to the next.
_BRIEF_LAG_SECONDS, _BRIEF_SECONDS, _BRIEF_SPEEDS, _BRIEF_EFFORTS = (0.25, 0.7), (0.38, 0.64), (0.8, 1.25), (0.8, 1.25)
# Such a brief gesture is the other one with its halves swapped, as any NAME-back is to NAME.
_REVERSE_OF = {"out": "in", "right": "left", "down": "up"}
_FULL_SCALE = (-128, 127)


@dataclass(frozen=True)
class Simulation:
    fs: float = _RATE
    channels: int = 8
    seed: int = 0
    subject: str = ""
    # Mains frequency in Hz.
    hum: float | None = None
    # The mean lag of the muscle behind a cue, in seconds.
    reaction: float = 0.0
    # Electrode shift: the channels are reversed if `flip`, and then move up by `rotate`, round the ring.
    rotate: float = 0.0
    flip: bool = False
    # Another gesture's muscles act as a gesture starts, and as it lets go.
    transitions: bool = False
    # The name of the target that holds the effort, in percent. The effort varies only with one.
    target: str | None = None


def simulate(settings: Simulation, plan: CuePlan, name: str = "sim") -> Stream:
    """An endless signal that follows `plan`. The note `bursts` lists the true starts and ends, in samples."""
    header = Header(
        "signal",
        default_channels(settings.channels),
        settings.fs,
        units="counts",
        device={"name": "sim", "ring": True, "range": list(_FULL_SCALE)},
        target_names=(settings.target,) if settings.target else (),
    )
    return Stream(header, _blocks(settings, plan, Recording(name, notes={"bursts": []})))


def _blocks(settings: Simulation, plan: CuePlan, recording: Recording) -> Iterator[Block]:
    random = _generator(settings.seed, settings.subject, *plan.gestures, "noise")
    taps = _band_pass_taps(settings.fs)
    size = max(min(_VALUES_AT_ONCE // settings.channels, round(settings.fs)), 1)
    earlier = random.standard_normal((len(taps) - 1, settings.channels))
    start, other = 0, _other_movement(settings, plan)
    while True:
        white = np.concatenate([earlier, random.standard_normal((size, settings.channels))])
        earlier = white[size:]
        band = sum(tap * white[lag : lag + size] for lag, tap in enumerate(taps))
        envelope, effort = _envelope(settings, plan, start, size, recording.notes["bursts"])
        if other:
            envelope += _OTHER_EFFORT * _envelope(settings, other, start, size, [])[0]
        muscle = band * envelope
        data = muscle + _CROSSTALK * (np.roll(muscle, 1, axis=1) + np.roll(muscle, -1, axis=1))
        data += _NOISE_FLOOR * random.standard_normal(data.shape)
        if settings.hum:
            seconds = np.arange(start, start + size)[:, None] / settings.fs
            data += 4 * _NOISE_FLOOR * np.sin(2 * np.pi * settings.hum * seconds + np.arange(settings.channels))
        if settings.flip:
            data = data[:, ::-1]
        data = np.roll(data, math.floor(settings.rotate) % settings.channels, axis=1)
        targets = np.round(100 * effort[:, None], 2) if settings.target else None
        yield Block(recording, np.clip(np.rint(data), *_FULL_SCALE) + 0.0, targets=targets)
        start += size


def _other_movement(settings: Simulation, plan: CuePlan) -> CuePlan | None:
    """Brief movements that are none of the gestures, as cues that nobody sees."""
    start = 0 if plan.gestures == (OTHER,) else plan.other_start
    names = tuple(f"{OTHER} {number}" for number in _generator(settings.seed, OTHER).integers(_OTHER_KINDS, size=100))
    return (
        None if start is None else CuePlan(names, None, math.ceil(0.8 * settings.fs), round(0.3 * settings.fs), start)
    )


def _envelope(
    settings: Simulation, plan: CuePlan, start: int, size: int, bursts: list[list[int]]
) -> tuple[Floats, Floats]:
    """The amplitude of each channel, and the effort that is meant."""
    samples, fs = np.arange(start, start + size), settings.fs
    envelope, efforts = np.zeros((size, settings.channels)), np.zeros(size)
    longest_lag = round(1.5 * settings.reaction * fs) + math.ceil(_TRANSITION_SECONDS[1] * fs)
    if plan.discrete:
        longest_lag += math.ceil((_BRIEF_LAG_SECONDS[1] + _BRIEF_SECONDS[1] / _BRIEF_SPEEDS[0]) * fs)
    for cue in plan.cues_within(start - longest_lag, start + size):
        if cue.gesture in (REST, OTHER):
            continue
        repetition = (settings.seed, settings.subject, cue.gesture, cue.number)
        lag, phase = _generator(*repetition, "timing").random(2)
        delay = round(settings.reaction * fs * (0.5 + lag))
        onset, offset = cue.start + delay, cue.end + delay
        if settings.target:
            swing = _EFFORT_SWING * np.sin(2 * np.pi * (_EFFORT_HZ * samples / fs + phase))
            effort = _generator(*repetition, "target").uniform(*_EFFORTS) * (1 + swing)
        else:
            effort = 1 + 0.1 * np.sin(2 * np.pi * 0.7 * samples / fs + 2 * np.pi * phase)
        last = cue.gesture
        if plan.discrete:
            first, last = _halves(cue.gesture)
            random = _generator(*repetition, "brief")
            onset += round(random.uniform(*_BRIEF_LAG_SECONDS) * fs)
            usual = _generator(*sorted((first, last))).uniform(*_BRIEF_SECONDS)
            offset = onset + round(usual / random.uniform(*_BRIEF_SPEEDS) * fs)
            effort = effort * random.uniform(*_BRIEF_EFFORTS)
        active = _ramped(samples, onset, offset, fs)
        efforts += active * effort
        held, end = active, offset
        if plan.discrete:
            held = active * np.clip(0.5 + (samples - (onset + offset) / 2) / (_RAMP_SECONDS * fs), 0, 1)
            envelope += ((active - held) * effort)[:, None] * _strength(settings, first, repetition)
        elif settings.transitions:
            starting, letting_go = _generator(*repetition, "transitions").uniform(*_TRANSITION_SECONDS, 2) * fs
            end = offset + int(letting_go)
            held = _ramped(samples, onset + int(starting), offset, fs)
            release = _ramped(samples, onset, end, fs) - active
            for weight, gesture in zip((active - held, release), _neighbours(plan, cue), strict=True):
                envelope += (weight * effort)[:, None] * _strength(settings, gesture, repetition)
        envelope += (held * effort)[:, None] * _strength(settings, last, repetition)
        if start <= onset < start + size:
            bursts.append([onset, end])
    return envelope, efforts


def _ramped(samples: Ints, onset: int, offset: int, fs: float) -> Floats:
    edge = np.minimum(samples - onset + 1, offset - samples) / (_RAMP_SECONDS * fs)
    ramped: Floats = np.clip(edge, 0, 1)
    return ramped


def _neighbours(plan: CuePlan, cue: Cue) -> tuple[str, str]:
    """The gestures whose muscles act as this one starts and ends: the same each time, as in a real arm."""
    at = plan.gestures.index(cue.gesture)
    others = [name for name in (*plan.gestures[at:], *plan.gestures[:at]) if name not in (cue.gesture, REST)]
    others = others or [name for name in _GESTURES if name != cue.gesture]
    return others[0], others[-1]


def _halves(gesture: str) -> tuple[str, str]:
    """The patterns of a brief gesture's first and second half."""
    forward = _REVERSE_OF.get(gesture, gesture.removesuffix("-back"))
    halves = forward, f"{forward} ends"
    return halves if forward == gesture else (halves[1], halves[0])


def _strength(settings: Simulation, gesture: str, repetition: tuple[object, ...]) -> Floats:
    def spread(size: int, deviation: float, *key: object) -> Floats:
        return np.exp(deviation * _generator(*key).standard_normal(size))

    count = settings.channels
    # Every gesture spans the same range of strengths, in an order of its own.
    rank = _generator(gesture).permutation(count) + _generator(gesture, "level").random(count)
    strength: Floats = _WEAKEST * (_STRONGEST / _WEAKEST) ** (rank / count)
    strength *= spread(count, 0.2, settings.subject, gesture) * spread(count, 0.15, settings.subject)
    unplanned_effort = 1.0 if settings.target else spread(1, 0.12, *repetition, "effort")
    strength *= spread(count, 0.08, *repetition) * unplanned_effort
    # Whole electrodes are rotated in the data. Between two, an electrode sees some of each one's muscles.
    if part := settings.rotate % 1:
        strength = strength ** (1 - part) * np.roll(strength, -1 if settings.flip else 1) ** part
    return strength


def _generator(*key: object) -> np.random.Generator:
    return np.random.default_rng([zlib.crc32(str(part).encode(errors="replace")) for part in key])


def _band_pass_taps(fs: float) -> Floats:
    """A windowed sinc over the band of surface EMG, with unit gain in power."""
    low, high = min(20.0, 0.1 * fs) / fs, min(350.0, 0.45 * fs) / fs
    lags = np.arange(-16, 17)
    taps: Floats = (high * np.sinc(2 * high * lags) - low * np.sinc(2 * low * lags)) * np.hamming(len(lags))
    taps -= taps.mean()
    return taps / float(np.sqrt(np.square(taps).sum()))


def _connect(settings: Settings) -> Source:
    fs = settings.fs or _RATE
    plan = CuePlan((settings.label,), None, 1 << 60, 0, 0) if settings.label else settings.plan(fs)
    as_given = {name: settings[name] for name in ("channels", "seed", "hum", "rotate", "flip", "transitions", "target")}
    simulation = Simulation(fs, subject=settings.subject, reaction=settings["reaction"].seconds(fs), **as_given)
    return Playback(
        simulate(simulation, plan),
        fast=settings["fast"],
        seed=simulation.seed,
        channels=simulation.channels,
        subject=simulation.subject or None,
    )


def _check(settings: Settings) -> None:
    if settings.discrete and settings["transitions"]:
        raise UsageError("--transitions is for held gestures; leave it out, or leave out --discrete")
    target = settings["target"]
    taken = {"", *RESERVED_COLUMNS, *default_channels(settings["channels"]), *settings.all_tags}
    if target is not None and (target.strip().lower() in taken or len(target) > limits.MAX_LABEL_CHARS):
        raise UsageError(f"--target cannot be named '{target}'; give it a short name of its own, such as force")


KIND = SourceKind(
    Flag("sim", "Simulate a forearm.", "nothing"),
    _connect,
    (
        Flag("seed", "the random seed.", range(1 << 128), "N", 0),
        Flag("channels", "how many channels.", range(1, limits.MAX_CHANNELS + 1), "N", 8),
        Flag("hum", "add mains hum.", "positive", "HZ"),
        Flag("reaction", "how far the muscle lags a cue.", "time", default="0"),
        Flag(
            "rotate",
            "electrode shift: rotate the ring by this many electrodes, as in 1 or 0.5.",
            "number",
            "ELECTRODES",
            0.0,
        ),
        Flag("flip", "wear the ring the other way round, which reverses the channels.", "nothing"),
        Flag("transitions", "other muscles act for about 0.3 s as a gesture starts and ends.", "nothing"),
        Flag("target", "vary the effort, and give it in percent as a target of this name.", metavar="NAME"),
        FAST,
    ),
    _check,
    gestures=_GESTURES,
)
