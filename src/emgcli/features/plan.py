"""From the features asked for to rows of numbers."""

from collections.abc import Callable, Sequence

import numpy as np

from emgcli.errors import EmgError, UsageError
from emgcli.features.batch import Windows
from emgcli.features.columns import column_names
from emgcli.features.specs import Spec
from emgcli.stream.types import Floats, all_finite, optional_features


class Plan:
    def __init__(
        self,
        specs: Sequence[Spec],
        channels: Sequence[str],
        fs: float,
        window: int,
        step: int,
        only: Sequence[str] | None = None,
    ) -> None:
        """With `only`, just the features and channels behind those columns are computed."""
        self.specs, self.window, self.step, self.fs = specs, window, step, fs
        for spec in specs:
            least = spec.feature.least_samples(spec.params)
            if window < least:
                raise UsageError(
                    f"{spec.name} needs a window of at least {least} samples, not {window}; raise --window"
                )
        self.columns: list[str] = []
        self._jobs: list[tuple[Spec, tuple[int, ...] | None, slice]] = []
        wanted = None if only is None else set(only)
        for spec, names in zip(specs, column_names(specs, channels), strict=True):
            kept = [index for index, name in enumerate(names) if wanted is None or name in wanted]
            if not kept:
                continue
            used = None if spec.feature.joint else tuple(sorted({index % len(channels) for index in kept}))
            if pair := spec.pair(channels):
                used = tuple(pair)
            elif used is not None and len(used) < len(channels):
                names = [name for index, name in enumerate(names) if index % len(channels) in used]
            else:
                used = None
            self._jobs.append((spec, used, slice(len(self.columns), len(self.columns) + len(names))))
            self.columns += names
        self._width = len(self.columns)
        self._optional = optional_features(self.columns)
        self._picks = None
        if only is not None and list(only) != self.columns:
            position = {name: index for index, name in enumerate(self.columns)}
            if missing := [name for name in only if name not in position]:
                raise EmgError(f"these features have no column {missing[0]}")
            self._picks, self.columns = [position[name] for name in only], list(only)

    def rows(self, samples: Floats, count: int, windows_of: Callable[[Floats], Windows] | None = None) -> Floats:
        """One row for each of the `count` windows that `samples` spans. `windows_of` is for windows of another kind."""
        rows = np.empty((count, self._width))
        batches: dict[tuple[int, ...] | None, Windows] = {}
        with np.errstate(all="ignore"):
            for spec, used, columns in self._jobs:
                if used not in batches:
                    chosen = np.ascontiguousarray(samples if used is None else samples[:, used])
                    batches[used] = (
                        windows_of(chosen) if windows_of else Windows(chosen, self.window, self.step, count, self.fs)
                    )
                rows[:, columns] = spec.feature.compute(batches[used], **spec.params).reshape(count, -1)
        if not all_finite(np.delete(rows, self._optional, axis=1) if self._optional else rows):
            raise EmgError(f"the signal reaches {np.abs(samples).max():.3g}, too large for features; is it damaged?")
        return rows if self._picks is None else rows[:, self._picks]
