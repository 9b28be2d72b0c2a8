"""Telling the user what a stream loses when it is written as CSV or EDF."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, groupby

import numpy as np

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.io.codec.source import ByteSource
from emgcli.io.native.csv_writer import CsvWriter
from emgcli.io.table.options import ImportOptions
from emgcli.stream.history import SignalStep
from emgcli.stream.segments import Edge, EventCut, is_cut_off
from emgcli.stream.types import Block, Header, Recording, Stream, run_values

# These surely read back, so most streams need no trial.
_PLAIN_COLUMN = re.compile(r"(?:[a-z0-9]+_)?ch\d+")
_PLAIN_TEXT = re.compile(r"(?!nan$|NaN$)[A-Za-z][\w./#-]*|\d*", re.ASCII)
# A model would apply these a second time, or not at all. Other steps show in the rate or the columns.
_RECIPE_STEPS = ("filter", "normalize", "scale", "segment")
_TRIAL_ROWS = 8
_MOST_TRIALS = 50
_USE_NPZ = "write NPZ if emg is to read it"


def telling_csv_losses(stream: Stream) -> Stream:
    header = stream.header
    if header.kind == "signal" and header.has_events:
        messages.note("CSV holds no events, so they are left out; .npz, .mat and .edf keep them")
    if header.kind == "signal":
        _tell_history(header)
    if header.kind == "signal" and (cut := EventCut.of(header)) and cut.around:
        messages.note(
            "CSV does not keep that the segments are windows around an event, so `emg average` would stretch them "
            f"to 0 to 100%; {_USE_NPZ}"
        )
    if header.kind != "predictions":
        _check_columns(header)
        stream = _telling_gaps(stream, "CSV")
    if header.kind == "signal" and header.segmented:
        stream = Stream(header, _telling_cut_segments(stream))
    return Stream(header, _checking_texts(stream))


def telling_edf_losses(stream: Stream) -> Stream:
    if stream.header.kind != "signal":
        return stream
    if stream.header.segmented:
        messages.note("EDF holds no segments, so they are left out; .npz, .csv and .mat keep them")
    return _telling_gaps(stream, "EDF")


def _tell_history(header: Header) -> None:
    changes = [step for step in header.history if isinstance(step, SignalStep) and step.changes_signal]
    if names := [name for name in dict.fromkeys(step.name for step in changes) if name in _RECIPE_STEPS]:
        messages.note(
            f"CSV keeps no history ({messages.listed(names)}), so emg would take this signal as raw; {_USE_NPZ}"
        )


def _telling_gaps(stream: Stream, format_name: str) -> Stream:
    def blocks() -> Iterator[Block]:
        told = False
        for recording, own in groupby(stream.blocks, key=lambda block: block.recording):
            # The last round is for a gap at the recording's very end.
            for block in chain(own, [None]):
                if recording.gaps and not told:
                    _warn_of_gaps(recording, format_name)
                    told = True
                if block is not None:
                    yield block

    return Stream(stream.header, blocks())


def _warn_of_gaps(recording: Recording, format_name: str) -> None:
    messages.warn(
        f"{recording.name} has gaps (lost samples), and {format_name} does not mark them, so `emg average` and "
        f"`emg predict --wake` cannot allow for them; {_USE_NPZ}"
    )


def _telling_cut_segments(stream: Stream) -> Iterator[Block]:
    cut = []
    for recording, blocks in groupby(stream.blocks, key=lambda block: block.recording):
        in_segment: dict[Edge, bool] = {}
        for block in blocks:
            if block.segments is not None:
                in_segment.setdefault("start", bool(block.segments[0]))
                in_segment["end"] = bool(block.segments[-1])
            yield block
        if any(touches and is_cut_off(stream.header, recording, edge) for edge, touches in in_segment.items()):
            cut.append(recording.name)
    if cut:
        messages.note(
            f"the start or end of {messages.listed(cut, 4)} cuts off a segment, and CSV does not mark that, so "
            f"`emg average` would take it as whole; {_USE_NPZ}"
        )


def _check_columns(header: Header) -> None:
    if all(map(_PLAIN_COLUMN.fullmatch, header.columns)) and not (header.target_names or header.tag_names):
        return
    back = _read_back(header, "a")
    names = {"column": "columns", "target": "target_names", "tag": "tag_names"}
    lost = [
        f"the {noun} {name}"
        for noun, field in names.items()
        for name in getattr(header, field)
        if back is None or name not in getattr(back[0], field)
    ]
    if lost:
        messages.warn(
            f"from CSV, emg will not read {messages.listed(lost, 4)} back as such, because of the name; rename it, or "
            f"{_USE_NPZ}"
        )


def _checking_texts(stream: Stream) -> Iterator[Block]:
    """A reader takes `1.0` for the label `1`, since that is what pandas and MATLAB make of it."""
    seen: set[str] = set()
    trials = 0
    for block in stream.blocks:
        for texts in (block.labels, block.predicted):
            for text in [] if texts is None else run_values(texts)[0]:
                if text not in seen and trials < _MOST_TRIALS and not _PLAIN_TEXT.fullmatch(text):
                    trials += 1
                    _check_label(text)
                seen.add(text)
        yield block


def _check_label(label: str) -> None:
    back = _read_back(Header("signal", ("ch1",), 100.0, labelled=True), label)
    found = None if back is None or back[1].labels is None else back[1].labels[0].item()
    if found != label:
        outcome = "cannot read it back" if found is None else f"will read it as '{found}'" if found else "will drop it"
        messages.warn(
            f"the label '{label}' does not survive CSV: emg {outcome}; rename it with `emg convert --relabel`"
        )


def _read_back(header: Header, text: str) -> tuple[Header, Block] | None:
    """What the reader makes of a few rows with this text as label and tags. Asking it cannot go out of date."""
    from emgcli.io.detect import read_foreign

    rows = np.arange(_TRIAL_ROWS)
    block = Block(
        Recording("trial", dict.fromkeys(header.tag_names, text)),
        np.outer(np.cos(2 * rows), np.ones(len(header.columns))),
        labels=np.full(_TRIAL_ROWS, text) if header.labelled else None,
        times=None if header.kind == "signal" else np.column_stack([rows, rows + 1, rows]).astype(float),
        targets=np.outer(np.sin(rows), np.ones(len(header.target_names))),
    )
    file = io.BytesIO()
    with messages.muted():
        CsvWriter(file.write, replace(header, segmented=False)).write(block)
        try:
            stream = read_foreign(ByteSource(io.BytesIO(file.getvalue()), "trial"), ImportOptions(), [header.kind])
            return stream.header, next(stream.blocks)
        except EmgError:
            return None
