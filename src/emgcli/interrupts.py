"""What Ctrl-C, SIGTERM, SIGHUP and Windows' Ctrl-Break do to this process.

The first signal is only noted: a source polls `requested` and ends its stream, and later stages drain.
A batch job calls `stop_on_signal`, after which a signal raises `Interrupted`, as a second Ctrl-C always does.
"""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from types import FrameType

from emgcli.errors import Interrupted

# `timeout` and some shells deliver one Ctrl-C twice.
_ECHO_SECONDS = 0.05
_DRAIN_SECONDS = 5.0


@dataclass
class _State:
    received: signal.Signals | None = None
    received_at: float = 0.0
    pressed_twice: bool = False
    stop_at_once: bool = False
    limit_drain: bool = False
    holding: bool = False
    # A stop came while it was held.
    overdue: bool = False


_state = _State()


def install() -> None:
    signal.signal(signal.SIGINT, _on_signal)
    also_on("SIGTERM", "SIGHUP", "SIGBREAK")


def also_on(*names: str) -> None:
    """Treat more signals like SIGTERM, for a process that must not die or be suspended without a last act."""
    for name in names:
        number = getattr(signal, name, None)
        if number is not None and signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _on_signal)


def command_ended() -> None:
    """The next command in this process starts afresh."""
    global _state
    input_ended()
    _state = _State()


def requested() -> signal.Signals | None:
    """The signal that asked this process to end, if one has."""
    return _state.received


def stop_if_requested() -> None:
    """For a wait that has nothing to save yet."""
    if _state.received:
        raise Interrupted


def pressed_twice() -> bool:
    """Whether the user would not wait for the first Ctrl-C to take effect."""
    return _state.pressed_twice


def exit_status() -> int:
    return 128 + (_state.received or signal.SIGINT)


def stop_on_signal() -> None:
    """From here on this is a batch job."""
    _state.stop_at_once = True
    stop_if_requested()


def drain_on_signal() -> None:
    """This stage waits for its input to end; after SIGTERM or SIGHUP, which may be its alone, not for ever."""
    _state.limit_drain = True
    _start_drain_deadline()


def input_ended() -> None:
    """Lift the deadline of `drain_on_signal`: what is left is saving the result."""
    if _state.limit_drain and hasattr(signal, "setitimer"):
        signal.setitimer(signal.ITIMER_REAL, 0)
    _state.limit_drain = False


@contextlib.contextmanager
def held() -> Iterator[None]:
    """Put off `Interrupted` while a file is in a state that could not be recovered."""
    if _state.holding or threading.current_thread() is not threading.main_thread():  # no other thread is interrupted
        yield
        return
    _state.holding = True
    try:
        yield
    finally:
        _state.holding = False
    if _state.overdue:
        _state.overdue = False
        raise Interrupted


def _on_signal(number: int, _frame: FrameType | None) -> None:
    if _state.received is None:
        _state.received, _state.received_at = signal.Signals(number), time.monotonic()
        if _state.stop_at_once:
            _stop()
        _start_drain_deadline()
    elif number == signal.SIGINT and time.monotonic() - _state.received_at > _ECHO_SECONDS:
        _state.pressed_twice = True
        _stop()


def _start_drain_deadline() -> None:
    if _state.limit_drain and _state.received not in (None, signal.SIGINT) and hasattr(signal, "setitimer"):
        signal.signal(signal.SIGALRM, lambda _number, _frame: _stop())
        signal.setitimer(signal.ITIMER_REAL, _DRAIN_SECONDS)


def _stop() -> None:
    if not _state.holding:
        raise Interrupted
    _state.overdue = True
