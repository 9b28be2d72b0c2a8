"""Whether `emg record --lsl` keeps up with a laboratory amplifier: 64 channels at 2 kHz, for a minute, on loopback."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from harness import ENV, in_scratch_folder, print_heading, print_row

CHANNELS, RATE, SECONDS = 64, 2000, 60
PUSH_SECONDS = 0.005
# liblsl multicasts to the network unless it is told otherwise.
LOOPBACK = {"LSLAPICFG": str(Path(__file__).resolve().parent.parent / "tests" / "emulators" / "lsl_api.cfg")}


def main() -> None:
    os.environ.update(LOOPBACK)
    import pylsl

    samples = np.random.default_rng(0).normal(0, 50, (SECONDS * RATE, CHANNELS)).astype(np.float32)
    name = f"benchmark-{os.getpid()}"
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "EMG", CHANNELS, RATE, "float32", name))
    with in_scratch_folder():
        command = ["emg", "record", "--lsl", name, "--duration", str(SECONDS), "-o", "out.npz"]
        recorder = subprocess.Popen(command, env=ENV | LOOPBACK)
        if not outlet.wait_for_consumers(30):
            recorder.kill()
            sys.exit("emg did not find the stream")
        began, sent = time.monotonic(), 0
        while sent < len(samples):
            time.sleep(PUSH_SECONDS)
            due = samples[sent : int((time.monotonic() - began) * RATE)]
            # Stamped as they are pushed, so with this computer's jitter.
            outlet.push_chunk(due)
            sent += len(due)
        _, status, usage = os.wait4(recorder.pid, 0)
        recorder.returncode = os.waitstatus_to_exitcode(status)
        with np.load("out.npz") as saved:
            data, no_gaps = saved["data"], '"gaps": []' in str(saved["meta"])
    equal = int((data == samples[: len(data)]).all(axis=1).sum())
    print_heading()
    what = f"LSL, {CHANNELS} channels at {RATE} Hz for {SECONDS} s"
    print_row(f"{what}: samples saved exactly", f"{equal:,}{'' if no_gaps else ', with gaps'}", f"{len(samples):,}")
    print_row(f"{what}: share of a core", f"{(usage.ru_utime + usage.ru_stime) / SECONDS:.0%}", "")
    sys.exit(0 if equal == len(samples) and no_gaps and not recorder.returncode else 1)


if __name__ == "__main__":
    main()
