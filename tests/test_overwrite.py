"""No output replaces an input or another output by accident."""

import os
import shutil
from itertools import combinations, product
from pathlib import Path

import click
import numpy as np
import pytest

import emgcli
from emgcli import cli
from emgcli.commands.files import INPUT_FILE, OUTPUT_FILE

from support import ROOT, emg, load, refused, shell

COMMANDS = {name: cli.emg.get_command(click.Context(cli.emg), name) for name in cli.COMMANDS}
# How the help shows free text that is no file's name.
NOT_FILES = {"A,B", "ADDRESS", "BOARD", "COLUMN", "COLUMN,...", "HOST:PORT", "HOW", "HZ,...", "K=V", "LABEL,..."}
NOT_FILES |= {"LABEL=TEXT,...", "LIST", "LOW,HIGH", "NAME", "NAME,...", "NAMES", "OLD=NEW,...", "PATTERN", "PORT"}
NOT_FILES |= {"NAME=TIME", "LABEL", "UNIT", "N,...", "TAG", "TAG,...", "TEXT", "TIME,...", "TYPE:N", "WxH", "title"}
VENDOR = "Exported by a vendor\ntime,biceps,acc_x\n" + "".join(f"{n / 200},{n * 7 % 11},{n % 3}\n" for n in range(400))


def of_type(name, kind):
    return [param for param in COMMANDS[name].params if param.type is kind]


def line(name, paths):
    """From parameters to their paths; the other arguments get files that are not there."""
    arguments = [each for each in COMMANDS[name].params if isinstance(each, click.Argument)]
    options = [f"{param.opts[0]} {path}" for param, path in paths.items() if param not in arguments]
    return " ".join([name, *options, *(paths.get(each, "absent.npz") for each in arguments)])


def test_every_parameter_that_names_a_file_says_whether_it_is_read_or_written():
    undeclared = [
        f"{name} {param.opts[0]}"
        for name, command in COMMANDS.items()
        for param in command.params
        if isinstance(param.type, click.types.StringParamType | click.Path | click.File)
        and param.type not in (INPUT_FILE, OUTPUT_FILE)
        and (param.metavar or param.name) not in NOT_FILES
    ]
    assert undeclared == [], "give it type=INPUT_FILE or OUTPUT_FILE; or, if it is no file, add it to NOT_FILES"


@pytest.mark.parametrize("name", [name for name in COMMANDS if name not in ("send", "devices")])
def test_no_output_of_any_command_replaces_any_input_or_another_output(name):
    Path("v.csv").write_text(VENDOR)
    pairs = list(product(of_type(name, INPUT_FILE), of_type(name, OUTPUT_FILE)))
    assert pairs
    for read, written in pairs:
        refused(line(name, {read: "v.csv", written: "./v.csv"}), "v.csv is an input", written.opts[0], status=2)
    for first, second in combinations(of_type(name, OUTPUT_FILE), 2):
        refused(line(name, {first: "new.csv", second: "./new.csv"}) + " --force", "named twice", status=2)
    assert Path("v.csv").read_text() == VENDOR and os.listdir() == ["v.csv"]


@pytest.mark.parametrize(
    "script",
    [
        "emg train x.npz -o $PWD/x.npz",
        "mkdir sub; emg train x.npz -o sub/../x.npz",
        "ln -s x.npz y.npz; emg train x.npz -o y.npz",
        "ln -s x.npz y.npz; emg train y.npz -o x.npz",
        "ln -s . here; emg train x.npz -o here/x.npz",
        "ln x.npz y.npz; emg train x.npz -o y.npz",
        "emg train -o x.npz < x.npz",
        "emg train /dev/stdin -o x.npz < x.npz",
        "cp x.npz y.npz; emg features y.npz x.npz -o x.npz",
        "emg features x.npz >> x.npz",
        "ln x.npz y.npz; emg record --replay x.npz --fast -o y.npz --force",
    ],
)
def test_under_any_spelling(script, raw, warm_start):
    shutil.copy(raw, "x.npz")
    assert "is an input" in shell(script, status=2).stderr
    assert Path("x.npz").read_bytes() == Path(raw).read_bytes()


def test_what_the_shell_has_done_is_explained(raw, features, warm_start):
    assert "x.npz is an input, but the shell emptied it" in shell("emg train x.npz > x.npz", status=2).stderr
    assert "the shell emptied it" in shell(f"cp {raw} x.npz; emg train < x.npz > x.npz", status=2).stderr
    assert "the shell has emptied it" in shell("emg filter --hp 10 x.npz | emg train > x.npz", status=1).stderr
    assert "r.csv is named twice" in shell(f"emg select {features} --report r.csv > r.csv", status=2).stderr
    shell(f"emg select --method ttest {features} --report /dev/null -o /dev/null")


def test_force_replaces_an_input(raw):
    shutil.copy(raw, "x.npz")
    refused("features x.npz -o x.npz", "--force", status=2)
    emg("features x.npz -o x.npz --force")
    assert Path("x.npz").read_bytes() == emg(f"features {raw}").stdout


@pytest.mark.parametrize("suffix", ["npz", "csv", "tsv", "mat"])
@pytest.mark.parametrize(
    ("making", "rewriting"),
    [
        ("convert --to 9 {raw}", "filter --hp 10"),
        ("convert --to 9 --resample 333.3 {raw} {raw}", "normalize --peak"),
        ("filter --hp 10 {raw} | segment | convert --to 9 --tag subject=s1", "segment --method labels"),
        ("record --sim --fast --duration 2 --target force", "monitor"),
        ("convert {features}", "select --method ttest"),
    ],
)
def test_emgs_own_file_is_rewritten_in_place_as_the_same_kind(making, rewriting, suffix, raw, features):
    emg(f"{making.format(raw=raw, features=features)} | convert -o x.{suffix}")
    emg(f"{rewriting} x.{suffix} -o expected.{suffix}")
    assert emg(f"{rewriting} x.{suffix} -o x.{suffix}").status == 0
    assert Path(f"x.{suffix}").read_bytes() == Path(f"expected.{suffix}").read_bytes()


def test_so_is_every_stored_table_and_a_cut_off_recording(raw):
    for path in ROOT.glob("tests/format-v*/*.csv"):
        shutil.copy(path, "x.csv")
        emg("convert x.csv -o x.csv")
    Path("cut.npz").write_bytes(Path(raw).read_bytes()[:-5000])
    assert emg("convert --skip-bad cut.npz -o cut.npz").stderr.count("recovered") == 1


def test_a_model_replaces_only_the_model_and_a_signal_only_the_signal(raw, model):
    for source, name in ((raw, "x.npz"), (raw, "mvc.npz"), (model, "m.npz")):
        shutil.copy(source, name)
    emg("convert x.npz -o x.csv")
    refused("segment --list x.csv -o x.csv", "is an input", status=2)
    refused("normalize --mvc mvc.npz x.npz -o mvc.npz", "is an input", status=2)
    refused("calibrate m.npz x.npz -o x.npz", "is an input", status=2)
    refused("predict m.npz x.npz --adapt --save-model x.npz", "is an input", status=2)
    emg("calibrate m.npz x.npz -o m.npz")
    emg("predict m.npz x.npz --adapt --save-model m.npz")
    assert [step["step"] for step in load("m.npz")["meta"]["history"][-2:]] == ["calibrate", "adapt"]


def test_another_programs_file_is_not_rewritten():
    samples = np.random.default_rng(0).normal(size=(400, 2))
    np.savez("theirs.npz", emg=samples, fs=200)
    Path("theirs.csv").write_text(VENDOR.partition("\n")[2].replace("time", "Time (s)"))
    np.savetxt(
        "late.csv", np.column_stack([60 + np.arange(400) / 200, samples]), "%s", ",", header="time,a,b", comments=""
    )
    for name in ("theirs.npz", "theirs.csv", "late.csv"):
        assert emg(f"convert {name} -o {name}", status=2).stderr.startswith(f"emg convert: error: {name} is an input")
    Path("record.hea").write_text("record 1 200 400\nrecord.dat 16\n")
    Path("record.dat").write_bytes(bytes(800))
    refused("convert record.hea -o record.dat", "is an input", status=2)


def test_python_has_the_same_protection(raw, model):
    for source, name in ((raw, "x.npz"), (raw, "mvc.npz"), (model, "m.npz")):
        shutil.copy(source, name)
    Path("v.csv").write_text(VENDOR)
    Path("cues.csv").write_text("0,rest\n")
    emg("features x.npz -o f.csv")

    def rows():
        return emgcli.extract_features(emgcli.join(emgcli.read(raw), emgcli.read(Path("x.npz"))), "mav")

    for saving in (
        lambda: emgcli.write(rows(), "./x.npz"),
        lambda: emgcli.save_model(emgcli.train(rows()), "x.npz"),
        lambda: emgcli.write(emgcli.read("v.csv"), "v.csv"),
        lambda: emgcli.write(emgcli.read(raw, label_file="cues.csv"), "cues.csv"),
        lambda: emgcli.write(emgcli.normalize(emgcli.read(raw), mvc=[emgcli.read("mvc.npz")]), "mvc.npz"),
        lambda: emgcli.select(emgcli.read("f.csv"), report="f.csv"),
    ):
        with pytest.raises(emgcli.EmgError, match="is an input"):
            saving()
    emgcli.save_model(emgcli.calibrate(emgcli.load_model("m.npz"), emgcli.read("x.npz")), "m.npz")
    emgcli.write(emgcli.filter_signal(emgcli.read("mvc.npz"), hp=10), "mvc.npz")
    assert Path("mvc.npz").read_bytes() == emg(f"filter --hp 10 {raw}").stdout
    emgcli.write(rows(), "x.npz", force=True)
    assert load("x.npz")["meta"]["kind"] == "features"
