"""Choosing a fit's noise, and the kind of filter, by the likelihood of the reports."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from eavesdropper.factors.filters.kinds import Kind
from eavesdropper.factors.replay.axes import replay_factor
from eavesdropper.factors.replay.factor import Linearisation, ReplayFactor
from eavesdropper.factors.replay.step import PARAMETERS, SPREAD
from eavesdropper.motion.models import FreePath
from eavesdropper.motion.path import resample
from eavesdropper.solve.fit import Fit
from eavesdropper.solve.least_squares import Goal, minimise

INFLATIONS = (0.04, 1e-2, 2e-3, 3e-4, 3e-5, 3e-6)
# The last is twice that of Stone Soup's numerical Jacobian, the most seen in a real filter.
_OWN_NOISES = (1e-6, 3e-6, 1e-5, 3e-5, 1e-4, 2e-4, 4e-4, 8e-4, 1.5e-3)
# In deviance: what a more elaborate kind of filter must gain. Rounding errors are not quite
# independent, and were seen to give a wrong kind half of this.
CLEARLY_BETTER = 50.0


def model_of(fit: Fit) -> ReplayFactor:
    assert isinstance(fit.lead, ReplayFactor)
    return fit.lead


def as_kind(fit: Fit, kind: Kind) -> Fit:
    """The same path and settings in another kind of filter."""
    model = model_of(fit)
    other = replay_factor(model.schedule, kind, model.hints)
    own = np.where(np.arange(PARAMETERS) < SPREAD, model.parameters(fit.nuisance), 0)[other.free]
    return fit.led_by(other, np.append(own, fit.nuisance[len(model.free) :]))


def deviance(fit: Fit) -> float:
    """Twice the negative log-likelihood, which compares fits under different noises."""
    if not isinstance(noise := fit.noise_models[0], Linearisation):
        return np.inf
    total = fit.chi_square + noise.log_determinant
    return total if np.isfinite(total) else np.inf


def at_likeliest_inflation(fit: Fit) -> Fit:
    """Lower the inflation, and then drop it, for as long as that is likelier."""
    best = _descended(fit, 12 if fit.inflation else 5, 0.1, 1e-4)
    lower = [n for n in INFLATIONS if fit.least_inflation < n < fit.inflation]
    for inflation in [*lower, 0.0] if fit.inflation else []:
        tolerance = 0.1 if inflation else 0.01
        fit = _descended(replace(best, inflation=inflation), 12, tolerance, 1e-6)
        if not deviance(fit) < deviance(best) + (CLEARLY_BETTER if fit.passes else 0):
            break
        best = fit
    return best


def _descended(fit: Fit, iterations: int, tolerance: float, damping: float) -> Fit:
    goal = Goal(fit.threshold, is_last=fit.inflation == 0)
    return minimise(fit, iterations, tolerance, damping, 3 * fit.threshold, goal)


def with_own_noise(fit: Fit) -> Fit:
    """Take what two legs leave for the tracker's own noise, unless a freer path would remove it."""
    model, own = model_of(fit), fit
    if fit.explains or fit.inflation > INFLATIONS[1]:
        return fit
    noises = [noise for noise in _OWN_NOISES if noise > fit.inflation / 100]
    models = [replay_factor(model.schedule, model.kind, model.hints, noise) for noise in noises]
    for _ in range(2):
        trials: list[Fit] = []
        for noisy in models:
            trials.append(replace(own.led_by(noisy), inflation=0.0))
            # The deviance falls with the noise and then rises.
            if deviance(trials[-1]) > min(map(deviance, trials)) + CLEARLY_BETTER:
                break
        place = int(np.argmin([deviance(trial) for trial in trials]))
        own = _descended(trials[place], 12, 0.01, 1e-6)
        if not own.chi_square < 3 * own.threshold:
            return fit
        models = models[max(place - 2, 0) : place + 2]
    return own if own.explains and not _would_wander(own) else fit


def _would_wander(fit: Fit) -> bool:
    """A score test: whether a few more knots would gain more than they would from noise."""
    gain, added = gain_from_wander(fit)
    return not gain < chdtri(added + 1, 1e-4)


def gain_from_wander(fit: Fit) -> tuple[float, int]:
    """The chi-square that a few more knots would take off two legs, and the unknowns they add."""
    free = FreePath(np.union1d(np.linspace(0, 1, 9), fit.path[1]))
    path = resample(fit.path, free.knots)
    jacobian = fit.jacobian_along(path, free.derivative(path), fit.values)
    gain = np.sum((np.linalg.qr(jacobian)[0].T @ fit.residuals) ** 2)
    return float(gain), len(free.free) - fit.unknowns
