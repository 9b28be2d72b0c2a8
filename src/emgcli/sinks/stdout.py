"""A line per command on standard output, for a script."""

import os
import stat
import sys
import threading

from emgcli.errors import EmgError
from emgcli.io.destination import explained, write_all
from emgcli.sinks.sink import Sink

_WRITE_SECONDS = 1.0


class StdoutSink(Sink):
    def __init__(self) -> None:
        self._is_pipe = stat.S_ISFIFO(os.fstat(1).st_mode)
        self._writer: threading.Thread | None = None
        self._unread_after_write = 0
        self._reader_lags = False

    def send(self, command: bytes) -> None:
        line = command if command.endswith(b"\n") else command + b"\n"
        failures: list[OSError] = []

        def write() -> None:
            try:
                write_all(1, line)
            except OSError as error:
                failures.append(error)

        # A write has no time limit, and on Windows `select` cannot give it one.
        if self._writer is None or not self._writer.is_alive():
            self._writer = threading.Thread(target=write, daemon=True)
            self._writer.start()
            self._writer.join(_WRITE_SECONDS)
        if self._writer.is_alive():
            raise EmgError("stdout takes no more data; check that the next command reads its input")
        if failures:
            with explained("stdout"):
                raise failures[0]
        self._unread_after_write = self._unread()

    def is_busy(self) -> bool:
        """A reader that takes some lines and leaves others is slow, and from then on gets one at a time.

        One that takes all there are, however seldom, can skip to the newest by itself.
        """
        unread = self._unread()
        self._reader_lags |= 0 < unread < self._unread_after_write
        return self._reader_lags and unread > 0

    def _unread(self) -> int:
        """Bytes in the pipe, where its writing end can tell."""
        if sys.platform != "linux" or not self._is_pipe:
            return 0
        import fcntl
        import select
        import termios

        # A pipe whose reader has gone keeps its bytes, and only the next write would end the command.
        poll = select.poll()
        poll.register(1, 0)
        if poll.poll(0):
            return 0
        return int.from_bytes(fcntl.ioctl(1, termios.FIONREAD, bytes(4)), sys.byteorder)
