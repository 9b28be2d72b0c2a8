"""Adaptation and commands on a few real people. The simulator is too easy to show a small loss in either."""

import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import emgcli

from support import DATA, ROOT, needs_data

sys.path.append(str(ROOT / "benchmarks"))
import myo_readings

pytestmark = needs_data


@cache
def model_of(person, gestures=(1, 2, 3, 4, 5, 6, 7)):
    """From the first half of session 1."""
    files = myo_readings.files(DATA, person, 1)
    return emgcli.train(myo_readings.signal([(files[at][0][:6000], files[at][1][:6000]) for at in (0, *gestures)]))


def predicted(model, person, session, **flags):
    played = myo_readings.worn(myo_readings.files(DATA, person, session), rounds=(3, 4))
    return emgcli.predict(model, myo_readings.signal(played), **flags)


@pytest.mark.parametrize(("person", "expected"), [("12378", 0.96), ("95142", 0.72)])
def test_adapting_on_a_later_day(person, expected):
    """A model of release 1.1 has no regions, and adapts in the same way."""
    model = model_of(person)
    for each in (model, replace(model, regions=None)):
        report = emgcli.evaluate(predicted(each, person, 2, adapt=True), skip=1)
        assert report["balanced_accuracy"] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("person", "session", "adapt", "clean", "delay"),
    [("45612", 1, False, 13, 0.71), ("45612", 2, True, 14, 0.74), ("12378", 2, True, 13, 1.1)],
)
def test_commands(person, session, adapt, clean, delay):
    report = emgcli.evaluate(predicted(model_of(person), person, session, steady=True, adapt=adapt))
    assert round(report["clean_cues"] * 14) == clean and report["delay"] == pytest.approx(delay, abs=0.06)


@pytest.mark.parametrize("adapt", [False, True])
@pytest.mark.parametrize("person", ["12378", "45612"])
def test_untaught_gestures(person, adapt):
    rows = emgcli.to_arrays(predicted(model_of(person, (1, 2, 7)), person, 1, steady=True, adapt=adapt))
    taught, untaught = np.isin(rows["label"], list("127")), np.isin(rows["label"], list("3456"))
    assert (rows["predicted"] == rows["label"])[taught].mean() > 0.8
    assert (rows["predicted"] != "0")[untaught].mean() < 0.1


@pytest.mark.parametrize(("wearer", "rotation", "most_false", "least_clean"), [(9, 0, 1, 8), (11, 3, 1, 7)])
def test_everyday_activity_neither_gives_commands_nor_moves_the_band(wearer, rotation, most_false, least_clean):
    """Eight minutes of it, between two rounds of eight cues."""
    test, daily = np.load(DATA / f"all-day/{wearer}-test.npz"), np.load(DATA / f"discrete/{wearer}-daily.npz")["data"]
    other = emgcli.read(DATA / f"discrete/{wearer}-other.npz")
    model = emgcli.train(emgcli.read(DATA / f"all-day/{wearer}-train.npz"), other=other)
    samples = np.roll(np.vstack([test["data"], daily, test["data"]]), rotation, axis=1)
    cued = test["classes"][test["labels"]]
    signal = emgcli.from_array(samples, 200, labels=np.concatenate([cued, np.full(len(daily), "daily"), cued]))
    rows = emgcli.to_arrays(emgcli.predict(model, signal, adapt=True, steady=True))
    predicted, labels = rows["predicted"], rows["label"]
    starts = np.append(False, predicted[1:] != predicted[:-1]) & (predicted != "rest")
    afterwards = slice(np.flatnonzero(labels == "daily")[-1], None)
    assert (starts & (labels == "daily")).sum() <= most_false
    assert least_clean <= (starts & (predicted == labels))[afterwards].sum() == starts[afterwards].sum()
