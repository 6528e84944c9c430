"""One track's answer, which carries its work forward from one report to the next."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from eavesdropper.assess.family import candidate
from eavesdropper.assess.verdict import answer_from
from eavesdropper.hints import Hints
from eavesdropper.memory import MOST_KEPT
from eavesdropper.result import Identification
from eavesdropper.solve.resuming import resumed
from eavesdropper.solve.search import Search
from eavesdropper.solve.selection import Selection, select

# Within this share of the range, and with three reports to test it, no blind search was seen to
# find a rival.
_DECISIVE_RADIUS = 0.001
# Any other answer is checked by a blind search whenever the reports have grown by this factor.
_GROWTH = 1.25


@dataclass(frozen=True, eq=False)
class Solution:
    """An answer, its fits, and how many reports there were at the last blind search."""

    answer: Identification
    selection: Selection
    searched_at: int

    @property
    def is_decisive(self) -> bool:
        """Whether the answer is a fit of at most two legs, so sharp that it can have no rival."""
        if self.answer.error_95_m is None:
            return False
        fit = self.selection.fits[0]
        return (
            fit.motion.legs in (1, 2)
            and fit.reports > 2
            and np.array_equal(candidate(fit).waypoints, np.asarray(self.answer.waypoints))
            and self.answer.error_95_m < _DECISIVE_RADIUS * fit.mean_range
        )

    def is_recent(self, reports: int) -> bool:
        """One more batch estimate can change everything, where one more update cannot."""
        is_short_batch = self.selection.search.needs_a_turn and reports <= MOST_KEPT
        return reports < _GROWTH * self.searched_at and not is_short_batch


# Trial tracks pass through the target and overflow as a matter of course; fits reject them.
@np.errstate(all="ignore")
def solve(
    blank: Identification,
    searches: Callable[[], Iterable[Search]],
    hints: Hints,
    earlier: Solution | None = None,
) -> Solution:
    """From the solution for fewer of these reports where that serves, and otherwise blind."""
    if earlier and not earlier.selection.obstacle:
        is_recent = earlier.is_recent(blank.reports)
        if is_recent and not earlier.selection.explains:
            # What no model explains, none will explain once a few more reports are added.
            return replace(earlier, answer=replace(earlier.answer, reports=blank.reports))
        if (is_recent or earlier.is_decisive) and (
            found := resumed(earlier.selection, searches(), hints.turn_time)
        ):
            later = Solution(answer_from(found, blank, hints), found, earlier.searched_at)
            if later.is_decisive or (is_recent and later.answer.verdict == earlier.answer.verdict):
                return later
    solutions = [
        Solution(answer_from(found, blank, hints), found, blank.reports)
        for found in select(searches(), hints.turn_time)
    ]
    return min(solutions, key=_merit)


def _merit(solution: Solution) -> tuple[bool, float, float]:
    """A near miss's radius allows for its error, so it may stand against a looser model's."""
    found = solution.selection
    is_loose = found.fits and found.fits[0].inflation > found.search.budget.enough
    nearness = found.fits[0].mismatch if found.fits else np.inf
    return bool(is_loose), solution.answer.error_95_m or np.inf, nearness
