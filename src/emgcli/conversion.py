"""All that `emg convert` does to its inputs, in order."""

import os
from dataclasses import dataclass, field, fields, replace
from typing import Any

from emgcli import limits, messages
from emgcli.dsp.convert import Convert
from emgcli.dsp.scale import Scale, holds_counts
from emgcli.errors import EmgError, UsageError, unknown_name
from emgcli.io import annotate
from emgcli.io.codec.source import ByteSource
from emgcli.io.table.label_times import SampleLabels
from emgcli.io.table.options import ImportOptions
from emgcli.stream.crop import crop, keep_labels
from emgcli.stream.cues import drop_cues
from emgcli.stream.events import with_events_at, with_events_renamed
from emgcli.stream.gaps import fill_gaps, warn_of_dropped_time
from emgcli.stream.join import Inputs, join
from emgcli.stream.types import Header, Stream
from emgcli.times import Time

# These say how to read a table of samples, so they have no use on features, predictions or emg's own NPZ.
_TABLE_FLAGS = (
    "time_column",
    "time_unit",
    "label_column",
    "trial_column",
    "samples_per_row",
    "variable",
    "transpose",
    "axes",
)
# The history keeps these in its steps, not among the settings.
_STEP_FLAGS = ("offset", "scale", "unit", "rename")
_STORED_AS = {"start": "from", "end": "to"}


@dataclass
class Conversion:
    """Read with `options`, apply `each` to every input, then `combine` and `whole`. The other fields are flags."""

    options: ImportOptions
    several_files: bool
    label: str | None = None
    label_file: str | None = None
    event_file: str | None = None
    relabel: dict[str, str] = field(default_factory=dict)
    keep_labels: list[str] | None = None
    drop_cue: list[str] | None = None
    tags: dict[str, str] = field(default_factory=dict)
    pattern: str | None = None
    start: Time | None = None
    end: Time | None = None
    resample: float | None = None
    ring: bool = False
    offset: float | None = None
    scale: float | None = None
    unit: str | None = None
    # New names by the old ones, or all the names in order.
    rename: dict[str, str] | list[str] | None = None
    join_channels: bool = False
    # The time of each event, from each recording's first sample.
    event_at: dict[str, str] = field(default_factory=dict)
    rename_event: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, several_files: bool, /, **flags: Any) -> "Conversion":
        """From the flags of `emg convert`, by their Python names."""
        known = {*vars(ImportOptions()), *_FLAGS} - {"even_grid"}
        if unknown := flags.keys() - known:
            raise unknown_name("option", min(unknown), sorted(known))
        reading = {name: flags.pop(name) for name in flags.keys() - _FLAGS}
        return cls(ImportOptions(**reading), several_files, **flags)

    def __post_init__(self) -> None:
        options = self.options
        self._pattern = annotate.PathPattern(self.pattern) if self.pattern else None
        sources = {"--label": self.label, "--label-column": options.label_column, "--label-file": self.label_file}
        if len(given := [flag for flag, value in sources.items() if value]) > 1:
            raise UsageError(f"{given[0]} and {given[1]} both give the labels; use one")
        self._path_gives_label = not given
        self._event_times = {name: Time.parse(time) for name, time in self.event_at.items()}
        for name in (*self.event_at, *self.rename_event.values()):
            limits.check("an event's name", "characters", len(name), limits.MAX_LABEL_CHARS)
        if given and "{label}" in (self.pattern or ""):
            messages.warn(f"the labels come from {given[0]}, so {{label}} in --pattern is not used")
        if options.event_threshold is not None and not options.event_column:
            raise UsageError("--event-threshold is the level for --event-column; name that column too")
        if options.raw:
            from emgcli.io.readers.raw import parse_raw

            parse_raw(options.raw)
        # What the history keeps.
        self.settings = {key: value for key, value in vars(options).items() if value != getattr(ImportOptions, key)}
        for name in _FLAGS:
            if (value := getattr(self, name)) and name not in _STEP_FLAGS:
                self.settings[_STORED_AS.get(name, name)] = str(value) if isinstance(value, Time) else value
        self.options = replace(options, even_grid=self.resample is not None)
        if self.label_file:
            from emgcli.io.text.label_file import read_label_file

            self.settings["label_file"] = os.path.basename(self.label_file)
            labels = read_label_file(self.label_file, options.encoding, self.several_files)
            self.options = replace(self.options, label_file=labels)
        if self.event_file:
            from emgcli.io.text.label_file import read_event_file

            self.settings["event_file"] = os.path.basename(self.event_file)
            events = read_event_file(self.event_file, options.encoding, self.several_files)
            self.options = replace(self.options, event_file=events)
        self._any_foreign = False
        self._first_input: Header | None = None
        # Of the first input: its channels before --rename, and its step to physical units.
        self._picked: tuple[str, ...] = ()
        self._scale: Scale | None = None
        self._renamed: set[str] = set()

    @property
    def has_flags(self) -> bool:
        return bool(self.settings) or any(getattr(self, name) is not None for name in _STEP_FLAGS)

    def each(self, stream: Stream, source: ByteSource) -> Stream:
        self._any_foreign |= source.foreign
        is_signal = stream.header.kind == "signal"
        self._first_input = self._first_input or stream.header
        options = self.options
        for_signals = {"--resample": self.resample, "--label-file": self.label_file, "--fill-gaps": options.fill_gaps}
        for_signals |= {"--event-file": self.event_file, "--event-column": options.event_column}
        for_signals |= {"--event-at": bool(self.event_at)}
        for_signals |= {"--" + name.replace("_", "-"): getattr(self, name) for name in (*_STEP_FLAGS, "join_channels")}
        if not is_signal and (flags := [flag for flag, value in for_signals.items() if value]):
            raise EmgError(f"{source.name} holds {stream.header.kind}, but {flags[0]} needs a signal")
        if options.fill_gaps:
            stream = fill_gaps(stream, source.name)
        elif options.skip_bad and is_signal:
            stream = warn_of_dropped_time(stream, source.name)
        if not (source.foreign and is_signal):
            stream = self._as_if_imported(stream, source.name)
        path_tags = self._pattern.fields(source) if self._pattern else {}
        path_label = path_tags.pop("label", None)
        if label := path_label if self._path_gives_label else self.label:
            stream = annotate.with_label(stream, label)
        if tags := path_tags | self.tags:
            stream = annotate.with_tags(stream, tags)
        if self.relabel:
            stream = annotate.relabelled(stream, self.relabel)
        if self._event_times:
            stream = with_events_at(stream, self._event_times, source.name)
        is_counts = False
        if (self.offset or self.scale) and not (stream.header.units or self._scale):
            is_counts, stream = holds_counts(stream)
        if self.resample:
            from emgcli.dsp.fault_checks import FaultCheck, watched_for_faults
            from emgcli.dsp.resample import resample

            stream = watched_for_faults(stream, FaultCheck("much_clipped", "resampling hides but does not repair"))
            stream = resample(stream, self.resample)
        if self.start or self.end:
            stream = crop(stream, self.start, self.end, source.name)
        if self.offset or self.scale is not None or self.unit:
            stream = self._scaled(stream, source.name, is_counts)
        return stream if self.join_channels else self._with_names(stream, source.name)

    def combine(self, inputs: Inputs) -> Stream:
        if not self.join_channels:
            return join(inputs)
        from emgcli.dsp.side_by_side import side_by_side

        stream = side_by_side(inputs)
        assert self._first_input
        self._first_input = replace(self._first_input, columns=stream.header.columns)
        return self._with_names(stream, "the joined signal")

    def _scaled(self, stream: Stream, name: str, is_counts: bool) -> Stream:
        step = Scale.of(stream.header.units, self.offset, self.scale, self.unit)
        if step.changes_signal and step in stream.header.history:
            messages.warn(f"{name} has had `{step.command()}` already, and now gets it a second time")
        elif self.scale is None and step.scale != 1:
            messages.note(f"{name}: converted from {step.input_unit} to {step.unit}")
        self._scale = self._scale or (replace(step, input_unit="counts") if is_counts and step.changes_signal else step)
        scaled = step.run(stream)
        # The step follows that of the other flags, which `whole` adds.
        return Stream(replace(scaled.header, history=stream.header.history), scaled.blocks)

    def _with_names(self, stream: Stream, name: str) -> Stream:
        self._picked = self._picked or stream.header.columns
        return annotate.renamed(stream, self.rename, name, self._renamed) if self.rename else stream

    def whole(self, stream: Stream) -> Stream:
        if isinstance(self.rename, dict) and (unknown := self.rename.keys() - self._renamed):
            raise EmgError(f"--rename: there is no channel {min(unknown)}; there are {messages.listed(self._picked)}")
        for file in filter(None, (self.options.label_file, self.options.event_file)):
            stream = Stream(stream.header, file.checked(stream.blocks))
        if self.rename_event:
            stream = with_events_renamed(stream, self.rename_event)
        if self.drop_cue:
            stream = drop_cues(stream, self.drop_cue)
        if self.keep_labels:
            stream = keep_labels(stream, self.keep_labels)
        header = stream.header
        if self.ring:
            header = replace(header, device=header.device | {"ring": True})
        # A plain copy of emg's own NPZ keeps its bytes.
        if self._any_foreign or self.settings or self.rename:
            header = header.after(self._step(header))
        if self._scale:
            header = header.after(self._scale)
        return Stream(header, stream.blocks)

    def _step(self, result: Header) -> Convert:
        """With what a model's recipe needs to know of a change of rate or channels."""
        before = self._first_input
        assert before
        step = Convert({key: value for key, value in self.settings.items() if key != "resample"}, self.resample)
        # Without `input_fs`, a recipe cannot tell at what rate the steps before a resampling ran.
        after_processing = self.resample and any(each.PROCESSES for each in before.history)
        if result.kind == "signal" and (before.fs != result.fs or after_processing):
            step = replace(step, input_fs=before.fs)
        if result.kind == "signal" and before.columns != result.columns:
            step = replace(step, input_channels=before.columns, channels=self._picked)
        if self.rename and self._picked != result.columns:
            step = replace(step, input_channels=before.columns, channels=self._picked, names=result.columns)
        return step

    def _as_if_imported(self, stream: Stream, name: str) -> Stream:
        """What the reader of a foreign signal has done already."""
        if flags := [key.replace("_", "-") for key in _TABLE_FLAGS if key in self.settings]:
            raise EmgError(f"{name} is emg's own file, which already defines its columns; leave out --{flags[0]}")
        if self.options.event_column:
            stream = annotate.with_event_columns(stream, self.options, name)
        if self.options.target_column:
            stream = annotate.with_targets(stream, self.options.target_column, self.options.columns, name)
        elif self.options.columns:
            stream = annotate.with_columns(stream, self.options.columns, name)
        if label_file := self.options.label_file:
            if isinstance(label_file, SampleLabels):
                blocks = label_file.applied(stream.blocks, counts_dropped=False)
            else:
                blocks = label_file.applied(stream.blocks, stream.header.rate, stream.header.several)
            stream = Stream(replace(stream.header, labelled=True), blocks)
        if event_file := self.options.event_file:
            stream = Stream(stream.header, event_file.applied(stream.blocks, stream.header.rate, stream.header.several))
        if stream.header.kind == "signal" and self.options.gives_events(stream.header.rate):
            stream = Stream(replace(stream.header, has_events=True), stream.blocks)
        return stream


# In the order in which the history keeps them.
_FLAGS = [each.name for each in fields(Conversion) if each.name not in ("options", "several_files")]
