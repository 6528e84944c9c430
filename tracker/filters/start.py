"""Track initiation: a first state from the first few scans."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from tracker.geometry import Array, direction, wrap
from tracker.mlpda.search.space import SearchBounds
from tracker.models.sensor import Sensor

# Enough for a target to stand out of light clutter, and too few for its bearing to drift far.
STARTING_SCANS = 12
# The starting bearing's spread is wider than the noise, as the bearing drifts over those scans.
_SPREAD_SIGMAS, _LEAST_SIGMA = 1.5, math.radians(0.5)
# One scan off the bearing must not veto it, even if the sensor is said never to miss.
_LEAST_MISS_PROBABILITY = 0.05


class WeightedScan(NamedTuple):
    """One scan, with the log of each detection's weight in the likelihood ratio."""

    time: float
    platform: Array
    bearings: Array
    log_weights: Array


def starting_scans(scans_in_all: int) -> int:
    """How many scans to start on: no more than half, and leaving two to filter if there are."""
    return max(min(STARTING_SCANS, scans_in_all // 2), 1)


def initial_estimate(
    scans: Sequence[WeightedScan], platform: Array, sensor: Sensor, bounds: SearchBounds
) -> tuple[Array, Array]:
    """A state and covariance on the bearing from `platform` that the scans agree on most.

    The range is twice the geometric mean of its bounds, give or take half. The target is at rest,
    give or take a third of the top speed.
    """
    spread = _SPREAD_SIGMAS * max(sensor.sigma, _LEAST_SIGMA)
    angles = np.arange(0, 2 * np.pi, spread / 2)
    log_miss = math.log(max(sensor.miss, _LEAST_MISS_PROBABILITY))
    support = np.zeros(len(angles))
    for scan in (scan for scan in scans if len(scan.bearings)):
        terms = scan.log_weights - wrap(scan.bearings - angles[:, None]) ** 2 / (2 * spread**2)
        detected = logsumexp(terms, axis=1) - math.log(math.sqrt(2 * math.pi) * spread)
        support += np.logaddexp(detected, log_miss)
    angle = angles[support.argmax()]
    along, across = direction(angle), direction(angle + np.pi / 2)
    distance = math.sqrt(bounds.min_range_m * bounds.max_range_m)
    distance = min(2 * distance, (bounds.min_range_m + bounds.max_range_m) / 2)
    covariance = np.eye(4) * (bounds.max_speed_m_s / 3) ** 2
    covariance[:2, :2] = distance**2 * (
        np.outer(along, along) / 4 + spread**2 * np.outer(across, across)
    )
    return np.array([*(platform + distance * along), 0, 0]), covariance
