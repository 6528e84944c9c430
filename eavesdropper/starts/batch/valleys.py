"""Rough two-leg fits from many starts: a shape at many scales, or many plausible tracks.

One such fit is so small that its cost is the interpreter's, so they all descend together. They use
a few points of each window in place of its scans, and take each state as it was sent.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from eavesdropper.factors.batch.factor import BatchFactor
from eavesdropper.factors.batch.moments import COLUMNS, ROWS
from eavesdropper.factors.batch.sums import OwnAlphas
from eavesdropper.motion.models import Legs
from eavesdropper.solve.fit import MOST_INFLATION, Fit
from eavesdropper.solve.least_squares import PROBE
from tracker.geometry import Array, as_complex

# Set by trial on the standard population at two to four digits.
_DRAWS, _ROUGH_INFLATION = 600, 0.1
_SETTLING_TRIALS, _TRIALS = 6, 40
# A descent is dropped after so many steps running, each too short to lead to a pass in time.
_SLOW_STEPS = 4
# A report whose chi-square is past this counts for less, as under a Cauchy loss.
_OUTLYING = 10.0
# Ranges, in metres and to either side of the target, at which a shape is tried.
_TRIAL_RANGES = np.append(np.outer([1, -1], np.geomspace(1e3, 1e5, 9)), np.inf)
_DIAGONAL = ROWS == COLUMNS


def rough_fits(batch: BatchFactor, motion: Legs, rounds: Sequence[int]) -> Iterator[list[Fit]]:
    """Fits from the most promising tracks, so many to a round."""
    descents = _Descents(batch, motion)
    starts = _plausible_tracks(batch, motion)
    starts = starts[np.argsort(descents.robust_costs(starts), kind="stable")]
    for paths in np.split(starts, np.cumsum(rounds))[:-1]:
        paths, weights = descents.settled(paths), np.ones((len(paths), batch.reports))
        paths = descents.descend(paths, _ROUGH_INFLATION, weights, _TRIALS, 0.02, 1e-3)
        yield descents.fits(paths, _ROUGH_INFLATION)


def at_best_scales(batch: BatchFactor, motion: Legs, shapes: Array) -> list[Fit]:
    """Rows of path vectors with no scale, each as a start at the scale that suits the reports."""
    descents, sizes = _Descents(batch, motion), np.hypot(shapes[:, 3:6], shapes[:, 6:9])
    trials = np.repeat(shapes[:, None], len(_TRIAL_RANGES), axis=1)
    trials[:, :, -1] = sizes.mean(axis=1, keepdims=True) / _TRIAL_RANGES
    costs = descents.robust_costs(np.vstack(list(trials))).reshape(len(shapes), -1)
    best = trials[np.arange(len(shapes)), costs.argmin(axis=1)]
    return descents.fits(descents.settled(best), MOST_INFLATION)


class _Descents:
    """`least_squares.minimise` for each row of some path vectors, on the normal equations."""

    def __init__(self, batch: BatchFactor, motion: Legs) -> None:
        self.batch, self.motion = batch, motion
        self._has_own_alphas = isinstance(batch.estimator, OwnAlphas)

    def robust_costs(self, paths: Array) -> Array:
        return np.nan_to_num(np.log1p(self._costs(paths) / _OUTLYING).sum(axis=1), nan=np.inf)

    def settled(self, paths: Array) -> Array:
        """Rough fits in which no one report can dominate, as one with a near target would."""
        paths = paths.copy()
        for _ in range(3):
            costs = self._costs(paths)
            if not (wild := costs.max(axis=1) > _OUTLYING).any():
                break
            weights = 1 / np.sqrt(1 + costs[wild] / _OUTLYING)
            paths[wild] = self.descend(
                paths[wild], MOST_INFLATION, weights, _SETTLING_TRIALS, 0.1, 0.02
            )
        return paths

    def fits(self, paths: Array, inflation: float) -> list[Fit]:
        batch = self.batch
        nuisance = np.zeros((len(paths), batch.nuisance_count))
        if self._has_own_alphas:
            factors = self._errors(paths, inflation, False)[2]
            own = np.delete(np.log(factors) * _powers(batch), batch.anchor, axis=1)
            nuisance[:, -own.shape[1] :] = own
        rows = np.hstack([paths[:, self.motion.free], nuisance])
        return [Fit((batch,), self.motion, values, inflation) for values in rows]

    def descend(
        self,
        paths: Array,
        inflation: float,
        weights: Array,
        trials: int,
        tolerance: float,
        first_damping: float,
    ) -> Array:
        """Each path makes one trial a round, until it has converged. `weights` is on reports."""
        free, paths = self.motion.free, paths.copy()
        identity, damping = np.eye(len(free)), np.full(len(paths), first_damping)

        def residuals_at(rows: Array, steps: Array) -> Array:
            moved = paths[rows]
            moved[:, free] += steps
            errors = self._errors(moved, inflation, False)[0] * weights[rows, :, None]
            return errors.reshape(len(rows), -1, 1)

        active = np.arange(len(paths))
        residuals = residuals_at(active, np.zeros(len(free)))
        cost = (residuals**2).sum(axis=(1, 2))
        J, scale = np.zeros((*residuals.shape[:2], len(free))), np.ones((len(paths), len(free)))
        active = moved = active[np.isfinite(cost)]
        threshold = Fit.starting((self.batch,), self.motion, paths[0, free]).threshold
        slow_steps = np.zeros(len(paths))
        for trials_left in range(trials, 0, -1):
            if len(moved):
                rates = self._errors(paths[moved], inflation, True)[1]
                rates = (rates * weights[moved, :, None, None]).reshape(len(moved), -1, len(free))
                squares = np.einsum("kij,kij->kj", rates, rates)
                # A path that has run away has rates whose squares underflow. They are held still.
                scale[moved] = np.sqrt(np.where(squares > 1e-280, squares, np.inf))
                J[moved] = rates / scale[moved, None]
            r, Jt = residuals[active], J[active].transpose(0, 2, 1)
            normal, gradient = Jt @ J[active], Jt @ r
            # The least damping keeps a direction that the reports do not see from being singular.
            promised = (gradient * np.linalg.solve(normal + 1e-12 * identity, gradient)).sum((1, 2))
            goes_on = promised > tolerance * np.maximum(1, 10 * cost[active] / r.shape[1])
            goes_on &= (damping[active] < 1e3) & (slow_steps[active] < _SLOW_STEPS)
            if not goes_on.any():
                break
            active, r, Jt, normal, gradient = (
                a[goes_on] for a in (active, r, Jt, normal, gradient)
            )
            inverse = np.linalg.inv(normal + damping[active, None, None] ** 2 * identity)
            step = -inverse @ gradient
            change = residuals_at(active, PROBE * step[..., 0] / scale[active]) - r
            acceleration = -2 / PROBE * inverse @ (Jt @ change / PROBE - normal @ step)
            is_trusted = (acceleration**2).sum(axis=1) < 2 * (step**2).sum(axis=1)
            step = (step[..., 0] + np.where(is_trusted, acceleration[..., 0] / 2, 0)) / scale[
                active
            ]
            trial = residuals_at(active, step)
            trial_cost = (trial**2).sum(axis=(1, 2))
            gains = trial_cost < cost[active]
            damping[active] = np.maximum(damping[active] * np.where(gains, 0.4, 4), 1e-6)
            moved = active[gains]
            in_reach = trial_cost - trials_left * (cost[active] - trial_cost) < threshold
            slow_steps[moved] = np.where(in_reach[gains], 0, slow_steps[moved] + 1)
            paths[moved[:, None], free] += step[gains]
            residuals[moved], cost[moved] = trial[gains], trial_cost[gains]
        return paths

    def _costs(self, paths: Array) -> Array:
        """(paths, reports) chi-squares."""
        return (self._errors(paths, MOST_INFLATION, False)[0] ** 2).sum(axis=2)

    def _errors(self, paths: Array, inflation: float, derive: bool) -> tuple[Array, Array, Array]:
        """(paths, reports, 10) unit-noise errors, their derivatives, and each report's factor.

        Where a report has its own alpha, the best factor on it is linear least squares, and the
        derivative is taken at right angles to what that factor can do.
        """
        whiten = self.batch.whitener(inflation)
        entries, by_path = self.batch.predict_roughly(paths, derive)
        predicted = np.einsum("rij,krj->kri", whiten, entries)
        sent = np.einsum("rij,rj->ri", whiten, self.batch.entries)
        rates = whiten @ by_path[..., self.motion.free] if derive else by_path
        factors = np.ones(entries.shape[:2])
        if self._has_own_alphas:
            along = predicted / (predicted**2).sum(axis=2, keepdims=True)
            along[:, self.batch.anchor] = 0
            factors = np.maximum((along * sent).sum(axis=2), 1e-12)
            factors[:, self.batch.anchor] = 1
            if derive:
                rates -= predicted[..., None] * (along[:, :, None] @ rates)
                rates *= factors[..., None, None]
            predicted *= factors[..., None]
        predicted[~((paths[:, 1] > 0) & (paths[:, 1] < 1))] = np.inf
        return predicted - sent, rates, factors


def _powers(batch: BatchFactor) -> Array:
    """(reports,) the power of alpha in each report's entries."""
    return np.where([o.is_covariance for o in batch.observations], -1.0, 1.0)


def _plausible_tracks(batch: BatchFactor, motion: Legs) -> Array:
    """Path vectors of ship-like speed down the anchor's line of sight, each at its best alpha.

    These only seed the search. The fit is free to leave any speed and range drawn here.
    """
    random, draw = np.random.default_rng(0), np.arange(_DRAWS)
    sight, frame, ends = _line_of_sight(batch), batch.frame, batch.windows.ends
    opening, closing = ends[batch.anchor]
    earliest_end = max(ends[:, 1].min(), opening + 0.5 * (closing - opening))
    share, course, angle, speed, log_range = random.uniform(
        (0.1, 0, -2.8, 2, np.log(2e3)), (0.95, 2 * np.pi, 2.8, 12, np.log(5e4)), (_DRAWS, 5)
    ).T
    knots = np.tile(motion.knots, (_DRAWS, 1))
    if not motion.turns_known:
        knots[:, 1] = opening + share * (np.where(draw % 2, closing, earliest_end) - opening)
    looks = random.uniform(0, np.pi, _DRAWS) if sight is None else random.normal(sight, 0.1, _DRAWS)
    away = (-1) ** (draw // 2) * np.exp(log_range + 1j * looks)
    first = (speed * frame.duration * np.exp(1j * course))[:, None]
    second, turn = first * np.exp(1j * angle)[:, None], knots[:, 1:2]

    def relative_at(times: Array | float) -> Array:
        sailed = first * np.minimum(times, turn) + second * np.maximum(times - turn, 0)
        return frame.reference_run * times - sailed

    relative = relative_at(knots) - relative_at(closing) + away[:, None]
    paths = np.column_stack([knots, relative.real, relative.imag, np.ones(_DRAWS)])
    usable = batch.known & _DIAGONAL & (batch.entries > 0)
    if not usable.any():
        usable = batch.known & (batch.entries != 0)
    # A FIM is proportional to alpha, so the logarithms give it at once.
    ratios = np.abs(batch.entries / batch.predict_roughly(paths, False)[0])
    log_alpha = np.median((_powers(batch)[:, None] * np.log(ratios))[:, usable], axis=1)
    paths[:, 3:] *= np.exp(-log_alpha / 2)[:, None]
    if motion.scale_known:
        paths[:, -1] = 0
    return paths


def _line_of_sight(batch: BatchFactor) -> float | None:
    """The bearing, up to a half turn, of the long axis of the anchor's last position ellipse."""
    report = batch.observations[batch.anchor].report
    last = slice(2, 4) if report.frame == "endpoints" else slice(0, 2)
    block = report.matrix[last, last]
    if np.isnan(block).any():
        return None
    vectors = np.linalg.eigh(block)[1]
    return float(np.angle(as_complex(vectors[:, int(report.kind == "covariance")])))
