"""Carrying the fits to a track's earlier reports forward, in place of a blind search."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eavesdropper.motion.models import AtRest, ConstantTurn, FreePath, Legs
from eavesdropper.motion.path import knots_on, resample, unpack
from eavesdropper.solve.fit import Factors, Fit
from eavesdropper.solve.free_path import tightened_path
from eavesdropper.solve.least_squares import minimise, tighten
from eavesdropper.solve.manoeuvres import fit_constant_turn
from eavesdropper.solve.priors import Smoothness
from eavesdropper.solve.search import Search
from eavesdropper.solve.selection import Selection, turn_in
from eavesdropper.solve.two_legs import in_frame, ranked


def resumed(earlier: Sequence[Fit], search: Search, turn_time: float | None) -> Selection | None:
    """The same tracker and motion on the reports that there are now, if they still explain them."""
    if search.obstacle() or not (factors := search.factors_like(earlier[0])):
        return None
    turn = turn_in(search.frame, turn_time)
    if (turn is None) != (turn_in(earlier[0].frame, turn_time) is None):
        return None
    fits = [found for fit in earlier if (found := _carried(fit, factors, search))]
    return Selection(search, ranked(fits), True, turn) if fits else None


def _carried(earlier: Fit, factors: Factors, search: Search) -> Fit | None:
    frame, motion = search.frame, earlier.motion
    path = in_frame(earlier, frame)
    knots, d, s = unpack(path)
    legs = Legs(knots, turns_known=isinstance(motion, Legs) and motion.turns_known)
    # A batch estimator's nuisance belongs to particular reports, and a filter's to the filter.
    start = Fit.starting(factors, legs, path[legs.free], 0.01)
    if search.needs_a_turn:
        fit = tighten(start)
        return fit if fit.explains else None
    start = replace(start, values=np.append(start.parameters, earlier.nuisance), inflation=0.0)
    if isinstance(motion, FreePath):
        fit, explains = _free_path(earlier, start, search)
        return fit if explains else None
    if isinstance(motion, AtRest):
        start = start.moving(AtRest(frame.reference_run), np.array([d[0].real, d[0].imag, s]), 0.0)
    if isinstance(motion, ConstantTurn):
        fit = next(iter(ranked(fit_constant_turn(start))), start)
    else:
        fit = minimise(start, 8, 0.1, 1e-7, 3 * start.threshold)
    return fit if fit.explains else None


def _free_path(earlier: Fit, start: Fit, search: Search) -> tuple[Fit, bool]:
    """On new knots, with the roughness that was learnt."""
    old, prior = earlier.motion, earlier.factors[-1]
    assert isinstance(old, FreePath) and isinstance(prior, Smoothness)
    motion = FreePath(knots_on(start.frame.scans, search.budget.knots))
    # A random walk's spread over the whole span grows as the span to the power of 3 / 2.
    weight = np.linalg.norm(prior.rows) / np.linalg.norm(old.roughness)
    weight *= (earlier.frame.duration / start.frame.duration) ** 1.5
    parameters = resample(start.path, motion.knots)[motion.free]
    inflation = earlier.inflation or search.budget.inflations[-1]
    fit = start.moving(motion, parameters, inflation, Smoothness(weight * motion.roughness))
    return tightened_path(fit, [inflation], rounds=1)
