"""The threshold that clutter alone passes with a given probability.

The peaks of the likelihood ratio above a high level form a Poisson process, so its maximum is near
Gumbel. The mean number of peaks is the chance that one fixed track reaches the level, times the
number of independent tracks in the search. docs/tracker.md has the formula and its sources.
"""

import math
from dataclasses import dataclass

import numpy as np

from tracker.geometry import Array, bearing, path_positions, wrap
from tracker.models.scan_statistics import ScanStatistics
from tracker.scans import Scans

# Bearings that are a parabola in time differ, in the mean square, by 1/12 of the square of their
# bearing change and 4/45 of that of their curvature. This turns the grid's volume into theirs.
_THREE_BEARING_METRIC = math.sqrt(1 / 12 * 4 / 45)
# The same for the fourth dimension has no closed form. This is the mean over standard platforms,
# close passes left out, from `python benchmarks/close_passes.py --seed 1`.
_FOUR_BEARING_METRIC = 0.048
# Low peaks are many: they compete for the search's climbs, and close passes hide them. So of the
# peaks at a level that N pass, the search reports 1 / (1 + CROWDING sqrt(N)). The form was picked
# by trial on pure clutter, and `python benchmarks/fit_threshold.py --seed 1` fits the constant.
CROWDING = 4.8

# A close pass turns its bearing by more than 45 degrees in a fifteenth of the window. That is twice
# what the search's tables follow at a sigma of one degree, so the search meets such peaks by luck,
# and the higher a peak the more often. No fitted constant can count them.
_CLOSE_PASS_TURN, _CLOSE_PASS_PARTS = math.radians(45), 15
# So a close pass has to be this many times rarer. benchmarks/close_passes.py finds up to 26 times
# as many of them as of other tracks, and this is twice that.
_CLOSE_PASS_ODDS = 50.0


@dataclass(frozen=True)
class Threshold:
    """A level of the log-likelihood ratio."""

    level: float
    decay: float  # each further unit of level divides the false-track rate by exp(decay)

    def level_for(self, close_pass: bool) -> float:
        """The level that one track has to reach."""
        return self.level + close_pass * math.log(_CLOSE_PASS_ODDS) / self.decay


def is_close_pass(state: Array, scans: Scans) -> bool:
    """Whether a target passes so near the platform that its bearing changes very fast."""
    # Stretches overlap by three quarters, so that a pass is not split between two of them.
    fractions = np.linspace(0, 1, 4 * _CLOSE_PASS_PARTS + 1)
    times = scans.times[0] + fractions * (scans.times[-1] - scans.times[0])
    target = state[:2] + np.outer(fractions, state[2:] - state[:2])
    bearings = bearing(target - path_positions(scans.waypoints, times))
    return bool(np.abs(wrap(bearings[4:] - bearings[:-4])).max() > _CLOSE_PASS_TURN)


def threshold(
    statistics: ScanStatistics,
    scan_count: int,
    volumes: tuple[float, float],
    sigma: float,
    probability: float,
    crowding: float = CROWDING,
    of_places: bool = False,
) -> Threshold:
    """The level that the best track on pure clutter exceeds with the given probability.

    The search's `volumes` are in three dimensions and in four, or in two and four if it is over
    places. With k independent tracks in a radian, a volume V in d dimensions holds V k^d.
    """
    peaks = -math.log1p(-probability)
    if of_places:
        # Even where range is unobservable there is a circle of bearings to choose from.
        by_dimension = [1, 2 * np.pi, volumes[0], 0, volumes[1]]
    else:
        reached = _FOUR_BEARING_METRIC * volumes[1] / (1 + crowding * math.sqrt(peaks))
        by_dimension = [1, 0, 0, _THREE_BEARING_METRIC * volumes[0], reached]
    tilt, log_moment, mean, variance, slope_variance = statistics.tilted
    levels = scan_count * mean
    height = tilt * np.sqrt(scan_count * variance)
    # The saddlepoint tail, with Mills' ratio in a form that stays right at small heights.
    log_tail = scan_count * log_moment - tilt * levels
    log_tail -= np.log(math.sqrt(np.pi / 2) * (height + np.sqrt(height**2 + 8 / np.pi)))
    per_radian = tilt * np.sqrt(scan_count * slope_variance / (2 * np.pi)) / sigma
    excess = log_tail + np.log(np.polyval(by_dimension[::-1], per_radian) / peaks)

    last = int(np.flatnonzero(excess > 0).max(initial=0))
    if last == len(tilt) - 1:
        # So weak a sensor is past the tabulated tilts; Chernoff's bound errs on the high side.
        return Threshold(float(levels[-1] + excess[-1] / tilt[-1]), float(tilt[-1]))
    share = np.clip(excess[last] / (excess[last] - excess[last + 1]), 0, 1)
    level = levels[last] + share * (levels[last + 1] - levels[last])
    return Threshold(float(level), float(tilt[last]))
