"""Filtering as a user asks for it, with warnings for settings that run without a fault and give a useless signal."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from emgcli import messages
from emgcli.dsp.filters import Filter
from emgcli.stream.types import Block, Bools, Floats, Header, Stream

# Most of the power of surface EMG lies above this, and most of its envelope's below that.
_EMG_ABOVE_HZ, _ENVELOPE_BELOW_HZ = 50.0, 2.0
_LONGEST_LIKELY_WINDOW_SECONDS = 10.0
_FRAME_SECONDS = 0.05
# A recording's opening is judged at each of these times, in frames, and when it ends.
_CHECKS = (40, 60, 80, 120, 160, 240, 400, 600, 1200)
_FEWEST_FRAMES = 20


def filter_signal(signal: Stream, **settings: Any) -> Stream:
    """The settings are those of `Filter.of`."""
    step = Filter.of(signal.header.rate, **settings)
    step.check(signal.header.rate)
    return step.run(replace(signal, blocks=_advised(signal, step)))


def _advised(signal: Stream, step: Filter) -> Iterator[Block]:
    """The signal's blocks. Warns now of what the settings and the history show, and later of what the samples do."""
    header = signal.header
    for flag, window in (("--smooth", step.smooth), ("--rms", step.rms)):
        if window and (seconds := window.seconds(header.rate)) >= _LONGEST_LIKELY_WINDOW_SECONDS:
            messages.warn(f"{flag} spans {seconds:g} s; a number alone is seconds, so write ms if you meant those")
    if header.form.rectified:
        if cuts_envelope(step):
            messages.warn(
                f"the input has been rectified, and --hp {step.hp:g} removes its envelope; "
                "put the high-pass before the rectifying"
            )
        return signal.blocks
    if step.rectifies:
        _warn_if_smoothed_first(step, header)
    if cuts_envelope(step):
        return watched(
            signal,
            FirstSeconds.is_envelope,
            f"looks like an envelope already, as a MyoWare gives, and --hp {step.hp:g} removes most of that; "
            "leave the high-pass out, or use --hp 1 to remove only the resting level",
        )
    if step.rectifies and not (header.form.high_passed or step.hp):
        return watched(
            signal,
            FirstSeconds.is_raw_with_offset,
            "has an offset, which hides the activity once rectified; add --hp 20",
        )
    return signal.blocks


def cuts_envelope(step: Filter) -> bool:
    return (step.hp or 0) > _ENVELOPE_BELOW_HZ


def _warn_if_smoothed_first(step: Filter, header: Header) -> None:
    # A slow sensor's whole band lies lower.
    lowest = min(_EMG_ABOVE_HZ, header.rate / 6)

    def low_passes(each: Filter) -> bool:
        return bool(each.lp and each.lp <= lowest)

    def smooths(each: Filter) -> bool:
        # A moving average over T halves the power at 0.44 / T.
        return bool(each.smooth and each.smooth.seconds(header.rate) * lowest >= 0.44)

    harm = "which leaves almost nothing of raw EMG"
    if low_passes(step):
        messages.warn(f"--lp {step.lp:g} runs before the rectifying, {harm}; {step.envelope_flags}")
    elif smooths(step) and not step.rectify:
        messages.warn(f"--smooth runs before the envelope is taken, {harm}; leave it out, or add --rectify")
    elif any(low_passes(each) or smooths(each) for each in header.history if isinstance(each, Filter)):
        messages.warn(f"the input was low-passed before this rectifying, {harm}; use --envelope HZ in place of both")


@dataclass(frozen=True)
class FirstSeconds:
    """The start of a recording, as frames x channels: each frame's mean, its variance and its lowest sample."""

    means: Floats
    variances: Floats
    lowest: Floats
    # No more will be seen.
    final: bool

    def is_envelope(self) -> bool:
        """Never negative, and activity lifts the level more than it shakes it. Raw EMG swings about a fixed level."""
        ordered = np.sort(self.means, axis=0)
        usual = ordered[len(ordered) // 4]
        # What comes before the usual level was first reached may be an amplifier that settles.
        settled = np.maximum.accumulate(self.means <= usual, axis=0)
        rise = np.where(settled, self.means, usual).max(axis=0) - usual
        # A wandering baseline rises too, but it neither stays at rest nor doubles.
        stays = rise > 3 * (ordered[len(ordered) // 2] - ordered[len(ordered) // 50])
        lifts = (stays & (rise > 0.1 * usual)) | ((usual > 0) & (rise > usual))
        slow = self.means.var(axis=0) > self.variances.mean(axis=0)
        return self._in_most_channels((self.lowest.min(axis=0) >= 0) & lifts & slow)

    def is_raw(self) -> bool:
        return self._in_most_channels(self._raw())

    def is_raw_with_offset(self) -> bool:
        return self._in_most_channels(self._raw() & (self.means.mean(axis=0) ** 2 > self.variances.mean(axis=0)))

    def _raw(self) -> Bools:
        """An envelope sensor at rest is as restless, so this waits for a burst."""
        fast = self.variances.mean(axis=0) > 4 * self.means.var(axis=0)
        bursts = self.variances.max(axis=0) > 16 * np.sort(self.variances, axis=0)[len(self.variances) // 4]
        return np.asarray(fast & (bursts | self.final))

    def _in_most_channels(self, holds: Bools) -> bool:
        alive = (self.variances.max(axis=0) > 0) | (np.ptp(self.means, axis=0) > 0)
        return bool(2 * (holds & alive).sum() > alive.sum())


def watched(
    signal: Stream,
    is_wrong: Callable[[FirstSeconds], bool],
    complaint: str,
    tell: Callable[[str], None] = messages.warn,
) -> Iterator[Block]:
    """The signal's blocks. Tells once, of the first recording that `is_wrong`."""
    frame = max(round(_FRAME_SECONDS * signal.header.rate), 1)
    warned = False
    for recording, blocks in groupby(signal.blocks, key=lambda block: block.recording):
        watch = _Watch(frame, is_wrong)
        for block in blocks:
            if not warned and watch.finds_fault(block.data):
                warned = True
                tell(f"{recording.name} {complaint}")
            yield block
        if not warned and watch.finds_fault_at_end():
            warned = True
            tell(f"{recording.name} {complaint}")


class _Watch:
    def __init__(self, frame: int, is_wrong: Callable[[FirstSeconds], bool]) -> None:
        self._frame, self._is_wrong = frame, is_wrong
        self._checks = list(_CHECKS)
        self._held: list[Floats] = []
        self._samples = self._next_summary = 0
        self._summaries: list[Floats] = []

    def finds_fault(self, data: Floats) -> bool:
        if not self._checks:
            return False
        self._held.append(data)
        self._samples += len(data)
        if self._samples < self._next_summary:
            return False
        # Once a second, so that a wide signal is not held for long and a live packet costs next to nothing.
        self._next_summary = self._samples + _FEWEST_FRAMES * self._frame
        return self._judge()

    def finds_fault_at_end(self) -> bool:
        frames = min(self._samples // self._frame, _CHECKS[-1])
        if not self._checks or frames < _FEWEST_FRAMES:
            return False
        self._checks = [check for check in self._checks if check < frames] + [frames]
        return self._judge()

    def _judge(self) -> bool:
        samples = np.concatenate(self._held)
        whole = len(samples) - len(samples) % self._frame
        frames = samples[:whole].reshape(-1, self._frame, samples.shape[1])
        self._summaries.append(np.stack([frames.mean(axis=1), frames.var(axis=1), frames.min(axis=1)]))
        self._held = [samples[whole:]]
        while self._checks and self._samples >= self._checks[0] * self._frame:
            means, variances, lowest = np.concatenate(self._summaries, axis=1)[:, : self._checks.pop(0)]
            if self._is_wrong(FirstSeconds(means, variances, lowest, final=not self._checks)):
                return True
        return False
