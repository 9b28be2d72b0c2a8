import os
import shlex
import signal
import subprocess
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

# Before NumPy loads: the test workers share the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import pytest

from emgcli import EmgWarning

pytest.register_assert_rewrite("support")

from support import ENV, ROOT, WINDOWS, emg, skip_on_windows  # noqa: E402


def pytest_configure():
    """`nohup` and a script's `&` ignore these signals, and so would every process that a test starts.

    A handler that does nothing protects the tests just as well, and is not inherited.
    """
    for name in ("SIGHUP", "SIGINT", "SIGQUIT", "SIGTSTP"):
        if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda _number, _frame: None)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, since the tests of devices mostly wait. None leaves it to xdist."""
    if "PYTEST_XDIST_AUTO_NUM_WORKERS" in os.environ or not hasattr(os, "sched_getaffinity"):
        return None
    return len(os.sched_getaffinity(0)) + 1


# This one imposes Windows' rules on Linux.
collect_ignore = ["io/test_windows.py"] if WINDOWS else []


def _called_by_a_test():
    return Path(sys._getframe(2).f_code.co_filename).is_relative_to(ROOT / "tests")


def _read_text(path, encoding=None, *more, _real=Path.read_text, **settings):
    return _real(path, encoding or ("utf-8" if _called_by_a_test() else None), *more, **settings)


def _write_text(path, text, encoding=None, *, _real=Path.write_text, **settings):
    if _called_by_a_test():
        encoding, settings = encoding or "utf-8", {"newline": "\n"} | settings
    return _real(path, text, encoding, **settings)


# The tests' own text files are UTF-8 with LF everywhere. PYTHONUTF8 would do that for emg too, and hide its faults.
if WINDOWS:
    Path.read_text, Path.write_text = _read_text, _write_text


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """On Windows, a test is skipped if it asks `os` or `signal` for what only Unix has. If emg does so, it fails."""
    try:
        return (yield)
    except AttributeError as error:
        asker = Path(traceback.extract_tb(error.__traceback__)[-1].filename)
        if (error.obj is os or error.obj is signal) and asker.is_relative_to(ROOT / "tests"):
            skip_on_windows(f"{error.obj.__name__}.{error.name}")
        raise


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def warned():
    """The list of emg's warnings so far, outside commands."""
    with warnings.catch_warnings(record=True, action="ignore") as caught:
        warnings.simplefilter("always", EmgWarning)
        yield caught


@pytest.fixture(scope="session")
def warm_folder():
    """A folder with the `emg` of warm_start.py."""
    script = str(ROOT / "tests" / "warm_start.py")
    # A socket's path must be short.
    with tempfile.TemporaryDirectory() as folder:
        address, program = f"{folder}/socket", Path(folder, "emg")
        program.write_text(f'#!/bin/sh\nexec {shlex.join([sys.executable, "-IS", script, "ask", address])} "$@"\n')
        program.chmod(0o700)
        command = [sys.executable, "-P", script, "serve", address]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=ENV) as server:
            assert server.stdout.readline() == b"ready\n"
            yield folder


@pytest.fixture
def warm_start(request, monkeypatch):
    """In `shell`, `emg` starts without importing anything. Windows has no `fork`, and no `shell` either."""
    if not WINDOWS:
        monkeypatch.setitem(ENV, "PATH", f"{request.getfixturevalue('warm_folder')}{os.pathsep}{ENV['PATH']}")


@pytest.fixture(scope="session")
def raw(tmp_path_factory):
    """The path of a simulated, labelled recording: fist, open and in, five times each."""
    path = tmp_path_factory.mktemp("raw") / "raw.npz"
    emg(f"record --sim --fast --seed 1 --gestures fist,open,in --reps 5 --hold 2 --rest 2 -o {path}")
    return str(path)


@pytest.fixture(scope="session")
def features(raw, tmp_path_factory):
    """The path of the default features of `raw`, high-passed at 10 Hz."""
    path = tmp_path_factory.mktemp("features") / "features.npz"
    emg(f"filter --hp 10 {raw} | features -o {path}")
    return str(path)


@pytest.fixture(scope="session")
def model(features, tmp_path_factory):
    """The path of the default model of `features`."""
    path = tmp_path_factory.mktemp("model") / "model.npz"
    emg(f"train {features} -o {path}")
    return str(path)
