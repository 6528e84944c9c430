"""Estimates against the truth: a report against the target, an answer against the platform."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eavesdropper import Identification
from tracker import Report, Sensor, rspe
from tracker.geometry import (
    Array,
    bearing,
    from_endpoints,
    length,
    path_positions,
    target_positions,
    wrap,
)
from tracker.models.fisher import is_singular

# The usual validation gate. A track within it is fed by the target's own detections.
_GATE_SIGMAS = 3.0
# With a very sharp sensor, a target's slight wander would otherwise make its track false.
_NARROWEST_GATE_DEG = 1.0

FOLLOWING_RULE = (
    "A track follows the target if the bearings that it predicts are within three standard "
    "deviations of the bearing noise (at least 1°) of the true ones on half of its scans or more. "
    "A filter's state is judged on the last fifth of its scans. Range does not count."
)


def track_bearings(report: Report, platform: Array) -> Array:
    """(n,) the bearings that a report's track predicts at its own times."""
    estimate = target_positions(report.endpoints.ravel(), report.times)
    return bearing(estimate - path_positions(platform, report.times))


def bearing_error_deg(report: Report, platform: Array, target: Array) -> float:
    """The median angle between a track's bearings and the true ones. Paths are (k, 3) waypoints."""
    own = path_positions(platform, report.times)
    true = bearing(path_positions(target, report.times) - own)
    errors = np.abs(wrap(track_bearings(report, platform) - true))
    if report.frame == "position_velocity":
        # A state at the last scan, as a filter gives, makes no claim about the distant past.
        errors = errors[-max(len(errors) // 5, 1) :]
    return float(np.degrees(np.median(errors)))


def follows(error_deg: float, sensor: Sensor) -> bool:
    """Whether a track with this `bearing_error_deg` is the real target's."""
    return error_deg <= max(_GATE_SIGMAS * sensor.sigma_deg, _NARROWEST_GATE_DEG)


def position_error(report: Report, target: Array) -> float:
    """How far a report puts the target from where it is, at the report's last time."""
    return float(length(report.endpoints[1] - path_positions(target, report.times[-1])))


def nees_of(report: Report, target: Array) -> float | None:
    """A report's normalised squared error, ideally 4; None if its matrix has no inverse."""
    if is_singular(report.matrix):
        return None
    truth = path_positions(target, report.times[[0, -1]]).ravel()
    error = report.state - from_endpoints(report.frame, report.duration) @ truth
    weighted = (
        report.matrix @ error if report.kind == "fim" else np.linalg.solve(report.matrix, error)
    )
    return float(error @ weighted)


def last_errors(
    answer: Identification, own: Array, target: Array, time: float
) -> tuple[float | None, float | None]:
    """An answer's error in the platform's position at one time, and in degrees of line of sight."""
    place, seen_from = path_positions(own, time), path_positions(target, time)
    error = line = None
    if answer.waypoints is not None:
        guess = path_positions(answer.waypoints, time)
        error, line = float(length(guess - place)), bearing(guess - seen_from)
    if (lines := answer.lines_of_sight) is not None and len(lines):
        line = np.radians(lines[np.abs(lines[:, 0] - time).argmin(), 3])
    return error, None if line is None else float(line_error_deg(line, bearing(place - seen_from)))


def line_error_deg(first: ArrayLike, second: ArrayLike) -> Array:
    """The angle between lines on these bearings, from 0 to 90."""
    return np.degrees(np.abs(wrap(2 * np.subtract(first, second)))) / 2


def path_error(waypoints: Array | None, own: Array | None, times: Array) -> float | None:
    """A path's RSPE over the `times` that it and the real one span; None if there are none."""
    if waypoints is None or own is None:
        return None
    first, last = max(waypoints[0, 0], own[0, 0]), min(waypoints[-1, 0], own[-1, 0])
    shared = times[(first - 1e-6 <= times) & (times <= last + 1e-6)]
    return rspe(waypoints, own, shared) if len(shared) else None


def radius_holds(answer: Identification, error: float | None) -> bool | None:
    """Whether an answer's true RSPE is within its 95% radius; None if either is lacking."""
    return None if error is None or answer.error_95_m is None else bool(error <= answer.error_95_m)


def sight_line_misses(lines: Array | None, own: Array | None) -> tuple[float, float] | None:
    """How far lines of sight pass from the platform: the median in metres, and in degrees.

    Each of the (k, 4) lines is a time, the estimate's east and north, and a bearing in degrees. The
    angle is as seen from the estimate.
    """
    if lines is None or own is None:
        return None
    lines = lines[(own[0, 0] <= lines[:, 0]) & (lines[:, 0] <= own[-1, 0])]
    if not len(lines):
        return None
    offsets = path_positions(own, lines[:, 0]) - lines[:, 1:3]
    sines = np.abs(np.sin(bearing(offsets) - np.radians(lines[:, 3])))
    return float(np.median(length(offsets) * sines)), float(np.degrees(np.median(np.arcsin(sines))))


def answer_scores(answer: Identification, own: Array | None, times: Array) -> dict[str, Any]:
    """An answer's figures, as every `summary.json` holds them."""
    miss_m, miss_deg = sight_line_misses(answer.lines_of_sight, own) or (None, None)
    return {
        "verdict": answer.verdict,
        "rspe_m": path_error(answer.waypoints, own, times),
        "error_95_m": answer.error_95_m,
        "line_of_sight_miss_m": miss_m,
        "line_of_sight_miss_deg": miss_deg,
    }
