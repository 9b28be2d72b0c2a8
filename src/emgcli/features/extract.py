"""A signal in, a row of features per window, segment or recording out."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, cast, get_args

import numpy as np

from emgcli import messages
from emgcli.dsp.windows import Windower, length_in_samples
from emgcli.errors import EmgError, UsageError
from emgcli.features.catalogue import GROWING
from emgcli.features.custom import WindowFunction, spec_of
from emgcli.features.plan import Plan
from emgcli.features.specs import CUSTOM, Spec, parse_specs
from emgcli.features.whole import Whole
from emgcli.stream.segment_labels import SegmentLabels
from emgcli.stream.segments import EventCut, aligned, is_cut_off
from emgcli.stream.stages import per_recording
from emgcli.stream.steps import Form, Step
from emgcli.stream.types import Block, Floats, Header, Ints, Recording, Stream, Texts, runs
from emgcli.times import Time, TimeLike, parse_window

DEFAULT_WINDOW = "250ms"
DEFAULT_STEP = "50ms"
# With --whole, a Python function is tried on this many.
_TRIAL_SAMPLES = 1000

_LEAST_BASELINE_SECONDS = 0.01
_GAP = "samples are missing or interpolated in"

Per = Literal["window", "segment", "recording"]


@dataclass(frozen=True)
class Features(Step):
    NAME = "features"

    # Each with all its parameters.
    features: tuple[str, ...]
    window: Time
    hop: Time
    per: Per
    # Of the signal.
    channels: tuple[str, ...]
    # Each segment or recording is one window, and `window` and `hop` are 0.
    whole: bool = False
    # Only this part of each segment counts: its start and end in seconds from the event.
    between: tuple[float, ...] | None = None

    @property
    def functions(self) -> list[str]:
        """Those that a Python function computed."""
        return [name for name in self.features if name.startswith(f"{CUSTOM}:")]

    def flags(self) -> dict[str, Any]:
        windows = {"whole": True} if self.whole else {"window": self.window, "step": self.hop}
        return {"f": list(self.features), **windows, "per": self.per, "between": self.between and list(self.between)}

    def output_form(self, form: Form) -> Form:
        return replace(form, channels=self.channels)

    def with_recorded_input(self, form: Form) -> Form:
        return replace(form, channels=self.channels)

    def run(
        self, signal: Stream, columns: Sequence[str] | None = None, specs: Sequence[Spec] = (), *, strict: bool = False
    ) -> Stream:
        """`columns` limits the work to those feature columns. `specs` stand for the names, as functions have none.

        With `strict`, a whole segment that is cut off or has a gap gets no row.
        """
        header, fs, specs = signal.header, signal.header.rate, specs or parse_specs(self.features)
        check_timing(specs, self.between, self.per, header)
        if self.whole:
            length = stride = max(spec.feature.least_samples(spec.params) for spec in specs)
        else:
            length = length_in_samples("--window", self.window, fs, least=2)
            stride = length_in_samples("--step", self.hop, fs)
        if self.per == "recording" and header.surely_live:
            messages.note("there is one row for each recording, so nothing comes out until it ends")
        plan, tally = Plan(specs, header.columns, fs, length, stride, columns), _Tally(strict)

        def blocks() -> Iterator[Block]:
            yield from per_recording(aligned(signal).blocks, lambda each: _Extractor(each, header, self, plan, tally))
            tally.report("segment" if header.segmented else "recording", length, fs, self.whole)

        segmented = header.segmented and self.per != "recording"
        return Stream(header.after(self, kind="features", columns=tuple(plan.columns), segmented=segmented), blocks())


def per_segment(header: Header) -> bool:
    """Whether each row of features stands for a segment or a recording, and not for one window."""
    step = header.last(Features)
    return bool(step and step.per != "window")


def hop_seconds(header: Header) -> float | None:
    """From one window to the next, if the history says."""
    step = header.last(Features)
    return step.hop.seconds(header.fs) if step and header.fs and not step.whole else None


def extract_features(
    signal: Stream,
    features: str | Sequence[str | WindowFunction] = "default",
    *,
    window: TimeLike | None = None,
    step: TimeLike | None = None,
    per: str | None = None,
    whole: bool = False,
    between: str | Sequence[TimeLike] | None = None,
    advise: bool = True,
    strict: bool = False,
) -> Stream:
    """The arguments are those of `emg features`. With `advise`, a signal that does not suit them gets a warning."""
    header, fs = signal.header, signal.header.rate
    if per and per not in get_args(Per):
        raise UsageError(f"--per is window, segment or recording, not '{per}'")
    asked = [features] if isinstance(features, str) else features
    names, functions = [each for each in asked if isinstance(each, str)], [each for each in asked if callable(each)]
    specs = parse_specs(names) if names or not functions else []
    timed = [spec.name for spec in specs if spec.feature.timing]
    if reason := "--whole" if whole else "--between" if between is not None else next(iter(timed), ""):
        if window is not None or step is not None or per == "window":
            raise UsageError(f"{reason} uses no windows; leave out --window, --step and --per window, or {reason}")
        whole = True
    if per == "segment" and not header.segmented:
        raise EmgError("--per segment needs segments; pipe the signal through `emg segment` first")
    length = 0 if whole else length_in_samples("--window", DEFAULT_WINDOW if window is None else window, fs, least=2)
    if step is None:
        stride = min(max(Time.parse(DEFAULT_STEP).samples(fs), 1), length)
    else:
        stride = length_in_samples("--step", step, fs)
    specs += [spec_of(function, len(header.columns), length or _TRIAL_SAMPLES) for function in functions]
    for spec in specs:
        spec.check_pair(header.columns)
    lengths = Time(length, in_samples=True), Time(stride, in_samples=True)
    rows = cast(Per, per or ("segment" if header.segmented else "recording" if whole else "window"))
    if advise and not whole:
        _advise_whole(names, rows, lengths[0], fs)
    if advise:
        # Here, so that a live `predict` does not wait for its imports.
        from emgcli.features.advice import advised

        signal = advised(signal, specs)
    part = None if between is None else parse_window("--between", between, fs)
    extraction = Features(tuple(map(str, specs)), *lengths, rows, header.columns, whole, part)
    return extraction.run(signal, specs=specs, strict=strict)


def check_timing(specs: Sequence[Spec], between: tuple[float, ...] | None, per: Per, header: Header) -> None:
    """Whether the segments suit --between and the features of timing."""
    cut = EventCut.of(header) if header.segmented else None
    names = [spec.name for spec in specs if spec.feature.timing] + (["--between"] if between else [])
    if names and header.segmented and per == "recording":
        raise UsageError(f"{names[0]} is of one segment; for each recording's mean, give --mean-by recording")
    of_a_response = "--between" if between else "latency" if "latency" in names else ""
    if not of_a_response:
        return
    if not (cut and cut.around):
        raise EmgError(
            f"{of_a_response} needs a window around an event; put `emg segment --method events --event NAME --around "
            "-50ms,100ms` first, and keep the signal as NPZ"
        )
    start, end = cut.around
    if between and not start - 1 / header.rate < between[0] < between[1] < end + 1 / header.rate:
        raise EmgError(f"--between must lie within the segments, which last from {start:.4g} s to {end:.4g} s")
    if "latency" in names and (-start < _LEAST_BASELINE_SECONDS or (between or cut.around)[1] <= 0):
        raise EmgError(
            f"latency compares the time after the event with at least {1000 * _LEAST_BASELINE_SECONDS:g} ms before it; "
            "give `emg segment` both, as in --around -50ms,100ms"
        )


def _advise_whole(names: Sequence[str], per: Per, window: Time, fs: float) -> None:
    """`names` leaves out the members of sets, which are for classifiers."""
    growing = [name for name in GROWING if name in {word.strip() for word in ",".join(names).lower().split(",")}]
    if per == "recording" or (growing and per == "segment"):
        what, seconds = messages.listed(growing) if per == "segment" else "each feature", window.seconds(fs)
        messages.note(f"{what} is averaged over windows of {seconds:.3g} s; --whole computes over the whole {per}")


@dataclass
class _Tally:
    """Of the segments, or of the recordings."""

    strict: bool
    used: int = 0
    short: int = 0
    longest: int = 0
    # With --whole: for each flaw, the names of those that have it.
    flawed: dict[str, list[str]] = field(default_factory=dict)
    without_onset: list[str] = field(default_factory=list)

    def report(self, what: str, length: int, fs: float, whole: bool) -> None:
        window = f"{length} samples" if whole else f"a window ({length} samples, {length / fs:.3g} s)"
        for flaw, names in self.flawed.items():
            rows = "that row" if len(names) == 1 else "those rows"
            outcome = "is left out of the mean" if self.strict else "may be wrong"
            outcome = outcome if len(names) == 1 else outcome.replace("is ", "are ")
            messages.warn(f"{flaw} {messages.listed(names, 4)}, so {rows} {outcome}; `emg plot` shows the signal")
        if self.without_onset:
            messages.warn(
                f"{messages.listed(self.without_onset, 4)}: the signal is large where the search for the onset starts, "
                "so the latency is empty; start --between after the artefact and before the response, or use "
                "`emg filter --blank`"
            )
        if self.used and self.short:
            messages.warn(f"left out {messages.counted(self.short, what)} shorter than {window}")
        elif self.short:
            subject = f"the {what} is" if self.short == 1 else f"every {what} is"
            raise EmgError(
                f"{subject} shorter than {window}: the longest has {self.longest} samples; record for longer"
                + ("" if whole else ", or compute the features with a shorter --window or with --whole")
            )
        elif not self.used:
            hint = "; `emg plot --envelope` shows what the detector saw" if what == "segment" else ""
            messages.warn(f"the input has no {what}s, so there are no rows{hint}")


class _Extractor:
    """Works through one recording a stretch at a time: each segment, or all of it if it has none."""

    def __init__(self, recording: Recording, header: Header, step: Features, plan: Plan, tally: _Tally) -> None:
        self._recording, self._header, self._step, self._plan, self._tally = recording, header, step, plan, tally
        # With a row per recording, these are of the used samples alone.
        self._labels = SegmentLabels.of(header)
        self._cut = EventCut.of(header) if header.segmented else None
        self._position = 0
        # Of the stretch in hand; its number is 0 between segments.
        self._number = 0
        self._start = 0
        self._windower = Windower(plan.window, plan.step)
        # Targets ride along as further columns, of the samples and then of the rows.
        self._targets = len(header.target_names)
        # With --whole: the number, start and end of each stretch that had none when it ended.
        self._without_gap: list[tuple[int, int, int]] = []
        self._begin_row()

    def _begin_row(self) -> None:
        """For a row that stands for more than one window."""
        self._spans: list[tuple[int, int]] = []
        self._total, self._windows = np.zeros((1, len(self._plan.columns) + self._targets)), 0
        self._whole = None
        if self._step.whole:
            hold = self._step.between is not None
            self._whole = Whole(self._plan, len(self._header.columns), self._targets, hold=hold)

    def push(self, block: Block) -> Iterator[Block]:
        per, segmented = self._step.per, self._header.segmented
        if per != "recording":
            self._labels.push(block)
        stretches = [(0, len(block), 0 if segmented else 1)]
        if segmented and block.segments is not None:
            stretches = [(start, end, int(block.segments[start])) for start, end in runs(block.segments)]
        data = block.data
        if self._targets:
            missing = np.full((len(block), self._targets), np.nan)
            data = np.hstack([data, missing if block.targets is None else block.targets])
        for start, end, number in stretches:
            if number != self._number:
                yield from self._end_stretch()
                self._number, self._start = number, self._position
                self._windower = Windower(self._plan.window, self._plan.step)
            self._position += end - start
            if number:
                if per == "recording":
                    self._labels.push(block[start:end])
                yield from self._take(data[start:end])
        if per != "recording":
            needed = self._start + (self._windower.count * self._plan.step if per == "window" else 0)
            self._labels.forget_before(needed if self._number else self._position)

    def finish(self) -> Iterable[Block]:
        rows = [*self._end_stretch(last=True), *self._end_row()]
        # A live source may have reported a gap late.
        for number, start, end in self._without_gap:
            if self._recording.timeline.spoils(start, end):
                self._note_flaw(_GAP, number)
        return rows

    def _end_stretch(self, *, last: bool = False) -> Iterable[Block]:
        if not self._number:
            return []
        self._spans.append((self._start, self._position))
        if not self._whole:
            self._count(self._position - self._start)
        else:
            flaws = self._flaws(last)
            for flaw in flaws:
                self._note_flaw(flaw, self._number)
            if flaws and self._tally.strict and self._step.per == "segment":
                self._begin_row()
        return [] if self._step.per == "recording" else self._end_row()

    def _flaws(self, last: bool) -> list[str]:
        """Of the whole stretch in hand."""
        flaws = []
        if self._recording.timeline.spoils(self._start, self._position):
            flaws.append(_GAP)
        else:
            self._without_gap.append((self._number, self._start, self._position))
        at_start = not self._start and is_cut_off(self._header, self._recording, "start")
        at_end = last and is_cut_off(self._header, self._recording, "end")
        if self._step.per == "segment" and (at_start or at_end):
            flaws.append("the recording's start or end cuts off")
        return flaws

    def _note_flaw(self, flaw: str, number: int) -> None:
        self._tally.flawed.setdefault(flaw, []).append(self._name_of(number))

    def _name_of(self, number: int) -> str:
        return f"segment {number} of {self._recording.name}" if self._header.segmented else self._recording.name

    def _count(self, samples: int) -> None:
        self._tally.used += samples >= self._plan.window
        self._tally.short += samples < self._plan.window
        self._tally.longest = max(self._tally.longest, samples)

    def _end_row(self) -> Iterable[Block]:
        if not (spans := self._spans):
            return []
        row = self._total / self._windows if self._windows else None
        start, end, samples = spans[0][0], spans[-1][1], sum(b - a for a, b in spans)
        first, last = start, end
        if self._whole:
            zero = self._cut.zero(start, end, self._plan.fs) if self._cut else start
            part = slice(None)
            if self._step.between:
                first, last = (min(max(zero + round(at * self._plan.fs), start), end) for at in self._step.between)
                part, samples = slice(first - start, last - start), last - first
            row = self._whole.row(part, zero - start)
            if self._whole.starts_active:
                self._tally.without_onset.append(self._name_of(self._number))
            self._count(samples)
        self._begin_row()
        if row is None:
            return []
        if self._step.per == "segment":
            label, onset = self._labels.of_segment(start, end)
        else:
            label, onset = self._labels.majority(np.array([0]), np.array([samples]))[0][0], start
        return [self._block(row, np.array([first]), np.array([last]), np.array([label]), np.array([onset]))]

    def _take(self, data: Floats) -> Iterable[Block]:
        if self._whole:
            self._whole.push(data)
            return []
        first = self._windower.count
        samples, count = self._windower.push(data)
        if not count:
            return []
        if self._targets:
            rows = self._plan.rows(samples[:, : -self._targets], count)
            rows = np.hstack([rows, samples[self._plan.window - 1 :: self._plan.step, -self._targets :]])
        else:
            rows = self._plan.rows(samples, count)
        if self._step.per != "window":
            # Row by row, so that the sum does not depend on the blocks.
            self._total = np.concatenate([self._total, rows]).cumsum(axis=0)[-1:]
            self._windows += count
            return []
        starts = self._start + np.arange(first, first + count) * self._plan.step
        ends = starts + self._plan.window
        return [self._block(rows, starts, ends, *self._labels.majority(starts, ends))]

    def _block(self, rows: Floats, starts: Ints, ends: Ints, labels: Texts, onsets: Ints) -> Block:
        times = np.empty((len(rows), 3))
        times[:, 0], times[:, 1], times[:, 2] = starts, ends, onsets
        times /= self._plan.fs
        numbered = self._header.segmented and self._step.per != "recording"
        segments = np.full(len(rows), self._number) if numbered else None
        block = Block(self._recording, rows, labels if self._labels.labelled else None, segments, times)
        if self._targets:
            block.data, block.targets = rows[:, : -self._targets], rows[:, -self._targets :]
        return block
