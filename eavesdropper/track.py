"""One track's answer, which carries its work forward from one report to the next."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from eavesdropper.assess.family import candidate
from eavesdropper.assess.verdict import answer_from
from eavesdropper.factors.filters.kinds import EARLY
from eavesdropper.factors.filters.updates import Updates
from eavesdropper.hints import Hints
from eavesdropper.memory import MOST_KEPT, Memory
from eavesdropper.result import Candidate, Identification
from eavesdropper.solve.fit import Fit
from eavesdropper.solve.resuming import resumed
from eavesdropper.solve.search import Search
from eavesdropper.solve.selection import Selection, select
from eavesdropper.starts.order import searches
from tracker.geometry import length

# Within this share of the range, and with three reports to test it, no blind search was seen to
# find a rival.
_DECISIVE_RADIUS = 0.001
# Any other answer is checked by a blind search whenever the reports have grown by this factor.
_GROWTH = 1.25


@dataclass(frozen=True, eq=False)
class Solution:
    """An answer, and the little that the next one needs in order to start from it.

    Attributes
    ----------
    fits : those that explain the reports
    search, place : the kind of search that found them, and its place in the order
    good_until : the number of reports at which a blind search is due
    is_decisive : whether it is a fit of at most two legs, so sharp that it can have no rival
    """

    answer: Identification
    fits: list[Fit]
    search: type[Search]
    place: int
    good_until: float
    is_decisive: bool

    @classmethod
    def of(cls, found: Selection, blank: Identification, hints: Hints) -> "Solution":
        answer, fits = answer_from(found, blank, hints), found.fits if found.explains else []
        # One more batch estimate can change everything, where one more update cannot.
        is_brief = found.obstacle or (found.search.needs_a_turn and blank.reports <= MOST_KEPT)
        is_decisive = (
            answer.error_95_m is not None
            and fits[0].motion.legs in (1, 2)
            and fits[0].reports > 2
            and np.array_equal(candidate(fits[0]).waypoints, np.asarray(answer.waypoints))
            and answer.error_95_m < _DECISIVE_RADIUS * fits[0].mean_range
        )
        # A copy has none of the Jacobians that a fit has worked out.
        kept = [replace(fit) for fit in fits if is_decisive or not is_brief]
        good_until = 0 if is_brief else _GROWTH * blank.reports
        return cls(answer, kept, type(found.search), found.place, good_until, is_decisive)


# Trial tracks pass through the target and overflow as a matter of course; fits reject them.
@np.errstate(all="ignore")
def solve(
    blank: Identification,
    memory: Memory,
    table: Callable[[], Updates],
    hints: Hints,
    earlier: Solution | None,
) -> Solution:
    """From the solution for fewer of these reports where that serves, and otherwise blind."""
    was_batch = bool(earlier and earlier.is_decisive and earlier.search.needs_a_turn)
    order = partial(searches, memory, table, hints, was_batch)
    if earlier and ((is_recent := blank.reports < earlier.good_until) or earlier.is_decisive):
        if not earlier.fits:
            # What no model explains, none will explain once a few more reports are added.
            return replace(earlier, answer=replace(earlier.answer, reports=blank.reports))
        search = next(islice(order(), earlier.place, None), None)
        if type(search) is earlier.search and (
            found := resumed(earlier.fits, search, hints.turn_time)
        ):
            later = Solution.of(found, blank, hints)
            if later.is_decisive or (is_recent and later.answer.verdict == earlier.answer.verdict):
                return replace(later, place=earlier.place, good_until=earlier.good_until)
    solutions = [Solution.of(found, blank, hints) for found in select(order(), hints.turn_time)]
    # The sharpest answer stands, unless one from a later search, which assumes less, refutes it.
    last = max(solutions, key=lambda solution: solution.place).answer
    standing = [solution for solution in solutions if not _disagree(solution.answer, last)]
    best = min(standing, key=lambda solution: solution.answer.error_95_m or np.inf)
    for refuted in (solution.answer for solution in solutions if solution not in standing):
        # The lines of such a filter are askew too, so either answer may be the right one.
        if refuted.tracker_model and EARLY in refuted.tracker_model.features:
            return replace(best, answer=_ambiguous(refuted, last), is_decisive=False, good_until=0)
    return best


def _ambiguous(one: Identification, other: Identification) -> Identification:
    return replace(
        one,
        verdict="ambiguous",
        error_95_m=None,
        band=None,
        reason="Two kinds of filter explain the reports, each from a different track.",
        alternatives=(Candidate(np.asarray(other.waypoints), other.alpha or 0.0),),
    )


def _disagree(one: Identification, other: Identification) -> bool:
    if one.band is None or other.band is None:
        return False
    apart = length(one.positions(one.band[:, 0]) - other.positions(one.band[:, 0])).mean()
    return bool(apart > 1.5 * np.hypot(one.error_95_m or 0, other.error_95_m or 0))
