"""Track initiation: a first state from the first few scans."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from tracker.filters.scan import WeightedScan
from tracker.geometry import Array, direction, wrap
from tracker.models.bounds import SearchBounds
from tracker.models.sensor import Sensor
from tracker.models.transition import TransitionModel

# Enough for a target to stand out of light clutter, and too few for its bearing to drift far.
STARTING_SCANS = 12
# The starting bearing's spread is wider than the noise, as the bearing drifts over those scans.
_SPREAD_SIGMAS, _LEAST_SIGMA = 1.5, math.radians(0.5)
# One scan off the bearing must not veto it, even if the sensor is said never to miss.
_LEAST_MISS_PROBABILITY = 0.05
# A sensor with extras tries this many detections as the target's, out of this many scans.
_MOST_SEEDS, _SEEDING_SCANS = 32, 4
# Each step may change the range by this factor, so together they reach any from 20 m to 10,000 km.
_RANGE_STEPS, _RANGE_FACTOR = 6, 3


def starting_scans(scans_in_all: int) -> int:
    """How many scans to start on: no more than half, and leaving two to filter if there are."""
    return max(min(STARTING_SCANS, scans_in_all // 2), 1)


def initial_estimate(
    scans: Sequence[WeightedScan],
    at: WeightedScan,
    sensor: Sensor,
    transition: TransitionModel,
    bounds: SearchBounds,
) -> tuple[Array, Array]:
    """The state and covariance, at one of the scans, that they all agree on most.

    From bearings alone, the range is twice the geometric mean of its bounds, give or take half,
    and the target is at rest, give or take a third of the top speed. A sensor that measures more
    corrects that guess by the extras of one detection, and keeps the one that the scans support.
    """
    model, spread = sensor.model, _SPREAD_SIGMAS * max(sensor.sigma, _LEAST_SIGMA)
    log_miss = math.log(max(sensor.miss, _LEAST_MISS_PROBABILITY))
    scans = sorted((s for s in scans if len(s.z)), key=lambda scan: abs(scan.time - at.time))
    guess = math.sqrt(bounds.min_range_m * bounds.max_range_m)
    guess = min(2 * guess, (bounds.min_range_m + bounds.max_range_m) / 2)

    def prior(angle: float, distance: float) -> tuple[Array, Array]:
        along, across = direction(angle), direction(angle + np.pi / 2)
        P = np.eye(4) * (bounds.max_speed_m_s / 3) ** 2
        P[:2, :2] = distance**2 * (
            np.outer(along, along) / 4 + spread**2 * np.outer(across, across)
        )
        return np.array([*(at.platform[:2] + distance * along), 0, 0]), P

    def project(x: Array, P: Array, scan: WeightedScan) -> tuple[Array, Array, Array]:
        """The scan's innovations, H and S, for a state at the starting time."""
        F = transition.matrix(abs(scan.time - at.time))
        F = F if scan.time >= at.time else np.linalg.pinv(F)
        H = model.jacobian(F @ x, scan.platform) @ F
        S = H @ P @ H.T + np.diag(np.square(model.noise)) * _SPREAD_SIGMAS**2
        return model.difference(scan.z, model.measure(F @ x, scan.platform)), H, S

    def corrected(scan: WeightedScan, row: int) -> tuple[Array, Array]:
        """An iterated Kalman update by one detection's extras."""
        angle, distance = scan.z[row, 0], guess
        for _ in range(_RANGE_STEPS):
            x, P = prior(angle, distance)
            innovations, H, S = project(x, P, scan)
            K = P @ H[1:].T @ np.linalg.inv(S[1:, 1:])
            x, P = x + K @ innovations[row, 1:], P - K @ H[1:] @ P
            reached = (x - at.platform)[:2] @ direction(angle)
            distance = np.clip(reached, distance / _RANGE_FACTOR, distance * _RANGE_FACTOR)
        return x, P

    def support(estimate: tuple[Array, Array]) -> float:
        terms = (scan.fit(*project(*estimate, scan)[::2])[1] for scan in scans)
        return sum(np.logaddexp.reduce(each, initial=log_miss) for each in terms)

    angles = np.arange(0, 2 * np.pi, spread / 2)
    by_bearing = np.zeros(len(angles))
    for scan in scans:
        terms = scan.log_weights - wrap(scan.z[:, 0] - angles[:, None]) ** 2 / (2 * spread**2)
        detected = logsumexp(terms, axis=1) - math.log(math.sqrt(2 * math.pi) * spread)
        by_bearing += np.logaddexp(detected, log_miss)
    if len(model.noise) == 1 or not scans:
        return prior(angles[by_bearing.argmax()], guess)
    seeds = [(scan, row) for scan in scans[:_SEEDING_SCANS] for row in range(len(scan.z))]
    seeds.sort(key=lambda seed: -np.interp(seed[0].z[seed[1], 0], angles, by_bearing))
    return max((corrected(*seed) for seed in seeds[:_MOST_SEEDS]), key=support)
