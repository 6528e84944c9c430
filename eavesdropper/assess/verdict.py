"""From fits to an answer: what is identified, what is not, and why."""

from dataclasses import replace
from typing import Any

import numpy as np

from eavesdropper.assess.explanations import (
    TOO_FAR_A_MISS,
    TOO_LITTLE,
    assumptions,
    caution,
    why_nothing_fits,
    why_scale_is_open,
)
from eavesdropper.assess.family import candidate, family_of, within_bounds
from eavesdropper.assess.uncertainty import Spread, spread_of
from eavesdropper.hints import Hints
from eavesdropper.motion.models import EqualSpeedLegs
from eavesdropper.motion.path import knots_on
from eavesdropper.result import Candidate, Identification, InferredTracker, Verdict
from eavesdropper.solve.fit import Fit
from eavesdropper.solve.least_squares import tighten
from eavesdropper.solve.selection import Selection
from eavesdropper.solve.two_legs import (
    ranked,
    scans_at_the_ends,
    turn_significance,
    with_ends_unfolded,
    with_equal_speeds,
)
from tracker.geometry import Array

# A track counts as identified when its radius is below this share of its range to the target.
_WIDEST_RADIUS = 0.05
# Rivals within these amounts of chi-square, odds of 20 and 400 to 1, widen the radius or make the
# answer ambiguous.
_CLOSE_RIVAL, _ANY_RIVAL = 6.0, 12.0
# In standard deviations. The search over the turn time makes three too few.
_CLEAR_TURN = 4.0
# In standard deviations, how far the turn must be from leaving a leg with one scan.
_TURN_DOUBT = 3.0
# A guess with a wider radius, as a share of its range, says less than a line of sight does.
_USEFUL_RADIUS = 0.25
_FASTEST_M_S = 50.0
_NAMES_A_TRACK = ("identified", "ambiguous")


def answer_from(selection: Selection, blank: Identification, hints: Hints) -> Identification:
    """`blank` with a verdict, and with all that goes with it."""
    return _Judge(blank, selection, hints).answer()


class _Judge:
    def __init__(self, blank: Identification, selection: Selection, hints: Hints) -> None:
        self.blank, self.selection, self.hints = blank, selection, hints
        self.search = selection.search

    def answer(self) -> Identification:
        fits = [with_ends_unfolded(fit) for fit in self.selection.fits if self.selection.explains]
        if not fits:
            return self._no_fit()
        best = fits[0]
        has_two_legs, has_parallax = best.motion.legs == 2, best.has_parallax
        if (
            has_two_legs
            and self.search.needs_a_turn
            and not best.is_exact
            and not turn_significance(best) > _CLEAR_TURN
        ):
            reason = "The reports are too coarse to tell the platform from one that never turns."
            return self._offer(self._scaled(best), "unobservable", reason=reason)
        if doubt := self.search.caveat(explains=True):
            return self._offer(self._scaled(best), "unobservable", reason=doubt)
        answer = self._single_out(fits) if has_parallax or not has_two_legs else None
        has_family = has_two_legs and self.search.needs_a_turn
        if answer and (answer.verdict == "identified" or not has_family):
            return answer
        steady = self._with_equal_speeds(fits) if has_family else []
        assumed = self._single_out(steady) if steady and self._is_turn_inside(steady[0]) else None
        if assumed and assumed.verdict != "no_fit":
            return assumed
        return answer or self._undetermined(best, steady)

    def _with_equal_speeds(self, fits: list[Fit]) -> list[Fit]:
        steady = [
            with_equal_speeds(fit, self.selection.turn) for fit in fits if self._has_two_speeds(fit)
        ]
        if fits[0].has_parallax:
            steady = [tighten(replace(fit, inflation=0.01)) for fit in steady]
            steady = [f for f in steady if f.chi_square < fits[0].chi_square + _ANY_RIVAL]
        return [fit for fit in ranked(steady) if fit.explains and _has_scale(fit)]

    def _has_two_speeds(self, fit: Fit, doubt: float = 0.0) -> bool:
        """One scan on a leg leaves the turn time, and so that leg's speed, open."""
        return self.selection.turn is not None or min(scans_at_the_ends(fit, doubt)) >= 2

    def _is_turn_inside(self, fit: Fit) -> bool:
        """Whether each leg has a speed at any likely turn time. The radius cannot see that edge."""
        deviation = float(np.linalg.norm(fit.covariance_root[0]))
        return self._has_two_speeds(fit, _TURN_DOUBT * deviation)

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
        note = caution(best, self.selection.is_near_miss, spread.radius)
        band = _band(best, spread)
        return self._offer(best, "identified", error_95_m=spread.radius, band=band, reason=note)

    def _undetermined(self, best: Fit, steady: list[Fit]) -> Identification:
        """The shape fits, but its scale is open."""
        if not self.search.needs_a_turn:
            return self._too_loose(best)
        family = family_of(best, self.hints)
        if not family:
            reason = "No track with the shape that fits the reports lies within the bounds given."
            return self._offer(self._scaled(best), "no_fit", reason=reason)
        guess = (steady or [best])[0]
        # On the stealthy line the scale from equal speeds is 0 / 0, and means nothing.
        means_something = _has_scale(guess) and (
            not best.is_exact or spread_of(guess).radius < guess.mean_range
        )
        out_of_bounds = means_something and not within_bounds(candidate(guess), self.hints)
        reason = why_scale_is_open(best, self._has_two_speeds(best), out_of_bounds)
        if means_something and not out_of_bounds:
            return self._offer(guess, "unobservable", family=family, reason=reason)
        middle = sorted(family, key=lambda member: member.speed)[len(family) // 2]
        answer = self._offer(best, "unobservable", family=family, reason=reason)
        return replace(answer, waypoints=middle.waypoints, alpha=middle.alpha)

    def _too_loose(self, best: Fit) -> Identification:
        reason = f"{TOO_LITTLE} to place the platform."
        if self.selection.is_near_miss or best.inflation > 10 * best.least_inflation:
            reason = TOO_FAR_A_MISS
        answer = self._offer(best, "unobservable", reason=reason)
        if spread_of(best).radius < _USEFUL_RADIUS * best.mean_range and _is_a_ship(answer):
            return answer
        return replace(self.blank, reason=reason, reports_used=answer.reports_used)

    def _no_fit(self) -> Identification:
        if self.selection.obstacle:
            return replace(self.blank, reason=self.selection.obstacle)
        if not self.selection.fits:
            return replace(self.blank, verdict="no_fit", reason=why_nothing_fits(True, self.hints))
        nearest = self.selection.fits[0]
        if reason := self.search.caveat(explains=False):
            return self._offer(self._scaled(nearest), "unobservable", reason=reason)
        reason = why_nothing_fits(nearest.has_parallax, self.hints)
        answer = self._offer(self._scaled(nearest), "no_fit", reason=reason)
        if nearest.mismatch < self.search.useful_mismatch and _is_a_ship(answer):
            return answer
        return replace(self.blank, verdict="no_fit", reason=reason, misfit=answer.misfit)

    def _scaled(self, fit: Fit) -> Fit:
        needs_scale = fit.motion.legs == 2 and not fit.has_parallax
        return with_equal_speeds(fit, self.selection.turn) if needs_scale else fit

    def _offer(self, fit: Fit, verdict: Verdict, **more: Any) -> Identification:
        misfit = fit.readings[0].misfit
        track = candidate(fit) if _has_scale(fit) else None
        return replace(
            self.blank,
            verdict=verdict,
            waypoints=track.waypoints if track else None,
            alpha=track.alpha if track else None,
            model=fit.motion.name,
            misfit=misfit if np.isfinite(misfit) else None,
            assumes=assumptions(fit, self.hints, self.selection.turn is not None),
            reports_used=fit.reports,
            tracker_model=self._tracker(fit, verdict),
            shift_per_percent_m=shift_per_percent(fit) if verdict in _NAMES_A_TRACK else None,
            solver_stop=fit.stop,
            **more,
        )

    def _tracker(self, fit: Fit, verdict: Verdict) -> InferredTracker | None:
        """The tracker, if it explains the reports. Its noise is known only where the scale is."""
        if not self.selection.explains:
            return None
        inferred = fit.readings[0].tracker
        return inferred if verdict in _NAMES_A_TRACK else replace(inferred, sigma_deg=None)


def shift_per_percent(fit: Fit) -> float | None:
    """Where a fit rests on equal speeds, the metres that each 1% of difference would move it."""
    if not isinstance(fit.motion, EqualSpeedLegs):
        return None
    shift = fit.motion.shift_per_percent(fit.parameters)
    return shift if np.isfinite(shift) else None


def _is_a_ship(answer: Identification) -> bool:
    """Whether a guess moves no faster than the fastest craft at sea."""
    return answer.waypoints is not None and Candidate(answer.waypoints, 0).speed < _FASTEST_M_S


def _has_scale(fit: Fit) -> bool:
    """Whether the track is neither on the target nor off the Earth."""
    return 1 < fit.mean_range < 1e8


def widest_radius(fit: Fit) -> float:
    return _WIDEST_RADIUS * fit.mean_range if _has_scale(fit) else 0.0


def _distance(one: Fit, other: Fit) -> float:
    fractions = knots_on(one.frame.scans, 21)
    return float(np.abs(one.platform(fractions) - other.platform(fractions)).mean())


def _band(fit: Fit, spread: Spread) -> Array:
    return np.column_stack([fit.frame.seconds(spread.fractions), spread.band])
