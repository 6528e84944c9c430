"""Choosing the simplest motion model that explains the reports."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from eavesdropper.evidence import Evidence
from eavesdropper.fitting import Fit, tighten
from eavesdropper.free_path import fit_free_path, mirrored
from eavesdropper.manoeuvres import fit_constant_turn, fit_legs
from eavesdropper.models import Legs, pack, resample, unpack
from eavesdropper.observation import Observation
from eavesdropper.two_legs import distinct, per_report_cost, ranked, search_two_legs, two_leg_model

_FREE_PATH_STARTS = 4


@dataclass(frozen=True, eq=False)
class Selection:
    """Fits of one model, best first. If they explain nothing, they are the nearest misses."""

    fits: list[Fit]
    explains: bool
    turn: float | None = None  # the known turn's fraction of the span


def select(
    observations: Sequence[Observation], turn_time: float | None, earlier: Fit | None
) -> Selection:
    """Try two legs, a constant turn, more legs and a free path, in that order.

    `earlier` is a fit that identified the platform from some of these reports.
    """
    evidence = Evidence(observations)
    turn = None if turn_time is None else float(evidence.fraction(np.array(turn_time)))
    turn = turn if turn is not None and 0 < turn < 1 else None
    carried = _carried_over(earlier, evidence, turn) if earlier and evidence.has_parallax else None
    if carried and (fit := tighten(carried)).explains:
        return Selection([fit], True, turn)

    misses = search_two_legs(evidence, turn)
    for fits in _simple_fits(misses, turn):
        if explaining := [fit for fit in fits if fit.explains]:
            return Selection(ranked(explaining), True, turn)
    if evidence.has_parallax and misses:
        path, explains = _best_free_path(misses)
        for fit in chain(fit_constant_turn(path), fit_legs(path)):
            if fit.explains:
                return Selection([fit], True)
        if explains:
            return Selection([path], True)
    return Selection(misses[:1], False, turn)


def _simple_fits(two_legs: list[Fit], turn: float | None) -> Iterator[list[Fit]]:
    """Two legs; a constant turn; two legs again, doubting what the reports leave unsaid."""
    yield two_legs
    if not two_legs:
        return
    evidence = two_legs[0].evidence
    for rough in distinct(two_legs)[:3]:
        yield fit_constant_turn(rough)
    observations = evidence.observations
    if evidence.trusts_round_states and len(evidence) > 1:
        yield search_two_legs(Evidence(observations, trust_round_states=False), turn)
    if len(evidence) > 1:
        yield search_two_legs(Evidence(observations, own_alphas=True), turn, patience=6)
    if len(evidence) > 3:
        yield _without_the_worst_report(two_legs[0], turn)


def _without_the_worst_report(fit: Fit, turn: float | None) -> list[Fit]:
    """Two legs for the other reports, if that one is plainly at odds and adds no time to them."""
    costs = per_report_cost(fit)
    worst = int(costs.argmax())
    rest = Evidence([o for k, o in enumerate(fit.evidence.observations) if k != worst])
    if costs[worst] < 10 * np.median(costs) + 50 or rest.duration < fit.evidence.duration:
        return []
    start = _carried_over(fit, rest, turn) if rest.has_parallax else None
    return [tighten(start)] if start else []


def _best_free_path(two_legs: list[Fit]) -> tuple[Fit, bool]:
    paths: list[Fit] = []
    for start in distinct(two_legs)[:_FREE_PATH_STARTS]:
        path, explains = fit_free_path(start)
        if not explains:
            paths.append(path)
            path, explains = fit_free_path(mirrored(path))
        if explains:
            return path, True
        paths.append(path)
    return min(paths, key=lambda path: path.mismatch), False


def _carried_over(earlier: Fit, evidence: Evidence, turn: float | None) -> Fit | None:
    """An earlier two-leg track in the coordinates of new evidence."""
    if not isinstance(earlier.model, Legs) or earlier.model.name != "two_legs":
        return None
    knots, _, s = unpack(earlier.layout)
    moved = evidence.fraction(earlier.evidence.start + knots * earlier.evidence.duration)
    layout = pack(moved, s * (evidence.reference(moved) - earlier.platform(knots)), s)
    model = two_leg_model(evidence, turn)
    layout = resample(layout, np.array([0, moved[1], 1]))
    return Fit.starting(evidence, model, layout[model.free], 0.01)
