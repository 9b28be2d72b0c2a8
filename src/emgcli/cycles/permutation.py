"""Whether two groups of curves differ: a t-test at each point, corrected over the points by permutation.

Each permutation of the groups gives its largest |t| over the curve. A point's p is the share of those that reach its
own |t| (Nichols and Holmes, 2002).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from emgcli.stream.types import Floats

# The level of significance.
ALPHA = 0.05
# Up to so many permutations are all tried. Otherwise so many are drawn, of which one is the groups as they are.
PERMUTATIONS = 10_000
_SEED = 0
_BATCH_VALUES = 1 << 20
# Permutations that tie but for rounding must count as ties.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Comparison:
    t: Floats
    p: Floats
    # What p would be for the clearest possible difference.
    least_p: float


def paired_test(first: Floats, second: Floats) -> Comparison:
    """Both are people x points. A permutation swaps the two curves of some of the people."""
    differences, count = first - second, len(first)
    is_exact = 2**count <= PERMUTATIONS
    if is_exact:
        signs = np.array(list(product((1.0, -1.0), repeat=count)))
    else:
        signs = np.random.default_rng(_SEED).choice((1.0, -1.0), (PERMUTATIONS, count))
        signs[0] = 1
    squares = np.square(differences).sum(axis=0)

    def t_values(signs: Floats) -> Floats:
        mean = signs @ differences / count
        return _ratio(mean, (squares - count * mean**2) / (count - 1) / count)

    return _compared(t_values, signs, 2 if is_exact else 1)


def unpaired_test(first: Floats, second: Floats) -> Comparison:
    """Student's t, with a pooled variance. A permutation deals the curves out to the groups anew."""
    curves = np.vstack([first, second])
    # In two steps, so that equal values become exactly 0.
    curves -= curves[0].copy()
    curves -= curves.mean(axis=0)
    count, sizes = len(curves), len(first) * len(second)
    is_exact = math.comb(count, len(first)) <= PERMUTATIONS
    if is_exact:
        choices = np.array(list(combinations(range(count), len(first))))
        in_first = np.zeros((len(choices), count), bool)
        np.put_along_axis(in_first, choices, True, axis=1)
    else:
        given = np.arange(count) < len(first)
        in_first = np.random.default_rng(_SEED).permuted(np.tile(given, (PERMUTATIONS, 1)), axis=1)
        in_first[0] = given
    squares = np.square(curves).sum(axis=0)

    def t_values(in_first: Floats) -> Floats:
        difference = in_first @ curves * count / sizes
        within = squares - difference**2 * sizes / count
        return _ratio(difference, within / (count - 2) * count / sizes)

    return _compared(t_values, in_first.astype(float), 2 if is_exact and len(first) == len(second) else 1)


def _compared(t_values: Callable[[Floats], Floats], permutations: Floats, ties: int) -> Comparison:
    """The first permutation is the groups as they are. So many `ties` always have its |t|, as mirror images do."""
    t = t_values(permutations[:1])[0]
    batch = max(_BATCH_VALUES // max(len(t), permutations.shape[1]), 1)
    parts = (permutations[at : at + batch] for at in range(0, len(permutations), batch))
    largest = np.sort(np.concatenate([np.abs(t_values(part)).max(axis=1) for part in parts]))
    below = np.searchsorted(largest, np.abs(t) * (1 - _ROUNDING))
    return Comparison(t, (len(largest) - below) / len(largest), ties / len(largest))


def _ratio(difference: Floats, variance: Floats) -> Floats:
    """0 where nothing differs, and infinite where only the groups do."""
    variance = np.where(variance > 1e-14 * difference**2, variance, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(difference == 0, 0, difference / np.sqrt(variance))
