"""Rows in, commands out, and the stop command whenever there is any doubt."""

import contextlib
import math
import threading
import time
from collections.abc import Callable

from emgcli import interrupts, messages
from emgcli.errors import EmgError
from emgcli.sinks.feed import Feed
from emgcli.sinks.freshness import Freshness
from emgcli.sinks.mapping.control import Control
from emgcli.sinks.sink import Sink
from emgcli.sinks.triggers import Waiting
from emgcli.stream.types import Stream

HEARTBEAT_SECONDS = 0.1
# A hobby servo takes a new position no more often than this.
NUMBER_SECONDS = 0.02
# From an event's command to the stop after it: two frames of a game, and far less than a key needs to repeat.
_TAP_SECONDS = 0.04
_WATCH_SECONDS = 0.02
_DRAIN_SECONDS = 2.0
_FLUSH_SECONDS = 0.5


class Sender:
    def __init__(self, sink: Sink, control: Control, stop: bytes, timeout: float, settle: float | None) -> None:
        self._sink, self._control, self._stop, self._timeout = sink, control, stop, timeout
        self._settle = sink.settle_seconds if settle is None else settle
        self._silent_until = time.monotonic() + self._settle
        self._sent: bytes | None = None
        self._sent_at = 0.0
        self._had_fresh_rows = self._acted = False
        self._waiting = Waiting()
        self._said: dict[str, threading.Thread] = {}
        self.stop_was_sent = False

    def run(self, open_input: Callable[[], Stream]) -> bool:
        """Return whether the input came to its end, which after a signal it may not."""
        self._check_commands()
        try:
            self._send(self._stop, time.monotonic())
            feed = Feed(open_input, self._control)
            self._follow(feed)
        finally:
            self._stop_and_close()
        for speaker in self._said.values():
            speaker.join(_FLUSH_SECONDS)
        # The stages before this one may still be saving the recording, and need their reader.
        if not feed.ended.wait(_DRAIN_SECONDS):
            return False
        if feed.failure and not interrupts.requested():
            raise feed.failure
        for warning in [*self._control.warnings(ended=True), *self._sink.warnings()]:
            if warning not in self._said:
                messages.warn(warning)
        if feed.rows and self.stop_was_sent and not self._acted:
            self._explain_idleness(feed)
        return True

    def _check_commands(self) -> None:
        try:
            for command in [self._stop, *(template.example for template in self._control.templates)]:
                self._sink.check(command)
        except EmgError:
            self._sink.close()
            raise

    def _follow(self, feed: Feed) -> None:
        freshness = Freshness(self._timeout)
        command: bytes | None = None
        started = fresh = False
        while True:
            has_work = self._waiting and fresh and not self._sink.is_busy()
            arrivals = list(feed.take(0 if has_work else self._sink.tick_seconds))
            ended = feed.ended.is_set()
            for news in [*arrivals, *feed.take(0)]:
                freshness.arrive(news.first_end, news.last_end, news.arrived)
                command, started = news.command, True
                self._waiting += news.triggers
                self._waiting.date(freshness.least_lag)
            now = time.monotonic()
            fresh = freshness.is_fresh(now)
            if interrupts.requested() or (ended and (feed.failure or not (fresh and self._waiting))):
                return
            self._had_fresh_rows |= fresh
            self._acted |= fresh and now >= self._silent_until
            due = self._triggered(command, now, fresh=fresh)
            self._send(due if fresh and due else self._stop, time.monotonic())
            with interrupts.held():
                self._sink.tick()
            for warning in [*feed.warnings, *self._sink.warnings()]:
                self._say_once(warning)
            if started and freshness.stalled(now):
                self._say_once(f"no {feed.row_name} for {self._timeout:g} s; sending stop whenever that happens")
            elif freshness.fallen_behind():
                self._say_once(f"the {feed.row_name}s have fallen behind the signal; sending stop until they catch up")

    def _triggered(self, command: bytes | None, now: float, *, fresh: bool) -> bytes | None:
        """Act on the oldest trigger, if it is time. Gives the command that is in force then."""
        latch = self._control.latch
        settling = now < self._silent_until
        dropped = self._waiting.drop_before(math.inf if settling else now - self._timeout)
        # Under --latch, a gesture that is still held needs no trigger.
        held = command if latch and not latch.toggles else None
        if dropped and not held:
            when = "during --settle" if settling else f"more than {self._timeout:g} s late"
            self._say_once(f"a gesture came {when}, and was not sent")
        # A device that has been stopped must not start again by itself.
        if latch and (dropped or not fresh):
            latch.command = None
        if self._waiting and fresh and self._sent is not None and not self._sink.is_busy():
            trigger = self._waiting.popleft()
            if latch:
                latch.pull(trigger)
            else:
                self._tap(trigger.commands[0])
        if latch and fresh and held and not self._waiting:
            latch.command = held
        return latch.command if latch else command

    def _tap(self, command: bytes) -> None:
        """The stop after it lets go of a key, and parts two equal events for a receiver that acts on changes."""
        with interrupts.held():
            self._sink.send(command)
            time.sleep(_TAP_SECONDS)
            self._sink.send(self._stop)
        self._sent, self._sent_at = self._stop, time.monotonic()

    def _send(self, command: bytes, now: float) -> None:
        if self._sent is None:
            command = self._stop
        if now >= self._silent_until and self._is_due(command, now - self._sent_at):
            with interrupts.held():
                self._sink.send(command)
            self._sent, self._sent_at = command, now

    def _is_due(self, command: bytes, waited: float) -> bool:
        if command == self._sent:
            return waited >= HEARTBEAT_SECONDS and not self._sink.is_busy()
        if command == self._stop:
            return True
        if self._control.carries_numbers and waited < NUMBER_SECONDS:
            return False
        return not self._sink.is_busy()

    def _stop_and_close(self) -> None:
        with interrupts.held(), contextlib.closing(self._sink):
            while time.monotonic() < self._silent_until:
                if interrupts.requested():  # nothing has been sent, so there is nothing to stop
                    return
                time.sleep(_WATCH_SECONDS)
            try:
                self._sink.send(self._stop)
                self.stop_was_sent = True
                for _ in range(self._sink.spare_stops):
                    time.sleep(_WATCH_SECONDS)
                    self._sink.send(self._stop)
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

    def _explain_idleness(self, feed: Feed) -> None:
        if self._had_fresh_rows:
            messages.warn(f"the input ended within the {self._settle:g} s of --settle, so only stop was sent")
            return
        then = " | emg predict MODEL" if feed.row_name == "prediction" else ""
        messages.warn(
            f"{messages.counted(feed.rows, feed.row_name)} came all at once, so only stop was sent; "
            f"to play a recording in real time, use `emg record --replay FILE{then}`"
        )
