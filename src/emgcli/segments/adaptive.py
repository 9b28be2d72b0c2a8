"""The default detector. It learns each channel's resting level, and how far activity rises, from the last minute.

The level is the root mean square over the channels of envelope / resting level, so no unit enters. The
thresholds lie a share of the way, on a log scale, from the level at rest to that of typical activity.
"""

import math
from collections import deque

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
_LEARN_EVERY = 0.25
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
_QUIET, _BETWEEN, _LOUD = 0, 1, 2


class AdaptiveDetector(Detector):
    def __init__(self, fs: float, on: float, off: float, min_length: int, hangover: int) -> None:
        super().__init__()
        if not 0 < off <= on <= 1:
            raise UsageError(f"for --method adaptive, --off ({off:g}) is at most --on ({on:g}), and that at most 1")
        self._frame = max(round(_FRAME * fs), 4)

        def frames(seconds: float) -> int:
            return max(round(seconds * fs / self._frame), 1)

        self._envelope = Envelope(self._frame, frames(_MEAN), frames(_HALF_MEDIAN))
        self._timing = frames(min_length / fs), frames(min_length / fs + _DIPS_AT_ONSET), frames(hangover / fs)
        self._trigger = _Trigger(*self._timing)
        self._learn_every, self._longest = frames(_LEARN_EVERY), frames(_LONGEST_BURST)
        # Fewer samples in a frame make a noisier envelope.
        least_rise = math.log(_LEAST_RISE) * math.sqrt(max(200 / fs, 1))
        self._scale = _Scale(on, off, least_rise, max(frames(_MEMORY) // self._learn_every, 2))
        self._opening_frames, self._warm_up = frames(_OPENING), frames(_WARM_UP)
        self._peak = -math.inf
        self._opening: list[Floats] | None = []

    def push(self, block: Block) -> None:
        self._judge(self._envelope.push(block.data))
        self.log.settled = 0 if self._opening is not None else self._trigger.settled * self._frame

    def finish(self, samples: int) -> None:
        self._judge(self._envelope.finish())
        trigger = self._trigger
        super().finish(samples if trigger.end == trigger.frames else trigger.end * self._frame)

    def _judge(self, envelope: Floats) -> None:
        trigger, scale = self._trigger, self._scale
        while len(envelope):
            into_period = trigger.frames % self._learn_every
            if not into_period:
                warming_up = trigger.frames < self._warm_up and not envelope[0].any()
                if not (warming_up or self._would_crowd_out_rest(envelope[:1])):
                    scale.learn(envelope[:1])
                if self._opening and trigger.start is None:
                    self._find_opening_burst(np.concatenate(self._opening))
            frames, envelope = envelope[: self._learn_every - into_period], envelope[self._learn_every - into_period :]
            for level in scale.levels(frames).tolist():
                if self.trace is not None:
                    middle = trigger.frames * self._frame + self._frame // 2
                    self.trace.append((middle, math.exp(level), math.exp(scale.on), math.exp(scale.off)))
                if (edge := trigger.step(scale.grade(level))) is not None:
                    self.log.edges.append(edge * self._frame)
                if trigger.start is not None or trigger.frames >= self._opening_frames:
                    self._opening = None
            if self._opening is not None:
                self._opening.append(frames)

    def _would_crowd_out_rest(self, frame: Floats) -> bool:
        """A long burst must not push the rest out of memory.

        But the rest that was learnt may have been too quiet, so any frame that could be the true one gets in.
        """
        trigger, scale = self._trigger, self._scale
        if trigger.start is None:
            self._peak = -math.inf
            return False
        if not scale.rest_is_scarce or trigger.frames - trigger.start > self._longest:
            return False
        level = float(scale.levels(frame)[0])
        self._peak = max(self._peak, level)
        return level > max(scale.rest + math.log(_CLEAR_RISE), self._peak - math.log(_MOST_RISE))

    def _find_opening_burst(self, envelope: Floats) -> None:
        """A recording that began in a burst shows it only once rest arrives, so judge its first frames again."""
        scale, (loud_frames, span, _) = self._scale, self._timing
        if (scale.levels(envelope[:span]) > max(scale.on, scale.rest + math.log(_CLEAR_RISE))).sum() < loud_frames:
            return
        trigger = _Trigger(*self._timing)
        steps = (trigger.step(scale.grade(level)) for level in scale.levels(envelope).tolist())
        edges = [edge * self._frame for edge in steps if edge is not None]
        if len(edges) >= 2:
            self.log.edges += edges[:2]
            self._opening = None
            self._trigger.forget()


class _Scale:
    """The resting levels and the thresholds, from a sample of the recent envelope. Levels are logarithms."""

    def __init__(self, on_share: float, off_share: float, least_rise: float, memory: int) -> None:
        self._on_share, self._off_share, self._least_rise, self._memory = on_share, off_share, least_rise, memory
        self._history: Floats | None = None
        self._floor = np.ones(1)
        self.rest, self.on, self.off = 0.0, math.inf, math.inf
        self.rest_is_scarce = False

    def levels(self, envelope: Floats) -> Floats:
        """A dead channel counts as resting. The upper bound is for a signal after nothing but zeros."""
        rises = np.minimum(np.maximum(envelope, self._floor), 1e100 * self._floor) / self._floor
        return np.asarray(0.5 * np.log((rises * rises).sum(axis=1) / envelope.shape[1]))

    def grade(self, level: float) -> int:
        return _LOUD if level > self.on else _BETWEEN if level > self.off else _QUIET

    def learn(self, frame: Floats) -> None:
        history = frame if self._history is None else np.concatenate([self._history[1 - self._memory :], frame])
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
    """Opens when `loud_frames` of the last `span` are loud, and closes after `gap` quiet ones."""

    def __init__(self, loud_frames: int, span: int, gap: int) -> None:
        self._loud_frames, self._gap = loud_frames, gap
        self._recent: deque[int] = deque(maxlen=span)
        self.frames = 0
        # Of the burst in hand, so far.
        self.start: int | None = None
        self.end = 0

    @property
    def settled(self) -> int:
        """The earliest frame at which an edge may yet be placed."""
        if self.start is not None:
            return self.end
        return self.frames - len(self._recent) + self._recent.index(_LOUD) if _LOUD in self._recent else self.frames

    def forget(self) -> None:
        self._recent.clear()

    def step(self, grade: int) -> int | None:
        """The frame of an edge, when one becomes certain."""
        self.frames += 1
        if self.start is None:
            self._recent.append(grade)
            if grade == _LOUD and self._recent.count(_LOUD) >= self._loud_frames:
                self.start, self.end = self.settled, self.frames
                self.forget()
                return self.start
        elif grade != _QUIET:
            self.end = self.frames
        elif self.frames - self.end >= self._gap:
            self.start = None
            return self.end
        return None
