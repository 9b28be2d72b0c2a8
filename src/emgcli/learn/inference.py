"""Each classifier's decision from its stored arrays, with NumPy alone.

A function takes the arrays and scaled rows. It gives a score per class, higher for likelier, and the class
that wins, which is scikit-learn's choice.
"""

from collections.abc import Callable

import numpy as np

from emgcli.stream.types import Array, Floats, Ints

Arrays = dict[str, Array]
Decision = tuple[Floats, Ints]

KERNELS = ("linear", "poly", "rbf", "sigmoid")
ACTIVATIONS: dict[str, Callable[[Floats], Floats]] = {
    "identity": lambda values: values,
    "logistic": lambda values: 0.5 + 0.5 * np.tanh(values / 2),
    "relu": lambda values: np.maximum(values, 0),
    "tanh": np.tanh,
}
# No vote is not quite no chance.
_LEAST_SHARE = 0.02


def linear(arrays: Arrays, rows: Floats) -> Decision:
    return _best(rows @ arrays["weights"] + arrays["offsets"])


def mahalanobis(deviations: Floats, whiteners: Floats) -> Floats:
    """From classes x rows x columns of deviations, each row's squared distance from each class."""
    whitened = deviations @ whiteners
    return np.asarray(np.einsum("knd,knd->nk", whitened, whitened))


def quadratic(arrays: Arrays, rows: Floats) -> Decision:
    return _best(arrays["offsets"] - mahalanobis(rows - arrays["means"][:, None], arrays["whiteners"]) / 2)


def naive_bayes(arrays: Arrays, rows: Floats) -> Decision:
    distances = np.square(rows[:, None] - arrays["means"]) * arrays["precisions"]
    return _best(arrays["offsets"] - distances.sum(axis=2) / 2)


def neighbours(arrays: Arrays, rows: Floats) -> Decision:
    stored, count, power = arrays["rows"], int(arrays["count"]), float(arrays["power"])
    if power == 2:
        # A matrix product finds the candidates fast, but its rounding depends on how many rows there are.
        rough = arrays["half_norms"] - rows @ stored.T
        limit = np.partition(rough, count - 1, axis=1)[:, count - 1]
        slack = 1e-9 * (1 + np.abs(limit) + np.square(rows).sum(axis=1))
        near = rough <= (limit + slack)[:, None]
    else:
        near = np.ones((len(rows), len(stored)), bool)
    votes = np.zeros((len(rows), len(arrays["class_rows"])))
    for row, tally, candidates in zip(rows, votes, map(np.flatnonzero, near), strict=True):
        distances = (np.abs(stored[candidates] - row) ** power).sum(axis=1) ** (1 / power)
        nearest = np.argsort(distances, kind="stable")[:count]
        distances = distances[nearest]
        weights = np.ones(len(nearest))
        if arrays["by_distance"]:
            weights = (distances == 0) * 1.0 if (distances == 0).any() else 1 / distances
        np.add.at(tally, arrays["targets"][candidates[nearest]], weights / weights.sum())
    return _best_share(votes)


def support_vectors(arrays: Arrays, rows: Floats) -> Decision:
    vectors, kernel = arrays["vectors"], arrays["kernel"].item()
    gamma, coef0, degree = arrays["kernel_settings"].tolist()
    likeness = rows @ vectors.T
    if kernel == "rbf":
        likeness = np.exp(2 * gamma * (likeness - arrays["half_norms"] - np.square(rows).sum(axis=1)[:, None] / 2))
    elif kernel == "poly":
        likeness = (gamma * likeness + coef0) ** int(degree)
    elif kernel == "sigmoid":
        likeness = np.tanh(gamma * likeness + coef0)
    # margins[row, i, j] is how far class i is preferred to class j.
    count = len(arrays["intercepts"])
    edges = np.concatenate([[0], arrays["class_vectors"].cumsum()])
    halves = [likeness[:, edges[i] : edges[i + 1]] @ arrays["duals"][edges[i] : edges[i + 1]] for i in range(count)]
    own = np.stack(halves, axis=1)
    margins = own - own.swapaxes(1, 2) + arrays["intercepts"]
    upper = np.triu(np.ones((count, count), bool), 1)
    votes = ((margins > 0) | ((margins == 0) & upper.T)).sum(axis=2)
    margins[:, range(count), range(count)] = np.inf
    return margins.min(axis=2), votes.argmax(axis=1)


def forest(arrays: Arrays, rows: Floats) -> Decision:
    children, columns, thresholds = arrays["children"], arrays["columns"], arrays["thresholds"]
    rows = rows.astype(np.float32)  # as the trees were grown
    nodes = np.tile(arrays["roots"], len(rows))
    row_of = np.repeat(np.arange(len(rows)), len(arrays["roots"]))
    # Children come after their parent, which loading has checked, so this ends.
    moving = np.flatnonzero(children[nodes, 0] >= 0)
    while len(moving):
        at = nodes[moving]
        nodes[moving] = at = children[at, (rows[row_of[moving], columns[at]] > thresholds[at]) * 1]
        moving = moving[children[at, 0] >= 0]
    leaves = arrays["shares"][columns[nodes]].reshape(len(rows), len(arrays["roots"]), -1)
    return _best_share(leaves.sum(axis=1) / len(arrays["roots"]))


def perceptron(arrays: Arrays, rows: Floats) -> Decision:
    layers = len(arrays["widths"])
    for layer in range(layers):
        rows = rows @ arrays[f"weights{layer}"] + arrays[f"offsets{layer}"]
        if layer < layers - 1:
            rows = ACTIVATIONS[arrays["activation"].item()](rows)
    return _best(rows)


def _best(scores: Floats) -> Decision:
    return scores, scores.argmax(axis=1)


def _best_share(shares: Floats) -> Decision:
    return np.log(shares + _LEAST_SHARE), shares.argmax(axis=1)
