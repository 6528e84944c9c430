"""From fits to an answer: what is identified, what is not, and why."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from eavesdropper.family import candidate, family_of, within_bounds
from eavesdropper.fitting import Fit, tighten
from eavesdropper.free_path import path_knots
from eavesdropper.hints import Hints
from eavesdropper.models import EqualSpeedLegs, unpack
from eavesdropper.observation import Observation
from eavesdropper.result import Identification, Verdict
from eavesdropper.selection import Selection, select
from eavesdropper.two_legs import ranked, scans_at_the_ends, with_ends_unfolded, with_equal_speeds
from eavesdropper.uncertainty import Spread, spread_of, turn_significance

# A track counts as identified when its radius is below this share of its range to the target.
_WIDEST_RADIUS = 0.05
# Rivals within these amounts of chi-square widen the radius, or make the answer ambiguous.
_CLOSE_RIVAL, _ANY_RIVAL = 6.0, 12.0
_FEWEST_SCANS = 8
_TWO_LEG_UNKNOWNS = 7
_CLEAR_TURN = 4.0
_NEARLY_SINGULAR = 0.1

TWO_LEGS = "two legs with an instant turn"
EQUAL_SPEEDS = "equal speeds on the two legs, which these reports cannot test"
NO_TURN = (
    "The reports show no turn across the line of sight, and a straight platform is unobservable."
)


def solve(
    observations: Sequence[Observation], hints: Hints, earlier: Fit | None = None
) -> tuple[Identification, Fit | None]:
    """The answer, and its fit if that is firm enough for the next update to start from."""
    blank = Identification(
        track=observations[0].report.track, verdict="unobservable", reports_used=len(observations)
    )
    if reason := too_little(observations):
        return replace(blank, reason=reason), None
    # Trial tracks pass through the target and overflow as a matter of course; fits reject them.
    with np.errstate(all="ignore"):
        selection = select(observations, hints.turn_time, earlier)
        return _Judge(blank, selection, hints).answer()


def too_little(observations: Sequence[Observation]) -> str | None:
    """Why no fit is worth trying, if that is so."""
    if all(o.is_singular for o in observations):
        return NO_TURN
    if max(len(o.report.times) for o in observations) < _FEWEST_SCANS:
        return f"No report rests on {_FEWEST_SCANS} scans or more, which is too few to fix a path."
    count = sum(o.independent_entries for o in observations)
    if count <= _TWO_LEG_UNKNOWNS + 1:
        return (
            f"The reports hold {count} independent matrix entries, too few to fit and check the "
            f"{_TWO_LEG_UNKNOWNS} numbers of a two-leg shape."
        )
    return None


class _Judge:
    def __init__(self, blank: Identification, selection: Selection, hints: Hints) -> None:
        self.blank, self.selection, self.hints = blank, selection, hints

    def answer(self) -> tuple[Identification, Fit | None]:
        fits = [with_ends_unfolded(fit) for fit in self.selection.fits if self.selection.explains]
        if not fits:
            return self._no_fit(), None
        best = fits[0]
        has_two_legs, has_parallax = best.model.name == "two_legs", best.evidence.has_parallax
        if (
            has_two_legs
            and not best.evidence.is_exact
            and not turn_significance(best) > _CLEAR_TURN
        ):
            reason = (
                "The reports are too coarse to show a turn, so the platform may be "
                "sailing straight."
            )
            return self._offer(self._scaled(best), "unobservable", reason=reason), None
        answer = self._single_out(fits) if has_parallax or not has_two_legs else None
        if answer and answer.verdict == "identified":
            return answer, best if answer.alpha == candidate(best).alpha else None
        if answer and not has_two_legs:
            return answer, None
        steady = self._with_equal_speeds(fits) if has_two_legs else []
        if steady and (assumed := self._single_out(steady)) and assumed.verdict != "no_fit":
            return assumed, None
        return answer or self._undetermined(best, steady), None

    def _with_equal_speeds(self, fits: list[Fit]) -> list[Fit]:
        steady = [
            with_equal_speeds(fit, self.selection.turn) for fit in fits if self._has_two_speeds(fit)
        ]
        if fits[0].evidence.has_parallax:
            steady = [tighten(replace(fit, slack=0.01)) for fit in steady]
            steady = [f for f in steady if f.chi_square < fits[0].chi_square + _ANY_RIVAL]
        return [fit for fit in ranked(steady) if fit.explains and _has_scale(fit)]

    def _has_two_speeds(self, fit: Fit) -> bool:
        """One scan on a leg leaves the turn time, and so that leg's speed, open."""
        return self.selection.turn is not None or min(scans_at_the_ends(fit)) >= 2

    def _single_out(self, fits: list[Fit]) -> Identification | None:
        """An answer that names one track or a few, or None if the fits are too loose for that."""
        rivals = [fit for fit in fits if fit.chi_square < fits[0].chi_square + _ANY_RIVAL]
        spread = spread_of(rivals[0])
        if not spread.radius < widest_radius(rivals[0]):
            return None
        margin = 4 * spread.radius / rivals[0].mean_range + 1e-6
        allowed = [fit for fit in rivals if within_bounds(candidate(fit), self.hints, margin)]
        if not allowed:
            reason = "The track that fits the reports lies outside the bounds given."
            return self._offer(rivals[0], "no_fit", reason=reason)
        best = allowed[0]
        separate: list[Fit] = []
        spread = spread if best is rivals[0] else spread_of(best)
        for rival in allowed[1:]:
            distance = _distance(best, rival)
            if not distance < widest_radius(best):
                if all(not _distance(rival, other) < widest_radius(best) for other in separate):
                    separate.append(rival)
            elif distance > spread.radius / 2 and rival.chi_square < best.chi_square + _CLOSE_RIVAL:
                spread = spread.at_least(distance + spread_of(rival).radius / 2)
        if not spread.radius < widest_radius(best):
            return None
        if separate:
            reason = f"{len(separate) + 1} separate tracks fit the reports about equally well."
            others = tuple(candidate(fit) for fit in separate if _has_scale(fit))
            return self._offer(best, "ambiguous", reason=reason, alternatives=others)
        return self._offer(best, "identified", error_95_m=spread.radius, band=_band(best, spread))

    def _undetermined(self, best: Fit, steady: list[Fit]) -> Identification:
        """The shape fits, but its scale is open."""
        family = family_of(best, self.hints)
        if not family:
            reason = "No track with the shape that fits the reports lies within the bounds given."
            return self._offer(self._scaled(best), "no_fit", reason=reason)
        guess = (steady or [best])[0]
        is_loose = _has_scale(guess) and (
            spread_of(guess).radius < guess.mean_range or not best.evidence.is_exact
        )
        usable = _has_scale(guess) and within_bounds(candidate(guess), self.hints)
        answer = self._offer(guess, "unobservable", family=family)
        if not (is_loose and usable):
            middle = min(
                family, key=lambda member: abs(member.speed - np.median([m.speed for m in family]))
            )
            answer = replace(answer, waypoints=middle.waypoints, alpha=middle.alpha)
            answer = replace(answer, assumes=self._assumptions(best))
        return replace(answer, reason=self._why_undetermined(best, is_loose and not usable))

    def _why_undetermined(self, best: Fit, out_of_bounds: bool) -> str:
        evidence = best.evidence
        _, d, _ = unpack(best.layout)
        knots = best.layout[: len(d)]
        change = np.diff(np.diff(d) / np.diff(knots))[0]
        along = abs(np.cos(np.angle(change * np.conj(evidence.reference_run))))
        if abs(evidence.reference_run) < 1e-3 * evidence.duration:
            cause = "The target is estimated to be at rest"
        elif best.model.name == "two_legs" and along < (1e-3 if evidence.is_exact else 0.1):
            cause = (
                f"The platform is {'' if along < 1e-3 else 'nearly '}stealthy (its change "
                "of velocity "
                "is at right angles to the target's velocity)"
            )
        elif not self._has_two_speeds(best):
            cause = "The turn is too near an end of the window to give both legs a speed"
        elif out_of_bounds:
            cause = "No track with equal speeds lies within the bounds given"
        elif evidence.extras and not evidence.has_own_alphas:
            cause = "The matrix and state are too coarse for this geometry"
        else:
            cause = "The reports are too few or too coarse for this geometry"
        return f"{cause}, so a family of tracks at different ranges fits."

    def _no_fit(self) -> Identification:
        if not self.selection.fits:
            return replace(
                self.blank, verdict="no_fit", reason="No track of any model comes near the reports."
            )
        nearest = self.selection.fits[0]
        if len(nearest.evidence) == 1 and nearest.evidence.observations[0].blur > _NEARLY_SINGULAR:
            reason = "Rounding or loss leaves the matrix nearly singular, so it holds too little."
            return self._offer(self._scaled(nearest), "unobservable", reason=reason)
        reason = (
            "No track of the models tried, a free path included, explains the reports to "
            "their precision."
            if nearest.evidence.has_parallax
            else "Neither two legs nor a constant turn explains the matrix, and a freer path needs "
            "reports at different estimates."
        )
        return self._offer(self._scaled(nearest), "no_fit", reason=reason)

    def _scaled(self, fit: Fit) -> Fit:
        needs_scale = fit.model.name == "two_legs" and not fit.evidence.has_parallax
        return with_equal_speeds(fit, self.selection.turn) if needs_scale else fit

    def _offer(self, fit: Fit, verdict: Verdict, **more: Any) -> Identification:
        evidence = fit.evidence
        errors = (evidence.predict(fit.layout, fit.extras) - evidence.entries) / evidence.scales
        misfit = float(np.sqrt(np.mean(errors[evidence.known] ** 2)))
        track = candidate(fit) if _has_scale(fit) else None
        return replace(
            self.blank,
            verdict=verdict,
            waypoints=track.waypoints if track else None,
            alpha=track.alpha if track else None,
            model=fit.model.name,
            misfit=misfit if np.isfinite(misfit) else None,
            assumes=self._assumptions(fit),
            reports_used=len(evidence),
            **more,
        )

    def _assumptions(self, fit: Fit) -> tuple[str, ...]:
        evidence, name = fit.evidence, fit.model.name
        motions = {
            "two_legs": TWO_LEGS,
            "constant_turn": "a constant speed and rate of turn",
            "free_path": "a smooth path",
        }
        statements = {
            motions.get(name, f"{name.replace('_', ' ')} with instant turns"): True,
            EQUAL_SPEEDS: isinstance(fit.model, EqualSpeedLegs),
            "the turn time given": name == "two_legs" and self.selection.turn is not None,
            "one report that contradicts the rest is wrong": len(evidence)
            < self.blank.reports_used,
            "the bounds given": bool(self.hints.alpha_bounds or self.hints.speed_bounds),
            "one alpha for all reports": len(evidence) > 1 and not evidence.has_own_alphas,
            "a state that is exact although its numbers are round": evidence.trusts_round_states,
            "each matrix comes from the bearings' FIM at the published state": True,
        }
        return tuple(statement for statement, holds in statements.items() if holds)


def _has_scale(fit: Fit) -> bool:
    """Whether the track is neither on the target nor off the Earth."""
    return 1 < fit.mean_range < 1e8


def widest_radius(fit: Fit) -> float:
    return _WIDEST_RADIUS * fit.mean_range if _has_scale(fit) else 0.0


def _distance(one: Fit, other: Fit) -> float:
    fractions = path_knots(one.evidence, 21)
    return float(np.abs(one.platform(fractions) - other.platform(fractions)).mean())


def _band(fit: Fit, spread: Spread) -> np.ndarray:
    return np.column_stack(
        [fit.evidence.start + spread.fractions * fit.evidence.duration, spread.band]
    )
