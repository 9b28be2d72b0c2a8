"""Reading rows of a new session as the model would have seen them in training, while learning how, without labels."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emgcli import messages
from emgcli.learn.control.decisions import Decisions, Scorer, Setup
from emgcli.learn.shift.bad_channels import BadChannels
from emgcli.learn.shift.belief import Belief
from emgcli.learn.shift.placements import Placements, distances_from, log_sum_exp
from emgcli.learn.shift.ring import Ring, Rotation, why_no_rotation
from emgcli.learn.shift.tracker import State, Tracker
from emgcli.stream.types import Bools, Floats, Ints

# The rows are learnt from in pieces of this length, called moments.
_MOMENT_SECONDS = 0.5
_MOMENTS_AT_ONCE = 16
# Placements within this much of the best, in log weight, have a say in how a row is read.
_PLAUSIBLE = 7.5
# A row is a Student's t about its class, whose log density counts by half, as its features are not independent.
# `later` needs the tails, and `untaught` the half.
_DEGREES_OF_FREEDOM, _ROW_TEMPERING = 5.0, 0.5
# How much one row says about the placement. The next day of `all-day` needs it.
_ROW_WEIGHT = 0.5
# A row is unambiguous when placements of this much weight agree on its class. `untaught` needs it.
_AGREEMENT = 0.9
# A placement is announced once it has been sure for so many moments of gestures.
_SURE_MOMENTS = 4
# Two untaught movements can fit two gestures under some rotation, so announcing one takes so many gestures.
_GESTURES_FOR_ROTATION = 3
# Nothing fits if so many moments of deliberate activity pass without an announcement.
_MOMENTS_UNSETTLED = 80
SETTLING = "adaptation needs a few seconds of each taught gesture, each made from rest, and little other movement"


@dataclass(frozen=True)
class _Candidates:
    """The plausible placements of a belief, with all that reading a row takes."""

    belief: Belief
    is_settled: bool
    chosen: Ints
    # Candidates x columns.
    inverse_orders: Ints
    # What takes a reordered row to where it would have been in training: for each class, and for any gesture.
    corrections: Floats
    shared_corrections: Floats
    slack: Floats

    @classmethod
    def of(cls, tracker: Tracker, placements: Placements) -> "_Candidates":
        belief = tracker.belief
        chosen = np.flatnonzero(belief.log_weights > belief.log_weights.max() - _PLAUSIBLE)
        orders = placements.inverse_orders[chosen]
        means = np.take_along_axis(placements.moved_means(belief.classes.means, chosen), orders[:, None], axis=2)
        shared = np.take_along_axis(placements.unwhitened(belief.classes.shared_offsets[chosen]), orders, axis=1)
        return cls(
            belief=belief,
            is_settled=tracker.state is State.SETTLED,
            chosen=chosen,
            inverse_orders=orders,
            corrections=placements.trained_means - means,
            shared_corrections=-shared,
            slack=placements.slack[chosen],
        )


class _Reading(NamedTuple):
    """The fields of `Decisions` that depend on the placement."""

    rows: Floats
    placed_rows: Floats
    probabilities: Floats
    agreement: Floats
    slack: Floats
    settled: Floats


class Adapter(Scorer):
    """It is causal: a row is read by what the moments before it have shown."""

    COLUMNS = ("settled",)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if not setup.knows_spread:
            messages.warn(
                "the model knows only the means of whole bursts, so adapting to windows may make it worse; "
                "train it with `emg train SIGNAL`, or on `emg features --per window`"
            )
        model, self._band = setup.model, Ring(setup.model.header)
        headers = model.header, setup.features
        self._why_no_ring = why_no_rotation(setup.options.ring, self._band, model.sample_rows, *headers)
        self.placements = Placements(model, None if self._why_no_ring else self._band)
        self._per_burst = setup.per_burst
        self._moment_rows = 1 if setup.per_burst else max(round(_MOMENT_SECONDS / setup.step), 1)
        self._subject: str | None = None
        self._start_anew()

    def reset(self, subject: str) -> None:
        self._close_moment()
        self.tracker.interrupt()
        if self._subject not in (None, subject):
            self.finish()
            self._start_anew()
        self._subject = subject

    def score(self, rows: Floats) -> Decisions:
        prepared, flat = self.model.prepared(rows), self._bad.flat(rows)
        # Each row is read by the candidates just before it. Those often last for several moments.
        batches: list[tuple[_Candidates, list[Floats]]] = []
        start = 0
        while start < len(rows):
            self.catch_up()
            part = slice(start, start + self._moment_rows - len(self._waiting))
            if not batches or batches[-1][0] is not self._candidates or len(batches[-1][1]) >= _MOMENTS_AT_ONCE:
                batches.append((self._candidates, []))
            batches[-1][1].append(self._bad.filled(prepared[part], flat[part]))
            self._waiting += zip(prepared[part], flat[part], strict=True)
            start = part.stop
        readings = [self._read(candidates, np.concatenate(moments)) for candidates, moments in batches]
        reading = _Reading(*map(np.concatenate, zip(*readings, strict=True)))
        winners = reading.probabilities.argmax(axis=1)
        return Decisions(
            measured_rows=np.concatenate([moment for _, moments in batches for moment in moments]),
            rows=reading.rows,
            placed_rows=reading.placed_rows,
            probabilities=reading.probabilities,
            winners=winners,
            predicted=winners,
            unambiguous=(reading.agreement >= _AGREEMENT) & ~self._bad.no_signal(flat),
            slack=reading.slack,
            columns={"settled": reading.settled},
        )

    def unscored(self, rows: Floats) -> Decisions:
        self.catch_up()
        decisions = super().unscored(rows)
        decisions.columns["settled"] = np.full(len(rows), float(self._candidates.is_settled))
        return decisions

    def catch_up(self) -> None:
        """Learn from a moment that is complete. Called between rows, this keeps the work off their way."""
        if len(self._waiting) >= self._moment_rows:
            self._close_moment()

    def finish(self) -> None:
        self._close_moment()
        if self.tracker.is_sure:
            self._announce()
        elif not (self._announced or self._subject is None or self._gesture_moments >= _MOMENTS_UNSETTLED):
            self._say(f"the adaptation has not settled; {SETTLING}{self._ring_remark}")

    @property
    def rotation(self) -> Rotation:
        return self.placements.rotations[self.tracker.belief.best]

    @property
    def on_a_ring(self) -> bool:
        return not self._why_no_ring

    def _start_anew(self) -> None:
        self.tracker = Tracker(self.placements)
        self._candidates = _Candidates.of(self.tracker, self.placements)
        self._waiting: list[tuple[Floats, Bools]] = []
        covariance = self.placements.shapes[:2].sum(axis=0)
        self._bad = BadChannels(self.model, covariance, self.placements.scale, self.on_a_ring)
        self._announced: Rotation | None = None
        self._gesture_moments = 0
        self._sure_moments = 0

    def _close_moment(self) -> None:
        waiting, self._waiting = self._waiting, []
        if 2 * len(waiting) < self._moment_rows:
            return
        rows, flat = map(np.array, zip(*waiting, strict=True))
        tracker, candidates = self.tracker, self._candidates
        if self._bad.no_signal(flat).any():
            tracker.add_no_signal()
            is_gesture = False
        else:
            self._bad.watch(rows, flat)
            is_gesture = tracker.add(self._bad.filled(rows, flat))
        if self._per_burst:
            tracker.interrupt()
        if tracker.belief is not candidates.belief or (tracker.state is State.SETTLED) != candidates.is_settled:
            self._candidates = _Candidates.of(tracker, self.placements)
        if is_gesture:
            self._review()

    def _review(self) -> None:
        """After a moment of a gesture, tell the wearer what has become sure, or that nothing has."""
        self._gesture_moments += 1
        self._sure_moments = self._sure_moments + 1 if self.tracker.is_sure else 0
        if self._sure_moments >= _SURE_MOMENTS:
            self._announce()
        if self._gesture_moments == _MOMENTS_UNSETTLED and not self._announced and not self.tracker.is_sure:
            messages.warn(
                f"{self._about}no placement of the sensors fits this signal; if you are making the taught gestures, "
                f"record one labelled repetition of each, and run `emg calibrate`{self._ring_remark}"
            )

    def _announce(self) -> None:
        rotation, channels = self.rotation, self._band.channels
        if self._announced and self._announced.is_near(rotation, len(channels)):
            return
        needed = min(_GESTURES_FOR_ROTATION, self.placements.is_gesture.sum())
        if rotation != Rotation() and self.tracker.belief.observed_gestures < needed:
            return
        self._announced = rotation
        if self._why_no_ring:
            self._say(f"adapted to the sensors' drift{self._ring_remark}")
        else:
            self._say(f"adapted: {rotation.describe(channels)}")

    @property
    def _ring_remark(self) -> str:
        return f"; not looking for a rotation: {self._why_no_ring}" if self._why_no_ring else ""

    @property
    def _about(self) -> str:
        return f"subject {self._subject}: " if self._subject else ""

    def _say(self, finding: str) -> None:
        messages.note(self._about + finding)

    def _read(self, candidates: _Candidates, rows: Floats) -> _Reading:
        belief, chosen, each = candidates.belief, candidates.chosen, np.arange(len(rows))
        whitened = self.placements.whitened(rows)
        # Candidates x classes x rows.
        log_scales, distances = distances_from(whitened, belief.classes.means[chosen], belief.classes.variances[chosen])
        tails = (_DEGREES_OF_FREEDOM + rows.shape[1]) / 2 * np.log1p(distances / _DEGREES_OF_FREEDOM)
        log_densities = _ROW_TEMPERING * (log_scales - tails)
        totals = log_sum_exp(log_densities, 1)
        shares = np.exp(log_densities - totals).swapaxes(1, 2)
        # Candidates x rows. A row itself says something about the placement.
        log_weights = belief.log_weights[chosen, None] + _ROW_WEIGHT * totals[:, 0]
        weights = np.exp(log_weights - log_sum_exp(log_weights, 0))

        # The model judges each row too, once it is moved back by as much as its likely classes have moved.
        reordered = rows[:, candidates.inverse_orders].swapaxes(0, 1)
        restored = reordered + shares @ candidates.corrections
        by_model = self.model.classify(restored.reshape(-1, rows.shape[1]))[0].reshape(shares.shape)
        joint = np.sqrt(by_model * shares) + 1e-300
        joint /= joint.sum(axis=2, keepdims=True)
        probabilities = np.einsum("hn,hnk->nk", weights, joint)
        agreement = (weights * (joint.argmax(axis=2) == probabilities.argmax(axis=1))).sum(axis=0)
        best = weights.argmax(axis=0)
        placed = reordered[best, each] + candidates.shared_corrections[best]
        # Any one movement can pass for a gesture that has changed. So until it has settled, a row must be like its
        # gesture as that was trained, but for the rotation and the shared offset.
        return _Reading(
            rows=restored[best, each] if candidates.is_settled else placed,
            placed_rows=placed,
            probabilities=probabilities,
            agreement=agreement,
            slack=candidates.slack @ weights if candidates.is_settled else np.ones(len(rows)),
            settled=np.full(len(rows), float(candidates.is_settled)),
        )
