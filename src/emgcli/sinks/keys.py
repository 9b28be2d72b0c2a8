"""Keys that are held for as long as their gesture lasts."""

import contextlib
import os
import subprocess
import sys
import time

from emgcli.sinks import keyboard
from emgcli.sinks.sink import Sink

# With a console (Windows) or a session of its own, the guard is hit by nothing that is aimed at the pipeline.
_HIDDEN_CONSOLE = getattr(subprocess, "CREATE_NO_WINDOW", 0)


class KeySink(Sink):
    """A desktop keeps a key down after the program that pressed it is killed, so a second process stands guard."""

    def __init__(self) -> None:
        self._keyboard = keyboard.Keyboard()
        self._guard = subprocess.Popen(
            [sys.executable, "-P", "-m", keyboard.__name__],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            creationflags=_HIDDEN_CONSOLE,
        )
        self._chord = ""
        self._all_up, self._closed = True, False
        self._sent_at = time.monotonic()

    def check(self, command: bytes) -> None:
        self._keyboard.keys_of(os.fsdecode(command))

    def send(self, command: bytes) -> None:
        chord, now = os.fsdecode(command), time.monotonic()
        # It hears of a key before that goes down, and forgets it only once it is up.
        self._tell_guard(f"{self._chord}\t{chord}")
        self._all_up = False
        if now - self._sent_at > keyboard.SILENCE_SECONDS:  # the guard has let go
            self._keyboard.hold("")
        self._keyboard.hold(chord)
        self._chord, self._all_up, self._sent_at = chord, not chord, now

    def warnings(self) -> list[str]:
        found = []
        if os.environ.get("XDG_SESSION_TYPE") == "wayland":
            found.append("under Wayland, keys reach only programs that run through XWayland; use X11 for others")
        if self._guard.poll() and not self._closed:
            found.append("the process that guards the keys has ended, so `kill -9` would now leave one held")
        return found

    def close(self) -> None:
        self._closed = True
        if self._all_up:
            self._guard.kill()
        assert self._guard.stdin
        self._guard.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._guard.wait(keyboard.SILENCE_SECONDS)

    def _tell_guard(self, chords: str) -> None:
        assert self._guard.stdin
        with contextlib.suppress(OSError):
            self._guard.stdin.write(f"{chords}\n".encode())
