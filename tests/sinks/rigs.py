"""A running `emg send`, and the means to feed it in real time."""

import contextlib
import shlex
import subprocess
import sys
import time
from itertools import groupby

from emulators import Listener
from support import ROOT, pipeline, wait_until

HEADER = b"recording,start,end,predicted,confidence\n"


def emg_after(code):
    """A command that is `emg`, in a process that runs some Python first."""
    return shlex.join([sys.executable, "-c", f"{code}\nfrom emgcli.__main__ import main; main()"])


# After a signal, this waits for its input to end however slow the machine is.
PATIENT_EMG = emg_after("from emgcli.sinks import sender; sender._DRAIN_SECONDS = 600")
EMG_ON_WINDOWS = shlex.join([sys.executable, str(ROOT / "tests" / "emulators" / "windows.py")])


def changes(heard):
    return bytes(byte for byte, _ in groupby(heard))


class Rig:
    def __init__(self, running, receiver):
        self.running, self.receiver, self._began = running, receiver, time.monotonic()

    def write(self, data):
        self.running.stdin.write(data)
        self.running.stdin.flush()

    def feed(self, cells, condition):
        """Keep writing rows that end with `cells`, in real time, until the condition holds."""

        def step():
            now = time.monotonic() - self._began
            self.write(f"live,{now},{now + 0.25},{cells}\n".encode())
            return condition()

        wait_until(step)

    def predict(self, label, until):
        self.feed(f"{label},0.9", lambda: self.receiver.heard.endswith(until))

    def wait_for(self, ending):
        wait_until(lambda: self.receiver.heard.endswith(ending))

    def finish(self):
        """End the input; return the exit status."""
        self.running.stdin.close()
        return self.running.wait()[-1]


@contextlib.contextmanager
def sending(flags="--map fist=F,open=B --timeout 30", program="emg", silent=False):
    """To a serial port; ready once the first stop has come, or if it is `silent`, once the port is open."""
    with Listener() as receiver:
        line = f"{program} send --serial {receiver.path} {flags}"
        with pipeline(line, stdin=subprocess.PIPE) as running:
            wait_until(lambda: receiver.opened if silent else receiver.heard)
            yield Rig(running, receiver)


@contextlib.contextmanager
def sending_to(receiver, flags, program="emg"):
    """To one of `receivers`."""
    line = f"{receiver.prefix} {program} send {receiver.flags} {receiver.translated(flags)}"
    with pipeline(line, stdin=subprocess.PIPE, stdout=receiver.stdout) as running:
        yield Rig(running, receiver)
