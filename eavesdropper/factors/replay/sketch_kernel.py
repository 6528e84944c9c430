"""The compiled half of `sketch`, kept apart so that it is not compiled again with every change."""

import numpy as np

from eavesdropper.factors.replay.step import (
    NATURAL_ORDER,
    PLACE,
    SIZE,
    Plan,
    Vector,
    begin,
    cholesky,
    ellipse,
    predict_and_gain,
    shrink,
    within_half_turn,
)
from eavesdropper.memory import COLUMNS, ROWS
from tracker.compiled import in_place_kernel, subroutine
from tracker.geometry import Array

# For each entry of the covariance, where the variances of its row and its column stand in z.
FIRST, SECOND = PLACE[ROWS, ROWS], PLACE[COLUMNS, COLUMNS]
# Set by trial: innovations cost nothing to about this size, and past it as much as a wrong angle.
_WILD_INNOVATION, _SIZE_WEIGHT = 5.0, 1.0


def sketch_residuals(
    vectors: Array, knots: int, plan: Plan, features: Array, weights: Array
) -> Array:
    """A row of residuals for each row of `vectors`: a path vector, then the filter's parameters.

    There is one residual for each weight above zero, and one more for each jump.
    """
    count = np.count_nonzero(weights) + np.count_nonzero(weights[:, 0])
    residuals = np.empty((len(vectors), count))
    room = (np.empty(SIZE), np.empty((4, 4)), np.empty(len(plan.fractions), complex))
    _sketch_residuals(residuals, vectors, knots, plan, features, weights, *room)
    return residuals


@in_place_kernel
def _sketch_residuals(
    residuals: Array,
    vectors: Array,
    knots: int,
    plan: Plan,
    features: Array,
    weights: Array,
    z: Array,
    root: Array,
    d: Array,
) -> None:
    for row in range(len(vectors)):
        settings, out = begin(z, d, vectors[row], knots, plan, root), residuals[row]
        filled, k = 0, (0.0, 0.0, 0.0, 0.0)
        for report in range(len(weights)):
            if filled == len(out):
                break
            for i in range(plan.ends[report], plan.ends[report + 1]):
                scan = plan.scans[i]
                k = predict_and_gain(
                    z, scan["step"], scan["count"], d[i], 1 + 0j, settings, plan, root
                )
                shrink(z, k, scan["weight"])
                for a in range(4):
                    z[a] = scan["state"][a]
            if weights[report, 0] > 0:
                size = _across_the_gain(out[filled : filled + 4], z, k, features[report], root)
                for a in range(4):
                    out[filled + a] *= weights[report, 0]
                # In a covariance thin enough, every jump would lie along the gain.
                out[filled + 4] = _SIZE_WEIGHT * np.log1p((size / _WILD_INNOVATION) ** 2)
                filled += 5
            for a in range(4, SIZE):
                if weights[report, a] > 0:
                    one, other = FIRST[a - 4], SECOND[a - 4]
                    value = np.log(z[a]) / 2 if one == other else z[a] / np.sqrt(z[one] * z[other])
                    out[filled] = (value - features[report, a]) * weights[report, a]
                    filled += 1
            if weights[report, SIZE] + weights[report, SIZE + 2] > 0:
                axes = ellipse(z)
                for a in range(3):
                    if weights[report, SIZE + a] > 0:
                        error = (axes[a] if a == 2 else np.log(axes[a])) - features[
                            report, SIZE + a
                        ]
                        error = within_half_turn(error) if a == 2 else error
                        out[filled] = error * weights[report, SIZE + a]
                        filled += 1


@subroutine
def _across_the_gain(out: Array, z: Array, k: Vector, jump: Array, root: Array) -> float:
    """The part of a unit jump at right angles to the gain, where the covariance is the identity.

    Returns the jump's length over the gain's, which is the innovation in standard deviations.
    """
    cholesky(z, NATURAL_ORDER, root)
    k0 = k[0] / root[0, 0]
    k1 = (k[1] - root[1, 0] * k0) / root[1, 1]
    k2 = (k[2] - root[2, 0] * k0 - root[2, 1] * k1) / root[2, 2]
    k3 = (k[3] - root[3, 0] * k0 - root[3, 1] * k1 - root[3, 2] * k2) / root[3, 3]
    gain = (k0, k1, k2, k3)
    along, square = 0.0, 0.0
    for a in range(4):
        out[a] = jump[a]
        for b in range(a):
            out[a] -= root[a, b] * out[b]
        out[a] /= root[a, a]
        along, square = along + out[a] * gain[a], square + out[a] ** 2
    gain_square = k0**2 + k1**2 + k2**2 + k3**2
    along, scale = along / gain_square, 1 / np.sqrt(square)
    for a in range(4):
        out[a] = (out[a] - along * gain[a]) * scale
    return np.sqrt(square / gain_square)
