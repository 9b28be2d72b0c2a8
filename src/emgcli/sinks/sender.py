"""Predictions in, commands out, and the stop command whenever there is any doubt."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from emgcli import interrupts, messages
from emgcli.errors import EmgError
from emgcli.sinks.bursts import BurstWatch
from emgcli.sinks.freshness import Freshness
from emgcli.sinks.sink import Sink
from emgcli.stream.types import Stream

HEARTBEAT_SECONDS = 0.1
# The longest that a signal or a stall goes unnoticed.
_WATCH_SECONDS = 0.02
_DRAIN_SECONDS = 2.0
_FLUSH_SECONDS = 0.5
_MOST_LABELS_REMEMBERED = 1000
_PER_BURST = (
    "each row covers a whole burst, so a command goes out only after the gesture has ended, and lasts for --timeout; "
    "for live control, train on windows: leave out `emg segment`, or use `emg features --per window`"
)


@dataclass(frozen=True)
class _News:
    """The last of the predictions that arrived together."""

    label: str
    first_end: float
    last_end: float
    arrived: float


class _Input:
    """Reads in a thread of its own, so that neither silence nor half a line can hold up the stop command."""

    def __init__(self, open_predictions: Callable[[], Stream]) -> None:
        self.news: queue.SimpleQueue[_News | None] = queue.SimpleQueue()
        self.ended = threading.Event()
        self.failure: BaseException | None = None
        self.rows = 0
        self.labels: set[str] = set()
        self.bursts = BurstWatch()
        self.per_burst = False
        threading.Thread(target=self._read, args=[open_predictions], daemon=True).start()

    def _read(self, open_predictions: Callable[[], Stream]) -> None:
        try:
            for block in open_predictions().blocks:
                assert block.predicted is not None and block.times is not None
                self.rows += len(block)
                if len(self.labels) < _MOST_LABELS_REMEMBERED:
                    self.labels |= set(block.predicted.tolist())
                self.bursts.see(block)
                self.per_burst = self.bursts.per_burst()
                ends = block.times[:, 1]
                self.news.put(_News(str(block.predicted[-1]), float(ends[0]), float(ends[-1]), time.monotonic()))
        except BaseException as failure:
            self.failure = failure
        self.ended.set()
        self.news.put(None)


class Sender:
    def __init__(
        self, sink: Sink, commands: dict[str, bytes], stop: bytes, timeout: float, settle: float | None
    ) -> None:
        self._sink, self._commands, self._stop, self._timeout = sink, commands, stop, timeout
        self._settle = sink.settle_seconds if settle is None else settle
        self._silent_until = time.monotonic() + self._settle
        self._sent: bytes | None = None
        self._sent_at = 0.0
        self._had_fresh_rows = self._acted = False
        self._said: dict[str, threading.Thread] = {}
        self.stop_was_sent = False

    def run(self, open_predictions: Callable[[], Stream]) -> bool:
        """Return whether the input came to its end, which after a signal it may not."""
        try:
            self._send(self._stop, time.monotonic())
            source = _Input(open_predictions)
            self._follow(source)
        finally:
            self._stop_and_close()
            for speaker in self._said.values():
                speaker.join(_FLUSH_SECONDS)
        # The stages before this one may still be saving the recording, and need their reader.
        if not source.ended.wait(_DRAIN_SECONDS):
            return False
        if source.failure and not interrupts.requested():
            raise source.failure
        if source.bursts.per_burst(ended=True) and _PER_BURST not in self._said:
            messages.warn(_PER_BURST)
        if self.stop_was_sent:
            self._explain_idleness(source)
        return True

    def _follow(self, source: _Input) -> None:
        freshness = Freshness(self._timeout)
        label: str | None = None
        while True:
            with contextlib.suppress(queue.Empty):
                news = source.news.get(timeout=_WATCH_SECONDS)
                while news:
                    freshness.arrive(news.first_end, news.last_end, news.arrived)
                    label = news.label
                    news = source.news.get_nowait()
            if source.ended.is_set() or interrupts.requested():
                return
            now = time.monotonic()
            fresh = freshness.is_fresh(now)
            self._had_fresh_rows |= fresh
            self._acted |= fresh and now >= self._silent_until
            self._send(self._commands.get(label or "", self._stop) if fresh else self._stop, now)
            if source.per_burst:
                self._say_once(_PER_BURST)
            elif label is not None and freshness.stalled(now):
                self._say_once(f"no prediction for {self._timeout:g} s; sending stop whenever that happens")
            elif freshness.fallen_behind():
                self._say_once("the predictions have fallen behind the signal; sending stop until they catch up")

    def _send(self, command: bytes, now: float) -> None:
        if self._sent is None:
            command = self._stop
        if now < self._silent_until or (command == self._sent and now - self._sent_at < HEARTBEAT_SECONDS):
            return
        if self._sink.is_busy() and (command != self._stop or self._sent == self._stop):
            return
        with interrupts.held():
            self._sink.send(command)
        self._sent, self._sent_at = command, now

    def _stop_and_close(self) -> None:
        with interrupts.held(), contextlib.closing(self._sink):
            while time.monotonic() < self._silent_until:
                if interrupts.requested():  # nothing has been sent, so there is nothing to stop
                    return
                time.sleep(_WATCH_SECONDS)
            try:
                self._sink.send(self._stop)
                self.stop_was_sent = True
                deadline = time.monotonic() + _FLUSH_SECONDS
                while self._sink.is_busy() and time.monotonic() < deadline:
                    time.sleep(_WATCH_SECONDS)
            except EmgError as error:
                raise EmgError(f"{error}\nthe stop command could not be sent: stop the device by hand") from error

    def _say_once(self, message: str) -> None:
        """In a thread, because a terminal that hangs must not end the heartbeat."""
        if message not in self._said:
            self._said[message] = threading.Thread(target=messages.warn, args=[message], daemon=True)
            self._said[message].start()

    def _explain_idleness(self, source: _Input) -> None:
        if self._had_fresh_rows and not self._acted:
            messages.warn(f"the input ended in the {self._settle:g} s of --settle, so no command was sent but stop")
        elif source.rows and not self._acted:
            messages.warn(
                f"{messages.counted(source.rows, 'prediction')} came all at once, so only stop was sent; "
                "to play a recording in real time, use `emg record --replay FILE | emg predict MODEL`"
            )
        elif source.rows and not source.labels & self._commands.keys():
            seen = messages.listed(sorted(label or "(rejected)" for label in source.labels))
            messages.warn(f"no label in --map was ever predicted, so only stop was sent; the labels were {seen}")
