"""The paper's method as `--method paper`: its track, with a verdict that the paper lacks."""

from dataclasses import replace

import numpy as np

from eavesdropper.assess.family import candidate, within_bounds
from eavesdropper.assess.uncertainty import spread_of
from eavesdropper.assess.verdict import shift_per_percent, widest_radius
from eavesdropper.factors.batch.factor import BatchFactor
from eavesdropper.factors.batch.observation import observe
from eavesdropper.hints import Hints
from eavesdropper.memory import Memory
from eavesdropper.motion.models import EQUAL_SPEEDS, TWO_LEGS
from eavesdropper.motion.path import pack
from eavesdropper.paper.search import (
    Descent,
    Progress,
    best_of,
    descend_from_each_zone,
    search_turn_time,
)
from eavesdropper.paper.starts import ALPHA_BOUNDS
from eavesdropper.paper.subspace import is_stealthy
from eavesdropper.result import Candidate, Identification
from eavesdropper.solve.fit import Fit
from eavesdropper.solve.least_squares import tighten
from eavesdropper.solve.two_legs import two_leg_model, with_equal_speeds
from eavesdropper.starts.batch.search import too_little
from tracker.geometry import as_complex, rspe
from tracker.models.fisher import is_singular


def solve_as_the_paper(
    blank: Identification, memory: Memory, hints: Hints, progress: Progress
) -> Identification:
    """Use the latest report that is whole, can be inverted and spans the turn."""
    blank, observations = replace(blank, reports_used=0), memory.worked_out(observe)
    turn = hints.turn_time
    usable = [
        o
        for o in observations
        if not is_singular(o.report.matrix)
        and (turn is None or o.report.times[0] < turn < o.report.times[-1])
    ]
    if reason := too_little(usable[-1:] or observations):
        return replace(blank, reason=reason)
    if not usable:
        return replace(
            blank,
            reason="The paper's method needs a whole, positive definite matrix that "
            "spans the turn.",
        )
    report, bounds = usable[-1].report, hints.alpha_bounds or ALPHA_BOUNDS
    with np.errstate(all="ignore"):
        if turn is None:
            best = search_turn_time(report, bounds, progress)
        else:
            best = best_of(descend_from_each_zone(report, turn, bounds))
        if not np.isfinite(best.misfit):
            return replace(blank, verdict="no_fit", reason="The search found no track at all.")
        answer = replace(
            blank,
            waypoints=best.waypoints(),
            alpha=best.alpha,
            misfit=best.misfit,
            model="two_legs",
            assumes=(
                TWO_LEGS,
                EQUAL_SPEEDS,
                "a turn on a scan" if turn is None else "the turn time given",
            ),
            reports_used=1,
        )
        return _judged(answer, best, BatchFactor(usable[-1:]), hints)


def _judged(
    answer: Identification, best: Descent, batch: BatchFactor, hints: Hints
) -> Identification:
    """Measure how far the simplex stopped from an exact solution. The track is left as it is."""
    waypoints = best.waypoints()
    knots, s = batch.frame.fraction(waypoints[:, 0]), 1 / np.sqrt(best.alpha)
    turn = None if hints.turn_time is None else knots[1]
    model = two_leg_model(turn, has_parallax=False)
    path = pack(knots, s * (batch.frame.reference(knots) - as_complex(waypoints[:, 1:])), 0)
    exact = with_equal_speeds(tighten(Fit.starting((batch,), model, path[model.free], 0.1)), turn)
    stopped_short = replace(
        answer,
        verdict="no_fit",
        reason="The search ended on a track that does not explain the matrix.",
    )
    if is_stealthy(waypoints, best.problem.target):
        return replace(
            answer,
            reason="The platform is stealthy, so a family of tracks at different ranges fits.",
        )
    if not exact.explains:
        return stopped_short
    radius = spread_of(exact).radius
    if not radius < widest_radius(exact):
        return replace(answer, reason="The matrix does not fix the range for this geometry.")
    radius += rspe(waypoints, candidate(exact).waypoints, best.problem.times)
    if not radius < widest_radius(exact):
        return stopped_short
    if not within_bounds(Candidate(waypoints, best.alpha), replace(hints, alpha_bounds=None), 1e-3):
        return replace(
            stopped_short, reason="The track that fits lies outside the speed bounds given."
        )
    return replace(
        answer,
        verdict="identified",
        error_95_m=radius,
        shift_per_percent_m=shift_per_percent(exact),
        tracker_model=exact.readings[0].tracker,
    )
