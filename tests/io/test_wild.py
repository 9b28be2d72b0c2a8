"""Files as other people and programs saved them."""

import csv

import numpy as np
import pytest

from support import DATA, emg, needs_data, refused

pytestmark = needs_data

WILD, REPORTS, LAB = DATA / "wild", DATA / "reports", DATA / "lab"
EXPECTED = [
    pytest.param(folder, row, id=row["file"])
    for folder in (WILD, REPORTS)
    if folder.is_dir()
    for row in csv.DictReader((folder / "expected.tsv").read_text("utf-8").splitlines(), delimiter="\t")
]


@pytest.mark.parametrize(("folder", "row"), EXPECTED)
def test_rows_channels_and_rate(folder, row, monkeypatch):
    monkeypatch.chdir(folder)
    if row["rows"] == "-":
        return refused(f"convert {row['file']} {row['options']}", "no label column")
    found = emg(f"convert {row['file']} {row['options']}").npz
    assert found["data"].shape == (int(row["rows"]), int(row["channels"]))
    assert np.isnan(found["fs"]) if row["fs"] == "-" else found["fs"] == pytest.approx(float(row["fs"]), rel=0.01)
    if folder == WILD:
        from_stdin = emg(f"convert {row['options']}", (WILD / row["file"]).read_bytes()).npz
        assert np.array_equal(from_stdin["data"], found["data"]) and from_stdin["fs"] == found["fs"]


@pytest.mark.parametrize(
    ("file", "library", "shape", "rate", "first"),
    [
        ("analogs.xlsx", "python_calamine", (994, 2), 2000, "A"),
        ("biopac.acq", "bioread", (7901, 1), 1000, "EMG (30 - 500 Hz)"),
        ("fatigue.h5", "h5py", (126900, 1), 1000, "CH2"),
        ("shoulder.c3d", "ezc3d", (11600, 32), 2000, "Delt_ant.EMG1"),
        ("walking.anc", "numpy", (4780, 10), 2000, "SOL"),
        ("walking.sto", "numpy", (4780, 10), 2000, "soleus"),
    ],
)
def test_laboratory_files(file, library, shape, rate, first):
    pytest.importorskip(library)
    found = emg("convert", (LAB / file).read_bytes()).npz
    assert (found["data"].shape, found["fs"], found["columns"][0]) == (shape, rate, first)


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
