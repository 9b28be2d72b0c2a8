"""The far end of a serial port."""

import os
import select
import struct
import sys
import threading
import time
from unittest import SkipTest

if sys.platform != "win32":
    import fcntl
    import termios
    import tty


class PseudoTerminal:
    """A device that runs in a thread for the length of a `with` block. Its port is `path`."""

    def __init__(self):
        if sys.platform == "win32":
            raise SkipTest("needs a pseudo-terminal")
        self._master, self.slave = os.openpty()
        self.path = os.ttyname(self.slave)
        tty.setraw(self.slave)
        os.set_blocking(self._master, False)
        # Packet mode reports the flush with which pyserial ends opening a port.
        fcntl.ioctl(self._master, termios.TIOCPKT, struct.pack("i", 1))
        self.opened = False
        self._stopping = False
        self._failure = None
        self._thread = threading.Thread(target=self._guarded, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_failure):
        self.unplug()
        os.close(self.slave)
        if self._failure:
            raise self._failure

    def unplug(self):
        """Pull the cable. What the host has not read by now is gone, as with a real port."""
        if not self._stopping:
            self._stopping = True
            self._thread.join()
            os.close(self._master)

    def ioctl(self, request, size):
        return fcntl.ioctl(self.slave, request, bytes(size))

    def unread_bytes(self):
        return struct.unpack("i", self.ioctl(termios.FIONREAD, 4))[0]

    def run(self):
        raise NotImplementedError

    def receive(self, seconds):
        if not select.select([self._master], [], [], max(seconds, 0))[0]:
            return b""
        packet = os.read(self._master, 1 << 16)
        self.opened |= bool(packet[0] & termios.TIOCPKT_FLUSHREAD)
        return packet[1:]

    def transmit(self, data):
        while data and not self._stopping:
            try:
                data = data[os.write(self._master, data) :]
            except BlockingIOError:
                select.select([], [self._master], [], 0.05)

    def _guarded(self):
        try:
            self.run()
        except Exception as failure:
            self._failure = failure


class Listener(PseudoTerminal):
    """Keeps what it is sent: the receiver of `emg send`, or a screen."""

    def __init__(self):
        super().__init__()
        self.heard = b""
        # The monotonic time and the bytes of each read.
        self.log = []

    def run(self):
        # It stops only once nothing is left: an empty read may be the notice of a flush, with data behind it.
        while not self._stopping or select.select([self._master], [], [], 0.05)[0]:
            if data := self.receive(0.02):
                self.log.append((time.monotonic(), data))
                self.heard += data
