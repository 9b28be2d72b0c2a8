"""A signal in percent of a reference level, channel by channel, so that muscles, days and people compare."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, islice
from typing import Any, Literal

import numpy as np

from emgcli import messages
from emgcli.dsp import baseline as baselines
from emgcli.dsp.fault_checks import FaultCheck, watched_for_faults
from emgcli.dsp.maxima import (
    FLAT,
    Maxima,
    Reference,
    at_edges,
    contractions_of,
    group_of,
    grouped,
    highest,
    maxima_of,
    warning_of_sessions,
)
from emgcli.dsp.traits import FAINT_SHARE, Check, Traits, ecg_check, offset_check, refuse, watched
from emgcli.dsp.windows import length_in_samples
from emgcli.errors import EmgError, UsageError
from emgcli.io.infer.timing import read_ahead
from emgcli.stream.history import SignalStep
from emgcli.stream.segments import aligned
from emgcli.stream.stages import each_whole
from emgcli.stream.steps import Form, Step
from emgcli.stream.types import Block, Floats, Header, Recording, Stream
from emgcli.times import Time, TimeLike, parse_window

# Fast movements can pass a maximum voluntary contraction, but not by this much.
_MOST_LIKELY_PERCENT = 500
_MOST_STATED = 4
_PEAK_AT_EDGE = (
    "has the peak of {} at its very start or end, where the envelope's filter has not settled; "
    "cut that off with `emg convert --from` or --to, after the filter"
)


@dataclass(frozen=True)
class Normalize(SignalStep):
    NAME = C = "normalize"

    to: Literal["mvc", "peak", "mean", "baseline"]
    window: Time | None
    # Of the input.
    units: str
    # Each subject and day has a maximum contraction of its own, and the results are alike for that very reason.
    divisors: Maxima | None = field(default=None, compare=False)
    # In place of those, where the references were of several subjects, or of several groups of `within`.
    subjects: dict[str, Maxima] | None = field(default=None, compare=False)
    # Recordings with other maxima were joined to the one that these are of.
    mixed: bool = field(default=False, compare=False)
    # The tags whose recordings share a reference level, where that is not just the subject's --mvc.
    within: tuple[str, ...] = field(default=(), compare=False)
    # In seconds from each event, and the value of --as.
    baseline: tuple[float, ...] | None = None
    way: Literal["", "subtract", "percent", "z"] = ""

    def run(self, signal: Stream) -> Stream:
        if self.within:
            raise EmgError(
                f"the model was trained after `{self.command()}`, which depends on tags that a prediction does not "
                "read; filter the input, and normalise it in the same way"
            )
        return self.applied(signal)

    def applied(self, signal: Stream) -> Stream:
        """By the stored maxima, by each recording's or group's own level, or by each window's baseline."""
        header = signal.header
        if self.mixed:
            messages.warn(
                "the model was trained on recordings that each had their own maxima, and this input gets the maxima "
                "of the first recording; if the input is from another session, filter it and normalise it with `emg "
                "normalize --mvc`"
            )
        if self.to == "mvc":
            stored = self.subjects or {"": self.divisors or {}}
            blocks = self._by_maxima(signal, {key: _divisors(each, self.units, header) for key, each in stored.items()})
        elif self.baseline:
            blocks = baselines.relative_to_baseline(signal, self.baseline, self.way)
        else:
            if header.surely_live:
                messages.note(f"a recording's {self.to} is known only at its end, so nothing comes out until then")
            width = length_in_samples("--window", self.window or "1samples", header.rate) if self.to == "peak" else None
            blocks = _by_group_level(signal, self.within, width) if self.within else _by_own_level(signal, width)
        device = {key: value for key, value in header.device.items() if key != "range"}
        return Stream(header.after(self, units=self._result_units(header.units), device=device), blocks)

    def _result_units(self, units: str) -> str:
        return baselines.UNITS[self.way] or units if self.way else "%"

    def _by_maxima(self, signal: Stream, divisors: dict[str, Floats]) -> Iterator[Block]:
        for recording, blocks in groupby(signal.blocks, key=lambda block: block.recording):
            group = ""
            if self.subjects:
                known = list(self.subjects)
                group = _group_among(known, recording, self.within) if self.within else _subject_among(known, recording)
                recording.notes["divisors"] = self.subjects[group]
            yield from (block.with_data(block.data / divisors[group] * 100) for block in blocks)

    def joined_with(self, others: Collection[Step]) -> Step:
        maxima = [(each.divisors, each.subjects) for each in others if isinstance(each, Normalize) and each == self]
        return replace(self, mixed=self.mixed or any(each != (self.divisors, self.subjects) for each in maxima))

    def flags(self) -> dict[str, Any]:
        if self.baseline:
            return {"baseline": list(self.baseline), "as": self.way}
        return {self.to: "FILE" if self.to == "mvc" else True, "window": self.window, "within": list(self.within)}

    def output_form(self, form: Form) -> Form:
        units = self._result_units(form.units)
        return replace(form, units=units, percent_of=form.percent_of if self.way == "subtract" else self.to)

    def with_recorded_input(self, form: Form) -> Form:
        return replace(form, units=self.units)


def normalize_signal(
    signal: Stream,
    *,
    mvc: Sequence[Reference] = (),
    peak: bool = False,
    mean: bool = False,
    window: TimeLike | None = None,
    within: Sequence[str] | None = None,
    baseline: str | Sequence[TimeLike] | None = None,
    as_: Any = None,
) -> Stream:
    """Divide each channel by its reference level; the arguments are those of `emg normalize`."""
    header, within = signal.header, tuple(dict.fromkeys(within or ()))
    check_choice(mvc=bool(mvc), peak=peak, mean=mean, window=window, within=within, baseline=baseline, as_=as_)
    if baseline is not None:
        seconds = parse_window("--baseline", baseline, header.rate)
        if as_ == "z" and (seconds[1] - seconds[0]) * header.rate < 1.5:
            raise UsageError("--as z needs a baseline of two samples or more")
        return Normalize("baseline", None, header.units, baseline=seconds, way=as_ or "subtract").run(signal)
    if unknown := [tag for tag in within if tag not in header.tag_names]:
        raise EmgError(f"--within: the input has no tag `{unknown[0]}`; `emg convert --pattern` and --tag add tags")
    width = None if window is None else length_in_samples("--window", window, header.rate)
    length = None if width is None else Time(width, in_samples=True)
    step = Normalize("mvc" if mvc else "peak" if peak else "mean", length, header.units, within=within)
    if not mvc:
        return step.applied(_checked(signal, step, raw_references=False))
    contractions, raw_references = contractions_of(mvc, header, width or 1)
    if within and "subject" in header.tag_names and any("subject" in each.tags for each in contractions):
        within = tuple(dict.fromkeys(["subject", *within]))
    groups = grouped(contractions, within)
    maxima = {name: maxima_of(name, own, header.columns) for name, own in groups.items()}
    _state_maxima(maxima, mvc, width, header)
    if not within:
        signal = replace(signal, blocks=warning_of_sessions(signal, groups))
    step = replace(step, within=() if within == ("subject",) else within)
    if len(maxima) > 1 or step.within:
        step = replace(step, subjects=maxima)
    else:
        ((subject, divisors),) = maxima.items()
        step, signal = replace(step, divisors=divisors), replace(signal, blocks=_of_one_subject(signal, subject))
    result = step.applied(_checked(signal, step, raw_references))
    return replace(result, blocks=_warned_if_far_above(result))


def check_choice(*, mvc: bool, peak: bool, mean: bool, window: Any, within: Any, baseline: Any, as_: Any) -> None:
    if [mvc, peak, mean, baseline is not None].count(True) != 1:
        raise UsageError("say what 100% is with one of --mvc FILE, --peak or --mean, or give --baseline")
    if window is not None and not (mvc or peak):
        raise UsageError("--window is for the maximum of --mvc or --peak; leave it out")
    if baseline is not None and within:
        raise UsageError("each window has its own baseline, so leave out --within")
    if baseline is None and as_:
        raise UsageError("--as is for --baseline; leave it out")


def _group_among(groups: list[str], recording: Recording, within: Sequence[str]) -> str:
    group = group_of(recording.name, recording.tags, within)
    if group not in groups:
        raise EmgError(
            f"{recording.name} has {'/'.join(within)} {group}, but the maxima are those of {messages.listed(groups)}; "
            "give --mvc a recording with these tags"
        )
    return group


def _subject_among(subjects: list[str], recording: Recording) -> str:
    subject = recording.tags.get("subject", "")
    if subject not in subjects:
        found = f"is of subject {subject}" if subject else "has no tag `subject`"
        way_out = "give --mvc that subject's recording" if subject else "set it with `--tag subject=NAME`"
        raise EmgError(f"{recording.name} {found}, but the maxima are those of {messages.listed(subjects)}; {way_out}")
    return subject


def _of_one_subject(signal: Stream, subject: str) -> Iterator[Block]:
    """`subject` is that of the references, if they say."""
    seen: dict[str, None] = {}
    for recording, blocks in groupby(signal.blocks, key=lambda block: block.recording):
        if tag := recording.tags.get("subject"):
            seen[_subject_among([subject or tag], recording)] = None
        yield from blocks
    if len(seen) > 1:
        messages.warn(
            f"the subjects {messages.listed(list(seen))} were all divided by the same maxima; "
            "tag each --mvc file with `emg convert --tag subject=NAME`"
        )


def _divisors(stored: Maxima, units: str, header: Header) -> Floats:
    if units and header.units and units != header.units:
        raise EmgError(f"the stored maxima are in {units}, but the input is in {header.units}")
    if lacking := [name for name in header.columns if name not in stored]:
        raise EmgError(
            f"there is no stored maximum for {messages.listed(lacking)}, only for "
            f"{messages.listed(list(stored))}; pick those with `emg convert --columns`"
        )
    divisors = np.array([stored[name] for name in header.columns], float)
    if not all(0 < divisor < math.inf for divisor in divisors):
        raise UsageError("a stored maximum is not a positive number")
    return divisors


def _level(whole: Block, width: int | None) -> Floats:
    """The peak over `width` samples, or without a width the mean."""
    # NumPy's order of adding depends on the layout.
    return np.asarray(np.abs(whole.data, order="C").mean(axis=0)) if width is None else highest(whole, width)


def _by_own_level(signal: Stream, width: int | None) -> Iterator[Block]:
    divider = _Divider(signal.header, width)
    yield from each_whole(signal.blocks, lambda whole: divider.divided(whole, _level(whole, width)))
    divider.report()


def _by_group_level(signal: Stream, within: Sequence[str], width: int | None) -> Iterator[Block]:
    """A group's mean is over all its samples."""
    levels: dict[str, list[Floats]] = {}
    lengths: dict[str, list[int]] = {}
    subjects: dict[str, set[str | None]] = {}

    def group(block: Block) -> str:
        return group_of(block.recording.name, block.recording.tags, within)

    def measured(whole: Block) -> Block:
        levels.setdefault(group(whole), []).append(_level(whole, width))
        lengths.setdefault(group(whole), []).append(len(whole))
        subjects.setdefault(group(whole), set()).add(whole.recording.tags.get("subject"))
        return whole

    blocks = read_ahead(each_whole(aligned(signal).blocks, measured))
    if any(len(each) > 1 for each in subjects.values()):
        messages.warn(
            "several subjects share one reference level, but their amplitudes differ; add subject to --within"
        )
    pooled = {
        name: np.max(own, axis=0) if width else np.average(own, axis=0, weights=lengths[name])
        for name, own in levels.items()
    }
    divider = _Divider(signal.header, width)
    yield from each_whole(blocks, lambda whole: divider.divided(whole, pooled[group(whole)]))
    divider.report()


class _Divider:
    """Divides recordings by their levels, and tells once of the channels that have next to none."""

    def __init__(self, header: Header, width: int | None) -> None:
        """`width` is that of a peak."""
        self._header, self._width = header, width
        # For each warning, the recordings and the channels.
        self._problems: dict[str, tuple[list[str], dict[str, None]]] = {}

    def divided(self, whole: Block, levels: Floats) -> Block:
        levels = np.where(levels > FLAT * levels.max(), levels, 0)
        divisors = dict(zip(self._header.columns, levels.tolist(), strict=True))
        whole.recording.notes["divisors"] = divisors
        found = {
            "has no signal in {}, which is left at 0": [name for name, divisor in divisors.items() if not divisor],
            "has almost no signal in {}, so 100% is noise": _faint(whole, levels, self._header),
        }
        if self._width:
            found[_PEAK_AT_EDGE] = at_edges(whole, self._header, self._width)[0]
        for problem, names in found.items():
            if names:
                recordings, channels = self._problems.setdefault(problem, ([], {}))
                recordings.append(whole.recording.name)
                channels |= dict.fromkeys(names)
        return whole.with_data(whole.data / np.where(levels > 0, levels, np.inf) * 100)

    def report(self) -> None:
        for problem, (recordings, channels) in self._problems.items():
            messages.warn(f"{messages.listed(recordings, 4)} {problem.format(messages.listed(list(channels)))}")


def _faint(whole: Block, levels: Floats, header: Header) -> list[str]:
    """The channels that `emg info` calls dead, though they have a level to divide by."""
    suspects = (levels > 0) & (levels < FAINT_SHARE * levels.max())
    if not suspects.any():
        return []
    return [header.columns[at] for at in np.flatnonzero(suspects & Traits(whole.data, header.rate).faint)]


def _state_maxima(
    maxima: dict[str, Maxima], references: Sequence[Reference], width: int | None, header: Header
) -> None:
    how = f"highest mean over {width / header.rate:g} s" if width else "highest value"
    files, unit = messages.listed([name for name, _ in references], 4), f" (in {header.units})" if header.units else ""
    for subject, own in islice(maxima.items(), _MOST_STATED):
        whose = f" of {subject}" if len(maxima) > 1 else ""
        levels = messages.listed([f"{name} {level:.4g}" for name, level in own.items()])
        messages.note(f"100%{whose} is the {how} in {files}, processed as the input was{unit}: {levels}")
    if len(maxima) > _MOST_STATED:
        messages.note(f"and so on for {len(maxima) - _MOST_STATED} more; `emg info --json` shows all the maxima")


def _checked(signal: Stream, step: Normalize, raw_references: bool) -> Stream:
    """Where the history does not say that the input is an envelope, its samples may show what it is."""
    first = "put `emg filter --hp 20 --envelope 6` first"
    checks = [offset_check("counts in 100%", first), ecg_check("counts as activity")]
    if not step.window and step.to != "mean":
        checks.insert(0, Check("raw", f"is raw EMG in {{}}, so 100% is a single sample; {first}"))
    if raw_references:
        # A CSV keeps no history.
        complaint = (
            "looks like an envelope, but how it was made is unknown and the --mvc files are raw; "
            "pipe it straight from `emg filter`, or keep it as NPZ"
        )
        checks.insert(0, Check("envelope", complaint, in_most_channels=True, tell=refuse))
    faults = [FaultCheck("clipped", "makes the peaks too low"), FaultCheck("strong_hum", "counts as activity")]
    if step.to == "mean":
        faults.append(FaultCheck("dropouts", "lowers the mean"))
    return watched(watched_for_faults(signal, *faults), *checks)


def _warned_if_far_above(result: Stream) -> Iterator[Block]:
    # The peaks of raw EMG lie well above its mean.
    likely = _MOST_LIKELY_PERCENT if result.header.form.rectified else 4 * _MOST_LIKELY_PERCENT
    peaks: dict[str, tuple[float, str]] = {}

    def warn() -> None:
        (worst, (peak, name)), *others = sorted(peaks.items(), key=lambda item: item[1], reverse=True)
        also = messages.listed([f"{channel} ({level:.0f}%)" for channel, (level, _) in others])
        messages.warn(
            f"{worst} of {name} passes {likely}% of its maximum ({peak:.0f}%){also and f', and so do {also}'}; "
            "check that the --mvc files hold each muscle's full effort, in the same unit"
        )

    for block in result.blocks:
        if block.data.max() > likely:
            is_first = not peaks
            for channel, peak in zip(result.header.columns, block.data.max(axis=0).tolist(), strict=True):
                if peak > peaks.get(channel, (likely, ""))[0]:
                    peaks[channel] = peak, block.recording.name
            if is_first and result.header.surely_live:
                warn()
        yield block
    if peaks:
        warn()
