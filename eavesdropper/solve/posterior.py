"""What a fit leaves uncertain, and what it may have left out.

The posterior of a fit's values is taken as normal with covariance (J'J)^-1, for the Jacobian J of
its unit-noise residuals (Laplace's approximation). That alone assumes that the model is right. Two
things may be missing from it: a wander of the platform, and a discrepancy in the tracker. Each is
tried at several sizes, weighted by how well it explains the residuals.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import zip_longest

import numpy as np
from scipy.linalg import block_diag

from eavesdropper.motion.models import FreePath
from eavesdropper.motion.path import knots_on, resample, track_derivative
from eavesdropper.solve.fit import Fit
from eavesdropper.solve.triangles import triangle
from tracker.geometry import Array

# Enough to place a 95% point within about 5%.
DRAWS = 256
_FEW_KNOTS, _WANDER_KNOTS = 6, 33
# How far a platform that seems to follow a simple model may wander from it, as root-mean-square
# metres, and the prior probability of each. The priors were set by trial, for radii that hold about
# 95% of the time in benchmarks/realistic_reports.py.
_WANDER_M = np.array([0.0, 3.0, 10.0, 30.0, 100.0, 300.0])
_WANDER_PRIOR = np.array([0.6, 0.06, 0.06, 0.08, 0.1, 0.1])
# Reports that two legs cannot explain, though rounded, most likely come from a wandering ship.
_WANDER_PRIOR_PAST_TWO_LEGS = np.array([0.01, 0.09, 0.2, 0.3, 0.3, 0.1])
# Sizes of a discrepancy, as a root-mean-square relative error in the tracker's Jacobian.
_DISCREPANCY = np.append(0, np.geomspace(1e-7, 1, 22))
# Known trackers on wandering paths were not seen to bring the probability of none this low.
_PLAINLY_NOT = 1e-3


@dataclass(frozen=True, eq=False)
class Omission:
    """Something that a fit left out, whose coefficients are u ~ N(0, size^2 I).

    It changes the residuals r by E u. The fit absorbs the part of E in the span of its Jacobian,
    and the rest, with singular value decomposition U S V', shows. In each mode of V this is
    Bayesian linear regression: with k = 1 / (1 + size^2 S^2) and b = -S U' r,

        u ~ N(size^2 k b, size^2 k),    and chi-square falls by the sum of size^2 k b^2.

    Attributes
    ----------
    shares : (sizes,) the posterior probability of each size. The first size is zero.
    coefficients : (sizes, m, draws) of u
    absorbed : (values, m) how each coefficient has moved the fit, in units of its covariance's root
    """

    shares: Array
    coefficients: Array
    absorbed: Array

    @classmethod
    def of(
        cls, fit: Fit, effect: Array, sizes: Array, prior: Array, noise_is_known: bool = True
    ) -> "Omission":
        basis, count = fit.jacobian @ fit.covariance_root, effect.shape[1]
        absorbed = basis.T @ effect
        reduced = triangle(effect - basis @ absorbed, fit.residuals)
        U, S, modes = np.linalg.svd(reduced[:-1, :-1])
        b, variance = -S * (reduced[:-1, -1] @ U), sizes[:, None] ** 2
        k = 1 / (1 + variance * S**2)
        # Drawn as coefficients, since the modes' signs and order are left to rounding.
        draws = modes @ normal_draws(count + len(absorbed))[len(absorbed) :]
        u = (variance * k * b)[..., None] + np.sqrt(variance * k)[..., None] * draws
        gain = (variance * k * b**2).sum(axis=1)
        if not noise_is_known:
            gain = -(len(basis) - len(absorbed)) * np.log1p(
                -gain / max(fit.chi_square + 1, len(basis) / 4)
            )
        log_likelihood = (np.log(k).sum(axis=1) + gain) / 2
        shares = prior * np.exp(log_likelihood - log_likelihood.max())
        return cls(shares / shares.sum(), modes.T @ u, absorbed)


def wander(fit: Fit, fractions: Array) -> tuple[Omission, Array]:
    """A random walk in velocity, and (times + 1, m) what each coefficient does to d and s."""
    # Where even its slowest bends are ruled out, the rest need not be worked out.
    rough = _wander(fit, fractions, _FEW_KNOTS)
    return rough if rough[0].shares[0] > 0.999 else _wander(fit, fractions, _WANDER_KNOTS)


def _wander(fit: Fit, fractions: Array, count: int) -> tuple[Omission, Array]:
    knots = np.union1d(
        knots_on(fit.frame.scans, count),
        fit.path[: len(fit.path) // 3][:: 1 + len(fit.path) // 200],
    )
    knots = knots[np.append(True, np.diff(knots) > 1e-6)]
    fine, path = FreePath(knots), resample(fit.path, knots)
    walk = np.linalg.pinv(fine.roughness[:, :-1])
    walk = np.pad(walk * abs(path[-1]) / np.sqrt((walk**2).sum() / len(knots)), ((0, 1), (0, 0)))
    walk = fine.derivative(path[fine.free]) @ walk
    effect = fit.jacobian_along(path, walk, fit.values)[:, : walk.shape[1]]
    prior = _WANDER_PRIOR if fit.motion.legs in (1, 2) else _WANDER_PRIOR_PAST_TWO_LEGS
    return Omission.of(fit, effect, _WANDER_M, prior), track_derivative(path, fractions) @ walk


def discrepancy(fit: Fit) -> float:
    """The relative error in our model of the tracker, if its learnt noise plainly is one, or 0."""
    found = [
        e.discrepancy(fit.path, n) for e, n in zip(fit.evidence, fit.noise_models, strict=False)
    ]
    if all(part is None for part in found) or not np.isfinite(fit.covariance_root).all():
        return 0.0
    errors = fit.errors_at(fit.path, fit.values)
    blocks = [
        np.zeros((len(rows), 0))
        if part is None
        else np.pad(part, ((0, len(rows) - len(part)), (0, 0)))
        for rows, part in zip_longest(errors, found)
    ]
    effect = block_diag(*blocks)
    wrong = Omission.of(fit, effect, _DISCREPANCY, np.ones(len(_DISCREPANCY)), noise_is_known=False)
    return float(wrong.shares @ _DISCREPANCY) if wrong.shares[0] < _PLAINLY_NOT else 0.0


@lru_cache(maxsize=16)
def normal_draws(rows: int) -> Array:
    """Fixed draws of unit variance, so that the same reports always give the same radius."""
    draws = np.random.default_rng(0).standard_normal((rows, DRAWS))
    return draws / np.sqrt((draws**2).mean(axis=1, keepdims=True))
