"""The maxima of recordings of maximum voluntary contractions, processed as the input was."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, groupby

import numpy as np

from emgcli import messages
from emgcli.dsp.advice import cuts_envelope
from emgcli.dsp.convert import Convert
from emgcli.dsp.edges import MOST_AT_EDGES, settled_part
from emgcli.dsp.fault_checks import FaultCheck, watched_for_faults
from emgcli.dsp.faults import MAINS_HZ
from emgcli.dsp.filters import Filter
from emgcli.dsp.scale import Scale, missing_scales
from emgcli.dsp.sums import window_sums
from emgcli.dsp.traits import Check, offset_check, refuse, watched
from emgcli.errors import EmgError
from emgcli.stream.history import describe_steps
from emgcli.stream.join import near_rate
from emgcli.stream.stages import whole_recordings, with_columns
from emgcli.stream.types import Block, Floats, Header, Stream, natural_order

# Of the highest channel's level. A high-pass leaves a trace of rounding on a channel that is stuck.
FLAT = 1e-12
_SESSION_TAGS = ("day", "date", "session", "visit")

# The name of a file, and its signal.
Reference = tuple[str, Stream]
# By channel.
Maxima = dict[str, float]


@dataclass(frozen=True)
class Contraction:
    """One recording of a reference."""

    file: str
    recording: str
    tags: dict[str, str]
    maxima: Maxima


def contractions_of(references: Sequence[Reference], header: Header, width: int) -> tuple[list[Contraction], bool]:
    """With whether one is raw EMG in the end. A maximum is of the mean over `width` samples."""
    offered = dict.fromkeys(name for _, reference in references for name in reference.header.columns)
    if lacking := [name for name in header.columns if name not in offered]:
        raise EmgError(
            f"no --mvc file has a channel named {messages.listed(lacking)}, only {messages.listed(list(offered))}; "
            "add a file that does, or pick channels with `emg convert --columns`"
        )
    found: list[Contraction] = []
    raw: list[str] = []
    for name, reference in references:
        reference = _watched_reference(_with_channels_of(name, reference, header), header)
        reference = _processed_alike(name, reference, header)
        reference = watched(reference, Check("raw", "", in_most_channels=True, tell=raw.append))
        for whole in whole_recordings(reference.blocks):
            levels = dict(zip(reference.header.columns, _maxima(name, whole, reference.header, width), strict=True))
            found.append(Contraction(name, whole.recording.name, whole.recording.tags, levels))
    return found, bool(raw)


def grouped(contractions: list[Contraction], within: Sequence[str]) -> dict[str, list[Contraction]]:
    """By the values of these tags, or without any by subject."""
    groups: dict[str, list[Contraction]] = {}
    if within:
        for each in contractions:
            groups.setdefault(group_of(each.file, each.tags, within), []).append(each)
        return groups
    subjects = list(dict.fromkeys(filter(None, (each.tags.get("subject") for each in contractions))))
    if len(subjects) < 2:
        return {"".join(subjects): contractions}
    if untagged := [each.file for each in contractions if not each.tags.get("subject")]:
        raise EmgError(
            f"the --mvc files are of several subjects, but {untagged[0]} does not name its subject; tag it with `emg "
            "convert --tag subject=NAME`"
        )
    return grouped(contractions, ["subject"])


def group_of(name: str, tags: dict[str, str], within: Sequence[str]) -> str:
    if lacking := [tag for tag in within if not tags.get(tag)]:
        raise EmgError(f"{name} has no tag `{lacking[0]}`; set it with `emg convert --tag {lacking[0]}=NAME`")
    return "/".join(tags[tag] for tag in within)


def maxima_of(group: str, contractions: list[Contraction], channels: Sequence[str]) -> Maxima:
    maxima = {name: max(each.maxima.get(name, 0.0) for each in contractions) for name in channels}
    if flat := [name for name, level in maxima.items() if level <= FLAT * max(maxima.values())]:
        raise EmgError(
            f"the --mvc files{group and f' of {group}'} have no signal in {messages.listed(flat)}; "
            "record that maximum again, or pick the other channels with `emg convert --columns`"
        )
    return maxima


def warning_of_sessions(signal: Stream, groups: dict[str, list[Contraction]]) -> Iterator[Block]:
    """The signal's blocks, and a warning if a tag suggests that a trial gets the maximum of another session."""
    tags = [tag for tag in signal.header.tag_names if tag != "subject"]
    for recording, blocks in groupby(signal.blocks, key=lambda block: block.recording):
        own = groups.get(recording.tags.get("subject", ""), next(iter(groups.values())))
        # Trials that are their own reference differ in their conditions on purpose.
        is_reference = any(each.recording == recording.name for each in own)
        for tag in [tag for tag in tags if recording.tags.get(tag)]:
            if is_reference and tag.lower() not in _SESSION_TAGS:
                continue
            if values := _other_sessions(own, tag, recording.tags[tag]):
                tags.remove(tag)
                within = f"subject,{tag}" if "subject" in recording.tags else tag
                messages.warn(
                    f"{recording.name} has {tag} {recording.tags[tag]}, but its maxima are from {tag} {values}; if the "
                    f"electrodes were put on again, give each {tag} its own --mvc, and add --within {within}"
                )
        yield from blocks


def _other_sessions(contractions: list[Contraction], tag: str, value: str) -> str:
    """The contractions' values of the tag, if they differ for some channel, or are plainly of another day."""
    values: dict[str, set[str]] = {}
    for each in contractions:
        for channel in each.maxima if each.tags.get(tag) else ():
            values.setdefault(channel, set()).add(each.tags[tag])
    most = max(values.values(), key=len, default={value})
    differs = len(most) > 1 or (tag.lower() in _SESSION_TAGS and most != {value})
    return " and ".join(natural_order(most)) if differs else ""


def highest(whole: Block, width: int) -> Floats:
    """Each channel's highest absolute value, as a mean over `width` samples."""
    if len(whole) < width:
        raise EmgError(f"{whole.recording.name} is shorter than the window of {width} samples; shorten --window")
    return np.asarray(window_sums(np.abs(whole.data), width, 1, len(whole) - width + 1).max(axis=0) / width)


def at_edges(whole: Block, header: Header, width: int) -> tuple[list[str], Floats]:
    """The channels whose highest value may be a filter's transient, and each channel's highest without those."""
    overall, part = highest(whole, width), settled_part(whole, header, width)
    settled = overall if len(part) == len(whole) else highest(part, width)
    suspect = overall > MOST_AT_EDGES * settled
    return [header.columns[at] for at in np.flatnonzero(suspect)], np.where(suspect, settled, overall)


def _maxima(name: str, whole: Block, header: Header, width: int) -> list[float]:
    channels, levels = at_edges(whole, header, width)
    if channels:
        messages.note(
            f"{name}: the very start or end is higher than the rest in {messages.listed(channels)}; the envelope's "
            "filter has not settled there, so it does not count for the maximum"
        )
    return list(map(float, levels))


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
    if done and not any(step.blank for step, _ in done):
        # A voluntary contraction has no stimuli, so it may rightly have been filtered without --blank.
        needed = [(replace(step, blank=None, event=()), fs) for step, fs in needed]
        needed = [(step, fs) for step, fs in needed if step.does_something]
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
        reference = watched(reference, Check("envelope", complaint, in_most_channels=True, tell=refuse))
    if not header.form.high_pass:
        reference = watched(
            reference, offset_check(f"counts in the maximum of {name}", "filter the input with --hp 20")
        )
    for step, fs in missing:
        reference = step.applied(_at_rate(name, reference, fs, header))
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
