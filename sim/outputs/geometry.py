"""What a map draws, for pictures and pages alike."""

from collections.abc import Sequence

import numpy as np

from eavesdropper import Identification
from tracker import Report
from tracker.geometry import Array, bearing, direction, length
from tracker.models.fisher import is_singular

# The 95% point of the distance in two dimensions, in standard deviations.
_ELLIPSE_SCALE = np.sqrt(-2 * np.log(0.05))
# Twice the farthest that the tracker searches by default.
_FARTHEST_GUESS_M = 200_000


def held_on_the_map(answer: Identification, known: Sequence[Array]) -> list[Array]:
    """The answer's (k, 2) track for a map of the `known` ones to hold; none if it ran away."""
    if answer.waypoints is None:
        return []
    track = answer.waypoints[:, 1:]
    if answer.verdict == "identified" or not known:
        return [track]
    points = np.vstack(known)
    reach = _FARTHEST_GUESS_M + length(np.ptp(points, axis=0))
    return [track] if length(track - points.mean(axis=0)).max() < reach else []


def position_covariances(report: Report) -> list[Array | None]:
    """(2, 2) that of the first position and that of the last; None for one that is not stated."""
    if not is_singular(report.matrix):
        covariance = report.converted("covariance", "endpoints").matrix
        return [covariance[:2, :2], covariance[2:, 2:]]
    last = report.matrix[2:, 2:] if report.frame == "endpoints" else report.matrix[:2, :2]
    return [None, last if report.kind == "covariance" and not is_singular(last) else None]


def ellipse_95(covariance: Array) -> tuple[float, float, float]:
    """The semi-axes in metres, and the major axis in degrees clockwise from north."""
    variances, directions = np.linalg.eigh(covariance)
    minor, major = _ELLIPSE_SCALE * np.sqrt(np.abs(variances))
    return float(major), float(minor), float(np.degrees(bearing(directions[:, 1])) % 180)


def motion_95(report: Report) -> tuple[float, float] | None:
    """Half the 95% interval of the course in degrees, and of the speed; None if none is stated."""
    if is_singular(report.matrix):
        return None
    covariance = report.converted("covariance", "position_velocity").matrix[2:, 2:]
    axes = direction(bearing(report.velocity) + np.array([0, np.pi / 2]))
    along, across = 1.96 * np.sqrt(np.abs(np.diag(axes @ covariance @ axes.T)))
    speed = length(report.velocity)
    # A target that may be at rest may be on any course.
    course = np.degrees(np.arcsin(across / speed)) if speed > max(along, across) else 180
    return float(course), float(along)


def course_and_speed(report: Report) -> tuple[float, float]:
    """The target's, in degrees and m/s. On the Earth, the course is from true north."""
    course = bearing(report.velocity)
    if report.origin:
        middle = report.endpoints.mean(axis=0, keepdims=True)
        # A wild estimate may lie off the Earth.
        with np.errstate(invalid="ignore"):
            course += np.nan_to_num(report.origin.convergence(middle)[0])
    return float(np.degrees(course) % 360), float(length(report.velocity))
