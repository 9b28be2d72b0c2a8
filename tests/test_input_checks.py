"""Flags and arguments are checked once, and alike for a command and its Python function."""

import datetime

import click
import numpy as np
import pandas
import pytest

import emgcli
from emgcli import cli
from emgcli.validate.selection.methods import METHODS

from support import emg, refused, save_signal

NOISE = np.random.default_rng(0).normal(size=(400, 2))


def command_named(name):
    return cli.emg.get_command(click.Context(cli.emg), name)


SELECT_OPTIONS = {
    "keep": ("--keep 1", 1),
    "by": ("--by channel", "channel"),
    "threshold": ("--threshold 3", 3),
    "side": ("--side test", "test"),
    "classifier": ("-c knn", "knn"),
    "params": ("--param C=1", {"C": 1}),
    "split": ("--split odd-even", "odd-even"),
    "within": ("--within day", "day"),
    "shuffle_windows": ("--shuffle-windows", True),
    "seed": ("--seed 1", 1),
}


@pytest.mark.parametrize("method", METHODS)
def test_select_refuses_the_options_of_other_methods_in_python_too(features, method):
    assert SELECT_OPTIONS.keys() == {name for each in METHODS.values() for name in each.options}
    for name in SELECT_OPTIONS.keys() - METHODS[method].options:
        flag, value = SELECT_OPTIONS[name]
        with pytest.raises(emgcli.EmgError, match=f"is not for --method {method}") as refusal:
            emgcli.select(emgcli.read(features), method, **{name: value})
        refused(f"select --method {method} {flag} {features}", str(refusal.value), status=2)


def bad_values(option):
    """What the flag's type refuses."""
    kind = option.type
    if isinstance(kind, click.Choice):
        return ["unheard-of"]
    if not hasattr(kind, "min"):
        return ["soon", -1] if kind.name == "time" else []
    values = [True, float("nan")]
    if kind.min is not None:
        values.append(kind.min if kind.min_open else kind.min - 1)
    return values if kind.max is None else [*values, kind.max + 1]


def test_python_refuses_every_value_that_a_flag_refuses(raw, features, model, warned):
    def signal():
        return emgcli.read(raw)

    loaded = emgcli.load_model(model)
    calls = {
        "convert": lambda **given: emgcli.read(raw, **given),
        "filter": lambda **given: emgcli.filter_signal(signal(), **{"notch": 50} | given),
        "normalize": lambda **given: emgcli.normalize(signal(), peak=True, **given),
        "segment": lambda **given: emgcli.segment_signal(signal(), **given),
        "average": lambda **given: emgcli.average(emgcli.segment_signal(signal(), "labels"), **given),
        "features": lambda **given: emgcli.extract_features(signal(), **given),
        "select": lambda **given: emgcli.select(emgcli.read(features), **given),
        "train": lambda **given: emgcli.train(signal(), **given),
        "crossval": lambda **given: emgcli.crossval(signal(), **given),
        "predict": lambda **given: emgcli.predict(loaded, signal(), **given),
        "calibrate": lambda **given: emgcli.calibrate(loaded, signal(), **given),
        "evaluate": lambda **given: emgcli.evaluate(emgcli.predict(loaded, signal()), **given),
        "export": lambda **given: emgcli.export(loaded, **given),
    }
    accepted = []
    for name, call in calls.items():
        for option in command_named(name).params:
            for value in bad_values(option):
                try:
                    call(**{option.name: value})
                except emgcli.EmgError:
                    continue
                accepted.append(f"{name}: {option.name}={value}")
    assert not accepted


def test_an_empty_label_and_an_unknown_suffix_are_refused_in_python_too(raw):
    with pytest.raises(emgcli.EmgError, match="label must be"):
        emgcli.read(raw, label="")
    refused(f"convert {raw} -o out.xlsx", "xlsx", status=2)
    with pytest.raises(emgcli.EmgError, match="xlsx"):
        emgcli.write(emgcli.read(raw), "out.xlsx")


def event_times(given):
    stream = emgcli.from_array(NOISE, 200, events={"step": given})
    return [event.time for event in next(stream.blocks).recording.events]


MASK = np.isin(np.arange(400), [50, 300, 301, 302])


@pytest.mark.parametrize(
    "given",
    [
        [0.25, 1.5],
        MASK,
        MASK.astype(int),
        MASK.tolist(),
        pandas.Series(MASK, dtype="boolean"),
        np.array([250, 1500], "timedelta64[ms]"),
        np.array([250, 1500], "timedelta64[ms]").astype("timedelta64[ns]"),
        [datetime.timedelta(milliseconds=250), datetime.timedelta(seconds=1.5)],
        pandas.to_timedelta([250, 1500], unit="ms"),
        pandas.Series(pandas.to_timedelta([250, 1500], unit="ms")),
    ],
)
def test_events_are_times_or_a_mask(given):
    assert event_times(given) == [0.25, 1.5]


def test_events_at_0_and_1_s_are_no_mask():
    assert event_times([0, 1]) == [0, 1]
    assert event_times([]) == event_times(np.zeros(400, bool)) == []


@pytest.mark.parametrize(
    "given", [MASK[:-1], True, 2 * MASK, np.array([1], "datetime64[s]"), np.array(["NaT"], "timedelta64[ms]")]
)
def test_what_is_neither_times_nor_a_mask_is_refused(given):
    with pytest.raises(emgcli.EmgError, match="event"):
        event_times(given)


def test_timedeltas_are_times_and_never_samples():
    for start in (np.timedelta64(500_000_000, "ns"), datetime.timedelta(seconds=0.5), pandas.Timedelta("500ms")):
        cropped = emgcli.convert(emgcli.from_array(NOISE, 200), start=start)
        np.testing.assert_array_equal(emgcli.to_arrays(cropped)["data"], NOISE[100:])
    with pytest.raises(emgcli.EmgError, match="real numbers"):
        emgcli.from_array(NOISE, 200, targets={"lag": np.arange(400).astype("timedelta64[ms]")})


def fields_of(pattern, *names):
    for name in names:
        save_signal(f"{name}.npz", NOISE[:1])
    result = emg(f"convert --pattern '{pattern}' {' '.join(f'{name}.npz' for name in names)} --csv")
    return [(row["label"], row.get("rep")) for row in result.rows], result.stderr


def test_fields_that_touch_part_where_digits_begin_or_end():
    found, said = fields_of("{label}{rep}", "handflexion0", "handextension0", "fist12")
    assert found == [("handflexion", "0"), ("handextension", "0"), ("fist", "12")]
    assert said.count("\n") == 1 and "label=handflexion, rep=0" in said
    assert fields_of("{rep}{label}.npz", "12fist")[0] == [("fist", "12")]
    assert fields_of("{label}*", "fist12")[0] == fields_of("{label}{}", "fist12")[0] == [("fist", None)]


def test_fields_that_touch_elsewhere_need_a_length():
    found, said = fields_of("{rep}{label}", "Lfist")
    assert found == [("fist", "L")] and "warning: --pattern cannot tell where a field ends" in said
    assert fields_of("{label}{rep:1}", "fistL", "grip2a1") == ([("fist", "L"), ("grip2a", "1")], "")
    assert fields_of("{label}{rep}", "ab") == ([("a", "b")], "")
    refused("convert --pattern {label}{rep} grip2a1.npz", "label=grip, rep=2a1 or as label=grip2a, rep=1", "{rep:1}")


def test_a_tag_named_as_an_array_is_kept():
    rows = emgcli.extract_features(emgcli.from_array(NOISE, 200, tags={"group": "control"}), "rms")
    with pytest.warns(emgcli.EmgWarning, match="tag_group"):
        arrays = emgcli.to_arrays(rows)
    assert set(arrays["tag_group"]) == {"control"} and arrays["group"].dtype.kind == "i"
