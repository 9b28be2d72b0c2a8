"""Telling a row per burst from a row per window."""

import numpy as np
import pytest

from emgcli.sinks.mapping.bursts import BurstWatch
from emgcli.stream.types import Block, Recording

from emulators import Listener
from support import emg


def verdicts(rows):
    """Whether the rows count as bursts after each has come, and at the end."""
    watch, found = BurstWatch(), []
    for start, end, *name in rows:
        watch.see(Block(Recording(*name or ["a"]), np.ones((1, 1)), times=np.array([[start, end, np.nan]])))
        found.append(watch.per_burst())
    return [*found, watch.per_burst(ended=True)]


@pytest.mark.parametrize(
    ("rows", "first_said"),
    [
        ([(2.1, 4.3), (6.0, 7.9), (10.2, 12.2)], 1),
        ([(2.1, 2.5), (6.0, 6.7)], 1),
        ([(0, 2), (2, 5), (5, 7)], 1),
        ([(2, 4), (6, 8), (10, 12), (14, 16)], 2),
        ([(2, 3.1, "trial1"), (2.2, 3.6, "trial2")], 1),
        ([(2.1, 4.3)], 1),
    ],
    ids=["detected", "short", "touching", "cued", "one to a recording", "only one"],
)
def test_bursts_are_found(rows, first_said):
    assert verdicts(rows) == [False] * first_said + [True] * (len(rows) + 1 - first_said)


@pytest.mark.parametrize(
    ("starts", "length"),
    [
        ([0, 0.05, 0.1], 0.25),
        ([0, 3, 6, 9], 3),
        ([0, 5, 10, 15], 2),
        ([2.1, 2.15, 6.4, 6.45], 0.25),
        ([2.1, 6.4, 9.3, 12.7], 0.25),
        ([2.1, 9.3, 9.35, 15, 20, 25], 1.5),
        ([2.1, 4.1, 9.3, 15], 2),
        ([0, 0, 0], 0),
        ([], 0),
    ],
    ids=["plain", "long", "sparse", "gated", "gated, lone", "gated, long", "gated, touching", "no times", "no rows"],
)
def test_windows_are_no_bursts(starts, length):
    assert not any(verdicts([(start, start + length) for start in starts]))


@pytest.mark.parametrize(
    ("steps", "said"),
    [
        ("segment | features -f mav", True),
        ("segment | features -f mav --per window", False),
        ("features -f mav --window 2s --step 2s", False),
    ],
)
def test_send_says_so_of_a_real_model(raw, steps, said):
    emg(f"filter --hp 10 {raw} | {steps} | train -c lda -o model.npz")
    with Listener() as receiver:
        result = emg(f"predict model.npz {raw} | send --serial {receiver.path} --map fist=F")
    assert result.stderr.count("only after the gesture has ended") == said
