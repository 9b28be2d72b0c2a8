"""Files that can be read in two ways: two clocks, a lone heading, marks beside the rows, and overlapping labels."""

from pathlib import Path

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from support import emg, refused, save_signal

RANDOM = np.random.default_rng(0)
ROW = np.arange(660)
EMG = RANDOM.normal(size=(660, 2)).round(3)


def table(header, *columns, name="a.csv"):
    np.savetxt(name, np.column_stack(columns), "%.12g", ",", header=header, comments="")


def arrivals(batch, rate=200):
    return ((ROW // batch + 1) * batch / rate + ROW % batch * 0.04 / rate + RANDOM.uniform(0, 0.01 / rate, 660)).round(
        7
    )


@pytest.mark.parametrize("batch", [2, 22, 64])
@pytest.mark.parametrize("heading", ["device_time_ms", "timestamp"])
def test_of_two_clocks_the_even_one_is_used(heading, batch):
    table(f"elapsed_seconds,{heading},a,b", arrivals(batch), 7000 + 5 * ROW, EMG)
    result = emg("convert a.csv")
    assert result.npz["fs"] == 200 and not result.npz["meta"]["gaps"] and "warning" not in result.stderr
    assert f"column 2 ({heading}) is taken as the time" in result.stderr
    assert "from column 1" in emg("convert a.csv --time-column 1").stderr


@pytest.mark.parametrize("header", ["device_ms,index,elapsed,a,b,label", "elapsed,index,a,b,device_ms,label"])
def test_the_even_clock_may_stand_anywhere(header):
    columns = {"device_ms": 5 * ROW, "elapsed": arrivals(22), "index": ROW, "label": ROW // 330}
    columns |= {"a": EMG[:, 0], "b": EMG[:, 1]}
    table(header, *(columns[name] for name in header.split(",")))
    assert emg("convert a.csv").npz["fs"] == 200


def test_a_device_clock_that_is_coarser_than_its_samples():
    table("time_s,device_time_ms,a,b", arrivals(30, 2000), ROW // 2, EMG)
    assert emg("convert a.csv").npz["fs"] == pytest.approx(2000, rel=0.005)


def test_the_first_clock_stays_unless_another_is_better():
    table("time_ms,arrival_time_s,a,b", 5 * ROW, arrivals(22), EMG)
    assert emg("convert a.csv").stderr == "emg convert: a.csv: 200 Hz, from column 1 (time_ms) in ms\n"
    # It only counts the rows.
    table("time_s,timestamp,a,b", arrivals(4), ROW, EMG)
    assert "from column 1" in emg("convert a.csv").stderr


def test_two_even_clocks_that_disagree():
    table("time_s,device_time_ms,a,b", ROW / 1000, 5 * ROW, EMG)
    assert "--time-column 2" in emg("convert a.csv").stderr.partition("warning")[2]


@pytest.mark.parametrize("header", ["Time [samples],a,b", "time_in_frames,a,b", "Time,a,b\nsamples,mV,mV"])
def test_a_time_in_samples_is_no_clock(header):
    table(header, 5000 + ROW, EMG)
    refused("convert a.csv", "--fs")
    refused("convert a.csv --time-column 1", "counts samples", "--fs")
    result = emg("convert a.csv --fs 2000")
    assert_array_equal(result.npz["data"], EMG)
    assert "warning" not in result.stderr


def test_a_sample_time_is_a_clock_and_labels_may_count_in_samples():
    table("sample time,a,b", ROW / 500, EMG)
    Path("cues.csv").write_text("Time [samples],label\n0,rest\n200,fist\n")
    found = emg("convert a.csv --label-file cues.csv").npz
    assert found["fs"] == 500 and np.flatnonzero(np.diff(found["labels"])).tolist() == [199]


def test_a_lone_heading_names_the_last_column():
    table(",,amplitude", ROW, EMG)
    assert_array_equal(emg("convert a.csv --fs 200 --columns amplitude").npz["data"], EMG[:, 1:])


@pytest.mark.parametrize(("header", "column"), [("amplitude,,", 0), (",amplitude,", 1)])
def test_a_lone_heading_elsewhere_may_be_a_title(header, column):
    table(header, EMG, EMG[:, 0])
    assert "'amplitude' in line 1 is taken as a title" in emg("convert a.csv --fs 200").stderr
    found = emg("convert a.csv --fs 200 --header-line 1").npz
    assert found["columns"][column] == "amplitude" and found["data"].shape == (660, 3)


@pytest.mark.parametrize("rows", [(250, 330), (2, 330), (50,), (659,)])
def test_marks_beside_the_rows_cost_no_sample(rows):
    lines = [f"{row / 1000},{EMG[row, 0]},{'s' if row in rows else ''}" for row in ROW]
    Path("a.csv").write_text("\n".join(["Time,EMG,", *lines]))
    for flags in ("", "--skip-bad"):
        result = emg(f"convert a.csv {flags}")
        assert_array_equal(result.npz["data"], EMG[:, :1])
        assert "is not read" in result.stderr or "left out" in result.stderr


def test_a_number_beside_a_row_is_damage():
    Path("a.csv").write_text("".join(f"{a},{b},{7 if row == 300 else ''}\n" for row, (a, b) in enumerate(EMG)))
    refused("convert a.csv --fs 200", "line 301", "3 fields")


@pytest.mark.parametrize(
    "lines",
    [
        ["timestamp,thumb,index,middle", "100,1,1,0", "1100,0,1,1"],
        [f"{np.sin(frame / 8):.4f},0.0000" for frame in range(60)],
        [f"{np.sin(frame / 8):.4f},{np.cos(frame / 8):.4f}" for frame in range(60)],
        ["time,angle", *(f"{frame / 30:.3f},{np.cos(frame / 8):.4f}" for frame in range(60))],
        [f"{frame % 3 - 1},{frame % 2}" for frame in range(60)],
    ],
)
def test_measurements_are_no_labels(lines):
    table("a,b", EMG)
    Path("values.csv").write_text("\n".join(lines))
    refused("convert a.csv --fs 200 --label-file values.csv", "not times and labels", "--target-column")


def test_numbers_are_labels_where_they_name_classes():
    table("a,b", EMG)
    for text in ("0,0.25\n1,0.5\n2,0.25\n", "0,1\n2,1\n1,2\n3,2\n", "2,1\n1,2\n0,1\n"):
        Path("cues.csv").write_text(text)
        assert len(emg("convert a.csv --fs 200 --label-file cues.csv").npz["classes"]) == 2


def edf(*annotations):
    signal = edfio.EdfSignal(EMG[:600, 0], 100, label="EMG")
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(*each) for each in annotations]).write("a.edf")
    result = emg("convert a.edf")
    found = result.npz
    labels = np.append(found["classes"], "")[found["labels"]].tolist() if "labels" in found else []
    return labels, emg("info --json", result.stdout).json["recordings"][0].get("events"), result.stderr


@pytest.mark.parametrize("onset", [1, 2, 4])
def test_an_edf_annotation_inside_another(onset):
    labels, events, said = edf((1, 4, "trial"), (onset, 1, "fist"))
    assert (labels.index("fist"), labels.count("fist"), labels.count("trial")) == (100 * onset, 100, 300)
    assert "annotations overlap (trial, fist)" in said and "trial" in str(events) and "fist" in str(events)


def test_edf_annotations_that_touch_or_last_under_a_sample():
    labels, events, said = edf((0.1, 0.2, "open"), (0.3, 1, "fist"), (1.001, 0.001, "pulse"))
    assert (labels.count("open"), labels.count("fist"), said) == (20, 100, "")
    assert "pulse" in str(events) and "fist" not in str(events)


def test_long_names_stay_apart_in_edf():
    names = ["Gastrocnemius medialis L", "Gastrocnemius medialis R", "Soleus", "Gastrocnemius ~1"]
    save_signal("a.npz", np.c_[EMG, -EMG][:600], columns=names)
    assert "Gastrocnemius medialis R is Gastrocnemius ~2" in emg("convert a.npz -o a.edf").stderr
    signals = edfio.read_edf("a.edf").signals
    assert [each.label for each in signals] == ["Gastrocnemius ~1", "Gastrocnemius ~2", "Soleus", "Gastrocnemius ~4"]
    assert_allclose(signals[1].data, EMG[:600, 1], atol=1e-3)
