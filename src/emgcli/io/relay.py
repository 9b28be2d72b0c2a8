"""Passing bytes on at once, with a copy for a reader that may lag or give up."""

import contextlib
import os
import queue
import sys
import threading

from emgcli.io.destination import write_all

_READ_BYTES = 1 << 16
_MOST_COPIED_BYTES = 32 << 20
# Python lets a busy thread run for 5 ms before another gets its turn, and drawing is busy work.
_TURN_SECONDS = 0.0002


def replace_stdin() -> int:
    """Make stdin a new pipe; return the end to write to."""
    reading, writing = os.pipe()
    os.dup2(reading, 0)
    os.close(reading)
    return writing


class Relay:
    def __init__(self, source: int, first_bytes: bytes, target: int, copy_to: int | None = None) -> None:
        """Takes over these descriptors. `first_bytes` were already read from `source`."""
        self.failure: OSError | None = None
        # The copy was cut short, since its reader lagged too far.
        self.overflowed = False
        self.ended = threading.Event()
        self._copying = copy_to is not None
        self._copy: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._bytes_in = self._bytes_out = 0
        if copy_to is not None:
            threading.Thread(target=self._feed, args=[copy_to], daemon=True).start()
        sys.setswitchinterval(_TURN_SECONDS)
        self._thread = threading.Thread(target=self._pass_on, args=[source, first_bytes, target], daemon=True)
        self._thread.start()

    def wait(self) -> None:
        """Until all is passed on. The copy is no longer read."""
        self._copying = False
        self._thread.join()

    def _pass_on(self, source: int, data: bytes, target: int) -> None:
        try:
            while data := data or os.read(source, _READ_BYTES):
                write_all(target, data)
                self._keep(data)
                data = b""
        except OSError as failure:
            self.failure = failure
        self.ended.set()
        # The next command sees the end now, not when the view has been drawn for the last time.
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), target)
        os.close(source)
        self._copy.put(b"")

    def _keep(self, data: bytes) -> None:
        if self._copying and self._bytes_in - self._bytes_out > _MOST_COPIED_BYTES:
            self.overflowed, self._copying = True, False
            self._copy.put(b"")
        if self._copying:
            self._bytes_in += len(data)
            self._copy.put(data)

    def _feed(self, descriptor: int) -> None:
        with contextlib.suppress(OSError):
            while data := self._copy.get():
                write_all(descriptor, data)
                self._bytes_out += len(data)
        os.close(descriptor)
