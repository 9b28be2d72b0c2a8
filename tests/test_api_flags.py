"""What a command can do, its Python function can do.

A new flag needs a Python argument of the same name, listed in the function's docstring. If it has another name, or
there is good reason to have none, say so in a table below.
"""

import inspect
import re
from pathlib import Path

import click
import numpy as np
import pytest

import emgcli
from emgcli import cli

from support import RENAMED_FLAGS, emg, load

FUNCTIONS = {
    "convert": ["read"],
    "filter": ["filter_signal"],
    "normalize": ["normalize"],
    "segment": ["segment_signal", "list_segments"],
    "average": ["average"],
    "synergies": ["synergies"],
    "features": ["extract_features"],
    "select": ["select"],
    "train": ["train"],
    "predict": ["predict"],
    "crossval": ["crossval"],
    "evaluate": ["evaluate"],
    "calibrate": ["calibrate"],
    "export": ["export"],
}
COMMANDS_WITHOUT_FUNCTION = {
    "record": "it holds a device until Ctrl-C; a script gets its stream through a pipe, with `read()`",
    "send": "it must stop the motors however a script ends, so it is a process of its own, fed by `write`",
    "monitor": "it is a live view",
    "devices": "it lists names for `record`",
    "info": "it is a report for people; `to_arrays` gives the content and the history",
    "plot": "a script draws `to_dataframe` with its own library",
}
# Every command reads and writes; in Python those are functions of their own.
SHARED = {
    "--fs": ("read", "fs"),
    "--output": ("write", "path"),
    "--csv": ("write", "csv"),
    "--force": ("write", "force"),
}
FLAGS_WITHOUT_ARGUMENT = {
    "features --list": "it prints part of the help",
    "segment --list": "it is `list_segments`",
    "evaluate --json": "the function gives that as a dict",
    "evaluate --markdown": "the function gives a dict, and pandas makes tables of its lists",
    "synergies --activations": "the function gives all three tables",
    "synergies --report": "the function gives all three tables",
    "predict --save-model": "`calibrate` gives that model, from the same stream without labels",
}


def documented(function):
    """The names in the headings of a NumPy-style docstring."""
    section = inspect.getdoc(function).partition("Parameters\n")[2].partition("Returns\n")[0]
    return set(re.findall(r"\w+", " ".join(re.findall(r"^\S[^:\n]*", section, re.MULTILINE))))


def takes(name, argument):
    function = getattr(emgcli, name)
    parameters = inspect.signature(function).parameters
    if argument in parameters or not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        return argument in parameters
    # One of **options: it is there if the help has it, and a bad value is refused as a value, not as a name.
    messages = []
    for method in ("adaptive", "tepe", "amplitude", "labels"):
        first = [emgcli.from_array([1, 2], 200), method] if "method" in parameters else []
        with pytest.raises(emgcli.EmgError) as refusal:
            function(*first, **{argument: object()})
        messages.append(str(refusal.value))
    return argument in documented(function) and any("must be" in message for message in messages)


def flags_of(name):
    command = cli.emg.get_command(click.Context(cli.emg), name)
    return [max(each.opts, key=len) for each in command.params if isinstance(each, click.Option) and not each.hidden]


def has_argument(command, flag):
    if flag in SHARED:
        return takes(*SHARED[flag])
    return any(takes(name, RENAMED_FLAGS.get(flag, flag[2:].replace("-", "_"))) for name in FUNCTIONS[command])


def test_every_command_has_its_function_or_a_reason():
    assert sorted([*FUNCTIONS, *COMMANDS_WITHOUT_FUNCTION]) == sorted(cli.COMMANDS)


def test_every_flag_has_its_argument_or_a_reason():
    lacking = [f"{name} {flag}" for name in FUNCTIONS for flag in flags_of(name) if not has_argument(name, flag)]
    assert sorted(lacking) == sorted(FLAGS_WITHOUT_ARGUMENT)


def test_every_parameter_is_documented():
    for name in emgcli.__all__:
        if inspect.isfunction(function := getattr(emgcli, name)):
            assert set(inspect.signature(function).parameters) <= documented(function), name


def written(stream, path="out.npz"):
    emgcli.write(stream, path)
    return Path(path).read_bytes()


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--columns 2,4 --label fist --tag day=1", {"columns": [2, 4], "label": "fist", "tags": {"day": 1}}),
        (
            "--label-column 6 --relabel 0=rest --keep-labels rest,2",
            {"label_column": 6, "relabel": {0: "rest"}, "keep_labels": ["rest", 2]},
        ),
        ("--from 1 --to 2500ms --resample 50 --ring", {"start": 1, "end": "2500ms", "resample": 50, "ring": True}),
        ("--label-file cues.csv --pattern {subject}.csv", {"label_file": Path("cues.csv"), "pattern": "{subject}.csv"}),
        ("--target-column d --encoding CP1251 --fs 100", {"target_column": "d", "encoding": "CP1251", "fs": 100}),
    ],
)
def test_read_gives_what_convert_gives(flags, options):
    table = np.column_stack(
        [np.arange(400) / 100, np.random.default_rng(0).normal(size=(400, 4)), np.arange(400) // 99]
    )
    np.savetxt("s1.csv", table, "%g", ",", header="time,a,b,c,d,class", comments="")
    Path("cues.csv").write_text("0,rest\n2,fist\n")
    assert written(emgcli.read("s1.csv", **options)) == emg(f"convert s1.csv {flags}").stdout


def test_an_option_that_is_misspelt_or_bad_is_named(raw):
    with pytest.raises(emgcli.EmgError, match="did you mean columns"):
        emgcli.read(raw, column="1")
    with pytest.raises(emgcli.EmgError, match="time_unit must be 's' or 'ms'"):
        emgcli.read(raw, time_unit="min")


def test_an_open_stream_converts_as_in_a_pipe(raw):
    stream = emgcli.convert(emgcli.filter_signal(emgcli.read(raw), hp=10), columns="1-3", start=2, resample=100)
    assert written(stream) == emg(f"filter --hp 10 {raw} | convert --columns 1-3 --from 2 --resample 100").stdout


def test_subjects_are_joined_and_cross_validated_as_files_are():
    for name in "ab":
        emg(f"record --sim --fast --gestures fist,open --reps 2 --subject {name} | features -f mav,wl -o {name}.npz")

    def both():
        return emgcli.join(emgcli.read("a.npz"), emgcli.read("b.npz"))

    assert written(both()) == emg("convert a.npz b.npz").stdout
    flags = "--split kfold:2 --within subject --shuffle-windows -c lda a.npz b.npz"
    how = {"split": "kfold:2", "within": "subject", "shuffle_windows": True, "classifier": "lda"}
    with pytest.warns(emgcli.EmgWarning, match="leak"):
        scored = emgcli.crossval(both(), each_feature=True, **how)
        kept = emgcli.select(both(), report="python.csv", **how)
    assert written(scored, "out.csv") == emg(f"crossval --each-feature {flags}").stdout
    assert written(kept) == emg(f"select --report command.csv {flags}").stdout
    assert Path("python.csv").read_text() == Path("command.csv").read_text()


def test_streams_that_do_not_match_are_not_joined(raw):
    with pytest.raises(emgcli.EmgError, match="stream 2 has 100 Hz"):
        emgcli.join(emgcli.read(raw), emgcli.read(raw, resample=100))
    once = emgcli.read(raw)
    with pytest.raises(emgcli.EmgError, match="read already"):
        emgcli.to_arrays(emgcli.join(once, once))


def test_ring_rest_and_file_reach_predict_and_evaluate(raw, model):
    loaded = emgcli.load_model(model)
    np.save("turned.npy", np.roll(load(raw)["data"][:4000], 3, axis=1))
    by_ring = [emgcli.predict(loaded, emgcli.read("turned.npy", fs=200), adapt=True, ring=ring) for ring in (1, 0)]
    with_ring, without = (written(each, "out.csv") for each in by_ring)
    assert with_ring != without == emg(f"predict {model} turned.npy --fs 200 --adapt --no-ring").stdout
    with pytest.raises(emgcli.EmgError, match="goes with --adapt"):
        emgcli.predict(loaded, emgcli.read(raw), ring=True)

    emg(f"predict {model} {raw} -o a.csv")
    emg(f"predict {model} {raw} --vote 9 -o b.csv")
    scores = emgcli.evaluate(emgcli.read("a.csv", "b.csv"), by="file", rest="fist,in")
    assert scores == emg("evaluate a.csv b.csv --by file --rest fist,in --json").json
    assert scores != emgcli.evaluate(emgcli.read("a.csv", "b.csv"), by="file")


def test_calibrate_gives_the_model_that_predict_saves(raw, model):
    np.save("today.npy", load(raw)["data"][:4000])
    emg(f"predict {model} today.npy --fs 200 --adapt --save-model saved.npz")
    emgcli.save_model(emgcli.calibrate(emgcli.load_model(model), emgcli.read("today.npy", fs=200)), "python.npz")
    assert Path("python.npz").read_bytes() == Path("saved.npz").read_bytes()


@pytest.mark.parametrize("per_channel", [False, True])
def test_segments_are_listed_as_the_command_lists_them(raw, per_channel):
    found = emgcli.list_segments(emgcli.read(raw), per_channel=per_channel, min_length="1s")
    printed = emg(f"segment --list --min-length 1s {'--per-channel' * per_channel} {raw}").rows
    assert found and [{key: str(value) for key, value in row.items()} for row in found] == printed


def test_dir_lists_the_public_names_and_no_others():
    assert [name for name in dir(emgcli) if not name.startswith("__")] == sorted(emgcli.__all__)
