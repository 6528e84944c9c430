"""A smooth path of no fixed form, for platforms that sail as ships do.

The platform's velocity is taken to be a random walk whose intensity is learnt from the reports.
The prior is on the relative track d, so it has no opinion on the scale s: only parallax sets that.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eavesdropper.factor import Evidence
from eavesdropper.motion.models import FreePath
from eavesdropper.motion.path import knots_on, resample
from eavesdropper.solve.fit import Fit
from eavesdropper.solve.least_squares import minimise
from eavesdropper.solve.priors import Smoothness

# Set by trial, between what recorded ships need and what a path can do for a foreign matrix.
_LOOSEST_ANSWER = 3e-3


def loose_path(start: Fit, knots: int, inflation: float) -> Fit:
    """A fit's track on so many knots, under a prior that hardly holds it."""
    motion = FreePath(knots_on(start.frame.scans, knots))
    parameters = resample(start.path, motion.knots)[motion.free]
    prior = Smoothness(motion.roughness / np.abs(parameters[:-1]).mean())
    return start.moving(motion, parameters, inflation, prior)


def tightened_path(fit: Fit, inflations: Sequence[float], rounds: int = 2) -> tuple[Fit, bool]:
    """The smoothest path at the least inflation that it passes, and whether that explains."""
    best = None
    for inflation in [n for n in inflations if n <= fit.inflation]:
        fit = smoothest(replace(fit, inflation=inflation), rounds)
        if not np.isfinite(fit.chi_square):
            return best or fit, False
        if not (fit.passes and _is_sailable(fit)):
            break
        best = fit
        if inflation < fit.least_inflation:
            break
    if best is None:
        return fit, False
    if best.inflation > max(_LOOSEST_ANSWER, best.least_inflation):
        return best, False
    return with_learnt_noise(best), True


def smoothest(fit: Fit, rounds: int) -> Fit:
    """The path and its roughness, each fitted in turn."""
    for _ in range(rounds):
        fit = minimise(fit, 25, 0.1, 1e-3 * fit.inflation, 3 * fit.threshold)
        if not np.isfinite(fit.chi_square):
            break
        fit = with_learnt_roughness(fit)
    return fit


def with_learnt_noise(fit: Fit) -> Fit:
    """A fit that explains the reports, with the noise that it leaves if its factors learn that."""
    for _ in range(4):
        factors = tuple(
            f.relearnt(fit.path, own, fit.unknowns) if isinstance(f, Evidence) else f
            for f, own in fit.each_factor(fit.values)
        )
        if factors == fit.factors:
            break
        fit = minimise(replace(fit, factors=factors, inflation=0.0), 5, 0.1, 1e-8)
        fit = with_learnt_roughness(fit)
    return fit


def with_learnt_roughness(fit: Fit) -> Fit:
    """One step of MacKay's update of a free path's prior, towards its most likely width."""
    if not isinstance(prior := fit.factors[-1], Smoothness):
        return fit
    left_to_prior = ((prior.rows @ fit.covariance_root[: fit.unknowns]) ** 2).sum()
    measured = max(len(prior.rows) - left_to_prior, 1.0)
    widening = np.sqrt(((prior.rows @ fit.parameters) ** 2).sum() / measured)
    prior = Smoothness(prior.rows / np.clip(np.nan_to_num(widening, nan=1), 0.2, 3))
    return replace(fit, factors=(*fit.factors[:-1], prior))


def _is_sailable(fit: Fit) -> bool:
    """False for a path that zigzags from knot to knot, as one does to mimic a foreign matrix."""
    knots = fit.path[: len(fit.path) // 3]
    velocity = np.diff(fit.platform(knots)) / np.diff(knots)
    return bool(np.abs(np.diff(velocity)).mean() < 0.5 * np.abs(velocity).mean())
