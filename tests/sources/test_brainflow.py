"""`record --brainflow`, with the real BrainFlow: its synthetic board, and its Cyton driver against an emulator."""

import sys

import numpy as np
import pytest

from emulators import Cyton
from support import emg, refused

pytest.importorskip("brainflow")


def test_the_synthetic_board_by_any_spelling():
    for name in ("Synthetic", "SYNTHETIC_BOARD"):
        result = emg(f"record --brainflow {name} --duration 20samples")
        assert result.npz["data"].shape == (20, 16) and result.npz["fs"] == 250 and result.npz["meta"]["units"] == "uV"
        assert result.npz["meta"]["history"][0]["board"] == "synthetic" and "no losses" in result.stderr


def test_the_packet_counter_shows_losses_across_its_wrap():
    samples, lost = np.random.default_rng(0).integers(-(2**22), 2**22, (3000, 8)), [20, *range(250, 262)]
    with Cyton(samples, 2000, lose=lost) as board:
        npz = emg(f"record --brainflow cyton --port {board.path} --columns 2-3 --duration 300samples").npz
    np.testing.assert_allclose(npz["data"], np.delete(samples, lost, axis=0)[:300, 1:3] * Cyton.MICROVOLTS, rtol=1e-12)
    assert npz["columns"].tolist() == ["ch2", "ch3"]
    assert [(gap["sample"], gap["missing"]) for gap in npz["meta"]["gaps"]] == [(20, 1), (249, 12)]


def test_what_it_cannot_do(monkeypatch):
    refused("record --brainflow cytn", "did you mean cyton", status=2)
    refused("record --brainflow playback_file", "no EMG channels", status=2)
    refused("record --brainflow synthetic --fs 200", "250 Hz", status=2)
    refused("record --brainflow cyton", "need --port")
    refused("record --brainflow cyton --port ./missing", "cannot start cyton", "emg devices")
    monkeypatch.setitem(sys.modules, "brainflow.board_shim", None)
    refused("record --brainflow synthetic", 'pip install "emgcli[brainflow]"')


def with_counter(monkeypatch, name, counts):
    """Stands in for a board's driver, whose rows come a few at a time with this counter."""
    from brainflow.board_shim import BoardShim

    table = np.random.default_rng(0).normal(size=(20, len(counts)))
    table[0] = counts
    pieces = np.array_split(table, 37, axis=1)
    for method in ("prepare_session", "start_stream", "stop_stream", "release_session"):
        monkeypatch.setattr(BoardShim, method, lambda _: None)
    monkeypatch.setattr(BoardShim, "get_board_data_count", lambda _: len(pieces))
    monkeypatch.setattr(BoardShim, "get_board_data", lambda _: pieces.pop(0))
    meta = emg(f"record --brainflow {name} --duration {len(counts)}samples").npz["meta"]
    return meta["units"], [(gap["sample"], gap["missing"]) for gap in meta["gaps"]]


def test_a_gforce_gives_counts_and_its_counter_shows_no_loss(monkeypatch):
    assert with_counter(monkeypatch, "gforce_dual", [count for count in range(300) if count % 3]) == ("counts", [])


@pytest.mark.parametrize(
    "turn", [[0, *np.repeat(range(101, 201), 2)], np.repeat(range(100, 200), 2), np.repeat(range(100), 2)]
)
def test_a_ganglion_loses_two_samples_with_each_packet(monkeypatch, turn):
    first = len(turn) % 2
    counts = np.delete(np.tile(turn, 3), first + np.r_[20:22, 60:66])
    assert with_counter(monkeypatch, "ganglion", counts) == ("uV", [(first + 20, 2), (first + 58, 6)])
