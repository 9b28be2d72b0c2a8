"""All that `emg convert` does to its inputs, in order."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from emgcli import messages
from emgcli.dsp.convert import Convert
from emgcli.errors import EmgError, UsageError
from emgcli.io import annotate
from emgcli.io.codec.source import ByteSource
from emgcli.io.table.options import ImportOptions
from emgcli.stream.crop import crop, keep_labels
from emgcli.stream.gaps import fill_gaps, warn_of_dropped_time
from emgcli.stream.types import Header, Stream
from emgcli.times import Time

# These say how to read a table of samples, so they have no use on features, predictions or emg's own NPZ.
_TABLE_FLAGS = ("time_column", "time_unit", "label_column", "trial_column", "samples_per_row", "variable", "transpose")


class Conversion:
    """Read with `options`, apply `each` to every input, join them, and apply `whole`."""

    def __init__(
        self,
        options: ImportOptions,
        label_file: str | None = None,
        *,
        label: str | None = None,
        relabel: dict[str, str] | None = None,
        keep_labels: Sequence[str] = (),
        tags: dict[str, str] | None = None,
        pattern: str | None = None,
        start: Time | None = None,
        end: Time | None = None,
        resample: float | None = None,
        ring: bool = False,
        several_files: bool = False,
    ) -> None:
        self._label, self._relabel, self._keep, self._tags = label, relabel or {}, keep_labels, tags or {}
        self._start, self._end, self._resample, self._ring = start, end, resample, ring
        self._pattern = annotate.PathPattern(pattern) if pattern else None
        sources = {"--label": label, "--label-column": options.label_column, "--label-file": label_file}
        if len(given := [flag for flag, value in sources.items() if value]) > 1:
            raise UsageError(f"{given[0]} and {given[1]} both give the labels; use one")
        self._path_gives_label = not given
        if given and pattern and "{label}" in pattern:
            messages.warn(f"the labels come from {given[0]}, so {{label}} in --pattern is not used")
        if options.raw:
            from emgcli.io.readers.raw import parse_raw

            parse_raw(options.raw)
        changed = {key: value for key, value in vars(options).items() if value != getattr(ImportOptions, key)}
        self._table_flags = [f"--{key.replace('_', '-')}" for key in _TABLE_FLAGS if key in changed]
        asked = {
            "label": label,
            "label_file": label_file and os.path.basename(label_file),
            "relabel": relabel,
            "keep_labels": list(keep_labels),
            "tags": tags,
            "pattern": pattern,
            "from": start and str(start),
            "to": end and str(end),
            "resample": resample,
            "ring": ring,
        }
        # What the history keeps.
        self.settings: dict[str, Any] = changed | {key: value for key, value in asked.items() if value}
        self.options = replace(options, even_grid=resample is not None)
        if label_file:
            from emgcli.io.text.label_file import read_label_file

            self.options = replace(
                self.options, label_file=read_label_file(label_file, options.encoding, several_files)
            )
        self._any_foreign = False
        self._first_input: Header | None = None

    def each(self, stream: Stream, source: ByteSource) -> Stream:
        self._any_foreign |= source.foreign
        is_signal = stream.header.kind == "signal"
        self._first_input = self._first_input or stream.header
        options = self.options
        for_signals = {
            "--resample": self._resample,
            "--label-file": options.label_file,
            "--fill-gaps": options.fill_gaps,
        }
        if not is_signal and (flags := [flag for flag, value in for_signals.items() if value]):
            raise EmgError(f"{source.name} holds {stream.header.kind}, but {flags[0]} needs a signal")
        if options.fill_gaps:
            stream = fill_gaps(stream, source.name)
        elif options.skip_bad and is_signal:
            stream = warn_of_dropped_time(stream, source.name)
        if not (source.foreign and is_signal):
            stream = self._as_if_imported(stream, source.name)
        fields = self._path_fields(source)
        from_path = fields.pop("label", None)
        if label := from_path if self._path_gives_label else self._label:
            stream = annotate.with_label(stream, label)
        if fields or self._tags:
            stream = annotate.with_tags(stream, fields | self._tags)
        if self._relabel:
            stream = annotate.relabelled(stream, self._relabel)
        if self._resample:
            from emgcli.dsp.resample import resample

            stream = resample(stream, self._resample)
        if self._start or self._end:
            stream = crop(stream, self._start, self._end, source.name)
        return stream

    def whole(self, stream: Stream) -> Stream:
        if label_file := self.options.label_file:
            stream = Stream(stream.header, label_file.checked(stream.blocks))
        if self._keep:
            stream = keep_labels(stream, self._keep)
        header = stream.header
        if self._ring:
            header = replace(header, device=header.device | {"ring": True})
        # A plain copy of emg's own NPZ keeps its bytes.
        if self._any_foreign or self.settings:
            header = header.after(self._step(header))
        return Stream(header, stream.blocks)

    def _step(self, result: Header) -> Convert:
        """With what a model's recipe needs to know of a change of rate or channels."""
        before = self._first_input
        assert before
        step = Convert({key: value for key, value in self.settings.items() if key != "resample"}, self._resample)
        # Without `input_fs`, a recipe cannot tell at what rate the steps before a resampling ran.
        after_processing = self._resample and any(each.PROCESSES for each in before.history)
        if result.kind == "signal" and (before.fs != result.fs or after_processing):
            step = replace(step, input_fs=before.fs)
        if result.kind == "signal" and before.columns != result.columns:
            step = replace(step, input_channels=before.columns, channels=result.columns)
        return step

    def _as_if_imported(self, stream: Stream, name: str) -> Stream:
        """What the reader of a foreign signal has done already."""
        if self._table_flags:
            raise EmgError(f"{name} is emg's own and knows its columns; leave out {self._table_flags[0]}")
        if self.options.target_column:
            stream = annotate.with_targets(stream, self.options.target_column, self.options.columns, name)
        elif self.options.columns:
            stream = annotate.with_columns(stream, self.options.columns, name)
        if label_file := self.options.label_file:
            header = stream.header
            stream = Stream(
                replace(header, labelled=True), label_file.applied(stream.blocks, header.rate, header.several)
            )
        return stream

    def _path_fields(self, source: ByteSource) -> dict[str, str]:
        if self._pattern is None:
            return {}
        if source.path is None:
            raise UsageError("--pattern reads the path, and stdin has none; name the files, or use --label and --tag")
        fields = self._pattern.fields(source.path)
        if fields is None:
            raise EmgError(
                f"{source.name} does not match --pattern '{self._pattern.text}', which must fit the path's end"
            )
        return fields
