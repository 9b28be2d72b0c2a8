"""A command prints its warnings and notes; Python gets warnings and log records."""

import contextlib
import inspect
import logging
import warnings

import numpy as np
import pytest
from sklearn.naive_bayes import GaussianNB

import emgcli
from emgcli import messages

from support import emg, save_signal, shell

FLAT = np.zeros(2000)


def test_a_warning_names_the_callers_line_every_time(capsys):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for _ in range(2):
            emgcli.to_arrays(emgcli.extract_features(emgcli.from_array(FLAT, 200), "mav"))
    line = inspect.currentframe().f_lineno - 1
    assert [(each.category, each.filename, each.lineno) for each in caught] == 2 * [(emgcli.EmgWarning, __file__, line)]
    assert str(caught[0].message).startswith("mav is constant") and capsys.readouterr().err == ""


def test_a_warning_can_be_made_an_error():
    with warnings.catch_warnings(), pytest.raises(emgcli.EmgWarning, match="no segment"):
        warnings.simplefilter("error", emgcli.EmgWarning)
        emgcli.list_segments(emgcli.from_array(FLAT, 200))


@pytest.mark.parametrize(("jobs", "fails"), [(1, False), (2, False), (None, True)])
def test_warnings_from_fitting_arrive_as_they_are(features, jobs, fails):
    class Noisy(GaussianNB):
        def fit(self, *arguments):
            messages.warn("first")
            messages.warn("second")
            warnings.warn("theirs", RuntimeWarning, stacklevel=1)
            if fails:
                raise emgcli.EmgError("no good")
            return super().fit(*arguments)

    with pytest.warns(emgcli.EmgWarning) as caught, contextlib.suppress(emgcli.EmgError):
        rows = emgcli.read(features)
        emgcli.crossval(rows, Noisy(), split="kfold:2", jobs=jobs) if jobs else emgcli.train(rows, Noisy())
    assert [str(each.message) for each in caught] == ["first", "second", "scikit-learn: theirs"][: 3 - fails]
    assert {each.filename for each in caught} == {__file__}


def test_notes_are_logged(caplog, capsys):
    np.savetxt("a.csv", np.column_stack([np.arange(500) * 2, np.arange(500) % 7]), "%d", ",", header="millis,emg")
    with caplog.at_level(logging.INFO, "emgcli"):
        emgcli.to_arrays(emgcli.read("a.csv"))
    (record,) = caplog.records
    assert (record.name, record.levelno, capsys.readouterr().err) == ("emgcli", logging.INFO, "")
    assert emg("convert a.csv").stderr == f"emg convert: {record.getMessage()}\n"


@pytest.mark.parametrize("setting", ["ignore", "error::UserWarning"])
def test_a_command_prints_its_warnings_whatever_python_is_told(setting):
    printed = shell(f"PYTHONWARNINGS={setting} emg segment --list {save_signal('flat.npz', FLAT)}").stderr
    assert printed.startswith("emg segment: warning: no segment was found")
