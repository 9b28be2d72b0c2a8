"""Time `emg convert` on 100 MB of clean CSV against `numpy.loadtxt`, and see that its memory stays flat.

Both run as whole processes; each figure is the best of three. Run it with the Python that has emg installed.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

EMG = str(Path(sys.executable).parent / "emg")
REPEATS = 3

# Runs in a process of its own, since a child inherits its parent's peak memory.
WRITE = """
import sys
import numpy as np

path, kind, size = sys.argv[1], sys.argv[2], float(sys.argv[3]) * 1e6
random, rows = np.random.default_rng(0), 0
with open(path, "w") as file:
    print("time," * (kind == "volts") + ",".join(f"emg{number}" for number in range(1, 9)), file=file)
    while file.tell() < size:
        data = random.normal(0, 30, (10_000, 8))
        if kind == "volts":
            times = np.arange(rows, rows + len(data)) / 2000
            np.savetxt(file, np.column_stack([times, data / 1000]), fmt=["%.4f"] + ["%.6f"] * 8, delimiter=",")
        else:
            np.savetxt(file, data.astype(int), fmt="%d", delimiter=",")
        rows += len(data)
"""
LOADTXT = "import sys, numpy; numpy.loadtxt(sys.argv[1], delimiter=',', skiprows=1)"
CASES = {"volts": ("decimals with a time column", []), "counts": ("small whole numbers", ["--fs", "200"])}


def run(*command):
    """Seconds, and peak memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main():
    print("| what | measured | target |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        text, output = f"{folder}/signal.csv", f"{folder}/signal.npz"
        for kind, (description, flags) in CASES.items():
            convert = (EMG, "convert", text, *flags, "-o", output)
            run(sys.executable, "-c", WRITE, text, kind, "10")
            _, small_memory = run(*convert)
            run(sys.executable, "-c", WRITE, text, kind, "100")
            ours, theirs = [], []
            for _ in range(REPEATS):
                os.remove(output)
                ours.append(run(*convert))
                theirs.append(run(sys.executable, "-c", LOADTXT, text))
            (seconds, memory), (reference, reference_memory) = min(ours), min(theirs)
            print(
                f"| 100 MB CSV of {description} to NPZ, against `numpy.loadtxt` "
                f"| {seconds / reference:.2f}x ({seconds:.2f} s against {reference:.2f} s) | at most 1.5x |\n"
                f"| its peak memory, for 10 MB and 100 MB "
                f"| {small_memory:.0f} MB and {memory:.0f} MB (`loadtxt`: {reference_memory:.0f} MB) | flat |"
            )


if __name__ == "__main__":
    main()
