"""The line of tracks that share three bearings: where the bounds cut it, and its best score.

Points are complex numbers, north + i east, so that an argument is a bearing. With unit vectors u0,
um and u1 along the first, middle and last bearing, a target at ranges r0 and r1 is seen at the
middle of the window at

    m = (r0 u0 + r1 u1) / 2 - p,

where p is the platform's offset from the chord between its own two ends. The middle bearing holds
when um x m = 0, which is a straight line in (r0, r1). This is plane geometry and follows no paper.
"""

import math

import numpy as np

from tracker.compiled import subroutine
from tracker.geometry import TWO_PI, Array
from tracker.mlpda.search.tables import BINS_PER_SLOPE, LANES, SEGMENTS, SLOPES
from tracker.mlpda.search.vectors import (
    LANE_NUMBERS,
    WIDTH,
    Vector,
    floor,
    largest,
    load,
    select,
    store,
    total,
    truncate,
)

NODES = SEGMENTS + 1
# Bins between samples, averaged over the window: set by hand, near the one bin between nodes.
_LINE_STEP = 1.3


def new_scratch(bins: int) -> tuple[Array, Array, Array]:
    """The working arrays of `score_line`: places on a line, their bearings and table offsets."""
    samples = bins + WIDTH
    return (
        np.zeros(samples, np.float32),
        np.zeros((samples, NODES), np.float32),
        np.zeros((samples, NODES), np.int32),
    )


@subroutine
def polar(distance: float, bearing: float) -> complex:
    """`cmath.rect`, without its slow care for infinities."""
    return complex(distance * math.cos(bearing), distance * math.sin(bearing))


@subroutine
def rough_bearings(east: Vector, north: Vector) -> Vector:
    """atan2 to 0.09 degrees.

    On [0, 1], atan(x) is about x (pi / 4 + (1 - x) (0.2447 + 0.0663 x)): Rajan, Wang, Inkol and
    Joyal, "Efficient approximations for the arctangent function", IEEE Signal Processing Magazine,
    May 2006.
    """
    across, along = abs(east), abs(north)
    is_steep = across > along
    ratio = select(is_steep, along, across) / (select(is_steep, across, along) + 1e-20)
    angle = ratio * (np.pi / 4 + (1 - ratio) * (0.2447 + 0.0663 * ratio))
    angle = select(is_steep, np.pi / 2 - angle, angle)
    angle = select(north < 0, np.pi - angle, angle)
    return select(east < 0, 0 - angle, angle)


@subroutine
def clamp(values: Vector, low: float, high: float) -> Vector:
    """NaN becomes `low`, so the result is always safe as an index."""
    values = select(values > low, values, low)
    return select(values < high, values, high)


@subroutine
def _cut(low: float, high: float, value: float, rate: float) -> tuple[float, float]:
    """Narrow an interval of x to where value + rate x is not negative."""
    if rate > 0:
        return max(low, -value / rate), high
    if rate < 0:
        return low, min(high, -value / rate)
    return (low, high) if value >= 0 else (1.0, 0.0)


@subroutine
def admissible_line(
    first: complex,
    middle: complex,
    last: complex,
    off_chord: complex,
    travel: complex,
    limits: tuple[float, float, float],
) -> tuple[float, float, float, float]:
    """First and last range at each end of the tracks on three lines of sight; zeros if none.

    Parameters
    ----------
    first, middle, last : the unit vectors u0, um and u1
    off_chord : p, the platform off its chord at the middle of the window
    travel : the platform's last position less its first
    limits : the least and greatest range, and the farthest that the target can run

    The line is (r0, r1) = (r_first + b x, r_last - a x). Each bound on range is linear in x, as is
    the target's being ahead on the middle bearing. The bound on its run, |travel + r1 u1 - r0 u0|,
    is a quadratic.
    """
    nearest, farthest, longest_run = limits
    # In axes along um, a cross product with it is an imaginary part, and a dot product a real one.
    turn = middle.conjugate()
    u0, u1, p, travel = first * turn, last * turn, off_chord * turn, travel * turn
    a, b = u0.imag, u1.imag
    # The middle bearing holds where a r0 + b r1 = 2 um x p. Start from its least-norm point.
    scale = 2 * p.imag / (a * a + b * b)
    r_first, r_last = a * scale, b * scale
    low, high = _cut(-np.inf, np.inf, r_first - nearest, b)
    low, high = _cut(low, high, r_last - nearest, -a)
    if not low < high:
        return 0.0, 0.0, 0.0, 0.0
    low, high = _cut(low, high, farthest - r_first, -b)
    low, high = _cut(low, high, farthest - r_last, a)
    twice_ahead = r_first * u0.real + r_last * u1.real - 2 * p.real
    low, high = _cut(low, high, twice_ahead - nearest, b * u0.real - a * u1.real)
    along, along_rate = (
        travel.real + r_last * u1.real - r_first * u0.real,
        -a * u1.real - b * u0.real,
    )
    across, across_rate = travel.imag + r_last * b - r_first * a, -2 * a * b
    square = along_rate * along_rate + across_rate * across_rate
    slowest = -(along * along_rate + across * across_rate) / square
    spare = longest_run * longest_run - along * along - across * across
    discriminant = slowest * slowest + spare / square
    if not discriminant > 0:
        return 0.0, 0.0, 0.0, 0.0
    low, high = _cut(low, high, math.sqrt(discriminant) - slowest, 1.0)
    low, high = _cut(low, high, math.sqrt(discriminant) + slowest, -1.0)
    if not low < high:
        return 0.0, 0.0, 0.0, 0.0
    return r_first + low * b, r_last - low * a, r_first + high * b, r_last - high * a


@subroutine
def score_line(
    table: Array,
    first: complex,
    last: complex,
    line: tuple[float, float, float, float],
    off_chord: Array,
    scratch: tuple[Array, Array, Array],
    lane: int | np.int64,
) -> tuple[int, int, float, float]:
    """The best score on a line of tracks, its lane, its place on the line, and the line's length.

    Parameters
    ----------
    table : (SEGMENTS, 2 SLOPES + 1, bins + LANES) from `segment_table`
    first, last : the unit vectors u0 and u1
    line : from `admissible_line`
    off_chord : (2, NODES) north and east of p at each end of a segment
    scratch : from `new_scratch`
    lane : the rotation to score, or -1 for the best; lane l turns a track by l - LANES / 2 bins

    A track with bearings b_k at the segments' ends, in bins, scores

        sum over k of table[k, (b_(k+1) - b_k) / BINS_PER_SLOPE, (b_k + b_(k+1)) / 2 + rotation].

    The place runs from 0 to 1, and the length is the mean angle between the line's two ends.
    A vector holds one track's bearings at every node, and then its scores at every rotation.
    """
    places, bearings, starts = scratch
    row = table.shape[2]
    bins = row - LANES
    nodes = load(LANE_NUMBERS, 0)
    late = nodes * (1 / SEGMENTS)
    early, off_north, off_east = 1 - late, load(off_chord, 0), load(off_chord, NODES)
    north = early * (line[0] * first.real) + late * (line[1] * last.real) - off_north
    east = early * (line[0] * first.imag) + late * (line[1] * last.imag) - off_east
    far_north = early * (line[2] * first.real) + late * (line[3] * last.real) - off_north
    far_east = early * (line[2] * first.imag) + late * (line[3] * last.imag) - off_east
    cross, dot = north * far_east - east * far_north, north * far_north + east * far_east
    apart = clamp(abs(rough_bearings(cross, dot)), 0.0, np.pi)
    line_length, widest = total(apart) / NODES, largest(apart)
    samples = int(line_length * bins / TWO_PI / _LINE_STEP) + 1

    # By the law of sines, these places are evenly spaced in the bearing that changes most.
    squared_range = north * north + east * east + 1e-9
    squared_ratio = (far_north * far_north + far_east * far_east) / squared_range
    range_ratio = math.sqrt(largest(select(apart < widest, 0 * apart, squared_ratio)))
    for j in range(0, samples, WIDTH):
        swept = (nodes + (j + 0.5)) * (widest / samples)
        toward = _rough_sine(swept)
        store(places, j, toward / (toward + range_ratio * _rough_sine(widest - swept)))

    # Each stage runs over all the samples, so that none waits on the one before.
    level_rows = (nodes * (2 * SLOPES + 1) + SLOPES) * row
    to_north, to_east = far_north - north, far_east - east
    for j in range(samples):
        seen = rough_bearings(east + places[j] * to_east, north + places[j] * to_north)
        store(bearings, j * NODES, seen)
    for j in range(samples):
        turns = load(bearings, j * NODES) * (1 / TWO_PI)
        # The last lane starts no segment, so it does not matter that it runs into the next sample.
        change = load(bearings, j * NODES + 1) * (1 / TWO_PI) - turns
        change -= floor(change + 0.5)
        slope = clamp(floor(change * (bins / BINS_PER_SLOPE) + 0.5), -1.0 * SLOPES, 1.0 * SLOPES)
        start = turns + 0.5 * change + (0.5 - LANES // 2) / bins
        start = clamp(floor((start - floor(start)) * bins), 0.0, 1.0 * bins)
        store(starts, j * NODES, truncate(level_rows + slope * row + start))
    best = best_sample = 0 * load(table, 0)
    for j in range(samples):
        scores = load(table, starts[j, 0])
        for k in range(1, SEGMENTS):
            scores += load(table, starts[j, k])
        is_better = scores > best
        best = select(is_better, scores, best)
        best_sample = select(is_better, 0 * best + j, best_sample)
    if lane < 0:
        lane, top = 0, largest(best)
        while best[lane] < top:
            lane += 1
    return int(best[lane]), int(lane), float(places[best_sample[lane]]), line_length


@subroutine
def _rough_sine(angle: Vector) -> Vector:
    """Bhaskara's sine, 16 x (pi - x) / (5 pi^2 - 4 x (pi - x)), within 2% from 0 to pi."""
    arch = angle * (np.pi - angle)
    arch = select(arch > 1e-12, arch, 1e-12)
    return 16 * arch / (5 * np.pi * np.pi - 4 * arch)
