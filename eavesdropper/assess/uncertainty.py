"""How far a fitted track may be from the truth: the 95% point of draws from its posterior."""

from dataclasses import dataclass

import numpy as np

from eavesdropper.assess.family import candidate
from eavesdropper.motion.models import FreePath
from eavesdropper.motion.path import knots_on, resample, track_derivative, unpack
from eavesdropper.solve.fit import Fit
from eavesdropper.solve.posterior import DRAWS, discrepancy, normal_draws, wander
from tracker.geometry import Array

_BAND_POINTS = 21
_LEAST_RADIUS_M = 1e-3
# A free path that needs this inflation, and far more than rounding, may have the wrong tracker.
_LOOSE, _LOOSE_MARGIN = 1e-3, 2.3
# In usual gaps. Missed scans seldom run to so many.
_BLACKOUT = 10
# Near misses were off by up to about this many times their discrepancy, as a share of the range.
_DISCREPANCY_BIAS = 3.0


@dataclass(frozen=True, eq=False)
class Spread:
    """95% points of the error: of its mean along the track, and at each of some times."""

    radius: float
    fractions: Array
    band: Array

    def at_least(self, radius: float) -> "Spread":
        if not radius > self.radius:
            return self
        return Spread(radius, self.fractions, self.band * (radius / self.radius))


def spread_of(fit: Fit) -> Spread:
    """From the noise, and from any wander, discrepancy or error of the clock that it could hide."""
    readings, fractions = fit.readings, knots_on(fit.frame.scans, _BAND_POINTS)
    root = track_derivative(fit.path, fractions) @ fit.motion.derivative(fit.parameters)
    root = root @ fit.covariance_root[: fit.unknowns]
    noise = max(reading.margin for reading in readings) * root @ normal_draws(len(fit.values))

    is_free = isinstance(fit.motion, FreePath)
    wandering_margin = max(reading.wandering_margin for reading in readings)
    if fit.inflation >= max(_LOOSE, 10 * fit.least_inflation):
        wandering_margin = max(wandering_margin, _LOOSE_MARGIN)
    if fit.has_parallax and not (is_free or fit.is_exact) and np.isfinite(noise).all():
        margin = 1.0 if fit.motion.legs in (1, 2) else wandering_margin
        found, moved = wander(fit, fractions)
        changes = noise + (moved - root @ found.absorbed) @ found.coefficients
        spread = _spread(fit, fractions, margin * changes, found.shares)
    else:
        margin = wandering_margin if is_free else 1.0
        spread = _spread(fit, fractions, margin * noise[None], np.ones(1))
    least = max(_DISCREPANCY_BIAS * discrepancy(fit), *(r.least_radius for r in readings))
    least *= fit.mean_range
    # In a blackout the platform may have gone anywhere that its speed allows.
    seconds = blackout(fit) ** 2 / fit.frame.duration
    if seconds := seconds + max(reading.clock_doubt for reading in readings):
        least = max(least, spread.radius + 1.1 * seconds * candidate(fit).speed)
    return spread.at_least(least)


def blackout(fit: Fit) -> float:
    """The seconds in the longest gap of the evidence, if that is far longer than its usual ones."""
    seen = [reading.seen for reading in fit.readings if reading.seen is not None]
    if len(seen) < len(fit.readings):
        return 0.0
    gaps = np.diff(np.union1d([0, 1], np.concatenate(seen)))
    return float(gaps.max() * fit.frame.duration * (gaps.max() > _BLACKOUT * np.median(gaps)))


def _spread(fit: Fit, fractions: Array, changes: Array, shares: Array) -> Spread:
    """From (sets, times + 1, draws) changes of d and then s, with the probability of each set.

    The platform is at reference - d / s. If d changes by dd, and s by the fraction f, it moves by
    |dd - d f| / |s (1 + f)|.
    """
    likely = ~(shares < 1e-4)
    changes, weights = np.hstack(list(changes[likely])), np.repeat(shares[likely] / DRAWS, DRAWS)
    _, d, s = unpack(resample(fit.path, fractions))
    f = changes[-1].real / s
    errors = np.abs(changes[:-1] - d[:, None] * f) / np.abs(s * (1 + f))
    errors = np.fmin(np.vstack([errors, errors.mean(axis=0)]), np.inf)
    order, rows = errors.argsort(axis=1), np.arange(len(errors))
    place = (weights[order].cumsum(axis=1) < 0.95).sum(axis=1)
    points = np.maximum(errors[rows, order[rows, place]], _LEAST_RADIUS_M)
    return Spread(float(points[-1]), fractions, points[:-1])
