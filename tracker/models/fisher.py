"""The Fisher information matrix (FIM) that a sensor's scans hold on a target."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from tracker.geometry import Array, path_states, window_fraction
from tracker.lazy import lazy_names
from tracker.models.measurement import BEARING, MeasurementModel, require_measurement
from tracker.models.transition import ConstantVelocity, TransitionModel, require_transition

if TYPE_CHECKING:
    from tracker.compiled import kernel
else:
    # A release listed `kernel` here. It loads Numba, which reading a report does not need.
    __getattr__, __dir__ = lazy_names(__name__)

__all__ = ["SINGULAR_CONDITION", "fisher_information", "is_singular", "kernel", "symmetric_inverse"]

# Past this condition number, double precision no longer tells a matrix from a singular one.
SINGULAR_CONDITION = 1e13


def bearing_gradients(state: Array, times: Array, platform: Array) -> Array:
    """(..., n, 4) the gradient of each scan's bearing in the (..., 4) state of a straight target.

    The rows are ``[(1 - a) y, a y]``, where ``y`` is the gradient in the target's position and
    ``a`` is the fraction of the window that has passed (the paper's Appendix B).
    """
    late, ends = window_fraction(times), state.reshape(*state.shape[:-1], 2, 2)
    shares = np.column_stack([1 - late, late])
    across = BEARING.jacobian(shares @ ends, platform)[..., 0, [0, 1, 0, 1]]
    return across * shares.repeat(2, axis=1)


def fisher_information(
    state: ArrayLike,
    times: ArrayLike,
    platform: ArrayLike,
    alpha: float = 1.0,
    *,
    measurement: MeasurementModel | None = None,
    transition: TransitionModel | None = None,
) -> Array:
    """J = alpha * sum of G^T R^-1 G over the scans, for the gradient G of each in the state.

    Parameters
    ----------
    state : (4,) the target's position at the first scan, then at the last
    times : (n,) scan times
    platform : (n, 2) the platform's positions, or (n, 4) with its velocities
    alpha : q2 / sigma^2 (the paper's II-B), or q2 alone if `measurement` gives the noise
    measurement : by default a bearing, with R = 1
    transition : by default a straight course. The target follows its F exactly, so Q is not used.
    """
    state, times, platform = (np.asarray(a, float) for a in (state, times, platform))
    if measurement is None and (transition is None or type(transition) is ConstantVelocity):
        G = bearing_gradients(state, times, platform)
        return alpha * G.T @ G
    measurement = require_measurement(measurement or BEARING)
    F, _ = require_transition(transition or ConstantVelocity()).over(times - times[0])
    # From the two end positions to the position and velocity at each scan.
    F = F @ np.linalg.pinv(np.vstack([F[0, :2], F[-1, :2]]))
    if platform.shape[1] == 2:
        platform = path_states(np.column_stack([times, platform]), times)
    G = measurement.jacobian(F @ state, platform) @ F / np.array(measurement.noise)[:, None]
    return alpha * np.einsum("nmi,nmj->ij", G, G)


def is_singular(matrix: Array) -> bool:
    """Whether a FIM or covariance cannot be inverted, whatever the units of its axes."""
    diagonal = np.diag(matrix)
    if not (np.isfinite(matrix).all() and (diagonal > 0).all()):
        return True
    scale = np.sqrt(diagonal)
    eigenvalues = np.linalg.eigvalsh(matrix / np.outer(scale, scale))
    return bool(eigenvalues[0] * SINGULAR_CONDITION <= eigenvalues[-1])


def symmetric_inverse(matrix: Array) -> Array:
    """The inverse, with the last-digit asymmetry of the solver removed."""
    inverse = np.linalg.inv(matrix)
    return (inverse + inverse.T) / 2
