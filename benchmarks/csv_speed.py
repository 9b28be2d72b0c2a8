"""Time `emg convert` on 100 MB of clean CSV against `numpy.loadtxt`, both as whole processes."""

import shlex
import sys

from harness import cost_of, in_scratch_folder, median_seconds, print_heading, print_row, run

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
CASES = {"volts": ("decimals with a time column", ""), "counts": ("small whole numbers", "--fs 200")}


def write_csv(kind: str, megabytes: int) -> None:
    run(shlex.join([sys.executable, "-c", WRITE, "signal.csv", kind, str(megabytes)]))


def main() -> None:
    print_heading()
    loadtxt = shlex.join([sys.executable, "-c", LOADTXT, "signal.csv"])
    for kind, (description, flags) in CASES.items():
        convert = f"emg convert signal.csv {flags} -o signal.npz"
        write_csv(kind, 10)
        small = cost_of(convert).peak_megabytes
        write_csv(kind, 100)
        ours, theirs = median_seconds([convert, loadtxt], 5)
        figure = f"{ours / theirs:.2f}x ({ours:.2f} s against {theirs:.2f} s)"
        print_row(f"100 MB CSV of {description} to NPZ, over `numpy.loadtxt`", figure, "1.5x")
        print_row(
            "its peak memory for 10 MB and 100 MB", f"{small:.0f} MB, {cost_of(convert).peak_megabytes:.0f} MB", "flat"
        )


if __name__ == "__main__":
    with in_scratch_folder():
        main()
