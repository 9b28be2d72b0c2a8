"""From a window's last sample entering an emulated dongle's port to its prediction line, and the CPU this takes.

Linux only: it reads /proc.
"""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from harness import ENV, in_scratch_folder, print_heading, print_row, run

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
from emulators import Dongle

# The first seconds are spent starting and catching up.
WARM_UP, MEASURED = 5, 60


def cpu_seconds(processes: list[subprocess.Popen]) -> float:
    fields = [Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split() for process in processes]
    return sum(int(own[11]) + int(own[12]) for own in fields) / os.sysconf("SC_CLK_TCK")


def measure(name: str, pipeline: list[str], most_cpu: str) -> None:
    with Dongle(np.load("today.npz")["data"]) as dongle:
        stages: list[subprocess.Popen] = []
        for stage in (f"record --myo --port {dongle.path}", *pipeline):
            source = stages[-1].stdout if stages else None
            pipes = {"stdin": source, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            stages.append(subprocess.Popen(["emg", *stage.split()], env=ENV, **pipes))
        lines, delays, marks = stages[-1].stdout, [], []
        lines.readline()
        for line in lines:
            now, end = time.monotonic(), float(line.split(b",")[2])
            if end in (WARM_UP, WARM_UP + MEASURED):
                marks.append((now, cpu_seconds(stages)))
            if len(marks) == 2:
                break
            if marks:
                delays.append(1000 * (now - dongle.written_at[(round(end * 200) - 1) // 2]))
        for process in stages:
            process.send_signal(signal.SIGINT)
        for process in stages:
            process.wait()
    (began, cpu_before), (ended, cpu_after) = marks
    share = 100 * (cpu_after - cpu_before) / (ended - began)
    print_row(f"{name}: port to prediction line, median", f"{np.median(delays):.1f} ms", "5 ms")
    print_row("the same, 99th percentile", f"{np.percentile(delays, 99):.1f} ms", "15 ms")
    print_row("all its processes, share of one core", f"{share:.1f}%", most_cpu)


def main() -> None:
    record = "emg record --sim --fast --gestures fist,open,in,out,up,down,point --hold 2 --rest 1"
    run(f"{record} > raw.npz && {record} --seed 1 --rotate 2 > today.npz")
    run("emg filter --hp 10 raw.npz | emg features | emg train > by-steps.npz && emg train raw.npz > model.npz")
    print_heading()
    measure("step by step", ["filter --hp 10", "features", "predict by-steps.npz"], "15%")
    measure("`--adapt --steady`", ["predict model.npz --adapt --steady"], "25%")


if __name__ == "__main__":
    with in_scratch_folder():
        main()
