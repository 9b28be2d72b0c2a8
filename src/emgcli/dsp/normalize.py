"""A signal in percent of a reference level, channel by channel, so that muscles, days and people compare."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, groupby
from typing import Any, Literal, NoReturn

import numpy as np

from emgcli import messages
from emgcli.dsp.advice import cuts_envelope
from emgcli.dsp.convert import Convert
from emgcli.dsp.fault_checks import FaultCheck, watched_for_faults
from emgcli.dsp.faults import MAINS_HZ
from emgcli.dsp.filters import Filter
from emgcli.dsp.scale import Scale, missing_scales
from emgcli.dsp.sums import window_sums
from emgcli.dsp.traits import FAINT_SHARE, Check, Traits, ecg_check, offset_check, watched
from emgcli.dsp.windows import length_in_samples
from emgcli.errors import EmgError, UsageError
from emgcli.stream.history import SignalStep, describe_steps
from emgcli.stream.join import near_rate
from emgcli.stream.stages import each_whole, whole_recordings, with_columns
from emgcli.stream.steps import Form, Step
from emgcli.stream.types import Block, Floats, Header, Recording, Stream
from emgcli.times import Time, TimeLike

# Fast movements can pass a maximum voluntary contraction, but not by this much.
_MOST_LIKELY_PERCENT = 500
# Of the highest channel's level. A high-pass leaves a trace of rounding on a channel that is stuck.
_FLAT = 1e-12

# The name of a file, and its signal.
Reference = tuple[str, Stream]
# By channel.
Maxima = dict[str, float]


@dataclass(frozen=True)
class Normalize(SignalStep):
    NAME = C = "normalize"

    to: Literal["mvc", "peak", "mean"]
    window: Time | None
    # Of the input.
    units: str
    # Each subject and day has a maximum contraction of its own, and the results are alike for that very reason.
    divisors: Maxima | None = field(default=None, compare=False)
    # In place of those, where the references were of several subjects.
    subjects: dict[str, Maxima] | None = field(default=None, compare=False)
    # Recordings with other maxima were joined to the one that these are of.
    mixed: bool = field(default=False, compare=False)

    def run(self, signal: Stream) -> Stream:
        """By the stored maxima, or by each recording's own level."""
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
        else:
            if header.surely_live:
                messages.note(f"a recording's {self.to} is known only at its end, so nothing comes out until then")
            width = length_in_samples("--window", self.window or "1samples", header.rate) if self.to == "peak" else None
            blocks = each_whole(signal.blocks, lambda whole: _by_own_level(whole, header, width))
        device = {key: value for key, value in header.device.items() if key != "range"}
        return Stream(header.after(self, units="%", device=device), blocks)

    def _by_maxima(self, signal: Stream, divisors: dict[str, Floats]) -> Iterator[Block]:
        for recording, blocks in groupby(signal.blocks, key=lambda block: block.recording):
            subject = _subject_among(list(self.subjects), recording) if self.subjects else ""
            if self.subjects:
                recording.notes["divisors"] = self.subjects[subject]
            yield from (block.with_data(block.data / divisors[subject] * 100) for block in blocks)

    def joined_with(self, others: Collection[Step]) -> Step:
        maxima = [(each.divisors, each.subjects) for each in others if isinstance(each, Normalize) and each == self]
        return replace(self, mixed=self.mixed or any(each != (self.divisors, self.subjects) for each in maxima))

    def flags(self) -> dict[str, Any]:
        return {self.to: "FILE" if self.to == "mvc" else True, "window": self.window}

    def output_form(self, form: Form) -> Form:
        return replace(form, units="%", percent_of=self.to)

    def with_recorded_input(self, form: Form) -> Form:
        return replace(form, units=self.units)


def normalize_signal(
    signal: Stream,
    *,
    mvc: Sequence[Reference] = (),
    peak: bool = False,
    mean: bool = False,
    window: TimeLike | None = None,
) -> Stream:
    """Divide each channel by its reference level; the arguments are those of `emg normalize`."""
    header = signal.header
    check_choice(bool(mvc), peak, mean, window)
    width = None if window is None else length_in_samples("--window", window, header.rate)
    length = None if width is None else Time(width, in_samples=True)
    step = Normalize("mvc" if mvc else "peak" if peak else "mean", length, header.units)
    if not mvc:
        return step.run(_checked(signal, step, raw_references=False))
    maxima, raw_references = _maxima(mvc, header, width or 1)
    _state_maxima(maxima, mvc, width, header)
    if len(maxima) > 1:
        step = replace(step, subjects=maxima)
    else:
        ((subject, divisors),) = maxima.items()
        step, signal = replace(step, divisors=divisors), replace(signal, blocks=_of_one_subject(signal, subject))
    result = step.run(_checked(signal, step, raw_references))
    return replace(result, blocks=_warned_if_far_above(result))


def check_choice(mvc: bool, peak: bool, mean: bool, window: TimeLike | None) -> None:
    if [mvc, peak, mean].count(True) != 1:
        raise UsageError("say what 100% is with one of --mvc FILE, --peak or --mean")
    if mean and window is not None:
        raise UsageError("--window is for the maximum of --mvc or --peak; leave it out")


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


def _highest(whole: Block, width: int) -> Floats:
    """Each channel's highest absolute value, as a mean over `width` samples."""
    if len(whole) < width:
        raise EmgError(f"{whole.recording.name} is shorter than the window of {width} samples; shorten --window")
    return np.asarray(window_sums(np.abs(whole.data), width, 1, len(whole) - width + 1).max(axis=0) / width)


def _by_own_level(whole: Block, header: Header, width: int | None) -> Block:
    """A recording in percent of its peak over `width` samples, or without a width of its mean."""
    # NumPy's order of adding depends on the layout.
    levels = np.abs(whole.data, order="C").mean(axis=0) if width is None else _highest(whole, width)
    levels = np.where(levels > _FLAT * levels.max(), levels, 0)
    divisors = dict(zip(header.columns, levels.tolist(), strict=True))
    whole.recording.notes["divisors"] = divisors
    if flat := [name for name, divisor in divisors.items() if not divisor]:
        messages.warn(f"{whole.recording.name} has no signal in {messages.listed(flat)}, which is left at 0")
    if faint := _faint(whole, levels, header):
        messages.warn(f"{whole.recording.name} has almost no signal in {messages.listed(faint)}, so 100% is noise")
    return whole.with_data(whole.data / np.where(levels > 0, levels, np.inf) * 100)


def _faint(whole: Block, levels: Floats, header: Header) -> list[str]:
    """The channels that `emg info` calls dead, though they have a level to divide by."""
    suspects = (levels > 0) & (levels < FAINT_SHARE * levels.max())
    if not suspects.any():
        return []
    return [header.columns[at] for at in np.flatnonzero(suspects & Traits(whole.data, header.rate).faint)]


def _maxima(references: Sequence[Reference], header: Header, width: int) -> tuple[dict[str, Maxima], bool]:
    """By subject, each channel's maximum over the references that have it; and whether one is raw EMG in the end."""
    offered = dict.fromkeys(name for _, reference in references for name in reference.header.columns)
    if lacking := [name for name in header.columns if name not in offered]:
        raise EmgError(
            f"no --mvc file has a channel named {messages.listed(lacking)}, only {messages.listed(list(offered))}; "
            "add a file that does, or pick channels with `emg convert --columns`"
        )
    found: list[tuple[str, str, Maxima]] = []
    raw: list[str] = []
    for name, reference in references:
        reference = _watched_reference(_with_channels_of(name, reference, header), header)
        reference = _processed_alike(name, reference, header)
        reference = watched(reference, Check("raw", "", in_most_channels=True, tell=raw.append))
        for whole in whole_recordings(reference.blocks):
            levels = dict(zip(reference.header.columns, _highest(whole, width).tolist(), strict=True))
            found.append((name, whole.recording.tags.get("subject", ""), levels))
    subjects = list(dict.fromkeys(subject for _, subject, _ in found if subject))
    if len(subjects) > 1 and (untagged := [name for name, subject, _ in found if not subject]):
        raise EmgError(
            f"the --mvc files are of several subjects, but {untagged[0]} does not name its subject; tag it with `emg "
            "convert --tag subject=NAME`"
        )
    maxima = {}
    for subject in subjects or [""]:
        theirs = [levels for _, tag, levels in found if tag in (subject, "")]
        highest = {name: max((each.get(name, 0.0) for each in theirs), default=0.0) for name in header.columns}
        if flat := [name for name, level in highest.items() if level <= _FLAT * max(highest.values())]:
            raise EmgError(
                f"the --mvc files{subject and f' of {subject}'} have no signal in {messages.listed(flat)}; "
                "record that maximum again, or pick the other channels with `emg convert --columns`"
            )
        maxima[subject] = highest
    return maxima, bool(raw)


def _watched_reference(reference: Stream, header: Header) -> Stream:
    filters = [step for step, _ in _filter_steps(header)]
    checks = [FaultCheck("clipped", "makes the maximum too low, and so every percentage too high")]
    if header.form.high_pass <= max(MAINS_HZ):
        checks.append(FaultCheck("strong_hum", "counts in the maximum"))
    return watched_for_faults(reference, *checks, notches=[hz for step in filters for hz in step.notch])


def _with_channels_of(name: str, reference: Stream, header: Header) -> Stream:
    shared = tuple(channel for channel in reference.header.columns if channel in header.columns)
    if not shared:
        raise EmgError(f"{name} has none of the input's channels ({messages.listed(header.columns)}); leave it out")
    return with_columns(reference, shared)


def _processed_alike(name: str, reference: Stream, header: Header) -> Stream:
    """The reference after the filters that the input has had and it has not, each at the same rate."""
    if header.form.percent_of or reference.header.form.percent_of:
        which = "the input" if header.form.percent_of else name
        raise EmgError(f"{which} is in percent already; give the signal as it was before `emg normalize`")
    reference = _scaled_alike(name, reference, header)
    needed, done = _filter_steps(header), _filter_steps(reference.header)
    if len(done) > len(needed) or not all(
        step == other and near_rate(fs, other_fs) for (step, fs), (other, other_fs) in zip(done, needed, strict=False)
    ):
        had, wanted = (describe_steps([step for step, _ in steps]) for steps in (done, needed))
        raise EmgError(
            f"{name} has had {had}, but the input {wanted if had != wanted else 'the same at another rate'}; "
            "give the raw recording to --mvc, and it is processed as the input was"
        )
    missing = needed[len(done) :]
    if any(cuts_envelope(step) for step, _ in missing) and not done:
        complaint = f"of {name} looks like an envelope, so it cannot be filtered as the input was; give the raw one"
        reference = watched(reference, Check("envelope", complaint, in_most_channels=True, tell=_refuse))
    if not header.form.high_pass:
        reference = watched(
            reference, offset_check(f"counts in the maximum of {name}", "filter the input with --hp 20")
        )
    for step, fs in missing:
        reference = step.run(_at_rate(name, reference, fs, header))
    return _at_rate(name, reference, header.rate, header)


def _scaled_alike(name: str, reference: Stream, header: Header) -> Stream:
    needed, done = (
        [step for step in each.history if isinstance(step, Scale) and step.changes_signal]
        for each in (header, reference.header)
    )
    unit = reference.header.units
    scales = missing_scales(needed, header.units, done, unit)
    # An offset is not the same thing before a filter as after it.
    is_filtered = _filter_steps(reference.header) or any(
        isinstance(first, Filter) and later in needed for first, later in combinations(header.history, 2)
    )
    if scales is None or (is_filtered and any(step.offset for step in scales)):
        raise EmgError(
            f"{name} has not had the same --offset and --scale as the input; convert both with the same values"
        )
    if unit and (scales[0].input_unit if scales else header.units) not in ("", unit):
        raise EmgError(
            f"{name} is in {unit}, but the input is in {header.units}; bring both to one unit with `emg convert --unit`"
        )
    for step in scales:
        reference = step.run(reference)
    return reference


def _filter_steps(header: Header) -> list[tuple[Filter, float]]:
    """Each with the rate that it ran at."""
    steps = zip(header.history, header.forms, strict=False)
    return [(step, form.fs or header.rate) for step, form in steps if isinstance(step, Filter)]


def _at_rate(name: str, reference: Stream, fs: float, header: Header) -> Stream:
    if any(isinstance(step, Convert) and step.resample == fs for step in header.history):
        from emgcli.dsp.resample import resample

        return resample(reference, fs)
    if not near_rate(fs, reference.header.rate):
        raise EmgError(
            f"{name} is at {reference.header.rate:g} Hz, but the input was recorded at {fs:g} Hz; resample it with "
            f"`emg convert --resample {fs:g}`"
        )
    return reference


def _refuse(complaint: str) -> NoReturn:
    raise EmgError(complaint)


def _state_maxima(
    maxima: dict[str, Maxima], references: Sequence[Reference], width: int | None, header: Header
) -> None:
    how = f"highest mean over {width / header.rate:g} s" if width else "highest value"
    files, unit = messages.listed([name for name, _ in references], 4), f" (in {header.units})" if header.units else ""
    for subject, highest in maxima.items():
        whose = f" of {subject}" if len(maxima) > 1 else ""
        levels = messages.listed([f"{name} {level:.4g}" for name, level in highest.items()])
        messages.note(f"100%{whose} is the {how} in {files}, processed as the input was{unit}: {levels}")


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
        checks.insert(0, Check("envelope", complaint, in_most_channels=True, tell=_refuse))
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
