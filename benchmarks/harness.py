"""What the benchmarks share: running commands, and printing rows of a Markdown table."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

# The `emg` beside this Python comes first.
ENV = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def quoted(path: Path) -> str:
    return shlex.quote(str(path))


def run(pipeline: str) -> str:
    done = subprocess.run(["bash", "-o", "pipefail", "-c", pipeline], capture_output=True, text=True, env=ENV)
    if done.returncode:
        raise SystemExit(f"{pipeline}\nfailed with status {done.returncode}:\n{done.stderr}")
    return done.stdout


def print_heading() -> None:
    print("| what | measured | target |\n|---|---|---|", flush=True)


def print_row(what: str, measured: str, target: str) -> None:
    print(f"| {what} | {measured} | {target} |", flush=True)
