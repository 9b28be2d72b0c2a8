"""The majority vote over the last rows."""

import numpy as np

from emgcli.dsp.sums import window_sums
from emgcli.stream.types import Floats, Ints

MOST_VOTES = 10_000


class MajorityVote:
    """Over one unbroken run of rows."""

    def __init__(self, rows: int, classes: int) -> None:
        self._rows = rows
        # For each of the last rows: its probabilities, then a 1 for its winner. Zeros before the first row.
        self._recent = np.zeros((rows - 1, 2 * classes))

    def push(self, probabilities: Floats, winners: Ints) -> tuple[Floats, Ints]:
        """Each class's mean probability over the rows that voted, and the class that wins."""
        count, classes = probabilities.shape
        ballots = np.concatenate([self._recent, np.hstack([probabilities, np.eye(classes)[winners]])])
        self._recent = ballots[count:]
        totals = window_sums(ballots, self._rows, 1, count)
        votes = totals[:, classes:]
        means = totals[:, :classes] / votes.sum(axis=1, keepdims=True)
        return means, (votes + means / 2).argmax(axis=1)  # the probabilities only break ties
