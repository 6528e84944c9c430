"""The sentences of an answer: what it rests on, and why it is not an identification."""

from collections.abc import Sequence

import numpy as np

from eavesdropper.fitting import Fit
from eavesdropper.hints import Hints
from eavesdropper.models import EqualSpeedLegs, unpack
from eavesdropper.observation import Observation

_FEWEST_SCANS = 8
_TWO_LEG_UNKNOWNS = 7

TWO_LEGS = "two legs with an instant turn"
EQUAL_SPEEDS = "equal speeds on the two legs, which these reports cannot test"
_NO_TURN = (
    "The reports show no turn across the line of sight, and a straight platform is unobservable."
)


def too_little(observations: Sequence[Observation]) -> str | None:
    """Why no fit is worth trying, if that is so."""
    if all(o.is_singular for o in observations):
        return _NO_TURN
    if max(len(o.report.times) for o in observations) < _FEWEST_SCANS:
        return f"No report rests on {_FEWEST_SCANS} scans or more, which is too few to fix a path."
    count = sum(o.independent_entries for o in observations)
    if count <= _TWO_LEG_UNKNOWNS + 1:
        return (
            f"The reports hold {count} independent matrix entries, too few to fit and check the "
            f"{_TWO_LEG_UNKNOWNS} numbers of a two-leg shape."
        )
    return None


def why_scale_is_open(fit: Fit, has_two_speeds: bool, out_of_bounds: bool) -> str:
    """Why a shape that fits gives a family rather than a track."""
    evidence = fit.evidence
    knots, d, _ = unpack(fit.layout)
    change = np.diff(np.diff(d) / np.diff(knots))[0]
    along = abs(np.cos(np.angle(change * np.conj(evidence.reference_run))))
    if abs(evidence.reference_run) < 1e-3 * evidence.duration:
        cause = "The target is estimated to be at rest"
    elif fit.model.name == "two_legs" and along < (1e-3 if evidence.is_exact else 0.1):
        cause = (
            f"The platform is {'' if along < 1e-3 else 'nearly '}stealthy (its change of velocity "
            "is at right angles to the target's velocity)"
        )
    elif not has_two_speeds:
        cause = "The turn is too near an end of the window to give both legs a speed"
    elif out_of_bounds:
        cause = "No track with equal speeds lies within the bounds given"
    elif evidence.extras and not evidence.has_own_alphas:
        cause = "The matrix and state are too coarse for this geometry"
    else:
        cause = "The reports are too few or too coarse for this geometry"
    return f"{cause}, so a family of tracks at different ranges fits."


def why_nothing_fits(has_parallax: bool) -> str:
    if has_parallax:
        return "No model, a free path included, explains the reports to their precision."
    return (
        "Neither two legs nor a constant turn explains the matrix, and a freer path needs "
        "reports at different estimates."
    )


def assumptions(fit: Fit, hints: Hints, knows_turn: bool, reports: int) -> tuple[str, ...]:
    """What a fit to some or all of so many reports takes for granted."""
    evidence, name = fit.evidence, fit.model.name
    motions = {
        "two_legs": TWO_LEGS,
        "constant_turn": "a constant speed and rate of turn",
        "free_path": "a smooth path",
    }
    statements = {
        motions.get(name, f"{name.replace('_', ' ')} with instant turns"): True,
        EQUAL_SPEEDS: isinstance(fit.model, EqualSpeedLegs),
        "the turn time given": name == "two_legs" and knows_turn,
        "the bounds given": bool(hints.alpha_bounds or hints.speed_bounds),
        "one report that contradicts the rest is wrong": len(evidence) < reports,
        "one alpha for all reports": len(evidence) > 1 and not evidence.has_own_alphas,
        "a state that is exact although its numbers are round": evidence.trusts_round_states,
        "each matrix comes from the bearings' FIM at the published state": True,
    }
    return tuple(statement for statement, holds in statements.items() if holds)
