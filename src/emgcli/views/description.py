"""What `info` says about a signal, features, predictions or a model."""

from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np

from emgcli import messages
from emgcli.dsp.quality import QualityMeter
from emgcli.features.columns import grouped_by_feature
from emgcli.io.native.meta import present, stored_events, stored_targets
from emgcli.learn.loading import AnyModel
from emgcli.learn.table import columns_of
from emgcli.stream.steps import describe_entry
from emgcli.stream.types import Array, Floats, Header, Recording, Stream, natural_order, run_values, runs
from emgcli.views.tables import Cell, table

# The keys of `emg info --json`.
Description = dict[str, Any]
_MOST_LINES = 12


def describe(content: Stream | AnyModel) -> Description:
    header = content.header
    common = {"kind": header.kind, "fs": header.fs, "columns": list(header.columns), "units": header.units}
    own = _of_stream(content) if isinstance(content, Stream) else content.summary()
    if header.kind in ("features", "model"):
        own["features"] = {name: len(columns) for name, columns in grouped_by_feature(columns_of(header)).items()}
    return common | {"device": header.device} | own | {"history": [step.stored() for step in header.history]}


def _of_stream(stream: Stream) -> Description:
    header = stream.header
    meter = QualityMeter(header) if header.kind == "signal" else None
    rows: Counter[Recording] = Counter()
    labels: Counter[str] = Counter()
    predicted: Counter[str] = Counter()
    segments: set[tuple[Recording, int]] = set()
    ranges, missing = np.full((2, len(header.target_names)), np.nan), np.zeros(len(header.target_names), int)
    for block in stream.blocks:
        if header.target_names:
            values = stored_targets(block, header)
            ranges = np.array([np.fmin(ranges[0], np.fmin.reduce(values)), np.fmax(ranges[1], np.fmax.reduce(values))])
            missing += np.isnan(values).sum(axis=0)
        rows[block.recording] += len(block)
        _count(labels, block.labels)
        _count(predicted, block.predicted)
        if block.segments is not None:
            segments |= {(block.recording, block.segments[at]) for at, _ in runs(block.segments) if block.segments[at]}
        if meter:
            meter.add(block)
    classes = natural_order(name for name in labels if name)
    description = {
        "rows": rows.total(),
        "classes": classes,
        "labels": {name: labels[name] for name in classes},
        "segments": len(segments) if header.segmented else None,
        "recordings": [_of_recording(recording, count) for recording, count in rows.items()],
    }
    events = Counter(event.name for recording in rows for event in recording.events)
    description |= present(events={name: events[name] for name in natural_order(events)})
    if header.target_names:
        description |= _of_targets(header, ranges, missing.tolist())
    if header.kind == "predictions":
        description["predicted"] = {name: predicted[name] for name in natural_order(predicted)}
    if meter:
        description["channels"] = len(header.columns)
        description["duration"] = rows.total() / header.rate
        description["quality"] = [asdict(channel) for channel in meter.report()] if rows else []
    return description


def _of_targets(header: Header, ranges: Floats, missing: list[int]) -> Description:
    lows, highs = ([None if np.isnan(value) else value for value in side] for side in ranges.tolist())
    figures = zip(header.target_names, lows, highs, missing, strict=True)
    return {"targets": {name: {"low": low, "high": high, "missing": count} for name, low, high, count in figures}}


def _count(counts: Counter[str], texts: Array | None) -> None:
    if texts is not None:
        for text, length in zip(*run_values(texts), strict=True):
            counts[text] += length


def _of_recording(recording: Recording, rows: int) -> Description:
    gaps = [asdict(gap) for gap in recording.gaps]
    facts = {"name": recording.name, "rows": rows, "tags": recording.tags, "gaps": gaps, "notes": recording.notes}
    return facts | present(start_time=recording.start_time, events=stored_events(recording.events))


def description_text(info: Description) -> str:
    sections = [table(_facts(info), left=2)]
    if recordings := info.get("recordings"):
        rows: list[list[Cell]] = [
            [each["name"], _pairs(each["tags"], "="), _gaps(each["gaps"]), each["rows"]] for each in recordings
        ]
        more = [[f"and {len(rows) - _MOST_LINES} more", "", "", ""]] if len(rows) > _MOST_LINES else []
        sections.append(table([["recording", "tags", "gaps", "rows"], *rows[:_MOST_LINES], *more], left=3))
    if quality := info.get("quality"):
        sections.append(_quality(quality))
    return "\n".join(sections)


def _facts(info: Description) -> list[list[Cell]]:
    size = f"{info['rows']} samples, {info['duration']:g} s" if "duration" in info else info.get("rows")
    shown_columns = _pairs(info["features"], " x") if "features" in info else messages.listed(info["columns"], 16)
    role = "regressor" if "regressor" in info else "classifier"
    starts = [each.get("start_time", 0) for each in info.get("recordings", [])]
    facts = {
        "kind": info["kind"],
        "rate": info["fs"] and f"{info['fs']:.6g} Hz",
        "length" if "duration" in info else "rows": size,
        "starts at": any(starts) and messages.listed([f"{start:.13g} s" for start in starts], 4),
        "channels" if "duration" in info else "columns": (
            info["columns"] != ["confidence"] and f"{len(info['columns'])}: {shown_columns}"
        ),
        "units": info["units"],
        "device": " ".join(str(info["device"].get(key, "")) for key in ("name", "mode")).strip(),
        role: f"{info.get(role, '')} {_pairs(info.get('params', {}), '=')}".strip(),
        "targets": messages.listed([_target(name, each) for name, each in info.get("targets", {}).items()]),
        "classes": _pairs(info["labels"], " x") if "labels" in info else ", ".join(info.get("classes", ())),
        "rest": "rest" in info and (info["rest"] or "none"),
        "predicted": _pairs({name or "(rejected)": count for name, count in info.get("predicted", {}).items()}, " x"),
        "events": _pairs(info.get("events", {}), " x"),
        "segments": info.get("segments") is not None and str(info["segments"]),
    }
    history = [["" if number else "history", describe_entry(step)] for number, step in enumerate(info["history"])]
    return [*([name, value] for name, value in facts.items() if value), *history]


def _quality(channels: list[Description]) -> str:
    figures = table(
        [["channel", "mean", "rms", "lowest", "highest"]]
        + [[each["channel"], *(f"{each[key]:.4g}" for key in ("mean", "rms", "low", "high"))] for each in channels]
    )
    verdicts = [_verdict(each["problems"]) for each in channels]
    lines = zip(figures.splitlines(), ["quality", *verdicts], strict=True)
    return "".join(f"{line}  {verdict}\n" for line, verdict in lines)


def _verdict(problems: dict[str, str]) -> str:
    """An envelope is a form of signal, and no fault."""
    sound = [] if problems.keys() - {"envelope"} else ["ok"]
    return "; ".join([*sound, *map(": ".join, problems.items())])


def _target(name: str, figures: Description) -> str:
    span = "" if figures["low"] is None else f" {figures['low']:.4g} to {figures['high']:.4g}"
    return name + span + (f" ({figures['missing']} missing)" if figures["missing"] else "")


def _gaps(gaps: list[Description]) -> str:
    missing = sum(gap["missing"] or 0 for gap in gaps)
    return f"{len(gaps)} (at least {missing} samples)" if missing else str(len(gaps) or "none")


def _pairs(values: dict[str, Any], joiner: str) -> str:
    return messages.listed([f"{key}{joiner}{value}" for key, value in values.items()], 16)
