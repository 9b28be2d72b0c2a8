"""Scoring a stream of predictions, as a whole and by group, in constant memory."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from emgcli import limits, messages
from emgcli.errors import EmgError
from emgcli.learn.table import settled_rows, times_with_onsets
from emgcli.stream.labels import is_rest_name
from emgcli.stream.types import Block, Bools, Header, Stream, concatenate, natural_order
from emgcli.times import Time, TimeLike
from emgcli.validate import regression
from emgcli.validate.classification import ClassTally
from emgcli.validate.grouping import COMPARED, SOURCE, Sources, means_by_method, parts_by

# The keys of `emg evaluate --json`.
Report = dict[str, Any]


def evaluate(
    predictions: Stream,
    *,
    by: Sequence[str] | None = None,
    skip: TimeLike | None = None,
    rest: Collection[str] | None = None,
) -> Report:
    """Score predictions; the arguments and the result are those of `emg evaluate --json`."""
    header, regress = predictions.header, predictions.header.regression
    compared = [name for name in COMPARED if name in header.tag_names]
    pooled_on_purpose = by is not None and not by
    by = compared if by is None else list(dict.fromkeys(by))
    by_source = SOURCE in by and SOURCE not in header.tag_names
    by = [name for name in by if not (by_source and name == SOURCE)]
    _check_columns(by, header, regress)
    skipped = 0.0 if skip is None else Time.parse(skip).seconds(header.fs)
    new_tally: Callable[[], Any] | None = None
    overall: Any = None
    groups: dict[tuple[str, ...], Any] = {}
    sources, without_truth = Sources(), 0
    for rows in _with_onsets(predictions.blocks):
        source, has_truth = sources.of(rows), _has_truth(rows, regress)
        without_truth += int((~has_truth).sum())
        if not has_truth.any():
            continue
        rows = rows[has_truth]
        if new_tally is None:
            new_tally = _tally_maker(header, rows, regress, is_rest_name if rest is None else rest.__contains__)
            overall = new_tally()
        overall.add(rows, _settled(rows, skipped))
        for key, part in parts_by(rows, by):
            if (source, *key) not in groups:
                groups[source, *key] = new_tally()
            groups[source, *key].add(part, _settled(part, skipped))
    truth = "target" if regress else "label"
    if new_tally is None:
        recording = "recording that has them" if regress else "labelled recording"
        raise EmgError(f"the predictions have no {truth}s to compare with; predict on a {recording}")
    if not overall.rows:
        raise EmgError(f"--skip {Time.parse(skip or 0)} leaves no rows, as all start sooner after their label")
    if without_truth:
        messages.note(f"left out {messages.counted(without_truth, 'row')} without a {truth}")

    classes = [] if regress else natural_order({name for pair in overall.pairs for name in pair if name})
    limits.check("the predictions", "different labels", len(classes), limits.MAX_CLASSES)
    if rest is None and len(resting := list(filter(is_rest_name, classes))) > 1:
        messages.warn(f"{' and '.join(resting)} are all taken for rest; if one is a gesture, name rest with --rest")
    report: Report = overall.report(classes)
    if sources.compete and not (pooled_on_purpose or by_source):
        messages.note("the inputs predict the same rows, so each is scored by itself; --by '' pools them")
        by_source = True
    if by_source:
        by = [SOURCE, *by]
    else:
        if sources.share_names and not pooled_on_purpose:
            messages.warn(
                "the inputs have recordings of the same name but seem to be other sessions, and are pooled; "
                f"if they are different methods, give --by {','.join([SOURCE, *by])}"
            )
        groups = _without_sources(groups, new_tally)
    if pooled := [name for name in compared if name not in by and not pooled_on_purpose]:
        messages.warn(f"each score pools every {pooled[0]}; to keep them apart, give --by {','.join([*pooled, *by])}")
    if by:
        report["by"] = by
        report["groups"] = [
            {"group": dict(zip(by, key, strict=True))} | tally.report(classes)
            for key, tally in groups.items()
            if tally.rows
        ]
        scores = regression.SCORES if regress else ("accuracy", "balanced_accuracy")
        report["means"] = means_by_method(report["groups"], by, scores)
    return report


def _check_columns(by: list[str], header: Header, regress: bool) -> None:
    known = ["recording", "label", *([] if regress else ["predicted"]), *header.tag_names]
    for name in by:
        if name not in known:
            raise EmgError(f"the predictions have no column '{name}' to group by; choose from {', '.join(known)}")


def _tally_maker(header: Header, first_rows: Block, regress: bool, is_rest: Callable[[str], bool]) -> Callable[[], Any]:
    if not regress:
        return lambda: ClassTally(is_rest)
    assert first_rows.targets is not None
    origin = np.nan_to_num(first_rows.targets[0])
    return lambda: regression.ErrorTally(header, origin)


def _has_truth(rows: Block, regress: bool) -> Bools:
    if regress and rows.targets is not None:
        return np.asarray(~np.isnan(rows.targets).all(axis=1))
    return np.zeros(len(rows), bool) if regress or rows.labels is None else rows.labels != ""


def _settled(rows: Block, skipped: float) -> Bools:
    assert rows.times is not None
    return settled_rows(rows.times, skipped)


def _without_sources(groups: dict[tuple[str, ...], Any], new_tally: Callable[[], Any]) -> dict[tuple[str, ...], Any]:
    merged = {key[1:]: new_tally() for key in groups}
    for key, tally in groups.items():
        merged[key[1:]].merge(tally)
    return merged


def _with_onsets(blocks: Iterator[Block]) -> Iterator[Block]:
    last_row: Block | None = None
    for block in blocks:
        rows = concatenate([last_row, block]) if last_row and last_row.recording is block.recording else block
        block = replace(block, times=times_with_onsets(rows)[-len(block) :])
        last_row = block[-1:]
        yield block
