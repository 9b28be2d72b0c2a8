"""What all commands have in common."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import emgcli
from emgcli import cli
from emgcli.errors import EmgError, UsageError
from emgcli.times import Time

from support import ENV, emg, needs_unix, refused, shell

READERS = [
    "convert",
    "filter --hp 10",
    "segment",
    "average",
    "synergies",
    "features",
    "select",
    "train",
    "predict {model}",
    "crossval",
    "evaluate",
    "calibrate {model}",
    "export",
    "info",
    "plot",
]
HEAVY = {
    "bleak",
    "brainflow",
    "h5py",
    "pylsl",
    "pynput",
    "pythonosc",
    "scipy",
    "sklearn",
    "rich",
    "matplotlib",
    "serial",
    "joblib",
    "pywt",
    "edfio",
    "pyomyo",
}
POSIX_ONLY = {"termios", "tty", "pty", "pwd", "grp", "resource"}


@pytest.mark.parametrize("command", READERS)
def test_bad_files_get_a_short_message(command, model):
    command = command.format(model=model)
    Path("empty.npz").touch()
    Path("noise.bin").write_bytes(bytes(range(256)) * 4)
    refused(command, "stdin is empty")
    refused(f"{command} empty.npz", "empty.npz is empty")
    refused(f"{command} missing.npz", "missing.npz", "No such file")
    refused(f"{command} .", "directory")
    refused(f"{command} noise.bin", "noise.bin")


@pytest.mark.parametrize("command", ["filter --hp 10", "segment", "features", "train", "evaluate", "predict {model}"])
def test_a_terminal_on_stdin_is_not_waited_for(command, model):
    leader, follower = os.openpty()
    done = subprocess.run(
        ["emg", *command.format(model=model).split()], stdin=follower, capture_output=True, env=ENV, timeout=60
    )
    os.close(leader)
    os.close(follower)
    assert done.returncode == 2 and b"stdin is a terminal" in done.stderr


def test_a_terminal_on_stdout_gets_csv(raw):
    assert shell(f"script -qec 'emg convert --to 2samples {raw}' /dev/null").text.startswith("time,ch1,")


def test_wrong_usage():
    refused("fitler", "did you mean filter", status=2)
    refused("filter --high 3", "--high", "emg filter --help", status=2)
    assert all(name in emg("", status=2).stderr for name in cli.COMMANDS)
    assert emg("--version").text == f"emg {emgcli.__version__}{os.linesep}"


@pytest.mark.parametrize("line", ["--debug info missing.npz", "info --debug missing.npz"])
def test_debug_gives_the_traceback(line):
    with pytest.raises(EmgError):
        emg(line)


@needs_unix
def test_output_is_replaced_only_on_success(raw):
    Path("out.npz").write_text("old")
    Path("out.npz").chmod(0o640)
    Path("link.npz").symlink_to("out.npz")
    Path("cut.npz").write_bytes(Path(raw).read_bytes()[:-5000])
    refused("filter --hp 10 cut.npz -o out.npz", "cut off", "--skip-bad")
    refused("features cut.npz -o new.csv", "cut off")
    assert Path("out.npz").read_text() == "old" and sorted(os.listdir()) == ["cut.npz", "link.npz", "out.npz"]
    emg(f"convert {raw} -o link.npz")
    emg("filter --hp 10 out.npz -o out.npz")
    assert Path("link.npz").read_bytes() == emg(f"filter --hp 10 {raw}").stdout
    assert Path("out.npz").stat().st_mode & 0o777 == 0o640
    refused(f"convert {raw} -o nowhere/out.npz", "folder does not exist")
    refused(f"convert {raw} -o /dev/full", "disk is full")


def test_closed_standard_streams_do_no_harm(raw):
    shell(f"emg features -f ls4 {raw} -o out.npz <&- >&- 2>&-")
    assert Path("out.npz").read_bytes() == emg(f"features -f ls4 {raw}").stdout


@pytest.mark.parametrize(
    ("text", "samples"),
    [("2s", 400), ("250ms", 50), ("52samples", 52), ("1.5", 300), (".5 S", 100), ("1min", 12000), ("12.5ms", 3)],
)
def test_times(text, samples):
    assert Time.parse(text).samples(200) == samples


@pytest.mark.parametrize("text", ["", "-1", "2 days", "1.5samples", "nan", "1e99"])
def test_bad_times(text):
    with pytest.raises(UsageError):
        Time.parse(text)


def imported_by(arguments):
    script = "import sys; from emgcli import cli; cli.run(sys.argv[1:]); print(*sys.modules, file=sys.stderr)"
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments.split()], capture_output=True, text=True, check=True
    )
    return set(done.stderr.split())


@pytest.mark.parametrize(
    "line",
    [
        "segment {raw}",
        "features {raw}",
        "predict {model} {features}",
        "info {model}",
        "convert {raw}",
        "record --sim --fast --duration 1",
    ],
)
def test_a_command_loads_only_what_it_uses(line, raw, features, model):
    modules = imported_by(line.format(raw=raw, features=features, model=model) + " -o out")
    assert Path("out").stat().st_size and not modules & (HEAVY | POSIX_ONLY)
    assert {name for name in cli.COMMANDS if f"emgcli.commands.{name}" in modules} == {line.split()[0]}


def test_help_loads_no_numpy():
    assert "numpy" not in imported_by("--help")


@pytest.mark.parametrize(
    ("words", "expected"),
    [("emg cro", "crossval"), ("emg filter --ze", "--zero-phase"), ("emg segment --method te", "tepe")],
)
def test_shell_completion(words, expected):
    asked = f"_EMG_COMPLETE=bash_complete COMP_WORDS='{words}' COMP_CWORD={words.count(' ')} emg"
    assert shell(asked).text == f"plain,{expected}\n"
