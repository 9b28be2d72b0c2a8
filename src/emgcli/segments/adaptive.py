"""The default detector. It learns each channel's resting level, and how far activity rises, from the last minute.

These are the steps of revision 2, with the default flags:

1. The envelope is taken in frames of 50 ms, and smoothed with a running median of 0.35 s.
2. A channel's resting level is the 15th percentile of its envelope over the last minute.
3. Each envelope is divided by its resting level, so the result does not depend on the unit. The level is the mean of
   these ratios, or one third of the highest ratio if that is more.
4. The start threshold lies 55% (--on) of the way from the level at rest to the 75th percentile of the level, on a log
   scale. It is kept between 1.7 and 4 times rest. A segment starts when the level is above it for 0.6 s (--min-length)
   out of 0.85 s.
5. The end threshold lies 40% (--off) of the same way. A segment ends when, for 0.5 s (--hangover), the level is below
   this threshold or below the segment's mean level divided by 2.75.
6. A muscle may relax only partly. If the level stays above the start threshold, the pause must last twice as long.
   Until the level returns to rest, a new segment must reach twice the lowest level since the last segment.

In revision 1, the level is the root mean square over the channels, and the thresholds depend only on rest.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emgcli.errors import UsageError
from emgcli.segments.detector import Detector
from emgcli.segments.envelope import Envelope
from emgcli.stream.types import Block, Floats

# In seconds.
_FRAME = 0.05
_MEAN = 0.5
_HALF_MEDIAN = 0.15
_DIPS_AT_ONSET = 0.25
# Some devices send zeros at first, which would make all that follows look like a burst.
_WARM_UP = 0.75
_REMEMBER_EVERY = 0.25
_MEMORY = 60.0
# A recording may open in a burst this long. Its start is settled only then, or at the first burst.
_OPENING = 15.0
# Activity that lasts longer may become the new rest.
_LONGEST_BURST = 120.0

_REST_QUANTILE, _ACTIVE_QUANTILE = 0.15, 0.75
# Bounds on the start threshold, in multiples of rest: noise stays below, and a weak burst after a strong one above.
_LEAST_RISE, _MOST_RISE = 1.7, 4.0
# So far above rest, a level is no accident of a poorly known rest.
_CLEAR_RISE = 3.0
_QUIET, _RISING, _LOUD = 0, 1, 2


def _root_mean_square(rises: Floats) -> Floats:
    return np.asarray(0.5 * np.log((rises * rises).sum(axis=1) / rises.shape[1]))


def _mean_or_strongest(rises: Floats) -> Floats:
    """One restless channel hardly moves the mean, but one that is clearly active counts however many others rest."""
    return np.asarray(np.log(np.maximum(rises.sum(axis=1) / rises.shape[1], rises.max(axis=1) / _CLEAR_RISE)))


@dataclass(frozen=True)
class _Revision:
    # The level, from each channel's envelope / resting level.
    pooled: Callable[[Floats], Floats]
    # The scale is learnt again once this share of its memory is new.
    renewal: float
    # A muscle may relax only in part. So a fall to 1 / `fall` of a burst's mean level also ends it,
    fall: float
    # and until rest is reached, the next must rise to `rebound` times the lowest level since.
    rebound: float
    # A burst that is under way at the start must be this many times the least length: a brief one is mostly
    # the hand leaving the keyboard.
    opening_length: int
    # A start is dated back to where the level left rest, as far as the recent frames show that.
    dates_back: bool


# A stored model replays the revision that it was trained with.
REVISIONS = {
    1: _Revision(_root_mean_square, renewal=0, fall=math.inf, rebound=1, opening_length=0, dates_back=False),
    2: _Revision(_mean_or_strongest, renewal=1 / 16, fall=2.75, rebound=2, opening_length=2, dates_back=True),
}


class AdaptiveDetector(Detector):
    def __init__(self, fs: float, on: float, off: float, min_length: int, hangover: int, revision: int) -> None:
        super().__init__()
        if not 0 < off <= on <= 1:
            raise UsageError(
                f"for --method adaptive, --off ({off:g}) must be at most --on ({on:g}), and --on must be at most 1"
            )
        self._frame = max(round(_FRAME * fs), 4)

        def frames(seconds: float) -> int:
            return max(round(seconds * fs / self._frame), 1)

        self._envelope = Envelope(self._frame, frames(_MEAN), frames(_HALF_MEDIAN))
        self._timing = frames(min_length / fs), frames(min_length / fs + _DIPS_AT_ONSET), frames(hangover / fs)
        self._revision = REVISIONS[revision]
        self._remember_every, self._longest = frames(_REMEMBER_EVERY), frames(_LONGEST_BURST)
        # Fewer samples in a frame make a noisier envelope.
        least_rise = math.log(_LEAST_RISE) * math.sqrt(max(200 / fs, 1))
        memory = max(frames(_MEMORY) // self._remember_every, 2)
        self._scale = _Scale(on, off, least_rise, memory, self._revision.pooled)
        self._trigger = self._new_trigger()
        self._opening_frames, self._warm_up = frames(_OPENING), frames(_WARM_UP)
        self._peak = -math.inf
        self._opening: list[Floats] | None = []
        # The frame at which the scale is learnt next, and the frames since it last was.
        self._next_lesson = 0
        self._unlearnt: list[Floats] = []

    def push(self, block: Block) -> None:
        self._judge(self._envelope.push(block.data))
        self.log.settled = 0 if self._opening is not None else self._trigger.settled * self._frame

    def finish(self, samples: int) -> None:
        self._judge(self._envelope.finish())
        trigger = self._trigger
        super().finish(samples if trigger.end == trigger.frames else trigger.end * self._frame)

    def _new_trigger(self) -> "_Trigger":
        return _Trigger(self._scale, self._revision, *self._timing)

    def _judge(self, envelope: Floats) -> None:
        trigger = self._trigger
        while len(envelope):
            if trigger.frames == self._next_lesson:
                self._learn(envelope[:1])
            count = self._next_lesson - trigger.frames
            frames, envelope = envelope[:count], envelope[count:]
            self._unlearnt.append(frames)
            for level in self._scale.levels(frames).tolist():
                if self.trace is not None:
                    middle = trigger.frames * self._frame + self._frame // 2
                    on, off = trigger.thresholds
                    self.trace.append((middle, math.exp(level), math.exp(on), math.exp(off)))
                if (edge := trigger.step(level)) is not None:
                    self.log.edges.append(edge * self._frame)
                    self._opening = None
            if trigger.frames >= self._opening_frames:
                self._opening = None
            if self._opening is not None:
                self._opening.append(frames)

    def _learn(self, frame: Floats) -> None:
        trigger, scale, every = self._trigger, self._scale, self._remember_every
        # The first of those frames went into the last lesson.
        sample = np.concatenate([*self._unlearnt, frame])[every if self._unlearnt else 0 :: every]
        self._unlearnt = []
        if trigger.frames >= self._warm_up or frame.any():
            scale.learn(self._sparing_rest(sample))
        self._next_lesson += every * max(int(self._revision.renewal * scale.remembered), 1)
        if self._opening and trigger.start is None:
            self._find_opening_burst(np.concatenate(self._opening))

    def _sparing_rest(self, frames: Floats) -> Floats:
        """Without those of a long burst, which must not push the rest out of memory.

        But the rest that was learnt may have been too quiet, so any frame that could be the true one gets in.
        """
        trigger, scale = self._trigger, self._scale
        if trigger.start is None:
            self._peak = -math.inf
            return frames
        if not scale.rest_is_scarce or trigger.frames - trigger.start > self._longest:
            return frames
        levels = scale.levels(frames)
        self._peak = max(self._peak, float(levels.max()))
        return frames[levels <= max(scale.rest + math.log(_CLEAR_RISE), self._peak - math.log(_MOST_RISE))]

    def _find_opening_burst(self, envelope: Floats) -> None:
        """A recording that began in a burst shows it only once rest arrives, so judge its first frames again."""
        scale, (loud_frames, span, _) = self._scale, self._timing
        if (scale.levels(envelope[:span]) > max(scale.on, scale.rest + math.log(_CLEAR_RISE))).sum() < loud_frames:
            return
        edges = [edge for edge in map(self._new_trigger().step, scale.levels(envelope).tolist()) if edge is not None]
        if len(edges) >= 2 and edges[1] - edges[0] >= self._revision.opening_length * loud_frames:
            self.log.edges += [edge * self._frame for edge in edges[:2]]
            self._opening = None
            self._trigger.forget()


class _Scale:
    """The resting levels and the thresholds, from a sample of the recent envelope. Levels are logarithms."""

    def __init__(
        self, on_share: float, off_share: float, least_rise: float, memory: int, pooled: Callable[[Floats], Floats]
    ) -> None:
        self._pooled = pooled
        self._on_share, self._off_share, self._least_rise, self._memory = on_share, off_share, least_rise, memory
        self._history: Floats | None = None
        self._floor = np.ones(1)
        self.rest, self.on, self.off = 0.0, math.inf, math.inf
        self.rest_is_scarce = False

    def levels(self, envelope: Floats) -> Floats:
        """A dead channel counts as resting. The upper bound is for a signal after nothing but zeros."""
        return self._pooled(np.minimum(np.maximum(envelope, self._floor), 1e100 * self._floor) / self._floor)

    @property
    def remembered(self) -> int:
        return 0 if self._history is None else len(self._history)

    def learn(self, frames: Floats) -> None:
        if not len(frames):
            return
        history = frames if self._history is None else np.concatenate([self._history, frames])[-self._memory :]
        self._history = history
        # Flat while another channel is not: dead just then, which says nothing about its resting level.
        alive = history >= 1e-6 * history.max(axis=1, keepdims=True)
        ordered = np.sort(np.where(alive, history, np.inf), axis=0)
        floor = ordered[(_REST_QUANTILE * alive.sum(axis=0)).astype(int), np.arange(history.shape[1])]
        self._floor = np.maximum(np.minimum(floor, history.max()), 1e-3 * history.max(axis=0) + 1e-200)
        levels, count = np.sort(self.levels(history)), len(history)
        self.rest = float(levels[int(_REST_QUANTILE * count)])
        rise = min(self._on_share * (float(levels[int(_ACTIVE_QUANTILE * count)]) - self.rest), math.log(_MOST_RISE))
        rise = max(rise, self._least_rise * (1 + 1 / count))  # a floor from few frames is less sure
        self.on, self.off = self.rest + rise, self.rest + rise * self._off_share / self._on_share
        self.rest_is_scarce = bool(levels.searchsorted(self.off) <= 1.5 * _REST_QUANTILE * count + 1)


class _Trigger:
    """Opens when `loud_frames` of the last `span` are above `on`, and closes after `gap` that are not above `off`."""

    def __init__(self, scale: _Scale, revision: _Revision, loud_frames: int, span: int, gap: int) -> None:
        self._scale, self._loud_frames, self._gap = scale, loud_frames, gap
        self._fall, self._rebound = math.log(revision.fall), math.log(revision.rebound)
        self._recent: deque[int] = deque(maxlen=span)
        self._dates_back = revision.dates_back
        self.frames = 0
        # Of the burst in hand, so far. Its tail lies below the burst's own threshold, but above rest.
        self.start: int | None = None
        self.end = self._tail_end = 0
        self._total, self._counted = 0.0, 0
        # What the last burst, or the one in hand, asks of the thresholds.
        self._least_on = self._least_off = -math.inf

    @property
    def thresholds(self) -> tuple[float, float]:
        return max(self._scale.on, self._least_on), max(self._scale.off, self._least_off)

    @property
    def settled(self) -> int:
        """The earliest frame at which an edge may yet be placed."""
        if self.start is not None:
            return self.end
        first = self._recent.index(_LOUD) if _LOUD in self._recent else len(self._recent)
        while self._dates_back and first and self._recent[first - 1] == _RISING:
            first -= 1
        return self.frames - len(self._recent) + first

    def forget(self) -> None:
        self._recent.clear()

    def step(self, level: float) -> int | None:
        """The frame of an edge, when one becomes certain."""
        self.frames += 1
        at_rest = level <= self._scale.off
        if self.start is None:
            self._least_on = -math.inf if at_rest else min(self._least_on, level + self._rebound)
            loud = level > self._scale.on and level > self._least_on
            self._recent.append(_LOUD if loud else _QUIET if at_rest or level <= self._least_on else _RISING)
            if loud and self._recent.count(_LOUD) >= self._loud_frames:
                self.start, self.end = self.settled, self.frames
                self._tail_end = self.end
                self.forget()
                return self.start
            return None
        if not at_rest and level > self._least_off:
            self.end = self._tail_end = self.frames
            self._total += math.exp(level)
            self._counted += 1
            self._least_off = math.log(self._total / self._counted) - self._fall
            return None
        if not at_rest:
            self._tail_end = self.frames
        # Well above rest, a pause is less sure: the effort may only be easing for a moment.
        if self.frames - self.end < (2 * self._gap if level > self._scale.on else self._gap):
            return None
        self.start, self._total, self._counted = None, 0.0, 0
        self._least_on, self._least_off = -math.inf if at_rest else level + self._rebound, -math.inf
        return self._tail_end if at_rest else self.end
