"""Where a model's classes may lie in a new session, and what unlabelled rows say about that.

Under each placement, a class's mean is the trained one, rotated, plus an offset that all gestures share, plus one of
its own. The offsets are Gaussian. Expectation-maximisation assigns episodes to classes, and the marginal
likelihood weighs the placements against each other. An episode may also be none of the classes, but a movement that
was not taught.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emgcli.features.columns import gain_directions
from emgcli.learn.model import Model
from emgcli.learn.shift.ring import Ring, Rotation
from emgcli.learn.table import columns_of
from emgcli.models.rda import feature_scale
from emgcli.stream.types import Bools, Floats, Ints

# The covariance of a class's own offset, then of the shared one, in multiples of each of the `shapes`.
# benchmarks/session_spread.py estimates them from recordings.
SPREADS = np.array([[0.1001, 0.5928, 0.0141, 0.0454], [0.0206, 0.1006, 0.0077, 0.0316]])
# Most sessions change far less than that mean, which a few large changes dominate. `later` needs it.
_TYPICAL_OWN_SPREAD = 0.35
# The same share for `calibrate`, where it widens a class that the recording lacks.
_UNSEEN_OWN_SPREAD = 0.5
# Added to the variance of an episode about its class. `later` and `stranger` need it.
_NOISE_RIDGE = 0.3
# A placement's log prior falls by this much per electrode, down to a floor; and by more if it is flipped. `shift`.
_PRIOR_PER_ELECTRODE, _PRIOR_FLOOR, _PRIOR_FLIPPED = 1.5, 4.0, 7.0
# Features are not independent, so their log likelihood counts only this much, in each of so many rounds. `all-day`.
_TEMPERING, _ROUNDS = 0.3, 3
# A wearer uses all gestures, so a doubtful episode leans to the one that has fewer. `stranger` and `shift` need it.
_BALANCE = 0.8
# Two more placements, in which the band has not moved and the classes have changed by only these shares of the usual
# variance. `untaught` needs both.
_SMALL_CHANGES = (0.02, 0.2)
# And one for separate sensors, whose gains can change more than a band's do. Only the tests have such gains.
_LARGE_CHANGE = 3.0
# After a usual change, a row may lie this many times further from its class than in training. `later` needs it.
_SLACK = 1.75
# The log odds of an untaught movement against a class: for each episode, and once for each different movement.
# `stranger` needs both.
_UNTAUGHT_EPISODE, _UNTAUGHT_MOVEMENT = -1.5, -4.0
# The log odds of a small change under which no episode is rest. The next day of `all-day` needs it.
_NO_REST = -20.0
# Episodes are of one movement within this multiple of a row's typical distance from its class. `untaught` needs it.
_SAME_MOVEMENT = 2.0
# A class has been observed once its episodes weigh this much, which takes a hold of a second.
_OBSERVED_WEIGHT = 0.4
# With less of the activity explained by gestures, nothing is announced or saved, and the band is not taken to have
# moved.
_TAUGHT_SHARE = 2 / 3


class Observations(NamedTuple):
    """The episodes that a belief is fitted to."""

    # Episodes x dimensions, whitened; and how much each counts.
    episodes: Floats
    weights: Floats
    # Placements x classes x episodes: the log density under the prior, and the model's own log odds.
    prior_densities: Floats
    log_odds: Floats


@dataclass(frozen=True)
class Belief:
    """The posterior under some of the placements. Means and variances are in whitened space."""

    placements: Ints
    # Prior and marginal likelihood together, but for a term that depends on the episodes alone.
    log_weights: Floats
    # Placements x classes x dimensions; the variance is that of the mean.
    means: Floats
    variances: Floats
    # Placements x dimensions.
    shared_offsets: Floats
    # Placements x classes x episodes. What an episode's shares lack of 1 is untaught movement.
    responsibilities: Floats
    episode_weights: Floats
    is_gesture: Bools

    @cached_property
    def evidence(self) -> float:
        return float(log_sum_exp(self.log_weights, 0)[0])

    @property
    def probabilities(self) -> Floats:
        return np.exp(self.log_weights - self.evidence)

    @cached_property
    def best(self) -> int:
        """What follows is under this placement."""
        return int(self.log_weights.argmax())

    @cached_property
    def likeliest_classes(self) -> Ints:
        """For each episode; one past the last class is untaught movement."""
        shares = self.responsibilities[self.best]
        return np.asarray(np.vstack([shares, 1 - shares.sum(axis=0)]).argmax(axis=0))

    @cached_property
    def _class_weights(self) -> Floats:
        return np.bincount(self.likeliest_classes, self.episode_weights, len(self.is_gesture) + 1).astype(float)

    @cached_property
    def observed_classes(self) -> Bools:
        return self._class_weights[:-1] >= _OBSERVED_WEIGHT

    @property
    def observed_gestures(self) -> int:
        return int(self.observed_classes[self.is_gesture].sum())

    @property
    def is_mostly_taught(self) -> bool:
        taught, untaught = self._class_weights[:-1] @ self.is_gesture, self._class_weights[-1]
        return bool(taught >= _TAUGHT_SHARE * (taught + untaught))


class Placements:
    def __init__(self, model: Model, ring: Ring | None) -> None:
        """Without a `ring` there is one placement, under which the classes only drift."""
        columns, classes = columns_of(model.header), len(model.classes)
        members = [model.sample_rows[model.sample_targets == target] for target in range(classes)]
        self.rotations = ring.rotations(2) if ring else [Rotation()]
        unmoved = [*_SMALL_CHANGES] if ring else [*_SMALL_CHANGES, _LARGE_CHANGE]
        # For each placement: the share of the usual change, and what that adds to the limit of rejection.
        self.change = np.array([*unmoved, *[1.0] * len(self.rotations)])
        self.slack = 1 + (_SLACK - 1) * np.sqrt(self.change) * (self.change > _SMALL_CHANGES[0])
        self.rotations = [Rotation()] * len(unmoved) + self.rotations
        channels = len(ring.channels) if ring else 1
        self.are_near = np.array([[one.is_near(other, channels) for one in self.rotations] for other in self.rotations])
        self.trained_means = model.class_means()
        orders = [ring.order(each) if ring else np.arange(len(columns)) for each in self.rotations]
        # For each placement, the column order that takes a row back to within half an electrode of the training.
        self.inverse_orders = np.argsort(orders, axis=1)
        self._rotated_means = np.array(
            [ring.rotated(self.trained_means, each) if ring else self.trained_means for each in self.rotations]
        )
        scale = feature_scale(members, columns)
        self.shapes = _shapes(members, gain_directions(columns), scale, np.unique(orders, axis=0))
        self.scale = scale

        # In this basis an episode's noise is white, and a class's own offset is independent in each dimension.
        own, shared = np.tensordot(SPREADS, self.shapes, 1)
        root = np.linalg.cholesky(self.shapes[0] + _NOISE_RIDGE * np.eye(len(columns)))
        white = np.linalg.inv(root).T
        spreads, self._axes = np.linalg.eigh(white.T @ own @ white)
        basis = white @ self._axes
        self._centre = self.trained_means.mean(axis=0)
        self._into = scale[:, None] * basis
        self._out_of = (root @ self._axes).T / np.where(scale > 0, scale, np.inf)
        self._own = _TYPICAL_OWN_SPREAD * np.maximum(spreads, 0) + 1e-4
        self._own_if_unseen = _UNSEEN_OWN_SPREAD * np.maximum(spreads, 0) + 1e-4
        self._shared = np.einsum("ij,ij->j", basis, shared @ basis) + 1e-4
        # A row's squared distance from its class's mean in training.
        self.typical_distance = float(np.einsum("ij,ij->", basis, self.shapes[0] @ basis))
        # Rest is the sensors' own noise, which does not change as the gestures do.
        self.is_gesture = model.class_info.is_gesture
        self._expected = self.whitened(self._rotated_means)
        prior = np.array(
            [
                _PRIOR_FLIPPED if each.flipped else min(_PRIOR_PER_ELECTRODE * abs(each.electrodes), _PRIOR_FLOOR)
                for each in self.rotations
            ]
        )
        self._log_prior = -prior - log_sum_exp(-prior, 0)
        self.all = np.arange(len(self.rotations))
        # No episode has been seen, so only the offsets' own variances are left.
        variances = self.change[:, None, None] * (self._own + self.is_gesture[:, None] * self._shared)
        self.prior = Belief(
            placements=self.all,
            log_weights=self._log_prior,
            means=self._expected,
            variances=variances,
            shared_offsets=np.zeros_like(self._expected[:, 0]),
            responsibilities=np.zeros((*self._expected.shape[:2], 0)),
            episode_weights=np.zeros(0),
            is_gesture=self.is_gesture,
        )
        # An untaught movement may lie wherever a gesture could, under any placement.
        gestures = self._expected[:, self.is_gesture].reshape(-1, len(columns))
        self._any_mean = gestures.mean(axis=0)
        spread = np.diag(self._own + self._shared) + np.atleast_2d(np.cov(gestures.T, bias=True))
        self._any_spreads, self._any_axes = np.linalg.eigh(spread)
        precisions = 1 / (1 + variances)
        # The terms of `distances_from` that stay the same under the prior.
        self._prior_terms = precisions, 2 * self._expected * precisions, (np.square(self._expected) * precisions).sum(2)
        self._prior_log_scale = np.log(precisions).sum(axis=2) / 2

    def whitened(self, rows: Floats) -> Floats:
        return np.asarray((rows - self._centre) @ self._into)

    def unwhitened(self, offsets: Floats) -> Floats:
        """Of differences, not of rows."""
        return np.asarray(offsets @ self._out_of)

    def own_offsets(self, count: int, seed: int) -> Floats:
        """A sample of how far a class may have moved by itself, as differences of rows."""
        # Drawn before the turn to the axes, whose signs differ from one linear algebra library to the next.
        draws = np.random.default_rng(seed).normal(size=(count, len(self._own))) @ self._axes
        return self.unwhitened((draws - draws.mean(axis=0)) * np.sqrt(self._own_if_unseen))

    def moved_means(self, belief: Belief, at: int | Ints) -> Floats:
        """Each class's mean as a row of the new session; `at` counts within the belief."""
        placement = belief.placements[at]
        return np.asarray(
            self._rotated_means[placement] + self.unwhitened(belief.means[at] - self._expected[placement])
        )

    def prior_fit(self, whitened: Floats) -> tuple[Floats, Floats]:
        """One row's squared distance from each class under each placement's prior, and its log density there."""
        precisions, linear, constant = self._prior_terms
        distances = np.maximum(precisions @ np.square(whitened) - linear @ whitened + constant, 0)
        return distances, self._prior_log_scale - distances / 2

    def _untaught_fit(self, whitened: Floats, counts: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """For the mean of so many rows as a movement of any kind: its log normalising factor and squared distance."""
        widths = 1 + counts * self._any_spreads
        squares = counts * np.square((whitened - self._any_mean) @ self._any_axes)
        return -np.log(widths).sum(axis=-1) / 2, (squares / widths).sum(axis=-1)

    def _untaught_densities(self, observed: Observations) -> tuple[Floats, Floats]:
        """Each episode's log density as an untaught movement: by itself, and with the episodes that are like it.

        A class pays for its offset once, however often it comes. So must a movement, or every one would become a class.
        """
        episodes = observed.episodes
        log_scale, distances = self._untaught_fit(episodes)
        alone = _UNTAUGHT_MOVEMENT + log_scale - distances / 2
        alike = (_squared_distances(episodes, episodes) < _SAME_MOVEMENT * self.typical_distance) * observed.weights
        counts = alike.sum(axis=1)
        means = alike @ episodes / counts[:, None]
        log_scale, distances = self._untaught_fit(means, counts[:, None])
        share = (_UNTAUGHT_MOVEMENT + log_scale - distances / 2) / counts
        return alone, share - np.square(episodes - means).sum(axis=1) / 2

    def fit(self, placements: Ints, observed: Observations) -> Belief:
        """It starts from the prior each time, so that an early mistake is not kept."""
        expected, initial_odds, weights = self._expected[placements], observed.log_odds[placements], observed.weights
        log_density, crowding = observed.prior_densities[placements], np.zeros(1)
        weighted = weights[:, None] * observed.episodes
        sharing, change = self.is_gesture.astype(float), self.change[placements, None]
        own, shared_prior = (change * self._own)[:, None], change * self._shared
        alone, untaught = self._untaught_densities(observed)
        for number in range(1, _ROUNDS + 1):
            log_odds = _TEMPERING * log_density + initial_odds - _BALANCE * crowding
            none = _TEMPERING * (alone if number == 1 else untaught) + _UNTAUGHT_EPISODE
            top = np.maximum(log_odds.max(axis=1), none)
            log_odds, none = log_odds - top[:, None], none - top
            shares, none_share = np.exp(log_odds), np.exp(none)
            totals = (shares.sum(axis=1) + none_share)[:, None]
            shares /= totals
            # Given each episode's share of each class, every dimension is a small problem of its own.
            counts = (shares @ weights)[..., None] + 1e-9
            averages = (shares.reshape(-1, len(weights)) @ weighted).reshape(expected.shape) / counts
            distrust = 1 / (1 + own * counts)
            precisions, left = counts * distrust, averages - expected
            shared_variance = 1 / (1 / shared_prior + sharing @ precisions)
            shared = (sharing @ (precisions * left)) * shared_variance
            left -= sharing[:, None] * shared[:, None]
            means = averages - distrust * left
            variances = distrust * (own + sharing[:, None] * shared_variance[:, None] * distrust)
            if number < _ROUNDS:
                log_scale, distances = distances_from(observed.episodes, means, variances)
                log_density = log_scale - distances / 2
                usual = (sharing @ counts)[:, None] / sharing.sum()
                crowding = np.log(np.where(self.is_gesture[:, None], counts, usual) + (0.5 - 1e-9))
        of_classes = counts * np.square(averages) - precisions * np.square(left) + np.log(distrust)
        of_shared = np.log(shared_variance / shared_prior) - np.square(shared) / shared_prior
        entropy = (np.log(totals[:, 0] / len(sharing)) - (shares * log_odds).sum(axis=1)) @ weights
        # As the classes' terms, this is relative to white noise.
        of_untaught = untaught + np.square(observed.episodes).sum(axis=1) / 2 - none
        entropy += (none_share / totals[:, 0] * of_untaught) @ weights
        # Every session has rest, and if little has changed, that looks as it did.
        entropy += _NO_REST * (change[:, 0] < 1) * (np.exp(-counts[..., 0]) @ (1 - sharing))
        log_weights = self._log_prior[placements] + (of_classes.sum(axis=(1, 2)) + of_shared.sum(axis=1)) / 2 + entropy
        return Belief(
            placements=placements,
            log_weights=log_weights,
            means=means,
            variances=variances,
            shared_offsets=shared,
            responsibilities=shares,
            episode_weights=weights,
            is_gesture=self.is_gesture,
        )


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


def _squared_distances(some: Floats, others: Floats) -> Floats:
    lengths = np.einsum("ij,ij->i", some, some)[:, None] + np.einsum("ij,ij->i", others, others)
    return np.asarray(np.maximum(lengths - 2 * some @ others.T, 0))
