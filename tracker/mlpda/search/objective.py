"""The log-likelihood ratio that a climb follows, and its derivatives: exact, or from a table.

A track x is (first bearing, last bearing, 1 / first range, 1 / last range). In one scan, let e_j be
the residuals in units of sigma, J the Jacobian of the predicted bearing in the same units, and

    beta_j = w_j N(e_j) / (miss + sum_k w_k N(e_k))

the association probabilities of probabilistic data association (docs/tracker.md has the sources).
With the combined innovation v = sum_j beta_j e_j, and sums over the scans,

    gradient    g = sum v J
    curvature   H = sum (sum_j beta_j (1 - e_j^2) + v^2) J J'
    damping     D = sum (sum_j beta_j) J J'

H is minus the Hessian, less the term in the bearing's second derivative. It is indefinite away from
a peak, while D, the matrix of an expectation-maximisation step, never is.
"""

import math
from typing import NamedTuple

import numpy as np

from tracker.compiled import subroutine
from tracker.geometry import TWO_PI, Array, as_complex, window_fraction
from tracker.mlpda.search.lines import clamp, polar, rough_bearings
from tracker.mlpda.search.tables import SlotTable
from tracker.mlpda.search.vectors import (
    LANE_NUMBERS,
    WIDTH,
    floor,
    gather,
    load,
    select,
    store,
    total,
    truncate,
)
from tracker.scans import Scans

# For n scans and m bearings: (n,) fractions of the window, (n,) complex platform positions from the
# first, (n + 1,) scan offsets, (m,) bearings, (m,) log of w_j N(0) / miss, sigma, and the gate.
Window = tuple[Array, Array, Array, Array, Array, float, float]
# For k slots, a whole number of vectors: (3, k) fractions of the window with the platform's north
# and east, (k, bins + 3) log ratios from bin -1 on, and (7, k) room to work in.
Pooled = tuple[Array, Array, Array]

# The gate leaves out terms under exp(-12) of a miss, which is about 0.001 over 200 scans.
_NEGLIGIBLE_LOG = 12.0


class Likelihood(NamedTuple):
    """One window's log ratio, set up to be climbed many times. It is exact unless `pooled`."""

    scans: Scans
    window: Window
    travel: complex  # the platform's last position less its first
    constant: float  # n log(miss), which the kernels leave out
    pooled: Pooled = (np.empty((0, 0), np.float32),) * 3


def likelihood_of(scans: Scans, log_weights: Array, miss: float, sigma: float) -> Likelihood:
    """The exact one, given (m,) log weights, one for each bearing."""
    log_peaks = log_weights - math.log(math.sqrt(TWO_PI) * sigma * miss)
    gate = sigma * math.sqrt(2 * (log_peaks.max(initial=0) + _NEGLIGIBLE_LOG))
    platform = as_complex(scans.positions - scans.positions[0])
    heard = (scans.offsets, scans.bearings, log_peaks)
    window = (window_fraction(scans.times), platform, *heard, float(sigma), min(gate, np.pi))
    return Likelihood(scans, window, complex(platform[-1]), len(scans) * math.log(miss))


def pooled_of(scans: Scans, table: SlotTable) -> Pooled:
    """What `tabulated_ratio` needs. The slots added to fill the last vector score nothing."""
    count, bins = table.rows.shape
    slots = np.minimum(np.arange(count + -count % WIDTH), count - 1)
    east, north = (table.positions - scans.positions[0]).T
    rows = np.zeros((len(slots), bins + 3), np.float32)
    rows[:count] = np.pad(table.rows, ((0, 0), (1, 2)), "wrap")
    platform = np.array([table.fractions[slots], north[slots], east[slots]], np.float32)
    return platform, rows, np.empty((7, len(slots)), np.float32)


@subroutine
def exact_ratio(track: Array, window: Window, travel: complex, derivatives: Array) -> float:
    """The log ratio less its constant. Fills `derivatives`, (9, 4), with the rows of H, g and D."""
    fractions, platform, offsets, bearings, log_peaks, sigma, gate = window
    first, last = polar(1 / track[2], track[0]), polar(1 / track[3], track[1])
    for a in range(9):
        for b in range(4):
            derivatives[a, b] = 0.0
    log_ratio = 0.0
    for scan in range(len(fractions)):
        start, stop = offsets[scan], offsets[scan + 1]
        part = fractions[scan]
        offset = (1 - part) * first + part * (last + travel) - platform[scan]
        edge = math.atan2(offset.imag, offset.real) - gate
        edge += TWO_PI if edge < 0 else 0.0
        # A scan's bearings are sorted, so bisection finds the first one in the gate.
        low, high = start, stop
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if bearings[middle] < edge else (low, middle)
        # Sums are held relative to exp(shift), because a strong amplitude would overflow them.
        shift, missed, detected, innovation, second_moment = 0.0, 1.0, 0.0, 0.0, 0.0
        for k in range(low, low + stop - start):
            j = k if k < stop else k - (stop - start)
            residual = bearings[j] - edge - gate + (0.0 if k < stop else TWO_PI)
            if residual > gate:
                break
            residual /= sigma
            exponent = log_peaks[j] - residual * residual / 2
            if exponent > shift + 50:
                shift, missed, detected, innovation, second_moment = exponent, 0.0, 0.0, 0.0, 0.0
            term = math.exp(exponent - shift)
            detected += term
            innovation += term * residual
            second_moment += term * residual * residual
        if detected == 0:
            continue
        ratio = missed + detected
        log_ratio += shift + math.log(ratio)
        innovation, associated = innovation / ratio, detected / ratio
        curvature = associated - second_moment / ratio + innovation * innovation
        per_offset = offset.conjugate() * (
            1 / (sigma * (offset.real * offset.real + offset.imag * offset.imag))
        )
        early, late = (1 - part) * first * per_offset, part * last * per_offset
        jacobian = (early.real, late.real, -early.imag / track[2], -late.imag / track[3])
        for a in range(4):
            derivatives[4, a] += innovation * jacobian[a]
            for b in range(4):
                derivatives[a, b] += curvature * jacobian[a] * jacobian[b]
                derivatives[5 + a, b] += associated * jacobian[a] * jacobian[b]
    return log_ratio


@subroutine
def tabulated_ratio(track: Array, pooled: Pooled, travel: complex, derivatives: Array) -> float:
    """As `exact_ratio`, roughly, at a cost that grows with neither the scans nor the clutter.

    A quadratic B-spline through each slot's row gives its log ratio, with a slope that stands for v
    and a curvature. The spline adds a quarter of a bin squared to the table's variance.
    """
    platform, rows, work = pooled
    count, bins = rows.shape[0], rows.shape[1] - 3
    first, last = polar(1 / track[2], track[0]), polar(1 / track[3], track[1])
    end = last + travel
    lanes = load(LANE_NUMBERS, 0)
    log_ratio = 0 * lanes
    for i in range(0, count, WIDTH):
        late = load(platform, i)
        early = 1 - late
        north = early * first.real + late * end.real - load(platform, count + i)
        east = early * first.imag + late * end.imag - load(platform, 2 * count + i)
        turns = rough_bearings(east, north) * (1 / TWO_PI)
        place = clamp((turns - floor(turns)) * bins, 0.0, 1.0 * bins)
        nearest = floor(place + 0.5)
        x, entry = place - nearest, truncate((lanes + i) * (bins + 3) + nearest)
        below, at, above = gather(rows, entry), gather(rows, entry + 1), gather(rows, entry + 2)
        slope, curvature = 0.5 * (above - below), 2 * at - below - above
        value = at + x * slope - 0.5 * curvature * (x * x + 0.25)
        log_ratio += value
        # Rows 0 to 3 are J in bins, and rows 4 to 6 the weights of g, H and D.
        scale = (bins / TWO_PI) / (north * north + east * east + 1e-6)
        early, late = early * scale, late * scale
        store(work, i, early * (first.real * north + first.imag * east))
        store(work, count + i, late * (last.real * north + last.imag * east))
        store(
            work, 2 * count + i, early * (first.real * east - first.imag * north) * (1 / track[2])
        )
        store(work, 3 * count + i, late * (last.real * east - last.imag * north) * (1 / track[3]))
        store(work, 4 * count + i, slope - curvature * x)
        store(work, 5 * count + i, curvature)
        # A scan's association probabilities sum to 1 - exp(-value). This is near enough for D.
        store(work, 6 * count + i, select(value < 1.5, value, 1.5) * 0.5)
    for a in range(4):
        for b in range(a + 1):
            g, h, d = 0 * log_ratio, 0 * log_ratio, 0 * log_ratio
            for i in range(0, count, WIDTH):
                one = load(work, a * count + i)
                pair = one * load(work, b * count + i)
                g += one * load(work, 4 * count + i)
                h += pair * load(work, 5 * count + i)
                d += pair * load(work, 6 * count + i)
            derivatives[4, a] = total(g)
            derivatives[a, b] = derivatives[b, a] = total(h)
            derivatives[5 + a, b] = derivatives[5 + b, a] = total(d)
    return float(total(log_ratio))
