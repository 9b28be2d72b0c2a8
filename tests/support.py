"""What the tests share: running `emg`, building streams, and golden files."""

import contextlib
import csv
import ctypes
import io
import json
import math
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from emgcli import cli, messages
from emgcli.io.outputs import write_stream
from emgcli.stream.types import Block, Header, Recording, Stream, concatenate, default_channels

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("EMG_DATA", ROOT.parent / "shared" / "data")).resolve()
# For real processes: the `emg` beside this Python comes first.
ENV = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
# The flags whose Python argument has another name.
RENAMED_FLAGS = {"--param": "params", "--tag": "tags", "--from": "start", "--to": "end", "--as": "as_"}

WINDOWS = sys.platform == "win32"
UNDER_WINE = WINDOWS and hasattr(ctypes.windll.ntdll, "wine_get_version")
NO_WORKBOOKS = "Wine 8 lacks bcryptprimitives.dll, which the reader of workbooks needs"

needs_unix = pytest.mark.skipif(WINDOWS, reason="needs Unix")
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public recordings are not here; set EMG_DATA")


@dataclass
class Result:
    status: int
    stdout: bytes
    stderr: str

    @property
    def text(self):
        return self.stdout.decode()

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.text)))

    @property
    def json(self):
        return json.loads(self.stdout)

    @property
    def npz(self):
        return load(io.BytesIO(self.stdout))


def load(file):
    """The arrays of a finished NPZ by plain `numpy.load`, with `meta` parsed."""
    with np.load(file) as archive:
        arrays = dict(archive)
    return arrays | {"meta": json.loads(str(arrays["meta"]))}


def skip_on_windows(needed, **settings):
    if WINDOWS:
        pytest.skip(f"needs {needed}", **settings)


def words_of(command):
    """As sh splits it, but that a Windows path keeps its backslashes."""
    if WINDOWS:
        command = re.sub(r"""\b[A-Z]:\\[^\s'"]*""", lambda path: path[0].replace("\\", "/"), command)
    return shlex.split(command)


def emg(line, stdin=b"", status=0):
    """Run a command line, or several joined by ` | `, in this process; stdin and stdout are files.

    Fast, but no test of pipes or signals: use `shell` and `pipeline` for those.
    """
    stderr = ""
    commands = line.split(" | ")
    for number, command in enumerate(commands, 1):
        result = _run_here(words_of(command), stdin)
        stdin, stderr = result.stdout, stderr + result.stderr
        if UNDER_WINE and "DLL load failed while importing _python_calamine" in result.stderr:
            pytest.skip(NO_WORKBOOKS)
        expected = status if number == len(commands) else 0
        assert expected is None or result.status == expected, f"{command}: status {result.status}\n{stderr}"
        assert "this is a bug" not in stderr, stderr
    return Result(result.status, result.stdout, stderr)


def refused(line, *phrases, status=1, stdin=b""):
    """The command fails with no data and a short error that holds all the phrases."""
    result = emg(line, stdin, status)
    error = result.stderr[result.stderr.index("error: ") :]
    assert result.stdout == b""
    assert len(error.splitlines()) <= 2, error
    for phrase in phrases:
        assert phrase in error, error


def _run_here(arguments, stdin):
    with tempfile.TemporaryFile() as source, tempfile.TemporaryFile() as sink:
        source.write(stdin)
        source.seek(0)
        status, stderr = run_between(arguments, source.fileno(), sink.fileno())
        sink.seek(0)
        return Result(status, sink.read(), stderr)


def run_between(arguments, source, sink):
    """Run a command in this process, with these descriptors as stdin and stdout. Gives its status and stderr."""
    saved = [os.dup(0), os.dup(1)]
    errors, sys_stdout = io.StringIO(), sys.stdout
    os.dup2(source, 0)
    os.dup2(sink, 1)
    try:
        with open(1, "w", closefd=False) as sys.stdout, contextlib.redirect_stderr(errors):
            status = cli.run(arguments)
    finally:
        sys.stdout = sys_stdout
        messages.speak_as(None)
        for descriptor, original in enumerate(saved):
            os.dup2(original, descriptor)
            os.close(original)
    return status, errors.getvalue()


def shell(script, stdin=b"", status=0, timeout=120):
    """Run a bash script with real processes and pipes."""
    skip_on_windows("bash")
    done = subprocess.run(["bash", "-c", script], input=stdin, capture_output=True, env=ENV, timeout=timeout)
    result = Result(done.returncode, done.stdout, done.stderr.decode(errors="replace"))
    assert status is None or result.status == status, f"status {result.status}\n{result.stderr}"
    assert "Traceback" not in result.stderr and "this is a bug" not in result.stderr, result.stderr
    return result


# Removed at exit. Windows has no `pread`, so a pipeline's stderr is read by its name.
_ERRORS = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)


class Pipeline:
    def __init__(self, line, stdin, stdout):
        self._errors = tempfile.NamedTemporaryFile("ab", dir=_ERRORS.name, delete=False)  # noqa: SIM115
        self.processes = []
        commands = line.split(" | ")
        for program, *_ in map(words_of, commands):
            if program != "emg" and not shutil.which(program):
                skip_on_windows(program)
        for number, command in enumerate(commands, 1):
            first = self.processes[0] if self.processes else None
            source = self.processes[-1].stdout if first else stdin
            apart = (
                {"creationflags": subprocess.CREATE_NO_WINDOW}
                if WINDOWS
                else {"process_group": first.pid if first else 0}
            )
            process = subprocess.Popen(
                words_of(command),
                stdin=source,
                stdout=stdout if number == len(commands) else subprocess.PIPE,
                stderr=self._errors,
                env=ENV,
                **apart,
            )
            if first:
                source.close()
            self.processes.append(process)
        self._errors.close()
        self.stdin, self.stdout = self.processes[0].stdin, self.processes[-1].stdout

    def signal(self, number=signal.SIGINT):
        """To every process, as a terminal sends Ctrl-C."""
        if not WINDOWS:
            return os.killpg(self.processes[0].pid, number)
        if number != signal.SIGINT:
            pytest.skip("needs Unix signals")
        # Each has a console of its own. The source comes last, so that the others are still there.
        running = [str(process.pid) for process in reversed(self.processes) if process.poll() is None]
        subprocess.run([sys.executable, "-IS", ROOT / "tests/windows/press_ctrl_c.py", *running], check=True)

    def wait(self, timeout=60):
        """The exit status of each process."""
        return [process.wait(timeout) for process in self.processes]

    @property
    def stderr(self):
        return Path(self._errors.name).read_text(encoding="utf-8", errors="replace")


@contextlib.contextmanager
def pipeline(line, *, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE):
    """Real processes joined by ` | `, in a process group of their own. `stdout` may be a file name, as with `>`."""
    with contextlib.ExitStack() as stack:
        if isinstance(stdout, str):
            stdout = stack.enter_context(open(stdout, "wb"))
        running = Pipeline(line, stdin, stdout)
        for process in running.processes:
            stack.enter_context(process)
            stack.callback(process.kill)
        yield running
        assert "Traceback" not in running.stderr and "this is a bug" not in running.stderr, running.stderr


def wait_until(condition, timeout=60):
    deadline = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def signal_of(data, fs=200.0, labels=None, *, cuts=(), name="test", tags=None, columns=None):
    """A one-recording signal, in blocks that end at `cuts`."""
    data = np.asarray(data, float).reshape(len(data), -1)
    whole = Block(Recording(name, tags or {}), data, None if labels is None else np.asarray(labels, str))
    header = Header(
        "signal",
        tuple(columns or default_channels(data.shape[1])),
        fs,
        labelled=labels is not None,
        tag_names=tuple(tags or ()),
    )
    edges = sorted({0, *cuts, len(data)})
    return Stream(header, (whole[start:end] for start, end in pairwise(edges)))


def save_signal(path, *args, **kwargs):
    write_stream(signal_of(*args, **kwargs), str(path))
    return str(path)


def random_cuts(random, length):
    """Block ends from one sample apart to far apart."""
    ends = np.cumsum(random.integers(1, random.choice([3, 30, 700]), length, endpoint=True))
    return ends[ends < length].tolist()


def collect(stream):
    return concatenate(list(stream.blocks))


_NUMBER = re.compile(r"(-?\d+\.?\d*(?:e[-+]?\d+)?)")


def assert_golden(name, text, tolerance=1e-6):
    """Compare with tests/golden/NAME, numbers within a tolerance. `make goldens` writes the files anew."""
    path = ROOT / "tests" / "golden" / name
    if os.environ.get("EMG_WRITE_GOLDENS"):
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
    found, expected = _NUMBER.split(text), _NUMBER.split(path.read_text())
    assert found[::2] == expected[::2], f"{name} has changed:\n{text}"
    for one, other in zip(found[1::2], expected[1::2], strict=True):
        assert math.isclose(float(one), float(other), rel_tol=tolerance, abs_tol=tolerance), name
