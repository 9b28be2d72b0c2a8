"""Made-up files of format version 3. They are never made again: every later release must read them as they are."""

import hashlib

import pytest

from support import ROOT, emg, load

V3 = ROOT / "tests" / "format-v3"


def test_the_files_are_untouched():
    content = b"".join(path.read_bytes() for path in sorted(V3.iterdir()))
    assert hashlib.sha256(content).hexdigest() == "dd37ab98f93158f512c45275089bb144c0a0f588393415fe6a9a92b0a9b607fd"


@pytest.mark.parametrize(("name", "flags"), [("steady", "--steady"), ("adapt", "--steady --adapt")])
def test_a_model_rejects_as_it_did(name, flags):
    model = load(V3 / "model-rejecting.npz")
    assert model["meta"]["version"] == 3 and len(model["other_rows"])
    expected = emg(f"convert {V3}/predictions-{name}.csv").rows
    found = emg(f"predict {V3}/model-rejecting.npz {V3}/raw.npz {flags}").rows
    assert len(found) == len(expected) > 200
    for row, stored in zip(found, expected, strict=True):
        assert float(row.pop("confidence")) == pytest.approx(float(stored.pop("confidence")), abs=2e-4)
        assert row == stored
