"""A grid over every admissible track, evenly spaced in what the sonar sees.

A node fixes the bearings at the start, middle and end of the window: a `centre`, the `swing` from
start to end, and the `bend` of the middle off their mean. Three bearings leave a line of tracks,
which the bounds cut to an interval and which is sampled as finely as its bearings differ. Each
sample is scored at `LANES` neighbouring rotations in one vector sum.
"""

import cmath
from dataclasses import dataclass

import numpy as np

from tracker.compiled import kernel
from tracker.geometry import TWO_PI, Array, as_complex, path_positions, wrap
from tracker.scans import Scans
from tracker.search.lines import NODES, admissible_line, new_scratch, score_line
from tracker.search.space import SearchBounds
from tracker.search.tables import LANES

# Steps in bins. Each moves a track's bearings by about one bin, averaged over the window.
_SWING_STEP, _BEND_STEP = 3.5, 3.0
# A rotated track is only nearly admissible, so neighbouring centres overlap by half.
_CENTRE_STEP = LANES // 2
_ALL_LANES, _OWN_LANE = (0, LANES), (LANES // 2, LANES // 2 + 1)


# The platform off its chord at each node, its travel, the bounds, and working arrays.
Setting = tuple[Array, complex, tuple[float, float, float], tuple[Array, ...]]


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
        fractions = np.append(np.linspace(0, 1, NODES), 0.5)
        platform = as_complex(
            path_positions(scans.waypoints, scans.times[0] + fractions * duration)
            - scans.positions[0]
        )
        travel = platform[NODES - 1]
        self._off_chord = platform - fractions * travel
        # Slack keeps a node near every admissible track when the bounds are tight.
        reach = max(1.05 * bounds.max_speed_m_s * duration, np.abs(platform).max())
        self.top_speed = float(reach / duration)
        limits = (bounds.min_range_m / 1.3, bounds.max_range_m * 1.3, float(reach))
        self._setting = (self._off_chord, travel, limits, new_scratch())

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
            self._setting,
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
            self._setting,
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
def _sweep(
    found: Array,
    table: Array,
    centres: Array,
    swings: Array,
    bends: Array,
    setting: Setting,
    lanes: tuple[int, int],
) -> int:
    off_chord, travel, limits, scratch = setting
    width = TWO_PI / (table.shape[2] - LANES)
    middles = np.empty(len(bends), np.complex128)
    count = 0
    for centre in centres:
        for j in range(len(bends)):
            middles[j] = cmath.rect(1.0, centre + bends[j])
        for swing in swings:
            first, last = cmath.rect(1.0, centre - swing / 2), cmath.rect(1.0, centre + swing / 2)
            for j in range(len(bends)):
                line = admissible_line(first, middles[j], last, off_chord[-1], travel, limits)
                if line[0] <= 0:
                    continue
                ends = (line[0] * first, line[1] * last, line[2] * first, line[3] * last)
                score, lane, _, size = score_line(table, ends, off_chord, scratch, lanes)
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
    setting: Setting,
    lanes: tuple[int, int],
) -> int:
    """Turn nodes, best first, into real tracks at their own rotation, skipping near repeats."""
    off_chord, travel, limits, scratch = setting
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
            line = admissible_line(first, middle, last, off_chord[-1], travel, limits)
            if line[0] > 0:
                break
        if line[0] <= 0:
            continue
        ends = (line[0] * first, line[1] * last, line[2] * first, line[3] * last)
        place = score_line(table, ends, off_chord, scratch, lanes)[2]
        tracks[count, 0], tracks[count, 1] = centre - swing / 2, centre + swing / 2
        tracks[count, 2] = 1 / (line[0] + place * (line[2] - line[0]))
        tracks[count, 3] = 1 / (line[1] + place * (line[3] - line[1]))
        taken[count] = i
        count += 1
        if count == len(tracks):
            break
    return count
