"""From grown paths to two-leg fits, and the kind of filter."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import cycle, islice
from operator import attrgetter

import numpy as np

from eavesdropper.factors.filters.increments import measures_range, past_rank_one
from eavesdropper.factors.filters.kinds import ROOTS, Kind
from eavesdropper.factors.filters.updates import Updates
from eavesdropper.factors.replay.axes import replay_factor
from eavesdropper.factors.replay.factor import ReplayFactor, has_plain_jumps, quiet_updates
from eavesdropper.factors.replay.schedule import Schedule, schedule_of
from eavesdropper.hints import Hints
from eavesdropper.solve.fit import Factors, Fit
from eavesdropper.solve.free_path import tightened_path
from eavesdropper.solve.least_squares import minimise
from eavesdropper.solve.manoeuvres import as_two_legs
from eavesdropper.solve.search import Budget, Search
from eavesdropper.solve.two_legs import distinct, is_same_track
from eavesdropper.starts.replay.growth import grown_paths
from eavesdropper.starts.replay.likelihood import (
    CLEARLY_BETTER,
    INFLATIONS,
    as_kind,
    at_likeliest_inflation,
    deviance,
    gain_from_wander,
    model_of,
    with_own_noise,
)

_FEWEST_UPDATES, _FEWEST_STATES = 6, 20
# Of two first guesses each. On the filter population the first round nearly always succeeds.
_ROUNDS, _ROUNDS_FOR_STATES = 3, 6
# A sigma-point filter departs from an EKF by a thousand times this or more.
_PRECISE = 1e-5
# A grown path that misses by this many thresholds is no filter's. One that beats two legs by this
# much chi-square wanders: on a two-leg platform its few knots do worse.
_WILD, _WANDER = 3.0, 10.0
# The mean square error of a known filter's grown path is seldom past this, as a foreign one's is.
_FAR = 0.45
# No replay came near increments that were this far from rank one.
_FOREIGN = 0.2
# A free path that misses by more than this was not seen to lead to legs that fit.
_NEAR_ENOUGH = 7e-3
# Reports are late if they begin after this many of their gaps, where the sketch is at its worst.
_SETTLED = 3
# For late reports, set by trial on every fifth of a filter's last fifty updates.
_FAR_IF_LATE, _VALLEYS_IF_LATE, _LEGS_IF_LATE = 0.05, 2, 4
# Of a misfit that is noise, a few more knots take about a tenth.
_WANDER_SHARE = 0.25
_CHI_SQUARE = attrgetter("chi_square")


class ReplaySearch(Search):
    budget, lines_follow = Budget(knots=41, enough=3e-3), False

    def __init__(self, updates: Updates, hints: Hints) -> None:
        self.updates, self.hints = updates, hints
        self._has_states_alone = not (updates.has_covariance or updates.has_ellipse)
        if len(updates) > 1:
            self.frame = updates.frame
        self._grown: list[Fit] = []
        self._wanders = False
        self._deviances: dict[Kind, float] = {}
        # Each unpublished scan adds unknowns, and makes a fit many times as dear. Late reports
        # seldom repay that, so their search goes on only where there is a sign that it may gain.
        self._is_late = _is_late_and_sparse(updates)
        if self._is_late:
            self.budget = replace(self.budget, constant_turns=0, most_legs=_LEGS_IF_LATE)

    def needs_a_check(self, fit: Fit) -> bool:
        """The lines of sight can check any filter but a sigma-point one, whose lines are askew."""
        return self.lines_follow and fit.inflation > 0 and not model_of(fit).kind.root

    def factors_like(self, earlier: Fit) -> Factors | None:
        if not isinstance(model := earlier.lead, ReplayFactor):
            return None
        return (replay_factor(self._schedule, model.kind, self.hints, model.noise),)

    def obstacle(self) -> str | None:
        if not self._has_states_alone:
            if len(self.updates) >= _FEWEST_UPDATES:
                return None
            return f"A filter's settings and path need {_FEWEST_UPDATES} or more of its updates."
        if (np.diff(self.updates.index) == 1).sum() < _FEWEST_STATES:
            return (
                "The reports hold no usable matrix. From estimates alone only a filter can be "
                f"inverted, and that takes {_FEWEST_STATES} or more consecutive updates."
            )
        if (~quiet_updates(self._schedule)).sum() < _FEWEST_STATES / 2:
            return "The states hardly leave one straight course, so they show no gain."
        return None

    def two_legs(self, turn: float | None) -> list[Fit]:
        found: list[Fit] = []
        if self._past_rank_one > _FOREIGN or measures_range(self.updates):
            return found
        if self._past_rank_one:
            self.budget = replace(self.budget, constant_turns=0)
        for rough in islice(self._valleys(turn), _VALLEYS_IF_LATE if self._is_late else None):
            start = replace(rough, inflation=INFLATIONS[0])
            wanders = min(map(_CHI_SQUARE, self._grown)) < rough.chi_square - _WANDER
            self._wanders |= wanders
            found.append(self._in_valley(start, is_hopeful=not (wanders or self._is_far(rough))))
            if found[-1].explains or (self._is_late and _is_left_to_weights(found[-1])):
                break
        found = sorted((fit for fit in found if np.isfinite(fit.chi_square)), key=deviance)
        return distinct([fit for fit in found if model_of(fit).kind == model_of(found[0]).kind])

    def free_path(self, misses: list[Fit]) -> tuple[Fit, bool]:
        """From the best grown path. The kind of filter is chosen afresh on the way down."""
        is_far = all(map(self._is_far, self._grown)) and not misses[0].inflation < INFLATIONS[1]
        if is_far or (self._is_late and not self._may_wander(misses[0])):
            return misses[0], False
        kinds = self._kinds()
        if self._schedule.has_hidden_scans:
            # Each kind then takes seconds, so the rarer ones are tried on two legs only.
            kinds = [k for k in kinds if not (k.lags or k.linearises_early or k.reuses_points)]
        grown = as_kind(min(self._grown, key=_CHI_SQUARE), kinds[0])
        rough, is_near = self.freed(grown, down_to=INFLATIONS[2])
        rough = replace(rough, inflation=min(rough.inflation, INFLATIONS[0]))
        plain = [kind for kind in kinds if not kind.root] or kinds[:1]
        has_sigma_points = self._may_be_sigma_points(misses[0])
        best = self._likeliest_kind(rough, _settle(as_kind(rough, plain[0])), plain[1:], _settle)
        is_unchanged = model_of(best).kind == kinds[0]
        if is_unchanged and not (is_near or has_sigma_points):
            return best, False
        best, explains = tightened_path(best, self.budget.inflations)
        if not has_sigma_points:
            return best, explains
        # A free path makes up for most of what sigma points do, so they show only at the end.
        held = model_of(best).kind
        subtle = [k for k in kinds if (k.root or k.linearises_early) and k.misses == held.misses]
        for kind in (k for k in subtle if k != held):
            rival = _settle(_settle(as_kind(best, kind)))
            gain = deviance(best) - deviance(rival)
            if gain > CLEARLY_BETTER / 3 and not held.weighs:
                best, explains = tightened_path(rival, self.budget.inflations)
            elif kind.root and not model_of(best).kind.root and gain < 0:
                break
        return best, explains

    def may_simplify(self, free: Fit, explains: bool, two_legs: Fit) -> bool:
        if self._has_states_alone:
            return super().may_simplify(free, explains, two_legs)
        is_near = explains or (free is not two_legs and free.mismatch < _NEAR_ENOUGH)
        # Two legs that come very near leave another motion nothing to mend.
        return is_near and two_legs.mismatch > _PRECISE and not self._past_rank_one

    @cached_property
    def _past_rank_one(self) -> float:
        """If so, no kind of filter fits exactly, and the plainest comes as near as any."""
        return past_rank_one(self.updates)

    @cached_property
    def _schedule(self) -> Schedule:
        return schedule_of(self.updates)

    @cached_property
    def _misses(self) -> list[bool]:
        """Whether scans were missed: the answers to try, in order."""
        if not quiet_updates(self._schedule)[1:].any():
            return [False, True] if self._schedule.has_hidden_scans else [False]
        return [True] if has_plain_jumps(self._schedule) else [False, True]

    def _kinds(self) -> list[Kind]:
        """The simplest first."""
        kinds = [Kind(misses=misses) for misses in self._misses] + [Kind(weighs=True)]
        kinds += [replace(kinds[-2], lags=True), replace(kinds[-2], linearises_early=True)]
        for misses in self._misses:
            fresh = [Kind(root, misses=misses) for root in ROOTS[:4]]
            kinds += [*fresh[:2], *(replace(k, reuses_points=True) for k in fresh[:2]), *fresh[2:]]
        kinds = [kind for kind in kinds if kind.answers_to(self.hints.tracker_kind)]
        return kinds[:1] if self._past_rank_one else kinds

    def _valleys(self, turn: float | None) -> Iterator[Fit]:
        """Rough two-leg fits, each new and about as good as any before it."""
        models = [replay_factor(self._schedule, Kind(misses=m), self.hints) for m in self._misses]
        sources = cycle([grown_paths(model) for model in models])
        tried: list[Fit] = []
        rounds = (_ROUNDS_FOR_STATES if self._has_states_alone else _ROUNDS) - self._is_late
        for later in range(rounds):
            grown = [f for f in islice(next(sources), 2) if f.chi_square < _WILD * f.threshold]
            self._grown += grown
            for fit in sorted((as_two_legs(free, turn) for free in grown), key=_CHI_SQUARE):
                if not fit.chi_square < 1.1 * min(map(_CHI_SQUARE, tried), default=np.inf):
                    continue
                if not any(is_same_track(fit, other) for other in tried):
                    tried.append(fit)
                    yield fit
                elif later:
                    # Fresh guesses have led to the same valley, and more would too.
                    return

    def _in_valley(self, start: Fit, is_hopeful: bool) -> Fit:
        """The likeliest two-leg fit of any kind."""
        kinds = self._kinds()
        if not is_hopeful:
            # Only a fit to the last digit is believed. A noise that drifts looks like a wander.
            fits = (
                at_likeliest_inflation(as_kind(start, k))
                for k in kinds
                if k == kinds[0] or not k.root
            )
            first = next(fits)
            return first if first.explains else next((fit for fit in fits if fit.explains), first)
        first = self._on_two_legs(as_kind(start, kinds[0]))
        to_beat = self._deviances.get(kinds[0], np.inf) - 2 * CLEARLY_BETTER
        if self._is_late and not (first.explains or deviance(first) <= to_beat):
            return first
        best = self._likeliest_kind(start, first, kinds[1:], self._on_two_legs)
        is_far = self._is_late and best.inflation >= INFLATIONS[1] and not best.passes
        return best if is_far or self._is_nearly_right(best) else with_own_noise(best)

    def _is_far(self, fit: Fit) -> bool:
        """From states alone, a poor first path can still lead to the right one."""
        return not (self._has_states_alone or np.mean(fit.residuals**2) < _FAR)

    def _on_two_legs(self, start: Fit) -> Fit:
        fit = at_likeliest_inflation(start)
        return with_own_noise(fit) if self._is_nearly_right(fit) else fit

    def _is_nearly_right(self, fit: Fit) -> bool:
        """What the curvature between distant reports leaves is no sign of another kind."""
        return self._schedule.has_hidden_scans and fit.inflation < 1e-3

    def _likeliest_kind(
        self, rough: Fit, first: Fit, others: list[Kind], settle: Callable[[Fit], Fit]
    ) -> Fit:
        best, gain = first, np.inf
        self._deviances = {model_of(first).kind: deviance(first)}
        for kind in others:
            if not _is_worth_trying(kind, best, gain):
                continue
            if kind.root and not (best.explains or self._may_be_sigma_points(best)):
                break
            fit = settle(as_kind(best if best.explains else rough, kind))
            self._deviances[kind] = deviance(fit)
            gain = deviance(best) - deviance(fit)
            # Noise that stands for curvature varies so much that it favours kinds by chance.
            margin = 10 if self._schedule.has_hidden_scans and best.explains else 1
            best = fit if gain > margin * CLEARLY_BETTER else best
        return best

    def _may_wander(self, miss: Fit) -> bool:
        is_near = miss.mismatch < _FAR_IF_LATE
        return self._wanders or (
            is_near
            and (
                miss.inflation < INFLATIONS[1]
                or gain_from_wander(miss)[0] > _WANDER_SHARE * miss.chi_square
            )
        )

    def _may_be_sigma_points(self, best: Fit) -> bool:
        """Whether a miss leaves room for them, and any that were tried beat the EKF like them."""
        if not self._is_late:
            return True
        if _is_left_to_weights(best) or best.inflation >= INFLATIONS[1]:
            return False
        gains = [
            self._deviances.get(Kind(misses=kind.misses), np.inf) - own
            for kind, own in self._deviances.items()
            if kind.root
        ]
        return not gains or max(gains) > CLEARLY_BETTER


def _is_late_and_sparse(updates: Updates) -> bool:
    """Whether most scans are unpublished, and the filter had settled by its first report."""
    gaps = np.diff(updates.index)
    return bool(len(gaps) and np.median(gaps) > 1 and updates.index[0] > _SETTLED * gaps.max())


def _settle(fit: Fit) -> Fit:
    return minimise(fit, 6, 0.3, 1e-5)


def _is_left_to_weights(fit: Fit) -> bool:
    """Whether all is matched to its last digit, and only the updates' weights are unlikely."""
    kind = model_of(fit).kind
    return fit.inflation == 0 and (kind.weighs or kind.misses)


def _is_worth_trying(kind: Kind, best: Fit, last_gain: float) -> bool:
    """In coarse reports a sigma-point filter can pass for an EKF on a wrong path, but no other."""
    if not kind.root:
        return not best.explains
    held = model_of(best).kind
    if kind.misses != held.misses and not held.weighs:
        return False
    if best.explains and best.least_inflation <= _PRECISE:
        return False
    return (
        (kind.root == ROOTS[0] and not kind.reuses_points)
        or bool(held.root)
        or last_gain > CLEARLY_BETTER / 5
        or (not best.explains and best.inflation <= INFLATIONS[1])
    )
