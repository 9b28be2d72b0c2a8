"""Reading rows of a new session as the model would have seen them in training, while learning how, without labels."""

from dataclasses import dataclass

import numpy as np

from emgcli import messages
from emgcli.learn.activity import ActivityLevel
from emgcli.learn.model import Model
from emgcli.learn.shift.dead_channels import DeadChannels
from emgcli.learn.shift.placements import Placements, distances_from, log_sum_exp
from emgcli.learn.shift.ring import Ring, Rotation, why_no_rotation
from emgcli.learn.shift.stuck_channels import StuckChannels
from emgcli.learn.shift.tracker import Tracker
from emgcli.stream.types import Bools, Floats, Header, Ints, Recording

MOMENT_SECONDS = 0.5
# A row is a Student's t about its class, whose log density counts by half, as its features are not independent.
_DEGREES_OF_FREEDOM, _ROW_TEMPERING = 5.0, 0.5
# How much one row says about the placement.
_ROW_WEIGHT = 0.3
# A row is unambiguous when placements of this much weight agree on its class.
_AGREEMENT = 0.9
# A live channel may seem stuck through one gesture, so one is named only after this many moments.
_MOMENTS_DEAD = 20


@dataclass(frozen=True)
class Reading:
    """What a model makes of some rows."""

    # The rows, as they would have been in training.
    rows: Floats
    # The same, but without what was learnt of their own class, which would take a change of effort for drift.
    placed_rows: Floats
    probabilities: Floats
    winners: Ints
    # False where plausible placements disagree, or there is no signal.
    unambiguous: Bools
    settled: Bools

    @classmethod
    def unadapted(cls, model: Model, prepared: Floats) -> "Reading":
        sure = np.ones(len(prepared), bool)
        return cls(prepared, prepared, *model.classify(prepared), sure, sure)


class Adapter:
    """It is causal: a row is read by what the moments before it have shown."""

    def __init__(self, model: Model, features: Header, step: float, ring: bool | None) -> None:
        """`step` is the time from one row to the next, in seconds."""
        self._model, self._band = model, Ring(model.header)
        self._why_no_ring = why_no_rotation(ring, self._band, model.sample_rows, model.header, features)
        self.placements = Placements(model, None if self._why_no_ring else self._band)
        self._dead = DeadChannels(model, self.placements.shapes[:2].sum(axis=0), self.placements.scale)
        self._moment_rows = max(round(MOMENT_SECONDS / step), 1)
        self._subject: str | None = None
        self._start_anew()

    def push(self, recording: Recording, rows: Floats, afresh: bool) -> Reading:
        """`rows` are as the features give them. `afresh`: they do not follow on from the last."""
        if afresh:
            self._close_moment()
            self._follows_on = False
        subject = recording.tags.get("subject", "")
        if self._subject not in (None, subject):
            self.finish()
            self._start_anew()
        self._subject = subject
        prepared, flat = self._model.prepared(rows), self._dead.of(rows)
        parts, start = [], 0
        while start < len(rows):
            self.catch_up()
            own = slice(start, start + self._moment_rows - len(self._waiting))
            parts.append(self._read(self._filled(prepared[own], flat[own]), self._dead.all_in(flat[own])))
            self._waiting += zip(prepared[own], flat[own], strict=True)
            start = own.stop
        return (
            parts[0]
            if len(parts) == 1
            else Reading(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))
        )

    def catch_up(self) -> None:
        """Learn from a moment that is complete. Called between rows, this keeps the work off their way."""
        if len(self._waiting) >= self._moment_rows:
            self._close_moment()

    def finish(self) -> None:
        self._close_moment()
        if self._reported is None and self._subject is not None:
            guess = "" if self._why_no_ring else f"; most likely {self.rotation.describe(self._band.channels)}"
            self._say(f"the adaptation has not settled, which takes a few seconds of two gestures or more{guess}")

    @property
    def rotation(self) -> Rotation:
        return self.placements.rotations[int(self.tracker.candidates.placements[0])]

    @property
    def on_a_ring(self) -> bool:
        return not self._why_no_ring

    def _start_anew(self) -> None:
        self.tracker = Tracker(self._model, self.placements)
        self._waiting: list[tuple[Floats, Bools]] = []
        # Round a ring, such a channel would pass for a new placement at each gesture.
        level = ActivityLevel.of(self._model.header, self._model.sample_rows) if self.on_a_ring else None
        is_whole = level and len(level.columns) == len(self._dead.names)
        self._stuck = StuckChannels(self._model, level) if level and is_whole else None
        self._moments_dead = np.zeros(len(self._dead.names), np.int64)
        self._named_dead: set[str] = set()
        self._follows_on = False
        self._reported: Rotation | None = None

    def _close_moment(self) -> None:
        waiting, self._waiting = self._waiting, []
        if 2 * len(waiting) < self._moment_rows:
            return
        rows, flat = map(np.array, zip(*waiting, strict=True))
        moment = None
        if not self._dead.all_in(flat).any():
            self._watch_channels(rows, flat)
            moment = self._filled(rows, flat).mean(axis=0)
        self.tracker.add(moment, follows_on=self._follows_on)
        self._follows_on = True
        told = self._reported and self._reported.is_near(self.rotation, len(self._band.channels))
        if self.tracker.settled and not told:
            self._reported = self.rotation
            if self._why_no_ring:
                self._say(f"adapted to the sensors' drift; not looking for a rotation: {self._why_no_ring}")
            else:
                self._say(f"adapted: {self.rotation.describe(self._band.channels)}")

    def _filled(self, rows: Floats, flat: Bools) -> Floats:
        return self._dead.filled(rows, flat | self._stuck.now if self._stuck else flat)

    def _watch_channels(self, rows: Floats, flat: Bools) -> None:
        dead = flat.all(axis=0)
        if self._stuck:
            self._stuck.add(rows)
            dead |= self._stuck.now
        self._moments_dead = (self._moments_dead + 1) * dead
        for name, moments in zip(self._dead.names, self._moments_dead.tolist(), strict=True):
            if moments >= _MOMENTS_DEAD and name not in self._named_dead:
                self._named_dead.add(name)
                messages.warn(f"{name} no longer follows the muscles, so the others stand in for it; check its contact")

    def _say(self, finding: str) -> None:
        messages.note(f"subject {self._subject}: {finding}" if self._subject else finding)

    def _read(self, rows: Floats, silent: Bools) -> Reading:
        model, candidates = self._model, self.tracker.candidates
        whitened, each = self.placements.whitened(rows), np.arange(len(rows))

        def log_density(distances: Floats) -> Floats:
            return np.asarray(-(_DEGREES_OF_FREEDOM + rows.shape[1]) / 2 * np.log1p(distances / _DEGREES_OF_FREEDOM))

        # Candidates x classes x rows. A row is likely near a class's mean, and near any episode of that class.
        log_scale, distances = distances_from(whitened, candidates.means, candidates.variances)
        log_odds = _ROW_TEMPERING * (log_scale + log_density(distances))
        if len(candidates.episodes):
            near = _ROW_TEMPERING * log_density(np.square(whitened - candidates.episodes[:, None]).sum(axis=2))
            top = near.max(axis=0)
            log_odds = np.logaddexp(log_odds, top + np.log(candidates.episode_weights @ np.exp(near - top) + 1e-300))
        totals = log_sum_exp(log_odds, 1)
        shares = np.exp(log_odds - totals).swapaxes(1, 2)
        log_weights = candidates.log_weights[:, None] + _ROW_WEIGHT / _ROW_TEMPERING * totals[:, 0]
        weights = np.exp(log_weights - log_sum_exp(log_weights, 0))

        # The model judges each row too, once it is moved back by as much as its likely classes have moved.
        reordered = rows[:, self.placements.ways_back[candidates.placements]].swapaxes(0, 1)
        restored = reordered + shares @ candidates.corrections
        opinions = model.classify(restored.reshape(-1, rows.shape[1]))[0].reshape(shares.shape)
        joint = np.sqrt(shares * opinions) + 1e-300
        joint /= joint.sum(axis=2, keepdims=True)
        probabilities = np.einsum("hn,hnk->nk", weights, joint)
        winners, best = probabilities.argmax(axis=1), weights.argmax(axis=0)
        agreement = (weights * (joint.argmax(axis=2) == winners)).sum(axis=0)
        placed = reordered[best, each] + candidates.shared_corrections[best]
        settled = np.full(len(rows), self.tracker.settled)
        return Reading(
            restored[best, each], placed, probabilities, winners, (agreement >= _AGREEMENT) & ~silent, settled
        )
