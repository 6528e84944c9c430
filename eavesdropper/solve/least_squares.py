"""Descent from a start to the nearest best fit."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dtrtrs

from eavesdropper.result import SolverStop
from eavesdropper.solve.fit import Fit
from eavesdropper.solve.triangles import column_scale, damped, triangle
from tracker.geometry import Array

_TIGHTENING = 10.0
# A noise model that follows the path is made again after a descent that gains more chi-square than
# this, which is about what fitting noise gains.
_SMALL_MOVE, _MOST_REWEIGHTINGS = 30.0, 4
# A step that gains less than this share of chi-square is creeping.
_CREEPING = 0.02
# A rate of descent is taken over this many steps, since one step's gain is erratic.
_RECENT = 4
# Below this share of its threshold a fit is creeping towards an exact one, and is best left to.
_LEFT_OVER = 0.05
# h, the share of a step at which its curvature is probed: near enough for a parabola to hold.
PROBE = 0.1


@dataclass(frozen=True)
class Goal:
    """A chi-square to get under. If `is_last`, the best fit is wanted, not just one that does."""

    threshold: float
    is_last: bool

    def is_decided(self, costs: list[float], iterations: int) -> bool:
        """Whether a descent with this history is creeping, well under the goal or out of reach."""
        if len(costs) <= _RECENT:
            return False
        cost, rate = costs[-1], (costs[-1 - _RECENT] - costs[-1]) / _RECENT
        if cost > self.threshold:
            return cost - rate * (iterations + 1 - len(costs)) > self.threshold
        return not self.is_last and cost > _LEFT_OVER * self.threshold and rate < _CREEPING * cost


def minimise(
    fit: Fit,
    iterations: int = 100,
    tolerance: float = 1e-3,
    damping: float = 1e-3,
    hopeless: float = np.inf,
    goal: Goal | None = None,
) -> Fit:
    """Levenberg-Marquardt with geodesic acceleration, which follows the long curved valleys.

    It has converged when a full Gauss-Newton step would gain less than `tolerance` of chi-square,
    or of its share per residual while the fit is poor. The result's `stop` says how it ended.
    It gives up when it is only creeping towards a chi-square above `hopeless`. With a `goal`, it
    also stops once further steps would hardly change whether that is met.
    """
    for _ in range(_MOST_REWEIGHTINGS):
        before, (fit, cost) = fit, _descend(fit, iterations, tolerance, damping, hopeless, goal)
        if fit.stop == "impossible_start":
            break
        if not fit.chi_square < 2 * before.chi_square + _SMALL_MOVE:
            # It went past where the old weights hold.
            fit, iterations, damping = before.stopped("stalled"), 2, max(100 * damping, 1e-2)
            continue
        if min(cost, fit.chi_square) > max(hopeless, before.chi_square / 2):
            break
        if before.chi_square - cost < _SMALL_MOVE or abs(fit.chi_square - cost) < 1e-9 * cost:
            break
    return fit


def _descend(
    fit: Fit, iterations: int, tolerance: float, damping: float, hopeless: float, goal: Goal | None
) -> tuple[Fit, float]:
    """With the weights of the start throughout. Also returns the chi-square under those."""
    values, residuals, cost = fit.values, fit.residuals, fit.chi_square
    if not np.isfinite(cost):
        return fit.stopped("impossible_start"), cost
    size = len(values)
    costs = [cost]
    stop: SolverStop = "iteration_limit"
    for _ in range(iterations):
        enough = tolerance * max(1.0, 10 * cost / len(residuals))
        if cost < enough:
            stop = "converged"
            break
        jacobian = fit.jacobian if values is fit.values else fit.jacobian_at(values)
        scale = column_scale(jacobian)
        jacobian = jacobian / scale
        # One factorisation leaves a small square problem for every damping tried.
        reduced = triangle(jacobian, residuals)
        promised = reduced[:size, size] @ reduced[:size, size]
        if not promised > enough:
            stop = "converged"
            break
        # Within the noise of the arithmetic, more damping would find no better step.
        for _ in range(14 if cost > 1 else 3):
            factor = damped(reduced, damping)
            upper = np.asfortranarray(factor[:size, :size])
            step = -dtrtrs(upper, factor[:size, size])[0]
            probed = fit.residuals_at(values + PROBE * step / scale)
            step = _along_geodesic(step, probed - residuals, jacobian, upper)
            trial = fit.residuals_at(values + step / scale)
            if trial @ trial < cost:
                break
            damping = max(4 * damping, 1e-13)
        else:
            stop = "stalled"
            break
        gain = cost - trial @ trial
        values, residuals, cost = values + step / scale, trial, float(trial @ trial)
        if gain < enough / 1000 or (cost - promised > hopeless and gain < _CREEPING * cost):
            stop = "stalled"
            break
        costs.append(cost)
        if goal and goal.is_decided(costs, iterations):
            stop = "stalled"
            break
        damping /= 4
    has_moved = values is not fit.values
    return replace(fit, values=values, stop=stop) if has_moved else fit.stopped(stop), cost


def tighten(fit: Fit, iterations: int = 60) -> Fit:
    """Fit at ever smaller noise inflation, until none is left or the model cannot keep up."""
    damping = 1e-3 if fit.inflation else 1e-7
    hopeless = 3 * fit.threshold
    while True:
        goal = Goal(fit.threshold, is_last=fit.inflation == 0)
        # An exact report's noise floor is generous, so there is nothing to gain far below it.
        if fit.inflation == 0 and not fit.is_exact:
            fit = minimise(fit, 5 * iterations, 1e-3, damping, hopeless, goal)
        else:
            fit = minimise(fit, iterations, 0.03 if fit.inflation else 0.2, damping, hopeless, goal)
        if fit.inflation == 0 or not fit.passes:
            return fit
        needed = min(fit.inflation / _TIGHTENING, 3 * fit.mismatch)
        # Whole powers of the tightening let fits share the weights that a factor keeps.
        level = _TIGHTENING ** np.ceil(np.log(needed + 1e-300) / np.log(_TIGHTENING) - 1e-9)
        fit = replace(fit, inflation=float(level) if level > fit.least_inflation else 0.0)
        damping = 1e-7


def _along_geodesic(step: Array, change: Array, jacobian: Array, upper: Array) -> Array:
    """A step v bent to follow the valley: v + a / 2, where (J'J + D) a = -J' r_vv.

    The residuals' second derivative along the step is found from one more evaluation:

        r_vv = (2 / h) ((r(x + h v) - r(x)) / h - J v)

    A correction as large as the step is not trusted. From M. K. Transtrum and J. P. Sethna,
    "Improvements to the Levenberg-Marquardt algorithm for nonlinear least-squares minimization",
    arXiv 1201.5885.

    Parameters
    ----------
    step : (p,) v
    change : (m,) r(x + h v) - r(x)
    jacobian : (m, p) J
    upper : (p, p) triangular, with upper' upper = J'J + D for the damping D
    """
    curvature = 2 / PROBE * (change / PROBE - jacobian @ step)
    acceleration = -dtrtrs(upper, dtrtrs(upper, jacobian.T @ curvature, trans=1)[0])[0]
    return step + acceleration / 2 if acceleration @ acceleration < 2 * (step @ step) else step
