"""One run of `record`: a device's samples, labelled, cut to length and accounted for."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from emgcli import interrupts, messages
from emgcli.dsp.quality import QualityMeter
from emgcli.errors import EmgError
from emgcli.sources import report
from emgcli.sources.backlog import SLOW_CONSUMER, Backlog
from emgcli.sources.settings import Settings
from emgcli.sources.source import Arrival, Source
from emgcli.sources.timing import Pause, PauseWatch
from emgcli.stream.losses import Loss
from emgcli.stream.timeline import Cursor, Gap, Mark, Timeline
from emgcli.stream.types import Block, Recording, Stream

_RATE_TOLERANCE = 0.05
_SECONDS_TO_JUDGE_RATE = 3.0
# Longer than the next command takes to start.
_SLOW_CONSUMER_SECONDS = 4.0
# Later ones are only counted, so that a bad link cannot fill the memory or the metadata.
_MOST_GAPS = 100_000


class Session:
    def __init__(self, device: Source, settings: Settings) -> None:
        self.plan, self._limit = settings.schedule(device)
        self.step = settings.step(device, self.plan)
        # Told how many samples have arrived, in the reading thread. It must not wait.
        self.on_position: Callable[[int], None] | None = None
        self._device, self._settings, self._patience = device, settings, settings.patience
        self._quality, self._losses = QualityMeter(device.header), report.Losses()
        # Those that were delivered.
        self.samples = 0
        self._position = self._cues_given = 0
        # Samples that came after the limit.
        self._surplus = 0
        # The latest losses that the device counted: where, and how many samples.
        self._counted: deque[tuple[int, int]] = deque(maxlen=64)
        self._warned_of_rate = self._abandoned = False
        self._reader: threading.Thread | None = None

    def close(self) -> None:
        """Wait until the reading has stopped."""
        self._abandoned = True
        if self._reader:
            self._reader.join()

    def stream(self) -> Stream:
        header = self._device.header
        labelled = header.labelled or bool(self.plan or self._settings.label)
        tag_names = tuple(dict.fromkeys([*header.tag_names, *self._settings.all_tags]))
        header = header.after(self.step, live=True, labelled=labelled, tag_names=tag_names)
        arrivals = self._acquire()
        return Stream(header, self._deliver(arrivals if self._device.can_wait else self._in_background(arrivals)))

    @property
    def had_losses(self) -> bool:
        return bool(self._losses.gaps)

    def summary(self) -> str:
        unwritten = self._position - self.samples - self._losses.missing[SLOW_CONSUMER]
        return report.summary(self._device, self.samples, self._quality.report(), self._losses, unwritten)

    # Reading: in a thread of its own, unless the device can wait.

    def _in_background(self, arrivals: Iterator[Arrival]) -> Iterator[Arrival]:
        backlog = Backlog()

        def read() -> None:
            try:
                for arrival in arrivals:
                    backlog.put(arrival)
            except BaseException as failure:
                backlog.close(failure)
            else:
                backlog.close()

        self._reader = threading.Thread(target=read, daemon=True)
        self._reader.start()
        return iter(backlog)

    def _acquire(self) -> Iterator[Arrival]:
        device, fault = self._device, None
        pauses = PauseWatch(device.header.rate)
        total, heard = 0, time.monotonic()
        try:
            while (arrivals := device.read()) is not None:
                now = device.arrived_at or time.monotonic()
                count = sum(len(arrival) for arrival in arrivals if isinstance(arrival, Block))
                yield from self._admit(arrivals)
                if count:
                    total, heard = total + count, now
                    device.meter.add(total, now)
                    self._follow_plan()
                    if not device.can_wait:
                        yield from self._pause_loss(pauses.add(total, now))
                        yield from self._rate_warning(_SECONDS_TO_JUDGE_RATE)
                elif not device.arrived_at and now - heard > self._patience.running:
                    raise device.stalled(self._patience.running)
                if self._position == self._limit or self._abandoned or interrupts.requested():
                    break
        except EmgError as error:
            fault = error
        yield from self._admit(device.release())
        if not device.can_wait:
            yield from self._pause_loss(pauses.finish())
            yield from self._rate_warning(_SECONDS_TO_JUDGE_RATE / 3)
        if fault:
            raise fault

    def _admit(self, arrivals: list[Arrival]) -> Iterator[Arrival]:
        for arrival in arrivals:
            if isinstance(arrival, Loss):
                # Some are known only later, even after the limit.
                if self._position == self._limit and arrival.samples_ago <= self._surplus:
                    continue
                arrival = replace(arrival, samples_ago=arrival.samples_ago - self._surplus)
                self._counted.append((self._position - arrival.samples_ago, arrival.missing or 0))
            elif isinstance(arrival, Block):
                if self._limit is not None and (room := self._limit - self._position) < len(arrival):
                    self._surplus += len(arrival) - room
                    if not room:
                        continue
                    arrival = arrival[:room]
                if self.plan:
                    arrival.labels = self.plan.labels(self._position, len(arrival))
                elif self._settings.label:
                    arrival.labels = np.full(len(arrival), self._settings.label)
                self._position += len(arrival)
            yield arrival

    def _follow_plan(self) -> None:
        plan = self.plan
        if plan and self._position != self._limit and (begun := plan.begun(self._position)) > self._cues_given:
            self._cues_given = begun
            self._device.buzz()
        if self.on_position:
            self.on_position(self._position)

    def _pause_loss(self, pause: Pause | None) -> list[Loss]:
        if pause is None or pause.sample >= self._position or self._device.has_clock:
            return []
        counted = sum(missing for sample, missing in self._counted if abs(sample - pause.sample) <= 2)
        if counted > 0.7 * pause.behind * self._device.header.rate:
            return []
        return [Loss(None, f"pause of {pause.behind:.1f} s", self._position - pause.sample)]

    def _rate_warning(self, after_seconds: float) -> list[str]:
        device = self._device
        if self._warned_of_rate or device.meter.seconds < after_seconds:
            return []
        measured, nominal = device.meter.rate, device.header.rate
        if measured is None or abs(measured - nominal) <= _RATE_TOLERANCE * nominal:
            return []
        self._warned_of_rate = True
        advice = device.rate_advice(measured)
        return [f"the measured rate is {measured:.1f} Hz, not {nominal:g} Hz" + (f"; {advice}" if advice else "")]

    # Delivering: in the consumer's thread, which alone touches the recordings.

    def _deliver(self, arrivals: Iterator[Arrival]) -> Iterator[Block]:
        recording: Recording | None = None
        recordings = rows = 0
        # A replayed file brings a timeline along, of which only the part that is reached counts.
        stored, timeline, rate = Cursor(Timeline()), Timeline(), self._device.header.rate
        try:
            for arrival in arrivals:
                if isinstance(arrival, Block):
                    if arrival.recording is not recording:
                        self._add_marks(timeline, stored.until(rows, rate))
                        recording, recordings, rows = arrival.recording, recordings + 1, 0
                        self._begin(recording, recordings)
                        stored = Cursor(recording.timeline)
                        timeline = recording.timeline = Timeline()
                    rows += len(arrival)
                    self._add_marks(timeline, stored.until(rows - 1, rate))
                    self.samples += len(arrival)
                    offered = time.monotonic()
                    yield arrival
                    if (waited := time.monotonic() - offered) > _SLOW_CONSUMER_SECONDS and not self._device.can_wait:
                        messages.note(f"the output was not read for {waited:.0f} s; the samples were queued meanwhile")
                    # Only now, so that the next command does not wait for it.
                    self._quality.add(arrival)
                elif isinstance(arrival, str):
                    messages.warn(arrival)
                elif recording:
                    gap = Gap(max(rows - arrival.samples_ago, 0), arrival.missing, arrival.reason)
                    self._add_marks(timeline, [gap])
            if self.samples == self._limit:
                self._add_marks(timeline, stored.events(rows / rate))
            else:
                self._add_marks(timeline, stored.until(rows, rate))
        finally:
            # A simulation or a replay must give the same bytes each time, so it gets nothing from the clock.
            if recording and not self._device.can_wait:
                if measured := self._device.meter.rate:
                    recording.notes["measured_fs"] = round(measured, 2)
                for name, count in self._device.oddities().items():
                    recording.notes[f"{name.replace(' ', '_')}s"] = count

    def _begin(self, recording: Recording, number: int) -> None:
        recording.tags |= self._settings.all_tags
        if name := self._settings.name:
            recording.name = name if number == 1 else f"{name}#{number}"

    def _add_marks(self, timeline: Timeline, marks: Iterable[Mark]) -> None:
        for mark in marks:
            if isinstance(mark, Gap):
                self._losses.add(Loss(mark.missing, mark.reason))
            if not isinstance(mark, Gap) or self._losses.gaps <= _MOST_GAPS:
                timeline.add([mark])
