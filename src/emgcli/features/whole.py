"""Features of a whole segment or recording, taken as one window."""

from collections.abc import Callable, Sequence

import numpy as np

from emgcli.dsp.sums import window_sums
from emgcli.features import timing
from emgcli.features.batch import Windows
from emgcli.features.catalogue import RUNNING
from emgcli.features.plan import Plan
from emgcli.stream.types import Array, Floats, rows_per_block

# No term of a running feature spans more than three samples.
_OVERLAP = 2


class Whole:
    """If all the features are running ones, a long stretch is added up in pieces. Otherwise it is held."""

    def __init__(self, plan: Plan, channels: int, targets: int, *, hold: bool = False) -> None:
        """The samples have a column for each channel, then for each target."""
        self._plan, self._channels = plan, channels
        running = all(spec.name in RUNNING and not spec.custom for spec in plan.specs)
        # Counted from the stretch's start, so that the sums do not depend on the blocks.
        self._piece = rows_per_block(channels) if running and not hold else None
        self._held: list[Floats] = []
        self._held_rows = self._length = 0
        # After `row`: see `timing.Segment`.
        self.starts_active = False
        self._totals: list[Array] = []
        self._target_sums = np.zeros((1, targets))

    def push(self, data: Floats) -> None:
        self._held.append(data)
        self._held_rows += len(data)
        if self._piece and self._held_rows > self._piece:
            samples = np.concatenate(self._held)
            while len(samples) > self._piece:
                self._add(samples[: self._piece])
                samples = samples[self._piece - _OVERLAP :]
            self._held, self._held_rows = [samples], len(samples)

    def row(self, part: slice = slice(None), event: int = 0) -> Floats | None:
        """The features, then each target's mean. None if there are too few samples.

        Only held samples can be limited to a `part`. `event` is the sample that times count from.
        """
        samples, self._held = np.concatenate(self._held), []
        if not self._length and len(samples[part]) < self._plan.window:
            return None
        if self._piece:
            return np.hstack([self._add(samples), self._target_sums / self._length])
        fs, segments = self._plan.fs, []

        def one_window(samples: Floats) -> Windows:
            baseline = samples[: max(event - round(timing.ARTEFACT_SECONDS * fs), 1)]
            segments.append(timing.Segment(samples[part], fs, ((part.start or 0) - event) / fs, baseline))
            return segments[-1]

        rows = self._plan.rows(samples[:, : self._channels], 1, one_window)
        self.starts_active = any(each.starts_active for each in segments)
        return np.hstack([rows, samples[part, self._channels :].mean(axis=0, keepdims=True)])

    def _add(self, samples: Floats) -> Floats:
        """The features of all the samples so far."""
        new = len(samples) - (_OVERLAP if self._length else 0)
        self._length += new
        self._target_sums += samples[-new:, self._channels :].sum(axis=0)
        before, self._totals = self._totals, []

        def piece(samples: Floats) -> Windows:
            return _Piece(samples, self._length, self._plan.fs, new, before, self._totals)

        return self._plan.rows(samples[:, : self._channels], 1, piece)


class _Piece(Windows):
    """The last samples of one long window. Each sum or maximum that a feature asks for takes in the earlier pieces.

    The features ask in the same order for each piece, which is how a total finds the one `before` it.
    """

    def __init__(
        self, samples: Floats, length: int, fs: float, new: int, before: Sequence[Array], totals: list[Array]
    ) -> None:
        super().__init__(samples, length, length, 1, fs)
        self._new, self._before, self._totals = new, before, totals

    def sum(self, values: Array) -> Array:
        values = values[-self._new :]
        return self._total(np.add, window_sums(values, len(values), len(values), 1).astype(float))

    def largest(self, values: Floats) -> Array:
        return self._total(np.maximum, values.max(axis=0, keepdims=True))

    def _total(self, merge: Callable[[Array, Array], Array], value: Array) -> Array:
        self._totals.append(merge(self._before[len(self._totals)], value) if self._before else value)
        return self._totals[-1]
