"""What the sender needs of the place where commands go."""

from typing import Protocol


class Sink(Protocol):
    """Open from the moment it is made. A fault is an `EmgError`, and no method may block for long.

    A sink that inherits from this needs only `send`.
    """

    # How long the far end must be left in silence after opening, unless --settle says otherwise.
    settle_seconds: float = 0.0
    # How often the last stop command is repeated, on a link that can lose one.
    spare_stops: int = 0
    # The longest wait between two calls of `tick`. A signal or a stall goes unnoticed for no longer.
    tick_seconds: float = 0.02

    def send(self, command: bytes) -> None: ...

    def tick(self) -> None:
        """Carry on with the last command, as a pointer does between two rows."""
        return None

    def check(self, command: bytes) -> None:
        """Refuse a command that could not be sent. Each is offered before the first goes out."""
        return None

    def is_busy(self) -> bool:
        """Whether earlier commands are still waiting to leave, so that another would be played out late."""
        return False

    def warnings(self) -> list[str]:
        """What the user should know by now. The sender says each once."""
        return []

    def close(self) -> None:
        """Called once, whether or not the last stop command could be sent."""
        return None
