"""The blind start: a loose path that grows along the track, from many first guesses."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle

import numpy as np

from eavesdropper.factors.filters.sight import ellipses
from eavesdropper.factors.replay.factor import ReplayFactor
from eavesdropper.factors.replay.schedule import jumps_of
from eavesdropper.factors.replay.step import (
    NOISE,
    SPEED,
    TYPICAL_RANGE_ERROR_M,
    TYPICAL_SPEED_ERROR_M_S,
)
from eavesdropper.motion.models import FreePath
from eavesdropper.solve.fit import Fit
from eavesdropper.solve.least_squares import minimise
from eavesdropper.solve.priors import Smoothness
from tracker.geometry import Array, as_complex

# All set by trial on the filter population. With six horizons, a sharp sonar's turn was lost one
# time in ten.
INFLATION = 0.1
_KNOTS = np.linspace(0, 1, 11)
_HORIZONS = np.linspace(0.1, 1, 16)
_GUESSES = 300


def grown_paths(model: ReplayFactor) -> Iterator[Fit]:
    """Paths fitted to the whole track, from one first guess after another."""
    random = np.random.default_rng(0)
    # In a short stream, several horizons take in the same reports.
    stages = np.unique([_up_to(model, h) for h in _HORIZONS], axis=0, return_counts=True)
    for inflation in cycle([INFLATION, 3 * INFLATION]):
        for guess in _first_guesses(model, random):
            fit = replace(guess, inflation=inflation)
            for weights, repeats in zip(*stages, strict=True):
                fit = minimise(fit.led_by(model.weighted(weights)), 3 + min(repeats, 5), 0.3, 1e-2)
            yield minimise(replace(fit.led_by(model), inflation=INFLATION), 12, 0.1)


def _up_to(model: ReplayFactor, horizon: float) -> Array:
    count = len(model.schedule.rows)
    return (np.arange(count) < max(horizon * count, 6)).astype(float)


def _first_guesses(model: ReplayFactor, random: np.random.Generator) -> list[Fit]:
    """The best of many straight tracks down the first line of sight, one on each side."""
    schedule, frame, count = model.schedule, model.frame, _GUESSES
    updates = schedule.updates
    first, opening = complex(*schedule.observed[0, 1::-1]), schedule.fractions[-1]
    major, minor, sight = ellipses(updates)[0]
    nuisances = np.zeros((count, model.nuisance_count))
    nuisances[:, NOISE] = random.normal(0, 2, count)
    variances = np.diag(updates.covariances[0])
    if np.isfinite(sight):
        looks = sight + random.normal(0, 0.02, count)
    else:
        major = np.sqrt(variances[:2].sum())
        early = as_complex(jumps_of(updates)[0][1:9, 2:])
        looks = np.angle(-(early**2).sum()) / 2 + random.normal(0, 0.05, count)
    major = major if major > 0 else TYPICAL_RANGE_ERROR_M * np.exp(random.normal(0.3, 0.5, count))
    nuisances[:, 0] = np.log(major / TYPICAL_RANGE_ERROR_M)
    if variances[2:].sum() > 0:
        nuisances[:, SPEED] = np.log(np.sqrt(variances[2:].mean()) / TYPICAL_SPEED_ERROR_M_S)
    elif updates.has_covariance or updates.has_ellipse:
        nuisances[:, SPEED] = random.normal(0.3, 0.7, count)
    ranges = major * np.exp(random.normal(1.2, 0.5, count))
    across = minor * np.sqrt(updates.index[0] + 1) if minor > 0 else np.nan
    scales = np.exp(random.normal(np.log(0.015), 0.7, count))
    if across > 0:
        scales = across / ranges * np.exp(random.normal(0, 0.3, count))
    nuisances[:, 1] = -np.log(min(updates.index[0] + 1, 6)) / 2
    sides = np.arange(count) % 2 * 2 - 1
    velocities = random.uniform(0, 12, count) * np.exp(1j * random.uniform(0, 2 * np.pi, count))
    runs = frame.reference_run - velocities * frame.duration
    d = (sides * ranges * np.exp(1j * looks) - first)[:, None] + np.outer(runs, _KNOTS - opening)
    d *= scales[:, None]
    paths = np.column_stack([np.tile(_KNOTS, (count, 1)), d.real, d.imag, scales])
    weights = model.sketch.weights(INFLATION, _up_to(model, _HORIZONS[0]))
    costs = np.nan_to_num(
        (model.errors_of_each(paths, nuisances, weights) ** 2).sum(axis=1), nan=np.inf
    )
    motion, fits = FreePath(_KNOTS), []
    for best in sorted(
        (side + 2 * costs[side::2].argmin() for side in (0, 1)), key=costs.__getitem__
    ):
        prior = Smoothness(motion.roughness / np.abs(d[best, 0]))
        values = np.append(paths[best][motion.free], nuisances[best])
        fits.append(Fit((model, prior), motion, values, INFLATION))
    return fits
