"""The threshold that clutter alone passes with a given probability.

The peaks of the likelihood ratio above a high level form a Poisson process, so its maximum is near
Gumbel. The mean number of peaks is the chance that one fixed track reaches the level, times the
number of independent tracks in the search. docs/tracker.md has the derivation and its check.
"""

import math
from dataclasses import dataclass

import numpy as np

from tracker.scan_statistics import ScanStatistics

# What the asymptotic count leaves open: the metric of the grid's coordinates and the share of
# peaks that the search reaches. Fitted on simulated clutter by benchmarks/false_tracks.py.
_PEAKS_PER_VOLUME = 0.0115


@dataclass(frozen=True)
class Threshold:
    """A level of the log-likelihood ratio."""

    level: float
    decay: float  # each further unit of level divides the false-track rate by exp(decay)


def threshold(
    statistics: ScanStatistics,
    scan_count: int,
    volumes: tuple[float, float],
    sigma: float,
    probability: float,
) -> Threshold:
    """The level that the best track on pure clutter exceeds with the given probability."""
    tilt, log_moment, mean, variance, slope_variance = statistics.tilted
    levels = scan_count * mean
    height = tilt * np.sqrt(scan_count * variance)
    # The saddlepoint tail, with Mills' ratio in a form that stays right at small heights.
    log_tail = scan_count * log_moment - tilt * levels
    log_tail -= np.log(math.sqrt(np.pi / 2) * (height + np.sqrt(height**2 + 8 / np.pi)))
    per_radian = tilt * np.sqrt(scan_count * slope_variance / (2 * np.pi)) / sigma
    tracks = 1 + _PEAKS_PER_VOLUME * height * (volumes[0] + volumes[1] * per_radian) * per_radian**3
    excess = log_tail + np.log(tracks) - math.log(-math.log1p(-probability))

    last = int(np.flatnonzero(excess > 0).max(initial=0))
    if last == len(tilt) - 1:
        # So weak a sensor is past the tabulated tilts; Chernoff's bound errs on the high side.
        return Threshold(float(levels[-1] + excess[-1] / tilt[-1]), float(tilt[-1]))
    share = np.clip(excess[last] / (excess[last] - excess[last + 1]), 0, 1)
    level = levels[last] + share * (levels[last + 1] - levels[last])
    return Threshold(float(level), float(tilt[last]))
