"""Section IV: starting guesses from the geometry of the FIM."""

import numpy as np

from eavesdropper.paper.objective import Problem
from tracker.geometry import (
    Array,
    bearing,
    direction,
    length,
    path_positions,
    target_positions,
    window_fraction,
)

# Table II: sigma from 1 to 2 degrees and q2 from 0.652 to 0.982.
ALPHA_BOUNDS = (532.2449, 3206.5)
ALPHA_GRID_POINTS = 5


def range_guesses(problem: Problem, alpha: float) -> Array:
    """The range at the first scan, at mid-time and at the last, from the blocks' traces."""
    a, fim = window_fraction(problem.times), problem.fim
    weights = np.array([((1 - a) ** 2).sum(), (a * (1 - a)).sum(), (a**2).sum()])
    traces = np.array([np.trace(fim[:2, :2]), np.trace(fim[:2, 2:]), np.trace(fim[2:, 2:])])
    return np.sqrt(alpha * weights / np.abs(traces))


def direction_guesses(problem: Problem, side: int) -> Array:
    """(3, 2) unit vectors from the target to the platform, all on one `side` of the target's line.

    At the ends they are the long axes of the position ellipses. At mid-time the line of sight is
    the eigenvector of J[1,2] with the smaller eigenvalue, as in Appendix G.
    """
    covariance = np.linalg.inv(problem.fim)
    axes = np.array(
        [
            np.linalg.eigh(covariance[:2, :2])[1][:, 1],
            np.linalg.eigh(problem.fim[:2, 2:])[1][:, 0],
            np.linalg.eigh(covariance[2:, 2:])[1][:, 1],
        ]
    )
    run = problem.target[2:] - problem.target[:2]
    across = direction(bearing(run) + np.pi / 2) if run.any() else axes[0]
    return axes * np.where(axes @ across * side >= 0, 1, -1)[:, None]


def guess(problem: Problem, alpha: float, side: int) -> Array:
    """(3, 2) the start, turn and end: a right-angle turn toward the rough mid-time position."""
    times = problem.times
    middle = int(np.abs(times - (times[0] + times[-1]) / 2).argmin())
    targets = target_positions(problem.target, times)[[0, middle, -1]]
    first, rough_middle, last = targets + range_guesses(problem, alpha)[
        :, None
    ] * direction_guesses(problem, side)
    nu = np.arctan2(*np.diff(problem.corner_times))
    psi = bearing(last - first) + np.array([-1, 1]) * (np.pi / 2 - nu)
    options = [
        np.array([first, turn, last])
        for turn in first + length(last - first) * np.sin(nu) * direction(psi)
    ]

    def miss(corners: Array) -> float:
        waypoints = np.column_stack([problem.corner_times, corners])
        return float(length(path_positions(waypoints, times[middle]) - rough_middle))

    return min(options, key=miss)


def zone_starts(problem: Problem, alpha_bounds: tuple[float, float] = ALPHA_BOUNDS) -> list[Array]:
    """The platform state with the greatest G in each zone of the alpha grid.

    A zone ends wherever Gamma, the bearing of the guess's chord, changes sign. The paper expects
    that once, giving three zones, but it can happen never or on both sides.
    """
    starts = []
    for side in (1, -1):
        guesses = [
            guess(problem, alpha, side) for alpha in np.linspace(*alpha_bounds, ALPHA_GRID_POINTS)
        ]
        gamma = np.array([bearing(corners[-1] - corners[0]) for corners in guesses])
        states = np.array([problem.state_through(corners) for corners in guesses])
        zones = np.split(states, np.flatnonzero(np.diff(np.sign(gamma))) + 1)
        starts += [max(zone, key=problem.g) for zone in zones]
    return starts
