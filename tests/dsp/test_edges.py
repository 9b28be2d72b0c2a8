"""The ends of a recording, where a filter can make a peak that the muscle did not."""

import json

import numpy as np
import pytest
from scipy import signal as scipy_signal

from support import DATA, emg, load, needs_data, save_signal

# Steady activity, of which the first and last samples happen to be large.
STEADY = np.concatenate([[4], np.resize([1.0, -1.0], 2998), [-4]])


@pytest.mark.parametrize("flags", ["--envelope 6", "--envelope 1", "--rms 200ms", "--rectify --smooth 200ms"])
def test_one_sample_at_an_end_makes_no_peak(flags):
    save_signal("in.npz", STEADY, 1000)
    assert emg(f"filter {flags} --zero-phase in.npz").npz["data"] == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("flags", ["--envelope 6", "--rms 200ms", "--rectify | filter --lp 6"])
def test_the_start_of_a_causal_envelope_is_no_reference(flags):
    save_signal("in.npz", STEADY[:-1], 1000)
    result = emg(f"convert in.npz | filter {flags} | normalize --mvc in.npz")
    assert result.npz["data"][-1] == pytest.approx(100, abs=10) and "does not count" in result.stderr
    assert "very start or end" in emg(f"convert in.npz | filter {flags} | normalize --peak").stderr
    assert not emg(f"convert in.npz | filter {flags} | convert --from 0.5s | normalize --peak").stderr


def test_a_stored_model_keeps_its_padding():
    data = np.random.default_rng(0).normal(size=2000) * np.repeat([1, 1.3], 1000)
    save_signal("in.npz", data, 200, np.repeat(["rest", "lift"], 1000))
    signal = emg("filter --envelope 6 --zero-phase in.npz").npz["meta"]
    assert signal["version"] == 1 and "revision" not in signal["history"][-1]
    emg("filter --envelope 6 --zero-phase in.npz | features -f mav -o rows.npz")
    emg("train rows.npz -c lda -o new.npz")
    assert emg("predict new.npz in.npz").stdout == emg("predict new.npz rows.npz").stdout

    # As release 1.2 stored it, and as it filtered.
    old = load("new.npz")
    assert old["meta"]["version"] == 4 and old["meta"].pop("filter_revisions") == [2]
    np.savez("old.npz", **old | {"meta": json.dumps(old["meta"])})
    filtered = emg("filter --envelope 6 --zero-phase in.npz").npz
    envelope = scipy_signal.sosfiltfilt(scipy_signal.butter(4, 6, fs=200, output="sos"), np.abs(data))
    np.savez("envelope.npz", **filtered | {"data": envelope[:, None], "meta": json.dumps(filtered["meta"])})
    answers = emg("predict old.npz in.npz").stdout
    assert answers == emg("predict old.npz envelope.npz").stdout != emg("predict new.npz in.npz").stdout


@needs_data
@pytest.mark.parametrize("flags", ["--envelope 6 --zero-phase", "--envelope 6"])
def test_a_real_contraction_is_100_percent_of_itself(flags):
    emg(f"filter --hp 20 --lp 450 --zero-phase {DATA}/lab/fatigue.h5 -o band.npz")
    emg("convert --from 93.9 --to 95.4 band.npz -o mvc.npz")
    percent = emg(f"filter {flags} band.npz | normalize --mvc mvc.npz").npz["data"]
    assert percent[93_900:95_400].max() == pytest.approx(100, abs=4)


@needs_data
def test_the_peak_of_a_real_stride_is_not_its_last_sample():
    result = emg(f"filter --hp 20 --lp 450 --envelope 6 --zero-phase {DATA}/lab/stride.c3d | normalize --peak").npz
    soleus = result["data"][:, list(result["columns"]).index("SOL")]
    assert soleus.argmax() == pytest.approx(460, abs=5)
