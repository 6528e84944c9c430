"""Motion and bearing geometry.

Positions are (east, north) in metres. Bearings are radians clockwise from north. A target state is
the paper's: its position at the first scan, then at the last.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

TWO_PI = 2 * np.pi


def wrap(angle: ArrayLike) -> Array:
    """Angles brought into [-pi, pi)."""
    return (np.asarray(angle) + np.pi) % TWO_PI - np.pi


def bearing(offset: Array) -> Array:
    """The four-quadrant bearing of (..., 2) vectors."""
    return np.arctan2(offset[..., 0], offset[..., 1])


def direction(angle: ArrayLike) -> Array:
    """Unit vectors, (..., 2), along the given bearings."""
    return np.stack([np.sin(angle), np.cos(angle)], axis=-1)


def length(offset: Array) -> Array:
    """The length of (..., 2) vectors."""
    return np.hypot(offset[..., 0], offset[..., 1])


def as_complex(points: Array) -> Array:
    """(..., 2) points as north + i east, so that a number's argument is its bearing."""
    return points[..., 1] + 1j * points[..., 0]


def as_points(numbers: Array) -> Array:
    """The inverse of `as_complex`."""
    return np.stack([numbers.imag, numbers.real], axis=-1)


def window_fraction(times: Array) -> Array:
    """The paper's alpha_i: 0 at the first scan and 1 at the last."""
    return (times - times[0]) / (times[-1] - times[0])


def target_positions(state: Array, times: Array) -> Array:
    """Positions, (n, 2), of a straight target whose state refers to the ends of `times`."""
    return state[:2] + window_fraction(times)[:, None] * (state[2:] - state[:2])


def path_positions(waypoints: Array, times: ArrayLike) -> Array:
    """Positions, (n, 2), on a path of (time, east, north) waypoints, linear in between."""
    at = np.asarray(times, dtype=float)
    return np.stack([np.interp(at, waypoints[:, 0], waypoints[:, k]) for k in (1, 2)], axis=-1)


def path_states(waypoints: Array, times: Array) -> Array:
    """(n, 4) positions and velocities on such a path. At a waypoint, the velocity is on arrival."""
    leg = np.searchsorted(waypoints[1:-1, 0], times)
    change = waypoints[leg + 1] - waypoints[leg]
    return np.hstack([path_positions(waypoints, times), change[:, 1:] / change[:, :1]])


def rspe(waypoints: ArrayLike, true_waypoints: ArrayLike, times: ArrayLike) -> float:
    """The paper's root-square position error: the mean distance between two paths at `times`."""
    found, true = (path_positions(np.asarray(w, float), times) for w in (waypoints, true_waypoints))
    return float(length(found - true).mean())


def to_endpoints(frame: str, duration: float) -> Array:
    """The 4 x 4 matrix that takes a state in a report's `frame` to the paper's state."""
    if frame == "endpoints":
        return np.eye(4)
    return np.array([[1, 0, -duration, 0], [0, 1, 0, -duration], [1, 0, 0, 0], [0, 1, 0, 0]], float)


def from_endpoints(frame: str, duration: float) -> Array:
    """The inverse of `to_endpoints`."""
    if frame == "endpoints":
        return np.eye(4)
    rate = 1 / duration
    return np.array([[0, 0, 1, 0], [0, 0, 0, 1], [-rate, 0, rate, 0], [0, -rate, 0, rate]], float)
