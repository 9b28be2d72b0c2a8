"""The Myo's motion data, saved beside the EMG as a signal of its own."""

import contextlib
import threading
from collections.abc import Iterator

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.io.outputs import write_stream
from emgcli.sources.backlog import Backlog
from emgcli.stream.losses import Loss
from emgcli.stream.steps import Step
from emgcli.stream.types import Block, Floats, Gap, Header, Recording, Stream

_HEADER = Header(
    "signal",
    ("quat_w", "quat_x", "quat_y", "quat_z", "acc_x", "acc_y", "acc_z", "gyro_x", "gyro_y", "gyro_z"),
    50.0,
    units="1 (quat), g (acc), deg/s (gyro)",
    device={"name": "myo", "mode": "imu", "ring": False},
)


class MotionFile:
    """Written by a thread of its own, so that neither signal waits for the other, nor fails with it."""

    def __init__(self, path: str, name: str, tags: dict[str, str]) -> None:
        self._path = path
        self._recording = Recording(name, dict(tags))
        self._backlog = Backlog()
        self._samples = 0
        self._failure: Exception | None = None

    def add(self, rows: Floats) -> None:
        self._backlog.put(Block(self._recording, rows))

    @contextlib.contextmanager
    def writing(self, step: Step) -> Iterator[None]:
        """At the end of the block the file is finished, or its failure is raised."""
        writer = threading.Thread(target=self._write, args=[step], daemon=True)
        writer.start()
        try:
            yield
        finally:
            self._backlog.close()
            writer.join()
        if self._failure:
            raise self._failure

    def _write(self, step: Step) -> None:
        header = _HEADER.after(step, live=True, tag_names=tuple(self._recording.tags))
        try:
            write_stream(Stream(header, self._blocks()), self._path, overwrite=True)
        except Exception as failure:
            self._failure = failure
            if self._samples:
                messages.warn(f"the motion data ends here, and the EMG goes on: {failure}")

    def _blocks(self) -> Iterator[Block]:
        for arrival in self._backlog:
            if isinstance(arrival, Block):
                self._samples += len(arrival)
                yield arrival
            elif isinstance(arrival, Loss):
                self._recording.timeline.add([Gap(self._samples, arrival.missing, arrival.reason)])
            else:
                messages.warn(f"{self._path}: {arrival}")
        if not self._samples:
            raise EmgError(f"the armband sent no motion data, so {self._path} was not written")
