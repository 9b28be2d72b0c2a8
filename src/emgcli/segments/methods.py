"""The table of detectors, and the stage that runs one."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from emgcli import messages
from emgcli.dsp.fault_checks import FaultCheck, watched_for_faults
from emgcli.dsp.traits import Check, ecg_check, offset_check, watched
from emgcli.errors import EmgError, UsageError, unknown_name
from emgcli.segments.adaptive import REVISIONS, AdaptiveDetector
from emgcli.segments.amplitude import AmplitudeDetector
from emgcli.segments.by_events import EventDetector
from emgcli.segments.by_labels import LabelDetector
from emgcli.segments.detector import Detector, TracePoint
from emgcli.segments.dropping import drop_segments
from emgcli.segments.tepe import TepeDetector
from emgcli.stream.events import missing_event
from emgcli.stream.labels import REST_LABELS
from emgcli.stream.segment_labels import same_moment
from emgcli.stream.segments import EventCut, SegmentStep, aligned
from emgcli.stream.stages import per_recording
from emgcli.stream.steps import Step
from emgcli.stream.types import Block, Header, Recording, Stream
from emgcli.times import Time, parse_window


@dataclass(frozen=True)
class DetectorKind:
    # Takes the rate and the settings, with times in samples.
    detector: Callable[..., Detector]
    summary: str
    defaults: dict[str, Any]
    # What to try when it finds nothing.
    if_none: str
    # What its trace shows, for a plot's axis.
    level: str = ""
    # What misleads it.
    checks: tuple[Check, ...] = ()


METHODS = {
    "adaptive": DetectorKind(
        AdaptiveDetector,
        "learns each channel's resting level while it runs; causal, and needs no rest at the start",
        {"on": 0.55, "off": 0.4, "min_length": Time(0.6), "hangover": Time(0.5)},
        "it needs some rest to compare with; look with `emg plot --envelope`, and for brief bursts lower "
        "--min-length or use --per-channel",
        "level / rest",
    ),
    "tepe": DetectorKind(
        TepeDetector,
        "Tepe and Demir: waveform length against its maximum in the rest at the start",
        {"on": math.sqrt(5), "off": math.sqrt(3), "baseline": Time(2), "window": Time(0.1), "hop": Time(0.05)},
        "the recording must start with rest; look with `emg plot --envelope`, and lower --on",
        "waveform length",
        (ecg_check("raises the baseline"),),
    ),
    "amplitude": DetectorKind(
        AmplitudeDetector,
        "mean absolute value above a threshold; without --threshold it sets one per recording, at its end",
        {"threshold": None, "min_length": Time(0.25), "hangover": Time(0.25)},
        "look with `emg plot --envelope`, and lower --threshold or --min-length",
        "mean absolute value",
        (offset_check("hides the activity"), ecg_check("counts as activity")),
    ),
    "labels": DetectorKind(
        LabelDetector,
        "one segment for each run of a label other than rest",
        {"rest": list(REST_LABELS)},
        'every sample is rest or unlabelled; --rest "" gives rest a segment too',
    ),
    "events": DetectorKind(
        EventDetector,
        "from each --event to the next, as for strides; to an --until event; or --around it, as for a stimulus",
        {},
        "it has too few such events for a whole segment; `emg info` lists them",
    ),
}
_EVENT_SETTINGS = ("event", "until", "around")


def listing() -> list[tuple[str, str]]:
    def shown(value: Any) -> str:
        return (
            ",".join(value) if isinstance(value, list) else f"{value:.4g}" if isinstance(value, float) else str(value)
        )

    def defaults(method: DetectorKind) -> str:
        return " ".join(f"{_flag(key)} {shown(value)}" for key, value in method.defaults.items() if value is not None)

    return [
        (name, ". Defaults: ".join(filter(None, [method.summary, defaults(method)])))
        for name, method in METHODS.items()
    ]


@dataclass(frozen=True)
class Segmentation(SegmentStep):
    NAME = "segment"

    method: str
    # The method's settings, with times in samples.
    details: dict[str, Any]
    # Of the adaptive detector. The first release named none.
    revision: int = 1
    # Of --method events. Without `until` or `around`, a segment lasts to the next such event.
    event: str | None = None
    until: str | None = None
    # A fixed window: its start and end in seconds from the event, negative before it. Both are whole samples.
    around: tuple[float, ...] | None = None
    # With several --event, the others. Each is a condition, and labels its segments.
    more_events: tuple[str, ...] = ()

    @classmethod
    def of(cls, fs: float, method: str = "adaptive", revision: int = max(REVISIONS), **given: Any) -> "Segmentation":
        """From the settings of `emg segment`, for a signal of this rate."""
        event, until, around = (given.pop(key, None) for key in _EVENT_SETTINGS)
        settings = _settings(method, given, fs)
        if method == "events":
            if not event or (until and around is not None):
                raise UsageError("--method events needs --event NAME, and takes either --until or --around with it")
            first, *more = [event] if isinstance(event, str) else dict.fromkeys(event)
            window = None if around is None else parse_window("--around", around, fs)
            return cls(method, {}, event=first, until=until, around=window, more_events=tuple(more))
        if event or until or around is not None:
            raise UsageError("--event, --until and --around need --method events")
        times = {key: f"{settings[key]}samples" for key in settings if isinstance(METHODS[method].defaults[key], Time)}
        return cls(method, settings | times, revision if method == "adaptive" else 1)

    @property
    def needs_labels(self) -> bool:
        return self.method in ("labels", "events")

    @property
    def event_cut(self) -> EventCut | None:
        return EventCut((self.event, *self.more_events), self.around) if self.event else None

    def flags(self) -> dict[str, Any]:
        flags = {"method": self.method} | {"step" if key == "hop" else key: each for key, each in self.details.items()}
        return flags | {key: value for key, value in self.stored().items() if key in _EVENT_SETTINGS}

    def matches(self, other: Step) -> bool:
        return isinstance(other, Segmentation) and self == replace(other, revision=self.revision)

    def run(
        self, signal: Stream, traces: dict[Recording, list[TracePoint]] | None = None, *, advise: bool = False
    ) -> Stream:
        """Marks segments in each recording's `segment_log`. With `advise`, a recording without any gets a warning."""
        header, method = signal.header, self.method
        settings = _settings(method, self.details, header.rate)
        if method == "events":
            if not header.has_events:
                raise missing_event(self.event or "", [])
            settings = {"cut": self.event_cut, "until": self.until}
        if method == "labels" and not header.labelled:
            raise EmgError("--method labels needs labels; add them with `emg convert --label-column` or `--label-file`")
        if method == "amplitude" and settings["threshold"] is None and header.surely_live:
            messages.note("with no threshold set, segments are known only when the recording ends")
        if self.revision not in REVISIONS:
            raise UsageError(f"there is no revision {self.revision!r} of the detector; is this from a newer emg?")
        settings |= {"revision": self.revision} if method == "adaptive" else {}
        detectors: dict[Recording, Detector] = {}

        def new_stage(recording: Recording) -> _Marker:
            detector = detectors[recording] = METHODS[method].detector(header.rate, **settings)
            recording.segment_log = detector.log
            if traces is not None:
                detector.trace = traces[recording] = []
            return _Marker(detector)

        def blocks() -> Iterator[Block]:
            yield from per_recording(aligned(signal).blocks, new_stage, holds_samples=True)
            if not advise:
                return
            kind.report(detectors)
            if empty := [recording.name for recording, detector in detectors.items() if not detector.log.edges]:
                messages.warn(f"no segment was found in {messages.listed(empty, 4)}; {METHODS[method].if_none}")

        kind = type(METHODS[method].detector(header.rate, **settings))  # bad settings should not wait for the data
        segmented = Stream(header.after(self, segmented=True), blocks())
        if not self._writes_labels(header):
            return segmented
        labelled = (cast(EventDetector, detectors[each.recording]).labelled(each) for each in aligned(segmented).blocks)
        return Stream(replace(segmented.header, labelled=True), labelled)

    def _writes_labels(self, header: Header) -> bool:
        """Where a segment's own samples cannot show its condition."""
        if self.more_events or not self.around:
            return bool(self.more_events)
        return header.labelled and not self.around[0] <= 0 < self.around[1] - same_moment(header.rate) / header.rate


def segment_signal(
    signal: Stream, method: str | None = None, *, drop: Sequence[str] | None = None, **settings: Any
) -> Stream:
    """With nothing but `drop`, a signal that has segments keeps them."""
    only_drops = drop and method is None and all(value in (None, ()) for value in settings.values())
    if not (only_drops and signal.header.segmented):
        signal = _detected(signal, method or "adaptive", settings)
    return drop_segments(signal, drop) if drop else signal


def _detected(signal: Stream, method: str, settings: dict[str, Any]) -> Stream:
    step = Segmentation.of(signal.header.rate, method, **settings)
    if method == "adaptive" and signal.header.form.rectified:
        messages.warn(
            "the input has been rectified, so this detector may join or split bursts; "
            "use `emg segment` before that step, or --method amplitude"
        )
    if not step.needs_labels:
        signal = watched_for_faults(signal, FaultCheck("strong_hum", "can hide bursts"))
    return step.run(watched(signal, *METHODS[method].checks), advise=True)


def _settings(method: str, given: dict[str, Any], fs: float) -> dict[str, Any]:
    """All of the method's, with times as numbers of samples."""
    if method not in METHODS:
        raise unknown_name("method", method, list(METHODS))
    settings = dict(METHODS[method].defaults)
    for name, value in given.items():
        key = "hop" if name == "step" else name  # in a history entry, "step" is taken
        if value is None:
            continue
        if key not in settings:
            takes = ", ".join(map(_flag, settings or _EVENT_SETTINGS))
            raise UsageError(f"{_flag(key)} is not for --method {method}, which takes {takes}")
        settings[key] = _like(settings[key], value, key)
    if method == "adaptive" and given.get("off") is None:
        settings["off"] *= settings["on"] / METHODS[method].defaults["on"]
    return {key: max(value.samples(fs), 1) if isinstance(value, Time) else value for key, value in settings.items()}


def _like(default: Any, value: Any, key: str) -> Any:
    """Values come from Python callers and stored recipes too, not only from checked flags."""
    if isinstance(default, Time):
        return Time.parse(value)
    if isinstance(default, list):
        if not isinstance(value, Iterable):
            raise UsageError(f"{_flag(key)} must be one or more labels, not {value!r}")
        return value.split(",") if isinstance(value, str) else [str(each) for each in value]
    if not isinstance(value, int | float) or not 0 <= value < 1e300:
        raise UsageError(f"{_flag(key)} must be a number of 0 or more, not {value!r}")
    return float(value)


def _flag(key: str) -> str:
    return "--step" if key == "hop" else "--" + key.replace("_", "-")


class _Marker:
    def __init__(self, detector: Detector) -> None:
        self._detector = detector
        self._samples = 0

    def push(self, block: Block) -> Iterable[Block]:
        self._detector.push(block)
        self._samples += len(block)
        return [block if block.segments is None else replace(block, segments=None)]

    def finish(self) -> Iterable[Block]:
        self._detector.finish(self._samples)
        self._detector.log.settled = self._samples
        return []
