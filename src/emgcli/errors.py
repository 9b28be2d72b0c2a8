"""The errors a user sees. Each message names the cause and the way out."""


class EmgError(Exception):
    """Bad data or a device fault."""

    exit_status = 1


class UsageError(EmgError):
    """Arguments that no input could make right."""

    exit_status = 2


class BrokenStreamError(EmgError):
    """The input ended without its end mark. What came before is sound."""

    def __init__(self, message: str, *, from_pipe: bool = False) -> None:
        super().__init__(message)
        self.from_pipe = from_pipe


class Interrupted(KeyboardInterrupt):
    """A signal told this process to stop at once."""


class Cancelled(Interrupted):
    """Ctrl-C hit a batch job that only looked live, so its partial result is of no use."""


def unknown_name(what: str, name: str, known: list[str]) -> UsageError:
    """The error for a misspelt choice, with the nearest known name."""
    import difflib

    near = difflib.get_close_matches(name.lower(), known, n=1)
    hint = f"did you mean {near[0]}? " if near else ""
    return UsageError(f"unknown {what} '{name}'; {hint}choose from {', '.join(known)}")
