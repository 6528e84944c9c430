"""Local refinement: damped Newton steps up the likelihood ratio, within the bounds."""

import cmath
import math

import numpy as np

from tracker.compiled import kernel
from tracker.geometry import TWO_PI, Array, as_complex, window_fraction
from tracker.scans import Scans
from tracker.search.space import SearchBounds, to_polar, to_state

# Fractions of the window, platform positions, scan offsets, bearings and log weights.
Window = tuple[Array, Array, Array, Array, Array]
# Least and greatest inverse range, and the farthest that the target can run.
Limits = tuple[float, float, float]

Gradient = tuple[float, float, float, float]

_NEGLIGIBLE_LOG = 12.0


def climb(
    tracks: Array,
    scans: Scans,
    bounds: SearchBounds,
    log_weights: Array,
    miss: float,
    sigma: float,
    tolerance: float,
) -> tuple[Array, Array]:
    """Move each track uphill until a step gains less than `tolerance`.

    Returns the tracks, best first, and their log-likelihood ratios. A track that cannot be brought
    within the bounds is left out.
    """
    log_peaks = log_weights - math.log(math.sqrt(TWO_PI) * sigma * miss)
    gate = sigma * math.sqrt(2 * (log_peaks.max(initial=0) + _NEGLIGIBLE_LOG))
    platform = as_complex(scans.positions - scans.positions[0])
    window = (window_fraction(scans.times), platform, scans.offsets, scans.bearings, log_peaks)
    reach = bounds.max_speed_m_s * float(scans.times[-1] - scans.times[0])
    limits = (1 / bounds.max_range_m, 1 / bounds.min_range_m, reach)
    tracks = tracks.copy()
    values = np.empty(len(tracks))
    for k, track in enumerate(tracks):
        values[k] = _climb(track, window, limits, sigma, min(gate, np.pi), tolerance)
        if values[k] == -np.inf:
            # No step reached the speed limit from here, so start again from a target at rest.
            ends = to_state(track, scans).reshape(2, 2)
            track[:] = to_polar(np.tile(ends.mean(axis=0), 2), scans)
            values[k] = _climb(track, window, limits, sigma, min(gate, np.pi), tolerance)
    order = np.argsort(-values)[: np.isfinite(values).sum()]
    return tracks[order], values[order] + len(scans) * math.log(miss)


@kernel
def _evaluate(track: Array, window: Window, sigma: float, gate: float, local: Array) -> float:
    """The log ratio less its constant. Fills `local` with its derivatives.

    Rows 0 to 3 are minus the Hessian without the bearings' own curvature, row 4 the gradient, and
    rows 5 to 8 the positive definite matrix that expectation-maximisation would use.
    """
    fractions, platform, offsets, bearings, log_peaks = window
    first, last = cmath.rect(1 / track[2], track[0]), cmath.rect(1 / track[3], track[1])
    local[:] = 0.0
    total = 0.0
    for scan in range(len(fractions)):
        start, stop = offsets[scan], offsets[scan + 1]
        part = fractions[scan]
        offset = (1 - part) * first + part * (last + platform[-1]) - platform[scan]
        edge = math.atan2(offset.imag, offset.real) - gate
        edge += TWO_PI if edge < 0 else 0.0
        low, high = start, stop
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if bearings[middle] < edge else (low, middle)
        # Sums are held relative to exp(shift), because a strong amplitude would overflow them.
        shift, missed, detected, pull, spread = 0.0, 1.0, 0.0, 0.0, 0.0
        for k in range(low, low + stop - start):
            j = k if k < stop else k - (stop - start)
            residual = bearings[j] - edge - gate + (0.0 if k < stop else TWO_PI)
            if residual > gate:
                break
            residual /= sigma
            exponent = log_peaks[j] - residual**2 / 2
            if exponent > shift + 50:
                shift, missed, detected, pull, spread = exponent, 0.0, 0.0, 0.0, 0.0
            term = math.exp(exponent - shift)
            detected += term
            pull += term * residual
            spread += term * residual**2
        if detected == 0:
            continue
        ratio = missed + detected
        total += shift + math.log(ratio)
        pull, share = pull / ratio, detected / ratio
        curvature = share - spread / ratio + pull**2
        per_offset = offset.conjugate() * (1 / (sigma * (offset.real**2 + offset.imag**2)))
        early, late = (1 - part) * first * per_offset, part * last * per_offset
        slope = (early.real, late.real, -early.imag / track[2], -late.imag / track[3])
        for a in range(4):
            local[4, a] += pull * slope[a]
            for b in range(4):
                local[a, b] += curvature * slope[a] * slope[b]
                local[5 + a, b] += share * slope[a] * slope[b]
    return total


@kernel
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


@kernel
def _overrun(track: Array, travel: complex, reach: float) -> tuple[float, Gradient]:
    """By what fraction a track is too fast, and the gradient of that."""
    first, last = cmath.rect(1 / track[2], track[0]), cmath.rect(1 / track[3], track[1])
    run = travel + last - first
    along = run.conjugate() * (1 / (reach * (abs(run) + 1e-12)))
    early, late = first * along, last * along
    gradient = (early.imag, -late.imag, early.real / track[2], -late.real / track[3])
    return abs(run) / reach - 1, gradient


@kernel
def _step(
    trial: Array, track: Array, local: Array, damping: float, travel: complex, limits: Limits
) -> bool:
    """Write the next track to try into `trial`. Each bound that it crosses becomes an equality."""
    system = np.empty((4, 5))
    pinned = np.zeros(4)
    at_top_speed, excess, normal = False, 0.0, (0.0, 0.0, 0.0, 0.0)
    stiffness = 1e7 * (1 + damping) * (1 + local[5, 0] + local[6, 1])
    for _ in range(12):
        for a in range(4):
            for b in range(4):
                system[a, b] = local[a, b] + damping * local[5 + a, b]
                system[a, b] += stiffness * normal[a] * normal[b]
            # A weak ridge keeps the step finite where range is unobservable.
            unit = 1.0 if a < 2 else 1 / track[a] ** 2
            system[a, a] += (damping + 1e-6) * unit
            system[a, 4] = local[4, a] - stiffness * excess * normal[a]
            if pinned[a] > 0:
                system[a, a] += 1e6 * stiffness * unit
                system[a, 4] += 1e6 * stiffness * unit * (pinned[a] - track[a])
        if not _solve(system):
            return False
        crossed = False
        for a in range(4):
            trial[a] = pinned[a] if pinned[a] > 0 else track[a] + system[a, 4]
            if a >= 2 and not limits[0] <= trial[a] <= limits[1]:
                trial[a] = min(max(trial[a], limits[0]), limits[1])
                crossed = True
        overrun, gradient = _overrun(trial, travel, limits[2])
        if overrun > 0 and not at_top_speed:
            at_top_speed = True
            excess, normal = _overrun(track, travel, limits[2])
        elif crossed:
            for a in range(2, 4):
                pinned[a] = trial[a] if trial[a] == limits[0] or trial[a] == limits[1] else 0.0
        elif overrun > 0:
            normal, excess = gradient, overrun + 1e-5
            for a in range(4):
                excess -= normal[a] * (trial[a] - track[a])
        else:
            return True
    return False


@kernel
def _climb(
    track: Array, window: Window, limits: Limits, sigma: float, gate: float, tolerance: float
) -> float:
    travel = window[1][-1]
    local, trial_local, trial = np.empty((9, 4)), np.empty((9, 4)), np.empty(4)
    for a in range(2, 4):
        track[a] = min(max(track[a], limits[0]), limits[1])
    value = _evaluate(track, window, sigma, gate, local)
    if _overrun(track, travel, limits[2])[0] > 0:
        value = -np.inf
    damping = 0.1
    for _ in range(200):
        if damping > 1e4:
            break
        if not _step(trial, track, local, damping, travel, limits):
            damping = max(4 * damping, 0.02)
            continue
        trial_value = _evaluate(trial, window, sigma, gate, trial_local)
        gain = trial_value - value
        if gain > 0:
            for a in range(4):
                track[a] = trial[a]
            value, local, trial_local = trial_value, trial_local, local
        if abs(gain) < tolerance / (1 + damping):
            break
        damping = damping / 4 if gain > 0 else max(4 * damping, 0.02)
    return value
