"""Local refinement: damped Newton steps up the likelihood ratio, within the bounds.

With the gradient g, curvature H and damping matrix D of `objective`, a step solves
(H + mu D) dx = g, and mu rises and falls as in the Levenberg-Marquardt method.
"""

import math

import numpy as np

from tracker.compiled import in_place_kernel, subroutine
from tracker.geometry import Array
from tracker.mlpda.search.lines import polar
from tracker.mlpda.search.objective import Likelihood, Pooled, Window, exact_ratio, tabulated_ratio
from tracker.mlpda.search.space import SearchBounds, to_polar, to_state

# Least and greatest inverse range, the farthest that the target can run, and the inverse range at
# which its last position is held, or zero.
Limits = tuple[float, float, float, float]

Gradient = tuple[float, float, float, float]

# The damping mu: at the start, the least after a failed step, its factor, and where a climb gives
# up. These are round values set by hand, as is the cap on steps.
_FIRST_DAMPING, _LEAST_RETRY_DAMPING, _DAMPING_FACTOR, _MOST_DAMPING = 0.1, 0.02, 4.0, 1e4
_MOST_STEPS = 200


def climb(
    tracks: Array,
    likelihood: Likelihood,
    bounds: SearchBounds,
    tolerance: float,
    last_range: float | None = None,
) -> tuple[Array, Array]:
    """Move each of (k, 4) tracks uphill until a step gains less than `tolerance`.

    Returns the tracks, best first, and their log-likelihood ratios. A track that cannot be brought
    within the bounds is left out. Any `last_range` holds each at that range at the last scan.
    """
    scans, window, travel, constant, pooled = likelihood
    longest_run = bounds.max_speed_m_s * float(scans.times[-1] - scans.times[0])
    held = 1 / last_range if last_range else 0.0
    limits = (1 / bounds.max_range_m, 1 / bounds.min_range_m, longest_run, held)
    scratch = (np.empty((9, 4)), np.empty((9, 4)), np.empty(4), np.empty((5, 5)))
    given = (window, pooled, travel, limits, float(tolerance), scratch)
    tracks, values = tracks.copy(), np.empty(len(tracks))
    _climb(tracks, values, *given)
    if len(values) == 1 and math.isfinite(values[0]):
        return tracks, values + constant
    for k in (values == -np.inf).nonzero()[0]:
        # No step reached the speed limit from here, so start again from a target at rest.
        ends = to_state(tracks[k], scans).reshape(2, 2)
        tracks[k] = to_polar(np.tile(ends.mean(axis=0), 2), scans)
        _climb(tracks[k : k + 1], values[k : k + 1], *given)
    order = (-values).argsort()[: np.count_nonzero(np.isfinite(values))]
    return tracks[order], values[order] + constant


@subroutine
def _solve(system: Array) -> bool:
    """Solve a 4 x 5 augmented system into its last column; False unless positive definite."""
    for pivot in range(4):
        if not system[pivot, pivot] > 0:
            return False
        for row in range(4):
            if row != pivot:
                factor = system[row, pivot] / system[pivot, pivot]
                for column in range(pivot, 5):
                    system[row, column] -= factor * system[pivot, column]
    for row in range(4):
        system[row, 4] /= system[row, row]
    return True


@subroutine
def _speed_violation(track: Array, travel: complex, longest_run: float) -> tuple[float, Gradient]:
    """By what fraction a track is too fast, and the gradient of that."""
    first, last = polar(1 / track[2], track[0]), polar(1 / track[3], track[1])
    run = travel + last - first
    along = run.conjugate() * (1 / (longest_run * (abs(run) + 1e-12)))
    early, late = first * along, last * along
    gradient = (early.imag, -late.imag, early.real / track[2], -late.real / track[3])
    return abs(run) / longest_run - 1, gradient


@subroutine
def _step(
    trial: Array,
    track: Array,
    derivatives: Array,
    damping: float,
    travel: complex,
    limits: Limits,
    system: Array,
) -> bool:
    """Write the next track to try into `trial`. Each bound that it crosses becomes an equality.

    This is an active-set method. A range on its bound, and the speed bound linearised, are held by
    quadratic penalties far above the likelihood's own curvature. Returns False if there is no step.
    """
    active_bound = system[4]
    for a in range(4):
        active_bound[a] = limits[3] if a == 3 else 0.0
    at_top_speed, excess, normal = False, 0.0, (0.0, 0.0, 0.0, 0.0)
    penalty = 1e7 * (1 + damping) * (1 + derivatives[5, 0] + derivatives[6, 1])
    for _ in range(12):
        for a in range(4):
            for b in range(4):
                system[a, b] = derivatives[a, b] + damping * derivatives[5 + a, b]
                system[a, b] += penalty * normal[a] * normal[b]
            # A weak ridge keeps the step finite where range is unobservable.
            unit = 1.0 if a < 2 else 1 / (track[a] * track[a])
            system[a, a] += (damping + 1e-6) * unit
            system[a, 4] = derivatives[4, a] - penalty * excess * normal[a]
            if active_bound[a] > 0:
                system[a, a] += 1e6 * penalty * unit
                system[a, 4] += 1e6 * penalty * unit * (active_bound[a] - track[a])
        if not _solve(system):
            return False
        crossed = False
        for a in range(4):
            trial[a] = active_bound[a] if active_bound[a] > 0 else track[a] + system[a, 4]
            if a >= 2 and not limits[0] <= trial[a] <= limits[1]:
                trial[a] = min(max(trial[a], limits[0]), limits[1])
                crossed = True
        violation, gradient = _speed_violation(trial, travel, limits[2])
        if violation > 0 and not at_top_speed:
            at_top_speed = True
            excess, normal = _speed_violation(track, travel, limits[2])
        elif crossed:
            for a in range(2, 3 if limits[3] > 0 else 4):
                active_bound[a] = (
                    trial[a] if trial[a] == limits[0] or trial[a] == limits[1] else 0.0
                )
        elif violation > 0:
            normal, excess = gradient, violation + 1e-5
            for a in range(4):
                excess -= normal[a] * (trial[a] - track[a])
        else:
            return True
    return False


@in_place_kernel
def _climb(
    tracks: Array,
    values: Array,
    window: Window,
    pooled: Pooled,
    travel: complex,
    limits: Limits,
    tolerance: float,
    scratch: tuple[Array, Array, Array, Array],
) -> None:
    """Move each track to its peak in place. A value of minus infinity means it stayed too fast."""
    derivatives, trial_derivatives, trial, system = scratch
    for k in range(len(tracks)):
        track = tracks[k]
        trial[0], trial[1] = track[0], track[1]
        for a in range(2, 4):
            wanted = limits[3] if a == 3 and limits[3] > 0 else track[a]
            trial[a] = min(max(wanted, limits[0]), limits[1])
        value, damping = -np.inf, _FIRST_DAMPING
        for count in range(_MOST_STEPS + 1):
            if damping > _MOST_DAMPING:
                break
            if count and not _step(trial, track, derivatives, damping, travel, limits, system):
                damping = max(_DAMPING_FACTOR * damping, _LEAST_RETRY_DAMPING)
                continue
            if len(pooled[0]):
                trial_value = tabulated_ratio(trial, pooled, travel, trial_derivatives)
            else:
                trial_value = exact_ratio(trial, window, travel, trial_derivatives)
            gain = trial_value - value
            if gain > 0 or not count:
                for a in range(4):
                    track[a] = trial[a]
                value, derivatives, trial_derivatives = trial_value, trial_derivatives, derivatives
            if not count:
                if _speed_violation(track, travel, limits[2])[0] > 0:
                    value = -np.inf
            elif abs(gain) < tolerance / (1 + damping):
                break
            elif gain > 0:
                damping /= _DAMPING_FACTOR
            else:
                damping = max(_DAMPING_FACTOR * damping, _LEAST_RETRY_DAMPING)
        values[k] = value
