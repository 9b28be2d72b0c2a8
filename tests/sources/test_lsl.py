"""`record --lsl`, with the real liblsl at both ends, on loopback."""

import sys

import numpy as np
import pytest

from emgcli.sources import lsl

from emulators.outlet import Outlet
from support import emg, refused

SAMPLES = np.random.default_rng(0).integers(-999, 999, (4000, 3))
CHANNELS = [("biceps", "microvolts"), ("triceps", "uV"), ("trigger", "")]


@pytest.fixture
def alone(monkeypatch):
    """No time is spent looking for a second stream of the name."""
    monkeypatch.setattr(lsl, "_SEARCH_SECONDS", 0)


def test_the_rate_names_units_and_gaps_come_from_the_stream(alone):
    with Outlet(SAMPLES, 1000, speed=4, lose=[100, *range(700, 750)], channels=CHANNELS, kind="int16") as outlet:
        npz = emg(f"record {outlet.flags} --columns biceps,2 --duration 0.8").npz
    assert np.array_equal(npz["data"], np.delete(SAMPLES, [100, *range(700, 750)], axis=0)[:800, :2])
    assert npz["fs"] == 1000 and npz["columns"].tolist() == ["biceps", "triceps"] and npz["meta"]["units"] == "uV"
    assert [(gap["sample"], gap["missing"]) for gap in npz["meta"]["gaps"]] == [(100, 1), (699, 50)]


def test_a_sample_that_is_not_a_number_is_a_gap(alone):
    samples = SAMPLES.astype(float)
    samples[30, 1] = np.nan
    with Outlet(samples, 1000, kind="double64") as outlet:
        result = emg(f"record {outlet.flags} --duration 0.1")
    assert np.array_equal(result.npz["data"], np.delete(SAMPLES, 30, axis=0)[:100])
    assert "1 sample lost in 1 gap" in result.stderr and "1 NaN sample skipped" in result.stderr


def test_a_stream_with_no_rate_needs_one(alone):
    with Outlet(SAMPLES, 1000, stated=0) as outlet:
        refused(f"record {outlet.flags}", "states no rate", "--fs")
        assert np.array_equal(emg(f"record {outlet.flags} --fs 1000 --duration 0.05").npz["data"], SAMPLES[:50])


def test_the_wrong_stream_is_never_taken(request):
    with Outlet(SAMPLES, 500) as one, Outlet(-SAMPLES, 500, name=one.name) as twin:
        refused(f"record {one.flags}", "several", one.source_id, twin.source_id)
        request.getfixturevalue("alone")
        refused("record --lsl missing --timeout 1", "no LSL stream named missing", one.name)
        refused(f"record --lsl {twin.source_id} --fs 200", "states 500 Hz")
        assert np.array_equal(emg(f"record --lsl {twin.source_id} --duration 0.1").npz["data"], -SAMPLES[:50])
    with Outlet([["go"]], 1, kind="string") as markers:
        refused(f"record {markers.flags}", "carries text")


def test_no_pylsl(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    refused("record --lsl any", 'pip install "emgcli[lsl]"')


def test_a_rounded_fs_and_large_chunks_are_no_fault():
    fs = 52000 / 27
    with Outlet(np.resize(SAMPLES, (8000, 2)), fs, chunk=0.5) as outlet:
        result = emg(f"record {outlet.flags} --fs 1925.93 --duration 2")
    assert result.npz["fs"] == pytest.approx(fs, rel=1e-9)
    assert "warning" not in result.stderr and "no losses" in result.stderr
