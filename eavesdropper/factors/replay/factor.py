"""What a filter would have published from a path, however little of it was sent."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eavesdropper.factor import Evidence, Reading
from eavesdropper.factors.filters.kinds import ASSUMPTIONS, TUNING_PRIOR, Kind, sigma_ratio
from eavesdropper.factors.replay.observer import Gains, Noise, innovations, linearise
from eavesdropper.factors.replay.schedule import Schedule, jumps_of
from eavesdropper.factors.replay.sketch import Sketch, sketch_of
from eavesdropper.factors.replay.sketch_kernel import sketch_residuals
from eavesdropper.factors.replay.step import (
    CENTRE,
    DISCRETENESS,
    LAG,
    LEAST_Q,
    NOISE,
    PARAMETERS,
    REWEIGHTING,
    SPEED,
    SPREAD,
    TYPICAL_Q,
    Plan,
)
from eavesdropper.hints import Hints
from eavesdropper.memory import STATE
from eavesdropper.motion.path import unpack
from eavesdropper.result import InferredTracker
from tracker.geometry import Array

# From this inflation up, a fit is too far off for the observer's linear corrections.
SKETCH_INFLATION = 0.05
# Standard deviations of the nuisance parameters in `step`. They are wide enough to leave any filter
# free, and only keep a fit from straying along a direction that the reports do not see.
_PRIOR = np.array([3.0, 2.0, 3.0, 1.0, 2.0, 1.0, 1.0, 1.0, 1.0, 1.0, 5.0, 0.5, *TUNING_PRIOR, 1.0])
# The mean and deviation of an update's weight: in a PDAF at P_D 0.9, and where the state did not
# move, so that the scan was either missed or had an innovation lost in the rounding.
_PDAF_WEIGHT, _QUIET_WEIGHT = (0.85, 0.4), (0.3, 0.45)
# A covariance that changes slowly is rounded the same way many times running, and the curvature
# between distant reports has long tails. These bring the radius from about 93% and 89% to 95%.
_ROUNDING_MARGIN, _CURVATURE_MARGIN = 1.08, 1.35
# A free path's few knots leave an error that is not noise; set by trial on wandering platforms.
_WANDERING_MARGIN = 2.3
# Our own finite differences are no better than this.
_FLOOR = 1e-7
# A tenth of an inflation is put on the Jacobian, but that is linear only while it is well below the
# ellipse's width over its length. The factor is that ratio's inverse square, times the share of
# the covariance that an update takes.
_LINEAR, _SECOND_ORDER = 5e-3, 100.0
_NO_ROOT = (-1, -1, -1, -1, -1)


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The observer's gains at one path."""

    gains: Gains
    log_determinant: float  # of the covariance of all that was sent
    inflation: float


class ReplayFactor(Evidence):
    """The nuisance parameters are those of `step`, and s is sigma.

    Without a covariance, the reports fix only the ratios of sigma, Q and the first covariance. So s
    is then sigma times an unknown factor, which the size of the innovations reveals afterwards.

    `noise` is the relative error in the tracker's own Jacobian at each scan. A model that is
    `like` another has nearly its numbers, and takes over its scales and weights.
    """

    def __init__(
        self,
        schedule: Schedule,
        kind: Kind,
        hints: Hints,
        noise: float = 0.0,
        like: "ReplayFactor | None" = None,
    ) -> None:
        self.schedule, self.kind, self.hints, self.noise = schedule, kind, hints, noise
        updates = schedule.updates
        self.frame, self.reports = updates.frame, len(updates)
        self.free = np.array(
            [*range(SPREAD), *[SPREAD, CENTRE] * bool(kind.root), *[LAG] * kind.lags]
        )
        self.nuisance_count = len(self.free)
        self._sent = ~np.isnan(schedule.observed)
        self.size = int(self._sent.sum()) - len(schedule.rows) - 3
        self._report_weights: Array | None = None
        self._like = like
        self._usual: Array = like._usual if like else jumps_of(updates)[1][schedule.rows]
        self._rounding = np.where(self._sent, schedule.deviations, 1.0)
        self._rounding[:, STATE] = np.hypot(self._rounding[:, STATE], _FLOOR * self._usual)
        self._weighting: tuple[Array, Array] = (
            like._weighting if like else _scan_weights(schedule, kind)
        )
        self._scans = schedule.scans.copy()
        self._scans["weight"], self._reweighting = self._weighting
        self._plan = Plan(
            self._scans,
            schedule.ends,
            schedule.fractions,
            schedule.observed,
            np.hypot(self._rounding[:, STATE], 1e-3 * self._usual) ** -2,
            schedule.period,
            self.frame.duration,
            kind.root or _NO_ROOT,
            kind.reuses_points,
            kind.linearises_early,
            self.frame.reference_run / self.frame.duration,
        )
        coarseness = np.median(self._rounding[:, STATE] / self._usual, axis=0).max()
        if updates.has_covariance:
            relative = (schedule.deviations / np.abs(schedule.observed))[:, STATE.stop :]
            coarseness = min(coarseness, 30 * np.nanmedian(relative))
        self.least_inflation = max(float(coarseness) / 30, noise, 1e-6)

    @cached_property
    def sketch(self) -> Sketch:
        return sketch_of(self.schedule, self._scans)

    def weighted(self, report_weights: Array) -> "ReplayFactor":
        """The same, with some reports counting for less in the sketch."""
        other = copy(self)
        other.sketch, other._report_weights = self.sketch, report_weights
        return other

    def noise_model(self, inflation: float, path: Array, nuisance: Array) -> Array | Linearisation:
        if inflation >= SKETCH_INFLATION:
            return (self._like or self).sketch.weights(inflation, self._report_weights)
        schedule = self.schedule
        noise = max(inflation / 10 if inflation < _LINEAR else 0.0, self.noise)
        priors = schedule.hidden_deviations(self._reweighting, noise).ravel()
        # What a linear correction leaves out is of second order in the noise.
        drift, misreading = _SECOND_ORDER * noise**2 + _FLOOR, 5 * inflation
        sources = Noise(schedule.slots, priors, self._rounding, drift, misreading)
        vector = np.append(path, self.parameters(nuisance))
        gains = linearise(vector, len(path) // 3, self._plan, sources)
        spreads = np.abs(np.einsum("nii->ni", gains.arrays[:, :, : len(schedule.columns)]))
        return Linearisation(gains, float(2 * np.log(spreads).sum()), inflation)

    def error(self, path: Array, nuisance: Array, noise: Array | Linearisation) -> Array:
        return self.errors_of_each(path[None], nuisance[None], noise)[0]

    def errors_of_each(self, paths: Array, nuisances: Array, noise: Array | Linearisation) -> Array:
        """`error` for each row of some path vectors and their nuisance parameters."""
        vectors, knots = np.hstack([paths, self.parameters(nuisances)]), paths.shape[1] // 3
        if isinstance(noise, Linearisation):
            residuals = innovations(vectors, knots, self._plan, noise.gains)
        else:
            plan = self._plan._replace(scans=self.sketch.scans, root=_NO_ROOT, reuses_points=False)
            residuals = sketch_residuals(vectors, knots, plan, self.sketch.features, noise)
        return np.hstack([residuals, self._priors(paths[:, -1], nuisances)])

    def jacobian(
        self, path: Array, by_parameters: Array, nuisance: Array, noise: Array | Linearisation
    ) -> Array:
        """By finite differences, each a small relative change in the offsets."""
        knots, d, _ = unpack(path)
        size = np.abs(d).mean()
        reach = np.abs(self.schedule.observed[:, :2]).max() + 1
        units = np.concatenate([np.ones(len(knots)), np.full(2 * len(knots), size), [size / reach]])
        steps = 1 / (np.abs(by_parameters) / units[:, None]).max(axis=0).clip(1e-12)
        steps = np.append(steps, np.ones(len(nuisance)))
        directions = np.zeros((len(steps), len(path) + len(nuisance)))
        directions[: by_parameters.shape[1], : len(path)] = by_parameters.T
        directions[by_parameters.shape[1] :, len(path) :] = np.eye(len(nuisance))
        is_central = (
            isinstance(noise, Linearisation)
            and max(noise.inflation / 3, self.least_inflation) < 3e-4
        )
        steps *= 1e-5 if is_central else 1e-7
        moves = directions * steps[:, None]
        vectors = np.append(path, nuisance) + np.vstack(
            [moves, -moves if is_central else 0 * moves[0]]
        )
        found = self.errors_of_each(vectors[:, : len(path)], vectors[:, len(path) :], noise)
        changes = found[: len(steps)] - found[len(steps) :]
        return (changes / (steps[:, None] * (1 + is_central))).T

    def reading(self, path: Array, nuisance: Array) -> Reading:
        schedule, weights = self.schedule, self.sketch.weights(1.0, None)
        priors = self._priors(path[-1:], nuisance[None]).size
        tracker, margin = self._inferred(path, nuisance), 1.0
        if schedule.has_hidden_scans:
            margin = _CURVATURE_MARGIN
        elif schedule.updates.has_covariance or schedule.updates.has_ellipse:
            margin = _ROUNDING_MARGIN
        # A predicted state may be stamped with its own time, or with its scan's.
        lag = abs(float(self.parameters(nuisance)[LAG])) * schedule.period
        return Reading(
            tracker,
            ASSUMPTIONS,
            float(np.sqrt(np.mean(self.error(path, nuisance, weights)[:-priors] ** 2))),
            sigma_ratio(path[-1], tracker.sigma_deg),
            margin,
            _WANDERING_MARGIN,
            clock_doubt=schedule.updates.clock_doubt + lag,
        )

    def _inferred(self, path: Array, nuisance: Array) -> InferredTracker:
        factor, weights = 1.0, np.ones(1)
        if self.kind.weighs or not self.schedule.updates.has_covariance:
            weights, innovations = self._hidden(path, nuisance)
        if not self.schedule.updates.has_covariance:
            factor = float(np.sqrt(np.mean(innovations**2)))
            factor = self.hints.sigma / abs(path[-1]) if self.hints.sigma else factor
        q = _q(nuisance) * factor**2
        form = "none" if _q(nuisance) < 3 * LEAST_Q else None
        discrete = 0.5 + nuisance[DISCRETENESS]
        # The prior holds the share at a half unless the reports tell the two forms apart.
        if (
            form is None
            and min(abs(discrete), abs(discrete - 1)) < 0.1
            and self.least_inflation < 3e-4
        ):
            form = "discrete" if discrete > 0.5 else "continuous"
        q = 0.0 if form == "none" else q / self.schedule.period if form == "discrete" else q
        tracker = self.kind.described(
            abs(path[-1]) * factor, weights, False, self.hints.tracker_kind
        )
        if not (self.schedule.updates.has_covariance or self.hints.sigma):
            tracker = replace(tracker, sigma_is="estimate")
        return replace(tracker, process_noise=form, q=q)

    def _hidden(self, path: Array, nuisance: Array) -> tuple[Array, Array]:
        """The weight and the normalised innovation of each compared update that had a bearing."""
        found = self.noise_model(0.0, path, nuisance)
        assert isinstance(found, Linearisation)
        last = self._scans[self.schedule.ends[2:] - 1]
        weights = last["weight"] + found.gains.hidden[4 * last["slot"] + REWEIGHTING]
        return weights[last["weight"] > 0.5], found.gains.normalised[1:][last["weight"] > 0.5]

    def parameters(self, nuisances: Array) -> Array:
        """All of `step`'s, along the last axis. Those that this kind lacks are zero."""
        every = np.zeros((*nuisances.shape[:-1], PARAMETERS))
        every[..., self.free] = nuisances[..., : len(self.free)]
        return every

    def _priors(self, scales: Array, nuisances: Array) -> Array:
        updates, hints = self.schedule.updates, self.hints
        rows = [nuisances / _PRIOR[self.free]]
        given = []
        if not (updates.has_covariance or updates.has_ellipse):
            # Any scale gives the same states, so one is chosen.
            given.append(nuisances[:, SPEED])
        if hints.sigma and updates.has_covariance:
            given.append(np.log(np.abs(scales) / hints.sigma))
        if hints.process_noise is not None and (updates.has_covariance or hints.sigma):
            factor = 1 if updates.has_covariance else scales / hints.sigma
            wanted = np.arcsinh(hints.process_noise * factor**2 / LEAST_Q)
            given.append(TYPICAL_Q + nuisances[:, NOISE] - wanted)
        return np.hstack([*rows, *(row[:, None] / hints.tolerance for row in given)])


def _q(nuisance: Array) -> float:
    return float(LEAST_Q * np.sinh(TYPICAL_Q + nuisance[NOISE]))


def quiet_updates(schedule: Schedule) -> Array:
    """(n,) whether each state is the last one carried on, as far as rounding shows."""
    updates = schedule.updates
    jumps, usual = jumps_of(updates)
    hidden = 12**0.5 * updates.deviations[:, STATE]
    hidden[:, :2] += np.diff(updates.times, prepend=updates.times[0])[:, None] * hidden[:, 2:] / 2
    hidden[:, 2:] /= 2
    return np.asarray((np.abs(jumps) <= hidden + 1e-6 * usual).all(axis=1))


def has_plain_jumps(schedule: Schedule) -> bool:
    """Whether the states are so precise that one which did not move must have missed its scan."""
    updates = schedule.updates
    return bool(np.median(updates.deviations[:, STATE] / jumps_of(updates)[1]) < 1e-3)


def _scan_weights(schedule: Schedule, kind: Kind) -> tuple[Array, Array]:
    """(m,) each: the usual weight of each scan's update, and the deviation of that."""
    published = schedule.published
    weights, deviations = np.ones(len(published)), np.zeros(len(published))
    if kind.weighs or kind.misses:
        varying, quiet = kind.weighs | ~published, np.zeros(len(published), bool)
        weights[varying], deviations[varying] = _PDAF_WEIGHT
        quiet[published] = quiet_updates(schedule)[1:]
        weights[quiet], deviations[quiet] = (0, 0) if has_plain_jumps(schedule) else _QUIET_WEIGHT
    return weights, deviations
