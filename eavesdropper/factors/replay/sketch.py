"""A rough, fast comparison of the guessed filter with the reports, for the blind search.

The covariance is replayed along the published states with no correction, and compared in terms
that stay smooth when it is far off: logarithms, correlations and angles. A jump in the state is the
gain times one number, so it is scored by its angle to the gain. That angle is taken where the
covariance is the identity; in metres it would swing about whenever the gain in range passes zero.
"""

from dataclasses import dataclass

import numpy as np

from eavesdropper.factors.filters.sight import ellipses
from eavesdropper.factors.replay.schedule import Schedule, jumps_of
from eavesdropper.factors.replay.sketch_kernel import FIRST, SECOND
from eavesdropper.memory import COLUMNS, COVARIANCE, ELLIPSE, ROWS, STATE
from tracker.geometry import Array

# A covariance changes so smoothly that this many samples of it are enough.
_COVARIANCES_COMPARED = 40
# An ellipse's axis turns by about this share of the relative error in its size.
_ANGLE_SHARE = 0.3


@dataclass(frozen=True, eq=False)
class Sketch:
    """What is compared, (n, 17) in the columns of a table of updates.

    Attributes
    ----------
    features : the jump, the logarithms of the deviations with the correlations, and the ellipse
    rounding : what rounding does to each; infinite where it is not compared
    sizes : what a relative error of one does to each
    scans : the schedule's, with unpublished states drawn straight between the others
    """

    features: Array
    rounding: Array
    sizes: Array
    scans: Array

    def weights(self, inflation: float, report_weights: Array | None) -> Array:
        weights = 1 / np.hypot(self.rounding, inflation * self.sizes)
        return weights if report_weights is None else weights * report_weights[:, None]


def sketch_of(schedule: Schedule, scans: Array) -> Sketch:
    updates, rows = schedule.updates, schedule.rows
    numbers, deviations = updates.numbers[rows], updates.deviations[rows]
    features, rounding, sizes = (np.ones(numbers.shape) for _ in range(3))

    jumps, usual = (part[rows] for part in jumps_of(updates))
    features[:, STATE] = jumps
    relative = np.linalg.norm(deviations[:, STATE] / usual, axis=1) / np.linalg.norm(
        jumps / usual, axis=1
    )
    is_usable = (np.diff(updates.index, prepend=-2)[rows] == 1) & (relative < 1)
    rounding[:, STATE] = np.where(is_usable, 3 * relative, np.inf)[:, None]

    entries = numbers[:, COVARIANCE]
    scale = np.sqrt(numbers[:, FIRST] * numbers[:, SECOND])
    features[:, COVARIANCE] = np.where(ROWS == COLUMNS, np.log(entries) / 2, entries / scale)
    rounding[:, COVARIANCE] = deviations[:, COVARIANCE] / scale

    axes, of_position = ellipses(updates)[rows], np.array([4, 5, 8])
    features[:, ELLIPSE] = np.column_stack([np.log(axes[:, :2]), axes[:, 2]])
    of_entries = deviations[:, of_position].max(axis=1, keepdims=True) / axes[:, [0, 1, 0]] ** 2
    own = deviations[:, ELLIPSE] / np.column_stack([axes[:, :2], np.full(len(axes), 180 / np.pi)])
    rounding[:, ELLIPSE] = np.where(of_entries < 0.3, of_entries + own, np.inf)
    sizes[:, ELLIPSE.stop - 1] = _ANGLE_SHARE
    rounding[np.ix_(np.isfinite(axes[:, 2]), of_position)] = np.inf

    stride = max(len(rows) // _COVARIANCES_COMPARED, 1)
    rounding[np.arange(len(rows)) % stride > 0, STATE.stop :] = np.inf
    sizes[:, STATE.stop :] /= np.sqrt(stride)
    rounding[~np.isfinite(features + rounding)] = np.inf

    scans, published = scans.copy(), ~np.isnan(scans["state"][:, 0])
    times = np.append(schedule.fractions[-1], schedule.fractions[:-1][published])
    for axis in range(4):
        states = np.append(schedule.observed[0, axis], scans["state"][published, axis])
        scans["state"][:, axis] = np.interp(schedule.fractions[:-1], times, states)
    return Sketch(features, rounding, sizes, scans)
