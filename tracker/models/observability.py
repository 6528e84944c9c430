"""Whether a platform's path lets bearings fix a range."""

import math

import numpy as np

from tracker.geometry import Array, target_positions
from tracker.models.fisher import is_singular
from tracker.scans.astern import position_jitter

# The platform's manoeuvre must show at least this many standard deviations in the bearings. It is
# set by hand, low enough to refuse only a range whose deviation is five times the range itself.
_FAINTEST_MANOEUVRE = 0.2
# A satellite fix's error drifts as well as jitters, by up to about this much RMS on each axis.
_MOST_DRIFT_M = 15.0
# Positions that scatter by more than this are real places, such as a direction finder's stops or a
# zigzag logged once a leg. Both are set by hand; work on a still source is often on a small scale.
_MOST_JITTER_M, _MOST_JITTER_IF_STILL_M = 100.0, 15.0

NO_MANOEUVRE = (
    "The bearings show a target, but its range is unobservable: the platform makes no "
    "manoeuvre across the line of sight that they can resolve."
)
NO_BASELINE = (
    "The bearings show a target, but its range is unobservable: they are not taken from places "
    "far enough apart across the line of sight."
)


def is_observable(
    state: Array,
    fim: Array,
    times: Array,
    platform: Array,
    alpha: float,
    *,
    stationary: bool = False,
    stations: bool = False,
) -> bool:
    """Whether the FIM fixes the range, by more than it owes to noise in the logged positions."""
    if is_singular(fim):
        return False
    offsets = target_positions(state, times) - platform
    squares = (offsets**2).sum(axis=1)
    relative = np.append(offsets[0] / squares[0], offsets[-1] / squares[-1]) / 2
    # The inverse variance of the ranges at the two ends, as fractions of them.
    information = 1 / float(relative @ np.linalg.solve(fim, relative))
    if information < _FAINTEST_MANOEUVRE**2:
        return False
    if stations:
        return True
    departure = platform - platform.sum(axis=0) / len(times)
    if not stationary:
        elapsed = times - times.sum() / len(times)
        departure -= np.outer(elapsed, elapsed @ departure / (elapsed @ elapsed))
    size = math.sqrt(np.vdot(departure, departure) / departure.size)
    # A jitter of j adds alpha (j / r)^2 a scan to that information. Twice that allows for chance.
    per_variance = 2 * alpha * (1 / squares).sum()

    def stands_out(jitter: float) -> bool:
        jitter = min(jitter, _MOST_JITTER_IF_STILL_M if stationary else _MOST_JITTER_M)
        # A random walk departs from its own line by less than its jitter times sqrt(n).
        noise = max(2 * jitter, min(jitter * math.sqrt(len(times)), _MOST_DRIFT_M))
        return size >= noise and information - per_variance * jitter**2 >= _FAINTEST_MANOEUVRE**2

    # Second differences overstate the jitter, but they are quick and mostly settle the matter.
    bends = departure[2:] - 2 * departure[1:-1] + departure[:-2]
    rough = math.sqrt(np.vdot(bends, bends) / departure.size)
    return stands_out(rough) or stands_out(position_jitter(np.column_stack([times, platform])))
