"""A track's messages as arrays, and the lines of sight that can be read off them with no solver.

Points are complex, north + i east, so that an argument is a bearing. An axis has twice its bearing
as its argument, and a size from 0 (round) to 1 (a line).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sim.auditing.scoring import line_error_deg
from tracker import Report
from tracker.geometry import Array, as_complex, from_endpoints, path_positions
from tracker.models.fisher import is_singular

# A blind line lies this near the true one once in 45 times.
CLOSE_DEG = 2.0
# An ellipse points somewhere once it is twice as long as it is wide.
_THIN_ELLIPSE = 0.6
# On a scale from 0 (round) to 1 (a line), nine unmasked EKF streams of ten passed 0.89 in their
# scatter and 0.58 in their jumps. ML-PDA's are thinner still.
_THIN_SCATTER, _ALIGNED_JUMPS = 0.85, 0.5
# A change below this share of a number is the arithmetic of dead reckoning, not a new estimate.
_NO_CHANGE = 1e-9


@dataclass(frozen=True, eq=False)
class Messages:
    """One track's n messages in order of time, in the position and velocity frame.

    Attributes
    ----------
    start : the time of the first scan
    times, states, covariances : (n,), (n, 4) and (n, 4, 4), with NaN for what was not sent
    """

    start: float
    times: Array
    states: Array
    covariances: Array

    @classmethod
    def of(cls, reports: Sequence[Report]) -> "Messages":
        reports = sorted(reports, key=lambda report: report.times[-1])
        return cls(
            min(float(report.times[0]) for report in reports),
            np.array([report.times[-1] for report in reports]),
            np.array([[*report.endpoints[1], *report.velocity] for report in reports]),
            np.array([_covariance(report) for report in reports]),
        )

    def positions_at(self, time: float) -> Array:
        """(n,) where each message puts the target at one time."""
        return as_complex(self.states[:, :2] + (time - self.times[:, None]) * self.states[:, 2:])


class Misses(NamedTuple):
    """The angle in degrees between each line and the true one; None where there is no line.

    Attributes
    ----------
    ellipse : the long axis of the last message's ellipse
    scatter : the line along which the messages scatter the target's position at the first scan
    is_clear : whether the scatter is so thin that an attacker would believe it
    """

    ellipse: float | None
    scatter: float | None
    is_clear: bool


def line_misses(heard: Messages, own: Array, target: Messages | None = None) -> Misses:
    """Score both lines against the real (k, 3) waypoints.

    The true line of sight runs to the last of `target`'s estimates, which are the messages' own
    unless better ones are given.
    """

    def miss(axis: complex, time: float) -> float | None:
        if not axis or not own[0, 0] - 1e-6 <= time <= own[-1, 0] + 1e-6:
            return None
        offset = as_complex(path_positions(own, time)) - (target or heard).positions_at(time)[-1]
        return float(line_error_deg(np.angle(axis) / 2, np.angle(offset)))

    offsets, steps, _ = wander(heard.positions_at(heard.start))
    scatter, jumps = axis_through(offsets - offsets.mean()), axis_through(steps / np.abs(steps))
    ellipse = axis_of(heard.covariances[-1, :2, :2])
    # A jump or two make a thin line whatever their cause.
    is_clear = abs(scatter) > _THIN_SCATTER and abs(jumps) > _ALIGNED_JUMPS and len(steps) > 2
    return Misses(miss(ellipse, heard.times[-1]), miss(scatter, heard.start), is_clear)


def axis_misses(heard: Messages, own: Array) -> tuple[float, float] | None:
    """The median degrees by which the ellipses' long axes, and their short ones, miss the sensor.

    A passive sensor lies along the long axis, and a radar usually along the short one.
    """
    axes = np.array([axis_of(P[:2, :2]) for P in heard.covariances])
    kept = (np.abs(axes) > _THIN_ELLIPSE) & (own[0, 0] <= heard.times) & (heard.times <= own[-1, 0])
    if not kept.any():
        return None
    sight = as_complex(path_positions(own, heard.times[kept]) - heard.states[kept, :2])
    miss = float(np.median(line_error_deg(np.angle(axes[kept]) / 2, np.angle(sight))))
    return miss, 90 - miss


def wander(points: Array) -> tuple[Array, Array, Array]:
    """Each point less the last, the jumps between them, and which of the steps were jumps."""
    steps = np.diff(points)
    moved = np.abs(steps) > _NO_CHANGE * (np.abs(points[1:]) + 1)
    return (points - points[-1]) * (np.abs(points - points[-1]) > 1e-3), steps[moved], moved


def axis_through(points: Array) -> complex:
    """The principal axis of points about zero."""
    power = float((np.abs(points) ** 2).sum())
    return complex((points**2).sum() / power) if power else 0j


def axis_of(covariance: Array) -> complex:
    (east, both), (_, north) = covariance
    is_sent = np.isfinite(covariance).all() and east + north > 0
    axis = complex(north - east, 2 * both) / (east + north) if is_sent else 0j
    return axis if abs(axis) > _NO_CHANGE else 0j


def _covariance(report: Report) -> Array:
    covariance = np.full((4, 4), np.nan)
    if report.ellipse:
        major, minor, angle = report.ellipse
        along = np.array([np.sin(np.radians(angle)), np.cos(np.radians(angle))])
        covariance[:2, :2] = minor**2 * np.eye(2) + (major**2 - minor**2) * np.outer(along, along)
        return covariance
    matrix, is_fim = report.matrix, report.kind == "fim"
    if not (is_singular(matrix) if is_fim else np.isnan(matrix).any()):
        matrix = np.linalg.inv(matrix) if is_fim else matrix
        change = from_endpoints("position_velocity", report.duration)
        return change @ matrix @ change.T if report.frame == "endpoints" else matrix
    last = slice(2, 4) if report.frame == "endpoints" else slice(0, 2)
    (east, both), (_, north) = block = matrix[last, last]
    # A FIM's adjugate has the axes of its inverse, even if rounding has left it none.
    covariance[:2, :2] = [[north, -both], [-both, east]] if is_fim else block
    return covariance
