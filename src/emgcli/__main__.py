"""The `emg` executable: what must happen before NumPy and click load."""

import os
import sys

from emgcli import interrupts


def main() -> None:
    interrupts.install()
    # Each stage is a process of its own; a BLAS pool per stage would spin on the cores the others need.
    for pool in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(pool, "1")

    from emgcli.cli import run

    sys.exit(run(sys.argv[1:]))


if __name__ == "__main__":
    main()
