"""Made-up files of format version 2. They are never made again: every later release must read them as they are."""

import hashlib

import numpy as np
import pytest

from support import ROOT, emg, load

V2 = ROOT / "tests" / "format-v2"
KINDS = ["signal", "features"]
FORMS = [".npz", "-piped.npz", ".csv", ".mat"]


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
