"""Scoring the predictions of a discrete model. Nearly every row is rest, so only its events count."""

from bisect import bisect_left
from collections.abc import Callable
from itertools import pairwise
from typing import Any, Self

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.learn.discrete.movements import LONGEST_SINGLE_CUE
from emgcli.learn.discrete.scoring import EventScore, Mark, score_recording
from emgcli.stream.continuity import Continuity
from emgcli.stream.labels import label_runs
from emgcli.stream.types import Block, Bools, Header

# Those that groups are compared by.
EVENT_SCORES = ("hit_rate", "delay", "false_events_per_hour")
# The few seconds of rest before a first cue say nothing about an hour.
_LEAST_OTHER_SECONDS = 30.0


class EventTally:
    def __init__(self, header: Header, is_rest: Callable[[str], bool]) -> None:
        self._column, self._is_rest = header.columns.index("event"), is_rest
        self._score, self._continuity = EventScore(), Continuity()
        self.rows = 0
        # Of the unbroken stretch of rows in hand: its events, the start of each label, and its end.
        self._events: list[Mark] = []
        self._labels: list[Mark] = []
        self._centre = self._end = 0.0
        # What is predicted between events.
        self._quiet: set[str] = set()
        # Gestures whose label is long enough for several repetitions, and got several events.
        self.long_cues: set[str] = set()

    def add(self, rows: Block, _settled: Bools | None = None) -> None:
        self.rows += len(rows)
        for afresh, piece in self._continuity.pieces(rows):
            if afresh:
                self._close_stretch()
            self._add_unbroken(piece)

    def _add_unbroken(self, rows: Block) -> None:
        assert rows.times is not None and rows.predicted is not None
        ends, centres = rows.times[:, 1].tolist(), rows.times[:, :2].mean(axis=1).tolist()
        if not ends[-1]:
            raise EmgError("events are scored by their times; keep the columns start and end of `emg predict`")
        for row, label in label_runs(rows):
            if not self._labels:  # only a recording's first row stands for its whole window
                self._labels.append((centres[0] if rows.times[0, 0] > 0 else 0.0, label))
            elif label != self._labels[-1][1]:
                # A row has the label of most of its window, so the label began between two centres.
                self._labels.append((((centres[row - 1] if row else self._centre) + centres[row]) / 2, label))
        fired = (rows.data[:, self._column] > 0) & (rows.predicted != "")
        self._quiet.update(rows.predicted[~fired].tolist())
        if len(quiet := sorted(self._quiet - {""})) > 1 and not all(map(self._is_rest, quiet)):
            raise EmgError(
                f"rows whose `event` is 0 predict {messages.listed(quiet)}, so they are not from one discrete model; "
                "if that column is a tag, rename it"
            )
        self._events += zip(rows.times[fired, 1].tolist(), rows.predicted[fired].tolist(), strict=True)
        self._centre, self._end = centres[-1], ends[-1]

    def _close_stretch(self) -> None:
        if self._labels:
            self._score += score_recording(self._events, self._labels, self._end, self._is_rest)
            for (start, label), (stop, _) in pairwise([*self._labels, (self._end, "")]):
                if stop - start > LONGEST_SINGLE_CUE and not self._is_rest(label):
                    first, last = (bisect_left(self._events, (time, "")) for time in (start, stop))
                    if sum(name == label for _, name in self._events[first:last]) > 1:
                        self.long_cues.add(label)
        self._events, self._labels = [], []

    @property
    def score(self) -> EventScore:
        self._close_stretch()
        return self._score

    def merge(self, other: Self) -> None:
        self._score += other.score
        self.rows += other.rows
        self.long_cues |= other.long_cues

    def report(self, classes: list[str]) -> dict[str, Any]:
        score = self.score
        pairs, telling = score.pairs, not score.cues or score.other_seconds >= _LEAST_OTHER_SECONDS
        return {
            "n": self.rows,
            "cues": score.cues.total(),
            "hits": score.hits.total(),
            "hit_rate": score.hit_rate,
            "misses": score.misses,
            "wrong_events": score.wrong_events,
            "repeated_events": score.repeated_events,
            "delay": None if score.delay is None else round(score.delay, 6),
            "false_events": score.false_events,
            "other_seconds": round(score.other_seconds, 6),
            "false_events_per_hour": score.false_per_hour if telling else None,
            "classes": classes,
            "confusion": [[pairs[cue, event] for event in classes] for cue in classes],
            "per_class": {
                name: {
                    "cues": score.cues[name],
                    "hits": score.hits[name],
                    "misses": pairs[name, ""],
                    "false_events": pairs["", name],
                }
                for name in classes
            },
        }
