"""For comparison with ML-PDA: the probabilistic data association filter on FilterPy's EKF."""

import math

import numpy as np
from scipy.special import logsumexp

from tracker.geometry import Array, bearing, direction, wrap
from tracker.likelihood import log_weights
from tracker.mlpda import DEFAULT_BOUNDS, check_window
from tracker.report import Report
from tracker.scans import Scans
from tracker.search.space import SearchBounds
from tracker.sensor import Sensor

_STARTING_SCANS = 12
_GATE = 5.0


def pdaf(
    scans: Scans,
    sensor: Sensor,
    *,
    track: str = "track",
    bounds: SearchBounds = DEFAULT_BOUNDS,
    false_track_probability: float = 0.01,
) -> Report:
    """Filter the scans once, and report the last state with the filter's covariance.

    The first scans only choose the starting bearing. The rest are tested by their running
    likelihood ratio, which clutter alone takes past 1 / p with probability at most p.
    """
    from filterpy.kalman import ExtendedKalmanFilter

    check_window(scans, false_track_probability)
    weights = log_weights(scans, sensor)
    started = min(_STARTING_SCANS, len(scans) // 2)
    ekf = ExtendedKalmanFilter(dim_x=4, dim_z=1)
    ekf.x, ekf.P = _start(scans, started, weights, sensor, bounds)
    ekf.Q, ekf.R = np.zeros((4, 4)), np.array([[sensor.sigma**2]])
    log_ratio = 0.0
    for scan in range(started, len(scans)):
        ekf.F = np.eye(4) + (scans.times[scan] - scans.times[scan - 1]) * np.eye(4, k=2)
        ekf.predict()
        platform, rows = scans.positions[scan], slice(*scans.offsets[scan : scan + 2])
        slope = _bearing_slope(ekf.x, platform)
        variance = (slope @ ekf.P @ slope.T + ekf.R).item()
        innovations = wrap(scans.bearings[rows] - bearing(ekf.x[:2] - platform))
        gated = innovations**2 < _GATE**2 * variance
        innovations = innovations[gated]
        terms = weights[rows][gated] - innovations**2 / (2 * variance)
        terms = np.append(terms - math.log(2 * math.pi * variance) / 2, math.log(sensor.miss))
        scan_ratio = np.logaddexp.reduce(terms)
        log_ratio += scan_ratio
        shares = np.exp(terms - scan_ratio)
        combined = shares[:-1] @ innovations

        # The EKF updates on the combined innovation; the PDAF then adds back its doubt.
        predicted = ekf.P
        ekf.update(np.array([combined]), _bearing_slope, lambda _: np.zeros(1), args=(platform,))
        spread = shares[:-1] @ innovations**2 - combined**2
        ekf.P = ekf.P + shares[-1] * (predicted - ekf.P) + spread * ekf.K @ ekf.K.T
    threshold = -math.log(false_track_probability)
    accepted = bool(log_ratio > threshold)
    return Report(
        track,
        scans.times,
        ekf.x,
        (ekf.P + ekf.P.T) / 2,
        kind="covariance",
        frame="position_velocity",
        accepted=accepted,
        log_likelihood_ratio=float(log_ratio),
        threshold=threshold,
        status="target" if accepted else "no_target",
        reason=None if accepted else "The filter's track is no more likely than clutter alone.",
        origin=scans.origin,
    )


def _start(
    scans: Scans, count: int, weights: Array, sensor: Sensor, bounds: SearchBounds
) -> tuple[Array, Array]:
    """A state on the bearing that the first scans agree on most, vague in range and velocity."""
    blur = 1.5 * max(sensor.sigma, math.radians(0.5))
    angles = np.arange(0, 2 * np.pi, blur / 2)
    support = np.zeros(len(angles))
    for scan in range(count):
        rows = slice(*scans.offsets[scan : scan + 2])
        if rows.stop > rows.start:
            terms = weights[rows] - wrap(scans.bearings[rows] - angles[:, None]) ** 2 / (
                2 * blur**2
            )
            detected = logsumexp(terms, axis=1) - math.log(math.sqrt(2 * math.pi) * blur)
            support += np.logaddexp(detected, math.log(max(sensor.miss, 0.05)))
    angle = angles[support.argmax()]
    along, across = direction(angle), direction(angle + np.pi / 2)
    distance = math.sqrt(bounds.min_range_m * bounds.max_range_m)
    distance = min(2 * distance, (bounds.min_range_m + bounds.max_range_m) / 2)
    covariance = np.eye(4) * (bounds.max_speed_m_s / 3) ** 2
    covariance[:2, :2] = distance**2 * (
        np.outer(along, along) / 4 + blur**2 * np.outer(across, across)
    )
    return np.array([*(scans.positions[count - 1] + distance * along), 0, 0]), covariance


def _bearing_slope(state: Array, platform: Array) -> Array:
    east, north = state[:2] - platform
    return np.array([[north, -east, 0, 0]]) / (east**2 + north**2)
