"""Proposition 1 and the stealthy condition: what one report cannot tell apart."""

import numpy as np

from tracker.geometry import Array, length, target_positions


def subspace_member(
    waypoints: Array, alpha: float, target: Array, beta: float
) -> tuple[Array, float]:
    """Another platform and alpha with the same FIM: beta x_P + (1 - beta) x_E, and beta^2 alpha."""
    times = waypoints[:, 0]
    positions = beta * waypoints[:, 1:] + (1 - beta) * target_positions(target, times)
    return np.column_stack([times, positions]), beta**2 * alpha


def is_stealthy(waypoints: Array, target: Array, tolerance: float = 1e-4) -> bool:
    """Whether (v1 - v2) . v_T = 0, so that every member of the subspace keeps one speed."""
    steps = np.diff(waypoints, axis=0)
    first, second = steps[:, 1:] / steps[:, :1]
    run = target[2:] - target[:2]
    return bool(abs((first - second) @ run) <= tolerance * length(first - second) * length(run))
