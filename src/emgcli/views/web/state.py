"""What the live page shows, in constant memory. The stream's thread only stores; a request does the rest."""

import math
import threading
import time
from base64 import b64encode
from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from emgcli.dsp.quality import QualityMeter
from emgcli.dsp.spectrum import in_decibels, power_spectrum
from emgcli.dsp.windows import Windower
from emgcli.sources.cues import live_plan
from emgcli.stream.labels import OTHER, is_gesture_name, is_rest
from emgcli.stream.types import PREDICTED_PREFIX, Array, Block, Floats, Header, Recording, Stream, natural_order, runs
from emgcli.views.cue import ONCE, OTHER_ADVICE, after_cue, phase_at
from emgcli.views.live_state import MOST_CHANNELS, LiveState

_KEPT_SECONDS, _MOST_ROWS_A_SECOND = 30, 500
_ROWS_KEPT = _KEPT_SECONDS * _MOST_ROWS_A_SECOND
# A larger answer would keep the other threads waiting while it is encoded.
_MOST_SENT = 1000
# The findings and the spectrum are of the last seconds, so that a fault clears once it is mended.
_CHECKED_SECONDS, _MOST_CHECKED_VALUES = 5, 1 << 20
_STALL_SECONDS, _CLOCK_SECONDS = 1.0, 2.0
# The last window of features may end a step before the recording does.
_END_TOLERANCE_SECONDS = 0.1

Json = dict[str, Any]


class PageState:
    def __init__(self, header: Header) -> None:
        self.ended, self.error = False, ""
        self._header, self._columns = header, header.columns[:MOST_CHANNELS]
        self._live, self._plan = LiveState(header), live_plan(header)
        self._lock = threading.Lock()
        self._last_check: Json | None = None
        self._bin = math.ceil(header.rate / _MOST_ROWS_A_SECOND) if header.kind == "signal" else 1
        self._most_checked = min(_CHECKED_SECONDS * (header.fs or 0), _MOST_CHECKED_VALUES / len(self._columns))
        self._begin()

    def _begin(self) -> None:
        # It tells the page to start again, for a new recording or a new command.
        self._run = str(time.time_ns())
        # Each row is a time and two values per column: a bin's lowest and highest, or an estimate and its truth.
        self._rows: deque[bytes] = deque(maxlen=_ROWS_KEPT)
        self._count = self._gaps = self._recent_rows = 0
        self._windower = Windower(self._bin, self._bin)
        self._recent: deque[Floats] = deque()
        # When each of these took a new value, and which.
        self._marks: dict[str, deque[tuple[float, Any]]] = {
            name: deque(maxlen=_MOST_SENT) for name in ("labels", "segments", "predicted")
        }
        # When each of the latest blocks arrived, and how far that clock was then ahead of the stream's.
        self._arrivals: deque[tuple[float, float]] = deque()

    def following(self, blocks: Iterator[Block]) -> Iterator[Block]:
        for block in blocks:
            with self._lock:
                self._add(block)
            yield block

    def _add(self, block: Block) -> None:
        live, now = self._live, time.monotonic()
        if block.recording is not live.recording:
            self._begin()
        live.add(block)
        if self._gaps != len(block.recording.gaps):  # lost samples set the stream's clock back
            self._gaps = len(block.recording.gaps)
            self._arrivals.clear()
        self._arrivals.append((now, now - live.seconds))
        while self._arrivals[0][0] < now - _CLOCK_SECONDS:
            self._arrivals.popleft()
        data = block.data[:, :MOST_CHANNELS]
        if block.times is None:
            times = np.arange(live.rows - len(block), live.rows) / self._header.rate
            self._add_samples(data)
        else:
            times, second = block.times[:, 1], data.copy()
            if self._header.regression:
                second[:] = self._truth(block)
            self._add_rows(times, data, second)
        for name, marks in self._marks.items():
            if (values := getattr(block, name)) is not None:
                for start, _ in runs(values):
                    if not marks or marks[-1][1] != values[start]:
                        marks.append((float(times[start]), values[start].item()))

    def _truth(self, block: Block) -> Array:
        known = {} if block.targets is None else dict(zip(self._header.target_names, block.targets.T, strict=True))
        unknown = np.full(len(block), np.nan)
        return np.column_stack([known.get(name.removeprefix(PREDICTED_PREFIX), unknown) for name in self._columns])

    def _add_samples(self, data: Floats) -> None:
        self._recent.append(data)
        self._recent_rows += len(data)
        while self._recent_rows - len(self._recent[0]) >= self._most_checked:
            self._recent_rows -= len(self._recent.popleft())
        samples, count = self._windower.push(data)
        if count:
            bins = samples.reshape(count, self._bin, -1)
            times = np.arange(self._count, self._count + count) * self._bin / self._header.rate
            self._add_rows(times, bins.min(axis=1), bins.max(axis=1))

    def _add_rows(self, *columns: Array) -> None:
        rows = np.column_stack(columns)
        self._rows.extend(row.tobytes() for row in rows[-_ROWS_KEPT:])
        self._count += len(rows)

    def frame(self, since: int) -> Json | None:
        """The present state, and the rows from number `since` on."""
        frame = self._frame(since)
        if frame and frame["status"] == "ended" and not frame["behind"]:
            # The server may be gone before the page could ask for this.
            self._last_check = self._last_check or self.check()
            frame["check"] = self._last_check
        return frame

    def _frame(self, since: int) -> Json | None:
        header, live = self._header, self._live
        with self._lock:
            if not self._arrivals:
                return None
            new = min(max(self._count - since, 0), len(self._rows))
            rows = list(islice(reversed(self._rows), new))[: -_MOST_SENT - 1 : -1]
            quiet = time.monotonic() - self._arrivals[-1][0]
            status = "ended" if self.ended else "stalled" if quiet > _STALL_SECONDS else "live"
            labels = [label for _, label in self._marks["labels"]]
            kind = "regression" if header.regression else "events" if header.discrete else header.kind
            return {
                "run": self._run,
                "kind": kind,
                "name": live.recording.name,
                "columns": self._columns,
                "hidden": len(header.columns) - len(self._columns),
                "fs": header.fs,
                "units": header.units,
                "rectified": header.form.rectified,
                "status": status,
                "quiet": quiet,
                "error": self.error,
                "seconds": live.seconds,
                "cue": self._cue() if status == "live" else None,
                "progress": self._progress(),
                "wake": live.wake_gesture,
                "rows": b64encode(b"".join(rows)).decode(),
                "next": self._count - new + len(rows),
                "behind": new > len(rows),
                "classes": natural_order(live.classes),
                "rest": [name for name in sorted({*live.classes, *labels}) if is_rest(name, live.recording)],
                "last_event": live.last_event,
                "event_count": live.events,
                "gap_count": self._gaps,
            } | self._recent_marks(live.recording, live.seconds - _KEPT_SECONDS)

    def _recent_marks(self, recording: Recording, start: float) -> Json:
        for marks in self._marks.values():
            while len(marks) > 1 and marks[1][0] < start:
                marks.popleft()
        found: Json = {name: list(marks) for name, marks in self._marks.items()}
        first = bisect_left(recording.events, start, key=lambda event: event.time)
        found["events"] = [(event.time, event.name) for event in recording.events[first : first + _MOST_SENT]]
        fs = self._header.fs if self._header.kind == "signal" else None
        found["gaps"] = [gap.sample / fs for gap in recording.gaps[-_MOST_SENT:]] if fs else []
        if fs and (log := self._live.segment_log or recording.segment_log):
            numbers = range(max(bisect_left(log.edges, start * fs) - 1, 0), len(log.edges))[-_MOST_SENT:]
            found["segments"] = [(log.edges[at] / fs, 0 if at % 2 else at // 2 + 1) for at in numbers]
        return found

    def _progress(self) -> Json | None:
        """Of a guided recording: how many cues are over, and whether all is that was asked of the subject."""
        if not self._plan:
            return None
        plan, fs = self._plan
        position = round((self._live.seconds + _END_TOLERANCE_SECONDS) * fs)
        done = plan.begun(position - plan.hold)
        is_complete = position >= (plan.length or 0) if plan.other else done == plan.count
        return {"done": done, "count": plan.count, "complete": is_complete}

    def _cue(self) -> Json | None:
        """By the clock, which the least delayed of the latest blocks sets, so that late samples do not delay a cue."""
        header, live = self._header, self._live
        if not self._plan:
            # CSV has no plan, only the labels.
            is_text = header.kind == "signal" and header.live and not header.surely_live
            return {"label": live.label, "active": is_gesture_name(live.label)} if is_text and live.label else None
        plan, fs = self._plan
        position = int((time.monotonic() - min(ahead for _, ahead in self._arrivals)) * fs)
        phase = phase_at(plan, position)
        if position >= phase.end:
            return None
        how = (ONCE if plan.discrete else "hold") if phase.is_cue else OTHER_ADVICE if phase.label == OTHER else ""
        return {
            "label": phase.label,
            "active": phase.is_cue,
            "how": how,
            "upcoming": after_cue(plan, phase.number) if phase.is_cue else phase.upcoming,
            "left": (phase.end - position) / fs,
            "number": phase.number,
            "count": plan.count,
            "left_in_all": ((plan.length or phase.end) - position) / fs,
        }

    def check(self) -> Json | None:
        """What `info` finds in the last seconds of a signal, and their spectrum."""
        with self._lock:
            recent, run = list(self._recent), self._run
        if sum(map(len, recent)) < 4:
            return None
        header = replace(self._header, columns=self._columns)
        block = Block(Recording(""), np.concatenate(recent)[-math.ceil(self._most_checked) :].clip(-1e100, 1e100))
        meter = QualityMeter(header)
        meter.add(block)
        # A shorter stretch gives false alarms.
        is_enough = self.ended or len(block) >= self._most_checked
        _, density = power_spectrum(Stream(header, iter([block])))
        return {
            "run": run,
            "seconds": len(block) / header.rate,
            "problems": [channel.problems for channel in meter.report()] if is_enough else None,
            "spectrum": b64encode(in_decibels(density).T.tobytes()).decode(),
        }
