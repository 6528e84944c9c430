"""What the solver asks of a blind search. Each kind of tracker has one, under `starts`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

from eavesdropper.motion.path import Frame
from eavesdropper.solve.fit import Factors, Fit
from eavesdropper.solve.free_path import loose_path, tightened_path
from eavesdropper.solve.two_legs import distinct

# Nearest misses to go on from. Later ones were seldom seen to lead anywhere new.
FREE_PATH_STARTS = 4
# A free path that misses by more than this was never seen to lead to a simpler one that fits.
_NEAR_ENOUGH = 0.1


@dataclass(frozen=True)
class Budget:
    """How much work to spend on motions other than two legs.

    Attributes
    ----------
    most_legs : past eight, legs have about as many unknowns as a free path measures
    knots : of a free path. The default is every third of 201 scans; the cost grows as the cube.
    inflations : the steps by which a free path is tightened. The last stands for all that so few
        knots cannot draw.
    enough : a free path that needs no more inflation than this leaves no other tracker to try
    """

    constant_turns: int = 3
    most_legs: int = 8
    knots: int = 67
    inflations: tuple[float, ...] = (0.1, 0.03, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4)
    enough: float = 1e-4


class Search(ABC):
    """A way from one track's reports to two-leg fits, from which every other motion starts.

    `turn` is the turn's time in the frame, if that is known.

    Attributes
    ----------
    needs_a_turn : whether the reports fix a path's shape apart from its scale, as a batch
        estimator's do. A platform that never turns is then unobservable.
    is_last_resort : whether to pass it over once another explains the reports, however loosely
    useful_mismatch : a fit that misses by more is no guide to where the platform was
    """

    frame: Frame
    budget = Budget()
    needs_a_turn = is_last_resort = False
    useful_mismatch = 0.0

    @abstractmethod
    def two_legs(self, turn: float | None) -> list[Fit]:
        """Every distinct fit reached, best first, whether or not it explains the reports."""

    def obstacle(self) -> str | None:
        """Why no fit is worth trying, if that is so."""
        return None

    def caveat(self, explains: bool) -> str | None:
        """Why a fit that explains the reports, or one that fails to, would mean little."""
        return None

    def needs_a_check(self, fit: Fit) -> bool:
        """Whether the next search should confirm a fit that explains the reports."""
        return False

    def factors_like(self, earlier: Fit) -> Factors | None:
        """The factors of a fit to fewer reports, for these ones, if they are of this kind."""
        return None

    def variants(self, misses: list[Fit], turn: float | None) -> Iterator[list[Fit]]:
        """Two-leg fits under other readings of what the reports leave unsaid."""
        yield from ()

    def free_path(self, misses: list[Fit]) -> tuple[Fit, bool]:
        """The best free path from the nearest misses, and whether it explains the reports."""
        return first_to_explain(map(self.freed, distinct(misses)[:FREE_PATH_STARTS]))

    def freed(self, start: Fit, down_to: float = 0.0) -> tuple[Fit, bool]:
        """The free path that one rough fit leads to."""
        budget = self.budget
        loose = loose_path(start, budget.knots, budget.inflations[0])
        return tightened_path(loose, [n for n in budget.inflations if n >= down_to])

    def may_simplify(self, free: Fit, explains: bool, two_legs: Fit) -> bool:
        """Whether to try legs and a constant turn from a free path."""
        return explains or free.mismatch < _NEAR_ENOUGH


def first_to_explain(paths: Iterator[tuple[Fit, bool]]) -> tuple[Fit, bool]:
    """Or, failing that, the nearest."""
    tried: list[Fit] = []
    for free, explains in paths:
        if explains:
            return free, True
        tried.append(free)
    return min(tried, key=lambda free: free.mismatch), False
