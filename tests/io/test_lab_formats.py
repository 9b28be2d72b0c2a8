"""Workbooks, C3D, HDF5, Biopac, JSON, WFDB, and vendors' MAT files."""

import importlib.util
import json
import os
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat
from test_binary_formats import CUES, DATA, labels_of, zipped

from emgcli.errors import EmgError
from emgcli.io.codec import isolated
from emgcli.io.codec.source import ByteSource
from emgcli.io.readers.catalogue import FORMATS

from support import emg, refused

ROWS = [["Trial 3"], [], ["time", "Biceps (mV)", "Triceps (mV)", "Force (N)", "label"]]
ROWS += [
    [row / 250, *values, "grip" if cue else "rest"]
    for row, (values, cue) in enumerate(zip(DATA.tolist(), CUES, strict=True))
]


def xlsx(sheets):
    def cell(column, row, value):
        place = f'r="{"ABCDEFGH"[column]}{row}"'
        if isinstance(value, str):
            return f'<c {place} t="inlineStr"><is><t>{value}</t></is></c>'
        return "" if value is None else f"<c {place}><v>{value}</v></c>"

    members, listed, related = {}, "", ""
    for number, (name, rows) in enumerate(sheets.items(), 1):
        listed += f'<sheet name="{name}" sheetId="{number}" r:id="r{number}"/>'
        kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"
        related += f'<Relationship Id="r{number}" Type="{kind}" Target="worksheets/sheet{number}.xml"/>'
        body = rows if isinstance(rows, str) else ""
        for row, values in enumerate([] if body else rows, 1):
            body += f'<row r="{row}">{"".join(cell(column, row, value) for column, value in enumerate(values))}</row>'
        members[f"xl/worksheets/sheet{number}.xml"] = f"<worksheet><sheetData>{body}</sheetData></worksheet>"
    namespace = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    root = f'<Relationship Id="r" Type="{namespace}/officeDocument" Target="xl/workbook.xml"/>'
    members["_rels/.rels"] = f"<Relationships>{root}</Relationships>"
    members["xl/workbook.xml"] = f'<workbook xmlns:r="{namespace}"><sheets>{listed}</sheets></workbook>'
    return zipped(members | {"xl/_rels/workbook.xml.rels": f"<Relationships>{related}</Relationships>"})


def ods(rows):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"></table:table-cell>'

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    content = f'<office:document-content><table:table table:name="a">{body}</table:table></office:document-content>'
    mimetype = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": mimetype, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def c3d():
    file = pytest.importorskip("ezc3d").c3d()
    parameters = file["parameters"]
    parameters["POINT"]["RATE"]["value"], parameters["POINT"]["LABELS"]["value"] = [100], ["toe"]
    parameters["ANALOG"]["RATE"]["value"], parameters["ANALOG"]["LABELS"]["value"] = [1000], ["Soleus", "Plate", "Gas"]
    file.add_parameter("FORCE_PLATFORM", "USED", 1)
    parameters["FORCE_PLATFORM"]["CHANNEL"]["value"] = np.array([2])
    file["data"]["points"], file["data"]["analogs"] = np.ones((4, 1, 60)), DATA.T[None] / 64
    file.write("made.c3d")
    return Path("made.c3d").read_bytes()


def acq():
    """Version 3.0: two channels at 1 kHz, and a force at half that."""
    pytest.importorskip("bioread")
    content = struct.pack("<hIi3hd", 0, 38, 1894, 3, 0, 0, 1.0).ljust(1894, b"\0")
    for number, (name, unit, divider) in enumerate(
        [(b"Biceps", b"mV", 1), (b"Triceps", b"mV", 1), (b"Grip", b"kg", 2)]
    ):
        head = struct.pack("<ih40s6x16x20si2dh", 252, number, name, unit, 600 // divider, 0.5, 0.0, number)
        content += head.ljust(250, b"\0") + struct.pack("<h", divider)
    content += struct.pack("<2h", 4, 0) + struct.pack("<2h", 2, 2) * 3
    frames = np.hstack([DATA[::2], DATA[1::2, :2]])
    return content + frames.astype("<i2").tobytes() + bytes(16)


def opensignals():
    with pytest.importorskip("h5py").File("made.h5", "w") as file:
        device = file.create_group("00:00:00:00:00:01")
        device.attrs["sampling rate"] = 1000
        device["raw/nSeq"] = np.arange(600)[:, None]
        for number, sensor, values in zip((2, 3, 10), ("EMG", "ACC", "EMGBITREV"), DATA.T, strict=True):
            channel = device.create_dataset(f"raw/channel_{number}", data=values[:, None], compression="gzip")
            channel.attrs.update(label=f"CH{number}", sensor=sensor)
    return Path("made.h5").read_bytes()


def matlab_73():
    h5py = pytest.importorskip("h5py")
    with h5py.File("made.mat", "w", userblock_size=512) as file:

        def put(key, value, kind="double"):
            file[key] = np.atleast_2d(value).T
            file[key].attrs["MATLAB_class"] = np.bytes_(kind)
            return file[key].ref

        put("trial/emg", DATA.astype(float))
        put("trial/fs", 500.0)
        put("restimulus", CUES[:, None].astype(float))
        names = [put(f"#refs#/{name}", np.array(list(map(ord, name)), "u2"), "char") for name in ("FCR", "ECU", "Röd")]
        put("trial/muscles", np.array(names, h5py.ref_dtype), "cell")
    return b"MATLAB 7.3 MAT-file".ljust(512) + Path("made.mat").read_bytes()[512:]


@pytest.mark.parametrize("content", [xlsx({"Notes": [["Age", 31]], "EMG": ROWS}), ods(ROWS)], ids=["xlsx", "ods"])
def test_a_workbook_is_read_as_text_is(content):
    result = emg("convert --target-column 4", content)
    found = result.npz
    assert_array_equal(np.hstack([found["data"], found["targets"]]), DATA)
    assert (found["fs"], found["meta"]["units"], labels_of(found)[200]) == (250, "mV", "grip")
    assert "warning" not in result.stderr


def test_sheets():
    features = [["recording", "start", "end", "mav_ch1"], ["r", 0, 0.25, 1.5]]
    book = xlsx({"First": ROWS, "Second": ROWS[:303], "Holes": [[1], [2], [None], [4]], "Features": features})
    assert "read the sheet First, not Second" in emg("convert", book).stderr
    assert len(emg("convert --sheet second", book).npz["data"]) == 300
    assert emg("convert --sheet 4", book).npz["meta"]["kind"] == "features"
    refused("convert --sheet Holes --fs 10", "line 3", stdin=book)
    refused("convert --sheet Third", "no sheet 'Third'", "First, Second", stdin=book)


def test_text_that_is_named_as_a_workbook():
    np.savetxt("a.xls", DATA, "%d", "\t")
    assert_array_equal(emg("convert a.xls --fs 100").npz["data"], DATA)


def test_c3d():
    content = c3d()
    result = emg("convert", content)
    assert (result.npz["columns"].tolist(), result.npz["fs"]) == (["Soleus", "Gas"], 1000)
    assert_array_equal(result.npz["data"], DATA[:, ::2] / 64)
    assert "Plate (not EMG)" in result.stderr
    refused("convert", "cut off", "--skip-bad", stdin=content[:-3000])
    kept = emg("convert --skip-bad", content[:-3000]).npz["data"]
    assert 300 < len(kept) < 600 and kept.tolist() == (DATA[: len(kept), ::2] / 64).tolist()


def test_biopac():
    found = emg("convert --target-column grip", acq()).npz
    assert (found["columns"].tolist(), found["fs"], found["meta"]["units"]) == (["Biceps", "Triceps"], 1000, "mV")
    assert_array_equal(found["data"], DATA[:, :2] / 2)
    assert_array_equal(found["targets"][:, 0], DATA[::2, 2].repeat(2) / 2)


def test_opensignals():
    found = emg("convert", opensignals()).npz
    assert (found["columns"].tolist(), found["fs"], found["data"].tolist()) == (
        ["CH2", "CH10"],
        1000,
        DATA[:, ::2].tolist(),
    )


def test_named_arrays_in_hdf5():
    h5py = pytest.importorskip("h5py")
    with h5py.File("other.h5", "w") as other:
        other["emg"] = DATA
    with h5py.File("a.h5", "w") as file:
        for trial, rate in ((1, 200), (2, 400)):
            file[f"trial{trial}/emg"] = DATA * trial
            file[f"trial{trial}"].attrs.update({"sampling rate": rate, "channels": ["a", "b", "c"], "unit": "uV"})
        file["elsewhere"] = h5py.ExternalLink("other.h5", "emg")
    refused("convert a.h5", "trial.sampling_rate differs between the trials", '--variable "trial1.emg"')
    found = emg("convert a.h5 --variable /trial2").npz
    assert (found["columns"].tolist(), found["fs"], found["meta"]["units"]) == (["a", "b", "c"], 400, "uV")
    assert_array_equal(found["data"], DATA * 2)


def test_matlab_73():
    found = emg("convert", matlab_73()).npz
    assert (found["columns"].tolist(), found["fs"]) == (["FCR", "ECU", "Röd"], 500)
    assert (found["data"].tolist(), labels_of(found)) == (DATA.tolist(), CUES.astype(str).tolist())


@pytest.mark.parametrize("make", [lambda: xlsx({"a": ROWS}), c3d, acq, opensignals, matlab_73])
def test_a_file_that_is_cut_off_gets_one_line(make):
    content = make()
    refused("convert", "stdin", "cut off", stdin=content[: len(content) * 2 // 3])


def test_sizes_are_checked_before_anything_is_unpacked():
    refused("convert", "limit", stdin=xlsx({"a": " " * (40 << 20)}))
    far_apart = '<row r="1"><c r="A1"><v>1</v></c></row><row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'
    if sys.platform == "linux":
        refused("convert", "limit", stdin=xlsx({"a": far_apart}))
    with pytest.importorskip("h5py").File("a.h5", "w") as file:
        file.create_dataset("emg", (10**9, 8), "f8", chunks=True)
    refused("convert a.h5", "limit")


def crash(_path, _name):
    os.abort()


def test_a_parser_that_crashes_gets_one_line():
    Path("a").write_text("a")
    with pytest.raises(EmgError, match=r"^a: the file is damaged or cut off \(reading it crashes"):
        isolated.unpacked(crash, ByteSource.open("a"), "file")


def test_a_missing_library_is_named_with_its_extra(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    refused("convert", "HDF5", "h5py", 'pip install "emgcli[lab]"', stdin=b"\x89HDF" + bytes(600))


def test_the_help_lists_every_format():
    text = emg("convert --help").text
    assert all(suffix in text for each in FORMATS if each.reader for suffix in each.suffixes)


RECORDS = [{"t": row / 200, "emg": values, "pose": "fist"} for row, values in enumerate(DATA.tolist())]
JSONS = {
    "groups": json.dumps(
        {"emg": {"frequency": 200, "data": DATA.tolist()}, "imu": {"frequency": 50, "data": [{"gyro": [1, 2]}] * 150}}
    ),
    "indented": json.dumps({"fs": 200, "signal": DATA.T.tolist()}, indent=1),
    "after blank lines": "\n \n" + json.dumps({"fs": 200, "emg": DATA.tolist()}, indent=1).replace("\n", "\n \n", 1),
    "records": json.dumps(RECORDS),
    "lines": "".join(json.dumps(record) + "\n" for record in RECORDS),
    "vectors": "\ufeff"
    + json.dumps({"info": {"samplingFrequencyInHertz": 200}} | {f"ch{n}": DATA[:, n].tolist() for n in range(3)}),
}


@pytest.mark.parametrize("shape", JSONS)
def test_json(shape):
    found = emg("convert", JSONS[shape].encode()).npz
    assert (found["data"].tolist(), found["fs"]) == (DATA.tolist(), 200)


def test_json_that_is_wrong():
    refused("convert", "JSON is damaged", stdin=JSONS["groups"][:900].encode())
    refused("convert", "differ in length", stdin=JSONS["groups"].replace("[[", "[[1, ").encode())
    refused("convert", "--fs", stdin=JSONS["groups"].replace('"frequency": 200, ', "").encode())
    refused("convert --fs 9", "row 2", stdin=b'{"emg": [1, null, 3]}')
    refused("convert --fs 9", "row 2", stdin=b'{"a": [1, "n/a", 3], "b": [3, 1, 2]}')
    refused("convert --fs 9", "row 2", stdin='{"a": [[1, 5], ["n/a", 2], [3, 1]]}'.encode("utf-16"))


def packed_212(samples):
    first, second = (samples.ravel()[start::2] & 0xFFF for start in (0, 1))
    return np.column_stack([first & 255, first >> 8 | second >> 8 << 4, second & 255]).astype("u1")


@pytest.mark.parametrize(
    ("form", "stored"),
    [(16, DATA.astype("<i2")), (61, DATA.astype(">i2")), (80, (DATA + 128).astype("u1")), (212, packed_212(DATA))],
)
def test_wfdb(form, stored):
    stored.tofile("a.dat")
    lines = [
        f"a.dat {form} 50(10)/uV 12 0 0 {DATA[:, n].sum()} 0 {name}"
        for n, name in enumerate(["EMG left", "ECG", "EMG right"])
    ]
    Path("a.hea").write_text("\n".join(["# made up", "a 3 2048 600", *lines]))
    for name in ("a.hea", "a.dat"):
        result = emg(f"convert {name}")
        assert (result.npz["columns"].tolist(), result.npz["fs"]) == (["EMG left", "EMG right"], 2048)
        assert_allclose(result.npz["data"], (DATA[:, ::2] - 10) / 50)
        assert "warning" not in result.stderr
    Path("a.dat").write_bytes(stored.tobytes()[:-90])
    refused("convert a.hea", "cut off")
    Path("a.dat").write_bytes(bytes(9) + stored.tobytes()[9:])
    assert "checksum" in emg("convert a.hea --skip-bad").stderr


def test_wfdb_that_is_not_read():
    refused("convert", "WFDB", ".hea", stdin=b"a 1 4000 400\na.dat 16 100/mV 16 0 0 0 0 EMG\n")
    for text, phrase in (
        ("a/2 1 360 9\nb 4\nc 5", "segments"),
        ("a 1 360\na.dat 516", "format 516"),
        ("a 1 360\nb.dat 16", "b.dat"),
    ):
        Path("a.hea").write_text(text)
        refused("convert a.hea", phrase)


@pytest.mark.parametrize("version", ["4", "5"])
def test_labchart_in_matlab(version):
    # Two blocks of two channels and a slow third, which is off in the second.
    parts = [DATA[:400, 0], DATA[:400, 1], np.arange(40), DATA[400:, 0], DATA[400:, 1]]
    arrays = {
        "data": np.concatenate(parts)[None].astype("i2"),
        "datastart": [[1, 841], [401, 1041], [801, -1]],
        "dataend": [[400, 1040], [800, 1240], [840, -1]],
        "samplerate": [[1000, 1000], [1000, 1000], [100, 0]],
        "scaleunits": np.full((3, 2), 0.5),
        "titles": np.array(["Biceps ", "Triceps", "Grip   "]),
    }
    savemat("a.mat", arrays, format=version)
    found = emg("convert a.mat --target-column Grip").npz
    assert (found["columns"].tolist(), found["fs"]) == (["Biceps", "Triceps"], 1000)
    assert_array_equal(found["data"], DATA[:, :2] / 2)
    assert_array_equal(found["targets"][:, 0], [*np.arange(400) // 10 / 2, *[np.nan] * 200])
    assert [each["end"] for each in found["meta"]["recordings"]] == [400, 600]
    assert "left out block 2" in emg("convert a.mat --columns 3").stderr


def test_biopac_in_matlab():
    savemat(
        "a.mat", {"data": DATA, "isi": 0.5, "isi_units": "ms", "labels": ["a", "b", "c"], "units": ["mV", "kg", "mV"]}
    )
    found = emg("convert a.mat").npz
    assert (found["columns"].tolist(), found["fs"], found["meta"]["units"]) == (["a", "c"], 2000, "mV")


def test_shimmers_in_matlab():
    arrays = {}
    for device, rate in (("Shimmer_1A", 1000), ("Shimmer_2B", 500)):
        arrays[f"{device}_TimestampSync_Unix_CAL"] = 1.7e12 + np.arange(600) * 1000 / rate
        arrays |= {f"{device}_EMG_CH{n}_24BIT_CAL": DATA[:, n] for n in (1, 2)}
    savemat("a.mat", arrays)
    found = emg("convert a.mat --variable Shimmer_2B_EMG_CH1_24BIT_CAL,Shimmer_2B_EMG_CH2_24BIT_CAL").npz
    assert (found["data"].tolist(), found["fs"]) == (DATA[:, 1:].tolist(), 500)
