"""Sample entropy of a long stretch is counted by ranks."""

import numpy as np
import pytest

from emgcli.features import matches, structure

from support import emg, save_signal

NOISE = np.random.default_rng(0).normal(size=1500)


@pytest.mark.parametrize("settings", ["", ":dimension=1", ":tolerance=0.01", ":tolerance=1"])
def test_ranks_give_the_same_values(monkeypatch, settings):
    # In the last channel, differences lie exactly on a tolerance of 1.
    ties = np.random.default_rng(0).permutation(np.repeat([0, -2, 2, -1, 1], [600, 100, 100, 350, 350]))
    path = save_signal("in.npz", np.column_stack([NOISE, np.rint(3 * NOISE), np.full(1500, 7), ties]))
    line = f"features -f sampen{settings} --whole {path}"
    by_lag = emg(line).stdout
    monkeypatch.setattr(structure, "_LONG_SAMPLES", 400)
    monkeypatch.delattr(matches, "by_lag")
    assert emg(line).stdout == by_lag


def test_a_long_wait_is_announced():
    # Constant channels, so that the test does not wait.
    result = emg(f"features -f sampen --whole {save_signal('in.npz', np.ones((150_000, 8)))}")
    assert "sampen over 150000 samples at once takes long" in result.stderr
    assert "takes long" not in emg(f"features -f sampen --whole {save_signal('in.npz', NOISE)}").stderr
