"""Files written by the first release. They are never made again: every later release must read them as they are."""

import hashlib

import numpy as np
import pytest

from support import ROOT, emg, load

V1 = ROOT / "tests" / "format-v1"
MODELS = ["rda", "lda", "qda", "nb", "knn", "svm", "rf", "mlp", "segments", "calibrated"]


def test_the_files_are_untouched():
    content = b"".join(path.read_bytes() for path in sorted(V1.iterdir()))
    assert hashlib.sha256(content).hexdigest() == "951538c47c8ace29356b1b9c981e7b00a68766ff17c5343de4b406f013db39f8"


@pytest.mark.parametrize("kind", ["signal", "features"])
@pytest.mark.parametrize("form", [".npz", "-piped.npz", ".csv"])
def test_streams_open_whole(kind, form):
    stored, read = load(V1 / f"{kind}.npz"), emg(f"convert {V1 / kind}{form}").npz
    for key in stored.keys() - {"meta"} - ({"fs", "times"} if (kind, form) == ("features", ".csv") else set()):
        np.testing.assert_array_equal(read[key], stored[key], err_msg=key)
    if form != ".csv":
        assert read["meta"].items() >= {key: value for key, value in stored["meta"].items() if key != "version"}.items()
        assert read["meta"]["gaps"] == [{"recording": 0, "sample": 300, "missing": 2, "reason": "lost packet"}]
    assert emg(f"convert --csv {V1 / kind}{form}").text == (V1 / f"{kind}.csv").read_text()


@pytest.mark.parametrize("file", [*(f"{name}.npz" for name in MODELS), "lda.csv"])
def test_models_predict_as_they_did(file):
    expected = emg(f"convert {V1}/predictions-{file[:-4]}.csv").rows
    found = emg(f"predict {V1}/model-{file} {V1}/raw.npz").rows
    assert len(found) == len(expected) >= 6
    for row, stored in zip(found, expected, strict=True):
        assert float(row.pop("confidence")) == pytest.approx(float(stored.pop("confidence")), abs=2e-4)
        assert row == stored


@pytest.mark.parametrize("name", MODELS)
def test_models_can_be_calibrated(name):
    emg(f"calibrate {V1}/model-{name}.npz {V1}/raw.npz -o new.npz")
    assert emg(f"predict new.npz {V1}/raw.npz | evaluate --json").json["accuracy"] > 0.9
