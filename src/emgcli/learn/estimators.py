"""scikit-learn's estimators with emg's defaults, and what each has learnt as plain arrays."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from emgcli.errors import EmgError, UsageError
from emgcli.learn.inference import KERNELS, Arrays
from emgcli.stream.types import Floats, Ints

Params = dict[str, Any]


def lda(params: Params, rows: int) -> Any:
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    defaults = {} if params.get("solver") == "svd" else {"solver": "lsqr", "shrinkage": "auto"}
    return LinearDiscriminantAnalysis(**defaults)


def lda_arrays(fitted: Any, rows: Floats, targets: Ints) -> Arrays:
    weights, offsets = _with_first_class(fitted.coef_.T, fitted.intercept_)
    return {"weights": weights, "offsets": offsets}


@dataclass
class _RidgeCovariance:
    """What `reg_param` does, but also for a class with fewer rows than columns."""

    share: float

    def fit(self, rows: Floats) -> "_RidgeCovariance":
        covariance = np.atleast_2d(np.cov(rows, rowvar=False, bias=True))
        self.covariance_ = (1 - self.share) * covariance + self.share * np.eye(len(covariance))
        return self


def qda(params: Params, rows: int) -> Any:
    from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis

    share = params.get("reg_param", 0.1)
    if "solver" in params or "shrinkage" in params or not isinstance(share, int | float):
        return QuadraticDiscriminantAnalysis(solver="eigen")
    return QuadraticDiscriminantAnalysis(solver="eigen", covariance_estimator=_RidgeCovariance(share))


def qda_arrays(fitted: Any, rows: Floats, targets: Ints) -> Arrays:
    scalings = np.array(fitted.scalings_)
    return {
        "means": fitted.means_,
        "whiteners": np.array(fitted.rotations_) / np.sqrt(scalings)[:, None, :],
        "offsets": np.log(fitted.priors_) - np.log(scalings).sum(axis=1) / 2,
    }


def nb(params: Params, rows: int) -> Any:
    from sklearn.naive_bayes import GaussianNB

    return GaussianNB()


def nb_arrays(fitted: Any, rows: Floats, targets: Ints) -> Arrays:
    offsets = np.log(fitted.class_prior_) - np.log(fitted.var_).sum(axis=1) / 2
    return {"means": fitted.theta_, "precisions": 1 / fitted.var_, "offsets": offsets}


def knn(params: Params, rows: int) -> Any:
    from sklearn.neighbors import KNeighborsClassifier

    if params.get("metric", "minkowski") not in ("minkowski", "euclidean", "manhattan"):
        raise UsageError("knn takes the metrics euclidean, manhattan and minkowski")
    return KNeighborsClassifier(min(5, rows), algorithm="brute")


def knn_arrays(fitted: Any, rows: Floats, targets: Ints) -> Arrays:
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


def svm(params: Params, rows: int) -> Any:
    from sklearn.svm import SVC

    if params.get("kernel", "rbf") not in KERNELS:
        raise UsageError(f"svm takes the kernels {', '.join(KERNELS)}")
    return SVC(C=10)


def svm_arrays(fitted: Any, rows: Floats, targets: Ints) -> Arrays:
    count, vectors = len(fitted.classes_), fitted.support_vectors_
    # scikit-learn turns the signs round when there are two classes.
    sign = -1 if count == 2 else 1
    owners = np.repeat(np.arange(count), fitted.n_support_)
    duals = np.zeros((len(vectors), count))
    for owner in range(count):
        rivals = [rival for rival in range(count) if rival != owner]
        duals[np.ix_(owners == owner, rivals)] = np.abs(fitted.dual_coef_[:, owners == owner]).T
    intercepts = np.zeros((count, count))
    intercepts[np.triu_indices(count, 1)] = sign * fitted.intercept_
    named = {"scale": 1 / (rows.shape[1] * (rows.var() or 1)), "auto": 1 / rows.shape[1]}
    return {
        "vectors": vectors,
        "half_norms": np.square(vectors).sum(axis=1) / 2,
        "class_vectors": fitted.n_support_,
        "duals": duals,
        "intercepts": intercepts - intercepts.T,
        "kernel": np.array(fitted.kernel),
        "kernel_settings": np.array([named.get(fitted.gamma, fitted.gamma), fitted.coef0, fitted.degree], float),
    }


def rf(params: Params, rows: int) -> Any:
    from sklearn.ensemble import RandomForestClassifier

    return RandomForestClassifier()


def rf_arrays(fitted: Any, rows: Floats, targets: Ints) -> Arrays:
    """All trees in one list of nodes. A leaf has children -1, and its `columns` entry is its row of `shares`."""
    trees = [estimator.tree_ for estimator in fitted.estimators_]
    roots = np.cumsum([0] + [tree.node_count for tree in trees[:-1]])
    children = np.concatenate([np.column_stack([tree.children_left, tree.children_right]) for tree in trees])
    leaf = children[:, 0] < 0
    children += np.repeat(roots, [tree.node_count for tree in trees])[:, None] * ~leaf[:, None]
    values = np.concatenate([tree.value[:, 0] for tree in trees])[leaf]
    shares, share_of_leaf = np.unique(values, axis=0, return_inverse=True)
    columns = np.concatenate([tree.feature for tree in trees])
    columns[leaf] = share_of_leaf.ravel()
    thresholds = np.concatenate([tree.threshold for tree in trees])
    return {"roots": roots, "children": children, "columns": columns, "thresholds": thresholds, "shares": shares}


def mlp(params: Params, rows: int) -> Any:
    from sklearn.neural_network import MLPClassifier

    return MLPClassifier(max_iter=500)


def mlp_arrays(fitted: Any, rows: Floats, targets: Ints) -> Arrays:
    layers = list(zip(fitted.coefs_, fitted.intercepts_, strict=True))
    layers[-1] = _with_first_class(*layers[-1])
    arrays = {"activation": np.array(fitted.activation), "widths": np.array([len(bias) for _, bias in layers])}
    for number, (weights, offsets) in enumerate(layers):
        arrays |= {f"weights{number}": weights, f"offsets{number}": offsets}
    return arrays


def _with_first_class(weights: Floats, offsets: Floats) -> tuple[Floats, Floats]:
    """With two classes, scikit-learn keeps only the second's score."""
    if len(offsets) > 1:
        return weights, offsets
    return np.pad(weights, ((0, 0), (1, 0))), np.pad(offsets, (1, 0))


def fit_estimator(estimator: Any, name: str, params: Params, seed: int, rows: Floats, targets: Ints) -> Any:
    """Set the user's parameters and fit, with scikit-learn's complaints as emg's errors."""
    if "random_state" in estimator.get_params():
        estimator.set_params(random_state=seed)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return estimator.set_params(**params).fit(rows, targets)
    except (ValueError, TypeError, NotImplementedError) as error:
        reason = " ".join(str(error).split())
        if type(error).__name__ == "InvalidParameterError":
            raise UsageError(f"--param: {reason}") from error
        way_out = "check --param" if params else "give it more rows per class"
        raise EmgError(f"{name} cannot be fitted: {reason.rstrip('.')}; {way_out}, or try another -c") from error
