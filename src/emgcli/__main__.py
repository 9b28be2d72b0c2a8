"""The `emg` executable: what must happen before NumPy and click load."""

import gc
import os
import sys

from emgcli import interrupts
from emgcli.io import console


def main() -> None:
    interrupts.install()
    _fill_closed_streams()
    console.prepare()
    # Each stage is a process of its own; a BLAS pool per stage would spin on the cores the others need.
    for pool in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(pool, "1")

    # Imports make many objects and no garbage. Collecting less often, and not at exit, saves a tenth of a short run.
    gc.set_threshold(100_000)

    from emgcli.cli import run

    status = run(expanded(sys.argv[1:]) if sys.platform == "win32" else sys.argv[1:])
    # What a native driver has printed into its own buffer comes out at exit, and is no data.
    os.dup2(2, 1)
    gc.freeze()
    sys.exit(status)


def expanded(arguments: list[str]) -> list[str]:
    """Windows' shells leave `*.npz` to the program."""
    import glob

    found = []
    for argument in arguments:
        is_pattern = "*" in argument or "?" in argument
        found += (sorted(glob.glob(argument.replace("[", "[[]"))) if is_pattern else []) or [argument]
    return found


def _fill_closed_streams() -> None:
    """After `2>&-`, the next file or serial port to be opened would get that number, and our messages."""
    for descriptor, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
            setattr(sys, name, open(descriptor, "r" if name == "stdin" else "w", closefd=False))  # noqa: SIM115


if __name__ == "__main__":
    main()
