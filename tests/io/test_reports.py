"""Small likenesses of public files that were once misread or refused, each against its row of expected.tsv."""

import csv

import numpy as np
import pytest

from support import DATA, emg, needs_data

pytestmark = needs_data

ROWS = [
    row | {"folder": table.parent}
    for table in sorted(DATA.glob("reports[23]/expected.tsv"))
    for row in csv.DictReader(table.read_text("utf-8").splitlines(), delimiter="\t")
]
SAME_SAMPLES = {"mean": -0.0007, "sd": 0.0457}
# What each row's note adds to its shape and rate.
NOTES = {
    "mat5-own-banner.mat": {"names": ["Muscle one", "Muscle two"], "unit": "uV"},
    "struct-3d-epochs.mat": {"recordings": 6, "labels": dict.fromkeys("abc", 120)},
    "trials-3d.mat": {"recordings": 20, "labels": dict.fromkeys("abcd", 320)},
    "cell-of-trials.mat": {"recordings": 6},
    "cell-of-vectors.mat": {"recordings": 3},
    "sliding-windows-3d.mat": {"says": "overlap"},
    "trial-per-row.mat": {"recordings": 5},
    "sidecar_emg.npy": {"labels": dict.fromkeys(("none", "rock", "paper"), 100)},
    "biometrics-angle.txt": {
        "names": ["M1", "M2", "M3", "M4"],
        "unit": "mV",
        "first": [-0.0087, -0.0245, -0.0233, -0.0006],
    },
    "biometrics-tail.txt": {"names": ["M1", "M2", "M3", "M4"], "unit": "mV"},
    "angle-by-name.csv": {"with fewer flags": ("--fs 1000", "--columns")},
    "myo-64-and-label.csv": {"with fewer flags": ("--fs 200 --label-column 65", "--samples-per-row")},
    "noraxon-one-signal.csv": {"unit": "uV"},
    "megawin.asc": {"names": ["One", "Two", "Three"], "unit": "uV", "first": [43, 47, 39]},
    "wfdb-lost-byte.hea": {"says": "checksum"},
    "bids_emg.edf": {"labels": {"fist": 100, "open": 150}},
    "edf-short-header.edf": {"says": "EDF is damaged"},
    "biometrics.log": {"says": "Biometrics log, which emg does not read; export it as text"},
    "printed-tuples.txt": {"first": [8, 0, -12, 3, 5, 7, -8, -6], "says": "times of arrival"},
    "stamp-and-list.txt": {"first": [8, 0, -12, 3, 5, 7, -8, -6], "says": "times of arrival"},
    "ninapro-long-restimulus.mat": {"onset": ("41", 60)},
    "epn612.json": {"recordings": 3, "labels": {"fist": 60, "open": 30}},
    "delsys-export.mat": {"names": ["One: EMG 1"], "says": "also has EMG at 1259.26 Hz"},
    "qualisys_a.tsv": {"names": ["A", "B", "C"], "first": [-0.3797, 1.0235, 0.296]},
    "otb-export.mat": {"names": [f"Biceps - GR08MM1305 ({number})" for number in range(1, 5)], "unit": "mV"},
    "fractional-rate.c3d": {"sd": 0.0304, "first": [0.0157, -0.0163, 0.0621, -0.0207]},
    "unsigned.c3d": SAME_SAMPLES,
    "negative-offset.c3d": SAME_SAMPLES,
    "latin1-unit.c3d": SAME_SAMPLES | {"unit": "uV"},
    "cell-2x3.mat": {"whole mean": 200},
    "two-clocks.csv": {"names": ["emg_ch1", "emg_ch2"]},
    "time-in-samples.csv": {"says": "give it with --fs"},
    "header-mostly-blank.csv": {"names": ["amplitude"], "first": [517]},
    "sweeps-in-columns.mat": {"recordings": 20, "noted with fewer flags": ("--fs 3000", "--axes time,trial")},
    "biopac-stim-and-rms.mat": {"names": ["Flexor", "Extensor"], "with fewer flags": ("", "--event-column")},
    "fingers_exg.csv": {"says": "--target-column"},
    "two-dof_emg.csv": {"says": "--target-column"},
    "two-streams.xdf": {"says": "right starts 0.4 s after left"},
}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"])
def test_every_row(row, monkeypatch):
    monkeypatch.chdir(row["folder"])
    note = dict(NOTES.get(row["file"], {}))
    result = emg(f"convert {row['file']} {row['options']}", status=int(row["rows"] == "-"))
    says = note.pop("says", "")
    assert says in result.stderr and "--raw" not in result.stderr and (says or "warning" not in result.stderr)
    if result.status:
        return
    found = result.npz
    data = found["data"]
    assert data.shape == (int(row["rows"]), int(row["channels"]))
    assert found["fs"] == pytest.approx(float(row["fs"]), rel=1e-5)
    if "with fewer flags" in note:
        flags, advice = note.pop("with fewer flags")
        assert advice in emg(f"convert {row['file']} {flags}").stderr.partition("warning")[2]
    if "noted with fewer flags" in note:
        flags, advice = note.pop("noted with fewer flags")
        assert advice in emg(f"convert {row['file']} {flags}").stderr
    labels = np.append(found["classes"], "")[found["labels"]].tolist() if "labels" in found else []
    if "onset" in note:
        label, first_row = note.pop("onset")
        assert labels.index(label) == first_row
    measured = {
        "names": found["columns"].tolist(),
        "unit": found["meta"]["units"],
        "recordings": len(found["meta"]["recordings"]),
        "labels": {label: labels.count(label) for label in set(labels) - {""}},
        "first": data[0].round(4).tolist(),
        "mean": data.mean().round(4),
        "whole mean": data.mean().round(),
        "sd": data.std().round(4),
    }
    note.setdefault("recordings", 1)
    assert {key: measured[key] for key in note} == note


def test_two_streams_line_up_as_the_warning_advises():
    for side in ("left", "right"):
        emg(f"convert {DATA}/reports3/two-streams.xdf --variable {side} -o {side}.npz")
    assert "cut left.npz with `emg convert --from 0.4s`" in emg("convert left.npz right.npz --join-channels").stderr
    emg("convert left.npz --from 0.4s -o cut.npz")
    joined = emg("convert cut.npz right.npz --join-channels")
    assert np.abs(joined.npz["data"]).argmax(axis=0).tolist() == [300, 300] and "apart" not in joined.stderr


@pytest.mark.parametrize("first", ["convert", "filter --hp 60"])
def test_a_heartbeat_is_named_until_it_is_removed(first):
    file = f"{DATA}/reports3/heartbeat-250hz.npy --fs 250"
    assert "--ecg" in emg(f"{first} {file} | segment --per-channel --list").stderr.partition("segment: warning")[2]
    result = emg(f"filter --ecg {file} | segment --per-channel --list")
    assert len(result.rows) == 3 and "warning" not in result.stderr
