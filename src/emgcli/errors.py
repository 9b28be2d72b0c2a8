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


class EmgWarning(UserWarning):
    """The work goes on, but its result may be wrong."""


class Interrupted(KeyboardInterrupt):
    """A signal told this process to stop at once."""


class Cancelled(Interrupted):
    """Ctrl-C hit a batch job that only looked live, so its partial result is of no use."""


def unknown_name(what: str, name: str, known: list[str]) -> UsageError:
    """The error for a misspelt choice, with the nearest known name."""
    import difflib

    # Of equally near ones, the first.
    near = difflib.get_close_matches(name.lower(), known)
    ratios = {each: difflib.SequenceMatcher(None, name.lower(), each).ratio() for each in known if each in near}
    hint = f"did you mean {max(ratios, key=ratios.__getitem__)}? " if near else ""
    return UsageError(f"unknown {what} '{name}'; {hint}choose from {', '.join(known)}")
