"""k nearest neighbours."""

from typing import Any

import numpy as np

from emgcli.errors import EmgError, UsageError
from emgcli.models.base import Decision, Params, best_share
from emgcli.models.shapes import Arrays, Shapes
from emgcli.stream.types import Floats, Ints


def estimator(params: Params, rows: Floats) -> Any:
    from sklearn.neighbors import KNeighborsClassifier

    if params.get("metric", "minkowski") not in ("minkowski", "euclidean", "manhattan"):
        raise UsageError("knn takes the metrics euclidean, manhattan and minkowski")
    return KNeighborsClassifier(min(5, len(rows)), algorithm="brute")


def export(fitted: Any, rows: Floats, targets: Ints) -> Arrays:
    if fitted.n_neighbors > len(rows):
        raise EmgError(f"n_neighbors={fitted.n_neighbors} is more than the {len(rows)} training rows; lower it")
    return {
        "rows": rows,
        "half_norms": np.square(rows).sum(axis=1) / 2,
        "targets": targets,
        "class_rows": np.bincount(targets),
        "count": np.array(fitted.n_neighbors),
        "power": np.array({"euclidean": 2, "manhattan": 1}.get(fitted.metric, fitted.p), float),
        "by_distance": np.array(int(fitted.weights == "distance")),
    }


def decide(arrays: Arrays, rows: Floats) -> Decision:
    stored, count, power = arrays["rows"], int(arrays["count"]), float(arrays["power"])
    if power == 2:
        # A matrix product finds the candidates fast, but its rounding depends on how many rows there are.
        rough = rows @ stored.T
        np.subtract(arrays["half_norms"], rough, out=rough)
        # Row by row, since a second array of this size would go back to the system after each batch.
        limit = np.array([np.partition(each, count - 1)[count - 1] for each in rough])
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
            weights = (distances == 0).astype(float) if (distances == 0).any() else 1 / distances
        np.add.at(tally, arrays["targets"][candidates[nearest]], weights / weights.sum())
    return best_share(votes)


def check(shapes: Shapes) -> None:
    rows = shapes.floats("rows", "n", "d")
    shapes.floats("half_norms", "n")
    shapes.ints("targets", "n", below=shapes.sizes["k"])
    shapes.ints("class_rows", "k")
    shapes.ints("count", low=1, below=len(rows) + 1)
    shapes.require("power", float(shapes.floats("power")) > 0)
    shapes.ints("by_distance", below=2)
