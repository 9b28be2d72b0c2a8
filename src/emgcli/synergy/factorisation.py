"""Non-negative matrix factorisation (NMF), the choice of its rank, and matching the synergies of several groups."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emgcli.stream.types import Floats

# On real strides, over half of the starts can end in a local minimum, and a few iterations show which.
_STARTS, _TRIAL_ITERATIONS, _FINALISTS, _MOST_ITERATIONS = 20, 25, 2, 500
# The starts compete on this many samples at most. The best then goes on for a few iterations on all of them.
_SAMPLES_FOR_STARTS, _ITERATIONS_ON_ALL = 10_000, 20
# Santuz et al. (2017): the mean squared error of a line through R² against the count.
_STRAIGHT = 1e-4
# The least cosine between the weights of one synergy in two groups. Unrelated synergies of walking reach about 0.5.
_SAME_SYNERGY = 0.6


@dataclass(frozen=True)
class Factors:
    """`activations @ weights` approximates the envelopes."""

    # Samples x synergies, in the unit of the envelopes.
    activations: Floats
    # Synergies x channels. Each row has length 1, unless the data leave that synergy empty.
    weights: Floats
    r2: float
    vaf: float


def most_synergies(channels: int) -> int:
    """Three quarters. As many as the channels would fit anything."""
    return min(round(0.75 * channels), channels - 1)


def factorise(envelopes: Floats, count: int) -> Factors:
    """The best of several seeded starts, for samples x channels of values from 0 up that are not all the same."""
    from sklearn.decomposition import NMF
    from sklearn.exceptions import ConvergenceWarning

    # So that neither the unit nor the channels' order changes what a seed gives.
    order, scale = np.argsort(envelopes.mean(axis=0), kind="stable"), envelopes.max()
    data = np.ascontiguousarray(envelopes[:, order] / scale)
    is_long = len(data) > _SAMPLES_FOR_STARTS
    # At random, since every nth sample could fall on the same few points of each cycle.
    few = np.random.default_rng(0).choice(data, _SAMPLES_FOR_STARTS, replace=False) if is_long else data
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        starts = [NMF(count, init="random", random_state=seed, max_iter=_TRIAL_ITERATIONS) for seed in range(_STARTS)]
        finalists = sorted(starts, key=lambda model: model.fit(few).reconstruction_err_)[:_FINALISTS]
        fits = [(model.set_params(max_iter=_MOST_ITERATIONS).fit_transform(few), model) for model in finalists]
        activations, best = min(fits, key=lambda fit: fit[1].reconstruction_err_)
        if is_long:
            guess = np.maximum(data @ np.linalg.pinv(best.components_), 0)
            on_all = NMF(count, init="custom", max_iter=_ITERATIONS_ON_ALL)
            activations = on_all.fit_transform(data, W=guess, H=best.components_)
            best = on_all
    squared_error = np.square(data - activations @ best.components_).sum()
    lengths = np.linalg.norm(best.components_, axis=1)
    weights = best.components_ / np.where(lengths > 0, lengths, 1)[:, None]
    return Factors(
        activations=activations * lengths * scale,
        weights=weights[:, np.argsort(order)],
        r2=float(1 - squared_error / np.square(data - data.mean()).sum()),
        vaf=float(1 - squared_error / np.square(data).sum()),
    )


def straight_from(r2: Sequence[float]) -> int:
    """The smallest count from which R² against the count is a straight line. The last two points always are."""
    for first in range(len(r2) - 2):
        rest, counts = np.array(r2[first:]), np.arange(first, len(r2))
        line = np.polyval(np.polyfit(counts, rest, 1), counts)
        if np.square(rest - line).mean() <= _STRAIGHT:
            return first + 1
    return max(len(r2) - 1, 1)


def matched(weights_of_groups: Sequence[Floats]) -> list[list[int]]:
    """For each synergy of each group, a number from 0 that the most similar synergies of the other groups share.

    The first of the groups with the most synergies keeps its order. A synergy that is like no other gets a new number.
    """
    from scipy.optimize import linear_sum_assignment

    numbers: list[list[int]] = [[] for _ in weights_of_groups]
    # For each number, the sum of the weights that have it.
    sums = np.empty((0, weights_of_groups[0].shape[1]))
    for group in sorted(range(len(numbers)), key=lambda group: -len(weights_of_groups[group])):
        weights = weights_of_groups[group]
        cosines = weights @ sums.T / np.maximum(np.linalg.norm(sums, axis=1), 1e-300)
        pairs = zip(*linear_sum_assignment(cosines, maximize=True), strict=True)
        partners = {int(own): int(known) for own, known in pairs if cosines[own, known] >= _SAME_SYNERGY}
        for own, synergy in enumerate(weights):
            if own in partners:
                sums[partners[own]] += synergy
            else:
                partners[own] = len(sums)
                sums = np.vstack([sums, synergy])
            numbers[group].append(partners[own])
    return numbers
