"""Made-up files of format version 4. They are never made again: every later release must read them as they are."""

import hashlib

import numpy as np
import pytest

from support import ROOT, emg, load

V4 = ROOT / "tests" / "format-v4"


def test_the_files_are_untouched():
    content = b"".join(path.read_bytes() for path in sorted(V4.iterdir()))
    assert hashlib.sha256(content).hexdigest() == "0bbbd65cfbe27b4354f6544439630a4cd2db7953ee6e24ea136046a377a45647"


def test_a_model_keeps_its_rest_and_its_mirrored_filter():
    assert load(V4 / "model-pause.npz")["meta"]["version"] == 4
    expected = emg(f"convert {V4}/predictions-pause.csv").rows
    found = emg(f"predict {V4}/model-pause.npz {V4}/raw.npz").rows
    assert len(found) == len(expected) > 40 and found[0]["rest_label"] == "pause"
    for row, stored in zip(found, expected, strict=True):
        assert float(row.pop("confidence")) == pytest.approx(float(stored.pop("confidence")), abs=2e-4)
        assert row == stored


def test_an_empty_latency_stays_empty():
    latencies = emg(f"convert {V4}/latency.npz").npz["data"][:, 2:]
    np.testing.assert_array_equal(latencies, load(V4 / "latency.npz")["data"][:, 2:])
    assert np.isnan(latencies).tolist() == [[True, True], [False, False]]


def test_a_blanked_signal_keeps_its_steps():
    text = " ".join(emg(f"info --methods {V4}/blanked-piped.npz").text.split())
    assert "From -10 to 20 ms" in text and "baseline (from -100 to -20 ms" in text and "1 segment" in text
