"""Choosing the simplest tracker and motion that explain the reports."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from eavesdropper.motion.path import Frame
from eavesdropper.solve.fit import Fit
from eavesdropper.solve.free_path import with_learnt_noise
from eavesdropper.solve.manoeuvres import fit_constant_turn, fit_legs, fit_without_turns
from eavesdropper.solve.posterior import discrepancy
from eavesdropper.solve.search import Search
from eavesdropper.solve.two_legs import distinct, has_clear_turn, ranked

# In chi-square: a turn at any time gains more than this from noise about once in a thousand.
_NEEDLESS_TURN = 25.0
# Two legs miss a wandering ship by a relative error of under one, and some foreign tracks by 1e12.
_HOPELESS = 1e3


@dataclass(frozen=True, eq=False)
class Selection:
    """Fits of one model, best first. If they explain nothing, they are the nearest misses."""

    search: Search
    fits: list[Fit]
    explains: bool
    turn: float | None = None  # the known turn's time in the fits' frame
    obstacle: str | None = None
    place: int = 0  # of the search, in the order tried

    @cached_property
    def is_near_miss(self) -> bool:
        """Whether the tracker that explains the reports is plainly not quite theirs."""
        return self.explains and bool(discrepancy(self.fits[0]))

    @property
    def is_loose(self) -> bool:
        """Whether another tracker might explain the reports more closely."""
        return not self.explains or self.fits[0].inflation > self.search.budget.enough


def select(searches: Iterable[Search], turn_time: float | None) -> list[Selection]:
    """The first tracker that settles the matter, with any near miss before it or check after it.

    Failing those, it is the one that comes nearest.
    """
    found: list[Selection] = []
    for place, search in enumerate(searches):
        if search.is_last_resort and any(selection.explains for selection in found):
            break
        if obstacle := search.obstacle():
            found.append(Selection(search, [], False, obstacle=obstacle))
            continue
        simplest = _simplest_motion(search, turn_in(search.frame, turn_time))
        if simplest.explains and simplest.fits[0].inflation and any(s.is_near_miss for s in found):
            # Inflation would only hide the error that a sharper comparison has shown.
            continue
        found.append(replace(simplest, place=place))
        needs_check = simplest.explains and search.needs_a_check(simplest.fits[0])
        if not (needs_check or all(s.is_loose or s.is_near_miss for s in found)):
            break
    found.sort(key=lambda s: (not s.explains, s.is_loose, s.fits[0].mismatch if s.fits else np.inf))
    return [found[0], *(s for s in found[1:] if s.explains and not s.is_loose)]


def turn_in(frame: Frame, turn_time: float | None) -> float | None:
    """A turn time in a frame, if the reports span it."""
    turn = None if turn_time is None else float(frame.fraction(np.array(turn_time)))
    return turn if turn is not None and 0 < turn < 1 else None


def _simplest_motion(search: Search, turn: float | None) -> Selection:
    """Try two legs, a constant turn, more legs and a free path, in that order."""
    misses = search.two_legs(turn)
    if not misses:
        return Selection(search, [], False, turn)
    turning = map(fit_constant_turn, distinct(misses)[: search.budget.constant_turns])
    for fits in chain([misses], turning, search.variants(misses, turn)):
        if explaining := [fit for fit in fits if fit.explains and not discrepancy(fit)]:
            return _unless_straight(search, ranked(explaining), turn)
    if misses[0].has_parallax and misses[0].mismatch < _HOPELESS:
        free, explains = search.free_path(misses)
        if explains and discrepancy(free):
            # Legs would be invented to make up for it, and would hide how much is in doubt.
            return Selection(search, [free], True)
        is_near = search.may_simplify(free, explains, misses[0])
        for fit in (
            chain(fit_constant_turn(free), fit_legs(free, search.budget.most_legs))
            if is_near
            else ()
        ):
            if fit.explains and not discrepancy(fit := with_learnt_noise(fit)):
                return Selection(search, [fit], True)
        if explains:
            return Selection(search, [free], True)
    return Selection(search, misses[:1], False, turn)


def _unless_straight(search: Search, fits: list[Fit], turn: float | None) -> Selection:
    """Drop a turn that the reports do not call for, if the tracker shows a straight platform."""
    best = fits[0]
    if turn is None and not (search.needs_a_turn or has_clear_turn(best)):
        for fit in fit_without_turns(best):
            if fit.explains and fit.chi_square < best.chi_square + _NEEDLESS_TURN:
                return Selection(search, [fit], True)
    return Selection(
        search, [fit if fit.motion.legs else with_learnt_noise(fit) for fit in fits], True, turn
    )
