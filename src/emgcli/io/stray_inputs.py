"""Noticing files that the shell has made inputs, though they were meant for a flag."""

import os
import re
import select
import stat
import sys

from emgcli import messages


def warn_if_meant_for_mvc(files: tuple[str, ...], mvc: tuple[str, ...]) -> None:
    """The shell turns `--mvc mvc*.npz` into one reference and some inputs."""

    def named_mvc(paths: tuple[str, ...]) -> list[str]:
        return [path for path in paths if re.search("mvi?c", os.path.basename(path), re.IGNORECASE)]

    way_out = "--mvc takes one file, so write --mvc before each file"
    if not {"-", "/dev/stdin"} & {*files, *mvc} and _is_piped_into():
        messages.warn(f"the piped input is not read, because {messages.listed(files)} is given as the input; {way_out}")
    elif named_mvc(mvc) and (strays := [path for path in named_mvc(files) if path not in mvc]):
        messages.warn(f"{messages.listed(strays)} is read as an input, and not as a reference; {way_out}")


def _is_piped_into() -> bool:
    """Reads nothing. The stdin of a script or of a `while read` loop is not meant for this command."""
    try:
        given = os.fstat(0)
        if _is_parents_stdin(given):
            return False
        if not stat.S_ISFIFO(given.st_mode) or not hasattr(select, "poll"):
            return stat.S_ISREG(given.st_mode) and given.st_size > 0
        poller = select.poll()
        poller.register(0, select.POLLIN)
        return poller.poll(0) != [(0, select.POLLHUP)]  # unless it is closed and empty
    except OSError:
        return False


def _is_parents_stdin(given: os.stat_result) -> bool:
    """Only Linux tells."""
    if sys.platform != "linux":
        return False
    parents = f"/proc/{os.getppid()}/fd/0"
    return os.path.exists(parents) and os.path.samestat(given, os.stat(parents))
