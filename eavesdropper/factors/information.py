"""The information that a sensor of any `MeasurementModel` would have gathered from a path.

A measurement with Jacobian H and noise R adds (H F)' R^-1 (H F) to the information about a state,
where F carries that state to the time of the scan. A batch estimator's report is the sum of these
over its window. An EKF's update is a single one:

    inv(P(k)) - inv(F P(k-1) F' + Q) = H' R^-1 H.

H depends on where the sensor was, and so the path can be fitted. The noise of each measured number
is fitted with it. The other factors are this one for bearings alone, made faster and hardier.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from eavesdropper.factor import Evidence, Reading
from eavesdropper.factors.batch.observation import Observation
from eavesdropper.factors.filters.increments import pairs_in
from eavesdropper.factors.filters.kinds import EARLY
from eavesdropper.factors.filters.updates import Updates
from eavesdropper.memory import COLUMNS, ROWS, STATE
from eavesdropper.motion.path import Frame, relative_track, track_derivative
from eavesdropper.result import InferredTracker
from tracker.geometry import Array, as_points
from tracker.models.measurement import MeasurementModel
from tracker.models.transition import ConstantVelocity, TransitionModel

# A Jacobian by finite differences, the tracker's or ours, is no better than this.
_LEAST_NOISE = 1e-7
# In metres and metres a second, for the derivative of H in the platform's state.
_STEPS = np.array([1.0, 1.0, 1e-3, 1e-3])
# About the least range and relative speed, against which a state's rounding is a relative error.
_USUAL_STATE = np.array([3e3, 3e3, 3.0, 3.0])
# A fit that needs more noise than rounding may have the wrong tracker. Sigma points taken for an
# EKF were off by up to this many times the misfit, as a share of the range.
_NEAR_MISS_BIAS = 30.0
_OFF_DIAGONAL = np.where(ROWS == COLUMNS, 1, np.sqrt(2))


@dataclass(frozen=True, eq=False)
class Gathered:
    """Matrices of information, each the sum of some terms, on axes where its covariance is I.

    Attributes
    ----------
    sent : (n, 4, 4)
    rounding : (n,) of an entry
    weakness : (n, 4) how much less is known along each axis than the matrix's entries suggest
    firsts : (n,) each matrix's first term
    times, targets : (t,) and (t, 4) of each term's scan, and the tracker's estimate there
    carry : (t, 4, 4) from the matrix's axes to the state at that scan
    """

    tracker: InferredTracker
    sent: Array
    rounding: Array
    weakness: Array
    firsts: Array
    times: Array
    targets: Array
    carry: Array

    def only(self, rows: Array) -> "Gathered":
        spans = list(pairwise([*self.firsts, len(self.times)]))
        terms = [np.arange(*spans[row]) for row in rows]
        firsts, kept = np.cumsum([0, *map(len, terms[:-1])]), np.concatenate(terms)
        matrices = (self.sent[rows], self.rounding[rows], self.weakness[rows], firsts)
        return Gathered(
            self.tracker, *matrices, self.times[kept], self.targets[kept], self.carry[kept]
        )


def from_updates(updates: Updates, transition: TransitionModel, measured: int) -> list[Gathered]:
    """What each of an EKF's updates added, with H taken after the prediction and before it."""
    if (pairs := pairs_in(updates, transition)) is None:
        return []
    F, change = transition.over(pairs.steps)[0], pairs.whitened(pairs.coasted - pairs.posterior)
    forms = [transition]
    if type(transition) is ConstantVelocity:
        forms = [ConstantVelocity(1.0, form) for form in ("continuous", "discrete")]
    noises = [_sized(pairs.whitened(f.over(pairs.steps)[1]), change, measured) for f in forms]
    Q = min(noises, key=lambda Q: np.abs(_left_over(change + Q, measured)).sum())
    sent = np.eye(4) - np.linalg.inv(np.eye(4) + change + Q)
    size = np.linalg.norm(sent, axis=(1, 2))
    state_error = (updates.deviations[pairs.later - 1, STATE] / _USUAL_STATE).max(axis=1)
    rounding = np.hypot(2 * pairs.noise, size * (_LEAST_NOISE + state_error))
    predicted = np.einsum("nij,nj->ni", F, updates.states[pairs.later - 1])
    terms = np.arange(len(sent)), updates.times[pairs.later], predicted, np.linalg.inv(pairs.whiten)
    every = Gathered(InferredTracker("ekf"), sent, rounding, np.zeros((len(sent), 4)), *terms)
    # A missed scan adds nothing.
    used = np.flatnonzero(size > 10 * rounding)
    early = replace(
        every,
        tracker=InferredTracker("ekf", features=(EARLY,)),
        targets=updates.states[pairs.later - 1],
    )
    return [every.only(used), early.only(used)] if len(used) else []


def _left_over(change: Array, measured: int) -> Array:
    """With the right Q, an update leaves all but `measured` directions as they were."""
    return np.linalg.eigvalsh(change)[:, : 4 - measured]


def _sized(Q: Array, change: Array, measured: int) -> Array:
    def typical(q: float) -> float:
        return float(np.median(_left_over(change + q * Q, measured).sum(axis=1)))

    has_noise = measured < 4 and typical(0) < 0 < typical(1e6)
    return Q * (brentq(typical, 0, 1e6, xtol=1e-20, rtol=1e-14) if has_noise else 0.0)


def from_batches(seen: Sequence[Observation], transition: TransitionModel) -> Gathered | None:
    """The information in each whole report of a batch estimator, if there is any such."""
    seen = [o for o in seen if o.is_complete and not o.is_singular and o.quantisation < 0.1]
    if not seen:
        return None
    weakness, times, targets, carry = [], [], [], []
    for update in (o.report.as_update() for o in seen):
        information = np.linalg.inv(update.matrix)
        scale = np.sqrt(np.abs(information.diagonal()))
        values, axes = np.linalg.eigh(information / np.outer(scale, scale))
        F = transition.over(update.times - update.times[-1])[0]
        weakness.append(1 / values)
        times.append(update.times)
        targets.append(F @ update.state)
        carry.append(F @ (axes / np.sqrt(values) / scale[:, None]))
    rounding = [_LEAST_NOISE + o.noise_floor + o.quantisation for o in seen]
    return Gathered(
        InferredTracker("batch", sigma_is="upper bound"),
        np.tile(np.eye(4), (len(seen), 1, 1)),
        np.array(rounding),
        np.array(weakness),
        np.cumsum([0, *map(len, times[:-1])]),
        *map(np.concatenate, (times, targets, carry)),
    )


@dataclass(frozen=True, eq=False)
class _Noise:
    weights: Array  # (n, 10)
    # For each scan, the time to a second point of the path, which gives the velocity.
    reach: Array


class InformationFactor(Evidence):
    """The nuisance parameters are the logarithms of the noises. It sees only d / s."""

    def __init__(self, gathered: Gathered, model: MeasurementModel, frame: Frame) -> None:
        self.gathered, self.model, self.frame = gathered, model, frame
        self.reports, self.nuisance_count = len(gathered.sent), len(model.noise)
        self.size = 10 * self.reports - self.nuisance_count
        self._scans, self._scan_of = np.unique(frame.fraction(gathered.times), return_inverse=True)
        self._sizes = np.linalg.norm(gathered.sent, 2, axis=(1, 2))
        relative = gathered.rounding / self._sizes
        self.least_inflation = float(np.quantile(relative, 0.1)) / 3
        self.is_exact = bool(np.median(relative) < 10 * _LEAST_NOISE)

    def weights(self, inflation: float) -> Array:
        """(n, 10). A rough fit is not held to the directions in which least is known."""
        scale = np.sqrt(self._sizes[:, None] + 10 * inflation * self.gathered.weakness)
        spread = inflation * scale[:, ROWS] * scale[:, COLUMNS]
        return _OFF_DIAGONAL / np.hypot(self.gathered.rounding[:, None], spread)

    def noise_model(self, inflation: float, path: Array, nuisance: Array) -> _Noise:
        weights = self.weights(inflation)
        # A scan takes its velocity from the side away from a knot. On a knot, either may be right.
        knots, step = path[: len(path) // 3], np.diff(self.frame.scans).min() / 4
        past = self._scans - knots[np.abs(self._scans[:, None] - knots).argmin(axis=1)]
        sides = [_Noise(weights, np.where(past > tie, step, -step)) for tie in (-step, step)]
        return min(sides, key=lambda noise: np.sum(self.error(path, nuisance, noise) ** 2))

    def error(self, path: Array, nuisance: Array, noise: _Noise) -> Array:
        expected = self.summed(self.terms(self._platform(path, noise))) @ np.exp(-2 * nuisance)
        return ((expected - self.gathered.sent[:, ROWS, COLUMNS]) * noise.weights).ravel()

    def jacobian(self, path: Array, by_parameters: Array, nuisance: Array, noise: _Noise) -> Array:
        platform, precision, s = self._platform(path, noise), np.exp(-2 * nuisance), path[-1]
        by_platform = np.stack(
            [self.terms(platform + h) - self.terms(platform - h) for h in np.diag(_STEPS)], axis=-2
        )
        by_platform = by_platform @ precision / (2 * _STEPS)

        def by_place(times: Array) -> Array:
            moved = track_derivative(path, times) @ by_parameters
            moved = (np.outer(relative_track(path, times), moved[-1]) / s - moved[:-1]) / s
            return np.stack([moved.imag, moved.real], axis=1)

        here, seconds = by_place(self._scans), noise.reach * self.frame.duration
        rate = (by_place(self._scans + noise.reach) - here) / seconds[:, None, None]
        by_motion = self.summed(by_platform @ np.hstack([here, rate])[self._scan_of])
        rows = np.dstack([by_motion, -2 * precision * self.summed(self.terms(platform))])
        return (rows * noise.weights[..., None]).reshape(noise.weights.size, -1)

    def reading(self, path: Array, nuisance: Array) -> Reading:
        errors = self.error(path, nuisance, noise := self.noise_model(0.0, path, nuisance))
        relative = errors.reshape(noise.weights.shape) / noise.weights / self._sizes[:, None]
        misfit, noises = float(np.sqrt(np.mean(relative**2))), np.exp(nuisance)
        sigma = next((float(np.degrees(noises[place])) for place in self.model.angles), None)
        return Reading(
            replace(self.gathered.tracker, sigma_deg=sigma, noise=tuple(noises.tolist())),
            ("the sensor's equations are those given", "its noise does not change"),
            misfit,
            alpha_ratio=float(path[-1] / noises[min(self.model.angles, default=0)]) ** 2,
            seen=self._scans,
            least_radius=_NEAR_MISS_BIAS * misfit * (np.mean(errors**2) > 2),
        )

    def terms(self, platform: Array) -> Array:
        """(..., t, 10, m) what each measured number adds at unit noise, from (..., t, 4) states."""
        targets = np.broadcast_to(self.gathered.targets, platform.shape)
        G = (self.model.jacobian(targets, platform) @ self.gathered.carry).swapaxes(-1, -2)
        return G[..., ROWS, :] * G[..., COLUMNS, :]

    def summed(self, terms: Array) -> Array:
        """(..., n, 10, k) over each matrix's terms."""
        return np.add.reduceat(terms, self.gathered.firsts, axis=-3)

    def _platform(self, path: Array, noise: _Noise) -> Array:
        """(t, 4) the platform's state at each term's scan."""
        here, there = (
            as_points(self.frame.reference(times) - relative_track(path, times) / path[-1])
            for times in (self._scans, self._scans + noise.reach)
        )
        velocity = (there - here) / (noise.reach * self.frame.duration)[:, None]
        return np.hstack([here, velocity])[self._scan_of]
