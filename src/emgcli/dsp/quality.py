"""What is wrong with each channel of a signal, measured as it streams past."""

from dataclasses import dataclass

import numpy as np

from emgcli.dsp.faults import FLAT_SHARE, HUM_SHARE, MAINS_HZ, Hum, Steps, Stillness, frame_size, is_clipped
from emgcli.dsp.traits import ECG_STRETCHES, FAINT_SHARE, Traits, is_offset, samples_to_judge, usual_amplitude
from emgcli.stream.types import Block, Floats, Header, Recording


@dataclass(frozen=True)
class ChannelQuality:
    channel: str
    mean: float
    # About zero, so an offset counts.
    rms: float
    low: float
    high: float
    # Keys among dead, clipped, offset, hum, ecg, held and envelope; each value says what was measured.
    problems: dict[str, str]


class QualityMeter:
    """Works on frames of about a second, so that the result does not depend on the size of the blocks."""

    def __init__(self, header: Header) -> None:
        self._header = header
        count = len(header.columns)
        self._size = frame_size(header)
        self._recording: Recording | None = None
        self._waiting: list[Floats] = []
        self._waiting_rows = 0
        self._rows = 0
        # Sums of the first two powers, about the first sample so that an offset costs no precision.
        self._origin = np.zeros(count)
        self._sums = np.zeros((2, count))
        # The lowest value (negated) and the highest, and how many samples lie at each.
        self._extremes = np.full((2, count), -np.inf)
        self._at_extremes = np.zeros((2, count))
        self._steps, self._stillness, self._hum = Steps(count), Stillness(header), Hum(header)
        # `Traits` judges a stretch at a time. Of those: how many were raw, an envelope, or had ECG; its rates' sum.
        self._unjudged: list[Floats] = []
        self._stretches, self._votes = 0, np.zeros((4, count))
        # Whether any stretch showed these traits.
        self._fast, self._bursts, self._rises = np.zeros((3, count), bool)

    def add(self, block: Block) -> None:
        if block.recording is not self._recording:
            self._flush()
            self._recording = block.recording
            self._stillness.begin_recording()
        self._waiting.append(block.data)
        self._waiting_rows += len(block)
        if self._waiting_rows >= self._size:
            data = np.concatenate(self._waiting)
            whole = len(data) - len(data) % self._size
            self._waiting, self._waiting_rows = [data[whole:]], len(data) - whole
            self._measure(data[:whole].reshape(-1, self._size, data.shape[1]))

    def report(self) -> list[ChannelQuality]:
        self._flush()
        if not self._rows:
            return []
        self._judge_stretches(ended=True)
        with np.errstate(all="ignore"):
            shift, square = self._sums / self._rows
            spread = np.sqrt(np.maximum(square - shift**2, 0))
            mean = self._origin + shift
            usual = usual_amplitude(spread, self._fast, self._bursts, self._votes[1] > self._votes[0])
            hums, held = {mains: self._hum.share(mains) for mains in MAINS_HZ}, self._steps.held()
            return [
                ChannelQuality(
                    name,
                    float(mean[index]),
                    float(np.hypot(mean[index], spread[index])),
                    float(-self._extremes[0, index]),
                    float(self._extremes[1, index]),
                    self._problems(index, mean[index], spread[index], usual, hums, held[index]),
                )
                for index, name in enumerate(self._header.columns)
            ]

    def _flush(self) -> None:
        if self._waiting_rows:
            self._measure(np.concatenate(self._waiting)[None])
        self._waiting, self._waiting_rows = [], 0

    def _measure(self, frames: Floats) -> None:
        """`frames` is frames x samples x channels."""
        self._unjudged.append(frames.reshape(-1, frames.shape[2]))
        self._stillness.add(self._unjudged[-1])
        self._judge_stretches(ended=False)
        # With the samples last, every sum runs along contiguous memory.
        frames = np.ascontiguousarray(np.clip(frames, -1e100, 1e100).transpose(0, 2, 1))
        length = frames.shape[2]
        if not self._rows:
            self._origin = frames[0, :, 0].copy()
        self._rows += len(frames) * length
        shifted = frames - self._origin[:, None]
        sums = np.stack([shifted.sum(axis=2), (shifted * shifted).sum(axis=2)], axis=1)
        # Frame by frame, so that the total does not depend on the blocks.
        self._sums = np.concatenate([self._sums[None], sums]).cumsum(axis=0)[-1]
        lows, highs = frames.min(axis=2, keepdims=True), frames.max(axis=2, keepdims=True)
        for side, (sign, ends) in enumerate(((-1, lows), (1, highs))):
            extreme = np.maximum(self._extremes[side], (sign * ends).max(axis=(0, 2)))
            self._at_extremes[side] *= extreme == self._extremes[side]
            self._at_extremes[side] += (frames == sign * extreme[:, None]).sum(axis=(0, 2))
            self._extremes[side] = extreme
        if length >= 16:
            self._steps.add(frames)
            self._hum.add(frames)

    def _judge_stretches(self, *, ended: bool) -> None:
        size = samples_to_judge(self._header)
        # A short remainder says less than what came before it.
        least = size if not ended else size // 4 if self._stretches else 1
        while sum(map(len, self._unjudged)) >= least:
            data = np.concatenate(self._unjudged)
            traits, self._unjudged = Traits(data[:size], self._header.rate, final=False), [data[size:]]
            self._votes += np.array([traits.raw, traits.envelope, traits.ecg > 0, traits.ecg])
            self._fast |= traits.fast
            self._bursts |= traits.fast & traits.bursts
            self._rises |= traits.rises
            self._stretches += 1

    def _problems(
        self, index: int, mean: float, spread: float, usual: float, hums: dict[int, Floats], held: float
    ) -> dict[str, str]:
        low, high = -self._extremes[0, index], self._extremes[1, index]
        if low == high:
            return {"dead": f"constant at {low:g}"} if self._rows > 1 else {}
        shaped = self._header.form.shaped
        raw_votes, envelope_votes, ecg_votes, heart_rates = self._votes[:, index]
        envelope = envelope_votes > raw_votes and not shaped
        # An envelope rests on its floor, which is then neither flat nor clipped.
        has_floor = shaped or envelope
        problems = {}
        if spread < FAINT_SHARE * usual and not self._rises[index]:
            problems["dead"] = f"{spread / usual:.2%} of the usual channel's amplitude"
        elif (flat := self._stillness.samples[index] / self._rows) >= FLAT_SHARE and not has_floor:
            problems["dead"] = f"flat for {flat:.0%} of the time"
        at_lowest, at_highest = self._at_extremes[:, index]
        clipped = at_highest if has_floor or "dead" in problems else at_highest + at_lowest
        finest_step = self._steps.finest[index]
        if is_clipped(clipped, self._rows, high - low, finest_step):
            problems["clipped"] = f"{clipped / self._rows:.1%} of samples at the limits, {low:g} and {high:g}"
        if is_offset(mean, spread, self._rows, finest_step) and not has_floor:
            problems["offset"] = f"mean {mean:.4g}, {abs(mean) / spread:.1f} times the deviation"
        share, mains = max((shares[index], mains) for mains, shares in hums.items())
        if share >= HUM_SHARE and not self._header.form.rectified:
            problems["hum"] = f"{mains} Hz carries {share:.0%} of the power in a typical second"
        if ecg_votes > ECG_STRETCHES * self._stretches and not has_floor:
            problems["ecg"] = f"a heartbeat, {heart_rates / ecg_votes:.0f} a minute"
        if held and not shaped:
            problems["held"] = f"{held:.0%} of samples repeat the one before"
        return problems | ({"envelope": "rectified already, so not raw EMG"} if envelope else {})
