"""Windows' quotes, backslashes and network drives. These run on every system."""

import ast
import os
import re
import shlex
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from emgcli import cli
from emgcli.io.codec import source
from emgcli.io.destination import Destination
from emgcli.stream import quoting

from support import ROOT, emg, refused, save_signal, shell

PREDICTIONS = b"recording,start,end,predicted,confidence\na,0,0.25,fist,1\n"


def as_command_prompt(line):
    """It splits at each space, and leaves single quotes in."""
    return shlex.join(line.split())


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        (r"--map fist=F --stop 'S\n'", r'"S\n"'),
        (r"--map fist=F --stop='S\n'", r'"S\n"'),
        ("--map fist='F',open=B", '"F"'),
        ("--map 'fist=go on'", '"fist=go on"'),
        ("--map fist=F --stop ''", '""'),
    ],
)
def test_a_value_in_single_quotes_gets_a_warning(flags, advice):
    stderr = emg(as_command_prompt(f"send --stdout {flags}"), PREDICTIONS, status=None).stderr
    assert stderr.count("warning: the single quotes") == 1 and f"so write {advice}\n" in stderr


def test_an_apostrophe_gets_none():
    line = as_command_prompt("record --sim --fast --duration 1 --label don't --tag a=boys' --tag b='90s --tag c=it's")
    assert "quotes" not in emg(line).stderr


# A flag or `pip install`, and then a single quote that opens a value.
SINGLE_QUOTED = re.compile(r"(?:(?<![\w-])--?[a-z][-a-z]*[ =]|pip install )'(?:'|[^\s'][^'\n]*')")


def test_the_manual_and_the_help_have_no_single_quotes():
    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*/README.md")]
    texts = [path.read_text() for path in [*pages, *ROOT.glob("examples/*/*/*.ino")] if path.name != "CHANGELOG.md"]
    helps = [emg(f"{name} --help").text for name in cli.COMMANDS]
    # These two are Unix programs, and need them.
    lines = [line for text in texts + helps for line in text.splitlines() if not re.search("parallel |awk ", line)]
    assert [line for line in lines if SINGLE_QUOTED.search(line)] == []
    assert [text for text in helps if re.search(r"(?<!awk)[\s(]'", text)] == []


def test_nor_has_any_hint():
    found = []
    for path in ROOT.glob("src/**/*.py"):
        tree = ast.parse(path.read_text())
        for node in ast.walk(tree):
            parts = node.values if isinstance(node, ast.JoinedStr) else [node] if isinstance(node, ast.Constant) else []
            text = "".join(str(part.value) if isinstance(part, ast.Constant) else "X" for part in parts)
            is_shlex = isinstance(node, ast.Attribute) and ast.unparse(node) in ("shlex.quote", "shlex.join")
            if SINGLE_QUOTED.search(text) or (is_shlex and path.name != "quoting.py"):
                found.append(f"{path.name}:{node.lineno}")
    assert found == [], "write double quotes, or use stream/quoting.py"


def test_an_empty_value_needs_no_quotes(features):
    """PowerShell before 7.3 drops an argument that is empty."""
    refused(f"train --rest= {features}", "no label is rest", status=None)


@pytest.mark.parametrize(
    ("word", "written"),
    [("a-1.npz", "a-1.npz"), ("", '""'), ("my file", '"my file"'), ("it's", '"it\'s"'), (r"a\b\n", r'"a\b\n"')],
)
def test_a_printed_word_has_double_quotes(word, written):
    assert quoting.quoted(word) == written


def test_a_printed_command_can_be_pasted_into_sh():
    words = ["", "a b", "it's", 'say "no"', "$HOME", "`id`", "a\\", r"a\\b", "a\\\nb", "*", "~", "{a,b}", "é", "a;b"]
    assert shell(rf"printf '%s\0' {quoting.command_line(words)}").text.split("\0")[:-1] == words


def test_on_windows_no_printed_word_has_single_quotes(monkeypatch):
    monkeypatch.setattr(quoting, "sys", SimpleNamespace(platform="win32"))
    assert quoting.command_line([r"\\host\a$", "in\\", 'a"b']) == r'"\\host\a$" "in\\" "a""b"'


@pytest.mark.parametrize("pattern", [r"{subject}\{label}.npz", r".\data\{subject}\{label}", r"data/{subject}\{label}"])
def test_a_pattern_with_backslashes(pattern):
    os.makedirs("data/s1")
    save_signal("data/s1/fist.npz", [1, 2])
    row = emg(f"convert --csv --pattern '{pattern}' data/s1/fist.npz").rows[0]
    assert (row["subject"], row["label"]) == ("s1", "fist")


def test_a_folder_is_not_blamed_on_permissions(monkeypatch):
    def denied(path):
        raise PermissionError(13, "Permission denied", path)

    monkeypatch.setattr(source, "io", SimpleNamespace(FileIO=denied))
    refused("convert .", "Is a directory")


@pytest.fixture
def no_file_numbers(monkeypatch):
    """As on a WebDAV drive."""

    def without_numbers(real):
        def call(*arguments, **settings):
            fields, named = real(*arguments, **settings).__reduce__()[1]
            return os.stat_result((fields[0], 0, 0, *fields[3:]), named)

        return call

    for name in ("stat", "fstat"):
        monkeypatch.setattr(os, name, without_numbers(getattr(os, name)))


def test_a_drive_without_file_numbers_tells_its_files_apart(raw, no_file_numbers):
    shutil.copy(raw, "in.npz")
    for name in ("old.csv", "report.csv"):
        Path(name).write_text("old")
    emg("features -f mav in.npz -o old.csv")
    assert Path("old.csv").read_bytes() == emg("features -f mav --csv in.npz").stdout
    emg("select --method ttest --keep 1 old.csv --report report.csv -o kept.csv")
    emg("select --method ttest --keep 1 old.csv --report report.csv -o kept.csv")
    refused("features in.npz -o ./in.npz", "is an input", status=2)
    refused("select --method ttest old.csv --report kept.csv -o ./kept.csv", "named twice", status=2)


def test_nor_are_its_files_taken_for_the_console(no_file_numbers, monkeypatch):
    Path("old.npz").touch()
    monkeypatch.setattr(os, "isatty", lambda _descriptor: True)
    assert not Destination("old.npz").is_terminal
