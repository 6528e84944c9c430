"""Choosing the simplest tracker and motion that explain the reports."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from eavesdropper.solve.fit import Fit
from eavesdropper.solve.free_path import free_paths, with_learnt_noise
from eavesdropper.solve.manoeuvres import fit_constant_turn, fit_legs, fit_without_turns
from eavesdropper.solve.posterior import discrepancy
from eavesdropper.solve.two_legs import distinct, has_clear_turn, ranked
from eavesdropper.tracker_model import Frame

# Nearest misses to go on from. Later ones were seldom seen to lead anywhere new.
_FREE_PATH_STARTS = 4
# A free path that misses by more than this was never seen to lead to a simpler one that fits.
_NEAR_ENOUGH = 0.1
# In chi-square: a turn at any time gains more than this from noise about once in a thousand.
_NEEDLESS_TURN = 25.0


class Search(ABC):
    """One kind of tracker's blind way to two-leg fits, from which every other motion starts.

    `turn` is the turn's time in the tracker model's frame, if that is known. A search that
    `is_long_shot` is passed over once another explains the reports, however loosely.
    """

    is_long_shot = False
    constant_turn_starts = 3
    # Past this, legs have about as many unknowns as a free path measures.
    most_legs = 8

    @property
    @abstractmethod
    def frame(self) -> Frame:
        """The coordinates of its fits."""

    @abstractmethod
    def two_legs(self, turn: float | None) -> list[Fit]:
        """Every distinct fit reached, best first, whether or not it explains the reports."""

    def obstacle(self) -> str | None:
        """Why no fit is worth trying, if that is so."""
        return None

    def resume(self, earlier: Fit, turn: float | None) -> Fit | None:
        """A fit that starts from one to fewer reports, if this search can use that."""
        return None

    def second_thoughts(self, misses: list[Fit], turn: float | None) -> Iterator[list[Fit]]:
        """Two-leg fits under other readings of what the reports leave unsaid."""
        yield from ()

    def free_path(self, misses: list[Fit]) -> tuple[Fit, bool]:
        """The best free path from the nearest misses, and whether it explains the reports."""
        tried: list[Fit] = []
        for free, explains in free_paths(_first_distinct(misses, _FREE_PATH_STARTS)):
            if explains:
                return free, True
            tried.append(free)
        return min(tried, key=lambda free: free.mismatch), False

    def may_simplify(self, free: Fit, explains: bool, two_legs: Fit) -> bool:
        """Whether to try legs and a constant turn from a free path."""
        return explains or free.mismatch < _NEAR_ENOUGH


@dataclass(frozen=True, eq=False)
class Selection:
    """Fits of one model, best first. If they explain nothing, they are the nearest misses."""

    fits: list[Fit]
    explains: bool
    turn: float | None = None  # the known turn's time in the fits' frame
    obstacle: str | None = None

    @cached_property
    def is_near_miss(self) -> bool:
        """Whether the tracker that explains the reports is plainly not quite theirs."""
        return self.explains and bool(discrepancy(self.fits[0]))

    @property
    def is_settled(self) -> bool:
        """Whether no other tracker could do better."""
        if not self.explains or self.is_near_miss:
            return False
        return self.fits[0].inflation <= self.fits[0].tracker.settled_inflation


def select(searches: Iterable[Search], turn_time: float | None) -> Selection:
    """The first tracker that settles the matter or, failing that, the one that comes nearest."""
    found: list[Selection] = []
    for search in searches:
        if search.is_long_shot and any(selection.explains for selection in found):
            break
        if obstacle := search.obstacle():
            found.append(Selection([], False, obstacle=obstacle))
            continue
        found.append(_simplest_motion(search, turn_in(search.frame, turn_time)))
        if found[-1].is_settled:
            return found[-1]
    return min(
        found,
        key=lambda s: (not s.explains, s.is_near_miss, s.fits[0].mismatch if s.fits else np.inf),
    )


def turn_in(frame: Frame, turn_time: float | None) -> float | None:
    """A turn time in a frame, if the reports span it."""
    turn = None if turn_time is None else float(frame.fraction(np.array(turn_time)))
    return turn if turn is not None and 0 < turn < 1 else None


def _simplest_motion(search: Search, turn: float | None) -> Selection:
    """Try two legs, a constant turn, more legs and a free path, in that order."""
    misses = search.two_legs(turn)
    if not misses:
        return Selection([], False, turn)
    turning = map(fit_constant_turn, _first_distinct(misses, search.constant_turn_starts))
    for fits in chain([misses], turning, search.second_thoughts(misses, turn)):
        if explaining := [fit for fit in fits if fit.explains and not discrepancy(fit)]:
            return _unless_straight(ranked(explaining), turn)
    if misses[0].tracker.has_parallax:
        free, explains = search.free_path(misses)
        if explains and discrepancy(free):
            # Legs would be invented to make up for it, and would hide how much is in doubt.
            return Selection([free], True)
        is_near = search.may_simplify(free, explains, misses[0])
        for fit in (
            chain(fit_constant_turn(free), fit_legs(free, search.most_legs)) if is_near else ()
        ):
            if fit.explains and not discrepancy(fit := with_learnt_noise(fit)):
                return Selection([fit], True)
        if explains:
            return Selection([free], True)
    return Selection(misses[:1], False, turn)


def _unless_straight(fits: list[Fit], turn: float | None) -> Selection:
    """Drop a turn that the reports do not call for, if the tracker shows a straight platform."""
    best = fits[0]
    if best.tracker.sees_straight_paths and turn is None and not has_clear_turn(best):
        for fit in fit_without_turns(best):
            if fit.explains and fit.chi_square < best.chi_square + _NEEDLESS_TURN:
                return Selection([fit], True)
    return Selection(
        [fit if fit.motion.legs else with_learnt_noise(fit) for fit in fits], True, turn
    )


def _first_distinct(fits: list[Fit], count: int) -> Iterator[Fit]:
    yield from distinct(fits)[:count]
