"""A grid over every admissible track, evenly spaced in what the sonar sees.

A node fixes the bearings at the start, middle and end of the window: a `centre`, the `swing` from
start to end, and the `bend` of the middle off their mean. Three bearings leave a line of tracks,
which the bounds cut to an interval and which is sampled as finely as its bearings differ. Each
sample is scored at `LANES` neighbouring rotations in one vector sum.

Points are complex numbers, north + i east, so that an argument is a bearing.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from tracker.compiled import kernel
from tracker.geometry import TWO_PI, Array, as_complex, path_positions, wrap
from tracker.scans import Scans
from tracker.search.space import SearchBounds
from tracker.search.tables import BINS_PER_SLOPE, LANES, SEGMENTS, SLOPES

_NODES, _BATCH = SEGMENTS + 1, 64
# Steps in bins. Each moves a track's bearings by about one bin, averaged over the window.
_SWING_STEP, _BEND_STEP, _LINE_STEP = 3.5, 3.0, 1.3
# A rotated track is only nearly admissible, so neighbouring centres overlap by half.
_CENTRE_STEP = LANES // 2
_ALL_LANES, _OWN_LANE = (0, LANES), (LANES // 2, LANES // 2 + 1)


@dataclass(frozen=True, eq=False)
class Sweep:
    """The best track at each admissible node."""

    bin_width: float
    nodes: Array  # (k, 3) centre, swing and bend
    scores: Array  # (k,)
    rotations: Array  # (k,) from the node's centre to its best track
    line_lengths: Array  # (k,) mean change of bearing along the node's line

    def volumes(self, sector: tuple[float, float]) -> tuple[float, float]:
        """The size of the grid in three dimensions and in all four, in powers of radians."""
        centre, swing, bend = self.nodes.T
        share = np.ones(len(centre))
        start, width = sector
        if width < TWO_PI:
            low, high = np.minimum(-abs(swing) / 2, bend), np.maximum(abs(swing) / 2, bend)
            middle, half = wrap(centre - start - width / 2), _CENTRE_STEP * self.bin_width / 2
            inside = np.minimum(middle + half, width / 2 - high)
            inside -= np.maximum(middle - half, -width / 2 - low)
            share = np.maximum(inside, 0) / (2 * half)
        cell = _CENTRE_STEP * _SWING_STEP * _BEND_STEP * self.bin_width**3
        return float(cell * share.sum()), float(cell * share @ self.line_lengths)


class Grid:
    """The grid for one window of scans."""

    def __init__(self, scans: Scans, bounds: SearchBounds) -> None:
        duration = scans.times[-1] - scans.times[0]
        fractions = np.append(np.linspace(0, 1, _NODES), 0.5)
        platform = as_complex(
            path_positions(scans.waypoints, scans.times[0] + fractions * duration)
            - scans.positions[0]
        )
        self._travel = platform[_NODES - 1]
        self._off_chord = platform - fractions * self._travel
        # Slack keeps a node near every admissible track when the bounds are tight.
        reach = max(1.05 * bounds.max_speed_m_s * duration, np.abs(platform).max())
        self.top_speed = float(reach / duration)
        self._limits = (bounds.min_range_m / 1.3, bounds.max_range_m * 1.3, float(reach))
        self._scratch = (
            np.zeros((5, _NODES), np.float32),
            np.zeros(_BATCH, np.float32),
            np.zeros(_BATCH * _NODES + 1, np.float32),
            np.zeros(_BATCH * _NODES, np.uint32),
        )

    def sweep(self, table: Array, near: Array | None = None, within: float = np.pi) -> Sweep:
        """Score every node, or those `within` an angle of the centre, swing and bend `near`."""
        bins = table.shape[2] - LANES
        width = TWO_PI / bins
        if near is None:
            near, centres = np.zeros(3), np.arange(0, bins, _CENTRE_STEP) * width
        else:
            centres = np.round(near[:1] / width) * width

        def axis(middle: float, step: float, offset: float) -> Array:
            count = int(within / (step * width))
            return middle + (np.arange(-count, count + 1) + offset) * step * width

        # With no swing and no bend the three bearings do not fix a line, hence the offset.
        swings, bends = axis(near[1], _SWING_STEP, 0.5), axis(near[2], _BEND_STEP, 0.0)
        # Distant tracks bend only a little, and often to one side only, so they get extra nodes.
        bends = np.append(bends, np.array([-0.4, 0.4]) * _BEND_STEP * width + near[2])
        found = np.empty((len(centres) * len(swings) * len(bends), 6), np.float32)
        count = _sweep(
            found,
            table,
            centres,
            swings,
            bends,
            self._off_chord,
            self._travel,
            self._limits,
            self._scratch,
            _ALL_LANES,
        )
        found = found[:count]
        return Sweep(width, found[:, :3], found[:, 3], found[:, 4], found[:, 5])

    def peaks(self, sweep: Sweep, table: Array, count: int) -> Array:
        """The sweep's best distinct tracks, (at most count, 4), in the search's coordinates."""
        shortlist = min(12 * count, len(sweep.scores))
        best = np.argpartition(-sweep.scores, shortlist - 1)[:shortlist]
        nodes = sweep.nodes[best].astype(float)
        nodes[:, 0] += sweep.rotations[best]
        nodes = nodes[np.argsort(-sweep.scores[best])]
        tracks = np.empty((count, 4))
        found = _peaks(
            tracks,
            table,
            nodes,
            self._off_chord,
            self._travel,
            self._limits,
            self._scratch,
            _OWN_LANE,
        )
        return tracks[:found]

    def node_of(self, polar: Array) -> Array:
        """The centre, swing and bend of a track."""
        swing = float(wrap(polar[1] - polar[0]))
        centre = polar[0] + swing / 2
        middle = (np.exp(1j * polar[:2]) / polar[2:]).mean() - self._off_chord[-1]
        return np.array([centre, swing, wrap(np.angle(middle) - centre)])


@kernel
def _cross(a: complex, b: complex) -> float:
    return a.real * b.imag - a.imag * b.real


@kernel
def _dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@kernel
def _rough_angle(y: np.float32, x: np.float32) -> np.float32:
    """atan2 to 0.09 degrees, without the library call that would stop the loop vectorising."""
    single = np.float32
    ratio = min(abs(x), abs(y)) / (max(abs(x), abs(y)) + single(1e-20))
    angle = ratio * (
        single(np.pi / 4) + (single(1) - ratio) * (single(0.2447) + single(0.0663) * ratio)
    )
    angle = single(np.pi / 2) - angle if abs(y) > abs(x) else angle
    angle = single(np.pi) - angle if x < 0 else angle
    return -angle if y < 0 else angle


@kernel
def _cut(low: float, high: float, value: float, rate: float) -> tuple[float, float]:
    """Narrow an interval of x to where value + rate x is not negative."""
    if rate > 0:
        return max(low, -value / rate), high
    if rate < 0:
        return low, min(high, -value / rate)
    return (low, high) if value >= 0 else (1.0, 0.0)


@kernel
def _admissible_line(
    first: complex,
    middle: complex,
    last: complex,
    off_chord: complex,
    travel: complex,
    limits: tuple[float, float, float],
) -> tuple[float, float, float, float]:
    """First and last range at each end of the tracks on three lines of sight; zeros if none."""
    nearest, farthest, reach = limits
    a, b = _cross(middle, first), _cross(middle, last)
    # The middle bearing holds where a r_first + b r_last = c.
    scale = 2 * _cross(middle, off_chord) / (a * a + b * b)
    r_first, r_last = a * scale, b * scale
    low, high = _cut(-np.inf, np.inf, r_first - nearest, b)
    low, high = _cut(low, high, r_last - nearest, -a)
    if not low < high:
        return 0.0, 0.0, 0.0, 0.0
    low, high = _cut(low, high, farthest - r_first, -b)
    low, high = _cut(low, high, farthest - r_last, a)
    ahead = _dot(middle, (r_first * first + r_last * last) / 2 - off_chord)
    low, high = _cut(low, high, ahead - nearest / 2, _dot(middle, b * first - a * last) / 2)
    run, run_rate = travel + r_last * last - r_first * first, -a * last - b * first
    square = _dot(run_rate, run_rate)
    slowest = -_dot(run, run_rate) / square
    spare = slowest**2 + (reach**2 - _dot(run, run)) / square
    if not spare > 0:
        return 0.0, 0.0, 0.0, 0.0
    low, high = max(low, slowest - math.sqrt(spare)), min(high, slowest + math.sqrt(spare))
    if not low < high:
        return 0.0, 0.0, 0.0, 0.0
    return r_first + low * b, r_last - low * a, r_first + high * b, r_last - high * a


@kernel
def _score_line(
    table: Array,
    ends: tuple[complex, complex, complex, complex],
    off_chord: Array,
    scratch: tuple[Array, ...],
    lanes: tuple[int, int],
) -> tuple[int, int, float, float]:
    """The best score on a line of tracks, its lane, its place on the line, and the line's length.

    The arithmetic is kept narrow, and loop lengths are read from arrays, so that loops vectorise.
    """
    single, whole = np.float32, np.int32
    work, places, angles, starts = scratch
    nodes, row = work.shape[1], whole(table.shape[2])
    bins = single(row - LANES)
    per_radian, per_bin = single(bins / TWO_PI), single(1 / bins)
    for k in range(nodes):
        part = k * (1 / SEGMENTS)
        one = ends[0] * (1 - part) + ends[1] * part - off_chord[k]
        other = ends[2] * (1 - part) + ends[3] * part - off_chord[k]
        work[0, k], work[1, k], work[2, k], work[3, k] = one.real, one.imag, other.real, other.imag
    for k in range(nodes):
        apart = _rough_angle(
            work[0, k] * work[3, k] - work[1, k] * work[2, k],
            work[0, k] * work[2, k] + work[1, k] * work[3, k],
        )
        work[4, k] = abs(apart)
    probe, line_length = 0, 0.0
    for k in range(nodes):
        line_length += work[4, k] * (1 / _NODES)
        probe = k if work[4, k] > work[4, probe] else probe
    spread = work[4, probe]
    one_range = math.sqrt(work[0, probe] ** 2 + work[1, probe] ** 2)
    other_range = math.sqrt(work[2, probe] ** 2 + work[3, probe] ** 2)

    best, best_place = whole(-1), 0.0
    samples = int(line_length * per_radian / _LINE_STEP) + 1
    # Each stage runs over a batch of samples, so that none waits on the one before.
    for first in range(0, samples, _BATCH):
        batch = min(samples - first, _BATCH)
        for j in range(batch):
            # By the law of sines, these places are evenly spaced in the bearing that changes most.
            share = (first + j + 0.5) / samples
            toward = one_range * _rough_sine(share * spread)
            places[j] = toward / (toward + other_range * _rough_sine((1 - share) * spread))
        for j in range(batch):
            place = places[j]
            for k in range(nodes):
                north = work[0, k] + place * (work[2, k] - work[0, k])
                east = work[1, k] + place * (work[3, k] - work[1, k])
                angles[np.uint64(j * _NODES + k)] = _rough_angle(east, north) * per_radian
        # Every sixteenth entry spans two samples and is not used.
        for i in range(np.uint64(batch * _NODES)):
            change = angles[i + np.uint64(1)] - angles[i]
            change -= bins * np.rint(change * per_bin)
            slope = min(max(change / single(BINS_PER_SLOPE), single(-SLOPES)), single(SLOPES))
            start = angles[i] + change / single(2) + single(0.5 - LANES // 2)
            start = min(max(start - bins * np.floor(start * per_bin), single(0)), bins)
            line = whole(whole(i) % whole(_NODES)) * whole(2 * SLOPES + 1)
            starts[i] = (line + whole(slope + single(SLOPES + 0.5))) * row + whole(start)
        for j in range(batch):
            # One maximum of score * LANES + lane finds both.
            found = whole(-1)
            for lane in range(np.uint64(lanes[0]), np.uint64(lanes[1])):
                total = np.int16(0)
                for k in range(SEGMENTS):
                    entry = np.uint64(starts[np.uint64(j * _NODES + k)]) + lane
                    total = np.int16(total + table[0, 0, entry])
                found = max(found, whole(whole(total) * LANES + whole(lane)))
            if found > best:
                best, best_place = found, float(places[j])
    return int(best) // LANES, int(best) % LANES, best_place, line_length


@kernel
def _rough_sine(angle: float) -> float:
    """Bhaskara's sine, good to 2% of its value from 0 to pi."""
    arch = max(angle * (np.pi - angle), 1e-12)
    return 16 * arch / (5 * np.pi**2 - 4 * arch)


@kernel
def _sweep(
    found: Array,
    table: Array,
    centres: Array,
    swings: Array,
    bends: Array,
    off_chord: Array,
    travel: complex,
    limits: tuple[float, float, float],
    scratch: tuple[Array, ...],
    lanes: tuple[int, int],
) -> int:
    width = TWO_PI / (table.shape[2] - LANES)
    middles = np.empty(len(bends), np.complex128)
    count = 0
    for centre in centres:
        for j in range(len(bends)):
            middles[j] = cmath.rect(1.0, centre + bends[j])
        for swing in swings:
            first, last = cmath.rect(1.0, centre - swing / 2), cmath.rect(1.0, centre + swing / 2)
            for j in range(len(bends)):
                line = _admissible_line(first, middles[j], last, off_chord[-1], travel, limits)
                if line[0] <= 0:
                    continue
                ends = (line[0] * first, line[1] * last, line[2] * first, line[3] * last)
                score, lane, _, size = _score_line(table, ends, off_chord, scratch, lanes)
                found[count, 0], found[count, 1], found[count, 2] = centre, swing, bends[j]
                found[count, 3], found[count, 4] = score, (lane - LANES // 2) * width
                found[count, 5] = size
                count += 1
    return count


@kernel
def _peaks(
    tracks: Array,
    table: Array,
    nodes: Array,
    off_chord: Array,
    travel: complex,
    limits: tuple[float, float, float],
    scratch: tuple[Array, ...],
    lanes: tuple[int, int],
) -> int:
    """Turn nodes, best first, into real tracks at their own rotation, skipping near repeats."""
    width = TWO_PI / (table.shape[2] - LANES)
    taken = np.empty(len(tracks), np.int64)
    count = 0
    for i in range(len(nodes)):
        centre, swing, bend = nodes[i, 0], nodes[i, 1], nodes[i, 2]
        repeat = False
        for k in range(count):
            other = nodes[taken[k]]
            turned = (centre - other[0] + np.pi) % TWO_PI - np.pi
            swung, bent = swing - other[1], bend - other[2]
            # The mean square gap between two parabolas in time.
            repeat |= (turned + 2 * bent / 3) ** 2 + swung**2 / 12 + 4 * bent**2 / 45 < width**2
        if repeat:
            continue
        first, last = cmath.rect(1.0, centre - swing / 2), cmath.rect(1.0, centre + swing / 2)
        for nudge in (0.0, 0.5, -0.5, 1.0, -1.0):
            middle = cmath.rect(1.0, centre + bend + nudge * _BEND_STEP * width)
            line = _admissible_line(first, middle, last, off_chord[-1], travel, limits)
            if line[0] > 0:
                break
        if line[0] <= 0:
            continue
        ends = (line[0] * first, line[1] * last, line[2] * first, line[3] * last)
        place = _score_line(table, ends, off_chord, scratch, lanes)[2]
        tracks[count, 0], tracks[count, 1] = centre - swing / 2, centre + swing / 2
        tracks[count, 2] = 1 / (line[0] + place * (line[2] - line[0]))
        tracks[count, 3] = 1 / (line[1] + place * (line[3] - line[1]))
        taken[count] = i
        count += 1
        if count == len(tracks):
            break
    return count
