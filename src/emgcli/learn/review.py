"""Faults of a training set that its score would hide: a botched repetition, or a band that moved in between."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from emgcli import messages
from emgcli.learn.fitting import HeldOut
from emgcli.learn.model import Model
from emgcli.learn.shift.ring import Ring, Rotation, why_no_rotation
from emgcli.learn.table import FeatureTable
from emgcli.models.rda import feature_scale
from emgcli.stream.cues import CueCounter
from emgcli.stream.quoting import command_line
from emgcli.stream.types import Floats

# A cue is botched if this share of its held-out rows goes to one other class, while most of its class's cues are right.
_BOTCHED_SHARE, _LEAST_ROWS = 0.75, 8
_MOST_CUES_NAMED = 6
# A rotation is believed when it leaves at most this share of the squared distance between two recordings.
_EXPLAINED = 0.5


def warn_of_botched_cues(table: FeatureTable, held_out: HeldOut, counter: CueCounter, inputs: Sequence[str]) -> None:
    rows, classes = table[held_out.rows], table.classes
    votes: dict[tuple[int, int, int], list[int]] = {}
    for source, (start, end, _), target, winner in zip(
        rows.source, rows.times, rows.targets, held_out.winners, strict=True
    ):
        cues = counter.cues[table.recordings[source]]
        number = bisect_right(cues, (start + end) / 2, key=lambda cue: cue[1])
        if number and cues[number - 1][0] == classes[target] and classes[target] not in held_out.unrepeated:
            votes.setdefault((source, number, target), []).append(winner)
    shares = {
        cue: np.bincount(each, minlength=len(classes)) / len(each)
        for cue, each in votes.items()
        if len(each) >= _LEAST_ROWS
    }
    findings, names = [], []
    for (source, number, target), share in shares.items():
        if share.argmax() == target or share.max() < _BOTCHED_SHARE:
            continue
        right = [each[target] > 0.5 for cue, each in shares.items() if cue[2] == target]
        if 2 * sum(right) > len(right):
            recording = table.recordings[source]
            where, start = (
                f" of {recording.name}" if len(counter.cues) > 1 else "",
                counter.cues[recording][number - 1][1],
            )
            findings.append(
                f"cue {number}{where} ({classes[target]}, at {start:.0f} s) looks like {classes[share.argmax()]}"
            )
            names.append(f"{recording.name}:{number}" if where else str(number))
    # With more, the classes overlap, and no single cue is to blame.
    if 0 < len(names) <= max(_MOST_CUES_NAMED, len(shares) // 20):
        command = command_line(["emg", "convert", *inputs, "--drop-cue", ",".join(names)])
        messages.warn(
            f"{messages.listed(findings, _MOST_CUES_NAMED)}; if that was a slip, drop it and train again:\n"
            f"  {command}{' -o mended.npz' if inputs else ' | emg train'}"
        )


def warn_of_moved_band(model: Model, table: FeatureTable) -> None:
    """Each recording is compared with the same subject's one that has most gestures."""
    band = Ring(model.header)
    with messages.muted():
        if len(table.recordings) < 2 or why_no_rotation(None, band, model.sample_rows, model.header):
            return
    rows, is_gesture = model.prepared(table.data), model.class_info.is_gesture
    scale = feature_scale([rows[table.targets == target] for target in range(len(is_gesture))], table.columns)
    subjects: dict[str, dict[str, dict[int, Floats]]] = {}
    for part, block in table.blocks():
        targets = table.targets[part]
        means = {target: rows[part][targets == target].mean(axis=0) for target in set(targets) if is_gesture[target]}
        subjects.setdefault(block.recording.tags.get("subject", ""), {})[block.recording.name] = means
    for recordings in subjects.values():
        first_name, first = max(recordings.items(), key=lambda each: len(each[1]))
        for name, means in recordings.items() if len(first) > 1 else ():
            if shared := sorted(first.keys() & means.keys()):
                old, new = (np.array([each[target] for target in shared]) for each in (first, means))
                turn = band.find_rotation(old, new, scale)
                left, unturned = (
                    np.square((new - band.rotated(old, each)) * scale).sum() for each in (turn, Rotation())
                )
                if left > _EXPLAINED * unturned or turn.is_near(Rotation(), len(band.channels)):
                    continue
                problem = f"from {first_name} to {name}, {turn.describe(band.channels)}"
            elif means:
                problem = (
                    f"{name} shares no gesture with {first_name}, so it is unknown whether the band moved in between"
                )
            else:
                continue
            messages.warn(
                f"{problem}. If the band moved, the model may confuse gestures, even with a good score. Train on one "
                "session; then record any new gestures beside two known ones, and use `emg calibrate --add`"
            )
            return
