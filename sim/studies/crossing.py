"""Where a rate crosses a level along one key of a grid.

`hits` is always (trials, points), with the points in the key's order. A trial has one seed at every
point, so the columns are not independent. Each test therefore compares a trial only with itself.
"""

from typing import Literal

import numpy as np
from scipy.special import bdtrc

from sim.sampling import evenly_chosen
from sim.studies.statistics import wilson_interval
from tracker.geometry import Array

Trend = Literal["rises", "falls", "not monotone", "no clear change"]

# The chance of error on one side of a 95% interval.
TAIL = 0.025
# With fewer, even trials that all agree could do so by chance: 2^-5 is more than the tail.
FEWEST_TRIALS = 6
_MOST_COMPARED = 40


def is_mostly_positive(differences: Array, tail: float = TAIL) -> Array:
    """The sign test, down each column."""
    above, below = (differences > 0).sum(axis=0), (differences < 0).sum(axis=0)
    return bdtrc(above - 1, above + below, 0.5) <= tail


def trend(hits: Array, tail: float = TAIL) -> Trend:
    """A rise or fall counts if the whole curve shows it, or if some pair of its points does."""
    hits = hits[:, evenly_chosen(hits.shape[1], _MOST_COMPARED)].astype(int)
    count = hits.shape[1]
    slopes = hits @ (2 * np.arange(count) - count + 1)
    # Bonferroni's share for each ordered pair.
    share = tail / max(count * (count - 1), 1)
    rises, falls = (
        is_mostly_positive(sign * slopes, tail)
        or any(
            is_mostly_positive(sign * (hits[:, k + 1 :] - hits[:, [k]]), share).any()
            for k in range(count - 1)
        )
        for sign in (1, -1)
    )
    if rises and falls:
        return "not monotone"
    return "rises" if rises else "falls" if falls else "no clear change"


def crossing(places: Array, hits: Array, level: float) -> tuple[float, float, float]:
    """The place at which a rising rate passes `level`, then the two ends of its 95% interval.

    `places` may run either way. NaN stands for whatever does not lie within them.

    The estimate joins the rates by straight lines. The interval joins the ends of their Wilson
    intervals, and allows for any S-shaped curve between two points. Along such a curve the
    logarithms of the distance from its floor and from its ceiling are both concave, so geometric
    interpolation of the one bounds the rate from below, and of the other from above.
    """
    rates, lows, highs = np.transpose([wilson_interval(k, len(hits)) for k in hits.sum(axis=0)])
    # Midway between the least rising curve above the rates and the greatest below them.
    rising = (np.maximum.accumulate(rates) + np.minimum.accumulate(rates[::-1])[::-1]) / 2
    if not rising[0] < level <= rising[-1]:
        return np.nan, np.nan, np.nan
    k = int(np.argmax(rising >= level))
    estimate = k - (rising[k] - level) / (rising[k] - rising[k - 1])
    late = _first_above(lows, level)
    early = len(places) - 1 - _first_above(1 - highs[::-1], 1 - level)
    steps = np.array([estimate, np.minimum(early, estimate), np.maximum(late, estimate)])
    value, *ends = np.interp(steps, np.arange(len(places)), places)
    low, high = ends if places[0] < places[-1] else ends[::-1]
    return float(value), float(low), float(high)


def _first_above(bounds: Array, level: float) -> float:
    """The fractional index at which lower bounds on a rising rate first pass a level."""
    k = int(np.argmax(bounds > level))
    if bounds[k] <= level:
        return np.nan
    floor = bounds[: k + 1].min()
    if k == 0 or bounds[k - 1] <= floor:
        return k
    before, at, after = np.log(np.array([bounds[k - 1], level, bounds[k]]) - floor)
    return float(k - (after - at) / (after - before))
