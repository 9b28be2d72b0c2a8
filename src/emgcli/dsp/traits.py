"""What up to a minute of samples shows of each channel: raw EMG or an envelope, an offset, a heartbeat.

`emg info` and the warnings of the other commands both ask here, so that they agree.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Literal, NamedTuple, NoReturn

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.stream.segments import ECG_NOTE
from emgcli.stream.types import Block, Bools, Floats, Header, Ints, Recording, Stream

# After a high-pass at this many Hz, a heartbeat no longer looks like one.
ECG_BELOW_HZ = 30
# What is left of a heartbeat after a high-pass spoils amplitudes and spectra if it adds this share of the mean RMS.
ECG_HARMS = 0.05
# Below this rate, no heartbeat is found. A channel has one if over this share of its stretches do.
LOWEST_ECG_RATE, ECG_STRETCHES = 100, 0.1
# A channel with less than this share of the usual amplitude is dead.
FAINT_SHARE = 0.01
_FRAME_SECONDS, _FEWEST_FRAMES, _STEPS_SEEN = 0.05, 8, 2000
_MOST_SECONDS, _MOST_VALUES = 60, 1 << 20
# Its cube is still finite.
_LARGEST = 1e90
# A live recording is also judged this many seconds after its start.
_EARLY_SECONDS = (2, 3, 4, 6, 8, 12, 20, 30)
# Means over 10 ms keep the QRS complex and little of the EMG. The lengths below count those.
_BEAT_HZ, _HALF_QRS, _HALF_BEAT, _MOST_SHIFT, _LONGEST_PERIOD = 100, 8, 20, 4, 160
# About 7 to 22 Hz, so no offset, drift or T wave.
_QRS_BAND = (-1, -2, -1, 2, 4, 2, -1, -2, -1)
FEWEST_BEATS, _BEAT_CONTRAST, _BEAT_LIKENESS, _ECG_SHARE = 4, 3.0, 0.8, 0.1
_BURST_CONTRAST = 6.0


def samples_to_judge(header: Header) -> int:
    return max(min(round(_MOST_SECONDS * header.rate), _MOST_VALUES // len(header.columns)), 64)


def is_offset(
    mean: Floats | float, deviation: Floats | float, samples: int, finest_step: Floats | float = 0.0
) -> Bools:
    """Half a deviation adds 12% to the RMS. A short or faint signal lies a little beside zero by chance."""
    least = np.maximum(np.clip(6 / samples**0.5, 0.5, 1) * deviation, np.minimum(2 * finest_step, 3 * deviation))
    return np.asarray((np.abs(mean) > least) & (samples >= 16))


def usual_amplitude(deviations: Floats, fast: Bools, bursts: Bools, envelope: Bools) -> float:
    """The median over the channels, or over those that look like EMG if that is less, as forces have other units."""
    groups = np.ones_like(fast), fast | envelope, fast & bursts
    return min(float(np.median(deviations[group])) for group in groups if group.any())


class Beats(NamedTuple):
    """In samples."""

    places: Ints
    # The usual interval.
    period: float


class Traits:
    """Each property has a value for each channel, and is computed only if it is asked for."""

    def __init__(self, data: Floats, fs: float, *, final: bool = True) -> None:
        """`final`: no more samples will be seen, so there is no use in waiting for a burst."""
        self._data, self._fs, self._final = data, fs, final
        self._lowest, self._highest = data.min(axis=0), data.max(axis=0)
        if max(-self._lowest.min(), self._highest.max()) > _LARGEST:
            self._data = np.clip(data, -_LARGEST, _LARGEST)
        frames = _framed(self._data, max(min(round(_FRAME_SECONDS * fs), len(data) // _FEWEST_FRAMES), 1))
        # Frames x channels. `einsum` is several times faster than `mean` and `var`, and copies nothing.
        self._means = np.einsum("fsc->fc", frames) / frames.shape[1]
        self._variances = np.maximum(np.einsum("fsc,fsc->fc", frames, frames) / frames.shape[1] - self._means**2, 0)
        self._mean = self._means.mean(axis=0)
        self._deviation = np.sqrt(self._variances.mean(axis=0) + self._means.var(axis=0))
        self.varies: Bools = (self._lowest < self._highest) & (len(self._means) >= _FEWEST_FRAMES)

    @cached_property
    def envelope(self) -> Bools:
        """Or rectified. A low-pass can dip below 0 after a sharp fall."""
        positive = self.varies & (self._lowest >= -0.15 * self._highest)
        return np.asarray(positive & (positive.any() and self._follows_activity() | self._one_sided()))

    def _follows_activity(self) -> Bools:
        """Activity lifts the level more than it shakes it. Raw EMG swings about a fixed level."""
        ordered = np.sort(self._means, axis=0)
        usual = ordered[len(ordered) // 4]
        # What comes before the usual level was first reached may be an amplifier that settles.
        settled = np.maximum.accumulate(self._means <= usual, axis=0)
        levels = np.where(settled, self._means, usual)
        low, middle, high, highest = np.sort(levels, axis=0)[[len(levels) * n // 10 for n in (1, 5, 9)] + [-1]]
        rise = highest - usual
        # A wandering baseline rises too, but it neither stays at rest nor doubles.
        stays = rise > 3 * (ordered[len(ordered) // 2] - ordered[len(ordered) // 50])
        lifts = (stays & (rise > 0.1 * usual)) | ((usual > 0) & (rise > usual))
        # With little rest, the level still varies widely, or ripples more where it is higher.
        above, below = ((self._variances * side).sum(axis=0) for side in (levels > middle, levels < middle))
        lifts |= ((high - low > 0.4 * middle) | ((above > 2 * below) & (rise > 0.1 * usual))) & ~self.fast
        return np.asarray(lifts & (self._means.var(axis=0) > self._variances.mean(axis=0)))

    def _one_sided(self) -> Bools:
        found = (self._lowest >= 0) & (self._lowest < 0.05 * self._mean) & (self._mean < 2 * self._deviation)
        centred = self._data[:, found] - self._mean[found]
        found[found] = (centred * centred * centred).mean(axis=0) > 0.7 * self._deviation[found] ** 3
        return np.asarray(found)

    @cached_property
    def fast(self) -> Bools:
        return self._is_fast(np.mean)

    @cached_property
    def bursts(self) -> Bools:
        quiet = np.sort(self._variances, axis=0)[len(self._variances) // 4]
        return np.asarray(self._variances.max(axis=0) > 16 * quiet)

    @cached_property
    def rises(self) -> Bools:
        """It is an envelope with bursts, and so alive however large the forces beside it are."""
        quiet = np.sort(self._means, axis=0)[len(self._means) // 4]
        return np.asarray(self.envelope & (self._means.max(axis=0) > 4 * quiet))

    @cached_property
    def faint(self) -> Bools:
        """Dead, though not constant."""
        if self._deviation.min() >= FAINT_SHARE * self._deviation.max():
            return np.zeros_like(self.varies)
        usual = usual_amplitude(self._deviation, self.fast, self.bursts, self.envelope)
        return np.asarray(self.varies & ~self.rises & (self._deviation < FAINT_SHARE * usual))

    @cached_property
    def raw(self) -> Bools:
        """An envelope sensor at rest is as restless, so this needs a burst, or swings to both sides of 0."""
        swings = (self._lowest < -self._deviation) & (self._highest > self._deviation)
        return np.asarray(self.fast & (self.bursts | swings) & ~self.envelope)

    @cached_property
    def slow(self) -> Bools:
        """Far smoother than the raw EMG beside it, as an angle or a force is. Labels and triggers seldom change."""
        steps = np.diff(self._data, axis=0)
        roughness = np.einsum("sc,sc->c", steps, steps) / len(steps) / np.maximum(self._deviation**2, 1e-300)
        found = self.varies & (roughness < 0.01 * roughness.max()) & ((steps != 0).mean(axis=0) > 0.01)
        if not (found.any() and self.raw.any()):
            return np.zeros_like(self.varies)
        usual = np.median(roughness[self.raw])
        # EMG on a drifting baseline is smooth as a whole too, but not within its frames.
        frames = _framed(self._data, max(len(self._data) // len(self._means), _FEWEST_FRAMES))
        calm = frames.var(axis=1) <= np.quantile(frames.var(axis=1), 0.9, axis=0)
        of_steps, of_values = ((each.var(axis=1) * calm).sum(axis=0) for each in (np.diff(frames, axis=1), frames))
        return np.asarray(found & (roughness < 0.01 * usual) & (of_steps < 0.25 * usual * of_values))

    def _is_fast(self, average: Callable[..., Floats]) -> Bools:
        """It changes more within a frame than from one to the next, so a drift does not count."""
        if not self.varies.any():
            return self.varies
        changes = np.square(np.diff(self._means, axis=0))
        return np.asarray(self.varies & (average(self._variances, axis=0) > average(changes, axis=0)))

    @cached_property
    def offset(self) -> Bools:
        """Of raw EMG. An envelope's resting level is none, nor is that of an unused input beside an envelope."""
        # Stronger bursts may yet come, beside which a small offset does no harm.
        figures = self._mean, self._deviation * (1 if self._final else 3), len(self._data)
        if not is_offset(*figures).any():
            return np.zeros_like(self.varies)
        raw = self.raw | self._is_fast(np.median) if self._final and not self.envelope.any() else self.raw
        steps = np.abs(np.diff(self._data[:_STEPS_SEEN], axis=0))
        return raw & is_offset(*figures, np.where(steps > 0, steps, np.inf).min(axis=0))

    @cached_property
    def ecg(self) -> Floats:
        """Heartbeats a minute, or 0."""
        rates = np.zeros(len(self.varies))
        for channel, beats in self.heartbeats.items():
            rates[channel] = 60 * self._fs / beats.period
        return rates

    @cached_property
    def heartbeats(self) -> dict[int, Beats]:
        """For each channel that has ECG, the beats that stand out clearly."""
        found: dict[int, Beats] = {}
        size = round(self._fs / _BEAT_HZ)
        if self._fs < LOWEST_ECG_RATE or len(self._data) < 2 * self._fs:
            return found
        band = _qrs_band(self._data, size)
        channels, peaks = _lone_peaks(band)
        for channel in np.flatnonzero(np.bincount(channels) >= FEWEST_BEATS).tolist():
            candidates = peaks[channels == channel]
            beats = _alike(band[:, channel], candidates)
            period = _period(beats, len(band))
            # Far smaller peaks are no rivals, but P or T waves, or noise.
            rivals = candidates[3 * np.abs(band[candidates, channel]) > np.abs(band[beats, channel]).min()]
            if not (period and self.varies[channel] and _keeps_its_shape(beats, rivals, period)):
                continue
            beats = beats * size
            is_strong = self._share(channel, beats, size, period) >= _ECG_SHARE
            if is_strong and not self._comes_with_emg(channel, beats, size, period) and not self.envelope[channel]:
                found[channel] = Beats(beats + size // 2, period * size)
        return found

    def _comes_with_emg(self, channel: int, beats: Ints, size: int, period: float) -> bool:
        """Whether the muscle is active just beside each beat and not between them, as at a foot strike."""
        width, parts = _HALF_QRS * size, int(period / _HALF_QRS)
        if parts < 6:
            return False
        # Second differences leave out the slow waves of a heart.
        roughness = np.square(np.diff(self._data[:, channel], 2))
        places = np.clip(beats[:, None] + np.arange(-2 * width, (parts - 2) * width), 0, len(roughness) - 1)
        powers = roughness[places].reshape(len(beats), parts, width).mean(axis=2)
        beside, beat, between = powers[:, [0, 3], None], powers[:, 1:3].max(axis=1)[:, None, None], powers[:, None, 4:]
        # Beat by beat, since some lie in a contraction and some at rest.
        bursts = (beside > _BURST_CONTRAST * between) & (beside > 0.02 * beat)
        return bool(bursts.mean(axis=0).max() > 2 / 3)

    def _share(self, channel: int, beats: Ints, size: int, period: float) -> float:
        """Of the power from one beat to the next, what the beat adds. A jolt at each step comes with EMG, and has 0."""
        around = self._data[beats[:, None] + np.arange(-3 * _HALF_QRS * size, 3 * _HALF_QRS * size), channel]
        thirds = around.reshape(len(beats), 3, 2 * _HALF_QRS, size)
        powers = np.stack([thirds.var(axis=(2, 3)), thirds.mean(axis=3).var(axis=2)])
        between = powers[:, :, ::2].min(axis=2)
        added, added_slowly = np.maximum(powers[:, :, 1] - between, 0) * 2 * _HALF_QRS / period
        shares = added * (added_slowly > 0.7 * added) / np.maximum(added + between[0], 1e-300)
        # Some of the beats lie within contractions.
        return float(np.sort(shares)[len(shares) * 2 // 3])


def _framed(data: Floats, size: int) -> Floats:
    return data[: len(data) // size * size].reshape(-1, size, data.shape[1])


def _qrs_band(data: Floats, size: int) -> Floats:
    """A row for each `size` samples."""
    means = np.einsum("fsc->fc", _framed(data, size))
    band: Floats = np.zeros_like(means)
    band[4:-4] = sum(weight * means[at : len(means) - 8 + at] for at, weight in enumerate(_QRS_BAND))
    return band


def _running_max(values: Floats, width: int) -> Floats:
    covered = 1
    while covered < width:
        shift = min(covered, width - covered)
        values, covered = np.maximum(values[:-shift], values[shift:]), covered + shift
    return values


def _lone_peaks(band: Floats) -> tuple[Ints, Ints]:
    """The channel and the place of each peak that stands out from what lies around it."""
    sizes, reach, offsets = np.abs(band), _HALF_BEAT + _MOST_SHIFT, np.arange(_HALF_QRS + 1, _HALF_BEAT + 1)
    middle = sizes[reach:-reach]
    peaks, channels = np.nonzero((middle == _running_max(sizes, 2 * reach + 1)) & (middle > 0))
    peaks += reach
    flanks = np.square(band[peaks[:, None] + np.append(-offsets, offsets), channels[:, None]]).mean(axis=1)
    alone = np.square(band[peaks, channels]) > _BEAT_CONTRAST**2 * flanks
    return channels[alone], peaks[alone]


def _alike(band: Floats, peaks: Ints) -> Ints:
    """The most peaks that share one waveform. Bursts of EMG can be as regular as beats, but do not look alike."""
    offsets = np.arange(-_HALF_BEAT, _HALF_BEAT + 1)
    shifted = band[peaks[:, None] + offsets + np.arange(-_MOST_SHIFT, _MOST_SHIFT + 1)[:, None, None]]
    shapes = shifted[_MOST_SHIFT]
    energies = np.square(shapes).sum(axis=1)
    # 1 for the same shape and size.
    alike = 2 * (shifted @ shapes.T).max(axis=0) > _BEAT_LIKENESS * (energies + energies[:, None])
    return np.asarray(peaks[alike[alike.sum(axis=1).argmax()]])


def _keeps_its_shape(beats: Ints, peaks: Ints, period: float) -> bool:
    """Whether the peak that is one period from a beat is a beat too.

    Of many brief bursts some look alike by chance, but at most half, as a burst is as likely to go down as up.
    """
    on_time = (np.abs(np.abs(peaks[:, None] - beats) / period - 1) < 0.2).any(axis=1)
    alike = int((peaks[on_time, None] == beats).sum())
    # Not those beside a beat, which are its P and T waves.
    unlike = int((np.abs(peaks[on_time, None] - beats).min(axis=1) > 0.45 * period).sum())
    # Among many peaks, a smaller majority is beyond chance. That leaves room for ectopic beats.
    return alike >= FEWEST_BEATS + min(3 * unlike, unlike + 3 * math.sqrt(alike + unlike))


def _period(beats: Ints, length: int) -> float:
    """The usual interval, if the beats keep to it. Contractions can hide most of them."""
    intervals = np.diff(beats)
    near = np.sort(intervals[intervals <= _LONGEST_PERIOD])
    if not len(near):
        return 0.0
    periods = near / near[len(near) // 2]
    regular = near[np.abs(periods - 1) < 0.2]
    # A beat that is hidden or ectopic leaves a pause of two intervals.
    pauses = (np.abs(periods - 2) < 0.3).sum()
    steady = len(regular) >= max(FEWEST_BEATS - 1, 0.7 * (len(near) - pauses)) and regular.sum() >= 0.1 * length
    return float(regular.mean()) if steady else 0.0


@dataclass(frozen=True)
class Check:
    trait: Literal["raw", "envelope", "offset", "ecg", "faint"]
    # It follows the recording's name, and {} stands for the channels.
    complaint: str
    # One channel is not enough, as a force or an angle beside the muscles may have the trait.
    in_most_channels: bool = False
    tell: Callable[[str], None] = messages.warn
    # After a high-pass at this many Hz or more, there is no need to look.
    removed_by: float = math.inf
    # Beside the trait: the channels to complain of, from what the recording's notes say at its end.
    noted: Callable[[Recording], list[str]] | None = None


def refuse(complaint: str) -> NoReturn:
    """For `Check.tell`, where a warning is not enough."""
    raise EmgError(complaint)


def offset_check(harm: str, way_out: str = "put `emg filter --hp 20` first") -> Check:
    return Check("offset", f"has an offset in {{}}, which {harm}; {way_out}", removed_by=math.ulp(0))


def ecg_check(harm: str, way_out: str = "put `emg filter --ecg` first", least: float = ECG_HARMS) -> Check:
    """What a high-pass leaves of a heartbeat no longer looks like one, so the filter notes how much that is.

    With `least` at 0, any heartbeat that stands out from rest does harm.
    """

    def noted(recording: Recording) -> list[str]:
        shares = recording.notes.get(ECG_NOTE)
        known = shares.items() if isinstance(shares, dict) else ()
        return [channel for channel, share in known if isinstance(share, float) and share >= least]

    complaint = f"has a heartbeat (ECG) in {{}}, which {harm}; {way_out}"
    return Check("ecg", complaint, removed_by=ECG_BELOW_HZ if least else math.inf, noted=noted)


def watched(signal: Stream, *checks: Check) -> Stream:
    """The same signal, and no sample waits. Each check tells once, of the first recording whose start has the trait."""
    form = signal.header.form
    left = [check for check in checks if not form.rectified and (form.high_pass < check.removed_by or check.noted)]
    return replace(signal, blocks=_watched(signal, left)) if left else signal


def _watched(signal: Stream, checks: list[Check]) -> Iterator[Block]:
    header, most = signal.header, samples_to_judge(signal.header)
    early = [round(seconds * header.rate) for seconds in _EARLY_SECONDS if header.live]

    def tell(check: Check, name: str, channels: list[str]) -> None:
        checks.remove(check)
        check.tell(f"{name} {check.complaint.replace('{}', messages.listed(channels))}")

    def judge(name: str, held: list[Floats], length: int, *, final: bool) -> None:
        traits = Traits(np.concatenate(held)[:length], header.rate, final=final)
        for check in [check for check in checks if header.form.high_pass < check.removed_by]:
            found = np.flatnonzero(getattr(traits, check.trait))
            if 2 * len(found) > check.in_most_channels * traits.varies.sum():
                tell(check, name, [header.columns[at] for at in found])

    for recording, blocks in groupby(signal.blocks, key=lambda block: block.recording):
        due, held, rows = [*(length for length in early if 0 < length < most), most], [], 0
        for block in blocks:
            if checks and due:
                held.append(block.data)
                rows += len(block)
                while checks and due and rows >= due[0]:
                    judge(recording.name, held, due.pop(0), final=not due)
            yield block
        if checks and due:
            judge(recording.name, held, rows, final=True)
        for check in list(checks):
            if check.noted and (channels := [name for name in check.noted(recording) if name in header.columns]):
                tell(check, recording.name, channels)
