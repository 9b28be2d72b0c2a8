"""A file's history as a paragraph for the methods section of a paper. It states only what the file holds."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from emgcli import __version__, messages
from emgcli.dsp.convert import Convert
from emgcli.dsp.filters import NOTCH_QUALITY, Filter
from emgcli.dsp.normalize import Normalize
from emgcli.dsp.scale import Scale
from emgcli.errors import EmgError
from emgcli.features.catalogue import FEATURES
from emgcli.features.extract import Features
from emgcli.segments.methods import Segmentation
from emgcli.stream.history import Unreadable, history_is_unknown
from emgcli.stream.segments import DROPPED_NOTE
from emgcli.stream.steps import Form
from emgcli.stream.types import Header, Recording, Stream
from emgcli.times import Time

_WIDTH = 100
_DETECTORS = {
    "adaptive": "with a threshold that adapts to each channel's resting level",
    "tepe": "from the waveform length, by the method of Tepe and Demir",
    "amplitude": "with a threshold on the mean absolute value",
}
_BASELINES = {
    "subtract": "The mean of each baseline ({}) was subtracted.",
    "percent": "The signal was expressed in percent of the mean of each baseline ({}).",
    "z": "The signal was expressed as z-scores, by the mean and SD of each baseline ({}).",
}


@dataclass
class _Content:
    recordings: list[Recording] = field(default_factory=list)
    segments: int = 0


def methods_text(header: Header, stream: Stream | None) -> str:
    """`stream` is None for a model."""
    if header.kind == "predictions" or header.fs is None:
        raise EmgError(f"a CSV of {header.kind} keeps no history; give the NPZ file of the signal or the features")
    if unreadable := header.last(Unreadable):
        raise EmgError(f"the history is damaged or from a newer emg ({unreadable.command()})")
    if history_is_unknown(header):
        messages.note("the history begins when emg read the file; add anything that was done before that")
    content = _content_of(stream) if stream else _Content()
    sentences = [_source(header, content)]
    for step, form in zip(header.history, header.forms, strict=False):
        if writer := _WRITERS.get(type(step)):
            sentences += writer(step, form)
    sentences += _counts(header, content)
    sentences.append(f"These steps were done with the toolkit emg; version {__version__} wrote this description.")
    return textwrap.fill(messages.printable(" ".join(sentences)), _WIDTH, break_on_hyphens=False) + "\n"


def _content_of(stream: Stream) -> _Content:
    last_segment: dict[Recording, int] = {}
    for block in stream.blocks:
        highest = 0 if block.segments is None else int(block.segments.max())
        last_segment[block.recording] = max(last_segment.get(block.recording, 0), highest)
    return _Content(list(last_segment), sum(last_segment.values()))


def _source(header: Header, content: _Content) -> str:
    channels, fs = header.form.channels, header.forms[0].fs
    text = f"EMG from {messages.counted(len(channels), 'channel')} ({_all_of(channels)})"
    text += f" was sampled at {fs:g} Hz" if fs else " was used"
    if len(content.recordings) > 1:
        text += f", in {len(content.recordings)} recordings"
        if subjects := {each.tags["subject"] for each in content.recordings if "subject" in each.tags}:
            text += f" of {messages.counted(len(subjects), 'subject')}"
    return text + "."


def _counts(header: Header, content: _Content) -> Iterator[str]:
    dropped = sum(len(each.notes.get(DROPPED_NOTE, ())) for each in content.recordings)
    if dropped:
        yield f"{_was(dropped, 'segment')} excluded."
    if header.segmented and content.segments:
        yield f"The data hold {messages.counted(content.segments, 'segment')}."
    gaps = [gap for each in content.recordings for gap in each.gaps]
    if filled := sum(gap.is_filled for gap in gaps):
        yield f"{_was(filled, 'gap')} filled by linear interpolation."
    if len(gaps) > filled:
        yield f"Samples were lost at {messages.counted(len(gaps) - filled, 'place')}, and were not replaced."


def _convert(step: Convert, form: Form) -> Iterator[str]:
    if step.resample:
        yield f"The signal was resampled to {step.resample:g} Hz."


def _scale(step: Scale, form: Form) -> Iterator[str]:
    if step.changes_signal:
        unit = f", to give {step.unit}" if step.unit else ""
        offset = f"An offset of {step.offset:g} was subtracted, and the" if step.offset else "The"
        yield f"{offset} values were multiplied by {step.scale:g}{unit}."


def _filter(step: Filter, form: Form) -> Iterator[str]:
    assert form.fs
    order = step.order or 0
    if step.zero_phase:
        design = f"Butterworth of order {order}, run forwards and backwards: zero phase, effective order {2 * order}"
    else:
        design = f"causal Butterworth of order {order}"
    window = "centred" if step.zero_phase else "trailing"
    if step.blank:
        first, end = (f"{1000 * seconds:.4g}" for seconds in step.blank)
        yield f"From {first} to {end} ms after each event {_all_of(step.event)}, the signal was linearly interpolated."
    if step.ecg:
        yield "In channels that had a heartbeat (ECG), each beat was removed by subtracting a fitted template."
    done = []
    if step.hp and step.lp:
        done.append(f"band-pass filtered from {step.hp:g} to {step.lp:g} Hz ({design}, at each edge)")
    elif step.hp or step.lp:
        done.append(f"{'high' if step.hp else 'low'}-pass filtered at {step.hp or step.lp:g} Hz ({design})")
    if step.notch:
        both_ways = ", run forwards and backwards" if step.zero_phase else ""
        frequencies = _all_of([f"{hz:g}" for hz in step.notch])
        done.append(f"notch filtered at {frequencies} Hz (quality factor {NOTCH_QUALITY:g}{both_ways})")
    if step.rectify:
        done.append("full-wave rectified")
    if step.threshold is not None:
        done.append(f"set to 0 where its absolute value was below {f'{step.threshold:g} {form.units}'.strip()}")
    if step.smooth:
        done.append(f"smoothed with a {window} moving average of {_duration(step.smooth, form)}")
    if step.rms:
        done.append(f"reduced to its RMS in a {window} moving window of {_duration(step.rms, form)}")
    if step.envelope:
        done += [] if step.rectify else ["full-wave rectified"]
        done.append(f"low-pass filtered at {step.envelope:g} Hz ({design})")
    if done:
        yield f"The signal was {_all_of(done)}."
    if step.revision > 1 and (step.order or step.notch):
        yield "For filtering, each recording was extended by mirroring its ends."


def _normalize(step: Normalize, form: Form) -> Iterator[str]:
    if step.baseline:
        yield _BASELINES[step.way].format(_from_event(step.baseline))
        return
    level = "mean" if step.to == "mean" else "highest value"
    if step.window:
        level = f"highest mean over {_duration(step.window, form)}"
    within = step.within or (("subject",) if step.subjects else ())
    same = f" of the same {_all_of(within)}" if within else ""
    if step.to == "mvc":
        source = f"maximum voluntary contractions{same}, which were processed in the same way"
    else:
        source = f"all recordings{same}" if within else "the same recording"
    yield f"Each channel was expressed in percent of its {level} in {source}."


def _segment(step: Segmentation, form: Form) -> Iterator[str]:
    if cut := step.event_cut:
        events = " or ".join(f"'{name}'" for name in cut.events)
        if cut.around:
            yield f"A window was cut at each event {events}, {_from_event(cut.around)}."
        else:
            end = f"event '{step.until}'" if step.until else "one"
            yield f"A segment was cut from each event {events} to the next {end}."
    elif step.method in _DETECTORS:
        yield f"Bursts of activity were detected {_DETECTORS[step.method]} (`{step.command()}`)."
    else:
        yield "Each run of one label formed a segment."


def _features(step: Features, form: Form) -> Iterator[str]:
    names = []
    for name, _, settings in (each.partition(":") for each in step.features):
        about = [FEATURES[name].summary.partition(":")[0].partition(";")[0]] if name in FEATURES else []
        names.append(f"{name} ({'; '.join(filter(None, [*about, settings]))})")
    if step.between:
        where = _from_event(step.between)
    elif step.whole:
        where = f"over each whole {step.per}"
    else:
        where = f"in windows of {_duration(step.window, form)}, one every {_duration(step.hop, form)}"
        where += "" if step.per == "window" else f", and averaged over each {step.per}"
    yield f"These features were computed {where}: {_all_of(names)}."


_WRITERS: dict[type, Callable[[Any, Form], Iterator[str]]] = {
    Convert: _convert,
    Scale: _scale,
    Filter: _filter,
    Normalize: _normalize,
    Segmentation: _segment,
    Features: _features,
}


def _all_of(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def _was(count: int, noun: str) -> str:
    return f"{messages.counted(count, noun)} {'was' if count == 1 else 'were'}"


def _duration(time: Time, form: Form) -> str:
    return f"{1000 * time.seconds(form.fs):.4g} ms"


def _from_event(window: tuple[float, ...]) -> str:
    return f"from {1000 * window[0]:.4g} to {1000 * window[1]:.4g} ms relative to the event"
