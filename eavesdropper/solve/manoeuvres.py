"""Fits of the motions other than two legs and a free path, each started from a rougher track."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from eavesdropper.motion.models import AtRest, ConstantTurn, Legs
from eavesdropper.motion.path import knots_on, pack, resample, unpack
from eavesdropper.solve.fit import Fit
from eavesdropper.solve.least_squares import minimise, tighten
from eavesdropper.solve.two_legs import two_leg_model
from tracker.geometry import Array

# Chords this short stray from a whole circle by 2e-7 of its radius.
_MOST_ARC_KNOTS = 5000
# These stray by under 1% of the radius, which is not worth this many thresholds in a rough fit.
_ROUGH_ARC_KNOTS, _FAR = 25, 2.0
# Whole angles turned, in radians, spaced by trial so that a descent bridges each gap.
_RATES = np.outer([1, -1], [0.4, 1, 1.7, 2.5, 3.5, 4.5, 6, 8, 11]).ravel()


def fit_constant_turn(rough: Fit) -> list[Fit]:
    """Constant turns near a rough track. At each rate, the nearest is linear least squares."""
    frame = rough.frame
    samples = ConstantTurn(np.linspace(0, 1, _ROUGH_ARC_KNOTS), frame.reference_run)
    model = replace(samples, knots=knots_on(frame.scans, _MOST_ARC_KNOTS))
    wanted = resample(rough.path, samples.knots)
    linear = [0, 1, 2, 3] if rough.has_parallax else [0, 1, 2, 3, 5]
    starts = []
    for rate in _RATES:
        values = np.array([0, 0, 0, 0, rate, wanted[-1]])
        columns = samples.derivative(values)[:-1, linear]
        values[linear] += np.linalg.lstsq(
            columns, (wanted - samples.path(values))[:-1], rcond=None
        )[0]
        starts.append(rough.moving(samples, values, 0.1))
    starts.sort(key=lambda fit: fit.chi_square)
    fits = []
    for start in starts[: 2 if rough.has_parallax else len(starts)]:
        fit = minimise(start, 10, 0.3, hopeless=start.threshold)
        is_near = fit.chi_square < _FAR * fit.threshold
        fits.append(tighten(replace(fit, motion=model)) if is_near else fit)
        if fits[-1].explains and rough.is_exact:
            break
    return fits


def fit_legs(free: Fit, most: int) -> Iterator[Fit]:
    """Fits of two legs, three and so on, with turns where a free path bends."""
    knots, d, _ = unpack(free.path)
    for corners in islice(_best_corners(knots, d), most - 1):
        model = Legs(knots[corners])
        if sum(part.size for part in free.evidence) < 2 * len(model.free):
            return
        # A loose fit hardly feels the turn times, and would throw away what the free path knows.
        held = replace(model, turns_known=True)
        fit = tighten(free.moving(held, resample(free.path, model.knots)[held.free], 0.1), 4)
        inflation = min(0.1, 10 * max(fit.inflation, fit.least_inflation))
        yield tighten(fit.moving(model, fit.path[model.free], inflation))


def as_two_legs(free: Fit, turn: float | None) -> Fit:
    """The two legs that a loose path leads to."""
    knots, d, _ = unpack(resample(free.path, np.linspace(0, 1, 41)))
    corner = knots[next(_best_corners(knots, np.nan_to_num(d)))[1]] if turn is None else turn
    motion = two_leg_model(turn)
    parameters = resample(free.path, np.array([0, corner, 1]))[motion.free]
    return minimise(free.moving(motion, parameters, free.inflation), 25, 0.1)


def fit_without_turns(two_legs: Fit) -> Iterator[Fit]:
    """A platform at rest, then one on a straight course, each near a two-leg fit."""
    frame, fractions = two_legs.frame, np.linspace(0, 1, 9)
    wanted = resample(two_legs.path, fractions)
    run, first = np.polyfit(fractions, unpack(wanted)[1], 1)
    s, ends = wanted[-1], np.array([0.0, 1.0])
    middle = first + (run - s * frame.reference_run) / 2
    starts = (
        (AtRest(frame.reference_run), [middle.real, middle.imag, s]),
        (Legs(ends), pack(ends, first + run * ends, s)[2:]),
    )
    moved = np.abs(np.diff(two_legs.platform(unpack(two_legs.path)[0]))).sum()
    for motion, parameters in starts[int(moved > 0.1 * two_legs.mean_range) :]:
        yield tighten(two_legs.moving(motion, np.array(parameters), 0.01))


def _best_corners(knots: Array, points: Array) -> Iterator[list[int]]:
    """The polylines through some of the points that stray least, by dynamic programming."""
    count = len(knots)
    # From each first point, a leg of velocity v strays by the sum of |run - v time|^2.
    time, run = np.triu(knots - knots[:, None]), np.triu(points - points[:, None])
    v = run / np.where(time > 0, time, 1)
    leg_cost = (
        (np.abs(run) ** 2).cumsum(axis=1)
        - 2 * (v.conj() * (run * time).cumsum(axis=1)).real
        + np.abs(v) ** 2 * (time**2).cumsum(axis=1)
    )
    leg_cost[np.tril_indices(count)] = np.inf
    cost, routes = leg_cost[0], [[0, end] for end in range(count)]
    for _ in range(count - 2):
        totals = cost[:, None] + leg_cost
        routes = [[*routes[via], end] for end, via in enumerate(totals.argmin(axis=0))]
        cost = totals.min(axis=0)
        yield routes[-1]
