"""A signal in, a row of features per window or per segment out."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from emgcli import messages
from emgcli.dsp.traits import Check, ecg_check, offset_check, watched
from emgcli.dsp.windows import Windower, length_in_samples
from emgcli.errors import EmgError, UsageError
from emgcli.features.custom import WindowFunction, spec_of
from emgcli.features.plan import Plan
from emgcli.features.specs import CUSTOM, Spec, parse_specs
from emgcli.stream.labels import LabelRuns
from emgcli.stream.segments import aligned
from emgcli.stream.stages import per_recording
from emgcli.stream.steps import Form, Step
from emgcli.stream.types import Block, Floats, Header, Ints, Recording, Stream, runs
from emgcli.times import Time, TimeLike

DEFAULT_WINDOW = "250ms"
DEFAULT_STEP = "50ms"


@dataclass(frozen=True)
class Features(Step):
    NAME = "features"

    # Each with all its parameters.
    features: tuple[str, ...]
    window: Time
    hop: Time
    per: Literal["window", "segment"]
    # Of the signal.
    channels: tuple[str, ...]

    @property
    def functions(self) -> list[str]:
        """Those that a Python function computed."""
        return [name for name in self.features if name.startswith(f"{CUSTOM}:")]

    def flags(self) -> dict[str, Any]:
        return {"f": list(self.features), "window": self.window, "step": self.hop, "per": self.per}

    def output_form(self, form: Form) -> Form:
        return replace(form, channels=self.channels)

    def with_recorded_input(self, form: Form) -> Form:
        return replace(form, channels=self.channels)

    def run(self, signal: Stream, columns: Sequence[str] | None = None, specs: Sequence[Spec] = ()) -> Stream:
        """`columns` limits the work to those feature columns. `specs` stand for the names, as functions have none."""
        header, fs, averaged = signal.header, signal.header.rate, self.per == "segment"
        length = length_in_samples("--window", self.window, fs, least=2)
        stride = length_in_samples("--step", self.hop, fs)
        plan = Plan(specs or parse_specs(self.features), header.columns, fs, length, stride, columns)
        tally: Counter[str] = Counter()

        def new_stage(recording: Recording) -> _Extractor:
            return _Extractor(recording, plan, fs, header.segmented, averaged, len(header.target_names), tally)

        def blocks() -> Iterator[Block]:
            yield from per_recording(aligned(signal).blocks, new_stage)
            _report_short(tally, "segment" if header.segmented else "recording", length, fs)

        return Stream(header.after(self, kind="features", columns=tuple(plan.columns)), blocks())


def per_segment(header: Header) -> bool:
    """Whether each row of features is the mean of a segment's windows."""
    step = header.last(Features)
    return bool(step and step.per == "segment")


def hop_seconds(header: Header) -> float | None:
    """From one window to the next, if the history says."""
    step = header.last(Features)
    return step.hop.seconds(header.fs) if step and header.fs else None


def extract_features(
    signal: Stream,
    features: str | Sequence[str | WindowFunction] = "default",
    *,
    window: TimeLike | None = None,
    step: TimeLike | None = None,
    per: str | None = None,
    advise: bool = True,
) -> Stream:
    """The arguments are those of `emg features`. With `advise`, a signal that does not suit them gets a warning."""
    header, fs = signal.header, signal.header.rate
    if per and per not in ("window", "segment"):
        raise UsageError(f"--per is window or segment, not '{per}'")
    if per == "segment" and not header.segmented:
        raise EmgError("--per segment needs segments; pipe the signal through `emg segment` first")
    length = length_in_samples("--window", DEFAULT_WINDOW if window is None else window, fs, least=2)
    if step is None:
        stride = min(max(Time.parse(DEFAULT_STEP).samples(fs), 1), length)
    else:
        stride = length_in_samples("--step", step, fs)
    asked = [features] if isinstance(features, str) else features
    names, functions = [each for each in asked if isinstance(each, str)], [each for each in asked if callable(each)]
    specs = parse_specs(names) if names or not functions else []
    specs += [spec_of(function, len(header.columns), length) for function in functions]
    lengths = Time(length, in_samples=True), Time(stride, in_samples=True)
    rows: Literal["window", "segment"] = "segment" if header.segmented and per != "window" else "window"
    signal = _advised(signal, specs) if advise else signal
    return Features(tuple(map(str, specs)), *lengths, rows, header.columns).run(signal, specs=specs)


def _advised(signal: Stream, specs: Sequence[Spec]) -> Stream:
    # Crossings of a level that was given are meant for a signal that lies about that level.
    unlevelled = [spec for spec in specs if not spec.params.get("level")]
    checks = [ecg_check("counts in every feature")]
    if names := messages.listed([spec.name for spec in unlevelled if spec.feature.needs_zero_mean]):
        checks.append(offset_check(f"counts in {names}"))
    if names := messages.listed([spec.name for spec in unlevelled if spec.feature.needs_raw]):
        harm = f"but only raw EMG gives a meaningful {names}"
        if signal.header.form.rectified:
            messages.warn(f"the input has been rectified, {harm}; give the signal as it was before that step")
        checks.append(Check("envelope", f"is rectified or an envelope in {{}}, {harm}; use mav or rms"))
    return watched(signal, *checks)


def _report_short(tally: Counter[str], what: str, length: int, fs: float) -> None:
    window = f"a window ({length} samples, {length / fs:.3g} s)"
    if tally["used"] and tally["short"]:
        messages.warn(f"left out {messages.counted(tally['short'], what)} shorter than {window}")
    elif tally["short"]:
        subject = f"the {what} is" if tally["short"] == 1 else f"every {what} is"
        raise EmgError(
            f"{subject} shorter than {window}: the longest has {tally['longest']} samples; "
            "record for longer, or compute the features with a shorter --window"
        )
    elif not tally["used"]:
        hint = "; `emg plot --envelope` shows what the detector saw" if what == "segment" else ""
        messages.warn(f"the input has no {what}s, so there are no rows{hint}")


class _Extractor:
    """Works through one recording a stretch at a time: each segment, or all of it if it has none."""

    def __init__(
        self,
        recording: Recording,
        plan: Plan,
        fs: float,
        segmented: bool,
        averaged: bool,
        targets: int,
        tally: Counter[str],
    ) -> None:
        self._recording, self._plan, self._fs = recording, plan, fs
        self._segmented, self._averaged, self._tally = segmented, averaged, tally
        self._labels = LabelRuns()
        self._position = 0
        # Of the stretch in hand; its number is 0 between segments.
        self._number = 0
        self._start = 0
        self._windower = Windower(plan.window, plan.step)
        # Targets ride along as further columns, of the samples and then of the rows.
        self._targets = targets
        self._total = np.zeros((1, len(plan.columns) + targets))

    def push(self, block: Block) -> Iterator[Block]:
        self._labels.push(block)
        stretches = [(0, len(block), 0 if self._segmented else 1)]
        if self._segmented and block.segments is not None:
            stretches = [(start, end, int(block.segments[start])) for start, end in runs(block.segments)]
        data = block.data
        if self._targets:
            missing = np.full((len(block), self._targets), np.nan)
            data = np.hstack([data, missing if block.targets is None else block.targets])
        for start, end, number in stretches:
            if number != self._number:
                yield from self.finish()
                self._number, self._start = number, self._position
                self._windower = Windower(self._plan.window, self._plan.step)
            self._position += end - start
            if number:
                yield from self._take(data[start:end])
        needed = self._start if self._averaged else self._start + self._windower.count * self._plan.step
        self._labels.forget_before(needed if self._number else self._position)

    def finish(self) -> Iterable[Block]:
        if not self._number:
            return []
        self._tally["used" if self._windower.count else "short"] += 1
        self._tally["longest"] = max(self._tally["longest"], self._position - self._start)
        if not (self._averaged and self._windower.count):
            return []
        mean, self._total = self._total / self._windower.count, np.zeros_like(self._total)
        return [self._block(mean, np.array([self._start]), np.array([self._position]))]

    def _take(self, data: Floats) -> Iterable[Block]:
        first = self._windower.count
        samples, count = self._windower.push(data)
        if not count:
            return []
        if self._targets:
            rows = self._plan.rows(np.ascontiguousarray(samples[:, : -self._targets]), count)
            rows = np.hstack([rows, samples[self._plan.window - 1 :: self._plan.step, -self._targets :]])
        else:
            rows = self._plan.rows(samples, count)
        if self._averaged:
            # Row by row, so that the sum does not depend on the blocks.
            self._total = np.concatenate([self._total, rows]).cumsum(axis=0)[-1:]
            return []
        starts = self._start + np.arange(first, first + count) * self._plan.step
        return [self._block(rows, starts, starts + self._plan.window)]

    def _block(self, rows: Floats, starts: Ints, ends: Ints) -> Block:
        labels, onsets = self._labels.majority(starts, ends)
        times = np.empty((len(rows), 3))
        times[:, 0], times[:, 1], times[:, 2] = starts, ends, onsets
        times /= self._fs
        segments = np.full(len(rows), self._number) if self._segmented else None
        block = Block(self._recording, rows, labels if self._labels.labelled else None, segments, times)
        if self._targets:
            block.data, block.targets = rows[:, : -self._targets], rows[:, -self._targets :]
        return block
