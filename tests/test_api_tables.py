"""DataFrames and arrays, in and out."""

import io
import subprocess
import sys

import numpy as np
import pandas
import pytest

import emgcli

from support import emg

NOISE = np.random.default_rng(0).normal(size=(3000, 8))


@pytest.mark.parametrize(
    "line",
    [
        "convert --tag subject=s1 --to 9 {raw} {raw} | segment",
        "convert --tag subject=s1 grip.npz",
        "convert --tag subject=007 --to 9 {raw} | features -f mav,wl",
        "segment {raw} | features -f mav",
        "convert --tag day=1 --fs 200 noise.npy | features -f mav",
        "features -f mav grip.npz",
        "convert --tag day=1 {raw} | predict {model} --reject 0.999 --strength",
        "crossval -c ridge --split last:0.5 grip.npz",
    ],
)
def test_a_dataframe_is_the_csv_and_comes_back(line, raw, model):
    emg("record --sim --fast --gestures fist --reps 2 --target force -o grip.npz")
    np.save("noise.npy", NOISE)
    emg(line.format(raw=raw, model=model) + " -o stream")
    text = emg("convert stream --csv").text
    frame = emgcli.to_dataframe(emgcli.read("stream"))
    texts = dict.fromkeys(frame.select_dtypes(exclude="number"), str)
    expected = pandas.read_csv(io.StringIO(text), dtype=texts).fillna(dict.fromkeys(texts, "") | {"segment": 0})
    pandas.testing.assert_frame_equal(frame, expected, check_dtype=False)
    pandas.testing.assert_frame_equal(emgcli.to_dataframe(emgcli.from_dataframe(frame)), frame, check_exact=True)


@pytest.mark.parametrize(
    "index",
    [
        pandas.Index(np.arange(3000) / 500),
        pandas.Index(np.arange(3000) * 2, name="time_ms"),
        pandas.timedelta_range(0, periods=3000, freq="2ms"),
        pandas.date_range("2024-05-01", periods=3000, freq="2ms"),
    ],
)
def test_an_index_of_times_gives_the_rate(index):
    arrays = emgcli.to_arrays(emgcli.from_dataframe(pandas.DataFrame(NOISE[:, :2], index)))
    assert arrays["fs"] == pytest.approx(500) and arrays["columns"].tolist() == ["ch1", "ch2"]
    np.testing.assert_array_equal(arrays["data"], NOISE[:, :2])


def test_a_dataframe_takes_the_options_of_a_file():
    frame = pandas.DataFrame({"biceps, left": NOISE[:, 0], "load": NOISE[:, 1], "pose": np.arange(3000) // 1000})
    arrays = emgcli.to_arrays(emgcli.from_dataframe(frame[500:], 200, target_column="load", relabel={0: "rest"}))
    assert arrays["columns"].tolist() == ["biceps, left"] and sorted(arrays["classes"]) == ["1", "2", "rest"]
    np.testing.assert_array_equal(arrays["targets"][:, 0], NOISE[500:, 1])
    with pytest.raises(emgcli.EmgError, match="fs"):
        emgcli.from_dataframe(frame)


def test_only_to_dataframe_needs_pandas():
    script = (
        "import sys; sys.modules['pandas'] = None; import emgcli; emgcli.to_dataframe(emgcli.from_array([1, 2], 200))"
    )
    error = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr.splitlines()[-1]
    assert "EmgError" in error and "pip install pandas" in error


@pytest.mark.parametrize("extra", [{}, {"labels": np.zeros(3000)}, {"channels": list("abcdefgh")}])
@pytest.mark.parametrize("data", [NOISE.T, NOISE.T.tolist(), NOISE.T[:1], np.tile(NOISE.T, 2)])
def test_channels_by_samples_is_refused_with_the_way_out(data, extra):
    with pytest.raises(emgcli.EmgError, match=r"give data\.T"):
        emgcli.from_array(data, 200, **extra)


def test_a_shape_that_could_be_either_gets_a_warning():
    with pytest.warns(emgcli.EmgWarning, match="8 samples of 200 channels"):
        emgcli.from_array(NOISE.T[:, :200], 200)


@pytest.mark.parametrize("name", ["time", "Time (s)", "timestamp", "Unnamed: 0", "sample", "label", "class", "subject"])
def test_a_dataframes_other_columns_are_not_taken_for_channels(name):
    frame = pandas.DataFrame({name: np.arange(3000) % 256, "biceps": NOISE[:, 0]})
    with pytest.raises(emgcli.EmgError, match="from_dataframe") as refusal:
        emgcli.from_array(frame, 200)
    assert name in str(refusal.value)


@pytest.mark.parametrize("clock", [np.arange(3000) / 200, np.arange(3000) // 20])
def test_a_time_column_with_no_name_gets_a_warning(clock):
    with pytest.warns(emgcli.EmgWarning, match="ch3 only rises"):
        emgcli.from_array(np.column_stack([NOISE[:, :2], clock]), 200)


def test_masked_samples_are_missing():
    masked = np.ma.masked_greater(NOISE[:, 0], 2)
    with pytest.raises(emgcli.EmgError, match="NaN"):
        emgcli.from_array(masked, 200)
    targets = emgcli.to_arrays(emgcli.from_array(NOISE, 200, targets={"force": masked}))["targets"]
    np.testing.assert_array_equal(np.isnan(targets[:, 0]), masked.mask)


@pytest.mark.parametrize(
    ("data", "extra"),
    [
        (NOISE, {}),
        (NOISE[:2], {}),
        (NOISE * [0, 1, 1, 1, 1, 1, 1, 1], {}),
        (np.arange(100.0)[:, None], {}),
        (NOISE.T[:, :64], {"labels": ["fist"] * 8}),
        (NOISE.T, {"channels": range(3000)}),
        (pandas.DataFrame(NOISE, columns=["TA", "SOL", "S", "T", "EMG 1", "ch2", "Biceps (mV)", 7]), {}),
    ],
)
def test_clean_arrays_stay_quiet(data, extra, warned):
    np.testing.assert_array_equal(emgcli.to_arrays(emgcli.from_array(data, 200, **extra))["data"], data)
    assert not warned


def test_a_tag_does_not_replace_a_column_of_its_name():
    with pytest.warns(emgcli.EmgWarning, match="the tag ch1 is in the column tag_ch1"):
        frame = emgcli.to_dataframe(emgcli.from_array(NOISE, 200, tags={"ch1": "biceps"}))
    np.testing.assert_array_equal(frame["ch1"], NOISE[:, 0])


def test_a_dataframe_with_a_row_for_each_channel():
    with pytest.warns(emgcli.EmgWarning, match="transpose"):
        emgcli.to_arrays(emgcli.from_dataframe(pandas.DataFrame(NOISE.T), 200))
    arrays = emgcli.to_arrays(emgcli.from_dataframe(pandas.DataFrame(NOISE.T), 200, transpose=True))
    np.testing.assert_array_equal(arrays["data"], NOISE)
