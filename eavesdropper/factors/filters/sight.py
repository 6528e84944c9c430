"""The lines of sight that leak even where no path is found."""

import numpy as np

from eavesdropper.factors.filters.increments import increments_of, measures_range
from eavesdropper.factors.filters.updates import Updates
from eavesdropper.memory import ELLIPSE
from eavesdropper.motion.path import knots_on
from tracker.geometry import Array

_MOST_LINES = 21
# A rounder ellipse has no axis worth drawing.
_LEAST_ELONGATION = 2.0


def ellipses(updates: Updates) -> Array:
    """(n, 3) the semi-axes and the major one's bearing in radians, sent or computed; else NaN."""
    (east, both), north = updates.covariances[:, 0, :2].T, updates.covariances[:, 1, 1]
    mean, half = (east + north) / 2, np.hypot((north - east) / 2, both)
    axes = np.sqrt(np.maximum([mean + half, mean - half], 0))
    computed = np.column_stack([*axes, np.arctan2(2 * both, north - east) / 2])
    return np.where(np.isnan(computed), updates.numbers[:, ELLIPSE] * [1, 1, np.pi / 180], computed)


@np.errstate(all="ignore")
def lines_of_sight(updates: Updates) -> Array | None:
    """(k, 4) time, east and north of an estimate, and a bearing from 0 to 180 degrees through it.

    An update's increment gives the line exactly. Failing that, the position ellipse is longest
    along the mean of the recent lines, unless the sensor measures range too.
    """
    if increments := increments_of(updates):
        points, angles = increments.predicted[:, :2], -np.angle(increments.information)
        lines = np.column_stack([increments.times, points, angles])
    elif measures_range(updates):
        return None
    else:
        major, minor, angles = ellipses(updates).T
        lines = np.column_stack([updates.times, updates.states[:, :2], angles])
        lines = lines[major > _LEAST_ELONGATION * minor]
    lines[:, 3] = np.degrees(lines[:, 3]) % 180
    if len(lines) > _MOST_LINES:
        lines = lines[knots_on(np.arange(len(lines)), _MOST_LINES)]
    return lines if len(lines) else None
