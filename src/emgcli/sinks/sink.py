"""What the sender needs of the place where commands go."""

from typing import Protocol


class Sink(Protocol):
    """Open from the moment it is made. A fault is an `EmgError`, and no method may block for long."""

    # How long the far end must be left in silence after opening, unless --settle says otherwise.
    settle_seconds: float = 0.0

    def send(self, command: bytes) -> None: ...

    def is_busy(self) -> bool:
        """Whether earlier commands are still waiting to leave, so that another would be played out late."""
        return False

    def close(self) -> None:
        """Called once, after the last stop command, whether or not that could be sent."""
