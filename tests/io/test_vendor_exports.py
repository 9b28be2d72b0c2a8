"""Exports whose other sensors, headers and ragged ends must not pass for EMG."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from test_text_formats import COUNTS, VENDORS, VOLTS, clock, convert, ms, table

from emgcli.stream.join import same_channels

from support import emg, refused, save_signal


def labview(data, step="0.001000", decimal=".", segments=1):
    segment = (
        f"\t\nChannels\t3\t\t\t\nSamples\t50\t50\t50\t\nY_Unit_Label\tVolts\tVolts\tVolts\t\nX0\t0\t0\t0\t\n"
        f"Delta_X\t{step}\t{step}\t{step}\t\n***End_of_Header***\t\t\t\t\nX_Value\ta\tb\tc\tComment\n"
    ).replace(".", decimal)
    parts = [segment + table(part, "\t", lambda _: "", decimal=decimal) for part in np.split(data, segments)]
    return "LabVIEW Measurement\t\nWriter_Version\t2\nX_Columns\tNo\n***End_of_Header***\t\n" + "".join(parts)


def discover(rates):
    """Three EMG sensors, an ECG, an analog input and a gas analyser, each column as long as its rate makes it."""
    columns = [*VOLTS.T, VOLTS[:, 0], np.tile(VOLTS[:, 1], 2), [12.5]]
    columns = [
        list(column)[: len(column) * rate // 1000]
        for column, rate in zip(columns, [*rates, 1000, 1000, 1000], strict=True)
    ]
    rows = (", ".join(str(column[row]) if row < len(column) else "" for column in columns) for row in range(300))
    return (
        "Application:, Trigno Discover (1.6.4)\nDate/Time:, 3/1/2024 2:05:09 PM\nCollection Length (seconds):, 0.15\n"
        "Biceps (71), Index (72), Pulse side (73), Heart (74), Adapter (75), Gas (0)\n"
        "sensor mode: 40, sensor mode: 40, sensor mode: 40, sensor mode: 40, sensor mode: 40, sensor mode: 0\n"
        "EMG 1 (mV), EMG 1 (mV), EMG 1 (mV), EKG 1 (mV), Analog 1 (V), Tidal Vol. (L)\n"
        + "".join(f"{rate} Hz, " for rate in rates)
        + "1000 Hz, 2000 Hz, -1 Hz\n"
        + "\n".join(rows)
    )


def openbci_rows(sep, form):
    exg = np.hstack([VOLTS, VOLTS, VOLTS[:, :2]])
    # The times are those of arrival, ten samples at once.
    rows = [
        [i, *row, 0.01, 0.02, 0.99, 192, *[i * 37 % 256] * 6, 0, 0, 0, 1.7e9 + i // 10 * 0.043]
        for i, row in enumerate(exg)
    ]
    return exg, [sep.join(format(value, form) for value in row) for row in rows]


EXPORTS = {
    "LabVIEW with no time": labview(VOLTS),
    "LabVIEW with decimal commas": labview(VOLTS, decimal=","),
    "LabVIEW in segments": labview(VOLTS, segments=3),
    "Cortex": "File_Type:\tAnalog R/C ASCII\tGeneration#:\t2\nBitDepth:\t16\tPreciseRate:\t1000.000000\n\n\n"
    "Name\tF1X\tM1Z\tSOL\tGAS\tTA\t\nRate\t1000\t1000\t1000\t1000\t1000\t\nRange\t5000\t5000\t2500\t2500\t1000\t\n"
    + table(sep="\t", before=lambda i: f"{ms(i)}\t{i % 5}\t{i % 3}", after=lambda _: ""),
    "Discover": discover([1000] * 3),
    "Biopac with digital inputs": "a.acq\n1 msec/sample\n5 channels\nCheek\nmV\nBrow\nmV\nEMG100C\nmV\nEDA100C\nuS\n"
    "Digital input\nVolts\nCH1,CH2,CH3,CH4,CH28,\n150,150,150,150,150,\n"
    + table(after=lambda i: f"{i / 99},{i % 2 * 5},"),
    "a battery": "fs=1000\nEMG_0,EMG_1,EMG_2,VBAT,Analog 1\n" + table(after=lambda i: f"{3600 + i % 7},{i % 3}"),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_only_the_emg_is_read(name):
    result = convert(EXPORTS[name])
    assert_array_equal(result.npz["data"], VOLTS)
    assert result.npz["fs"] == 1000 and len(result.npz["meta"]["recordings"]) == 1
    assert "warning" not in result.stderr


def test_labview_without_timing_has_no_rate():
    refused("convert", "--fs", stdin=labview(VOLTS, step="1.000000").encode())
    assert_array_equal(convert(labview(VOLTS, step="1.000000"), "--fs 500").npz["data"], VOLTS)


def test_discover_names_its_sensors_and_its_other_rates():
    assert convert(EXPORTS["Discover"]).npz["columns"].tolist() == ["Biceps", "Index", "Pulse side"]
    assert convert(EXPORTS["Discover"], "--columns 'EKG 1 (mV)'").npz["columns"].tolist() == ["Heart: EKG 1"]
    mixed = discover([500, 1000, 500])
    assert "also has EMG at 500 Hz; `emg convert --columns 1,3`" in convert(mixed).stderr
    slow = convert(mixed, "--columns 1,3").npz
    assert (slow["data"].tolist(), slow["fs"]) == (VOLTS[:75, ::2].tolist(), 500)
    refused("convert --target-column 1", "another rate", stdin=mixed.encode())


def test_a_model_that_knows_discovers_channels_by_their_headings():
    headings = [f"EMG 1 (mV)_{number}" for number in (1, 2, 3)]
    save_signal("old.npz", VOLTS, 1000, ["a"] * 75 + ["b"] * 75, columns=headings)
    emg("features -f mav --window 10ms --step 5ms old.npz | train -c lda -o model.npz")
    Path("old.csv").write_text(EXPORTS["Discover"])
    expected = [(row["predicted"], row["confidence"]) for row in emg("predict model.npz old.npz").rows]
    for line in ("predict model.npz old.csv", "features -f mav --window 10ms --step 5ms old.csv | predict model.npz"):
        assert [(row["predicted"], row["confidence"]) for row in emg(line).rows] == expected
    assert emg("convert old.npz old.csv").npz["data"].shape == (300, 3)


@pytest.mark.parametrize(
    ("headings", "names", "same"),
    [
        ("EMG 1 (mV)", "Left: biceps", True),
        ("EMG 1 (mV)_1,EMG 1 (mV)_2,EMG 2 (mV)", "Biceps,Duo: EMG 1,Duo: EMG 2", True),
        ("EMG 1 (mV),EKG 1 (mV),Analog 1 (V)", "Biceps,Heart: EKG 1,Adapter: Analog 1", True),
        ("EMG 1 (mV),EMG 2 (mV)", "Duo: EMG 2,Duo: EMG 1", False),
        ("EMG 1 (mV),EMG 2 (mV)", "Biceps,Triceps", False),
        ("EMG 1 (mV)", "Heart: EKG 1", False),
        ("EMG 1 (mV)", "EMG 2 (mV)", False),
        ("EMG 1 (mV)", "Biceps,Triceps", False),
    ],
)
def test_which_headings_stand_for_which_sensors(headings, names, same):
    first, second = tuple(headings.split(",")), tuple(names.split(","))
    assert same_channels(first, second) == same_channels(second, first) == same


def test_labchart_blocks_are_recordings():
    block = VENDORS["LabChart"]
    result = convert(block + block.replace("2.000 mV", "5.000 mV"), "--csv")
    assert [row["recording"] for row in result.rows] == ["stdin"] * 150 + ["stdin#2"] * 150
    assert "warning" not in result.stderr
    for old, new in (("0.001 s", "0.002 s"), ("Biceps", "Soleus"), ("2.000 mV", "2.000 V")):
        refused(
            "convert -o out.npz", "differs from the first block's", stdin=(block + block.replace(old, new)).encode()
        )


def test_openbci_with_a_row_of_zeros_for_a_header():
    exg, rows = openbci_rows(", ", "")
    text = "%OpenBCI Raw EEG Data\n%Number of channels = 8\n%Sample Rate = 250 Hz\n" + ",".join(["0.0"] * 24) + "\n"
    assert_array_equal(
        convert(text + "".join(f"{row}, {clock(4 * i)}\n" for i, row in enumerate(rows))).npz["data"], exg
    )


@pytest.mark.parametrize(("sep", "form", "marker"), [("\t", "f", "\t0.000000"), (",", "f", ""), (",", ".18e", ",0")])
def test_brainflow(sep, form, marker):
    exg, rows = openbci_rows(sep, form)
    found = convert("".join(f"{row}{marker}\n" for row in rows)).npz
    assert (found["data"].tolist(), found["fs"]) == (exg.tolist(), 250)


@pytest.mark.parametrize(
    "title",
    ["# The arm is first, then the leg, then the neck.\n# Gain: 24", "Recorded with this", "# One, of the, two."],
)
def test_a_sentence_names_no_columns(title):
    found = convert(f"{title}\n" + table(sep=" "), "--fs 100").npz
    assert found["columns"].tolist() == ["ch1", "ch2", "ch3"]


def test_a_unit_for_the_whole_file():
    text = "Type:\tEmg tracks\nMeasure unit: \tmV\n\nFrame\tTime\ta\tb\tc\n" + table(
        sep="\t", before=lambda i: f"{i}\t{ms(i)}"
    )
    found = convert(text).npz
    assert (found["meta"]["units"], found["fs"]) == ("mV", 1000)


def test_a_column_that_stands_out_is_named():
    assert "Grip is read as EMG" in convert("emg1,emg2,Grip\n" + table(), "--fs 100").stderr


@pytest.mark.parametrize("rest", ["{}\t\t\n", "{}\n", "{}\tNaN\tNaN\n"])
def test_columns_that_end_early(rest):
    text = table(COUNTS[:20], "\t") + "".join(map(rest.format, COUNTS[20:, 0]))
    error = emg("convert --fs 100", text.encode(), status=1).stderr
    assert "line 21" in error and "--columns 1`" in error and "--skip-bad" not in error
    assert "87% of the rows" in convert(text, "--fs 100 --skip-bad").stderr
    if rest.endswith("\t\n"):
        assert_array_equal(convert(text, "--fs 100 --columns 1").npz["data"], COUNTS[:, :1])
        assert_array_equal(convert(text, "--fs 100 --columns 2,3").npz["data"], COUNTS[:20, 1:])


def test_a_slow_column_in_an_array():
    np.save("a.npy", np.where((np.arange(150) % 10 > 0)[:, None] & [False, True, False], np.nan, VOLTS))
    refused("convert a.npy --fs 100", "--columns 1,3")


def test_a_hole_in_a_column_is_no_end():
    lines = table(sep="\t").splitlines()
    lines[70] = "1\t\t"
    Path("a.txt").write_text("\n".join(lines))
    refused("convert a.txt --fs 100 --columns 2,3 -o out.npz", "line 71", "--skip-bad")
    gaps = emg("convert a.txt --fs 100 --columns 2,3 --skip-bad").npz["meta"]["gaps"]
    assert [(gap["sample"], gap["missing"]) for gap in gaps] == [(70, 1)]


def test_the_advice_leaves_out_a_time_that_has_no_name():
    text = table(before=ms, after=lambda row: str(row % 3) if row < 30 else "")
    refused("convert -o out.npz", "--columns 2,3,4`", stdin=text.encode())
    assert_array_equal(convert(text, "--columns 2,3,4").npz["data"], VOLTS)
