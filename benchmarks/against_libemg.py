"""Feature values beside LibEMG's, on a simulated, high-passed recording: against_libemg.py LIBEMG_PYTHON."""

import os
import sys

import numpy as np
from harness import LIBEMG_SIDE, in_scratch_folder, print_heading, print_row, run

SAME = {
    **{name: name.upper() for name in ("mav", "iav", "rms", "var", "wl", "dasdv", "ls", "skew", "kurt")},
    **{name: name.upper() for name in ("zc", "ssc", "wamp", "ar")},
    "tdpsd": "M0,M2,M4,SPARSI,IRF,WLF",
}
# docs/features.md says how and why.
DIFFERENT = {name: name.upper() for name in ("mfl", "msr", "ld", "mnf", "mdf", "sampen")} | {
    "activity": "ACT",
    "mobility": "MOB",
    "complexity": "COMP",
}


def main(libemg_python: str) -> None:
    run("emg record --sim --fast --duration 15 | emg filter --hp 10 > in.npz")
    run(f"{libemg_python} {LIBEMG_SIDE} in.npz 50 25 {','.join((SAME | DIFFERENT).values())} theirs.npz")
    theirs = np.load("theirs.npz")
    print_heading()
    failed = []
    for name, keys in (SAME | DIFFERENT).items():
        run(f"emg features -f {name} --window 50samples --step 25samples in.npz > ours.npz")
        ours, expected = np.load("ours.npz")["data"], np.hstack([theirs[key] for key in keys.split(",")])
        if name == "ar":  # LibEMG lists them channel by channel
            expected = expected.reshape(len(ours), 8, -1).swapaxes(1, 2).reshape(ours.shape)
        if name in SAME:
            error = np.abs(ours - expected).max() / np.abs(expected).max()
            print_row(f"`{name}`", f"largest difference {error:.0e} of the largest value", "equal")
            failed += [name] * bool(error > 1e-9)
        else:
            likeness = np.corrcoef(ours.ravel(), expected.ravel())[0, 1]
            print_row(f"`{name}`", f"correlation {likeness:.2f}", "differs on purpose")
    if failed:
        raise SystemExit(f"{', '.join(failed)} should equal LibEMG's")


if __name__ == "__main__":
    python = os.path.abspath(sys.argv[1])
    with in_scratch_folder():
        main(python)
