"""Where a towed sensor is: a fixed distance behind the ship, on the path that the ship took."""

import math

import numpy as np

from tracker.errors import InputError, require_between
from tracker.geometry import Array, length

# Of a long log, this much before the first bearing is kept: 7 km of path at two knots.
LEAD_IN_S = 7200
_LONGEST_TOW_M = 100_000
# Jitter of sigma lengthens a step of L by (sigma / L)^2, which is 0.25% at this many sigmas.
_STEP_SIGMAS = 20
# The first leg lasts while every fix is within this many sigmas of one line.
_STRAIGHT_SIGMAS = 4


def positions_astern(path: Array, times: Array, distance_m: float) -> Array:
    """(n, 2) the points `distance_m` back along a (k, 3) path of time, east and north, at `times`.

    Before its first fix the ship is taken to have held its first course.
    """
    require_between("the distance astern", distance_m, 0, _LONGEST_TOW_M)
    points, jitter = path[:, 1:], position_jitter(path)
    knots = _spaced(points, min(_STEP_SIGMAS * jitter, distance_m / 2))
    if len(knots) < 2:
        raise InputError("the platform does not move, so nothing is astern of it; expected a path")
    run = _distance_run(points, knots)
    wanted = np.interp(times, path[:, 0], run) - distance_m
    on_path = np.column_stack([np.interp(wanted, run, axis) for axis in points.T])
    course = _first_course(points[knots], _STRAIGHT_SIGMAS * jitter, distance_m)
    return on_path + np.minimum(wanted, 0)[:, None] * course


def position_jitter(path: Array) -> float:
    """The fixes' noise on each axis, from fourth divided differences, which a turn barely moves."""
    if len(path) < 10:
        return 0.0
    windows = np.lib.stride_tricks.sliding_window_view(path, 5, axis=0)[:: len(path) // 2000 + 1]
    gaps = windows[:, 0, :, None] - windows[:, 0, None, :]
    weights = 1 / (gaps + np.eye(5)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    residuals = np.einsum("nk,nak->na", weights, windows[:, 1:] - windows[:, 1:, :1])
    return float(np.median(length(residuals))) / math.sqrt(2 * math.log(2))  # Rayleigh's median


def _spaced(points: Array, spacing: float) -> Array:
    """The indices of fixes that are each more than `spacing` from the one before."""
    listed, kept = points.tolist(), [0]
    for row, point in enumerate(listed):
        if math.dist(point, listed[kept[-1]]) > spacing:
            kept.append(row)
    return np.array(kept)


def _distance_run(points: Array, knots: Array) -> Array:
    """(k,) along the chords between the knots, with each other fix projected onto its chord."""
    chords = np.diff(points[knots], axis=0)
    lengths = length(chords)
    leg = np.minimum(np.searchsorted(knots, np.arange(len(points)), "right") - 1, len(chords) - 1)
    along = ((points - points[knots[leg]]) * chords[leg]).sum(axis=1) / lengths[leg]
    return np.maximum.accumulate(np.append(0, np.cumsum(lengths))[leg] + along)


def _first_course(points: Array, tolerance: float, longest: float) -> Array:
    """A unit vector along as much of the path's start as is straight, up to `longest`."""
    offsets = points[1:1000] - points[0]
    course = offsets[0] / length(offsets[0])
    for count, end in enumerate(offsets[1:], 1):
        reach = float(length(end))
        if not length(offsets[count - 1]) < reach <= longest:
            break
        if np.abs(offsets[:count] @ [end[1], -end[0]]).max() > tolerance * reach:
            break
        course = end / reach
    return course
