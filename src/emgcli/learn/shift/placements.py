"""Where a model's classes may lie in a new session.

Under each placement, a class's mean is the trained one, rotated, plus an offset that all gestures share, plus one of
its own. The offsets are Gaussian.
"""

import numpy as np

from emgcli.features.columns import gain_directions
from emgcli.learn.model import Model
from emgcli.learn.shift.ring import Ring, Rotation
from emgcli.learn.table import columns_of
from emgcli.models.rda import feature_scale
from emgcli.stream.steps import Remark
from emgcli.stream.types import Floats, Ints

# The covariance of a class's own offset, then of the shared one, in multiples of each of the `shapes`.
# benchmarks/session_spread.py estimates them from recordings.
SPREADS = np.array([[0.1001, 0.5928, 0.0141, 0.0454], [0.0206, 0.1006, 0.0077, 0.0316]])
# Most sessions change far less than that mean, which a few large changes dominate. `later` needs it.
_TYPICAL_OWN_SPREAD = 0.35
# The same share for `calibrate`, where it widens a class that the recording lacks.
_UNSEEN_OWN_SPREAD = 0.5
# Added to the variance of an episode about its class.
_NOISE_RIDGE = 0.3
# A placement's log prior falls by this much per electrode, down to a floor, which a flipped one has too. `shift`.
_PRIOR_PER_ELECTRODE, _PRIOR_FLOOR = 1.5, 4.0
# Two more placements, in which the band has not moved and the gestures have changed by only these shares of the usual
# variance.
_SMALL_CHANGES = (0.02, 0.2)
# And one for separate sensors, whose gains can change more than a band's do.
_LARGE_CHANGE = 3.0
# After a usual change, a row may lie this many times further from its class than in training.
_SLACK = 2.1


class Placements:
    def __init__(self, model: Model, ring: Ring | None) -> None:
        """Without a `ring`, the classes only drift."""
        self.model, self.is_gesture = model, model.class_info.is_gesture
        columns = columns_of(model.header)
        members = [model.sample_rows[model.sample_targets == target] for target in range(len(model.classes))]
        rotations = ring.rotations(2) if ring else [Rotation()]
        unmoved = [*_SMALL_CHANGES] if ring else [*_SMALL_CHANGES, _LARGE_CHANGE]
        self.rotations = [Rotation()] * len(unmoved) + rotations
        # For each placement: the share of the usual change, and what that adds to the limit of rejection.
        self.change = np.array([*unmoved, *[1.0] * len(rotations)])
        slack = 1 + (_SLACK - 1) * np.sqrt(self.change) * (self.change > _SMALL_CHANGES[0])
        self.slack = np.maximum(slack / _saved_slack(model), 1)
        channels = len(ring.channels) if ring else 1
        self.apart = np.array([[one.apart(other, channels) for one in self.rotations] for other in self.rotations])
        prior = -np.minimum(_PRIOR_PER_ELECTRODE * self.apart[0], _PRIOR_FLOOR)
        self.log_prior = prior - log_sum_exp(prior, 0)
        self.trained_means = model.class_means()
        orders = [ring.order(each) if ring else np.arange(len(columns)) for each in self.rotations]
        # For each placement, the column order that takes a row back to within half an electrode of the training.
        self.inverse_orders = np.argsort(orders, axis=1)
        self._orders, self._order_of = np.unique(self.inverse_orders, axis=0, return_inverse=True)
        self._rotated_means = np.array(
            [ring.rotated(self.trained_means, each) if ring else self.trained_means for each in self.rotations]
        )
        self.scale = scale = feature_scale(members, columns)
        self.shapes = _shapes(members, gain_directions(columns), scale, self._orders)

        # In this basis an episode's noise is white, and a class's own offset is independent in each dimension.
        own, shared = np.tensordot(SPREADS, self.shapes, 1)
        root = np.linalg.cholesky(self.shapes[0] + _NOISE_RIDGE * np.eye(len(columns)))
        white = np.linalg.inv(root).T
        spreads, self._axes = np.linalg.eigh(white.T @ own @ white)
        basis = white @ self._axes
        self._centre = self.trained_means.mean(axis=0)
        self._into = scale[:, None] * basis
        self._out_of = (root @ self._axes).T / np.where(scale > 0, scale, np.inf)
        self._own_if_unseen = _UNSEEN_OWN_SPREAD * np.maximum(spreads, 0) + 1e-4
        own = _TYPICAL_OWN_SPREAD * np.maximum(spreads, 0) + 1e-4
        shared = np.einsum("ij,ij->j", basis, shared @ basis) + 1e-4
        # A row's squared distance from its class's mean in training.
        self._typical_distance = float(np.einsum("ij,ij->", basis, self.shapes[0] @ basis))
        # Placements x classes x dimensions. Rest is the sensors' own noise, which changes whatever the gestures do.
        self.expected = self.whitened(self._rotated_means)
        self.own_variances = np.where(self.is_gesture, self.change[:, None], 1.0)[..., None] * own
        self.shared_variances = self.change[:, None] * shared
        # An untaught movement may lie wherever a gesture could, under any placement.
        gestures = self.expected[:, self.is_gesture].reshape(-1, len(columns))
        self._any_mean = gestures.mean(axis=0)
        spread = np.diag(self.change.max() * (own + shared)) + np.atleast_2d(np.cov(gestures.T, bias=True))
        self._any_variances, self._any_axes = np.linalg.eigh(spread)

    def whitened(self, rows: Floats) -> Floats:
        return np.asarray((rows - self._centre) @ self._into)

    def unwhitened(self, offsets: Floats) -> Floats:
        """Of differences, not of rows."""
        return np.asarray(offsets @ self._out_of)

    def are_alike(self, one: Floats, other: Floats) -> bool:
        apart = (one - other) @ self._into
        return bool(apart @ apart < self._typical_distance)

    def classified(self, row: Floats) -> Floats:
        """The model's own probabilities of a row that is rotated back: placements x classes."""
        return np.asarray(self.model.classify(row[self._orders])[0][self._order_of.ravel()])

    def log_densities_as_untaught(self, whitened: Floats, earlier: Floats) -> tuple[float, Floats]:
        """Of an episode as a new movement of any kind, and as each of the `earlier` ones come again."""
        offset, variances = (whitened - self._any_mean) @ self._any_axes, self._any_variances
        trust = variances / (1 + variances)
        expected = trust * ((earlier - self._any_mean) @ self._any_axes)
        return float(log_density(offset, variances)), log_density(offset - expected, trust)

    def own_offsets(self, count: int, seed: int) -> Floats:
        """A sample of how far a class may have moved by itself, as differences of rows."""
        # Drawn before the turn to the axes, whose signs differ from one linear algebra library to the next.
        draws = np.random.default_rng(seed).normal(size=(count, len(self._axes))) @ self._axes
        return self.unwhitened((draws - draws.mean(axis=0)) * np.sqrt(self._own_if_unseen))

    def moved_means(self, whitened_means: Floats, at: int | Ints) -> Floats:
        """Each class's mean as a row of the new session, under the placements `at`."""
        return np.asarray(self._rotated_means[at] + self.unwhitened(whitened_means[at] - self.expected[at]))


def _saved_slack(model: Model) -> float:
    """A model that was saved after adapting has its slack already. Given again each day, that would grow for ever."""
    return float(np.prod([step.details.get("slack", 1) for step in model.header.history if isinstance(step, Remark)]))


def log_density(offsets: Floats, variances: Floats) -> Floats:
    """Of an episode that lies so far from a mean with these variances; the last axis is the dimensions."""
    return np.asarray(-(np.log1p(variances) + np.square(offsets) / (1 + variances)).sum(axis=-1) / 2)


def distances_from(rows: Floats, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """Each class's log normalising factor, and the squared distances: placements x classes x rows."""
    shape, width = (*means.shape[:2], -1), means.shape[2]
    precisions, means = 1 / (1 + variances.reshape(-1, width)), means.reshape(-1, width)
    scaled = means * precisions
    distances = precisions @ np.square(rows).T - 2 * (scaled @ rows.T) + np.einsum("ij,ij->i", means, scaled)[:, None]
    return (np.log(precisions) @ np.full(width, 0.5)).reshape(shape), np.maximum(distances, 0).reshape(shape)


def log_sum_exp(values: Floats, axis: int) -> Floats:
    """It keeps the axis."""
    top = values.max(axis=axis, keepdims=True)
    return np.asarray(top + np.log(np.exp(values - top).sum(axis=axis, keepdims=True)))


def _shapes(members: list[Floats], gains: Floats, scale: Floats, orders: Ints) -> Floats:
    """The ways in which a session may differ: as rows of a class do, as classes do, in a channel's gain, in all gains.

    Round a ring, each channel's are the same.
    """

    def covariance(rows: Floats) -> Floats:
        deviations = (rows - rows.mean(axis=0)) * scale
        return np.asarray(deviations.T @ deviations / len(rows))

    def symmetric(matrix: Floats) -> Floats:
        return np.asarray(sum(matrix[np.ix_(order, order)] for order in orders) / len(orders))

    within = np.mean([covariance(own) for own in members], axis=0)
    between = covariance(np.array([own.mean(axis=0) for own in members]))
    gains, common = gains * scale, gains.sum(axis=0) * scale
    return np.array([symmetric(within), symmetric(between), gains.T @ gains, np.outer(common, common)])
