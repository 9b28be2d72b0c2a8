"""A desktop keeps a key or a button down after the program that pressed it is killed, so a second process stands guard.

Run as a program, with `keys` or `mouse`, this is that process.
"""

import contextlib
import os
import queue
import subprocess
import sys
import threading
import time

from emgcli.sinks.keyboard import Keyboard
from emgcli.sinks.pointer import Pointer
from emgcli.sinks.sink import Sink

# Ten heartbeats.
SILENCE_SECONDS = 1.0
# With a console (Windows) or a session of its own, the guard is hit by nothing that is aimed at the pipeline.
_HIDDEN_CONSOLE = getattr(subprocess, "CREATE_NO_WINDOW", 0)
_DEVICES: dict[str, type[Keyboard | Pointer]] = {"keys": Keyboard, "mouse": Pointer}


class GuardedSink(Sink):
    """Holds chords down on a device, whose flag is --`name`."""

    def __init__(self, name: str, device: Keyboard | Pointer) -> None:
        self._name, self._device = name, device
        self._guard = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, name],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            creationflags=_HIDDEN_CONSOLE,
        )
        self._chord = ""
        self._all_up, self._closed = True, False
        self._held_at = time.monotonic()

    def hold(self, chord: str) -> None:
        now = time.monotonic()
        # It hears of a key before that goes down, and forgets it only once it is up.
        self._tell_guard(f"{self._chord}\t{chord}")
        self._all_up = False
        if now - self._held_at > SILENCE_SECONDS:  # the guard has let go
            self._device.hold("")
        self._device.hold(chord)
        self._chord, self._all_up, self._held_at = chord, not chord, now

    def warnings(self) -> list[str]:
        found = []
        if os.environ.get("XDG_SESSION_TYPE") == "wayland":
            found.append(
                f"under Wayland, --{self._name} reaches only programs that run through XWayland; use X11 for others"
            )
        if self._guard.poll() and not self._closed:
            found.append("the guard process has ended, so `kill -9` would now leave a key or a button held")
        return found

    def close(self) -> None:
        self._closed = True
        if self._all_up:
            self._guard.kill()
        assert self._guard.stdin
        self._guard.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._guard.wait(SILENCE_SECONDS)

    def _tell_guard(self, chords: str) -> None:
        assert self._guard.stdin
        with contextlib.suppress(OSError):
            self._guard.stdin.write(f"{chords}\n".encode())


def guard(name: str) -> None:
    """Each line of stdin is a heartbeat: the chords that may be held. They are let go of at its end, or in silence."""
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def read() -> None:
        for line in sys.stdin.buffer:
            lines.put(line)
        lines.put(b"")

    threading.Thread(target=read, daemon=True).start()
    device, chords = _DEVICES[name](), ""
    line: bytes | None = None
    while line != b"":
        line = None
        with contextlib.suppress(queue.Empty):
            line = lines.get(timeout=SILENCE_SECONDS)
        if not line:
            for chord in chords.split("\t"):
                device.let_go_of(chord)
        chords = (line or b"").decode().rstrip("\n")


if __name__ == "__main__":
    guard(sys.argv[1])
