"""What a pipeline gave, as plain dicts, lists and arrays that can be compared."""

import csv
import io
import json
import re
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

import emgcli
from emgcli import messages
from emgcli.io.inputs import read_any
from emgcli.io.native.model_file import ModelFile
from emgcli.stream.types import Stream, concatenate

_STREAM_HEADINGS = re.compile(rb"PK|time,(?!channel)|recording,start,end,(?!label|channel)|array,type")


@dataclass
class Outcome:
    # None if a command refused.
    content: Any
    stderr: str

    def __post_init__(self):
        assert "this is a bug" not in self.stderr, self.stderr

    @property
    def warnings(self):
        """Without the names of the files, which differ between routes."""
        found = re.findall(r"(?m)^emg[ \w]*: warning: (.*)", self.stderr)
        return {
            re.sub(r"input\.npz|step\d|stdin|the stream|stream 1|/\S+\.npz|stream 2", "FILE", text) for text in found
        }


def content_of(path):
    data = Path(path).read_bytes()
    if data.startswith(b"{"):
        return _report(json.loads(data))
    if not _STREAM_HEADINGS.match(data):
        return _table(csv.DictReader(io.StringIO(data.decode())))
    with messages.muted():
        found = read_any([path], ["signal", "features", "predictions", "model"])
        return _model(path) if isinstance(found, ModelFile) else _stream(found)


def content_of_result(result):
    """Of a Python function."""
    if isinstance(result, dict):
        return _report(json.loads(json.dumps(result)))
    if isinstance(result, list):
        return _table(result)
    if isinstance(result, Stream):
        emgcli.write(result, path := "python.csv" if result.header.kind == "predictions" else "python.npz")
    else:
        emgcli.save_model(result, path := "python.npz")
    return content_of(path)


def _model(path):
    """A model is judged by what it makes of the pipeline's input."""
    try:
        predictions = _stream(emgcli.predict(emgcli.load_model(path), emgcli.read("input.npz")))
    except emgcli.EmgError:
        predictions = None
    return {"model": predictions}


def _report(report):
    """Of `info` or `evaluate`, without what names the route."""
    if isinstance(report, dict):
        return {key: _report(each) for key, each in report.items() if key not in ("history", "file", "files")}
    return [_report(each) for each in report] if isinstance(report, list) else report


def _table(rows):
    def cell(key, value):
        if key in ("recording", "channel", "label"):
            return value
        try:
            return float(value or "nan") if isinstance(value, str) else float(value)
        except ValueError:
            return value

    return {"table": [{key: cell(key, value) for key, value in row.items()} for row in rows]}


def _stream(stream):
    header, recordings = stream.header, []
    for recording, blocks in groupby(list(stream.blocks), key=lambda block: block.recording):
        whole = concatenate(list(blocks))
        recordings.append(
            {
                "name": recording.name,
                "tags": recording.tags,
                "start_time": recording.start_time,
                "events": [[event.time, event.name] for event in recording.events],
                "gaps": [[gap.sample, gap.missing, gap.reason] for gap in recording.gaps],
                "data": dict(zip(header.columns, whole.data.T, strict=True)),
                "targets": {name: whole.targets[:, at] for at, name in enumerate(header.target_names)},
                "label": whole.labels,
                "predicted": whole.predicted,
                "segments": whole.segments,
                "times": whole.times,
            }
        )
    return {"kind": header.kind, "fs": header.fs, "units": header.units, "recordings": recordings}


def differences(found, expected, tolerance=0.0, ignored=(), place=""):
    """A line for each place at which two contents differ. Keys in `ignored` do not count, at any depth."""
    if isinstance(expected, dict) and isinstance(found, dict):
        for key in sorted((found.keys() | expected.keys()) - set(ignored)):
            yield from differences(found.get(key), expected.get(key), tolerance, ignored, f"{place}.{key}")
    elif isinstance(expected, list) and isinstance(found, list):
        if len(found) != len(expected):
            yield f"{place}: {len(found)} items for {len(expected)}"
            return
        for index, pair in enumerate(zip(found, expected, strict=True)):
            yield from differences(*pair, tolerance, ignored, f"{place}[{index}]")
    elif not _equal(found, expected, tolerance):
        yield f"{place}: {found!r:.200} for {expected!r:.200}"


def _equal(found, expected, tolerance):
    one, other = np.asarray(found), np.asarray(expected)
    if one.shape != other.shape:
        return False
    if one.dtype.kind in "fi" and other.dtype.kind in "fi":
        return np.allclose(one, other, rtol=tolerance, atol=tolerance, equal_nan=True)
    return one.dtype.kind == other.dtype.kind and bool((one == other).all())
