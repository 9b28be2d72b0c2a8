"""A BLED112 dongle with Myo armbands in range."""

import queue
import struct
import time

import numpy as np

from emulators.terminal import PseudoTerminal

# As sent; it is printed the other way round, as c2:52:f5:37:29:5d.
ADDRESS = bytes([93, 41, 55, 245, 82, 194])
EMG_HANDLES = (0x2B, 0x2E, 0x31, 0x34)
_MYO_SERVICE = bytes.fromhex("064248124a7f2c4847b9de04a9010006d5")
_COMMAND_HANDLE = 0x19
_CONNECTION = 1


def event(group, number, payload):
    return bytes([0x80, len(payload), group, number]) + payload


def value(handle, content):
    return event(4, 5, struct.pack("<BHBB", _CONNECTION, handle, 1, len(content)) + content)


class Dongle(PseudoTerminal):
    """Streams `samples` (rows x 8) once the host has asked for EMG, as an armband does, and then falls silent.

    `sent` counts the samples written, and `written_at` has the monotonic time just before each packet was: two
    samples to a packet, or one for the envelope. `speed` multiplies the pace. The packets numbered in `lose`
    are lost in the air; `extra` maps a packet number to bytes that go out before it. `refuse` maps a command's
    (class, id) to an error code, and `ignore` holds those that get no answer. The armband refuses the handles in
    `protected`, and the first `failed_connections` fail as they begin.
    """

    def __init__(
        self,
        samples,
        *,
        speed=1.0,
        firmware=(1, 5, 1970, 2),
        armbands=(ADDRESS,),
        motion=(16384, 0, 0, 0, 0, 0, 2048, 0, 0, 0),
        lose=(),
        extra=None,
        refuse=None,
        ignore=(),
        protected=(),
        failed_connections=0,
    ):
        super().__init__()
        self._samples = np.asarray(samples).astype(int)
        self._speed, self._firmware, self._armbands, self._motion = speed, firmware, armbands, motion
        self._lose, self._extra, self._refuse, self._ignore = set(lose), extra or {}, refuse or {}, ignore
        self._protected, self._failed_connections = protected, failed_connections
        self._orders = queue.SimpleQueue()
        self._subscribed = set()
        self._packets = 0
        self._began = None
        self.sent = self.motion_sent = 0
        self.written_at = []
        self.connected_to = self.mode = None
        self.scanning = self.never_sleep = self.stalled = False
        self.commands = []
        # How many samples had been sent at each buzz.
        self.buzzes = []

    @property
    def done(self):
        return self._began is not None and (self._packets + 1) * self._per_packet > len(self._samples)

    @property
    def flags(self):
        return f"--myo --port {self.path}"

    @property
    def left_as_found(self):
        return not (self.never_sleep or self.connected_to or self.scanning)

    def play(self, samples):
        """Go on with more samples, once `done`."""
        self._began = time.monotonic() - self._packets * self._interval
        self._samples = np.concatenate([self._samples, np.asarray(samples).astype(int)])

    def drop_link(self, reason=0x0208):
        self._orders.put(reason)

    @property
    def _per_packet(self):
        return 1 if self.mode == 1 else 2

    @property
    def _interval(self):
        return (0.02 if self.mode == 1 else 0.01) / self._speed

    def run(self):
        unparsed = b""
        while not self._stopping:
            unparsed += self.receive(min(self._until_next_packet(), 0.02))
            while len(unparsed) >= 4 and len(unparsed) >= (size := 4 + unparsed[1]):
                self._obey((unparsed[2], unparsed[3]), unparsed[4:size])
                unparsed = unparsed[size:]
            while self._until_next_packet() <= 0 and not self._stopping:
                self._send_packet()
            if not self._orders.empty():
                self._hang_up(self._orders.get())

    def _until_next_packet(self):
        if self._began is None or self.connected_to is None or self.stalled or self.done:
            return float("inf")
        return self._began + self._packets * self._interval - time.monotonic()

    def _send_packet(self):
        number, count = self._packets, self._per_packet
        rows = self._samples[number * count : (number + 1) * count]
        if self.mode == 1:
            handle, content = 0x27, rows.astype("<u2").tobytes() + b"\0"
        else:
            handle, content = EMG_HANDLES[number % 4], rows.astype(np.int8).tobytes()
        data = self._extra.get(number, b"")
        # A value is switched on through the handle after its own.
        delivered = handle + 1 in self._subscribed and number not in self._lose
        if delivered:
            data += value(handle, content)
            self.written_at.append(time.monotonic())
        if self._motion and 0x1D in self._subscribed and number % count == 0:
            data += value(0x1C, struct.pack("<10h", *self._motion))
            self.motion_sent += 1
        self.transmit(data)
        self.sent += count * delivered
        self._packets += 1

    def _obey(self, command, payload):
        self.commands.append(command)
        if command in self._ignore or (self.stalled and command == (4, 5)):
            return
        # Samples do not wait for a reply, so one packet gets in between.
        if self._until_next_packet() < 0.05:
            self._send_packet()
        error = self._refuse.get(command, 0)
        if command == (6, 4):
            self._reply(command, "<H", 0 if self.scanning else 0x0181)
            self.scanning = False
        elif command == (3, 0):
            ours = self.connected_to is not None and payload[0] == _CONNECTION
            self._reply(command, "<BH", payload[0], 0 if ours else 0x0186)
            if ours:
                self._hang_up(0x0216)
        elif command == (6, 2):
            self._reply(command, "<H", error)
            self.scanning = not error
            heard = [(bytes(6), b"\x02\x01\x06"), *((address, _MYO_SERVICE) for address in self._armbands)]
            for address, data in heard * self.scanning:
                self.transmit(event(6, 0, struct.pack("<bB6sBBB", -50, 0, address, 0, 255, len(data)) + data))
        elif command == (6, 3):
            self._reply(command, "<HB", error, _CONNECTION)
            self.scanning = not error and payload[:6] not in self._armbands
            if not (error or self.scanning):
                self.connected_to = payload[:6]
                self.transmit(event(3, 0, struct.pack("<BB6sBHHHB", _CONNECTION, 5, payload[:6], 0, 6, 64, 0, 255)))
                if self._failed_connections:
                    self._failed_connections -= 1
                    self._hang_up(0x023E)
        elif command in ((4, 4), (4, 5)):
            error = error or (0 if self.connected_to else 0x0186)
            self._reply(command, "<BH", payload[0], error)
            (handle,) = struct.unpack_from("<H", payload, 1)
            if not error and handle in self._protected:
                self.transmit(event(4, 1, struct.pack("<BHH", _CONNECTION, 0x0403, handle)))
            elif not error and command == (4, 4):
                self.transmit(value(handle, struct.pack("<4H", *self._firmware) if handle == 0x17 else b"Myo"))
            elif not error:
                self._write(handle, payload[4:])
                self.transmit(event(4, 1, struct.pack("<BHH", _CONNECTION, 0, handle)))

    def _write(self, handle, content):
        if handle != _COMMAND_HANDLE:
            self._subscribed.add(handle)
        elif content[0] == 9:
            self.never_sleep = bool(content[2])
        elif content[0] == 3:
            self.buzzes.append(self.sent)
        elif content[:2] in (b"\x01\x03", b"\x02\x09"):
            self.mode = content[2] if self._firmware[0] else 1
            self._began = time.monotonic() - self._packets * self._interval

    def _reply(self, command, layout, *fields):
        payload = struct.pack(layout, *fields)
        self.transmit(bytes([0, len(payload), *command]) + payload)

    def _hang_up(self, reason):
        self.connected_to = self._began = None
        self._subscribed.clear()
        self.transmit(event(3, 4, struct.pack("<BH", _CONNECTION, reason)))
