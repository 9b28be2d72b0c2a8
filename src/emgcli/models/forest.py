"""A random forest."""

from typing import Any

import numpy as np

from emgcli.models.base import Decision, Params, best_share
from emgcli.models.shapes import Arrays, Shapes
from emgcli.stream.types import Floats, Ints


def estimator(params: Params, rows: Floats) -> Any:
    from sklearn.ensemble import RandomForestClassifier

    return RandomForestClassifier()


def export(fitted: Any, rows: Floats, targets: Ints) -> Arrays:
    """All trees in one list of nodes. A leaf has children -1, and its `columns` entry is its row of `shares`."""
    trees = [estimator.tree_ for estimator in fitted.estimators_]
    roots = np.cumsum([0] + [tree.node_count for tree in trees[:-1]])
    children = np.concatenate([np.column_stack([tree.children_left, tree.children_right]) for tree in trees])
    leaf = children[:, 0] < 0
    children += np.repeat(roots, [tree.node_count for tree in trees])[:, None] * ~leaf[:, None]
    values = np.concatenate([tree.value.reshape(tree.node_count, -1) for tree in trees])[leaf]
    shares, share_of_leaf = np.unique(values, axis=0, return_inverse=True)
    columns = np.concatenate([tree.feature for tree in trees])
    columns[leaf] = share_of_leaf.ravel()
    thresholds = np.concatenate([tree.threshold for tree in trees])
    return {"roots": roots, "children": children, "columns": columns, "thresholds": thresholds, "shares": shares}


def decide(arrays: Arrays, rows: Floats) -> Decision:
    return best_share(mean_of_leaves(arrays, rows))


def mean_of_leaves(arrays: Arrays, rows: Floats) -> Floats:
    children, columns, thresholds = arrays["children"], arrays["columns"], arrays["thresholds"]
    rows = rows.astype(np.float32)  # as the trees were grown
    nodes = np.tile(arrays["roots"], len(rows))
    row_of = np.repeat(np.arange(len(rows)), len(arrays["roots"]))
    # Children come after their parent, which loading has checked, so this ends.
    moving = np.flatnonzero(children[nodes, 0] >= 0)
    while len(moving):
        at = nodes[moving]
        goes_right = rows[row_of[moving], columns[at]] > thresholds[at]
        nodes[moving] = at = children[at, goes_right.astype(int)]
        moving = moving[children[at, 0] >= 0]
    leaves = arrays["shares"][columns[nodes]].reshape(len(rows), len(arrays["roots"]), -1)
    return np.asarray(leaves.sum(axis=1) / len(arrays["roots"]))


def check(shapes: Shapes) -> None:
    check_trees(shapes)
    shapes.require("shares", (shapes.arrays["shares"] >= 0).all())


def check_trees(shapes: Shapes) -> None:
    nodes = len(shapes.floats("thresholds", "n"))
    shares = shapes.floats("shares", "leaves", "k")
    roots = shapes.ints("roots", "trees", below=nodes)
    shapes.require("roots", (np.diff(roots) > 0).all())
    children = shapes.ints("children", "n", 2, low=-1, below=nodes)
    leaf = children[:, 0] < 0
    shapes.require("children", (children > np.arange(nodes)[:, None])[~leaf].all())
    shapes.require("columns", (shapes.ints("columns", "n") < np.where(leaf, len(shares), shapes.sizes["d"])).all())
