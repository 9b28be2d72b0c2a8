"""Made-up files of format version 3. They are never made again: every later release must read them as they are."""

import hashlib
from itertools import groupby

import pytest

from support import ROOT, emg, load

V3 = ROOT / "tests" / "format-v3"


def test_the_files_are_untouched():
    content = b"".join(path.read_bytes() for path in sorted(V3.iterdir()))
    assert hashlib.sha256(content).hexdigest() == "e03e07f271d0221873445c5ea43392b4bb9cd510778de36d5ed9f18c3dc91e72"


@pytest.mark.parametrize(("name", "flags"), [("steady", "--steady"), ("adapt", "--steady --adapt")])
def test_a_model_rejects_as_it_did(name, flags):
    model = load(V3 / "model-rejecting.npz")
    assert model["meta"]["version"] == 3 and len(model["other_rows"])
    expected = emg(f"convert {V3}/predictions-{name}.csv").rows
    found = emg(f"predict {V3}/model-rejecting.npz {V3}/raw.npz {flags}").rows
    assert len(found) == len(expected) > 200
    for row, stored in zip(found, expected, strict=True):
        # Only plain predictions are promised to stay the same; these may improve.
        assert name == "adapt" or float(row["confidence"]) == pytest.approx(float(stored["confidence"]), abs=2e-4)
        assert (row["start"], row["label"]) == (stored["start"], stored["label"])
    commands = [[name for name, _ in groupby(row["predicted"] for row in rows)] for rows in (found, expected)]
    assert commands[0] == commands[1]


@pytest.mark.parametrize("name", ["events.npz", "events-piped.npz"])
def test_events_keep_their_times(name):
    arrays = emg(f"convert {V3 / name}").npz
    (recording,) = arrays["meta"]["recordings"]
    events = [(event["time"], event["name"]) for event in recording["events"]]
    assert events == [(0.25, "strike"), (0.625, "off"), (1.5, "strike")] and recording["start_time"] == 2
    assert arrays["segments"].tolist() == [[15, 45], [140, 170]]
    assert arrays["meta"]["history"][-1]["around"] == [-0.1, 0.2]


def test_a_model_of_whole_segments_names_each():
    assert load(V3 / "model-whole.npz")["meta"]["version"] == 3
    rows = emg(f"segment --method labels --rest rest,other_movement {V3}/raw.npz | predict {V3}/model-whole.npz").rows
    assert [row["predicted"] for row in rows] == ["fist", "pinch", "open"]


def test_a_model_scales_and_renames_its_input():
    assert load(V3 / "model-scaled.npz")["meta"]["version"] == 3
    found = emg(f"predict {V3}/model-scaled.npz {V3}/raw.npz").rows
    expected = emg(f"convert {V3}/predictions-scaled.csv").rows
    assert [row["predicted"] for row in found] == [row["predicted"] for row in expected]
    assert {"fist", "pinch", "open"} < {row["predicted"] for row in found}


def test_a_discrete_model_gives_the_events_that_it_did():
    expected = emg(f"convert {V3}/predictions-discrete.csv").rows
    found = emg(f"predict {V3}/model-discrete.npz {V3}/raw-discrete.npz").rows
    assert sum(row["event"] == "1" for row in found) == 4
    for row, stored in zip(found, expected, strict=True):
        assert float(row.pop("confidence")) == pytest.approx(float(stored.pop("confidence")), abs=2e-4)
        assert row == stored
