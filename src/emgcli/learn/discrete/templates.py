"""A Student's t distribution over trajectories for each gesture, and a few more for all that is no gesture.

The background has one for rest and for the beginnings and ends of gestures, and up to four for other movement.
"""

from dataclasses import dataclass, replace

import numpy as np

from emgcli.learn.discrete.trajectory import KNEE, OFFSETS, Trajectory
from emgcli.learn.groups import by_appearance, contiguous_blocks
from emgcli.learn.table import columns_of
from emgcli.models.base import mahalanobis, whitening
from emgcli.models.shapes import Arrays, Shapes
from emgcli.stream.types import Bools, Floats, Ints

DEGREES_OF_FREEDOM = 10.0
# The share of a gesture's covariance that is its own; the rest is the mean over all gestures.
_GESTURE_SHARE = 0.4
# Added to the variances, in units of their mean: for the amplitudes, and for the other columns.
_RIDGE_OF_AMPLITUDES, _RIDGE = 0.2, 1.5
# The standard deviation of the log amplitude that is allowed for a harder or softer gesture, and for the background.
_EFFORT, _BACKGROUND_EFFORT = 0.2, 0.3
# The arm may be busy just before a gesture. This share of such variance is allowed from so many seconds before its
# centre, and in full from the second figure.
_LEAD_IN_SHARE, _LEAD_IN_SECONDS = 0.1, (0.2, 0.5)
_MOST_PARTS, _LEAST_VECTORS_PER_PART = 4, 200
# The log likelihood ratio that an event needs, with and without other movement to learn from. Where few channels
# give low ratios, it is at most a share of the median ratio of held-out gestures.
_THRESHOLD, _THRESHOLD_WITHOUT_OTHER, _MOST_OF_MEDIAN = 10.0, 15.0, 0.5
FOLDS = 5


@dataclass(frozen=True)
class Templates:
    # The gestures, and then the parts of the background.
    means: Floats
    whiteners: Floats
    log_scales: Floats
    gestures: int
    threshold: float = 0.0
    # The median squared distance of a held-out gesture from its template.
    typical_distance: float = 1.0

    @classmethod
    def of(cls, means: Floats, covariances: Floats, gestures: int) -> "Templates":
        whiteners, log_scales = whitening(covariances)
        return cls(means, np.triu(whiteners), log_scales, gestures)

    @property
    def covariances(self) -> Floats:
        return np.asarray(np.linalg.inv(self.whiteners @ self.whiteners.swapaxes(1, 2)))

    def compare(self, vectors: Floats) -> tuple[Floats, Floats]:
        """Vectors x gestures: the log likelihood ratio against the background, and the squared distance."""
        distances = mahalanobis(vectors - self.means[:, None], self.whiteners)
        exponent = (DEGREES_OF_FREEDOM + vectors.shape[1]) / 2
        scores = self.log_scales - exponent * np.log1p(distances / DEGREES_OF_FREEDOM)
        ratios = scores[:, : self.gestures] - scores[:, self.gestures :].max(axis=1, keepdims=True)
        return ratios, distances[:, : self.gestures]

    def arrays(self) -> Arrays:
        return {key: np.asarray(value) for key, value in vars(self).items() if key != "gestures"}

    @classmethod
    def checked(cls, shapes: Shapes, gestures: int, width: int) -> "Templates":
        means, whiteners = shapes.floats("means", "t", width), shapes.floats("whiteners", "t", width, width)
        threshold, typical = float(shapes.floats("threshold")), float(shapes.floats("typical_distance"))
        shapes.require("means", len(means) > gestures)
        shapes.require("whiteners", (np.einsum("kii->ki", whiteners) > 0).all() and not np.tril(whiteners, -1).any())
        shapes.require("typical_distance", typical > 0)
        return cls(means, whiteners, shapes.floats("log_scales", "t"), gestures, threshold, typical)


def fit_templates(trajectory: Trajectory, examples: Floats, targets: Ints, rest: Floats, other: Floats) -> Templates:
    """`examples` is movements x variants x columns, with the plain variant first. `rest` and `other` are vectors."""
    count, lags = targets.max() + 1, len(trajectory.lags)
    is_amplitude = np.arange(examples.shape[2]) < lags * trajectory.channels
    parts = np.array([column.part for column in columns_of(trajectory.header)])
    groups = [is_amplitude, *((parts == part) for part in np.unique(parts[~is_amplitude]))]
    lead_in = np.zeros(len(parts))
    lead_in[is_amplitude] = np.interp(-OFFSETS, _LEAD_IN_SECONDS, (0, 1)).repeat(trajectory.channels)
    activity = (np.vstack([rest, other, examples[:, 0]]) - rest.mean(axis=0)) * lead_in
    busy = _LEAD_IN_SHARE * activity.T @ activity / len(activity)

    def of_gestures(kept: Bools) -> tuple[Floats, Floats, Floats]:
        members = [np.concatenate(examples[kept & (targets == target)]) for target in range(count)]
        means = np.array([each.mean(axis=0) for each in members])
        separate = np.array([_covariance(each) for each in members])
        pooled, ridge = separate.mean(axis=0), np.zeros(len(parts))
        for group in groups:
            ridge[group] = (_RIDGE_OF_AMPLITUDES if group is is_amplitude else _RIDGE) * pooled.diagonal()[group].mean()
        # Effort scales only what is above rest.
        louder = _EFFORT * is_amplitude * np.maximum(1 - (1 + 1 / KNEE) * np.exp(-np.abs(means)), 0)
        floor = np.diag(ridge + 1e-6)
        shrunk = _GESTURE_SHARE * separate + (1 - _GESTURE_SHARE) * pooled
        covariances = shrunk + floor + busy + louder[:, :, None] * louder[:, None]
        return means, covariances, floor + 0.1 * pooled

    means, covariances, least = of_gestures(np.ones(len(targets), bool))
    least += _BACKGROUND_EFFORT**2 * np.outer(is_amplitude, is_amplitude)
    clusters = _clusters(other, is_amplitude)
    spreads = [_covariance(each) for each in clusters]
    centres = [each.mean(axis=0) for each in (rest, *clusters)]
    spreads = [_covariance(rest), *((each + np.mean(spreads, axis=0)) / 2 for each in spreads)]

    def with_background(means: Floats, covariances: Floats) -> Templates:
        return Templates.of(np.vstack([means, centres]), np.concatenate([covariances, np.add(spreads, least)]), count)

    folds = folds_of(targets)
    held_out: list[Floats] = []
    for test in (folds == fold for fold in range(FOLDS)):
        if test.any():
            compared = with_background(*of_gestures(~test)[:2]).compare(examples[test, 0])
            held_out.append(np.array(compared)[:, np.arange(test.sum()), targets[test]])
    ratio, distance = np.median(np.hstack(held_out), axis=1) if held_out else (np.inf, 2 * len(parts))
    threshold = min(_THRESHOLD if clusters else _THRESHOLD_WITHOUT_OTHER, max(_MOST_OF_MEDIAN * ratio, 1.0))
    return replace(with_background(means, covariances), threshold=threshold, typical_distance=max(float(distance), 1.0))


def folds_of(targets: Ints) -> Ints:
    """Each gesture's movements take turns. The only one of its gesture cannot be held out, and gets -1."""
    turns = np.argsort(by_appearance(targets), kind="stable").argsort()
    return np.where(np.bincount(targets)[targets] > 1, turns % FOLDS, -1)


def _covariance(vectors: Floats) -> Floats:
    deviations = vectors - vectors.mean(axis=0)
    return np.asarray(deviations.T @ deviations / len(vectors))


def _clusters(vectors: Floats, columns: Bools) -> list[Floats]:
    """k-means on those columns, from quiet to loud. scikit-learn would take longer to import than this runs."""
    if len(vectors) < 2:
        return []
    points, count = vectors[:, columns], min(max(len(vectors) // _LEAST_VECTORS_PER_PART, 1), _MOST_PARTS)
    parts = contiguous_blocks(len(points), count)[np.argsort(np.argsort(points.mean(axis=1)))]
    for _ in range(8):
        centres = np.array([points[parts == part].mean(axis=0) for part in np.unique(parts)])
        parts = (np.square(centres).sum(axis=1) - 2 * points @ centres.T).argmin(axis=1)
    return [vectors[parts == part] for part in np.unique(parts)]
