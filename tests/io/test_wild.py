"""Files as other people and programs saved them.

The expected samples are read here without emg, from the lines and columns at which each file has them.
"""

import csv
import json
import wave

import numpy as np
import pytest
from scipy.io import loadmat

from support import DATA, NO_WORKBOOKS, UNDER_WINE, emg, needs_data, refused

pytestmark = needs_data

WILD, REPORTS, LAB = DATA / "wild", DATA / "reports", DATA / "lab"
EXPECTED = [
    pytest.param(folder, row, id=row["file"])
    for folder in (WILD, REPORTS)
    if folder.is_dir()
    for row in csv.DictReader((folder / "expected.tsv").read_text("utf-8").splitlines(), delimiter="\t")
]


def text(first_line, columns, separator=",", *, last_line=None, without=()):
    """Lines and columns count from 1. A line on which the first of these columns is empty holds no sample."""

    def read(path):
        lines = list(enumerate(path.read_text("latin-1").splitlines(), 1))[first_line - 1 : last_line]
        rows = [line.split(separator) for number, line in lines if line.strip() and number not in without]
        cells = [[row[column - 1].strip().replace(",", ".") for column in columns] for row in rows]
        return np.array([row for row in cells if row[0]], float)

    return read


def span(first, last):
    return range(first, last + 1)


def numbered(name, first, last):
    return [f"{name}{number}" for number in span(first, last)]


def edf(path):
    """Signals 1 and 8 of 15, in physical values, from three records of a second."""
    content = path.read_bytes()

    def field(offset):
        return np.frombuffer(content, "S8", 15, 256 + 15 * offset).astype(float)

    low, high, lowest, highest, sizes = map(field, (104, 112, 120, 128, 216))
    records = np.frombuffer(content[4096:], "<i2").reshape(3, -1)
    counts = [part.ravel() for part in np.split(records, np.cumsum(sizes, dtype=int), axis=1)]
    return np.column_stack([np.interp(counts[at], (lowest[at], highest[at]), (low[at], high[at])) for at in (0, 7)])


def wav(path):
    with wave.open(str(path)) as file:
        return np.frombuffer(file.readframes(file.getnframes()), "<i2")[:, None]


def matlab(*variables):
    return lambda path: np.hstack([loadmat(path)[name] for name in variables])


def workbook(path):
    if UNDER_WINE:
        pytest.skip(NO_WORKBOOKS)
    from python_calamine import CalamineWorkbook

    return np.array(CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()[5:])[:, 2:]


def acq(path):
    return pytest.importorskip("bioread").read(str(path)).channels[1].data[:, None]


def hdf5(path):
    with pytest.importorskip("h5py").File(path) as file:
        return file["00:00:00:00:00:01/raw/channel_2"][()]


def c3d(first, last):
    """ezc3d drops the sign of an offset, which is wrong for unsigned ones from 32768 on. That is undone here."""

    def read(path):
        file = pytest.importorskip("ezc3d").c3d(str(path))
        offsets, scales = (file["parameters"]["ANALOG"][key]["value"] for key in ("OFFSET", "SCALE"))
        return (file["data"]["analogs"][0].T + (abs(offsets) - offsets % 65536) * scales)[:, first - 1 : last]

    return read


def channels(count):
    return numbered("ch", 1, count)


ARM = ["Biceps", "Triceps"]
TRIGNO = ["Mini sensor 10: EMG 10", "Mini sensor 11: EMG 11"]
SHIMMER = ["Shimmer_0001_EMG_CH1_24BIT_CAL", "Shimmer_0001_EMG_CH2_24BIT_CAL"]
# For each file: how to get its samples, the names of its channels, and their unit.
CONTENTS = {
    "myo-data-capture.csv": (text(2, span(2, 9)), numbered("emg", 1, 8), ""),
    "named-columns.csv": (text(2, span(1, 8)), ["One", "Two", "Three", "Four", "Five", "Six", "Seven", "Eight"], ""),
    "uci-gestures.txt": (text(2, span(2, 9), "\t"), numbered("channel", 1, 8), ""),
    "R_0_C_0.csv": (text(1, span(1, 8)), channels(8), ""),
    "arduino-name-value.txt": (text(1, [2], ":"), ["Raw Data"], ""),
    "myoware-volts.csv": (text(2, [2, 3]), ["Voltage1", "Voltage2"], ""),
    "delsys-trigno.csv": (text(19, [2, 16]), TRIGNO, "V"),
    "vicon.csv": (
        text(6, span(3, 40)),
        numbered("", 1, 6) + numbered("EMG", 1, 16) + numbered("IM EMG", 1, 16),
        "V",
    ),
    "noraxon.csv": (text(5, [4], ";"), ["BICEPS BR. LT (uV)"], "uV"),
    "openbci.txt": (text(7, span(2, 9)), channels(8), "uV"),
    "opensignals.txt": (text(4, [3, 4], "\t"), ["CH1", "CH2"], ""),
    "trigno.edf": (edf, ["Mini sensor 10:", "Mini sensor 11:"], "mV"),
    "握拳_1.mat": (matlab("data"), channels(8), ""),
    "spikerbox.wav": (wav, channels(1), ""),
    "eight-samples-per-row.csv": (lambda path: text(1, span(1, 64))(path).reshape(-1, 8), channels(8), ""),
    "damaged-merged-lines.txt": (text(1, span(1, 8), without=(1032, 1033)), channels(8), ""),
    "damaged-short-line.txt": (text(1, span(1, 8), without=[1998]), channels(8), ""),
    "a.csv": (lambda path: np.vstack([text(2, [2])(each) for each in (path, path.with_stem("b"))]), channels(1), ""),
    "labchart-export.mat": (lambda path: matlab("data")(path).reshape(2, -1).T, ARM, "V"),
    "lvm-no-x-column.lvm": (text(24, [2, 3], "\t"), ARM, "V"),
    "discover-link-sensor.csv": (text(8, [1, 2]), ARM, "mV"),
    "discover-two-emg-rates.csv": (text(8, [1, 5, 18]), [*ARM, "Deltoid"], "mV"),
    "labchart-two-blocks.txt": (text(7, [2, 3], "\t", without=span(157, 162)), ARM, "mV"),
    "openbci-v5-no-header.txt": (text(6, span(2, 9)), channels(8), ""),
    "brainflow-cyton.csv": (text(1, span(2, 9), "\t"), channels(8), ""),
    "mindrove-vbat.csv": (text(2, span(2, 9)), numbered("EMG_", 0, 7), ""),
    "biopac-digital.txt": (text(14, [1, 2]), ["Cheek", "Brow"], "mV"),
    "biopac-export.mat": (matlab("data"), ["EMG Biceps", "EMG Triceps"], "mV"),
    "shimmer-export.mat": (matlab(*SHIMMER), SHIMMER, ""),
    "cortex.anc": (text(12, span(2, 4), "\t"), ["SOL", "GAS", "TA"], ""),
    "comment-as-names.txt": (text(3, [1, 2], "\t"), channels(2), ""),
    "short-slow-columns.txt": (text(1, [1], "\t"), channels(1), ""),
    "bts-unit.emt": (text(12, [3, 4], "\t"), ["Left Soleus", "Right Soleus"], "mV"),
    "myo.json": (lambda path: json.loads(path.read_text())["emg"]["data"], channels(8), ""),
    "wfdb.hea": (lambda path: np.fromfile(path.with_suffix(".dat"), "<i2")[:, None] / 10000, ["EMG"], "mV"),
    "features-total-row.csv": (
        text(2, span(4, 8), last_line=11),
        ["logmav_ch1", "logmav_ch2", "logcov_ch1_ch1", "logcov_ch1_ch2", "logcov_ch2_ch2"],
        "",
    ),
}
LABELS = {
    "uci-gestures.txt": text(2, [10], "\t"),
    "eight-samples-per-row.csv": lambda path: text(1, [65])(path).repeat(8),
    "damaged-merged-lines.txt": text(1, [9], without=(1032, 1033)),
    "damaged-short-line.txt": text(1, [9], without=[1998]),
}


@pytest.mark.parametrize(("folder", "row"), EXPECTED)
def test_samples_names_unit_and_rate(folder, row, monkeypatch):
    monkeypatch.chdir(folder)
    if row["rows"] == "-":
        return refused(f"convert {row['file']} {row['options']}", "no label column")
    found = emg(f"convert {row['file']} {row['options']}").npz
    assert found["data"].shape == (int(row["rows"]), int(row["channels"]))
    assert np.isnan(found["fs"]) if row["fs"] == "-" else found["fs"] == pytest.approx(float(row["fs"]), rel=0.01)
    path, (samples, names, unit) = folder / row["file"], CONTENTS[row["file"]]
    # Only EDF's values are computed, and so rounded.
    np.testing.assert_allclose(found["data"], samples(path), rtol=0, atol=1e-9 if samples is edf else 0)
    assert (found["columns"].tolist(), found["meta"]["units"]) == (names, unit)
    if labels := LABELS.get(row["file"]):
        np.testing.assert_array_equal(found["classes"].astype(float)[found["labels"]], labels(path).ravel())
    if folder == WILD:
        from_stdin = emg(f"convert {row['options']}", path.read_bytes()).npz
        assert np.array_equal(from_stdin["data"], found["data"]) and from_stdin["fs"] == found["fs"]


@pytest.mark.parametrize(
    ("file", "samples", "rate", "first_and_last", "unit"),
    [
        ("analogs.xlsx", workbook, 2000, ["A", "B"], "V"),
        ("biopac.acq", acq, 1000, ["EMG (30 - 500 Hz)"] * 2, "mV"),
        ("fatigue.h5", hdf5, 1000, ["CH2"] * 2, ""),
        ("shoulder.c3d", c3d(7, 38), 2000, ["Delt_ant.EMG1", "Sensor 9.IM EMG9"], "V"),
        ("stride.c3d", c3d(13, 22), 1080, ["VASMED", "TA"], "V"),
        ("treadmill.csv", text(2, span(2, 14)), 1000, ["ME", "SO"], ""),
        ("walking.anc", text(12, span(20, 29), "\t"), 2000, ["SOL", "GMED"], ""),
        ("walking.sto", text(8, span(2, 11), "\t"), 2000, ["soleus", "gluteus_medius"], ""),
    ],
)
def test_laboratory_files(file, samples, rate, first_and_last, unit):
    expected = samples(LAB / file)
    found = emg("convert", (LAB / file).read_bytes()).npz
    np.testing.assert_array_equal(found["data"], expected)
    assert (found["fs"], found["columns"][[0, -1]].tolist(), found["meta"]["units"]) == (rate, first_and_last, unit)


def test_what_is_said():
    refused(f"convert {WILD}/named-columns.csv", "--fs")
    refused(f"convert {WILD}/damaged-merged-lines.txt --fs 200 --label-column 9", "line 1032")
    refused(f"filter --hp 10 {WILD}/myoware-volts.csv", "Nyquist")
    assert "1.815 s after row 1" in emg(f"convert {WILD}/myoware-volts.csv").stderr
    assert "ACC.X 10" in emg(f"convert {WILD}/delsys-trigno.csv").stderr
    result = emg(f"convert {WILD}/uci-gestures.txt")
    assert "uneven" in result.stderr and result.npz["classes"].tolist() == ["0"]
    found = emg(f"convert {WILD}/R_0_C_0.csv --fs 200 --pattern R_{{rep}}_C_{{label}}.csv").npz
    assert found["classes"].tolist() == ["0"]


def test_a_label_file_on_an_uneven_clock():
    signal, cues = DATA / "myoware" / "cup.csv", DATA / "myoware" / "cup.labels.csv"
    times, changes = (np.loadtxt(path, delimiter=",", skiprows=1) for path in (signal, cues))
    expected = changes[np.searchsorted(changes[:, 0], times[:, 1], side="right") - 1, 1]
    found = emg(f"convert {signal} --label-file {cues}").npz
    np.testing.assert_array_equal(found["classes"].astype(float)[found["labels"]], expected)
