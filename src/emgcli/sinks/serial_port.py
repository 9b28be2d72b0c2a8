"""A board on a serial port, or behind a pyserial URL."""

from emgcli.sinks.sink import Sink


class SerialSink(Sink):
    def __init__(self, name: str, *, baud: int) -> None:
        from emgcli.io.ports import Port

        self._port = Port(name, baud)

    def send(self, command: bytes) -> None:
        self._port.write(command)
        # Whatever the board says is of no use here, but it must not pile up until the board blocks.
        self._port.read(0)

    def is_busy(self) -> bool:
        return self._port.unsent > 0

    def close(self) -> None:
        self._port.close()
