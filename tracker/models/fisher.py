"""The Fisher information matrix (FIM) of a constant-velocity target seen by bearings."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from tracker.geometry import Array, target_positions, window_fraction

if TYPE_CHECKING:
    from tracker.compiled import kernel
else:

    def __getattr__(name: str) -> object:
        """A release listed `kernel` here. It loads Numba, which reading a report does not need."""
        if name != "kernel":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from tracker.compiled import kernel

        return kernel


__all__ = ["SINGULAR_CONDITION", "fisher_information", "is_singular", "kernel", "symmetric_inverse"]

# Past this condition number, double precision no longer tells a matrix from a singular one.
SINGULAR_CONDITION = 1e13


def bearing_gradients(state: Array, times: Array, platform: Array) -> Array:
    """The gradient of each scan's bearing with respect to the target state.

    Parameters
    ----------
    state : (4,) target position at the first scan, then at the last
    times : (n,) scan times
    platform : (n, 2) platform positions

    Returns
    -------
    (n, 4) rows ``[(1 - a) y, a y]``, where ``y = (cos(bearing), -sin(bearing)) / range`` and ``a``
    is the fraction of the window that has passed (the paper's Appendix B).
    """
    offset = target_positions(state, times) - platform
    across = offset[:, ::-1] * (1, -1) / (offset**2).sum(axis=1, keepdims=True)
    fraction = window_fraction(times)[:, None]
    return np.hstack([(1 - fraction) * across, fraction * across])


def fisher_information(
    state: ArrayLike, times: ArrayLike, platform: ArrayLike, alpha: float = 1.0
) -> Array:
    """J = alpha * sum of g g^T over the scans, where alpha = q2 / sigma^2 (the paper's II-B)."""
    gradients = bearing_gradients(*(np.asarray(a, float) for a in (state, times, platform)))
    return alpha * gradients.T @ gradients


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
