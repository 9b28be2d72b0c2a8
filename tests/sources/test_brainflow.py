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
    refused("record --brainflow synthetic", "pip install 'emgcli[brainflow]'")
