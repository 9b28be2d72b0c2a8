"""Made-up files of format version 2. They are never made again: every later release must read them as they are."""

import hashlib

import numpy as np
import pytest

from support import ROOT, emg, load

V2 = ROOT / "tests" / "format-v2"
KINDS = ["signal", "features"]
FORMS = [".npz", "-piped.npz", ".csv", ".mat"]
MODELS = ["automatic", "narrowed", "regression"]


def test_the_streams_are_untouched():
    content = b"".join((V2 / f"{kind}{form}").read_bytes() for kind in KINDS for form in FORMS)
    assert hashlib.sha256(content).hexdigest() == "a58b9f0d8326cfb2b3be0a9938a365ed37432433ae07418805f12db40ba25b66"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", FORMS)
def test_streams_open_whole(kind, form):
    stored, read = load(V2 / f"{kind}.npz"), emg(f"convert {V2 / kind}{form}").npz
    assert stored["target_names"].tolist() == ["force", "angle"] and np.isnan(stored["targets"]).any()
    for key in stored.keys() - {"meta"} - ({"fs"} if (kind, form) == ("features", ".csv") else set()):
        np.testing.assert_array_equal(read[key], stored[key], err_msg=key)
    assert read["meta"]["version"] == 2
    if form != ".csv":
        assert read["meta"] == stored["meta"]
    assert emg(f"convert --csv {V2 / kind}{form}").text == (V2 / f"{kind}.csv").read_text()


def test_the_models_are_untouched():
    files = ["raw.npz", *(f"model-{name}.npz" for name in MODELS), *(f"predictions-{name}.csv" for name in MODELS)]
    content = b"".join((V2 / file).read_bytes() for file in files)
    assert hashlib.sha256(content).hexdigest() == "82b8f8141915d6f9d91168f19cf58dbdfebc4ce2f99191b822fe88116c07b2e1"


@pytest.mark.parametrize("name", MODELS)
def test_models_predict_as_they_did(name):
    assert load(V2 / f"model-{name}.npz")["meta"]["version"] == 2
    expected = emg(f"convert {V2}/predictions-{name}.csv").rows
    found = emg(f"predict {V2}/model-{name}.npz {V2}/raw.npz").rows
    assert len(found) == len(expected) > 30
    number = "predicted_force" if name == "regression" else "confidence"
    for row, stored in zip(found, expected, strict=True):
        assert float(row.pop(number)) == pytest.approx(float(stored.pop(number)), abs=2e-4)
        assert row == stored


def test_a_stored_model_keeps_its_transitions():
    assert "transitions_start" in load(V2 / "model-automatic.npz")
    rows = emg(f"predict {V2}/model-automatic.npz {V2}/raw.npz --steady").rows
    commands = [row for row in rows if row["predicted"] != "rest"]
    assert len(commands) > 5 and all(row["predicted"] == row["label"] for row in commands)
