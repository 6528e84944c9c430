"""How far a fitted track may be from the truth."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from eavesdropper.fitting import Fit
from eavesdropper.free_path import path_knots
from eavesdropper.models import FreePath, resample, unpack
from tracker.geometry import Array

_DRAWS = 256
_BAND_POINTS = 21
_LEAST_RADIUS_M = 1e-3
# Ships turn in a few places and hold course in between, so a random walk of even intensity
# understates the error where the reports see least.
_WANDERING_MARGIN = 1.6
# How far a platform that seems to follow a simple model may wander from it, as root-mean-square
# metres, and the prior probability of each.
_WANDER_M = np.array([0.0, 3.0, 10.0, 30.0, 100.0, 300.0])
_WANDER_PRIOR = np.array([0.6, 0.06, 0.06, 0.08, 0.1, 0.1])
# Reports that two legs cannot explain, though rounded, most likely come from a wandering ship.
_WANDER_PRIOR_PAST_TWO_LEGS = np.array([0.01, 0.09, 0.2, 0.3, 0.3, 0.1])


@dataclass(frozen=True, eq=False)
class Spread:
    """95% points of the error: of its mean along the track, and at each of some times."""

    radius: float
    fractions: Array
    band: Array

    def at_least(self, radius: float) -> "Spread":
        if radius <= self.radius:
            return self
        return Spread(radius, self.fractions, self.band * (radius / self.radius))


def spread_of(fit: Fit) -> Spread:
    """Draw from the fit's linearised posterior, keeping the division by the scale exact."""
    fractions = path_knots(fit.evidence, _BAND_POINTS)
    root = fit.covariance_root
    to_track = _track_derivative(fit.layout, fractions) @ fit.model.derivative(fit.parameters)
    changes = to_track @ root[: fit.unknowns] @ _normal_draws(len(root))
    shares = None
    if isinstance(fit.model, FreePath):
        changes *= _WANDERING_MARGIN
    elif fit.evidence.has_parallax and not fit.evidence.is_exact and np.isfinite(changes).all():
        changes, shares = _with_wander(fit, fractions, to_track, changes)
        changes *= 1 if fit.model.name == "two_legs" else _WANDERING_MARGIN
    _, d, s = unpack(resample(fit.layout, fractions))
    by_scale = changes[-1].real / s
    errors = np.abs(changes[:-1] - d[:, None] * by_scale) / np.abs(s * (1 + by_scale))
    errors = np.fmin(np.vstack([errors, errors.mean(axis=0)]), np.inf)
    points = np.maximum(_upper_points(errors, shares), _LEAST_RADIUS_M)
    return Spread(float(points[-1]), fractions, points[:-1])


def turn_significance(fit: Fit) -> float:
    """A two-leg fit's change of velocity, in its own standard deviations."""
    knots, d, _ = unpack(fit.layout)
    chord = np.array([knots[1] - 1, 1, -knots[1]])
    by_layout = np.concatenate([[0, d[0] - d[2], 0], chord, 1j * chord, [0]])
    change = by_layout @ fit.model.derivative(fit.parameters) @ fit.covariance_root[: fit.unknowns]
    # Only the part across the line of sight shows in the bearings.
    across = np.conj(d[1]) / abs(d[1])
    return float(abs((chord @ d * across).imag) / np.linalg.norm((change * across).imag))


def _upper_points(errors: Array, shares: Array | None) -> Array:
    """The 95% point of each row, whose draws weigh alike unless `shares` says otherwise."""
    if shares is None:
        return np.sort(errors, axis=1)[:, int(0.95 * _DRAWS)]
    order = errors.argsort(axis=1)
    place = (shares[order].cumsum(axis=1) < 0.95).sum(axis=1)
    rows = np.arange(len(errors))
    return errors[rows, order[rows, place]]


def _with_wander(
    fit: Fit, fractions: Array, to_track: Array, changes: Array
) -> tuple[Array, Array]:
    """Add the error of a wander that rounding hides, each size weighted by the residuals."""
    knots = np.union1d(
        path_knots(fit.evidence, 33),
        fit.layout[: len(fit.layout) // 3][:: 1 + len(fit.layout) // 200],
    )
    knots = knots[np.append(True, np.diff(knots) > 1e-6)]
    fine, layout = FreePath(knots), resample(fit.layout, knots)
    walk = np.linalg.pinv(fine.roughness[:, :-1])
    walk = np.pad(walk * abs(layout[-1]) / np.sqrt((walk**2).sum() / len(knots)), ((0, 1), (0, 0)))
    walk = fine.derivative(layout[fine.free]) @ walk
    effect = fit.evidence.jacobian(layout, walk, fit.extras, fit.weights)[:, : walk.shape[1]]

    # The fit absorbs part of a wander, which moves it. The rest shows in the residuals.
    basis = fit.jacobian_at(fit.values) @ fit.covariance_root
    absorbed = basis.T @ effect
    moved = _track_derivative(layout, fractions) @ walk
    moved -= to_track @ (fit.covariance_root @ absorbed)[: fit.unknowns]
    shown = effect - basis @ absorbed
    # Zero rows make the decomposition list the modes that leave no trace, too.
    left, strength, modes = np.linalg.svd(
        np.pad(shown, ((0, walk.shape[1]), (0, 0))), full_matrices=False
    )
    power, pull, moved = (
        strength**2,
        -strength * (fit.residuals @ left[: len(shown)]),
        moved @ modes.T,
    )
    draws = _normal_draws(len(power) + len(fit.values))[len(fit.values) :]

    pooled, log_evidence = [], []
    for size in _WANDER_M:
        shrink = 1 / (1 + size**2 * power)
        wander = (size**2 * shrink * pull)[:, None] + size * np.sqrt(shrink)[:, None] * draws
        pooled.append(changes + moved @ wander)
        log_evidence.append((np.log(shrink) + size**2 * shrink * pull**2).sum() / 2)
    prior = _WANDER_PRIOR if fit.model.name == "two_legs" else _WANDER_PRIOR_PAST_TWO_LEGS
    shares = prior * np.exp(np.array(log_evidence) - max(log_evidence))
    return np.hstack(pooled), np.repeat(shares / shares.sum() / _DRAWS, _DRAWS)


def _track_derivative(layout: Array, fractions: Array) -> Array:
    """The derivative in the layout of complex d at each fraction, and in a last row of s."""
    knots, d, _ = unpack(layout)
    leg = np.clip(np.searchsorted(knots, fractions) - 1, 0, len(knots) - 2)
    span = knots[leg + 1] - knots[leg]
    part, rows = (fractions - knots[leg]) / span, np.arange(len(fractions))
    share = np.zeros((len(fractions), len(knots)))
    share[rows, leg], share[rows, leg + 1] = 1 - part, part
    derivative = np.zeros((len(fractions) + 1, len(layout)), complex)
    derivative[:-1, :-1] = np.hstack(
        [-share * ((d[leg + 1] - d[leg]) / span)[:, None], share, 1j * share]
    )
    derivative[-1, -1] = 1
    return derivative


@lru_cache(maxsize=16)
def _normal_draws(rows: int) -> Array:
    """Fixed draws of unit variance, so that the same reports always give the same radius."""
    draws = np.random.default_rng(0).standard_normal((rows, _DRAWS))
    return draws / np.sqrt((draws**2).mean(axis=1, keepdims=True))
